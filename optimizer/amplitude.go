package optimizer

import (
	"math"

	"example.com/retune/optimizer/internal/descent"
)

// amplitudeLimits makes the amplitude bound of each quadrature hard, for a method whose weights are
// its variables.
func amplitudeLimits(l layout) descent.Limits {
	// A series falls no faster from its peak than its highest harmonic does. So a bound on this
	// many points to each period of that harmonic, lowered by the cosine of half their spacing,
	// holds between them too. It gives away 0.2% of the range.
	const pointsPerPeriod = 48
	bound := math.Cos(math.Pi / pointsPerPeriod)

	var limits descent.Limits
	shapes := map[basis]table{}
	for i, q := range l.quadratures {
		b := l.basisOf(q)
		if shapes[b] == nil {
			shapes[b] = b.onMidpoints(pointsPerPeriod * b.harmonics)
		}
		limits = append(limits, descent.Limit{
			First:  i * b.size(),
			Shapes: shapes[b],
			Low:    -bound,
			High:   bound,
		})
	}
	return limits
}

// sigmoids is the paper's node for the amplitude and the ends. It limits each slot by
// 2/(1 + exp(−v/2)) − 1 = tanh(v/4), and multiplies it by a window, whose values it holds.
type sigmoids []float64

// limitSlope is the slope of that limit at zero.
const limitSlope = 0.25

// newSigmoids takes the length of the window's edges as a share of the duration.
func newSigmoids(slots int, edge, slope float64) sigmoids {
	window := make(sigmoids, slots)
	for k := range window {
		x := midpoint(k, slots)
		rise := 1 / (1 + math.Exp(-slope*(x-edge)))
		window[k] = rise / (1 + math.Exp(slope*(x-1+edge)))
	}
	return window
}

// forward works in place, and writes each slot's derivative to slopes.
func (s sigmoids) forward(slots, slopes []float64) {
	for k, window := range s {
		limited := math.Tanh(limitSlope * slots[k])
		slots[k] = window * limited
		slopes[k] = window * limitSlope * (1 - limited*limited)
	}
}

// adjoint works in place.
func (s sigmoids) adjoint(slots, slopes []float64) {
	for k, slope := range slopes {
		slots[k] *= slope
	}
}

// invert replaces values with the slots that give about them. If a Fourier series is to follow
// them, it leaves the window's edges as they are, since undoing those would ring through it.
func (s sigmoids) invert(values []float64, smooth bool) {
	// The limit reaches 1 only at infinity.
	const nearlyOne = 0.999

	leastWindow := 1e-9
	if smooth {
		leastWindow = 0.5
	}
	for k, window := range s {
		limited := min(max(values[k]/max(window, leastWindow), -nearlyOne), nearlyOne)
		values[k] = math.Atanh(limited) / limitSlope
	}
}
