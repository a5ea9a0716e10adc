package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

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
	elements := m.dress(mode, func(to, from int) float64 {
		if m.space.conserving && to != from {
			return 0
		}
		return tuning[to][from]
	})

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
		to, images := m.applyToBlock(from, mode, operator)
		if images == nil {
			continue
		}

		product, columns := to.project(images), m.statesOf(from)
		elements = slices.Grow(elements, len(to.codes)*len(columns))
		for i, row := range m.statesOf(to) {
			for j, v := range product.RawRowView(i)[:len(columns)] {
				if math.Abs(v) > negligibleElement {
					elements = append(elements, kernel.Element{Row: row, Col: columns[j], Value: v})
				}
			}
		}
	}
	return elements
}

func (m *Model) statesOf(b block) []int {
	states := make([]int, len(b.codes))
	for i, code := range b.codes {
		states[i] = m.states[code]
	}
	return states
}

// applyToBlock returns the block that an operator leads to, and the image of each dressed state of
// the given block on that one's bare states, as a column. The columns are padded as the kernels
// take them, and nil if it leads nowhere.
func (m *Model) applyToBlock(from block, mode int, operator func(to, from int) float64) (
	to block, images *mat.Dense,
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
			if images == nil {
				to = m.blocks[s.blockOf(image)]
				images = mat.NewDense(len(to.codes), kernel.RoundUp(width, kernel.Wide), nil)
			}

			j, _ := slices.BinarySearch(to.codes, image)
			floats.AddScaled(images.RawRowView(j)[:width], factor, from.vectors.RawRowView(i))
		}
	}
	return to, images
}

// project returns some padded columns on the block's dressed states, with padded rows too.
func (b block) project(columns *mat.Dense) *mat.Dense {
	states, width := columns.Dims()
	rows := kernel.RoundUp(states, kernel.ProductRows)
	vectors := b.vectors.Grow(0, rows-states).(*mat.Dense).RawMatrix()

	product := mat.NewDense(rows, width, nil)
	kernel.Best().Multiply(kernel.Product{
		Rows: rows, Cols: width, Inner: states,
		A: vectors.Data, ARow: 1, AInner: vectors.Stride,
		B: columns.RawMatrix().Data, BInner: width,
		C: product.RawMatrix().Data, CRow: width,
	})
	return product
}
