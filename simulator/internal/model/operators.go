package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/kernel"
)

// Drive returns the operator A for which a drive ε(t) on a mode adds ε·A + ε*·Aᵀ to H/h. On the
// circuit that is the whole dipole, and in the rotating wave the part that lowers the mode.
func (m *Model) Drive(mode int) []kernel.Element {
	dipole := m.Mode(mode).Dipole
	ofParity := func(parity int) []kernel.Element {
		return m.dress(mode, func(to, from int) float64 {
			inBlock := m.space.mixing || (to+from)%2 == parity
			if !inBlock || (to > from && !m.Circuit) {
				return 0
			}
			return dipole[to][from]
		})
	}

	// The two parts lead to different blocks.
	if !m.Circuit || m.space.mixing {
		return ofParity(1)
	}
	return slices.Concat(ofParity(1), ofParity(0))
}

// Tuning returns the triangular operator A for which a shift u(t) of a mode's own frequency adds
// u·(A + Aᵀ) to H/h.
//
// On the circuit that holds to the first order in u, and A leaves out the elements that change the
// number of excitations. Those only turn the mode's eigenbasis as the flux moves.
func (m *Model) Tuning(mode int) []kernel.Element {
	tuning := m.Mode(mode).Tuning
	elements := m.dress(mode, func(to, from int) float64 { return tuning[to][from] })

	for i, e := range elements {
		if e.Row == e.Col {
			elements[i].Value /= 2
		}
	}
	return slices.DeleteFunc(elements, func(e kernel.Element) bool {
		return e.Row > e.Col || (m.Circuit && m.Excitations(e.Row) != m.Excitations(e.Col))
	})
}

// negligibleElement is the size below which a dressed matrix element moves no amplitude by 1e-7,
// even on resonance.
const negligibleElement = 1e-9

// dress returns, in the dressed basis, an operator that is given between the levels of one mode.
// The operator must map a block into a single block.
func (m *Model) dress(mode int, operator func(to, from int) float64) []kernel.Element {
	var elements []kernel.Element
	for _, from := range m.blocks {
		to, product := m.dressBlock(from, mode, operator)

		width := len(from.codes)
		for i, v := range product {
			if math.Abs(v) > negligibleElement {
				row, col := m.states[to.codes[i/width]], m.states[from.codes[i%width]]
				elements = append(elements, kernel.Element{Row: row, Col: col, Value: v})
			}
		}
	}
	return elements
}

// dressBlock returns the block that the operator leads to, and its elements from the given block
// into that one, row by row. They are nil if it leads nowhere.
func (m *Model) dressBlock(from block, mode int, operator func(to, from int) float64) (
	to block, product []float64,
) {
	s, width := m.space, len(from.codes)
	for i, code := range from.codes {
		level := s.level(code, mode)
		for other := range s.modes[mode].levels() {
			image := code + (other-level)*s.strides[mode]
			factor := operator(other, level)
			if _, kept := m.states[image]; factor == 0 || !kept {
				continue
			}
			if product == nil {
				to = m.blocks[s.blockOf(image)]
				product = make([]float64, len(to.codes)*width)
			}

			j, _ := slices.BinarySearch(to.codes, image)
			for row, left := range to.vectors.RawRowView(j) {
				floats.AddScaled(product[row*width:][:width], factor*left, from.vectors.RawRowView(i))
			}
		}
	}
	return to, product
}
