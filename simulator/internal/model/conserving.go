package model

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// A Conserving model is the circuit without a drive, with its fast terms taken in closed form. It
// keeps the number of excitations, so it needs only the states with at most one for each qubit.
type Conserving struct {
	// Manifolds are by number of excitations.
	Manifolds []Manifold
	// GroundGHz is the energy of the dressed ground state at idle, above that of the bare one.
	GroundGHz float64

	effective *effective
}

// A Manifold is the states with one number of excitations.
type Manifold struct {
	// States are the model's, and the rows of the manifold's matrices.
	States []int
	// Reach estimates from above the amplitude that a gate gives each of them.
	Reach []float64
	// EnergiesGHz and the columns of Vectors are the dressed states at idle.
	EnergiesGHz []float64
	Vectors     *mat.Dense
}

// A larger difference between a model and its closed form means that they have named some states
// differently.
const mostMissGHz = 1e-4

// MissesGHz returns how far the model's own energy of each state lies above the closed form's.
func (manifold Manifold) MissesGHz(m *Model) []float64 {
	misses := make([]float64, len(manifold.States))
	for i, state := range manifold.States {
		if ghz := m.EnergiesGHz[state] - manifold.EnergiesGHz[i]; math.Abs(ghz) < mostMissGHz {
			misses[i] = ghz
		}
	}
	return misses
}

// Conserving returns nil for Kerr oscillators, and where the closed form fails at idle.
func (m *Model) Conserving() *Conserving { return m.conserving() }

func (m *Model) findConserving() *Conserving {
	if !m.Circuit {
		return nil
	}
	c, blocks := &Conserving{effective: m.space.effective}, m.blocks
	if !m.ClosedForm() {
		c.effective = newEffective(m.space, m.Qubits)

		var found bool
		blocks, found = c.effective.diagonalize(m.Qubits + 1)
		if !found {
			return nil
		}
	}
	c.GroundGHz = blocks[0].energiesGHz[0]

	for _, b := range blocks[:m.Qubits+1] {
		manifold := Manifold{Vectors: b.vectors}
		for i, code := range b.codes {
			manifold.States = append(manifold.States, m.states[code])
			manifold.Reach = append(manifold.Reach, m.space.reach(code))
			manifold.EnergiesGHz = append(manifold.EnergiesGHz, b.energiesGHz[i]-c.GroundGHz)
		}
		c.Manifolds = append(c.Manifolds, manifold)
	}
	return c
}

// mendCrampedStates moves those that the model has too few excitations for. Two couplings can each
// borrow a pair at once, and a state without room for both lies some kilohertz too high. That would
// pass for ZZ, so its energy is taken from the closed form.
func (m *Model) mendCrampedStates() {
	const twoPairs = 4

	m.MendedGHz = make([]float64, len(m.EnergiesGHz))
	first := max(m.space.mostExcitations-twoPairs+1, 2)
	if m.ClosedForm() || first > m.Qubits || m.Conserving() == nil {
		return
	}

	// The two also differ a little in the frequencies themselves, which stay.
	manifolds := m.Conserving().Manifolds
	missesGHz := make([]float64, len(m.Modes))
	for i, state := range manifolds[1].States {
		for mode := range m.Modes {
			missGHz := manifolds[1].EnergiesGHz[i] - m.EnergiesGHz[state]
			missesGHz[mode] += float64(m.Level(state, mode)) * missGHz
		}
	}

	for _, manifold := range manifolds[first:] {
		for i, state := range manifold.States {
			ghz := manifold.EnergiesGHz[i] - m.EnergiesGHz[state]
			for mode, missGHz := range missesGHz {
				ghz -= float64(m.Level(state, mode)) * missGHz
			}
			if math.Abs(ghz) < mostMissGHz {
				m.MendedGHz[state] = ghz
				m.EnergiesGHz[state] += ghz
			}
		}
	}
}

// At returns the closed form when the modes have some tables, with the slews of those listed. It is
// nil where that fails.
func (c *Conserving) At(modes []Mode, slewing []int) *ClosedForm {
	return c.effective.at(modes, len(c.Manifolds), slewing)
}
