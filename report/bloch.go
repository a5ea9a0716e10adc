package report

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/internal/chart"
	"example.com/retune/internal/iq"
)

// maxSpheres is what fits a page: every state of three other qubits.
const maxSpheres = 8

// plotBloch follows the qubit of the first line from |0⟩, for each state of the other qubits.
func plotBloch(_ context.Context, p playedPulse) (chart.Figure, error) {
	trace, err := p.graph.Trace(p.pulse.Samples)
	if err != nil {
		return nil, err
	}

	// A line may drive a resonator, and the first qubit is shown then.
	line := p.task.Device().Lines[p.pulse.Drives[0].Line]
	driven := max(slices.Index(trace.Qubits, line.Drives), 0)
	qubits := len(trace.Qubits)
	drivenBit := 1 << (qubits - 1 - driven)

	var figure chart.Figure
	for initial := 0; initial < 1<<qubits && len(figure) < maxSpheres; initial++ {
		if initial&drivenBit != 0 {
			continue
		}
		path := chart.Series{Name: "path"}
		for _, states := range trace.States {
			blochVectorOf(states[initial], drivenBit).addTo(&path)
		}

		title := trace.Qubits[driven]
		for i, name := range trace.Qubits {
			if i != driven {
				title += fmt.Sprintf(", %s = %d", name, initial>>(qubits-1-i)&1)
			}
		}
		figure = append(figure, spherePanel(title, path))
	}
	return figure, nil
}

// A blochVector is ⟨σx⟩, ⟨σy⟩ and ⟨σz⟩, with |0⟩ at z = 1.
type blochVector struct{ x, y, z float64 }

// blochVectorOf traces out every qubit of a state but the one with the given bit.
func blochVectorOf(state []complex128, bit int) blochVector {
	var coherence complex128
	var z float64
	for i, ground := range state {
		if i&bit == 0 {
			excited := state[i|bit]
			coherence += 2 * cmplx.Conj(ground) * excited
			z += iq.Abs2(ground) - iq.Abs2(excited)
		}
	}
	return blochVector{real(coherence), imag(coherence), z}
}

// project views the sphere from a little above and to the side of its x axis.
func (v blochVector) project() (right, up float64) {
	const azimuthRad, elevationRad = 0.6, 0.35
	depth := v.x*math.Cos(azimuthRad) + v.y*math.Sin(azimuthRad)
	right = v.y*math.Cos(azimuthRad) - v.x*math.Sin(azimuthRad)
	up = v.z*math.Cos(elevationRad) - depth*math.Sin(elevationRad)
	return right, up
}

func (v blochVector) addTo(series *chart.Series) {
	right, up := v.project()
	addPoint(series, right, up)
}

// spherePanel draws a projected path on the sphere, with its ends marked.
func spherePanel(title string, path chart.Series) chart.Panel {
	start := chart.Series{Name: "start", Style: chart.Points, Color: green}
	addPoint(&start, path.X[0], path.Y[0])
	end := chart.Series{Name: "end", Style: chart.Points, Color: vermilion}
	addPoint(&end, path.X[len(path.X)-1], path.Y[len(path.Y)-1])

	return chart.Panel{
		Title:   title,
		Diagram: true,
		Series:  append(sphereGuides(), path, start, end),
	}
}

// sphereGuides returns the sphere's outline, its equator, and its axes with their labels.
func sphereGuides() []chart.Series {
	const segments = 96
	outline := chart.Series{Color: chart.Grey}
	equator := chart.Series{Color: chart.Grey, Style: chart.Dashed}
	for _, angle := range evenlySpaced(0, 2*math.Pi/segments, segments+1) {
		sin, cos := math.Sincos(angle)
		addPoint(&outline, cos, sin)
		blochVector{x: cos, y: sin}.addTo(&equator)
	}
	guides := []chart.Series{outline, equator}

	// Labels stand just outside the outline. The x axis points at the reader, so its label
	// stands by its tip instead.
	const labelRadius, pastTip = 1.14, 1.2
	axes := []struct {
		label string
		tip   blochVector
	}{
		{"x", blochVector{x: 1}},
		{"y", blochVector{y: 1}},
		{"|0>", blochVector{z: 1}},
		{"|1>", blochVector{z: -1}},
	}
	for _, axis := range axes {
		right, up := axis.tip.project()
		scale := labelRadius / math.Hypot(right, up)
		if axis.tip.x != 0 {
			scale = pastTip
		}

		line := chart.Series{X: []float64{0, right}, Y: []float64{0, up}, Color: chart.Grey}
		label := chart.Series{Name: axis.label, Style: chart.Label}
		addPoint(&label, scale*right, scale*up)
		guides = append(guides, line, label)
	}
	return guides
}
