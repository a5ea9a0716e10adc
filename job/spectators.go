package job

import (
	"fmt"
	"slices"
)

// spectators returns those that the gate lists, or else its qubits' neighbours and the qubits that
// its lines reach by crosstalk.
func (t *Task) spectators() []string {
	g := t.Gate
	lines := g.Lines
	if lines == nil {
		for _, qubit := range g.Qubits {
			lines = append(lines, t.chip.driveLines[qubit]...)
		}
	}
	victims := slices.DeleteFunc(t.chip.wholeIndex.victims(lines), func(name string) bool {
		return slices.Contains(g.Qubits, name) || slices.Contains(g.Spectators, name)
	})

	if g.Spectators == nil {
		return distinct(slices.Concat(t.chip.wholeIndex.neighbours(g.Qubits), victims))
	}

	if len(victims) > 0 {
		t.notes = append(t.notes, fmt.Sprintf("crosstalk from the gate's lines reaches %q, and the "+
			"infidelity leaves that out; add those to spectators, or remove that key", victims))
	}
	return g.Spectators
}
