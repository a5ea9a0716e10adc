package model

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/lapack"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/calibration"
)

// A Coupling is g·Na·Nb, between two modes. Unless it is Full, it keeps only the terms that
// exchange an excitation.
type Coupling struct {
	A, B        int
	StrengthGHz float64
	Full        bool
}

func couplingsAmong(d *calibration.Device, names []string) (couplings []Coupling) {
	for _, c := range d.Couplings {
		a, b := slices.Index(names, c.Between[0]), slices.Index(names, c.Between[1])
		if a >= 0 && b >= 0 {
			full := c.Form == calibration.Full || d.Hamiltonian == calibration.Circuit
			couplings = append(couplings, Coupling{
				A:           a,
				B:           b,
				StrengthGHz: c.StrengthMHz / 1e3,
				Full:        full,
			})
		}
	}
	return couplings
}

// A space is the product of some modes, with their bare Hamiltonian. A bare state is named by a
// code, whose digits are the modes' levels.
type space struct {
	specs     []spec
	modes     []Mode
	couplings []Coupling
	strides   []int
	// mostExcitations bounds the sum of a state's levels.
	mostExcitations int
	// conserving says that the Hamiltonian keeps the number of excitations, not just its parity.
	conserving bool
	// mixing says that it does not even keep the parity.
	mixing bool
}

func newSpace(d *calibration.Device, names []string, mostExcitations int) *space {
	s := &space{couplings: couplingsAmong(d, names), mostExcitations: mostExcitations}
	for _, name := range names {
		s.specs = append(s.specs, specOf(d, name))
	}
	s.limit(mostExcitations)

	// A dipole of the circuit also moves a mode by three levels.
	full := slices.ContainsFunc(s.couplings, func(c Coupling) bool { return c.Full })
	s.conserving = !full && d.Hamiltonian != calibration.Circuit
	return s
}

// limit sets the most excitations, and with that the levels of the circuit's modes.
func (s *space) limit(mostExcitations int) {
	s.mostExcitations = mostExcitations
	s.strides = nil

	stride := 1
	for i := range s.specs {
		if s.specs[i].circuit {
			s.specs[i].levels = mostExcitations + 1
		}
		s.strides = append(s.strides, stride)
		stride *= s.specs[i].levels
	}
}

// codes returns those of the bare states, in ascending order.
func (s *space) codes() []int {
	var codes []int
	var fill func(mode, code, left int)
	fill = func(mode, code, left int) {
		if mode < 0 {
			codes = append(codes, code)
			return
		}
		for level := 0; level < s.specs[mode].levels && level <= left; level++ {
			fill(mode-1, code+level*s.strides[mode], left-level)
		}
	}
	fill(len(s.specs)-1, 0, s.mostExcitations)
	return codes
}

func (s *space) level(code, mode int) int { return code / s.strides[mode] % s.specs[mode].levels }

func (s *space) blockOf(code int) int {
	excitations := 0
	for mode := range s.specs {
		excitations += s.level(code, mode)
	}
	switch {
	case s.conserving:
		return excitations
	case s.mixing:
		return 0
	}
	return excitations % 2
}

// A block is a set of bare states that the Hamiltonian couples to no others. Each of its dressed
// states is named after the bare one that it is closest to.
type block struct {
	codes []int // ascending
	// energiesGHz[j] and column j of vectors are the dressed state named after codes[j].
	energiesGHz []float64
	vectors     *mat.Dense
}

// diagonalize tabulates the modes, and solves the blocks up to the given one.
func (s *space) diagonalize(lastBlock int) ([]block, error) {
	s.modes = nil
	for _, spec := range s.specs {
		mode, err := spec.tabulate()
		if err != nil {
			return nil, err
		}
		s.modes = append(s.modes, mode)
	}

	s.mixing = slices.ContainsFunc(s.couplings, s.breaksParity)

	var blocks []block
	for _, code := range s.codes() {
		b := s.blockOf(code)
		if b > lastBlock {
			continue
		}
		for len(blocks) <= b {
			blocks = append(blocks, block{})
		}
		blocks[b].codes = append(blocks[b].codes, code)
	}

	for i := range blocks {
		if err := blocks[i].solve(s.hamiltonian(blocks[i].codes)); err != nil {
			return nil, err
		}
	}
	return blocks, nil
}

// breaksParity reports whether a coupling does, through a shallow junction, by enough to count. Such
// an element lies gigahertz off resonance, so one of 1 MHz moves a level by some 300 Hz.
func (s *space) breaksParity(c Coupling) bool {
	const leastGHz = 1e-3
	element := max(s.modes[c.A].ParityBreaking(), s.modes[c.B].ParityBreaking())
	return math.Abs(c.StrengthGHz)*element > leastGHz
}

// solve finds the block's dressed states, and overwrites its Hamiltonian.
func (b *block) solve(hamiltonian *mat.SymDense) error {
	// LAPACK's blocked reduction wants its block size of 32, and two more, for each row.
	const workPerRow = 34

	n := len(b.codes)
	raw := hamiltonian.RawSymmetric()
	values, work := make([]float64, n), make([]float64, workPerRow*n)
	if !lapack64.Syev(lapack.EVCompute, raw, values, work, len(work)) {
		return errors.New("the device's Hamiltonian cannot be diagonalized; " +
			"check its frequencies and couplings")
	}

	vectors := mat.NewDense(n, n, raw.Data)
	b.energiesGHz = make([]float64, n)
	b.vectors = mat.NewDense(n, n, nil)
	for j, column := range assign(vectors) {
		b.energiesGHz[j] = values[column]
		sign := math.Copysign(1, vectors.At(j, column))
		for row := range n {
			b.vectors.Set(row, j, sign*vectors.At(row, column))
		}
	}
	return nil
}

// energyGHz returns that of a dressed state, above the ground state.
func (s *space) energyGHz(blocks []block, code int) float64 {
	b := blocks[s.blockOf(code)]
	j, _ := slices.BinarySearch(b.codes, code)
	return b.energiesGHz[j] - blocks[0].energiesGHz[0]
}

func (s *space) hamiltonian(codes []int) *mat.SymDense {
	h := mat.NewSymDense(len(codes), nil)
	for i, code := range codes {
		var energy float64
		for k, mode := range s.modes {
			energy += mode.EnergiesGHz[s.level(code, k)]
		}
		h.SetSym(i, i, energy)

		for _, c := range s.couplings {
			s.couple(c, code, func(image int, ghz float64) {
				if j, kept := slices.BinarySearch(codes, image); kept {
					h.SetSym(i, j, h.At(i, j)+ghz)
				}
			})
		}
	}
	return h
}

// couple visits a coupling's elements from one bare state that lower the mode A, or leave it and do
// not raise B. The others are their mirror images.
func (s *space) couple(c Coupling, code int, visit func(image int, ghz float64)) {
	fromA, fromB := s.level(code, c.A), s.level(code, c.B)
	for toA, dipoleA := range s.modes[c.A].Dipole[fromA][:fromA+1] {
		for toB, dipoleB := range s.modes[c.B].Dipole[fromB] {
			mirrored := toA == fromA && toB > fromB
			if dipoleA*dipoleB == 0 || mirrored || (toB < fromB && !c.Full) {
				continue
			}
			image := code + (toA-fromA)*s.strides[c.A] + (toB-fromB)*s.strides[c.B]
			visit(image, c.StrengthGHz*dipoleA*dipoleB)
		}
	}
}
