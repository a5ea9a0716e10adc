package model

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// An effective Hamiltonian is the circuit's with the fast terms taken in closed form. Those change
// the number of excitations, and lie gigahertz off resonance. A Schrieffer-Wolff transformation
// of the third order removes them, and leaves one small matrix for each number of excitations.
//
// With V the fast terms, W the couplings that keep the number, and Δ the bare energies' distances,
//
//	H = E + W + (VᵀX + XᵀV)/2,    X = X₁ + X₂,    X₁ = V/Δ,    X₂ = (W·X₁ − X₁·W)/Δ.
//
// For couplings of 80 MHz, what is left out moves a level by about a kilohertz, nearly
// whatever the flux.
type effective struct {
	space     *space
	manifolds []*manifold // by number of excitations
	elements  []element
}

const (
	// A term that is nearer to resonance is not fast.
	leastFastGapGHz = 1
	// Couplings of about 150 MHz give this estimate of the error, which is a few times the true one.
	mostErrorGHz = 5e-5
)

// A ClosedForm is the effective Hamiltonian at one flux.
type ClosedForm struct {
	// Hamiltonians are by manifold, in the modes' own eigenbases, and Slews by manifold and mode.
	Hamiltonians []*mat.SymDense
	Slews        [][]Slew
	// ErrorGHz estimates from above by how much the next order moves a level that gates populate.
	ErrorGHz float64
}

// at returns the first manifolds for some tables of the modes, with the slews of some of those. It
// returns nil if the error is too large, or a fast term is near resonance.
func (e *effective) at(modes []Mode, manifolds int, slewing []int) *ClosedForm {
	elementsGHz := make([]float64, len(e.elements))
	for i := range e.elements {
		elementsGHz[i] = e.elements[i].ghz(modes)
	}

	f := &ClosedForm{}
	var groundErrorGHz float64
	for excitations, m := range e.manifolds[:manifolds] {
		t := newTransformation(m, modes, elementsGHz)
		if t == nil {
			return nil
		}
		var slews []Slew
		for _, mode := range slewing {
			slews = append(slews, t.newSlew(modes[mode], mode, len(modes)))
		}

		for column, code := range m.inner {
			ownGHz := t.addColumn(column)
			for i, mode := range slewing {
				t.addTurning(slews[i], e.space, modes[mode], mode, column)
			}

			// What every state shares with the ground state moves no frequency.
			if code == 0 {
				groundErrorGHz = ownGHz
			}
			if excitations <= secondLevels { // further ones only add up the same errors
				f.ErrorGHz = max(f.ErrorGHz, e.space.reach(code)*math.Abs(ownGHz-groundErrorGHz))
			}
		}
		f.Hamiltonians = append(f.Hamiltonians, t.symmetrized())
		f.Slews = append(f.Slews, slews)
	}

	if !(f.ErrorGHz < mostErrorGHz) {
		return nil
	}
	return f
}

// diagonalize returns the first manifolds' dressed states at idle, unless the closed form fails.
func (e *effective) diagonalize(manifolds int) (blocks []block, found bool) {
	f := e.at(e.space.modes, manifolds, nil)
	if f == nil {
		return nil, false
	}

	for i, h := range f.Hamiltonians {
		b := block{codes: e.manifolds[i].inner}
		if b.solve(h) != nil {
			return nil, false
		}
		blocks = append(blocks, b)
	}
	return blocks, true
}

// reach estimates from above the amplitude that a gate gives a bare state.
func (s *space) reach(code int) float64 {
	// It takes two exchanges, both off resonance, to lift a mode to its third level.
	const thirdLevel = 0.03

	for mode := range s.specs {
		if s.level(code, mode) >= 3 {
			return thirdLevel
		}
	}
	return 1
}

// A transformation builds one manifold's effective Hamiltonian, column by column.
type transformation struct {
	*manifold
	elementsGHz, innerGHz, outerGHz []float64
	// admixtures are X₁, by outward link.
	admixtures []float64
	// columns are those of a matrix whose symmetric part is the Hamiltonian.
	columns []float64

	// The present column of X₁, and of X₂ times Δ, by outer state.
	first, second []float64
}

// newTransformation returns nil if a fast term is near resonance, or past it.
func newTransformation(m *manifold, modes []Mode, elementsGHz []float64) *transformation {
	t := &transformation{
		manifold:    m,
		elementsGHz: elementsGHz,
		innerGHz:    sumEnergiesGHz(modes, m.innerLevels),
		outerGHz:    sumEnergiesGHz(modes, m.outerLevels),
		admixtures:  make([]float64, len(m.outwards.links)),
		columns:     make([]float64, len(m.inner)*len(m.inner)),
		first:       make([]float64, len(m.gains)),
		second:      make([]float64, len(m.gains)),
	}

	for state, ghz := range t.innerGHz {
		admixtures := t.admixturesOf(state)
		for i, l := range m.outwards.from(state) {
			gapGHz := ghz - t.outerGHz[l.to]
			if !(-gapGHz*math.Copysign(1, float64(m.gains[l.to])) > leastFastGapGHz) {
				return nil
			}
			admixtures[i] = elementsGHz[l.element] / gapGHz
		}
	}
	return t
}

// sumEnergiesGHz returns the bare energies of some states, whose levels are [state][mode].
func sumEnergiesGHz(modes []Mode, levels []uint8) []float64 {
	energies := make([]float64, len(levels)/len(modes))
	for k := range modes {
		own := modes[k].EnergiesGHz
		for state := range energies {
			energies[state] += own[levels[state*len(modes)+k]]
		}
	}
	return energies
}

func (t *transformation) admixturesOf(state int) []float64 {
	return t.admixtures[t.outwards.starts[state]:]
}

// addColumn adds an inner state's, and returns the size of the next order in its energy.
func (t *transformation) addColumn(state int) (errorGHz float64) {
	column := t.columns[state*len(t.inner):]
	column[state] = t.innerGHz[state]
	for _, l := range t.within.from(state) {
		column[l.to] += t.elementsGHz[l.element]
	}

	t.solveColumn(state)
	for outer, first := range t.first {
		if first == 0 && t.second[outer] == 0 {
			continue
		}

		gapGHz := t.innerGHz[state] - t.outerGHz[outer]
		second := t.second[outer] / gapGHz
		for _, l := range t.inwards.from(outer) {
			column[l.to] += t.elementsGHz[l.element] * (first + second)
		}
		errorGHz += math.Abs(gapGHz) * (second*second + first*first*first*first)
	}
	return errorGHz
}

// solveColumn sets first and second.
func (t *transformation) solveColumn(state int) {
	clear(t.first)
	clear(t.second)

	admixtures := t.admixturesOf(state)
	for i, l := range t.outwards.from(state) {
		t.first[l.to] += admixtures[i]
		for _, next := range t.beyond.from(int(l.to)) {
			t.second[next.to] += t.elementsGHz[next.element] * admixtures[i]
		}
	}

	for _, l := range t.within.from(state) {
		admixtures, ghz := t.admixturesOf(int(l.to)), t.elementsGHz[l.element]
		for i, next := range t.outwards.from(int(l.to)) {
			t.second[next.to] -= admixtures[i] * ghz
		}
	}
}

// symmetrized returns the Hamiltonian, once every column is added.
func (t *transformation) symmetrized() *mat.SymDense {
	n := len(t.inner)
	for i := range n {
		for j := i + 1; j < n; j++ {
			t.columns[i*n+j] = (t.columns[i*n+j] + t.columns[j*n+i]) / 2
		}
	}
	return mat.NewSymDense(n, t.columns)
}
