package descent

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

// rosenbrock has the residuals 10(y − x²) and 1 − x.
type rosenbrock struct {
	residual [2]float64
	slope    float64
	widest   float64 // the largest |x| that was evaluated
}

func (f *rosenbrock) Cost(x []float64) float64 {
	f.residual, f.widest = [2]float64{10 * (x[1] - x[0]*x[0]), 1 - x[0]}, max(f.widest, math.Abs(x[0]))
	return floats.Dot(f.residual[:], f.residual[:])
}

func (f *rosenbrock) Linearize(hessian, x []float64) float64 {
	f.slope = -20 * x[0]
	copy(hessian, []float64{2 * (f.slope*f.slope + 1), 20 * f.slope, 20 * f.slope, 200})
	return f.Cost(x)
}

func (f *rosenbrock) MulJacobianT(dst []float64) {
	dst[0], dst[1] = 2*(f.slope*f.residual[0]-f.residual[1]), 20*f.residual[0]
}

func (f *rosenbrock) Gradient(dst, x []float64) float64 {
	cost := f.Linearize(nil, x)
	f.MulJacobianT(dst)
	return cost
}

func TestRulesFindRosenbrocksMinimum(t *testing.T) {
	for name, rule := range map[string]Rule{"gauss-newton": GaussNewton, "lbfgs": LBFGS, "adam": Adam, "sgd": SGD} {
		s := Settings{Goal: 1e-8, GradientTolerance: 1e-9, MaxIterations: 40000, LearningRate: 1e-3}
		if r := rule(context.Background(), &rosenbrock{}, []float64{-0.4, 0.6}, s); r.Stop != Goal || !floats.EqualApprox(r.X, []float64{1, 1}, 1e-3) {
			t.Errorf("%s stopped by %q at %v", name, r.Stop, r.X)
		}
		// With |x| ≤ 0.5 the least cost is 0.25, at (0.5, 0.25).
		s.Limits = Limits{{Shapes: [][]float64{{1}}, Low: -0.5, High: 0.5}}
		f := &rosenbrock{}
		if r := rule(context.Background(), f, []float64{-0.4, 0.6}, s); math.Abs(r.Cost-0.25) > 1e-3 || f.widest > 0.5+1e-15 {
			t.Errorf("%s, within limits: cost %g at %v, and x went to %g", name, r.Cost, r.X, f.widest)
		}
	}
}

// A convex problem is solved if no way towards another feasible point leads down.
func TestQuadraticStepIsOptimal(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	draw := func(n int) []float64 {
		v := make([]float64, n)
		for i := range v {
			v[i] = rng.NormFloat64()
		}
		return v
	}
	for range 100 {
		n := 2 + rng.IntN(6)
		limit, hessian := Limit{Low: -1, High: 2}, make([]float64, n*n)
		for range n {
			limit.Shapes = append(limit.Shapes, draw(30))
			row := draw(n)
			for i := range hessian {
				hessian[i] += row[i/n] * row[i%n]
			}
		}
		q, x, gradient, got := newQuadratic(n, Limits{limit}), draw(n), draw(n), make([]float64, n)
		floats.Scale(10, gradient)
		q.retract(x)
		if !q.factor(t.Context(), hessian, 0.01) {
			t.Fatal("not positive definite")
		}
		q.solve(got, x, gradient)
		if used := limit.Used(got); used > 1+1e-14 {
			t.Fatalf("the step uses %v of the limit", used)
		}
		step := floats.SubTo(make([]float64, n), got, x)
		for i := range gradient {
			gradient[i] += floats.Dot(hessian[i*n:][:n], step) + 0.01*step[i]
		}
		for range 300 {
			other := floats.AddScaledTo(make([]float64, n), got, 0.05, draw(n))
			q.retract(other)
			if slope := floats.Dot(gradient, other) - floats.Dot(gradient, got); slope < -1e-4 {
				t.Fatalf("a feasible point lies downhill, by %g", slope)
			}
		}
	}
}
