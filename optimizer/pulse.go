package optimizer

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/iq"
)

// A Series is A0 + Σ Amplitude[n−1]·cos(2πn·t/T + PhaseRad[n−1]). Its unit is MHz on a drive line, and full scale on
// a flux line.
type Series struct {
	A0                  float64
	Amplitude, PhaseRad []float64
}

// At returns the series' value at t/T = fraction.
func (s Series) At(fraction float64) float64 {
	v := s.A0
	for i, a := range s.Amplitude {
		v += a * math.Cos(2*math.Pi*float64(i+1)*fraction+s.phaseRad(i))
	}
	return v
}

// phaseRad is NaN for an amplitude that has none.
func (s Series) phaseRad(i int) float64 {
	if i >= len(s.PhaseRad) {
		return math.NaN()
	}
	return s.PhaseRad[i]
}

// term returns harmonic i+1 as a phasor.
func (s Series) term(i int) complex128 {
	if i >= len(s.Amplitude) {
		return 0
	}
	return cmplx.Rect(s.Amplitude[i], s.phaseRad(i))
}

func (s *Series) appendTerm(phasor complex128) {
	amplitude, phase := cmplx.Polar(phasor)
	s.Amplitude, s.PhaseRad = append(s.Amplitude, amplitude), append(s.PhaseRad, phase)
}

func (s Series) add(scale float64, t Series) Series {
	sum := Series{A0: s.A0 + scale*t.A0}
	for i := range max(len(s.Amplitude), len(t.Amplitude)) {
		sum.appendTerm(s.term(i) + complex(scale, 0)*t.term(i))
	}
	return sum
}

// peak returns the largest magnitude of the series, between samples too.
func (s Series) peak() float64 {
	points := 16 * (len(s.Amplitude) + 1)
	phasors := make([]complex128, len(s.Amplitude))
	for i := range phasors {
		phasors[i] = s.term(i)
	}
	size := func(x float64) float64 {
		var sum complex128
		z := iq.Turn(x)
		for _, phasor := range slices.Backward(phasors) {
			sum = (sum + phasor) * z
		}
		return math.Abs(s.A0 + real(sum))
	}
	coarse := make([]float64, points)
	for i := range coarse {
		coarse[i] = size(float64(i) / float64(points))
	}
	highest := slices.Max(coarse)
	peak := highest
	for i, v := range coarse {
		// Between these points the series can gain at most 2%.
		if v <= 0.97*highest || v < coarse[(i+1)%points] || v < coarse[(i+points-1)%points] {
			continue
		}
		x := float64(i) / float64(points)
		for h := 1 / float64(points); h > 1e-3/float64(points); h /= 8 {
			left, right := size(x-h), size(x+h)
			if bend := 2*v - left - right; bend > 0 {
				x += h * (right - left) / (2 * bend)
				v = size(x)
				peak = max(peak, v)
			}
		}
	}
	return peak
}

// An Envelope is what one drive should deliver, I + iQ about its carrier, over the gate's duration.
type Envelope struct {
	I, Q Series
	// Slots, if there are any, are the envelope instead: equal, constant pieces. I and Q then hold its first harmonics.
	Slots []complex128
}

// At returns the envelope at t/T = fraction. It is zero outside [0, 1].
func (e Envelope) At(fraction float64) complex128 {
	switch {
	case fraction < 0 || fraction > 1:
		return 0
	case len(e.Slots) > 0:
		return e.Slots[slotAt(fraction, len(e.Slots))]
	}
	return complex(e.I.At(fraction), e.Q.At(fraction))
}

// check returns an error unless each amplitude has a phase, and all are finite.
func (e Envelope) check() error {
	for _, s := range []Series{e.I, e.Q} {
		if len(s.Amplitude) != len(s.PhaseRad) {
			return fmt.Errorf("the series has %d amplitudes and %d phases; "+
				"give a phase for each amplitude", len(s.Amplitude), len(s.PhaseRad))
		}
	}

	phases := floats.Sum(e.I.PhaseRad) + floats.Sum(e.Q.PhaseRad)
	if size := e.largestCoefficient() + phases; math.IsNaN(size) || math.IsInf(size, 0) {
		return errors.New("a coefficient is not finite; give numbers only")
	}
	return nil
}

// largestCoefficient is NaN if one of them is.
func (e Envelope) largestCoefficient() float64 {
	largest := max(math.Abs(e.I.A0), math.Abs(e.Q.A0))
	for _, a := range slices.Concat(e.I.Amplitude, e.Q.Amplitude) {
		largest = max(largest, math.Abs(a))
	}
	for _, v := range e.Slots {
		largest = max(largest, iq.Peak(v))
	}
	return largest
}

func slotAt(fraction float64, slots int) int { return min(int(fraction*float64(slots)), slots-1) }

// midpoint is the middle of piece i of n, as a fraction.
func midpoint(i, n int) float64 { return (float64(i) + 0.5) / float64(n) }

// A Pulse has one envelope for each of a problem's drives.
type Pulse []Envelope

// Add returns p + scale·q. An envelope that q lacks counts as zero.
func (p Pulse) Add(scale float64, q Pulse) Pulse {
	q = slices.Concat(q, make(Pulse, max(0, len(p)-len(q))))
	sum := make(Pulse, len(p))
	for i, e := range p {
		sum[i] = Envelope{I: e.I.add(scale, q[i].I), Q: e.Q.add(scale, q[i].Q)}
		for k, n := 0, max(len(e.Slots), len(q[i].Slots)); k < n; k++ {
			sum[i].Slots = append(sum[i].Slots, e.At(midpoint(k, n))+complex(scale, 0)*q[i].At(midpoint(k, n)))
		}
	}
	return sum
}

// Times returns the envelope multiplied by a complex factor.
func (e Envelope) Times(factor complex128) Envelope {
	product := Envelope{
		I: Series{}.add(real(factor), e.I).add(-imag(factor), e.Q),
		Q: Series{}.add(imag(factor), e.I).add(real(factor), e.Q),
	}
	for _, v := range e.Slots {
		product.Slots = append(product.Slots, v*factor)
	}
	return product
}

// A Shape says how well an envelope keeps the constraints, in the unit of its series.
type Shape struct {
	// Peak is the largest magnitude of I or Q, between samples too.
	Peak float64
	// EndMiss is the largest magnitude of I or Q at either end, and BoundMiss how far Peak is above the bound.
	EndMiss, BoundMiss float64
	// OutOfBand is the share of the power that lies above the gate's highest harmonic.
	OutOfBand float64
}

// Shape measures the envelope against an amplitude bound.
func (e Envelope) Shape(bound float64) Shape {
	s := Shape{EndMiss: max(iq.Peak(e.At(0)), iq.Peak(e.At(1)))}
	if s.EndMiss < 1e-12*bound {
		s.EndMiss = 0 // roundoff of amplitudes and phases
	}
	if len(e.Slots) == 0 {
		s.Peak = max(e.I.peak(), e.Q.peak())
	} else {
		var power float64
		for _, v := range e.Slots {
			s.Peak = max(s.Peak, iq.Peak(v))
			power += iq.Abs2(v) / float64(len(e.Slots))
		}
		inBand := e.I.A0*e.I.A0 + e.Q.A0*e.Q.A0
		for _, a := range slices.Concat(e.I.Amplitude, e.Q.Amplitude) {
			inBand += a * a / 2
		}
		if power > inBand {
			s.OutOfBand = 1 - inBand/power
		}
	}
	s.BoundMiss = max(0, s.Peak-bound)
	return s
}
