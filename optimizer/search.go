package optimizer

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/parallel"
	"example.com/retune/optimizer/internal/descent"
)

// A search runs the starts of one solve.
type search struct {
	Settings
	graph  *Graph
	starts starter
	rule   stepRule
	// exhaustive says that the caller set Starts, and so gets them all.
	exhaustive bool
	// tried counts the starts so far, and restartLater says that more are due if the best misses
	// the goal as played.
	tried        int
	restartLater bool

	// flux is nil unless flux lines are to entangle two qubits. Its starts are ranked on first use.
	flux    *fluxPlanner
	ranking sync.Once
	ranked  [][]float64

	draft draft
	plan  *plan
	// idle holds workspaces between starts, and has room for as many as fit in memory.
	idle chan *cost
}

// Starts run in rounds that grow to this size. What a start knows of the others is what earlier
// rounds found, so it does not depend on the number of workers.
const startsPerRound = 8

// replan folds the graph anew. If that fails, the search keeps the plan that it has.
func (s *search) replan(ctx context.Context, d draft) error {
	p, err := s.graph.newPlan(ctx, d)
	if err != nil {
		return err
	}
	s.draft = d
	s.plan = p
	s.idle = make(chan *cost, p.memory(s.graph.channels, d.linearized).starts())
	return nil
}

// defaultStarts lowers the rule's count of starts for a large model, so that a gate that cannot
// reach its goal takes only seconds.
func (s *search) defaultStarts() int {
	const (
		leastStarts = 3
		// An evolution of this much work takes about a tenth of a second.
		workBudget = 4e8
	)
	work := s.plan.arrivals.Work() * float64(len(s.plan.perturbations))
	return min(s.rule.starts, leastStarts+int(workBudget/work))
}

// A leg is one descent. Its start counts from 0.
type leg struct {
	start int
	from  []float64
	// threshold ends it, and rival, unless 0, is the cost that another start has reached.
	threshold, rival float64
	workers          int
	// iterations, unless 0, is a lower limit than that of the settings.
	iterations int
}

func (s *search) descend(ctx context.Context, l leg) descent.Result {
	var workspace *cost
	select {
	case workspace = <-s.idle:
	default:
		workspace = newCost(s.plan)
	}
	defer func() { s.idle <- workspace }()
	workspace.reset(ctx, l.workers)

	settings := descent.Settings{
		Goal:              l.threshold,
		GradientTolerance: s.GradientTolerance,
		MaxIterations:     min(s.MaxIterations, cmp.Or(l.iterations, math.MaxInt)),
		LearningRate:      s.LearningRate,
		Limits:            slices.Concat(s.plan.amplitudeLimits, s.plan.rangeLimits),
		Rival:             l.rival,
	}
	if s.Progress != nil {
		settings.Observe = func(iteration int, cost float64) {
			s.Progress(Progress{
				Start:      l.start + 1,
				Starts:     s.Starts,
				Iteration:  iteration,
				Infidelity: cost,
			})
		}
	}
	return s.rule.descend(ctx, workspace, l.from, settings)
}

// run descends from a first pulse, or from the first suggestion if that is nil, and then restarts.
func (s *search) run(ctx context.Context, first Pulse, threshold float64) descent.Result {
	// The first start is nearly always the last, so nothing runs beside it.
	l := leg{threshold: threshold, workers: s.Workers}
	if first == nil {
		l.from = s.suggestion(ctx, 0)
	} else {
		l.from = s.plan.fit(first)
	}
	result := s.descend(ctx, l)

	// A start between the threshold and the goal mostly meets the goal as played, and needs no other.
	enough := s.EnoughInfidelity
	if !s.exhaustive && len(s.plan.perturbations) == 1 {
		enough = max(enough, s.GoalInfidelity)
	}
	if s.flux != nil && s.starts.circuit() {
		enough = max(enough, uncorrectedFluxFloor)
	}
	result = s.restart(ctx, result, threshold, enough)
	s.restartLater = s.restartLater || (enough > s.EnoughInfidelity && result.Cost < enough)
	return result
}

// restart returns the first start that is good enough, or else the best. It is given the first one.
func (s *search) restart(ctx context.Context, best descent.Result, threshold, enough float64,
) descent.Result {
	enough = max(threshold, enough)
	costs := []float64{best.Cost}

	for best.Cost >= enough && len(costs) < s.Starts && ctx.Err() == nil {
		if !s.exhaustive && settled(costs, s.GoalInfidelity) {
			break
		}

		count := min(len(costs)+1, startsPerRound, s.Starts-len(costs))
		for _, r := range s.round(ctx, len(costs), count, threshold, best.Cost) {
			if best.Cost < enough {
				break
			}
			costs = append(costs, r.Cost)
			if r.Cost < best.Cost {
				best = r
			}
		}
	}
	s.tried = max(s.tried, len(costs))
	return best
}

// settled reports whether so many starts have ended at the lowest cost that it is likely to be the
// floor.
func settled(costs []float64, goal float64) bool {
	const (
		// Starts that end within 10% of each other have found the same floor.
		sameFloor = 1.1
		// A gate that is still poor, and far from its goal, needs more of them to agree.
		poorInfidelity, farFromGoal = 1e-4, 20
		votes, votesIfPoor          = 3, 6
	)

	lowest := slices.Min(costs)
	agreeing := 0
	for _, cost := range costs {
		if cost < sameFloor*lowest {
			agreeing++
		}
	}

	if lowest > max(poorInfidelity, farFromGoal*goal) {
		return agreeing >= votesIfPoor
	}
	return agreeing >= votes
}

// round runs count starts side by side. One that reaches the threshold cancels those after it,
// which can no longer win.
func (s *search) round(ctx context.Context, first, count int, threshold, rival float64,
) []descent.Result {
	whole := ctx
	contexts := make([]context.Context, count)
	cancels := make([]context.CancelFunc, count)
	for i := range contexts {
		ctx, cancels[i] = context.WithCancel(ctx)
		contexts[i] = ctx
		defer cancels[i]()
	}

	results := make([]descent.Result, count)
	parallel.For(count, min(s.Workers, cap(s.idle)), func(i int) {
		results[i] = s.descend(contexts[i], leg{
			start:     first + i,
			from:      s.scatter(whole, first+i),
			threshold: threshold,
			rival:     rival,
			workers:   1,
		})
		if results[i].Stop == descent.Goal {
			cancels[i]()
		}
	})
	return results
}

// scatter returns the variables of a later start.
func (s *search) scatter(ctx context.Context, start int) []float64 {
	// A first start that was given leaves the first suggestion still to try.
	given := s.From != nil || s.Start != ""
	if given && start == 1 {
		return s.suggestion(ctx, 0)
	}
	rng := rand.New(rand.NewPCG(s.Seed, uint64(start)))

	// Some gates lie near the guess and others far from it, so the starts take turns.
	spreads := [...]float64{0.3, 0.15, 0.45, 0.3}
	spread := spreads[start%len(spreads)]
	if len(s.rank(ctx)) == 0 {
		guess := s.starts.guess(rng)
		return s.plan.fit(guess.Add(spread, s.starts.noise(rng)))
	}

	// The best suggestions are tried as they are, and then again with noise.
	if given {
		start--
	}
	tried := min(len(s.ranked), suggestionsTried)
	x := slices.Clone(s.ranked[start%tried])
	if start >= tried {
		floats.AddScaled(x, spread, s.plan.fit(s.starts.noise(rng)))
	}
	return x
}

// Past this many, a suggestion is less likely to work than one of the best with noise.
const suggestionsTried = 8

// suggestion returns the variables of one of the spectrum's starts, or of the guess if it has none.
func (s *search) suggestion(ctx context.Context, rank int) []float64 {
	if ranked := s.rank(ctx); rank < len(ranked) {
		return ranked[rank]
	}
	return s.plan.fit(s.starts.guess(nil))
}

// rank returns the variables of the spectrum's starts, the most promising first.
func (s *search) rank(ctx context.Context) [][]float64 {
	s.ranking.Do(func() {
		if !s.flux.fromSpectrum() {
			return
		}

		// The errors of a robust range change no rank.
		nominal := *s.plan
		nominal.perturbations = nominal.perturbations[:1]

		pulses := s.flux.starts()
		all, costs := make([][]float64, len(pulses)), make([]float64, len(pulses))
		workers := min(s.Workers, cap(s.idle))
		parallel.For(workers, workers, func(worker int) {
			workspace := newCost(&nominal)
			for i := worker; i < len(pulses); i += workers {
				workspace.reset(ctx, 1)
				all[i] = s.plan.fit(pulses[i])
				costs[i] = workspace.Cost(all[i]) * s.flux.handicap(pulses[i])
			}
		})

		order := make([]int, len(all))
		floats.ArgsortStable(costs, order)
		for _, i := range order {
			s.ranked = append(s.ranked, all[i])
		}
	})
	return s.ranked
}
