package model

import (
	"errors"
	"math"
	"slices"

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

	// closedForm says that the circuit's fast terms are taken by an effective Hamiltonian.
	closedForm bool
	effective  *effective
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

// secondLevels is the number of excitations that the frequencies and anharmonicities need.
const secondLevels = 2

// newClosedFormSpace returns a space of the circuit that needs no excitation to spare.
func newClosedFormSpace(d *calibration.Device, names []string, mostExcitations int) *space {
	s := newSpace(d, names, mostExcitations)
	s.closedForm = true
	s.conserving = true
	s.limit(mostExcitations)
	return s
}

// resolve gives the space the fast terms themselves, and a number of excitations.
func (s *space) resolve(mostExcitations int) {
	s.conserving = s.conserving && !s.closedForm
	s.closedForm = false
	s.effective = nil
	s.limit(mostExcitations)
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
		if s.closedForm {
			s.specs[i].levels = effectiveLevels(mostExcitations)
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

// computational returns the code of a state of the first few modes, with the first most significant.
func (s *space) computational(bits, qubits int) (code int) {
	for q := range qubits {
		code += (bits >> (qubits - 1 - q) & 1) * s.strides[q]
	}
	return code
}

func (s *space) level(code, mode int) int { return code / s.strides[mode] % s.specs[mode].levels }

func (s *space) excitations(code int) (sum int) {
	for mode := range s.specs {
		sum += s.level(code, mode)
	}
	return sum
}

// appendLevels appends each mode's in a state.
func (s *space) appendLevels(levels []uint8, code int) []uint8 {
	for i := range s.specs {
		levels = append(levels, uint8(code%s.specs[i].levels))
		code /= s.specs[i].levels
	}
	return levels
}

func (s *space) blockOf(code int) int {
	switch {
	case s.conserving:
		return s.excitations(code)
	case s.mixing:
		return 0
	}
	return s.excitations(code) % 2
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

	if s.closedForm {
		return s.diagonalizeInClosedForm(lastBlock)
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

// errNoClosedForm asks for the same work on a space that has the fast terms themselves.
var errNoClosedForm = errors.New("the fast terms are too strong to take in closed form")

func (s *space) diagonalizeInClosedForm(lastBlock int) ([]block, error) {
	if s.effective == nil {
		s.effective = newEffective(s, s.mostExcitations)
	}
	blocks, found := s.effective.diagonalize(min(lastBlock, s.mostExcitations) + 1)
	if !found {
		return nil, errNoClosedForm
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
	values, vectors, found := eigenvectors(hamiltonian)
	if !found {
		return errors.New("the device's Hamiltonian cannot be diagonalized; " +
			"check its frequencies and couplings")
	}

	n := len(b.codes)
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
