package probe

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
)

// A Gate is waveforms that start together and fill one window.
type Gate struct {
	// Qubits are the gate's own, and Spectators the others that it is judged on.
	Qubits, Spectators []string
	SampleRateGSPS     float64
	Waveforms          []*Waveform
	// SettleNS is how long after the window the lines still act.
	SettleNS float64
	// BestZ says that the virtual Z is tuned anew for each variant.
	BestZ bool
}

// Deviations returns, for each variant of a device, how its evolution under a gate differs from the
// device's own. A deviation is a vector that is linear in small changes, and whose squared length
// is the infidelity that they add to a good gate.
func Deviations(
	d *calibration.Device, g Gate, variants []*calibration.Device,
) ([][]float64, error) {
	window := 0
	s := shot{Experiment: Experiment{SampleRateGSPS: g.SampleRateGSPS}}
	for _, w := range g.Waveforms {
		s.Plays = append(s.Plays, Play{Waveform: w})
		window = max(window, len(w.Samples))
	}
	s.Length = window + int(g.SettleNS*g.SampleRateGSPS)
	if err := check(d, s.Experiment); err != nil {
		return nil, err
	}

	// Spectators are excited one at a time, and a drive reaches two levels further.
	c := &cluster{
		qubits:          slices.Concat(g.Qubits, g.Spectators),
		rateGSPS:        g.SampleRateGSPS,
		shots:           []shot{s},
		mostExcitations: len(g.Qubits) + min(len(g.Spectators), 1) + 2,
	}
	if !slices.ContainsFunc(g.Waveforms, func(w *Waveform) bool { return w.LOGHz != 0 }) {
		c.mostExcitations -= 2
	}
	if err := c.build(d, true); err != nil {
		return nil, err
	}

	played := gatePlay{cluster: c, gate: g, windowNS: float64(window) / g.SampleRateGSPS}
	nominal := played.evolve(c.base)
	free := played.freeDirections(nominal)

	spectrals, err := c.spectralsOf(d)
	if err != nil {
		return nil, err
	}
	var deviations [][]float64
	for _, variant := range variants {
		under, err := c.settingOf(spectrals, d, variant)
		if err != nil {
			return nil, err
		}

		deviation := make([]float64, 2*len(nominal))
		if under != nil {
			floats.SubTo(deviation, parts(played.evolve(under)), parts(nominal))
		}
		for _, direction := range free {
			floats.AddScaled(deviation, -floats.Dot(deviation, direction), direction)
		}
		deviations = append(deviations, deviation)
	}
	return deviations, nil
}

// settingOf returns a variant's setting, or nil if it is the same as that of the cluster's device.
func (c *cluster) settingOf(
	spectrals []*spectral, base, variant *calibration.Device,
) (*setting, error) {
	impulses, changed, err := c.magnifiedImpulses(spectrals, variant, 1)

	// A spectrum is quick, but only exact for small changes.
	sameForm := func(a, b calibration.Line) bool { return len(a.Stages) == len(b.Stages) }
	if !maps.EqualFunc(base.Lines, variant.Lines, sameForm) {
		impulses, err = c.impulsesOf(variant)
		changed = true
	}
	if err != nil {
		return nil, err
	}

	values := c.base.values
	if !sameChip(base, variant) {
		if values, err = c.valuesOf(variant); err != nil {
			return nil, err
		}
	} else if !changed {
		return nil, nil
	}
	return c.newSetting(values, impulses), nil
}

type gatePlay struct {
	*cluster
	gate     Gate
	windowNS float64
}

// columns returns the states that the gate is tried on.
func (g gatePlay) columns() []int {
	var columns []int
	for state := range g.levels {
		spectators := g.levels[state][len(g.gate.Qubits):len(g.qubits)]
		if g.isComputational(state) && excitations(spectators) <= 1 {
			columns = append(columns, state)
		}
	}
	return columns
}

func (g gatePlay) isComputational(state int) bool {
	return computational(g.levels[state], len(g.qubits))
}

func computational(levels []int, qubits int) bool {
	return slices.Max(levels) <= 1 && excitations(levels[qubits:]) == 0
}

// evolve returns the columns' final states, one after the other, in the frame of each qubit's
// dressed frequency. Their rows are weighted as in the average infidelity: for an error exp(−iK)
// that is |K|²/(d+1) inside the d computational states and |K|²/d outside.
func (g gatePlay) evolve(under *setting) []complex128 {
	w := g.borrow(g.shots[0], under)
	defer g.workspaces.Put(w)

	columns := g.columns()
	all := make([]complex128, len(columns)*w.states)
	states := slices.Collect(slices.Chunk(all, w.states))
	for i, column := range columns {
		states[i][column] = 1
		w.idle(states[i], -g.leadSteps)
	}
	w.advance(states, 0, w.steps)

	d := math.Exp2(float64(len(g.qubits)))
	factors := make([]complex128, w.states)
	for state := range factors {
		factors[state] = complex(math.Sqrt(1/float64(len(columns))), 0)
		if g.isComputational(state) {
			zzGHz := under.values[state]
			for mode, qubit := range g.qubits {
				zzGHz -= float64(g.levels[state][mode]) * g.frequencyGHz(under.values, qubit)
			}
			factors[state] *= scaled(iq.Turn(-zzGHz*g.windowNS), math.Sqrt(d/(d+1)))
		}
	}
	w.idle(factors, g.leadSteps-w.steps)

	for _, u := range states {
		cmplxs.Mul(u, factors)
	}
	return all
}

// freeDirections returns an orthonormal basis of the changes that cost nothing: of the global
// phase, and of each virtual Z if that is tuned.
func (g gatePlay) freeDirections(nominal []complex128) [][]float64 {
	count := 1
	if g.gate.BestZ {
		count += len(g.qubits)
	}

	var basis [][]float64
	for k := range count {
		turn := slices.Clone(nominal)
		for i := range turn {
			turn[i] *= 1i
			if k > 0 {
				turn[i] = scaled(turn[i], float64(g.levels[i%len(g.levels)][k-1]))
			}
		}

		direction := parts(turn)
		for _, earlier := range basis {
			floats.AddScaled(direction, -floats.Dot(direction, earlier), earlier)
		}
		floats.Scale(1/floats.Norm(direction, 2), direction)
		basis = append(basis, direction)
	}
	return basis
}
