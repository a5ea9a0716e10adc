package model

import (
	"math"

	"example.com/retune/calibration"
)

// A model of part of a chip has each mode as the modes outside it have dressed it. Those also
// change what flux does to it, by some tenths of a percent. A cluster gives that exactly for its own
// coupler, but several such effects do not quite add, so every model has them all beforehand.

// outsiders are what a model leaves out around one mode.
type outsiders struct {
	// dipoleLost is the share of the mode's dipole that has gone to them.
	dipoleLost float64
	resonators []resonator
}

type resonator struct{ frequencyGHz, strengthGHz float64 }

// outsidersOf returns those of some other modes that are coupled to one.
func outsidersOf(d *calibration.Device, name string, others []string) outsiders {
	var o outsiders
	names := []string{name}
	for _, other := range others {
		for _, c := range couplingsAmong(d, []string{name, other}) {
			names = append(names, other)
			if r, isResonator := d.Resonators[other]; isResonator {
				o.resonators = append(o.resonators, resonator{r.FrequencyGHz, c.StrengthGHz})
			}
		}
	}

	_, dipoles := normalModes(d, names)
	o.dipoleLost = 1 - dipoles[0]
	return o
}

// pushGHz returns how far the resonators move the mode while it is at a frequency, and the slope
// of that. The squares of its couplings go with its frequency.
func (o outsiders) pushGHz(idleGHz, atGHz float64) (push, slope float64) {
	// Nearer than this many couplings, a resonator does more than push, and is left to its cluster.
	const nearest = 4

	for _, r := range o.resonators {
		side := math.Copysign(1, idleGHz-r.frequencyGHz)
		apartGHz := side * (atGHz - r.frequencyGHz)
		leastGHz := nearest * math.Abs(r.strengthGHz)
		squareGHz2 := r.strengthGHz * r.strengthGHz / idleGHz

		exchange, counter := side/max(apartGHz, leastGHz, 1e-9), -1/(atGHz+r.frequencyGHz)
		push += squareGHz2 * atGHz * (exchange + counter)
		slope += squareGHz2 * (exchange + counter + atGHz*counter*counter)
		if apartGHz > leastGHz {
			slope -= squareGHz2 * atGHz * exchange * exchange
		}
	}
	return push, slope
}

// bareJunction returns a transmon's own, before its outsiders dress it.
func (m Mode) bareJunction() transmon {
	if len(m.outside.resonators) == 0 {
		return m.junction
	}

	// A mode keeps its anharmonicity as the fourth power of what is left of it.
	e := m.junction.energiesGHz(3)
	pushGHz, _ := m.outside.pushGHz(e[1], e[1])
	anharmonicityGHz := (e[2] - 2*e[1]) / math.Pow(1-m.outside.dipoleLost, 4)
	if bare, found := solveTransmon(e[1]-pushGHz, anharmonicityGHz); found {
		return bare
	}
	return m.junction
}
