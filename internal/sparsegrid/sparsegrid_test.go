package sparsegrid

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func below(tolerance float64) func([]float64) bool {
	return func(values []float64) bool { return floats.Norm(values, math.Inf(1)) < tolerance }
}

func TestASmoothFunctionAndItsSlopesAreFollowed(t *testing.T) {
	box := []Interval{{-1, 0.1}, {0, 0.2}, {-0.05, 0.05}}
	f := func(x []float64) []float64 {
		return []float64{math.Exp(x[0] - x[1]/2 + x[2]), 1 / (5 + x[0] + x[2])}
	}
	p := Fit(box, f, below(1e-6))
	if p == nil {
		t.Fatal("no fit")
	}

	sum := func(weights []float64, value int) (sum float64) {
		for k, w := range weights {
			sum += w * p.Coefficients[k][value]
		}
		return sum
	}
	rng, basis := rand.New(rand.NewPCG(1, 1)), p.NewBasis()
	weights := make([]float64, len(p.Coefficients))
	for range 50 {
		x := make([]float64, len(box))
		for i, over := range box {
			x[i] = over.Low + rng.Float64()*(over.High-over.Low)
		}

		basis.At(x).Values(weights)
		if got := []float64{sum(weights, 0), sum(weights, 1)}; !floats.EqualApprox(got, f(x), 2e-6) {
			t.Errorf("at %v it is %v, want %v", x, got, f(x))
		}
		basis.Slopes(weights, 1)
		if got, want := sum(weights, 0), -f(x)[0]/2; math.Abs(got-want) > 1e-4 {
			t.Errorf("at %v the slope is %v, want %v", x, got, want)
		}
	}
}

func TestWhatIsNotSmoothOrNotDefinedIsRefused(t *testing.T) {
	kinked := func(x []float64) []float64 { return []float64{math.Abs(x[0] + 0.3)} }
	if Fit([]Interval{{-1, 1}}, kinked, below(1e-6)) != nil {
		t.Error("a kink is fitted")
	}

	partial := func(x []float64) []float64 {
		if x[0] < -0.9 {
			return nil
		}
		return []float64{x[0]}
	}
	if Fit([]Interval{{-1, 0}}, partial, below(1e-6)) != nil {
		t.Error("a function with a hole is fitted")
	}
}
