// Package descent holds the step rules: ways to walk downhill on a least-squares cost, within linear limits.
package descent

import (
	"context"
	"math"
)

// An Objective is a sum of squares.
type Objective interface {
	// Cost evaluates the residual at x.
	Cost(x []float64) float64
	// Gradient also writes the cost's gradient to dst.
	Gradient(dst, x []float64) float64
	// Linearize evaluates the residual and its Jacobian J at x, and writes 2·JᵀJ to hessian, row by row.
	Linearize(hessian, x []float64) float64
	// MulJacobianT writes 2·Jᵀr to dst, for the latest Jacobian and the latest residual.
	MulJacobianT(dst []float64)
}

// Settings say when to stop. Every field but Limits, Rival and Observe must be set.
type Settings struct {
	Goal, GradientTolerance float64
	MaxIterations           int
	// LearningRate is for Adam and SGD.
	LearningRate float64
	// Limits keeps every point that is evaluated within bounds.
	Limits Limits
	// Rival is a cost that another start has reached. Gauss-Newton gives up sooner while it is far behind.
	Rival   float64
	Observe func(iteration int, cost float64)
}

// The reasons to stop.
const (
	Goal       = "goal"
	Stalled    = "stalled"
	Gradient   = "gradient"
	Iterations = "iterations"
	Cancelled  = "cancelled"
	NotFinite  = "not finite"
)

// A Result is the best point of a descent.
type Result struct {
	X       []float64
	Cost    float64
	History []float64 // the cost at the start and after each iteration
	Stop    string
}

// A Rule descends from x, which it leaves as it is.
type Rule func(ctx context.Context, f Objective, x []float64, s Settings) Result

// record notes an iteration, and reports whether a rule that every descent obeys ends it.
func (r *Result) record(ctx context.Context, s Settings, x []float64, cost float64) bool {
	if r.History == nil || cost < r.Cost {
		r.X, r.Cost = append(r.X[:0], x...), cost
	}
	r.History = append(r.History, cost)
	if s.Observe != nil {
		s.Observe(len(r.History)-1, cost)
	}
	switch {
	case cost < s.Goal:
		r.Stop = Goal
	case ctx.Err() != nil:
		r.Stop = Cancelled
	case math.IsNaN(cost) || math.IsInf(cost, 0):
		r.Stop = NotFinite
	case len(r.History) > s.MaxIterations:
		r.Stop = Iterations
	}
	return r.Stop != ""
}
