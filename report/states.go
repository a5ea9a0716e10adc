package report

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"example.com/retune/internal/chart"
	"example.com/retune/internal/iq"
)

func ket(state, qubits int) string { return fmt.Sprintf("|%0*b>", qubits, state) }

func (s subject) populations() (chart.Figure, error) {
	trace, err := s.graph.Trace(s.pulse.Samples)
	if err != nil {
		return nil, err
	}
	qubits := len(trace.Qubits)
	leakage := chart.Panel{Title: "Leakage", X: "time (ns)", Y: "population outside", LogY: true}
	var figure chart.Figure
	// With many states, those that differ in the first two qubits stand for all.
	for color := range min(1<<qubits, 4) {
		initial := color << max(qubits-2, 0)
		panel := chart.Panel{Title: fmt.Sprintf("From %s (%s)", ket(initial, qubits), strings.Join(trace.Qubits, ", ")), X: "time (ns)", Y: "population"}
		for state := range 1 << qubits {
			series := curve(ket(state, qubits), chart.Solid, state, trace.TimeNS, func(k int) float64 { return iq.Abs2(trace.States[k][initial][state]) })
			if slices.Max(series.Y) > 0.01 {
				panel.Series = append(panel.Series, series)
			}
		}
		figure = append(figure, panel)
		leakage.Series = append(leakage.Series, curve("from "+ket(initial, qubits), chart.Solid, color, trace.TimeNS, func(k int) float64 {
			outside := 1.0
			for _, v := range trace.States[k][initial] {
				outside -= iq.Abs2(v)
			}
			return max(outside, 1e-9)
		}))
	}
	return append(figure, leakage), nil
}

// project views the Bloch sphere from a little above and to the side of its x axis.
func project(x, y, z float64) (right, up float64) {
	const azimuth, elevation = 0.6, 0.35
	depth := x*math.Cos(azimuth) + y*math.Sin(azimuth)
	return y*math.Cos(azimuth) - x*math.Sin(azimuth), z*math.Cos(elevation) - depth*math.Sin(elevation)
}

func sphere() []chart.Series {
	outline, equator := chart.Series{Color: chart.Grey}, chart.Series{Color: chart.Grey, Style: chart.Dashed}
	for _, angle := range spaced(0, math.Pi/48, 97) {
		sin, cos := math.Sincos(angle)
		right, up := project(cos, sin, 0)
		outline.X, outline.Y, equator.X, equator.Y = append(outline.X, cos), append(outline.Y, sin), append(equator.X, right), append(equator.Y, up)
	}
	series := []chart.Series{outline, equator}
	for i, axis := range [][3]float64{{1, 0, 0}, {0, 1, 0}, {0, 0, 1}, {0, 0, -1}} {
		right, up := project(axis[0], axis[1], axis[2])
		beyond := 1.14 / math.Hypot(right, up)
		if i == 0 {
			beyond = 1.2
		}
		series = append(series, chart.Series{Color: chart.Grey, X: []float64{0, right}, Y: []float64{0, up}},
			chart.Series{Name: []string{"x", "y", "|0>", "|1>"}[i], Style: chart.Label, X: []float64{beyond * right}, Y: []float64{beyond * up}})
	}
	return series
}

// bloch follows the qubit of the first line from |0>, for each state of the others.
func (s subject) bloch() (chart.Figure, error) {
	trace, err := s.graph.Trace(s.pulse.Samples)
	if err != nil {
		return nil, err
	}
	qubits := len(trace.Qubits)
	driven := max(slices.Index(trace.Qubits, s.task.Device().Lines[s.pulse.Drives[0].Line].Drives), 0)
	bit := 1 << (qubits - 1 - driven)
	var figure chart.Figure
	for initial := 0; initial < 1<<qubits && len(figure) < 8; initial++ {
		if initial&bit != 0 {
			continue
		}
		path := chart.Series{Name: "path"}
		for _, states := range trace.States {
			var coherence complex128
			var z float64
			for low, a := range states[initial] {
				if b := states[initial][low|bit]; low&bit == 0 {
					coherence, z = coherence+2*cmplx.Conj(a)*b, z+iq.Abs2(a)-iq.Abs2(b)
				}
			}
			right, up := project(real(coherence), imag(coherence), z)
			path.X, path.Y = append(path.X, right), append(path.Y, up)
		}
		title, last := trace.Qubits[driven], len(path.X)-1
		for i, name := range trace.Qubits {
			if i != driven {
				title += fmt.Sprintf(", %s = %d", name, initial>>(qubits-1-i)&1)
			}
		}
		figure = append(figure, chart.Panel{Title: title, Diagram: true, Series: append(sphere(), path,
			chart.Series{Name: "start", Style: chart.Points, Color: 2, X: path.X[:1], Y: path.Y[:1]},
			chart.Series{Name: "end", Style: chart.Points, Color: 1, X: path.X[last:], Y: path.Y[last:]})})
	}
	return figure, nil
}
