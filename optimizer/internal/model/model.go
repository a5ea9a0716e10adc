// Package model builds the Hamiltonian of the part of a device that one gate sees, in its dressed basis.
package model

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/calibration"
	"example.com/retune/internal/kernel"
)

// MaxStates bounds the product of the levels of a model's modes.
const MaxStates = 2200

// A Model holds dressed states, each named after the bare state that it is closest to. The computational states
// come first, in binary order with the first qubit most significant.
type Model struct {
	// Modes are the qubits, in the order given, and then the resonators.
	Modes       []string
	Qubits      int
	EnergiesGHz []float64 // above the ground state
	Notes       []string

	space  *space
	blocks []block
	place  []int // the position here of each bare state's dressed one
	bare   []int // the inverse of place
}

// New builds the model of the given qubits, of which the first own are the gate's.
func New(d *calibration.Device, qubits []string, own int) (*Model, error) {
	names := modes(d, qubits, own)
	states := 1.0
	for _, name := range names {
		states *= float64(modeOf(d, name).levels)
	}
	if states > MaxStates {
		return nil, fmt.Errorf("the model of %q has %.0f states, over the limit of %d; lower levels to 3, or list fewer spectators", names, states, MaxStates)
	}
	m := &Model{Modes: names, Qubits: len(qubits), space: newSpace(d, names)}
	var err error
	if d.Frequencies == calibration.Bare {
		err = m.space.absorbOutsiders(d, names)
	} else {
		m.Notes, err = m.space.undress(names)
	}
	if err != nil {
		return nil, err
	}
	var energies []float64
	if m.blocks, energies, err = m.space.diagonalize(math.MaxInt); err != nil {
		return nil, err
	}
	m.order()
	for _, state := range m.bare {
		m.EnergiesGHz = append(m.EnergiesGHz, energies[state]-energies[0])
	}
	return m, nil
}

func (m *Model) order() {
	m.place = slices.Repeat([]int{-1}, m.space.size)
	put := func(state int) {
		if m.place[state] < 0 {
			m.place[state] = len(m.bare)
			m.bare = append(m.bare, state)
		}
	}
	for bits := range 1 << m.Qubits {
		state := 0
		for q := range m.Qubits {
			state += bits >> (m.Qubits - 1 - q) & 1 * m.space.strides[q]
		}
		put(state)
	}
	for state := range m.space.size {
		put(state)
	}
}

// Level is the number of excitations that a state has in a mode.
func (m *Model) Level(state, mode int) int { return m.space.level(m.bare[state], mode) }

// Moved returns the state that has by more excitations in a mode, or −1 if there is none.
func (m *Model) Moved(state, mode, by int) int {
	if level := m.Level(state, mode) + by; level < 0 || level >= m.space.modes[mode].levels {
		return -1
	}
	return m.place[m.bare[state]+by*m.space.strides[mode]]
}

// FrequencyGHz is a mode's dressed frequency.
func (m *Model) FrequencyGHz(mode int) float64 { return m.EnergiesGHz[m.Moved(0, mode, 1)] }

// Lowering returns a mode's annihilation operator.
func (m *Model) Lowering(mode int) []kernel.Element {
	return m.dress(func(state int) (int, float64) {
		return state - m.space.strides[mode], math.Sqrt(float64(m.space.level(state, mode)))
	})
}

// HalfNumber returns the triangular matrix A for which A + Aᵀ is a mode's number operator.
func (m *Model) HalfNumber(mode int) []kernel.Element {
	elements := m.dress(func(state int) (int, float64) { return state, float64(m.space.level(state, mode)) })
	for i, e := range elements {
		if e.Row == e.Col {
			elements[i].Value /= 2
		}
	}
	return slices.DeleteFunc(elements, func(e kernel.Element) bool { return e.Row > e.Col })
}

// roundoff is the size below which a dressed matrix element moves no amplitude by 1e-7, even on resonance.
const roundoff = 1e-9

// dress returns, in the dressed basis, the operator that takes each bare state to a multiple of one other.
// The operator must map a block into a single block.
func (m *Model) dress(operator func(state int) (image int, factor float64)) []kernel.Element {
	var elements []kernel.Element
	for _, from := range m.blocks {
		var to block
		var product []float64
		width := len(from.states)
		for i, state := range from.states {
			image, factor := operator(state)
			if factor == 0 {
				continue
			}
			if product == nil {
				to = m.blocks[m.space.blockOf(image)]
				product = make([]float64, len(to.states)*width)
			}
			j, _ := slices.BinarySearch(to.states, image)
			for row, left := range to.vectors.RawRowView(j) {
				floats.AddScaled(product[row*width:][:width], factor*left, from.vectors.RawRowView(i))
			}
		}
		for i, v := range product {
			if math.Abs(v) > roundoff {
				elements = append(elements, kernel.Element{Row: m.place[to.states[i/width]], Col: m.place[from.states[i%width]], Value: v})
			}
		}
	}
	return elements
}
