package optimizer

import (
	"context"
	"math/rand/v2"
	"slices"

	"example.com/retune/internal/parallel"
	"example.com/retune/optimizer/internal/descent"
)

// A search runs the starts of one solve.
type search struct {
	Settings
	rule stepRule
	plan *plan
	idle chan *objective // workspaces between starts
	// exhaustive says that the caller set Starts, and so gets them all.
	exhaustive bool
	first      []float64 // the variables of the first start
}

// Starts run in rounds that grow to this size. What a start knows of the others is what earlier rounds found, so it does
// not depend on the number of workers.
const startsPerRound = 8

// defaultStarts lowers a rule's count of starts for a large model, to keep a hopeless gate to seconds.
func (p *plan) defaultStarts(rule stepRule) int {
	const budget = 4e8
	states := float64(len(p.resolution.states))
	work := float64(p.span.steps*len(p.drifts)*len(p.terms)) * states * states * float64(p.goal.columns+8)
	return min(rule.starts, 3+int(budget/work))
}

func (s *search) descend(ctx context.Context, start int, x []float64, goal, rival float64, workers int) descent.Result {
	var o *objective
	select {
	case o = <-s.idle:
	default:
		o = s.plan.newObjective()
	}
	defer func() { s.idle <- o }()
	o.workers = workers
	o.restart()
	settings := descent.Settings{
		Goal: goal, GradientTolerance: s.GradientTolerance, MaxIterations: s.MaxIterations, LearningRate: s.LearningRate,
		Limits: s.plan.limits, Rival: rival,
	}
	if s.Progress != nil {
		settings.Observe = func(iteration int, cost float64) { s.Progress(Progress{start + 1, s.Starts, iteration, cost}) }
	}
	return s.rule.descend(ctx, o, x, settings)
}

// run returns the first start that is good enough, or else the best, and the number of starts that this took.
func (s *search) run(ctx context.Context, goal float64) (best descent.Result, starts int) {
	enough := max(goal, s.EnoughInfidelity)
	// The first start is nearly always the last, so nothing runs beside it.
	best, starts = s.descend(ctx, 0, s.first, goal, 0, s.Workers), 1
	costs := []float64{best.Cost}
	for best.Cost >= enough && starts < s.Starts && ctx.Err() == nil && (s.exhaustive || !settled(costs)) {
		for _, r := range s.round(ctx, starts, min(starts+1, startsPerRound, s.Starts-starts), goal, best.Cost) {
			if best.Cost >= enough {
				starts, costs = starts+1, append(costs, r.Cost)
				if r.Cost < best.Cost {
					best = r
				}
			}
		}
	}
	return best, starts
}

// settled reports whether so many starts have ended at the lowest cost that it is likely to be the floor. A gate that
// is still poor needs more of them to agree.
func settled(costs []float64) bool {
	lowest, missing := slices.Min(costs), 3
	if lowest > 1e-4 {
		missing = 6
	}
	for _, cost := range costs {
		if cost < 1.1*lowest {
			missing--
		}
	}
	return missing <= 0
}

// round runs count starts side by side. One that reaches the goal cancels those after it, which can no longer win.
func (s *search) round(ctx context.Context, first, count int, goal, rival float64) []descent.Result {
	results, contexts, cancels := make([]descent.Result, count), make([]context.Context, count), make([]context.CancelFunc, count)
	for i := range contexts {
		ctx, cancels[i] = context.WithCancel(ctx)
		contexts[i] = ctx
		defer cancels[i]()
	}
	parallel.For(count, s.Workers, func(i int) {
		if results[i] = s.descend(contexts[i], first+i, s.scatter(first+i), goal, rival, 1); results[i].Stop == descent.Goal {
			cancels[i]()
		}
	})
	return results
}

// scatter returns the variables of a later start.
func (s *search) scatter(start int) []float64 {
	if start == 1 && (s.From != nil || s.Start != "") {
		return s.plan.variables(s.plan.guess(nil))
	}
	rng := rand.New(rand.NewPCG(s.Seed, uint64(start)))
	spread := []float64{0.3, 0.15, 0.45, 0.3}[start%4]
	return s.plan.variables(s.plan.guess(rng).Add(spread, s.plan.noise(rng)))
}
