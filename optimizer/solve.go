package optimizer

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"example.com/retune/internal/parallel"
	"example.com/retune/optimizer/internal/descent"
)

// A Solution is the best pulse that a solve found, however good that is.
type Solution struct {
	Pulse Pulse
	// Samples are the window's, for each drive: predistorted and quantized.
	Samples [][]complex128
	// Figures are those of Samples, as played.
	Figures Figures
	// Worst is the highest infidelity over the problem's robust range, with the best frame at each point; 0 without one.
	Worst float64

	// Stop is why the solve ended: "goal"; "stalled", "gradient" or "iterations", for the best start; or "played", when
	// the model met the goal and the samples as played, mostly for the DAC's coarse codes, do not.
	Stop string
	// Iterations and History, the reduced model's infidelity at the start and after each, are the best start's.
	Iterations, Starts int
	History            []float64
	// Hint says, if the goal was missed, what is likely to help.
	Hint string
}

// figure is what must be below the goal.
func (s *Solution) figure() float64 { return max(s.Figures.Infidelity, s.Worst) }

// Solve searches for the pulse. It fails only on bad settings, on a pulse of the paper's methods that leaves the DAC's
// range, and when ctx ends; the caller decides whether the infidelity is good enough.
func (g *Graph) Solve(ctx context.Context, settings Settings) (*Solution, error) {
	settings, err := g.resolve(settings)
	if err != nil {
		return nil, err
	}
	first := settings.From
	if first == nil {
		if first, err = g.Initial(settings.Start, settings.Seed); err != nil {
			return nil, err
		}
	}
	s := &search{Settings: settings, exhaustive: settings.Starts > 0}
	s.rule, _ = ruleOf(s.Step)
	// The aim leaves room for the reduced model's error. A robust gate's cost is a mean, and its goal is on the worst.
	aim, tolerance := 0.8*s.GoalInfidelity, min(max(0.3*math.Sqrt(s.GoalInfidelity), 1e-5), 2e-3)
	if g.errorCount() > 0 {
		aim /= 2
	}
	if err := s.replan(g, newMethod(g.problem, settings), tolerance, math.Inf(1)); err != nil {
		return nil, err
	}
	s.Starts, s.first = cmp.Or(s.Starts, s.plan.defaultStarts(s.rule)), s.plan.variables(first)
	result, starts := s.run(ctx, aim)
	best, err := s.judge(ctx, result)
	if err != nil {
		return nil, err
	}

	// While the samples as played miss a goal that the reduced model met, or are well behind it, go on: to a lower aim,
	// and on a finer model if that was at fault.
	latest := best
	for range 3 {
		if best.figure() <= s.GoalInfidelity {
			break
		}
		if s.misled(latest) {
			tolerance /= 6
			if s.replan(g, s.plan.method, tolerance, 0.7*s.plan.span.stepNS) != nil {
				break // too large to refine, and the figures at hand are true
			}
		} else if result.Stop != descent.Goal {
			break
		}
		aim /= 3
		history := result.History
		result = s.descend(ctx, starts-1, result.X, aim, 0, s.Workers)
		result.History = slices.Concat(history, result.History[1:])
		if latest, err = s.judge(ctx, result); err != nil {
			return nil, err
		}
		if latest.figure() < best.figure() {
			best = latest
		}
	}

	best.Starts, best.Stop = starts, descent.Goal
	if best.figure() > s.GoalInfidelity {
		if best.Stop = result.Stop; result.Cost < s.GoalInfidelity && best.Worst == 0 || result.Stop == descent.Goal {
			best.Stop = "played"
		}
		best.Hint = s.hint(best, result.X)
	}
	return best, nil
}

func (s *search) replan(g *Graph, m *method, tolerance, longestStepNS float64) error {
	p, err := g.newPlan(m, g.ensemble(), tolerance, longestStepNS)
	if err == nil {
		s.plan, s.idle = p, make(chan *objective, startsPerRound)
	}
	return err
}

// misled reports whether the reduced model is too hopeful about some samples.
func (s *search) misled(played *Solution) bool {
	p, err := s.plan.newPlayback(played.Samples, func([][]complex128) resolution { return s.plan.resolution })
	return err == nil && played.Figures.Infidelity > 1.1*p.figures(p.nominal(), nil).Infidelity
}

// judge samples, quantizes and plays the end of a descent.
func (s *search) judge(ctx context.Context, r descent.Result) (*Solution, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	g := s.plan.Graph
	solution := &Solution{Pulse: s.plan.pulseAt(r.X), Iterations: len(r.History) - 1, History: r.History}
	var err error
	if solution.Samples, err = g.Sample(solution.Pulse); err != nil {
		return nil, err
	}
	for i, c := range g.channels {
		if s.Quantize != nil {
			if err := s.Quantize(i, solution.Samples[i]); err != nil {
				return nil, fmt.Errorf("line %q: %w", c.Line, err)
			}
		}
	}
	solution.Figures, solution.Worst, err = g.PlayRange(solution.Samples, nil, s.Workers)
	return solution, err
}

// worst returns the highest infidelity over the robust range, or 0 if there is none.
func (p *playback) worst(nominal float64, workers int) float64 {
	trials := p.trials()
	if len(trials) == 0 {
		return 0
	}
	infidelities := make([]float64, len(trials))
	parallel.For(len(trials), workers, func(i int) { infidelities[i] = p.figures(trials[i], nil).Infidelity })
	return max(nominal, slices.Max(infidelities))
}
