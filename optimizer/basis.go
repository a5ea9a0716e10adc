package optimizer

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/iq"
)

// A basis is a set of orthogonal functions of t/T, in which I and Q are each expanded.
type basis struct {
	harmonics int
	// zeroEnds leaves out of the Fourier functions the one combination that is not zero at t = 0 and t = T.
	zeroEnds bool
	// slots, if positive, makes the functions that many constant pieces instead.
	slots int
}

func (b basis) size() int {
	switch {
	case b.slots > 0:
		return b.slots
	case b.zeroEnds:
		return 2 * b.harmonics
	}
	return 2*b.harmonics + 1
}

// evenScale normalizes cos(nθ) − D(θ)/D(0), with D the Dirichlet kernel of the harmonics below n, to the power of a sine.
func evenScale(n int) float64 { return math.Sqrt(float64(2*n-1) / float64(2*n+1)) }

// values writes each function's value at t/T = fraction: an even and an odd one a harmonic, and then the constant.
func (b basis) values(dst []float64, fraction float64) {
	clear(dst)
	if fraction < 0 || fraction > 1 {
		return
	}
	if b.slots > 0 {
		dst[slotAt(fraction, b.slots)] = 1
		return
	}
	first, phasor, dirichlet := iq.Turn(fraction), complex(1, 0), 1.0
	for n := 1; n <= b.harmonics; n++ {
		phasor *= first
		dst[2*n-2], dst[2*n-1] = real(phasor), imag(phasor)
		if b.zeroEnds {
			dst[2*n-2] = evenScale(n) * (real(phasor) - dirichlet/float64(2*n-1))
			dirichlet += 2 * real(phasor)
		}
	}
	if !b.zeroEnds {
		dst[2*b.harmonics] = 1
	}
}

// table returns each function's values at the given number of points, with point k at t/T = at(k).
func (b basis) table(points int, at func(k int) float64) [][]float64 {
	table, values := make([][]float64, b.size()), make([]float64, b.size())
	for i := range table {
		table[i] = make([]float64, points)
	}
	for k := range points {
		b.values(values, at(k))
		for i, v := range values {
			table[i][k] = v
		}
	}
	return table
}

func (b basis) onMidpoints(points int) [][]float64 {
	return b.table(points, func(k int) float64 { return midpoint(k, points) })
}

// analysis returns the matrix that takes values at midpoints to the weights that fit them best.
func (b basis) analysis(points int) [][]float64 {
	table := b.onMidpoints(points)
	for _, row := range table {
		floats.Scale(1/floats.Dot(row, row), row)
	}
	return table
}

// series returns the Fourier series of a sum of the functions, cut at the basis' harmonics.
func (b basis) series(weights []float64, unit float64) Series {
	if b.slots > 0 {
		full := basis{harmonics: b.harmonics}
		coefficients := make([]float64, full.size())
		multiply(coefficients, full.analysis(b.slots), weights)
		return full.series(coefficients, unit)
	}
	var s Series
	cosines := make([]float64, b.harmonics)
	var lower float64 // what the even functions above n take from the constant, and twice over from each cosine
	for n := b.harmonics; n >= 1; n-- {
		cosines[n-1] = weights[2*n-2]
		if b.zeroEnds {
			own := evenScale(n) * weights[2*n-2]
			cosines[n-1] = own - 2*lower
			lower += own / float64(2*n-1)
		}
	}
	if s.A0 = unit * (0 - lower); !b.zeroEnds {
		s.A0 = unit * weights[2*b.harmonics]
	}
	for i, cosine := range cosines {
		s.appendTerm(complex(unit*cosine+0, 0-unit*weights[2*i+1]))
	}
	return s
}

// multiply sets dst to m·x.
func multiply(dst []float64, m [][]float64, x []float64) {
	for i, row := range m {
		dst[i] = floats.Dot(row, x)
	}
}

// multiplyTransposed sets dst to mᵀ·x.
func multiplyTransposed(dst []float64, m [][]float64, x []float64) {
	clear(dst)
	for i, row := range m {
		floats.AddScaled(dst, x[i], row)
	}
}
