package descent

import "gonum.org/v1/gonum/floats"

// A Limit keeps a waveform within bounds at every point. The waveform is Σ x[First+i]·Shapes[i].
type Limit struct {
	First     int
	Shapes    [][]float64
	Low, High float64 // Low < 0 < High
}

// Limits is a convex set around the origin.
type Limits []Limit

// A face is one point of one limit, on the side where a waveform comes close to it.
type face struct {
	limit, point int
	bound        float64
}

// normal writes the vector n for which the face is n·x = 1.
func (ls Limits) normal(dst []float64, f face) {
	clear(dst)
	l := ls[f.limit]
	for i, shape := range l.Shapes {
		dst[l.First+i] = shape[f.point] / f.bound
	}
}

// A scanner finds where waveforms peak, with a buffer of its own.
type scanner struct {
	Limits
	wave []float64
}

// peaks calls visit for each local extreme that uses more than the given fraction of its bound.
func (s *scanner) peaks(x []float64, above float64, visit func(f face, fraction float64)) {
	for i, l := range s.Limits {
		n := len(l.Shapes[0])
		if cap(s.wave) < n {
			s.wave = make([]float64, n)
		}
		wave := s.wave[:n]
		clear(wave)
		for k, shape := range l.Shapes {
			floats.AddScaled(wave, x[l.First+k], shape)
		}
		low, high := above*l.Low, above*l.High
		for k, v := range wave {
			if v > high && v >= wave[max(k-1, 0)] && v >= wave[min(k+1, n-1)] {
				visit(face{i, k, l.High}, v/l.High)
			} else if v < low && v <= wave[max(k-1, 0)] && v <= wave[min(k+1, n-1)] {
				visit(face{i, k, l.Low}, v/l.Low)
			}
		}
	}
}

// retract pulls x towards the origin until it is within the limits. It returns what it divided by, and the face that
// x then lies on if that is more than 1.
func (s *scanner) retract(x []float64) (divisor float64, on face) {
	divisor = 1
	s.peaks(x, 1, func(f face, fraction float64) {
		if fraction > divisor {
			divisor, on = fraction, f
		}
	})
	floats.Scale(1/divisor, x)
	return divisor, on
}

// Used returns the largest fraction of the limit that x uses.
func (l Limit) Used(x []float64) (fraction float64) {
	s := scanner{Limits: Limits{l}}
	s.peaks(x, 0, func(_ face, f float64) { fraction = max(fraction, f) })
	return fraction
}
