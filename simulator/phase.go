package simulator

import (
	"math/cmplx"
	"slices"
)

// leastPhaseEffect is an amplitude whose square, 1e-7, is a tenth of the default goal.
const leastPhaseEffect = 3e-4

// FeelsCarrierPhase reports whether what some samples do can depend on the carriers' common phase
// at the start. In the rotating wave that phase is only a Z before and after. On the circuit it
// turns the counter-rotating drive the other way, which counts if that leaves anything behind.
func (s *Simulator) FeelsCarrierPhase(samples [][]complex128) bool {
	driving, err := s.driving(samples)
	if err != nil || !s.model.Circuit || s.setup.Target.Unitary == nil {
		return false
	}

	computational := 1 << s.model.Qubits
	return slices.ContainsFunc(s.transitions(peaksOf(driving)), func(t transition) bool {
		c := s.channels[t.drive]
		if c.Flux || t.from >= computational || t.gapGHz > 0 {
			return false
		}
		return c.Direct || t.residue > leastPhaseEffect || s.imageLeaves(t, leastPhaseEffect)
	})
}

// TurnBack takes out of an outcome the Z, before and after, that comes of playing every drive with
// a phase added to its carrier. The target must be a unitary.
func (o *Outcome) TurnBack(phaseRad float64) {
	m := o.sim.model
	for row, state := range o.states {
		for column := range o.sim.target.in.Rows {
			gained := float64(m.Excitations(state) - m.Excitations(column))
			turned := cmplx.Rect(1, gained*phaseRad) * o.layout.At(o.block, row, column)
			o.layout.Set(o.block, row, column, turned)
		}
	}
	for _, cluster := range o.around {
		cluster.TurnBack(phaseRad)
	}
}
