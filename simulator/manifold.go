package simulator

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A Manifold is the states with some number of excitations, as the flux lines move them. On the
// circuit it holds to the first order in what flux does to the couplings, which is a percent or so.
type Manifold struct {
	// States are the dressed ones at idle, in which the eigenvectors are given.
	States []State

	sim     *Simulator
	idleGHz []float64
	byTerm  []*mat.SymDense // nil for a drive line
}

// Manifold returns that of a number of excitations. It has no states if the model has none.
func (s *Simulator) Manifold(excitations int) *Manifold {
	m := &Manifold{sim: s, byTerm: make([]*mat.SymDense, len(s.terms))}
	rowOf := map[int]int{}
	for index, ghz := range s.model.EnergiesGHz {
		if s.model.Excitations(index) != excitations {
			continue
		}

		rowOf[index] = len(m.States)
		m.States = append(m.States, s.state(index))
		m.idleGHz = append(m.idleGHz, ghz)
	}

	for i, t := range s.terms {
		if !t.flux() || len(m.States) == 0 {
			continue
		}
		tuning := mat.NewSymDense(len(m.States), nil)
		for _, e := range t.operator {
			row, hasRow := rowOf[e.Row]
			col, hasCol := rowOf[e.Col]
			if hasRow && hasCol && row == col {
				tuning.SetSym(row, col, 2*e.Value)
			} else if hasRow && hasCol {
				tuning.SetSym(row, col, e.Value)
			}
		}
		m.byTerm[i] = tuning
	}
	return m
}

// heldLevel returns what reaches a flux term while the drives are held at some levels.
func (s *Simulator) heldLevel(t *term, levels []float64) (sum float64) {
	for _, p := range t.paths {
		if p.drive >= len(levels) {
			continue
		}
		if !p.crosstalk {
			sum += levels[p.drive]
		}
		for _, stage := range t.line.Stages {
			if p.crosstalk && stage.From == s.channels[p.drive].Line {
				sum += stage.Amplitude * math.Cos(stage.PhaseRad) * levels[p.drive]
			}
		}
	}
	return sum
}

// Index returns a state's place in States, or −1.
func (m *Manifold) Index(state State) int {
	return slices.IndexFunc(m.States, func(s State) bool { return maps.Equal(s, state) })
}

// At returns the ascending energies and, as columns, the eigenvectors, with each drive held at a
// level. The levels of drive lines are ignored. The manifold must have states.
func (m *Manifold) At(levels []float64) (energiesGHz []float64, vectors *mat.Dense) {
	n := len(m.States)
	h := mat.NewSymDense(n, nil)
	for i, ghz := range m.idleGHz {
		h.SetSym(i, i, ghz)
	}
	for i, tuning := range m.byTerm {
		if tuning != nil {
			t := &m.sim.terms[i]
			shiftGHz, _ := t.shiftGHz(m.sim.heldLevel(t, levels))
			floats.AddScaled(h.RawSymmetric().Data, shiftGHz, tuning.RawSymmetric().Data)
		}
	}

	var eigen mat.EigenSym
	eigen.Factorize(h, true)
	vectors = &mat.Dense{}
	eigen.VectorsTo(vectors)
	return eigen.Values(nil), vectors
}
