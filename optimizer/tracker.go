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
	due        bool
}

// A Replay is how some samples play with a frame.
type Replay struct {
	Figures Figures
	// Worst is as in [Solution], and Budget that of [Graph.Budget] without a pulse.
	Worst  float64
	Budget *Budget
}

// Replay plays some samples with a frame, as [Graph.PlayRange] does on a problem's graph. A nil
// tracker always plays them in full.
func (t *Tracker) Replay(p Problem, samples [][]complex128, frame Frame) (Replay, error) {
	r, answered := t.foresee(p, samples, frame)
	if answered {
		return r, nil
	}

	g, played, err := playAnew(context.Background(), p, samples, frame)
	if err != nil {
		return r, err
	}
	t.postpone(g, played)

	r.Figures = played.Figures
	r.Worst = played.Worst
	r.Budget, err = g.Budget(nil, samples, r.Figures)
	return r, err
}

// Due reports whether the latest replay or re-tune left work for [Tracker.Prepare].
func (t *Tracker) Due() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.due
}

// Prepare makes the tracker ready for some samples with a frame. That takes two or three replays'
// time, so call it when nothing waits. It fails as [Tracker.Replay] does, and when ctx ends.
func (t *Tracker) Prepare(ctx context.Context, p Problem, samples [][]complex128, frame Frame) error {
	g, played, err := playAnew(ctx, p, samples, frame)
	if err != nil {
		return err
	}
	return t.renew(ctx, g, played)
}

func playAnew(ctx context.Context, p Problem, samples [][]complex128, frame Frame,
) (*Graph, playedSolution, error) {
	played := playedSolution{Solution: &Solution{Samples: samples}}
	g, err := New(p)
	if err != nil {
		return nil, played, err
	}
	err = g.evolve(ctx, &played, &frame, 1)
	return g, played, err
}

// follows reports whether there is a tracker, and a forecast is all that a problem needs.
func (t *Tracker) follows(p Problem) bool {
	return t != nil && p.check() == nil && p.Robust == (Range{})
}

// foresee returns the forecast's replay, if that holds.
func (t *Tracker) foresee(p Problem, samples [][]complex128, frame Frame) (r Replay, answered bool) {
	if !t.follows(p) {
		return r, false
	}
	t.mu.Lock()
	defer t.mu.Unlock()

	r.Figures, answered = t.forecast.Figures(p.setup(), samples, frame)
	if !answered {
		t.unanswered++
		return r, false
	}

	t.unanswered = 0
	t.due = false
	if t.lossesByQubit != nil {
		r.Budget = newBudget(r.Figures, p, maps.Clone(t.lossesByQubit), t.ownShare)
	}
	return r, true
}

// outcome returns the forecast's for some samples, or nil.
func (t *Tracker) outcome(p Problem, samples [][]complex128) *simulator.Outcome {
	if !t.follows(p) {
		return nil
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.forecast.Outcome(p.setup(), samples)
}

// postpone notes whether a solution is worth a forecast.
func (t *Tracker) postpone(g *Graph, played playedSolution) {
	// Where calibrations keep changing by more than a forecast answers, it is seldom tried again.
	const replaysPerAttempt = 8

	if !t.follows(g.problem) {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()

	promising := t.unanswered == 1 || t.unanswered%replaysPerAttempt == 0
	t.due = promising && played.playback.Foreseeable()
}

// renew makes the forecast that of a solution, if there is a tracker and it can have one.
func (t *Tracker) renew(ctx context.Context, g *Graph, played playedSolution) error {
	if !t.follows(g.problem) {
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
	t.due = false
	t.lossesByQubit = losses
	t.ownShare = g.sim.OwnShare()
	return nil
}
