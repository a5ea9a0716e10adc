package descent

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"
)

// A confined objective is evaluated at its argument's retraction into the limits, so that rules that know nothing of
// limits stay inside them.
type confined struct {
	scanner
	f              Objective
	inside, normal []float64
	cost           float64 // at inside
}

func confine(f Objective, limits Limits, n int) *confined {
	return &confined{scanner: scanner{Limits: limits}, f: f, inside: make([]float64, n), normal: make([]float64, n)}
}

func (c *confined) gradient(dst, x []float64) float64 {
	copy(c.inside, x)
	divisor, on := c.retract(c.inside)
	c.cost = c.f.Gradient(dst, c.inside)
	outward := floats.Dot(dst, c.inside)
	if divisor > 1 && outward < 0 {
		c.Limits.normal(c.normal, on)
		floats.AddScaled(dst, -outward, c.normal)
		floats.Scale(1/divisor, dst)
		return c.cost
	}
	// Where the cost falls inwards its slope is carried on outside, or a point out there would never come back.
	return c.cost + (divisor-1)*outward
}

// follow applies an update rule until the cost, the gradient's norm or the count of iterations says stop.
func follow(ctx context.Context, f Objective, x []float64, s Settings, update func(x, gradient []float64)) Result {
	x = slices.Clone(x)
	c, gradient := confine(f, s.Limits, len(x)), make([]float64, len(x))
	var r Result
	for c.gradient(gradient, x); !r.record(ctx, s, c.inside, c.cost); c.gradient(gradient, x) {
		if floats.Norm(gradient, 2) < s.GradientTolerance {
			r.Stop = Gradient
			break
		}
		update(x, gradient)
	}
	return r
}

// SGD steps against the gradient.
func SGD(ctx context.Context, f Objective, x []float64, s Settings) Result {
	return follow(ctx, f, x, s, func(x, gradient []float64) { floats.AddScaled(x, -s.LearningRate, gradient) })
}

// Adam is the rule of Kingma and Ba, with their decay rates.
func Adam(ctx context.Context, f Objective, x []float64, s Settings) Result {
	const decayMean, decaySquare, epsilon = 0.9, 0.999, 1e-8
	mean, square := make([]float64, len(x)), make([]float64, len(x))
	biasMean, biasSquare := 1.0, 1.0
	return follow(ctx, f, x, s, func(x, gradient []float64) {
		biasMean, biasSquare = biasMean*decayMean, biasSquare*decaySquare
		for i, g := range gradient {
			mean[i] += (1 - decayMean) * (g - mean[i])
			square[i] += (1 - decaySquare) * (g*g - square[i])
			x[i] -= s.LearningRate * mean[i] / (1 - biasMean) / (math.Sqrt(square[i]/(1-biasSquare)) + epsilon)
		}
	})
}

// LBFGS is gonum's limited-memory BFGS.
func LBFGS(ctx context.Context, f Objective, x []float64, s Settings) Result {
	c, gradient := confine(f, s.Limits, len(x)), make([]float64, len(x))
	var r Result
	if c.gradient(gradient, x); r.record(ctx, s, c.inside, c.cost) {
		return r
	}
	// gonum asks for the cost and then for the gradient at the same point, and one pass gives both.
	at := slices.Clone(x)
	problem := optimize.Problem{
		Func: func(x []float64) float64 { copy(at, x); return c.gradient(gradient, x) },
		Grad: func(dst, x []float64) {
			if !slices.Equal(at, x) {
				copy(at, x)
				c.gradient(gradient, x)
			}
			copy(dst, gradient)
		},
		// A line search can take long, so it too must end with ctx.
		Status: func() (optimize.Status, error) { return optimize.NotTerminated, ctx.Err() },
	}
	stop := recorder(func(l *optimize.Location) bool {
		if !r.record(ctx, s, c.inside, c.cost) && floats.Norm(l.Gradient, 2) < s.GradientTolerance {
			r.Stop = Gradient
		}
		return r.Stop != ""
	})
	// Every way out of Minimize but the recorder's is a line search that found nothing lower. That happens where a limit
	// puts a kink in the cost, and a fresh memory often gets past it.
	for r.Stop == "" {
		before := r.Cost
		method := &optimize.LBFGS{Store: 40, Linesearcher: &optimize.MoreThuente{CurvatureFactor: 0.9}, GradStopThreshold: math.NaN()}
		_, err := optimize.Minimize(problem, slices.Clone(r.X), &optimize.Settings{Recorder: stop, Converger: optimize.NeverTerminate{}}, method)
		switch {
		case errors.Is(err, errStopped):
		case ctx.Err() != nil:
			r.Stop = Cancelled
		case !(r.Cost < leastProgress*before):
			r.Stop = Stalled
		}
	}
	return r
}

// A fresh memory that lowers the cost by less than 0.1% has not got past the kink.
const leastProgress = 0.999

var errStopped = errors.New("stopped")

// A recorder sees each iteration of gonum's, and ends the run by returning true.
type recorder func(*optimize.Location) bool

func (recorder) Init() error { return nil }

func (r recorder) Record(l *optimize.Location, op optimize.Operation, _ *optimize.Stats) error {
	if op == optimize.MajorIteration && r(l) {
		return errStopped
	}
	return nil
}
