package report

import (
	"context"

	"example.com/retune/internal/chart"
	"example.com/retune/job"
)

// plotConvergence shows the search's own infidelity at each iteration, and the one as played.
func plotConvergence(_ context.Context, p playedPulse) (chart.Figure, error) {
	played := chart.Series{
		Name:  "as played",
		X:     []float64{float64(p.pulse.Iterations)},
		Y:     []float64{p.pulse.Infidelity},
		Style: chart.Points,
		Color: vermilion,
	}
	return chart.Figure{{
		Title:  "Convergence of " + p.pulse.Gate,
		X:      "iteration",
		Y:      "infidelity",
		LogY:   true,
		Series: []chart.Series{historySeries(p.pulse.Method, blue, p.pulse), played},
	}}, nil
}

func historySeries(name string, color int, pulse *job.Pulse) chart.Series {
	return chart.Series{
		Name:  name,
		X:     evenlySpaced(0, 1, len(pulse.History)),
		Y:     pulse.History,
		Color: color,
	}
}
