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

// The keys that can be swept.
const (
	Harmonics = "harmonics"
	Duration  = "duration_ns"
	Method    = "method"
)

// A Point is the best pulse for one value, however good that is.
type Point struct {
	Value string
	job.Outcome
}

// Figure is the point's infidelity: with decoherence if total is set, and if that is known.
func (p Point) Figure(total bool) float64 {
	if total && p.Pulse.Budget != nil {
		return p.Pulse.Budget.Decoherence + p.Pulse.Figure()
	}
	return p.Pulse.Figure()
}

const maxPoints = 1000

// Values reads a list such as "a,b,c", in which FROM:TO or FROM:TO:STEP stands for numbers.
func Values(list string) (values []string, err error) {
	for item := range strings.SplitSeq(strings.ReplaceAll(list, " ", ""), ",") {
		parts := strings.Split(item, ":")
		if len(parts) == 1 {
			values = append(values, item)
			continue
		}
		bounds := []float64{0, 0, 1}
		for i := 0; i < min(len(parts), 3) && err == nil; i++ {
			bounds[i], err = strconv.ParseFloat(parts[i], 64)
		}
		count := (bounds[1]-bounds[0])/bounds[2] + 1e-9
		if err != nil || len(parts) > 3 || !(count >= 0 && count < maxPoints) {
			return nil, fmt.Errorf("%s is no range of at most %d values; write FROM:TO or FROM:TO:STEP, as 25:40:0.5", text.Excerpt(item), maxPoints)
		}
		for i := range int(count) + 1 {
			values = append(values, fmt.Sprintf("%.9g", bounds[0]+float64(i)*bounds[2]))
		}
	}
	return values, nil
}

func variants(t *job.Task, key string, values []string) (tasks []*job.Task, err error) {
	for _, value := range values {
		gate := t.Gate
		switch key {
		case Harmonics:
			gate.CutoffMHz = 0
			gate.Harmonics, err = strconv.Atoi(value)
		case Duration:
			gate.DurationNS, err = strconv.ParseFloat(value, 64)
		case Method:
			gate.Method = value
		default:
			return nil, fmt.Errorf("%s cannot be swept; %s", text.Excerpt(key), text.Suggest(key, []string{Harmonics, Duration, Method}))
		}
		if err != nil {
			return nil, fmt.Errorf("%s is no value for %s; give a number", text.Excerpt(value), key)
		}
		tasks = append(tasks, t.With(gate))
	}
	return tasks, nil
}

// Sweep solves a gate for each value of a key, side by side. It calls done, unless that is nil, as each ends.
func Sweep(ctx context.Context, t *job.Task, key string, values []string, done func()) ([]Point, error) {
	tasks, err := variants(t, key, values)
	if err != nil {
		return nil, err
	}
	points := make([]Point, len(tasks))
	for i, o := range job.SolveAll(ctx, tasks, func(_ *job.Task, p *optimizer.Progress) {
		if p == nil && done != nil {
			done()
		}
	}) {
		if missed := new(job.MissedError); errors.As(o.Err, &missed) {
			o.Pulse, o.Err = missed.Best, nil
		}
		points[i] = Point{values[i], o}
	}
	return points, ctx.Err()
}

// Shortest tries durations from the shortest up, and ends with the first that meets an infidelity, if one does. It
// does not bisect: a gate can work at one length and fail at a longer one.
func Shortest(ctx context.Context, t *job.Task, durations []string, infidelity float64, total bool, done func()) (points []Point, found bool, err error) {
	durations = slices.SortedFunc(slices.Values(durations), func(a, b string) int { return cmp.Compare(number(a), number(b)) })
	gate, goal := t.Gate, min(t.Gate.Goal(), infidelity)
	if !total {
		goal = infidelity
	}
	gate.GoalInfidelity, gate.MaxInfidelity = &goal, new(1.0)
	for some := range slices.Chunk(durations, runtime.GOMAXPROCS(0)) {
		more, err := Sweep(ctx, t.With(gate), Duration, some, done)
		if err != nil {
			return nil, false, err
		}
		for _, p := range more {
			if points = append(points, p); p.Err == nil && p.Figure(total) <= infidelity {
				return points, true, nil
			}
		}
	}
	return points, false, nil
}

func number(s string) float64 {
	v, _ := text.Number(s)
	return v
}

// SweepPanel plots points against their key.
func SweepPanel(title, key string, points []Point) chart.Panel {
	panel := chart.Panel{Title: title, X: strings.Replace(key, "_ns", " (ns)", 1), Y: "infidelity as played", LogY: true}
	series := []chart.Series{{Name: "coherent", Style: chart.SolidPoints}, {Style: chart.SolidPoints, Color: 1}}
	for i, p := range points {
		x := number(p.Value)
		if key == Method {
			x, panel.Categories, series[0].Style, series[1].Style = float64(i), append(panel.Categories, p.Value), chart.Points, chart.Points
		}
		if p.Err != nil {
			continue
		}
		if series[0].X, series[0].Y = append(series[0].X, x), append(series[0].Y, p.Figure(false)); p.Pulse.Budget != nil {
			series[1].Name, series[1].X, series[1].Y = "with decoherence", append(series[1].X, x), append(series[1].Y, p.Figure(true))
		}
	}
	panel.Series = series
	return panel
}
