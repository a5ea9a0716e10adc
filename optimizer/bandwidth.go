package optimizer

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/iq"
)

// A basis is a set of orthogonal functions of t/T, in which I and Q are each expanded. Its highest
// harmonic is what bounds the pulse's bandwidth.
type basis struct {
	harmonics int
	// zeroEnds leaves out of the Fourier functions the one combination that is not zero at t = 0
	// and t = T.
	zeroEnds bool
	// zeroMean, with zeroEnds, also leaves out the constant. The first even function is then zero.
	zeroMean bool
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

// evenScale normalizes cos(nθ) − D(θ)/D(0) to the power of a sine, where D is the Dirichlet kernel
// of the harmonics below n.
func evenScale(n int) float64 { return math.Sqrt(float64(2*n-1) / float64(2*n+1)) }

// zeroMeanScale does the same for cos(nθ) less the mean of the cosines below it.
func zeroMeanScale(n int) float64 { return math.Sqrt(float64(n-1) / float64(n)) }

// values writes each function's value at t/T = fraction: an even and an odd one a harmonic, and
// then the constant.
func (b basis) values(dst []float64, fraction float64) {
	clear(dst)
	if fraction < 0 || fraction > 1 {
		return
	}
	if b.slots > 0 {
		dst[slotAt(fraction, b.slots)] = 1
		return
	}

	fundamental := iq.Turn(fraction)
	phasor, dirichlet := complex(1, 0), 1.0
	for n := 1; n <= b.harmonics; n++ {
		phasor *= fundamental
		even, odd := real(phasor), imag(phasor)
		if b.zeroMean {
			even = zeroMeanScale(n) * (even - (dirichlet-1)/float64(2*max(n-1, 1)))
		} else if b.zeroEnds {
			even = evenScale(n) * (even - dirichlet/float64(2*n-1))
		}
		dirichlet += 2 * real(phasor)
		dst[2*n-2] = even
		dst[2*n-1] = odd
	}
	if !b.zeroEnds {
		dst[2*b.harmonics] = 1
	}
}

// A table is a real matrix, row by row. A nil one stands for the identity.
type table [][]float64

// mul sets dst to t·x.
func (t table) mul(dst, x []float64) {
	if t == nil {
		copy(dst, x)
	}
	for i, row := range t {
		dst[i] = floats.Dot(row, x)
	}
}

// mulTransposed sets dst to tᵀ·x.
func (t table) mulTransposed(dst, x []float64) {
	if t == nil {
		copy(dst, x)
		return
	}
	clear(dst)
	for i, row := range t {
		floats.AddScaled(dst, x[i], row)
	}
}

// tabulate returns each function's values at some points, with point k at t/T = at(k).
func (b basis) tabulate(points int, at func(k int) float64) table {
	functions := make(table, b.size())
	for i := range functions {
		functions[i] = make([]float64, points)
	}

	values := make([]float64, b.size())
	for k := range points {
		b.values(values, at(k))
		for i, v := range values {
			functions[i][k] = v
		}
	}
	return functions
}

func (b basis) onMidpoints(points int) table {
	return b.tabulate(points, func(k int) float64 { return midpoint(k, points) })
}

// analysis returns the matrix that takes values at midpoints to the weights that fit them best.
// For a Fourier basis it is the DFT, cut at the harmonics.
func (b basis) analysis(points int) table {
	functions := b.onMidpoints(points)
	for _, row := range functions {
		if power := floats.Dot(row, row); power > 0 {
			floats.Scale(1/power, row)
		}
	}
	return functions
}

// series returns the Fourier series of a sum of the functions, cut at the basis' harmonics.
func (b basis) series(weights []float64, unit float64) Series {
	if b.slots > 0 {
		fourier := basis{harmonics: b.harmonics}
		coefficients := make([]float64, fourier.size())
		fourier.analysis(b.slots).mul(coefficients, weights)
		return fourier.series(coefficients, unit)
	}

	constant, cosines := b.cosines(weights)
	s := Series{A0: positiveZero(unit * constant)}
	for i, cosine := range cosines {
		sine := weights[2*i+1]
		s.appendTerm(complex(positiveZero(unit*cosine), positiveZero(-unit*sine)))
	}
	return s
}

// cosines returns the constant, and the coefficient of each cos(nθ), in a sum of the functions.
func (b basis) cosines(weights []float64) (constant float64, cosines []float64) {
	cosines = make([]float64, b.harmonics)
	if !b.zeroEnds {
		for i := range cosines {
			cosines[i] = weights[2*i]
		}
		return weights[2*b.harmonics], cosines
	}

	var taken float64
	if b.zeroMean {
		// Each even function takes an equal share from each lower cosine.
		for n := b.harmonics; n >= 1; n-- {
			own := zeroMeanScale(n) * weights[2*n-2]
			cosines[n-1] = own - taken
			taken += own / float64(max(n-1, 1))
		}
		return 0, cosines
	}

	// Each even function takes a share from the constant, and twice that from each lower cosine.
	for n := b.harmonics; n >= 1; n-- {
		own := evenScale(n) * weights[2*n-2]
		cosines[n-1] = own - 2*taken
		taken += own / float64(2*n-1)
	}
	return -taken, cosines
}

// positiveZero turns −0 into 0, which would otherwise be printed, or give a term a phase of π.
func positiveZero(v float64) float64 { return v + 0 }
