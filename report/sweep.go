package report

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/internal/chart"
	"example.com/retune/internal/text"
	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// The keys of a gate that [Sweep] can vary.
const (
	OverHarmonics = "harmonics"
	OverDuration  = "duration_ns"
	OverMethod    = "method"
)

// anyInfidelity is the max_infidelity that refuses no pulse.
const anyInfidelity = 1.0

// A SweepPoint is the best pulse for one value, even if it is above the gate's max_infidelity.
// It has an error instead if the gate cannot be solved with that value.
type SweepPoint struct {
	Value string
	job.Outcome
}

// Infidelity is that of the point's pulse, at its worst if the gate has a robust range.
// Decoherence adds nothing unless the calibration has a T1 or a T2.
func (p SweepPoint) Infidelity(withDecoherence bool) float64 {
	if withDecoherence && p.Pulse.Budget != nil {
		return p.Pulse.Budget.Decoherence + p.Pulse.Figure()
	}
	return p.Pulse.Figure()
}

// Sweep solves a gate for each value of a key, side by side. It calls progress, which may be nil,
// as [job.SolveAll] does.
func Sweep(
	ctx context.Context, task *job.Task, key string, values []string,
	progress func(*job.Task, *optimizer.Progress),
) ([]SweepPoint, error) {
	tasks := make([]*job.Task, len(values))
	for i, value := range values {
		gate, err := withValue(task.Gate, key, value)
		if err != nil {
			return nil, err
		}
		tasks[i] = task.With(gate)
	}

	points := make([]SweepPoint, len(values))
	for i, outcome := range job.SolveAll(ctx, tasks, progress) {
		if missed, ok := errors.AsType[*job.MissedError](outcome.Err); ok {
			outcome.Pulse = missed.Best
			outcome.Err = nil
		}
		points[i] = SweepPoint{values[i], outcome}
	}
	return points, ctx.Err()
}

// withValue returns a gate with one key changed.
func withValue(gate job.Gate, key, value string) (job.Gate, error) {
	var err error
	switch key {
	case OverHarmonics:
		gate.CutoffMHz = 0 // the other way to give the harmonics
		gate.Harmonics, err = strconv.Atoi(value)
	case OverDuration:
		gate.DurationNS, err = strconv.ParseFloat(value, 64)
	case OverMethod:
		gate.Method = value
	default:
		suggestion := text.Suggest(key, []string{OverHarmonics, OverDuration, OverMethod})
		return gate, fmt.Errorf("%s cannot be swept; %s", text.Excerpt(key), suggestion)
	}

	if err != nil {
		return gate, fmt.Errorf("%s is no value for %s; give a number", text.Excerpt(value), key)
	}
	return gate, nil
}

// ShortestDuration sweeps durations from the shortest up. If one meets the threshold on
// [SweepPoint.Infidelity], it is the last point and found is true.
//
// It does not bisect, because a gate can work at one length and fail at a longer one.
func ShortestDuration(
	ctx context.Context, task *job.Task, durations []string,
	threshold float64, withDecoherence bool, progress func(*job.Task, *optimizer.Progress),
) (points []SweepPoint, found bool, err error) {
	ascending := slices.SortedFunc(slices.Values(durations), func(a, b string) int {
		return cmp.Compare(numberOf(a), numberOf(b))
	})

	// Decoherence takes a share of the threshold, so a solve must then go below it.
	goal := threshold
	if withDecoherence {
		goal = min(task.Gate.Goal(), threshold)
	}
	gate := task.Gate
	gate.GoalInfidelity = &goal
	gate.MaxInfidelity = new(anyInfidelity)
	task = task.With(gate)

	for batch := range slices.Chunk(ascending, runtime.GOMAXPROCS(0)) {
		solved, err := Sweep(ctx, task, OverDuration, batch, progress)
		if err != nil {
			return nil, false, err
		}
		for _, point := range solved {
			points = append(points, point)
			if point.Err == nil && point.Infidelity(withDecoherence) <= threshold {
				return points, true, nil
			}
		}
	}
	return points, false, nil
}

// PlotSweep draws the points of a sweep against its key, in one panel. The first series is the
// coherent infidelity, and the second, if the calibration has a T1 or a T2, adds decoherence.
func PlotSweep(title, key string, points []SweepPoint) chart.Figure {
	panel := chart.Panel{
		Title: title,
		X:     strings.Replace(key, "_ns", " (ns)", 1),
		Y:     "infidelity as played",
		LogY:  true,
	}
	style := chart.SolidPoints
	if key == OverMethod {
		style = chart.Points // nothing lies between two methods
	}
	coherent := chart.Series{Name: "coherent", Style: style, Color: blue}
	total := chart.Series{Style: style, Color: vermilion}

	for i, point := range points {
		x := numberOf(point.Value)
		if key == OverMethod {
			x = float64(i)
			panel.Categories = append(panel.Categories, point.Value)
		}
		if point.Err != nil {
			continue
		}

		addPoint(&coherent, x, point.Infidelity(false))
		if point.Pulse.Budget != nil {
			total.Name = "with decoherence"
			addPoint(&total, x, point.Infidelity(true))
		}
	}
	panel.Series = []chart.Series{coherent, total}
	return chart.Figure{panel}
}
