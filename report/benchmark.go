package report

import (
	"errors"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"example.com/retune/internal/chart"
	"example.com/retune/job"
)

// PlotBenchmark draws the decays of randomized benchmarking, in a panel for each qubit and one
// for each pair. Dots are means over the sequences, and lines the fits. For a larger chip it draws
// the error of each gate instead.
func PlotBenchmark(b *job.Benchmark) (chart.Figure, error) {
	const mostPanels = 5
	if b == nil || len(b.Decays) == 0 {
		return nil, errors.New("there is no benchmark; take one from GateSet.Benchmark")
	}

	var figure chart.Figure
	for _, d := range b.Decays {
		title := "Randomized benchmarking of " + strings.Join(d.Qubits, " and ")
		i := slices.IndexFunc(figure, func(p chart.Panel) bool { return p.Title == title })
		if i < 0 {
			i = len(figure)
			figure = append(figure, chart.Panel{Title: title, X: "random Cliffords", Y: "survival"})
		}
		addDecay(&figure[i], d)
	}

	if len(figure) > mostPanels {
		return gateErrors(b), nil
	}
	return figure, nil
}

func addDecay(panel *chart.Panel, d job.Decay) {
	const points = 100
	color := len(panel.Series) / 2
	name := d.Kind
	if len(d.Qubits) == 2 || d.Kind == "interleaved" {
		name = d.Gate + ", " + d.Kind
	}

	means := chart.Series{Name: name, Style: chart.Points, Color: color}
	var longest float64
	for i, length := range d.Lengths[:min(len(d.Lengths), len(d.Survival))] {
		addPoint(&means, float64(length), stat.Mean(d.Survival[i], nil))
		longest = max(longest, float64(length))
	}

	fit := chart.Series{Color: color}
	for _, length := range evenlySpaced(0, longest/points, points+1) {
		addPoint(&fit, length, d.Amplitude*math.Pow(d.Base, length)+math.Ldexp(1, -len(d.Qubits)))
	}
	panel.Series = append(panel.Series, fit, means)
}

// gateErrors sorts the gates of each kind of experiment by their error, and draws the share of them
// that is better than each.
func gateErrors(b *job.Benchmark) chart.Figure {
	panel := chart.Panel{
		Title: "Randomized benchmarking",
		X:     "share of the gates that are better (%)",
		Y:     "error per gate",
		LogY:  true,
	}
	kinds := []struct {
		name, kind string
		qubits     int
	}{
		{"alone", "alone", 1},
		{"simultaneous", "simultaneous", 1},
		{"interleaved, one qubit", "interleaved", 1},
		{"interleaved, a pair", "interleaved", 2},
	}

	for color, k := range kinds {
		series := chart.Series{Name: k.name, Style: chart.SolidPoints, Color: color}
		for _, d := range b.Decays {
			if d.Kind == k.kind && len(d.Qubits) == k.qubits && d.ErrorPerGate > 0 {
				series.Y = append(series.Y, d.ErrorPerGate)
			}
		}
		slices.Sort(series.Y)
		series.X = evenlySpaced(0, 100/float64(len(series.Y)), len(series.Y))
		panel.Series = append(panel.Series, series)
	}
	return chart.Figure{panel}
}
