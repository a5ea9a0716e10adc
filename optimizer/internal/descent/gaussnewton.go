package descent

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// GaussNewton is Levenberg-Marquardt within the limits. A pulse's landscape is made of narrow, curved valleys, so a
// step that falls short of its promise is bent back into the valley with the same Jacobian, which costs a fraction of
// a new one.
func GaussNewton(ctx context.Context, f Objective, x []float64, s Settings) Result {
	n := len(x)
	w := &marquardt{
		f: f, goal: s.Goal, quadratic: newQuadratic(n, s.Limits), x: slices.Clone(x), hessian: make([]float64, n*n),
		gradient: make([]float64, n), pull: make([]float64, n), step: make([]float64, n), trial: make([]float64, n), best: make([]float64, n),
	}
	w.retract(w.x)
	w.cost = f.Cost(w.x)
	var r Result
	for !r.record(ctx, s, w.x, w.cost) {
		if stalled(r.History, s) {
			r.Stop = Stalled
			break
		}
		f.Linearize(w.hessian, w.x)
		f.MulJacobianT(w.gradient)
		if floats.Norm(w.gradient, 2) < s.GradientTolerance {
			r.Stop = Gradient
			break
		}
		if !w.advance(ctx) {
			r.Stop = Stalled
			break
		}
	}
	return r
}

// stalled reports whether the recent rate of descent is too slow to go on with.
func stalled(history []float64, s Settings) bool {
	const window, flat, slowest, patience = 5, 0.998, 0.003, 40
	n := len(history) - 1
	if n >= 2 && history[n] > flat*history[n-2] {
		return true
	}
	if n < window {
		return false
	}
	rate := math.Log(history[n-window]/history[n]) / window
	// Another start is only worth beating by a margin.
	return rate < slowest || s.Rival > 0 && rate*patience < math.Log(history[n]/(0.85*s.Rival))
}

type marquardt struct {
	*quadratic
	f                       Objective
	goal, cost, damping     float64
	x, hessian, gradient    []float64
	pull, step, trial, best []float64
}

// advance takes one step that lowers the cost, and reports whether there was one.
func (w *marquardt) advance(ctx context.Context) bool {
	if w.damping == 0 {
		w.damping = w.cost
	}
	for growth := 2.0; growth < 1000 && ctx.Err() == nil; growth *= 2 {
		if w.factor(ctx, w.hessian, w.damping) {
			if gain := w.try(); gain > 0 {
				excess := 2*gain - 1
				w.damping *= max(0.1, 1-excess*excess*excess)
				return true
			}
		}
		w.damping *= 2 * growth
	}
	return false
}

// try moves x if the present damping gives a lower cost, and returns the share of the promised fall that came true.
func (w *marquardt) try() float64 {
	w.solve(w.trial, w.x, w.gradient)
	promised := -w.bend(w.pull)/2 - floats.Dot(w.gradient, w.step)
	if !(promised > 0) {
		return 0
	}
	cost := w.f.Cost(w.trial)
	copy(w.best, w.trial)
	const bends = 3
	for range bends {
		if cost < w.goal || w.cost-cost > 0.9*promised {
			break
		}
		// What the linear model missed at the trial point goes into the gradient.
		w.f.MulJacobianT(w.trial)
		floats.SubTo(w.pull, w.trial, w.pull)
		w.solve(w.trial, w.x, w.pull)
		bent := w.f.Cost(w.trial)
		if !(bent < cost) {
			break
		}
		cost = bent
		copy(w.best, w.trial)
		w.bend(w.pull)
	}
	if !(cost < w.cost) {
		return 0
	}
	gain := (w.cost - cost) / promised
	copy(w.x, w.best)
	w.cost = cost
	return gain
}

// bend sets step to the trial's, writes H·step to dst and returns stepᵀ·H·step.
func (w *marquardt) bend(dst []float64) float64 {
	floats.SubTo(w.step, w.trial, w.x)
	for i, n := 0, len(dst); i < n; i++ {
		dst[i] = floats.Dot(w.hessian[i*n:][:n], w.step)
	}
	return floats.Dot(dst, w.step)
}
