package job

import (
	"fmt"
	"maps"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/simulator"
)

// withLeakyLines returns a device with only the lines that others leak into, which are few to search.
func withLeakyLines(d *calibration.Device) *calibration.Device {
	leaky := *d
	leaky.Lines = maps.Clone(d.Lines)
	maps.DeleteFunc(leaky.Lines, func(_ string, line calibration.Line) bool {
		return !slices.ContainsFunc(line.Stages, func(s calibration.Stage) bool { return s.From != "" })
	})
	return &leaky
}

// spectators returns those that the gate lists, or else its qubits' neighbours and the qubits that
// its lines reach by crosstalk.
func (t *Task) spectators() []string {
	g, whole := t.Gate, t.chip.whole
	lines := g.Lines
	if lines == nil {
		for _, qubit := range g.Qubits {
			lines = append(lines, t.chip.driveLines[qubit]...)
		}
	}
	victims := slices.DeleteFunc(simulator.Victims(t.chip.leaky, lines), func(name string) bool {
		return slices.Contains(g.Qubits, name) || slices.Contains(g.Spectators, name)
	})

	if g.Spectators == nil {
		all := slices.Concat(simulator.Neighbours(whole, g.Qubits), victims)
		slices.Sort(all)
		return slices.Compact(all)
	}

	if len(victims) > 0 {
		t.notes = append(t.notes, fmt.Sprintf("crosstalk from the gate's lines reaches %q, and the "+
			"figures leave that out; add those to spectators, or remove that key", victims))
	}
	return g.Spectators
}
