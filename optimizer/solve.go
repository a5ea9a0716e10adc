package optimizer

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"example.com/retune/optimizer/internal/descent"
	"example.com/retune/simulator"
)

// A Solution is the best pulse that a solve found, however good that is.
type Solution struct {
	Pulse Pulse
	// Samples are the window's, for each drive: predistorted and quantized.
	Samples [][]complex128
	// Figures are those of Samples, as played.
	Figures Figures
	// Worst is the highest infidelity over the problem's robust range, with the best frame at each
	// point; 0 without one.
	Worst float64

	// Stop is why the solve ended: one of the Stop constants.
	Stop string
	// Iterations and History, the reduced model's infidelity at the start and after each, are the
	// best start's.
	Iterations, Starts int
	History            []float64
	// Hint says, if the goal was missed, what is likely to help.
	Hint string
}

// The reasons for a solve to end.
const (
	StopGoal = "goal"
	// These three are why the best start ended.
	StopStalled    = "stalled"
	StopGradient   = "gradient"
	StopIterations = "iterations"
	// StopPlayed says that the model met the goal and the samples as played do not, mostly for the
	// DAC's coarse codes.
	StopPlayed = "played"
)

// figure is what must be below the goal.
func (s *Solution) figure() float64 { return max(s.Figures.Infidelity, s.Worst) }

// Solve searches for the pulse. It fails only on bad settings, on a pulse of the paper's methods
// that leaves the DAC's range, and when ctx ends; the caller decides whether the infidelity is good
// enough.
func (g *Graph) Solve(ctx context.Context, settings Settings) (*Solution, error) {
	s, first, err := g.newSearch(settings)
	if err != nil {
		return nil, err
	}
	if err := s.replan(ctx, s.draft); err != nil {
		return nil, err
	}
	s.Starts = cmp.Or(s.Starts, s.defaultStarts())

	// The threshold leaves room for the reduced model's error. A robust gate's cost is a mean, and
	// its goal is on the worst.
	threshold := 0.8 * s.GoalInfidelity
	if g.robustness().errors() > 0 {
		threshold /= 2
	}
	if s.From != nil && !g.sim.Exact() {
		s.correctAt(ctx, s.From)
	}
	result := s.run(ctx, first, threshold)

	best, result, err := s.finish(ctx, result, leg{start: s.tried - 1, threshold: threshold})
	if err != nil {
		return nil, err
	}

	best.Starts = s.tried
	best.Stop = s.stopReason(best.Solution, result)
	if best.Stop != StopGoal {
		best.Hint = s.hint(ctx, best, result.X)
	}

	// Someone waits for a re-tune, so its forecast is left for later.
	if s.From != nil {
		s.Tracker.postpone(g, best)
	} else if err := s.Tracker.renew(ctx, g, best); err != nil {
		return nil, err
	}
	return best.Solution, ctx.Err()
}

// Check returns what [Graph.Solve] would refuse in these settings, without solving. That includes a
// solve that would not fit in memory.
func (g *Graph) Check(settings Settings) error {
	s, _, err := g.newSearch(settings)
	if err != nil {
		return err
	}
	_, err = g.outline(s.draft)
	return err
}

// An infidelity is the square of an amplitude. So the reduced model may err in one by a share of
// the goal's root, within the bounds between which its step and its size stay sensible.
const (
	toleranceShare = 0.3
	leastTolerance = 1e-5
	mostTolerance  = 2e-3
)

// newSearch returns a search that has no plan yet, and the pulse of its first start if the
// settings give one.
func (g *Graph) newSearch(settings Settings) (*search, Pulse, error) {
	settings, err := g.resolve(settings)
	if err != nil {
		return nil, nil, err
	}

	first := settings.From
	if first == nil && settings.Start != "" {
		first, err = g.Initial(settings.Start, settings.Seed)
		if err != nil {
			return nil, nil, err
		}
	}

	tolerance := toleranceShare * math.Sqrt(settings.GoalInfidelity)
	return &search{
		Settings:   settings,
		graph:      g,
		starts:     g.starter(),
		flux:       newFluxPlanner(g.starter()),
		rule:       stepRules[settings.Step],
		exhaustive: settings.Starts > 0,
		draft: draft{
			method:        newMethod(g.problem, settings),
			perturbations: g.robustness().ensemble(),
			tolerance:     min(max(tolerance, leastTolerance), mostTolerance),
			linearized:    settings.Step == gaussNewton,
		},
	}, first, nil
}

// finish takes the end of a descent to the best solution as played, and returns the last descent
// too. If that misses the goal, the starts that were put off get their turn.
func (s *search) finish(ctx context.Context, result descent.Result, l leg,
) (playedSolution, descent.Result, error) {
	// Another start must promise enough to be worth its corrections.
	settle, worthwhile := s.correct, leastFall
	if s.graph.sim.Exact() {
		settle, worthwhile = s.refine, 1
	}

	best, result, err := settle(ctx, result, l)
	if err != nil {
		return best, result, err
	}
	goodEnough := best.figure() <= max(s.GoalInfidelity, s.EnoughInfidelity)
	if goodEnough || !s.restartLater || s.spectatorsDominate(best.Solution) {
		return best, result, nil
	}

	other := s.restart(ctx, result, l.threshold, s.EnoughInfidelity)
	if !(other.Cost < worthwhile*min(result.Cost, best.figure())) {
		return best, result, nil
	}

	l.start = s.tried - 1
	latest, other, err := settle(ctx, other, l)
	if err != nil || latest.figure() < best.figure() {
		return latest, other, err
	}
	return best, result, nil
}

// Each refinement lowers the threshold by a third. If the model was at fault it also divides that
// one's tolerance by six, which takes a step of about 0.7 times the length.
const (
	maxRefinements   = 3
	thresholdDivisor = 3
	toleranceDivisor = 6
	stepShare        = 0.7
)

// refine plays the end of a descent. While the samples as played miss a goal that the reduced model
// met, or are well behind it, it goes on: to a lower threshold, and on a finer model if that was at
// fault. It returns the best solution, and the last descent.
func (s *search) refine(ctx context.Context, result descent.Result, l leg,
) (playedSolution, descent.Result, error) {
	latest, err := s.play(ctx, result)
	if err != nil {
		return latest, result, err
	}

	best := latest
	for round := 0; round < maxRefinements && best.figure() > s.GoalInfidelity; round++ {
		if s.reducedModelTooOptimistic(ctx, latest.Solution) {
			finer := s.draft
			finer.tolerance /= toleranceDivisor
			finer.longestStepNS = stepShare * s.plan.arrivals.StepNS()
			if s.replan(ctx, finer) != nil {
				break // too large to refine, and the figures at hand are true
			}
		} else if result.Stop != descent.Goal {
			break
		}

		l.threshold /= thresholdDivisor
		result = s.resume(ctx, result, l)
		latest, err = s.play(ctx, result)
		if err != nil {
			return best, result, err
		}
		if latest.figure() < best.figure() {
			best = latest
		}
	}
	return best, result, nil
}

// resume goes on from the end of a descent, and keeps its history.
func (s *search) resume(ctx context.Context, from descent.Result, l leg) descent.Result {
	l.from = from.X
	l.workers = s.Workers
	result := s.descend(ctx, l)
	result.History = slices.Concat(from.History, result.History[1:])
	return result
}

// reducedModelTooOptimistic reports whether the reduced model gives some samples a clearly lower
// infidelity than the full one does.
func (s *search) reducedModelTooOptimistic(ctx context.Context, solution *Solution) bool {
	const margin = 1.1

	played, err := s.plan.reduced.Play(solution.Samples)
	if err != nil {
		return false
	}
	estimate, err := played.Figures(ctx, simulator.Perturbation{}, nil)
	return err == nil && solution.Figures.Infidelity > margin*estimate.Infidelity
}

// A playedSolution also has the states that its samples leave the chip in.
type playedSolution struct {
	*Solution
	playback *simulator.Playback
	outcome  *simulator.Outcome
}

// play samples, quantizes and plays the end of a descent.
func (s *search) play(ctx context.Context, r descent.Result) (p playedSolution, err error) {
	if err := ctx.Err(); err != nil {
		return p, err
	}
	p.Solution, err = s.sample(r)
	if err != nil {
		return p, err
	}

	err = s.graph.evolve(ctx, &p, nil, s.Workers)
	return p, err
}

// sample returns the end of a descent with its quantized samples, and no figures yet.
func (s *search) sample(r descent.Result) (solution *Solution, err error) {
	if math.IsNaN(r.Cost) || math.IsInf(r.Cost, 0) {
		return nil, errors.New("the start's infidelity is not finite; check its coefficients, " +
			"or leave start out")
	}

	solution = &Solution{
		Pulse:      s.plan.pulse(s.plan.weightsAt(r.X)),
		Iterations: len(r.History) - 1,
		History:    r.History,
	}
	solution.Samples, err = s.graph.Sample(solution.Pulse)
	if err != nil {
		return nil, err
	}
	return solution, s.graph.quantize(solution.Samples, s.Quantize)
}

// evolve fills in a solution that has only its samples. A nil frame stands for the best one.
func (g *Graph) evolve(ctx context.Context, p *playedSolution, frame *Frame, workers int) (err error) {
	p.playback, err = g.playback(p.Samples)
	if err != nil {
		return err
	}
	p.outcome, err = p.playback.Evolve(ctx, simulator.Perturbation{})
	if err != nil {
		return err
	}
	p.Figures = p.outcome.Figures(frame)
	p.Worst, err = g.robustness().worst(ctx, p.playback, p.Figures, workers)
	return err
}

func (s *search) stopReason(best *Solution, last descent.Result) string {
	if best.figure() <= s.GoalInfidelity {
		return StopGoal
	}

	// A robust gate's cost is a mean, so it says nothing about the worst case.
	robust := best.Worst != 0
	if last.Stop == descent.Goal || (!robust && last.Cost < s.GoalInfidelity) {
		return StopPlayed
	}

	switch last.Stop {
	case descent.Gradient:
		return StopGradient
	case descent.Iterations:
		if len(last.History) > s.MaxIterations {
			return StopIterations
		}
	}
	return StopStalled
}
