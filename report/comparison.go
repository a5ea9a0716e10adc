package report

import (
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"

	"example.com/retune/internal/chart"
	"example.com/retune/job"
)

// Comparison sets pulses for one gate side by side: the I of their first line, its harmonics, and their convergence.
func Comparison(names []string, pulses []*job.Pulse) chart.Figure {
	const points, harmonics = 1024, 20
	figure := chart.Figure{
		{Title: "Pulse", X: "time (ns)", Y: "I (MHz)"},
		{Title: "Spectrum", X: "frequency (MHz)", Y: "amplitude (MHz)", LogY: true},
		{Title: "Convergence", X: "iteration", Y: "infidelity", LogY: true},
	}
	for color, p := range pulses {
		e := p.Envelopes()[0]
		wave := curve(names[color], chart.Solid, color, spaced(0, p.DurationNS/points, points), func(k int) float64 { return real(e.At(float64(k) / points)) })
		spectrum := fourier.NewFFT(points).Coefficients(nil, wave.Y)
		for i, series := range []chart.Series{
			wave,
			curve(names[color], chart.SolidPoints, color, spaced(0, 1e3/p.DurationNS, harmonics+1), func(n int) float64 {
				return max(cmplx.Abs(spectrum[n])*float64(1+min(n, 1))/points, 2e-3)
			}),
			{Name: names[color], Color: color, X: spaced(0, 1, len(p.History)), Y: p.History},
		} {
			if len(series.X) > 0 {
				figure[i].Series = append(figure[i].Series, series)
			}
		}
	}
	return figure
}
