package report

import (
	"context"
	"math"
	"math/cmplx"

	"example.com/retune/calibration"
	"example.com/retune/internal/chart"
)

// PlotMeasurement draws a line's measured sweep or trace, as it was read.
func PlotMeasurement(m *calibration.Measurement) chart.Figure {
	if m.Trace != nil {
		return chart.Figure{{
			Title:  m.Path,
			X:      timeAxis,
			Y:      "value (the file's unit)",
			Series: []chart.Series{{X: m.Trace.TimeNS, Y: m.Trace.Value}},
		}}
	}

	hz := m.Sweep.FrequencyHz
	ghz := tabulate(len(hz), func(i int) float64 { return hz[i] / 1e9 })
	return bodePanels(m.Path, "frequency (GHz)", ghz, m.Sweep.Gain)
}

// plotLines shows the response of each of a pulse's lines about its carrier.
func plotLines(_ context.Context, p playedPulse) (chart.Figure, error) {
	const (
		reachGHz = 0.4
		// An even count steps over a high-pass's zero at the oscillator.
		points  = 400
		stepGHz = 2 * reachGHz / (points - 1)
	)
	offsetsMHz := evenlySpaced(-1e3*reachGHz, 1e3*stepGHz, points)

	var figure chart.Figure
	for _, c := range p.graph.Simulator().Channels() {
		gain := c.Response.Gain(-reachGHz, stepGHz, points)
		title := "Response of line " + c.Line
		figure = append(figure, bodePanels(title, frequencyAxis(c.CarrierGHz), offsetsMHz, gain)...)
	}
	return figure, nil
}

// frequencyAxis labels frequencies from a carrier, which is 0 on a flux line.
func frequencyAxis(carrierGHz float64) string {
	if carrierGHz == 0 {
		return "frequency (MHz)"
	}
	return offsetAxis
}

// bodePanels shows a gain's magnitude, and its unwrapped phase.
func bodePanels(title, axis string, frequencies []float64, gain []complex128) chart.Figure {
	// Below the noise of any network analyzer.
	const floorDB = -200

	magnitude := chart.Series{Color: blue}
	phase := chart.Series{Color: vermilion}
	var unwrappedRad float64
	previous := complex(1, 0)
	for i, frequency := range frequencies {
		unwrappedRad += cmplx.Phase(gain[i] * cmplx.Conj(previous))
		previous = gain[i]
		addPoint(&magnitude, frequency, decibels(cmplx.Abs(gain[i]), floorDB))
		addPoint(&phase, frequency, unwrappedRad*180/math.Pi)
	}

	return chart.Figure{
		{Title: title, X: axis, Y: "gain (dB)", Series: []chart.Series{magnitude}},
		{X: axis, Y: "phase (degrees)", Series: []chart.Series{phase}},
	}
}
