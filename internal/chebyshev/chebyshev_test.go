package chebyshev

import (
	"math"
	"testing"
)

func TestASineAndItsDerivative(t *testing.T) {
	s := Fit(1, 4, 18, math.Sin)
	s.Add(2)
	slope := s.Derivative()
	for x := 1.0; x <= 4; x += 0.125 {
		if got := s.At(x); math.Abs(got-2-math.Sin(x)) > 1e-13 {
			t.Errorf("at %g: %.15f, want %.15f", x, got, 2+math.Sin(x))
		}
		if got := slope.At(x); math.Abs(got-math.Cos(x)) > 1e-11 {
			t.Errorf("slope at %g: %.15f, want %.15f", x, got, math.Cos(x))
		}
	}
}
