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
	// pushers are those on a coupling with a resonator at either end. Two qubits mostly have a
	// coupler that cancels theirs.
	pushers []pusher
}

type pusher struct{ frequencyGHz, strengthGHz float64 }

// outsidersOf returns those of some other modes that are coupled to one. The device's qubits are
// dressed, so each outsider is taken alone, at the distance that it really has.
func outsidersOf(d *calibration.Device, name string, others []string) outsiders {
	var o outsiders
	ghz, left := frequencyGHz(d, name), 1.0
	for _, other := range others {
		if !coupled(d, name, other) {
			continue
		}

		otherGHz, strengthGHz := frequencyGHz(d, other), directGHz(d, name, other)
		if isQubit(d, name) && isQubit(d, other) {
			strengthGHz = exchangeGHz(d, name, other)
		} else {
			o.pushers = append(o.pushers, pusher{otherGHz, strengthGHz})
		}

		// Two oscillators mix by an angle that follows from the squares of their frequencies.
		sine := 4 * strengthGHz * math.Sqrt(ghz*otherGHz) / (ghz*ghz - otherGHz*otherGHz)
		if strengthGHz != 0 {
			left *= math.Cos(math.Asin(min(math.Abs(sine), 1)) / 2)
		}
	}

	pushGHz, _ := o.pushGHz(ghz, ghz)
	o.dipoleLost = 1 - left*math.Sqrt(1-pushGHz/ghz)
	return o
}

// pushGHz returns how far the pushers move the mode while it is at a frequency, and the slope of
// that. The squares of its couplings go with its frequency.
func (o outsiders) pushGHz(idleGHz, atGHz float64) (push, slope float64) {
	for _, p := range o.pushers {
		// This is 1/Δ to the fourth order, and stays finite where the mode crosses the other.
		apartGHz := atGHz - p.frequencyGHz
		widthGHz2 := apartGHz*apartGHz + p.strengthGHz*p.strengthGHz
		if widthGHz2 == 0 {
			continue
		}
		exchange, counter := apartGHz/widthGHz2, -1/(atGHz+p.frequencyGHz)
		bend := 1/widthGHz2 - 2*exchange*exchange + counter*counter

		squareGHz := p.strengthGHz * p.strengthGHz / idleGHz
		push += squareGHz * atGHz * (exchange + counter)
		slope += squareGHz * (exchange + counter + atGHz*bend)
	}
	return push, slope
}

// bareJunction returns a transmon's own, before its outsiders dress it.
func (m Mode) bareJunction() transmon {
	if len(m.outside.pushers) == 0 {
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
