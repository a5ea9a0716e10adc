// Package model builds the Hamiltonian of the part of a device that one gate sees, in its dressed
// basis. A mode is a table of energies and operators, and only its own file knows its kind.
package model

import (
	"fmt"
	"math"

	"example.com/retune/calibration"
)

// MaxStates bounds a model's states. Diagonalizing this many takes some ten seconds.
const MaxStates = 2200

// A Model holds dressed states, each named after the bare state that it is closest to. The
// computational states come first, in binary order with the first qubit most significant.
type Model struct {
	// Modes are the qubits, in the order given, and then the resonators.
	Modes       []string
	Qubits      int
	EnergiesGHz []float64 // above the ground state
	Notes       []string

	space  *space
	blocks []block
	codes  []int       // by state
	states map[int]int // by code
}

// New builds the model of the given qubits, of which the first own are the gate's.
func New(d *calibration.Device, qubits []string, own int) (*Model, error) {
	names := modes(d, qubits, own)
	if states := countStates(d, names); states > MaxStates {
		return nil, fmt.Errorf("the model of %q has %.0f states, over the limit of %d; "+
			"lower levels to 3, or list fewer spectators", names, states, MaxStates)
	}
	m := &Model{Modes: names, Qubits: len(qubits), space: newSpace(d, names)}

	var err error
	if d.Frequencies == calibration.Bare {
		err = m.space.absorbOutsiders(d, names)
	} else {
		m.Notes, err = m.space.undress()
	}
	if err != nil {
		return nil, err
	}

	m.blocks, err = m.space.diagonalize(math.MaxInt)
	if err != nil {
		return nil, err
	}

	m.order()
	for _, code := range m.codes {
		m.EnergiesGHz = append(m.EnergiesGHz, m.space.energyGHz(m.blocks, code))
	}
	return m, nil
}

// order numbers the states, the computational ones first.
func (m *Model) order() {
	m.states = make(map[int]int, m.space.size)
	put := func(code int) {
		if _, done := m.states[code]; !done {
			m.states[code] = len(m.codes)
			m.codes = append(m.codes, code)
		}
	}

	for bits := range 1 << m.Qubits {
		code := 0
		for q := range m.Qubits {
			code += (bits >> (m.Qubits - 1 - q) & 1) * m.space.strides[q]
		}
		put(code)
	}
	for code := range m.space.size {
		put(code)
	}
}

// Mode returns the tables of one mode alone.
func (m *Model) Mode(mode int) Mode { return m.space.modes[mode] }

// Level is the number of excitations that a state has in a mode.
func (m *Model) Level(state, mode int) int { return m.space.level(m.codes[state], mode) }

// Moved returns the state that has by more excitations in a mode, or −1 if there is none.
func (m *Model) Moved(state, mode, by int) int {
	level := m.Level(state, mode) + by
	if level < 0 || level >= m.space.modes[mode].levels() {
		return -1
	}
	if moved, kept := m.states[m.codes[state]+by*m.space.strides[mode]]; kept {
		return moved
	}
	return -1
}

// FrequencyGHz is a mode's dressed frequency.
func (m *Model) FrequencyGHz(mode int) float64 { return m.EnergiesGHz[m.Moved(0, mode, 1)] }

// ZZGHz is a computational state's energy, less the dressed frequencies of its excited qubits.
func (m *Model) ZZGHz(state int) float64 {
	zz := m.EnergiesGHz[state]
	for q := range m.Qubits {
		zz -= float64(m.Level(state, q)) * m.FrequencyGHz(q)
	}
	return zz
}
