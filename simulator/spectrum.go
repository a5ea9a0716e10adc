package simulator

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A State names a dressed state by the level of each mode. Those that it leaves out are in their
// ground state.
type State map[string]int

// String lists the modes that are excited, as in "c=1 q0=2".
func (s State) String() string {
	var parts []string
	for _, name := range slices.Sorted(maps.Keys(s)) {
		parts = append(parts, fmt.Sprintf("%s=%d", name, s[name]))
	}
	return strings.Join(parts, " ")
}

// state is the inverse of index.
func (s *Simulator) state(index int) State {
	state := State{}
	for mode, name := range s.model.Modes {
		if level := s.model.Level(index, mode); level > 0 {
			state[name] = level
		}
	}
	return state
}

// index returns a state's place in the model, or −1 if the model lacks it.
func (s *Simulator) index(state State) int {
	index := 0
	for name, level := range state {
		mode := slices.Index(s.model.Modes, name)
		if mode < 0 {
			return -1
		}
		index = s.model.Moved(index, mode, level)
		if index < 0 {
			return -1
		}
	}
	return index
}

// EnergyGHz returns a dressed state's energy above the ground state at idle, and whether a model
// has that state.
func (s *Simulator) EnergyGHz(state State) (float64, bool) {
	for _, on := range slices.Concat([]*Simulator{s}, s.around) {
		if index := on.index(state); index >= 0 {
			return on.model.EnergiesGHz[index], true
		}
	}
	return 0, false
}

// ZZGHz returns how far the frequency of one qubit of the setup moves when another is excited.
func (s *Simulator) ZZGHz(a, b string) float64 {
	for _, pair := range s.pairs {
		if slices.Contains(pair.qubits, a) && slices.Contains(pair.qubits, b) {
			return pair.ghz
		}
	}

	both, together := s.EnergyGHz(State{a: 1, b: 1})
	if !together {
		return 0
	}
	first, _ := s.EnergyGHz(State{a: 1})
	second, _ := s.EnergyGHz(State{b: 1})
	return both - first - second
}

// CheckFlux returns an error if a flux drive, within ±level, takes a junction beyond its arc.
func (s *Simulator) CheckFlux(drive int, level float64) error {
	if drive < 0 || drive >= len(s.channels) {
		return fmt.Errorf("there is no drive %d", drive)
	}
	t := s.terms[drive]
	if t.fluxMap == nil {
		return nil
	}
	return cmp.Or(t.checkFlux(level), t.checkFlux(-level))
}

// ShiftGHz returns how far a flux drive moves its mode's own frequency at a level, in units of
// full scale.
func (s *Simulator) ShiftGHz(drive int, level float64) float64 {
	shift, _ := s.terms[drive].shiftGHz(level)
	return shift
}

// Element returns the matrix element of a drive's operator between two different dressed states,
// in whichever direction it has one.
func (s *Simulator) Element(drive int, a, b State) float64 {
	i, j := s.index(a), s.index(b)
	for _, e := range s.terms[drive].operator {
		if (e.Row == i && e.Col == j) || (e.Row == j && e.Col == i) {
			return e.Value
		}
	}
	return 0
}
