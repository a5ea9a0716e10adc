// Package sparsegrid interpolates a smooth function of a few variables, with many values, from few
// points. It adds one Newton polynomial at a time, on nested Leja points, and only along the
// directions in which the last ones still mattered (Chkifa, Cohen and Schwab, 2014).
package sparsegrid

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// An Interval is the range of one variable. It must have a width, and hold 0.
type Interval struct{ Low, High float64 }

// An Interpolant is Σ Coefficients[k]·P_k(x), for polynomials P_k. It is exact at the origin.
type Interpolant struct {
	Coefficients [][]float64

	axes []axis
	// degrees are those of each polynomial, by variable.
	degrees [][]int
}

// A function that needs more than this is not smooth.
const (
	maxDegree       = 11
	maxPolynomials  = 40
	morePerVariable = 20
)

// Fit interpolates f, whose values are nil where it has none. It refines until the newest
// coefficients are negligible, and the error is then smaller than those. It returns nil if that fails.
func Fit(box []Interval, f func(x []float64) []float64, negligible func([]float64) bool) *Interpolant {
	p := &Interpolant{}
	for _, interval := range box {
		p.axes = append(p.axes, newAxis(interval))
	}

	// The queue is in order of total degree, so a polynomial comes after all that it builds on.
	var mattered [][]int
	queue := [][]int{make([]int, len(box))}
	for ; len(queue) > 0; queue = queue[1:] {
		degrees := queue[0]
		tooMany := len(p.degrees) == maxPolynomials+morePerVariable*len(box)
		if tooMany || slices.Contains(degrees, maxDegree+1) || !p.add(degrees, f) {
			return nil
		}

		if len(mattered) == 0 || !negligible(p.Coefficients[len(p.degrees)-1]) {
			mattered = append(mattered, degrees)
			queue = append(queue, successors(degrees, mattered)...)
		}
	}
	return p
}

// add adds the polynomial of some degrees, which mends the interpolant at one more point.
func (p *Interpolant) add(degrees []int, f func([]float64) []float64) (defined bool) {
	x := make([]float64, len(degrees))
	for i, degree := range degrees {
		x[i] = p.axes[i].points[degree]
	}
	miss := slices.Clone(f(x))
	if miss == nil {
		return false
	}

	polynomials := make([]float64, len(p.degrees))
	p.NewBasis().At(x).Values(polynomials)
	for k, v := range polynomials {
		floats.AddScaled(miss, -v, p.Coefficients[k])
	}

	p.degrees = append(p.degrees, degrees)
	p.Coefficients = append(p.Coefficients, miss)
	return true
}

// successors returns the degrees one higher than some, whose predecessors have all mattered.
func successors(degrees []int, mattered [][]int) (all [][]int) {
	for raised := range degrees {
		next := slices.Clone(degrees)
		next[raised]++

		ready := true
		for lowered := range next {
			before := slices.Clone(next)
			before[lowered]--
			same := func(other []int) bool { return slices.Equal(other, before) }
			ready = ready && (before[lowered] < 0 || slices.ContainsFunc(mattered, same))
		}
		if ready {
			all = append(all, next)
		}
	}
	return all
}

// An axis is the Newton polynomials of one variable. That of degree d is zero at the points before
// points[d], and peaks there at 1.
type axis struct {
	points, scales [maxDegree + 1]float64
}

func newAxis(over Interval) (a axis) {
	// Leja points need not be exact, only far from each other.
	const candidates = 101

	x := floats.Span(make([]float64, candidates), over.Low, over.High)
	polynomial := slices.Repeat([]float64{1}, candidates)
	for degree := 1; degree <= maxDegree; degree++ {
		peak := 0
		for i := range x {
			polynomial[i] *= x[i] - a.points[degree-1]
			if math.Abs(polynomial[i]) > math.Abs(polynomial[peak]) {
				peak = i
			}
		}

		a.points[degree] = x[peak]
		a.scales[degree] = 1 / polynomial[peak]
		floats.Scale(a.scales[degree], polynomial)
	}
	return a
}

// A Basis evaluates an interpolant's polynomials without allocating. It is not safe for concurrent
// use.
type Basis struct {
	of *Interpolant
	// These are [variable][degree], up to the highest that is used.
	values, slopes [][]float64
}

// NewBasis returns one that is at no point yet.
func (p *Interpolant) NewBasis() *Basis {
	b := &Basis{of: p}
	for i := range p.axes {
		highest := 0
		for _, degrees := range p.degrees {
			highest = max(highest, degrees[i])
		}
		b.values = append(b.values, make([]float64, highest+1))
		b.slopes = append(b.slopes, make([]float64, highest+1))
	}
	return b
}

// At moves the basis to a point, and returns it.
func (b *Basis) At(x []float64) *Basis {
	for i, values := range b.values {
		a, slopes := &b.of.axes[i], b.slopes[i]
		values[0] = 1
		for degree := 1; degree < len(values); degree++ {
			factor := x[i] - a.points[degree-1]
			values[degree] = a.scales[degree] * values[degree-1] * factor
			slopes[degree] = a.scales[degree] * (slopes[degree-1]*factor + values[degree-1])
		}
	}
	return b
}

// Values writes that of each polynomial.
func (b *Basis) Values(dst []float64) {
	for k, degrees := range b.of.degrees {
		product := 1.0
		for i, degree := range degrees {
			product *= b.values[i][degree]
		}
		dst[k] = product
	}
}

// Slopes writes each polynomial's derivative by one variable.
func (b *Basis) Slopes(dst []float64, variable int) {
	b.values[variable], b.slopes[variable] = b.slopes[variable], b.values[variable]
	b.Values(dst)
	b.values[variable], b.slopes[variable] = b.slopes[variable], b.values[variable]
}
