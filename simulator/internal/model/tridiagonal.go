package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A tridiagonal matrix is symmetric, with one value next to its diagonal.
type tridiagonal struct {
	diagonal []float64
	next     float64
}

// lowestEigenvalues returns some, in ascending order. No two may be closer than leastGap.
//
// It takes Laguerre's rule on the characteristic polynomial, which from below a root converges on
// the nearest. For a few of them that is ten times as quick as LAPACK's search for all.
func (t tridiagonal) lowestEigenvalues(count int, leastGap float64) []float64 {
	const (
		maxRounds = 50
		// The rule converges cubically, so after a step of this share of a gap only roundoff is left.
		lastStep = 1e-6
	)

	values := make([]float64, 0, count)
	x := slices.Min(t.diagonal) - 2*math.Abs(t.next) - leastGap
	for len(values) < count {
		degree := float64(len(t.diagonal) - len(values))
		for range maxRounds {
			sum, squares := t.reciprocals(x)
			for _, found := range values {
				sum -= 1 / (found - x)
				squares -= 1 / ((found - x) * (found - x))
			}

			spread := math.Sqrt(max((degree-1)*(degree*squares-sum*sum), 0))
			step := degree / (sum + math.Copysign(spread, sum))
			if math.IsNaN(step) {
				break // exactly on the root
			}
			x += step
			if math.Abs(step) < lastStep*leastGap {
				break
			}
		}
		values = append(values, x)
		x += leastGap / 2
	}
	return values
}

// reciprocals returns the sums of 1/(λ − x) and of its square, over the eigenvalues λ.
func (t tridiagonal) reciprocals(x float64) (sum, squares float64) {
	// The determinant of each leading minor, and its two derivatives by x.
	value, slope, bend := 1.0, 0.0, 0.0
	var lastValue, lastSlope, lastBend float64

	// Each is divided by the largest entry, so that none overflows.
	scale := 1 / (math.Abs(t.diagonal[0]-x) + math.Abs(t.next))
	square := t.next * t.next * scale * scale
	for _, entry := range t.diagonal {
		d := (entry - x) * scale
		bend, lastBend = d*bend-2*slope-square*lastBend, bend
		slope, lastSlope = d*slope-value-square*lastSlope, slope
		value, lastValue = d*value-square*lastValue, value
	}

	sum = -scale * slope / value
	return sum, sum*sum - scale*scale*bend/value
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
