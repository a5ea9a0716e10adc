// Package model builds the Hamiltonian of the part of a device that one gate sees, in its dressed
// basis. A mode is a table of energies and operators, and only its own file knows its kind.
package model

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"example.com/retune/calibration"
)

// A Model holds dressed states, each named after the bare state that it is closest to. The
// computational states come first, in binary order with the first qubit most significant.
type Model struct {
	// Modes are the qubits, in the order given, and then the resonators.
	Modes       []string
	Qubits      int
	EnergiesGHz []float64 // above the ground state
	// MendedGHz is the part of each energy that the modes' tables and the couplings do not give.
	MendedGHz []float64
	Notes     []string
	// Circuit says that the modes are junctions under real voltages, and not Kerr oscillators.
	Circuit bool

	space  *space
	blocks []block
	codes  []int       // by state
	states map[int]int // by code

	conserving func() *Conserving
}

// New builds the model of the given qubits, of which the first own are the gate's, with the
// resonators that matter to them.
func New(d *calibration.Device, qubits []string, own int) (*Model, error) {
	return Build(d, Patch{Qubits: qubits, Resonators: Modes(d, qubits, own)[len(qubits):]})
}

// Build builds the model of some modes.
func Build(d *calibration.Device, p Patch) (*Model, error) {
	names := p.Modes()
	m := &Model{Modes: names, Qubits: len(p.Qubits), Circuit: d.Hamiltonian == calibration.Circuit}
	if states := countStates(d, names, leastSpare); states > MaxStates {
		fix := "lower levels to 3, or list fewer spectators"
		if m.Circuit {
			fix = "split the gate into gates on fewer qubits"
		}
		return nil, fmt.Errorf("the model of %q has %.0f states, over the limit of %d; %s",
			names, states, MaxStates, fix)
	}

	var err error
	if m.Circuit && len(surroundings(d, names)) > len(names) {
		d, err = Dressed(d, names)
		if err != nil {
			return nil, err
		}
	}
	if err := m.diagonalize(d, p); err != nil {
		return nil, err
	}

	m.order()
	for _, code := range m.codes {
		m.EnergiesGHz = append(m.EnergiesGHz, m.space.energyGHz(m.blocks, code))
	}
	if m.Circuit && d.Frequencies != calibration.Bare {
		m.matchFrequencies(d)
	}
	m.conserving = sync.OnceValue(m.findConserving)
	m.mendCrampedStates()
	return m, nil
}

// diagonalize finds the bare modes, and then the dressed states.
func (m *Model) diagonalize(d *calibration.Device, p Patch) error {
	if m.Circuit && (p.Outside != nil || p.Conserving) {
		most := secondLevels
		if p.Conserving {
			most = max(most, m.Qubits)
		}
		err := m.diagonalizeFrom(newClosedFormSpace(d, m.Modes, most), d, p)
		if !errors.Is(err, errNoClosedForm) {
			return err
		}
	}

	most := min(mostExcitations(d, p), secondLevelExcitations(d, len(m.Modes)))
	return m.diagonalizeFrom(newSpace(d, m.Modes, most), d, p)
}

// diagonalizeFrom finds the bare modes on a small space, and then grows it.
func (m *Model) diagonalizeFrom(s *space, d *calibration.Device, p Patch) (err error) {
	m.space = s
	m.Notes, err = s.findBareModes(d, p)
	if err != nil {
		return err
	}

	if !s.closedForm || !p.Conserving {
		s.resolve(mostExcitations(d, p))
	}
	m.blocks, err = s.diagonalize(math.MaxInt)
	return err
}

// ClosedForm reports whether the model has only the states of [Model.Conserving].
func (m *Model) ClosedForm() bool { return m.space.closedForm }

// matchFrequencies makes up for the states that undressing left out. They move a frequency by some
// hundred hertz, which changes no eigenvector.
func (m *Model) matchFrequencies(d *calibration.Device) {
	for mode, name := range m.Modes {
		if m.space.specs[mode].pinned {
			continue
		}
		measuredGHz := frequencyGHz(d, name)
		missGHz := measuredGHz - m.FrequencyGHz(mode)

		for state := range m.EnergiesGHz {
			m.EnergiesGHz[state] += missGHz * float64(m.Level(state, mode))
		}
		for level := range m.Mode(mode).EnergiesGHz {
			m.Mode(mode).EnergiesGHz[level] += missGHz * float64(level)
		}
		m.EnergiesGHz[m.Moved(0, mode, 1)] = measuredGHz
	}
}

// order numbers the states, the computational ones first.
func (m *Model) order() {
	codes := m.space.codes()
	m.states = make(map[int]int, len(codes))
	put := func(code int) {
		if _, done := m.states[code]; !done {
			m.states[code] = len(m.codes)
			m.codes = append(m.codes, code)
		}
	}

	for bits := range 1 << m.Qubits {
		put(m.space.computational(bits, m.Qubits))
	}
	for _, code := range codes {
		put(code)
	}
}

// Mode returns the tables of one mode alone.
func (m *Model) Mode(mode int) Mode { return m.space.modes[mode] }

// Couplings returns those between the modes.
func (m *Model) Couplings() []Coupling { return m.space.couplings }

// Vector returns a dressed state's amplitude on each bare one.
func (m *Model) Vector(state int) []float64 {
	b := m.blocks[m.space.blockOf(m.codes[state])]
	column, _ := slices.BinarySearch(b.codes, m.codes[state])

	vector := make([]float64, len(m.codes))
	for row, code := range b.codes {
		vector[m.states[code]] = b.vectors.At(row, column)
	}
	return vector
}

// Excitations is the sum of a state's levels.
func (m *Model) Excitations(state int) int { return m.space.excitations(m.codes[state]) }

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

// MovedBoth is [Model.Moved] for the two modes of a coupling at once. Each must have the level.
func (m *Model) MovedBoth(state int, c Coupling, byA, byB int) int {
	if moved, kept := m.states[m.codes[state]+byA*m.space.strides[c.A]+byB*m.space.strides[c.B]]; kept {
		return moved
	}
	return -1
}

// GroundGHz is the energy of the dressed ground state, above that of the bare one.
func (m *Model) GroundGHz() float64 { return m.blocks[0].energiesGHz[0] }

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
