// Package chebyshev interpolates smooth functions of one variable, with an error that falls
// exponentially in the number of terms.
package chebyshev

import "math"

// A Series is Σ c[k]·T_k(y), where y runs from −1 to 1 over an interval.
type Series struct {
	middle, halfWidth float64
	coefficients      []float64
}

// Nodes returns the points at which [FromValues] takes a function, for a number of terms.
func Nodes(low, high float64, terms int) []float64 {
	nodes := make([]float64, terms)
	for i := range nodes {
		nodes[i] = (low+high)/2 + (high-low)/2*math.Cos(angle(i, terms))
	}
	return nodes
}

func angle(node, terms int) float64 { return math.Pi * (float64(node) + 0.5) / float64(terms) }

// FromValues returns the series that takes the given values at the [Nodes]. The interval must have
// a width.
func FromValues(low, high float64, values []float64) Series {
	terms := len(values)
	s := Series{(low + high) / 2, (high - low) / 2, make([]float64, terms)}
	for i, v := range values {
		y := math.Cos(angle(i, terms))
		previous, polynomial := y, 1.0 // T_−1 is T_1
		for k := range s.coefficients {
			s.coefficients[k] += 2 * v * polynomial / float64(terms)
			previous, polynomial = polynomial, 2*y*polynomial-previous
		}
	}
	s.coefficients[0] /= 2
	return s
}

// Fit returns the series that agrees with a function at the [Nodes].
func Fit(low, high float64, terms int, f func(float64) float64) Series {
	values := Nodes(low, high, terms)
	for i, x := range values {
		values[i] = f(x)
	}
	return FromValues(low, high, values)
}

// At evaluates the series, by Clenshaw's recurrence.
func (s Series) At(x float64) float64 {
	y := (x - s.middle) / s.halfWidth
	var next, afterNext float64
	for k := len(s.coefficients) - 1; k > 0; k-- {
		next, afterNext = s.coefficients[k]-afterNext+2*y*next, next
	}
	return s.coefficients[0] + y*next - afterNext
}

// Add adds a constant to the series.
func (s *Series) Add(constant float64) { s.coefficients[0] += constant }

// Derivative returns that of the series.
func (s Series) Derivative() Series {
	terms := len(s.coefficients)
	slopes := make([]float64, terms+1)
	for k := terms - 1; k > 0; k-- {
		slopes[k-1] = slopes[k+1] + 2*float64(k)*s.coefficients[k]/s.halfWidth
	}
	slopes[0] /= 2
	return Series{s.middle, s.halfWidth, slopes[:terms]}
}
