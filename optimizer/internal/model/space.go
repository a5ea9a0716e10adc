package model

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/calibration"
)

type mode struct {
	frequencyGHz, anharmonicityGHz float64
	levels                         int
	resonator                      bool
}

func modeOf(d *calibration.Device, name string) mode {
	if q, ok := d.Qubits[name]; ok {
		return mode{q.FrequencyGHz, q.AnharmonicityMHz / 1e3, cmp.Or(q.Levels, calibration.DefaultLevels), false}
	}
	r := d.Resonators[name]
	return mode{r.FrequencyGHz, r.AnharmonicityMHz / 1e3, cmp.Or(r.Levels, calibration.DefaultLevels), true}
}

type coupling struct {
	a, b        int
	strengthGHz float64
	full        bool
}

// A space is the product of some modes, with their bare Hamiltonian.
type space struct {
	modes     []mode
	couplings []coupling
	strides   []int
	size      int
	// conserving says that the Hamiltonian keeps the number of excitations, and not just its parity.
	conserving bool
}

func newSpace(d *calibration.Device, names []string) *space {
	s := &space{strides: make([]int, len(names)), size: 1, conserving: true}
	for i, name := range names {
		s.modes = append(s.modes, modeOf(d, name))
		s.strides[i] = s.size
		s.size *= s.modes[i].levels
	}
	for _, c := range d.Couplings {
		if a := slices.Index(names, c.Between[0]); a >= 0 {
			if b := slices.Index(names, c.Between[1]); b >= 0 {
				s.couplings = append(s.couplings, coupling{a, b, c.StrengthMHz / 1e3, c.Form == calibration.Full})
				s.conserving = s.conserving && c.Form != calibration.Full
			}
		}
	}
	return s
}

func (s *space) level(state, mode int) int { return state / s.strides[mode] % s.modes[mode].levels }

func (s *space) blockOf(state int) int {
	excitations := 0
	for i := range s.modes {
		excitations += s.level(state, i)
	}
	if s.conserving {
		return excitations
	}
	return excitations % 2
}

// A block is a set of bare states that the Hamiltonian couples to no others.
type block struct {
	states []int // ascending
	// Column j of vectors is the dressed state named after states[j].
	vectors *mat.Dense
}

// diagonalize solves the blocks up to the given one, and returns the dressed energy for each bare state in them.
func (s *space) diagonalize(lastBlock int) ([]block, []float64, error) {
	var blocks []block
	for state := range s.size {
		if b := s.blockOf(state); b <= lastBlock {
			for len(blocks) <= b {
				blocks = append(blocks, block{})
			}
			blocks[b].states = append(blocks[b].states, state)
		}
	}
	energies := make([]float64, s.size)
	for i, b := range blocks {
		n := len(b.states)
		h, values := s.hamiltonian(b.states), make([]float64, n)
		work := make([]float64, 34*n)
		if !lapack64.Syev(lapack.EVCompute, h.RawSymmetric(), values, work, len(work)) {
			return nil, nil, errors.New("the device's Hamiltonian cannot be diagonalized; check its frequencies and couplings")
		}
		vectors := mat.NewDense(n, n, h.RawSymmetric().Data)
		blocks[i].vectors = mat.NewDense(n, n, nil)
		for j, column := range assign(vectors) {
			energies[b.states[j]] = values[column]
			sign := math.Copysign(1, vectors.At(j, column))
			for row := range n {
				blocks[i].vectors.Set(row, j, sign*vectors.At(row, column))
			}
		}
	}
	return blocks, energies, nil
}

func (s *space) hamiltonian(states []int) *mat.SymDense {
	h := mat.NewSymDense(len(states), nil)
	for i, state := range states {
		var energy float64
		for k, m := range s.modes {
			n := float64(s.level(state, k))
			energy += m.frequencyGHz*n + m.anharmonicityGHz/2*n*(n-1)
		}
		h.SetSym(i, i, energy)
		for _, c := range s.couplings {
			// Only the terms that lower a are listed; the others are their mirror images.
			na, nb := s.level(state, c.a), s.level(state, c.b)
			couple := func(by, larger int) {
				j, _ := slices.BinarySearch(states, state-s.strides[c.a]+by*s.strides[c.b])
				h.SetSym(i, j, h.At(i, j)+c.strengthGHz*math.Sqrt(float64(na*larger)))
			}
			if na > 0 && nb+1 < s.modes[c.b].levels {
				couple(1, nb+1)
			}
			if na > 0 && nb > 0 && c.full {
				couple(-1, nb)
			}
		}
	}
	return h
}
