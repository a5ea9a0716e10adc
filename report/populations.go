package report

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"example.com/retune/internal/chart"
	"example.com/retune/internal/iq"
	"example.com/retune/optimizer"
)

const (
	// With many qubits, the initial states that differ in this many of the first stand for all.
	variedQubits = 2
	// A state that stays below this population would lie on the axis.
	visiblePopulation = 0.01
	// Keeps a state that does not leak on a logarithmic axis.
	leakageFloor = 1e-9
)

func ket(state, qubits int) string { return fmt.Sprintf("|%0*b>", qubits, state) }

// plotPopulations has a panel for each of a few initial states, and one for their leakage.
func plotPopulations(_ context.Context, p playedPulse) (chart.Figure, error) {
	trace, err := p.graph.Trace(p.pulse.Samples)
	if err != nil {
		return nil, err
	}
	qubits := len(trace.Qubits)
	varied := min(qubits, variedQubits)

	var figure chart.Figure
	leakage := chart.Panel{Title: "Leakage", X: timeAxis, Y: "population outside", LogY: true}
	for i := range 1 << varied {
		initial := i << (qubits - varied)
		figure = append(figure, populationPanel(trace, initial))
		leakage.Series = append(leakage.Series, chart.Series{
			Name:  "from " + ket(initial, qubits),
			X:     trace.TimeNS,
			Y:     leakageFrom(trace, initial),
			Color: i,
		})
	}
	return append(figure, leakage), nil
}

func populationPanel(trace *optimizer.Trajectory, initial int) chart.Panel {
	qubits := len(trace.Qubits)
	panel := chart.Panel{
		Title: fmt.Sprintf("From %s (%s)", ket(initial, qubits), strings.Join(trace.Qubits, ", ")),
		X:     timeAxis,
		Y:     "population",
	}

	for state := range 1 << qubits {
		population := tabulate(len(trace.TimeNS), func(k int) float64 {
			return iq.Abs2(trace.States[k][initial][state])
		})
		if slices.Max(population) > visiblePopulation {
			panel.Series = append(panel.Series, chart.Series{
				Name:  ket(state, qubits),
				X:     trace.TimeNS,
				Y:     population,
				Color: state,
			})
		}
	}
	return panel
}

// leakageFrom returns the population outside the computational states at each time.
func leakageFrom(trace *optimizer.Trajectory, initial int) []float64 {
	return tabulate(len(trace.TimeNS), func(k int) float64 {
		outside := 1.0
		for _, amplitude := range trace.States[k][initial] {
			outside -= iq.Abs2(amplitude)
		}
		return max(outside, leakageFloor)
	})
}
