package optimizer

import (
	"context"

	"example.com/retune/optimizer/internal/descent"
)

const (
	// A correction usually leaves a tenth to a hundredth of the error before it. One that has twice
	// failed to take off a fifth has met a floor.
	maxCorrections = 10
	leastFall      = 0.8
	maxFailures    = 2

	// A cluster is left out of the search while all of them together could add only this share of
	// the goal.
	clusterShare = 0.5
)

// correct is [search.refine] where the reduced model is not the full one's limit: on the circuit,
// and with clusters. It plays the end of a descent, makes the model agree with that, and descends
// again.
func (s *search) correct(ctx context.Context, result descent.Result, l leg,
) (best *Solution, last descent.Result, err error) {
	failures := 0
	for round := 0; ; round++ {
		latest, err := s.play(ctx, result)
		if err != nil {
			return nil, result, err
		}
		if best != nil && latest.figure() > leastFall*best.figure() {
			failures++
		}
		if best == nil || latest.figure() < best.figure() {
			best = latest.Solution
		}
		if best.figure() <= s.GoalInfidelity || failures == maxFailures || round == maxCorrections {
			return best, result, nil
		}

		grown, err := s.adopt(ctx, latest, result.X)
		if err != nil {
			return nil, result, err
		}

		// What the model cannot foresee, such as the DAC's rounding, needs some room.
		if result.Stop == descent.Goal {
			l.threshold /= 2
		}
		result = s.resume(ctx, result, l)

		// With a new spectator in the model, the best pulse may lie elsewhere.
		if grown && result.Cost > max(l.threshold, s.EnoughInfidelity) {
			result, _ = s.restart(ctx, result, l.threshold)
		}
	}
}

// correctAt corrects the model at a pulse that was solved before, so that the first descent does
// not walk away from the full model's optimum to the reduced one's. A pulse that cannot be played
// leaves the model as it is.
func (s *search) correctAt(ctx context.Context, pulse Pulse) {
	x := s.plan.fit(pulse)
	if truth, err := s.play(ctx, descent.Result{X: x}); err == nil {
		_, _ = s.adopt(ctx, truth, x) // it fails only when ctx ends, which the descent sees too
	}
}

// adopt corrects the plan's model by the outcome of some variables, and reports whether it has
// taken in another cluster.
func (s *search) adopt(ctx context.Context, truth playedSolution, x []float64) (grown bool, err error) {
	threshold := clusterShare * s.GoalInfidelity / float64(max(len(s.graph.problem.Spectators), 1))

	corrected := *s.plan
	corrected.arrivals, grown, err = s.plan.arrivals.Corrected(ctx, s.plan.weightsAt(x), truth.outcome, threshold)
	if err != nil {
		return false, err
	}
	s.plan = &corrected
	s.idle = make(chan *cost, cap(s.idle))
	return grown, nil
}
