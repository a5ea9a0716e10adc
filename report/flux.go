package report

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/chart"
	"example.com/retune/predistort"
	"example.com/retune/simulator"
)

// peakLevels returns, for each flux line, the level of the largest size that its samples reach.
func (p playedPulse) peakLevels() []float64 {
	levels := make([]float64, len(p.pulse.Drives))
	for drive, c := range p.graph.Simulator().Channels() {
		for _, v := range p.pulse.Samples[drive] {
			if c.Flux && math.Abs(real(v)) > math.Abs(levels[drive]) {
				levels[drive] = real(v)
			}
		}
	}
	return levels
}

// plotLevels shows the states with one and with two excitations against each flux line, from idle to
// a little past the pulse's peak. The other lines are held at theirs.
func plotLevels(_ context.Context, p playedPulse) (figure chart.Figure, _ error) {
	sim, peaks := p.graph.Simulator(), p.peakLevels()
	for drive, c := range sim.Channels() {
		for excitations := 1; excitations <= 2 && c.Flux; excitations++ {
			manifold := sim.Manifold(excitations)
			if len(manifold.States) == 0 {
				continue
			}

			panel := levelPanel(manifold, peaks, drive)
			panel.Title = "States with " + []string{"one excitation", "two excitations"}[excitations-1]
			panel.X = fmt.Sprintf("level of line %s (full scale)", c.Line)
			figure = append(figure, panel)
		}
	}
	return figure, nil
}

func levelPanel(manifold *simulator.Manifold, peaks []float64, drive int) chart.Panel {
	const (
		points   = 161
		pastPeak = 1.2
		// A pulse that is zero still gets an axis.
		leastReach = 0.05
	)
	reach := math.Copysign(min(max(pastPeak*math.Abs(peaks[drive]), leastReach), 1), peaks[drive])

	// Each level is named after the state that it is mostly made of, where the line is idle.
	levels := slices.Clone(peaks)
	levels[drive] = 0
	_, vectors := manifold.At(levels)
	curves := make([]chart.Series, len(manifold.States))
	for i := range curves {
		weights := tabulate(len(curves), func(state int) float64 {
			return math.Abs(vectors.At(state, i))
		})
		curves[i] = chart.Series{Name: manifold.States[floats.MaxIdx(weights)].String(), Color: i}
	}

	for _, level := range evenlySpaced(0, reach/(points-1), points) {
		levels[drive] = level
		energies, _ := manifold.At(levels)
		for i, ghz := range energies {
			addPoint(&curves[i], level, ghz)
		}
	}

	shown := nearPulse(curves, int((points-1)*peaks[drive]/reach))
	peak := chart.Series{Name: "the pulse's peak", Style: chart.Dashed, Color: chart.Grey}
	addPoint(&peak, peaks[drive], slices.Min(shown[0].Y))
	addPoint(&peak, peaks[drive], slices.Max(shown[len(shown)-1].Y))
	return chart.Panel{Y: "energy (GHz)", Series: append(shown, peak)}
}

// nearPulse returns the lowest of some ascending curves, as many as the palette tells apart. It cuts
// off what lies so far above the lowest three at the pulse's peak that it would flatten the crossings.
func nearPulse(curves []chart.Series, peak int) (shown []chart.Series) {
	const mostCurves, headroomGHz = 7, 0.4

	ceilingGHz := curves[min(2, len(curves)-1)].Y[peak] + headroomGHz
	for _, curve := range curves[:min(len(curves), mostCurves)] {
		cut := chart.Series{Name: curve.Name, Color: curve.Color}
		for k, ghz := range curve.Y {
			if ghz <= ceilingGHz {
				addPoint(&cut, curve.X[k], ghz)
			}
		}
		if cut.X != nil {
			shown = append(shown, cut)
		}
	}
	return shown
}

// plotStepResponses shows what each flux line makes of a step as long as the window: as it is, and
// through the line's inverse.
func plotStepResponses(_ context.Context, p playedPulse) (figure chart.Figure, _ error) {
	const (
		// The grid passes a little more than the DAC's first image.
		pointsPerSample = 8
		// The step starts after this share of the window, so that the inverse has room before it.
		leadShare = 0.1
	)

	for _, c := range p.graph.Simulator().Channels() {
		if !c.Flux {
			continue
		}
		lead := int(leadShare * float64(c.Samples))
		step := slices.Concat(make([]complex128, lead), slices.Repeat([]complex128{1}, c.Samples-lead))
		corrected, _, _ := c.Response.Samples(step)

		// The end of the window is left out, since the step ends there too.
		grid := predistort.Grid{
			StepNS: 1 / (pointsPerSample * c.SampleRateGSPS),
			Points: max(pointsPerSample*(c.Samples-lead), 2),
		}
		times := evenlySpaced(-float64(lead)/c.SampleRateGSPS, grid.StepNS, grid.Points)
		line := c.Response.Forward(grid)
		arrival := func(name string, color int, samples []complex128) chart.Series {
			arrived := make([]complex128, grid.Points)
			line.Apply(arrived, samples)
			levels := tabulate(grid.Points, func(k int) float64 { return real(arrived[k]) })
			return chart.Series{Name: name, X: times, Y: levels, Color: color}
		}

		figure = append(figure, chart.Panel{
			Title: "Step response of line " + c.Line,
			X:     timeAxis,
			Y:     "share of the step",
			Series: []chart.Series{
				arrival("as it is", vermilion, step),
				arrival("predistorted", blue, corrected),
			},
		})
	}
	return figure, nil
}
