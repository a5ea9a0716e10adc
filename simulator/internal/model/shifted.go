package model

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// ShiftedHamiltonian returns H/h after flux has moved a mode's own frequency, in the basis of the
// idle dressed states. The mode's levels are taken to have followed the flux, as they do under any
// pulse that is slow next to its frequency.
func (m *Model) ShiftedHamiltonian(mode int, shiftGHz float64) (*mat.SymDense, error) {
	shifted, found := m.Mode(mode).Shifted(shiftGHz)
	if !found {
		return nil, fmt.Errorf("no junction moves %q by %.4g GHz", m.Modes[mode], shiftGHz)
	}
	moved := *m.space
	moved.modes = slices.Clone(moved.modes)
	moved.modes[mode] = shifted

	h := mat.NewSymDense(len(m.EnergiesGHz), nil)
	for _, b := range m.blocks {
		var change, dressed mat.Dense
		change.Sub(moved.hamiltonian(b.codes), m.space.hamiltonian(b.codes))
		dressed.Product(b.vectors.T(), &change, b.vectors)

		for i, row := range b.codes {
			for j, column := range b.codes[:i+1] {
				h.SetSym(m.states[row], m.states[column], dressed.At(i, j))
			}
		}
	}

	for state, energy := range m.EnergiesGHz {
		h.SetSym(state, state, h.At(state, state)+energy)
	}
	return h, nil
}
