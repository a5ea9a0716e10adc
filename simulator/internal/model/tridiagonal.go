package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"
)

// A tridiagonal matrix is symmetric, with one value next to its diagonal.
type tridiagonal struct {
	diagonal []float64
	next     float64
}

// eigenvalues returns them in ascending order.
func (t tridiagonal) eigenvalues() []float64 {
	values := slices.Clone(t.diagonal)
	next := slices.Repeat([]float64{t.next}, len(values)-1)
	gonum.Implementation{}.Dsterf(len(values), values, next)
	return values
}

// eigenvector returns the unit vector of a simple eigenvalue, by Fernando's twisted factorization.
// It eliminates from both ends, where that is stable, and joins where the vector is largest.
func (t tridiagonal) eigenvector(value float64) []float64 {
	n := len(t.diagonal)
	pivot := func(i int, previous float64) float64 {
		p := t.diagonal[i] - value - t.next*t.next/previous
		if p == 0 {
			return math.SmallestNonzeroFloat32 // a node of the vector, and still safe to divide by
		}
		return p
	}

	fromTop, fromBottom := make([]float64, n), make([]float64, n)
	fromTop[0] = pivot(0, math.Inf(1))
	fromBottom[n-1] = pivot(n-1, math.Inf(1))
	for i := 1; i < n; i++ {
		fromTop[i] = pivot(i, fromTop[i-1])
		fromBottom[n-1-i] = pivot(n-1-i, fromBottom[n-i])
	}

	misses := make([]float64, n)
	for i := range misses {
		misses[i] = math.Abs(fromTop[i] + fromBottom[i] - (t.diagonal[i] - value))
	}
	twist := floats.MinIdx(misses)

	vector := make([]float64, n)
	vector[twist] = 1
	for i := twist - 1; i >= 0; i-- {
		vector[i] = -t.next * vector[i+1] / fromTop[i]
	}
	for i := twist + 1; i < n; i++ {
		vector[i] = -t.next * vector[i-1] / fromBottom[i]
	}
	floats.Scale(1/floats.Norm(vector, 2), vector)
	return vector
}
