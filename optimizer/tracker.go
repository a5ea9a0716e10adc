package optimizer

import (
	"context"
	"maps"
	"sync"

	"example.com/retune/simulator"
)

// A Tracker follows one gate's samples from one calibration to the next. On a lattice it keeps a
// [simulator.Forecast], which answers small drifts of the qubits' frequencies ten times as quickly
// as playing them. The zero value is ready, and it is safe for concurrent use.
type Tracker struct {
	mu       sync.Mutex
	forecast *simulator.Forecast
	// lossesByQubit are those of [simulator.Playback.Decoherence], which no small drift changes.
	lossesByQubit map[string]float64
	ownShare      float64
	// unanswered counts the replays since the last that a forecast answered.
	unanswered int
}

// A Replay is how some samples play with a frame.
type Replay struct {
	Figures Figures
	// Worst is as in [Solution], and Budget that of [Graph.Budget] without a pulse.
	Worst  float64
	Budget *Budget
}

// A forecast doubles the time of a replay. Where calibrations keep changing by more than one
// answers, only one replay in this many makes a new one.
const replaysPerAttempt = 8

// Replay plays some samples with a frame, as [Graph.PlayRange] does on a problem's graph. A nil
// tracker always plays them in full.
func (t *Tracker) Replay(p Problem, samples [][]complex128, frame Frame) (Replay, error) {
	r, answered, renew := t.foresee(p, samples, frame)
	if answered {
		return r, nil
	}

	g, err := New(p)
	if err != nil {
		return r, err
	}
	played := playedSolution{Solution: &Solution{Samples: samples}}
	if err := g.evolve(context.Background(), &played, &frame, 1); err != nil {
		return r, err
	}
	r.Figures = played.Figures
	r.Worst = played.Worst

	r.Budget, err = g.Budget(nil, samples, r.Figures)
	if err == nil && renew {
		err = t.renew(context.Background(), g, played)
	}
	return r, err
}

// foresee returns the forecast's replay if that holds, and else whether a new one is worth making.
func (t *Tracker) foresee(p Problem, samples [][]complex128, frame Frame,
) (r Replay, answered, renew bool) {
	if t == nil || p.check() != nil || p.Robust != (Range{}) {
		return r, false, false
	}
	t.mu.Lock()
	defer t.mu.Unlock()

	r.Figures, answered = t.forecast.Figures(p.setup(), samples, frame)
	if !answered {
		t.unanswered++
		return r, false, t.unanswered%replaysPerAttempt == 1
	}

	t.unanswered = 0
	if t.lossesByQubit != nil {
		r.Budget = newBudget(r.Figures, p, maps.Clone(t.lossesByQubit), t.ownShare)
	}
	return r, true, false
}

// renew makes the forecast that of a solution, if there is a tracker and it can have one.
func (t *Tracker) renew(ctx context.Context, g *Graph, played playedSolution) error {
	if t == nil || g.problem.Robust != (Range{}) {
		return nil
	}
	forecast, err := played.playback.Forecast(ctx, played.outcome, played.Figures.Frame)
	if forecast == nil {
		return err
	}

	var losses map[string]float64
	if g.decoheres() {
		_, reduced, err := g.playReduced(played.Samples)
		if err != nil {
			return err
		}
		losses = reduced.Decoherence()
	}

	t.mu.Lock()
	defer t.mu.Unlock()
	t.forecast = forecast
	t.lossesByQubit = losses
	t.ownShare = g.sim.OwnShare()
	return nil
}
