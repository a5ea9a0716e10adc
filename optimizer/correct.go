package optimizer

import (
	"context"
	"math"

	"example.com/retune/optimizer/internal/descent"
	"example.com/retune/simulator"
)

const (
	// A correction usually leaves a tenth to a hundredth of the error before it. One that has twice
	// failed to take off a fifth has met a floor.
	maxCorrections = 10
	leastFall      = 0.8
	maxFailures    = 2

	// The model's slopes are good to a few percent, and so is what it promises for one descent.
	trustedFall       = 1000
	trustedIterations = 4

	// Clusters are left out of the search while they add only this share of the goal.
	clusterShare = 0.8
	// With clusters, a descent or a round of restarts takes about this much work: a second or two.
	clusterWork = 2e9
	// A start takes about this many iterations.
	iterationsPerStart = 20
)

// uncorrectedFluxFloor is how low the reduced model of flux on the circuit can be trusted before it
// is corrected. A start that gets there has found the gate, and further ones wait until that ends.
const uncorrectedFluxFloor = 1e-4

// correct is [search.refine] where the reduced model is not the full one's limit: on the circuit,
// and with clusters.
func (s *search) correct(ctx context.Context, result descent.Result, l leg,
) (playedSolution, descent.Result, error) {
	first, result, err := s.spareSpectators(ctx, result, l)
	if err != nil {
		return first, result, err
	}
	return s.converge(ctx, first, result, l)
}

// The starts that the spectrum ranks first make a flux gate in quite different ways. Those after
// this many are mostly the same ways, hurried.
const waysCompared = 4

// spareSpectators plays the end of a descent. A flux gate that disturbs its clusters is then also
// made in other ways, since the search saw none of those. It returns the way that does so least.
func (s *search) spareSpectators(ctx context.Context, result descent.Result, l leg,
) (playedSolution, descent.Result, error) {
	best, err := s.play(ctx, result)
	if err != nil || s.From != nil || s.Start != "" || l.start > 0 {
		return best, result, err
	}

	for rank := 1; rank < min(waysCompared, len(s.rank(ctx))); rank++ {
		leastAdded := best.fromClusters()
		if leastAdded <= clusterShare*s.GoalInfidelity {
			break
		}

		l.from = s.suggestion(ctx, rank)
		l.workers = s.Workers
		l.iterations = iterationsPerStart
		other := s.descend(ctx, l)
		if !(other.Cost < max(result.Cost, uncorrectedFluxFloor)) {
			continue
		}

		played, err := s.play(ctx, other)
		if err == nil && played.fromClusters() < leastAdded {
			best, result = played, other
		}
	}
	return best, result, ctx.Err()
}

// fromClusters is what all of them add to a solution's infidelity.
func (p playedSolution) fromClusters() (infidelity float64) {
	for _, cost := range p.outcome.ClusterCosts() {
		infidelity += cost.Infidelity
	}
	return infidelity
}

// spectatorsDominate reports whether most of a solution's error comes from clusters that the search
// does not see.
func (s *search) spectatorsDominate(solution *Solution) bool {
	leftOut, _ := s.plan.arrivals.LeftOut()
	return leftOut > solution.figure()/2
}

// converge makes the model agree with how the end of a descent played, descends, and plays again,
// until the samples as played meet the goal or get no better.
func (s *search) converge(ctx context.Context, latest playedSolution, result descent.Result, l leg,
) (best playedSolution, last descent.Result, err error) {
	best = latest
	failures := 0
	for round := 0; ; round++ {
		if round > 0 && latest.figure() > leastFall*best.figure() {
			failures++
		}
		if latest.figure() < best.figure() {
			best = latest
		}
		if best.figure() <= s.GoalInfidelity || failures == maxFailures || round == maxCorrections {
			return best, result, nil
		}

		grown, err := s.adopt(ctx, latest, result.X)
		if err != nil {
			return best, result, err
		}
		result = s.resume(ctx, result, s.trusted(l, latest.figure(), grown))

		// If the model itself gains nothing, neither will the samples.
		if result.Cost > max(leastFall*latest.figure(), s.GoalInfidelity) {
			failures = max(failures, maxFailures-1)
		}
		if s.spectatorsDominate(best.Solution) && result.Cost > leastFall*best.figure() {
			return best, result, nil
		}

		// What the model cannot foresee, such as the DAC's rounding, needs some room.
		l.threshold *= leastFall

		latest, err = s.play(ctx, result)
		if err != nil {
			return best, result, err
		}
	}
}

// trusted shortens a descent from a correction, which holds only nearby, so that it does not wander
// along a valley. A first-order rule needs all of it, and a model that has grown by a cluster what
// it can afford.
func (s *search) trusted(l leg, infidelity float64, grown bool) leg {
	switch {
	case s.Step != gaussNewton:
	case grown:
		l.iterations = max(trustedIterations, s.affordableIterations())
	default:
		l.threshold = max(l.threshold, infidelity/trustedFall)
		l.iterations = trustedIterations
	}
	return l
}

func (s *search) affordableIterations() int {
	return int(clusterWork / (s.plan.arrivals.Work() * float64(len(s.plan.perturbations))))
}

// correctAt corrects the model at a pulse that was solved before, so that the first descent does
// not walk away from the full model's optimum to the reduced one's. A pulse that cannot be played
// leaves the model as it is.
func (s *search) correctAt(ctx context.Context, pulse Pulse) {
	x := s.plan.fit(pulse)
	solution, err := s.sample(descent.Result{X: x})
	if err != nil {
		return
	}

	truth := playedSolution{Solution: solution}
	truth.outcome = s.Tracker.outcome(s.graph.problem, solution.Samples)
	if truth.outcome == nil && s.graph.evolve(ctx, &truth, nil, s.Workers) != nil {
		return
	}
	_, _ = s.adopt(ctx, truth, x) // it fails only when ctx ends, which the descent sees too
}

// adopt corrects the plan's model by the outcome of some variables, and reports whether it has
// taken in another cluster.
func (s *search) adopt(ctx context.Context, truth playedSolution, x []float64) (grown bool, err error) {
	// A caller who sets the starts gets every cluster, whatever it costs.
	growth := simulator.Growth{
		Allowance: clusterShare * s.GoalInfidelity,
		Work:      clusterWork / iterationsPerStart,
	}
	if s.exhaustive {
		growth.Work = math.Inf(1)
	}

	corrected, weights := *s.plan, s.plan.weightsAt(x)
	corrected.arrivals, grown, err = s.plan.arrivals.Corrected(ctx, weights, truth.outcome, growth)
	if err != nil {
		return false, err
	}
	// With a new spectator in the model, the best pulse may lie elsewhere.
	s.restartLater = s.restartLater || grown
	s.plan = &corrected
	if grown && !s.exhaustive {
		s.Starts = min(s.Starts, 1+s.affordableIterations()/iterationsPerStart)
	}
	s.idle = make(chan *cost, cap(s.idle))
	return grown, nil
}
