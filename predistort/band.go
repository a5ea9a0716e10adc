package predistort

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/internal/iq"
)

// wrap returns i modulo n, from 0 up.
func wrap(i, n int) int {
	// Nearly every call needs no division, which is slow.
	switch {
	case 0 <= i && i < n:
		return i
	case -n <= i && i < 0:
		return i + n
	}
	return (i%n + n) % n
}

// A convolution is dst[m] = Σ kernel(m−k)·src[k], without wrap-around.
type convolution struct{ spectrum []complex128 }

func newConvolution(outputs, inputs int, kernel func(lag int) complex128) convolution {
	n := fastLength(outputs + inputs - 1)
	t := borrow(n)
	defer t.release()
	for lag := 1 - inputs; lag < outputs; lag++ {
		t.data[wrap(lag, n)] = scaled(kernel(lag), 1/float64(n))
	}
	t.forward()
	return convolution{slices.Clone(t.data)}
}

func (c convolution) Apply(dst, src []complex128)   { c.run(dst, src, 1) }
func (c convolution) Adjoint(dst, src []complex128) { c.run(dst, src, -1) }

func (c convolution) run(dst, src []complex128, sign float64) {
	t := borrow(len(c.spectrum))
	defer t.release()
	copy(t.data, src)
	t.forward()
	for i, g := range c.spectrum {
		t.data[i] *= complex(real(g), sign*imag(g))
	}
	t.backward()
	copy(dst, t.data)
}

// A band is evenly spaced points s = damping + 2πi·ν, with ν in GHz from the local oscillator. Damping turns the
// FFT's circular filtering into linear filtering: what wraps around has decayed.
type band struct {
	damping           float64
	firstGHz, stepGHz float64
	count             int
	// With damping, only the lags from firstLagNS to lastLagNS count, and lagStepNS resolves them.
	firstLagNS, lastLagNS, lagStepNS float64
}

// The methods take a pointer, since the compiler would copy the band for each point of a loop.

func (b *band) frequencyGHz(i int) float64 { return b.firstGHz + float64(i)*b.stepGHz }

func (b *band) at(i int) complex128 { return complex(b.damping, 2*math.Pi*b.frequencyGHz(i)) }

func (b *band) mirrored() band {
	mirror := *b
	mirror.firstGHz = -b.firstGHz
	mirror.stepGHz = -b.stepGHz
	return mirror
}

// delay returns exp(−s·ns) on the band.
func (b *band) delay(ns float64) []complex128 {
	first := complex(-b.damping*ns, -2*math.Pi*b.firstGHz*ns)
	return geometric(b.count, first, complex(0, -2*math.Pi*b.stepGHz*ns))
}

// geometric returns exp(first + i·step) for i below n.
func geometric(n int, first, step complex128) []complex128 {
	// The recurrence starts afresh before its roundoff grows.
	const exactEvery = 64

	values := make([]complex128, n)
	ratio := cmplx.Exp(step)
	for start := 0; start < n; start += exactEvery {
		value := cmplx.Exp(first + scaled(step, float64(start)))
		run := values[start:min(start+exactEvery, n)]
		for i := range run {
			run[i] = value
			value *= ratio
		}
	}
	return values
}

// A chirp is Bluestein's transform: Σ src[k]·exp(−s·k·spacing) at each s of a band.
type chirp struct {
	before, after []complex128
	convolution   convolution
}

func newChirp(b band, inputs int, spacingNS float64) chirp {
	sweep := make([]complex128, max(inputs, b.count))
	// exp(−iπ·rate·i²), by a recurrence that starts afresh before its roundoff grows.
	rate := b.stepGHz * spacingNS
	var ratio complex128
	bend := iq.Turn(-rate)
	for i := range sweep {
		if x := float64(i); i%16 == 0 {
			sweep[i], ratio = iq.Turn(-rate/2*x*x), iq.Turn(-rate*(x+0.5))
		} else {
			sweep[i], ratio = sweep[i-1]*ratio, ratio*bend
		}
	}
	c := chirp{before: geometric(inputs, 0, scaled(b.at(0), -spacingNS))}
	for k := range c.before {
		c.before[k] *= sweep[k]
	}
	c.convolution = newConvolution(b.count, inputs, func(lag int) complex128 { return cmplx.Conj(sweep[max(lag, -lag)]) })
	c.after = sweep[:b.count]
	return c
}

func (c chirp) Apply(dst, src []complex128) {
	weighted := make([]complex128, len(src))
	for k, v := range src {
		weighted[k] = v * c.before[k]
	}
	c.convolution.Apply(dst, weighted)
	for i, v := range c.after {
		dst[i] *= v
	}
}

func (c chirp) Adjoint(dst, src []complex128) {
	weighted := make([]complex128, len(src))
	for i, v := range src {
		weighted[i] = v * cmplx.Conj(c.after[i])
	}
	c.convolution.Adjoint(dst, weighted)
	for k, v := range c.before {
		dst[k] *= cmplx.Conj(v)
	}
}

// tapsGain returns the gain on a band of evenly spaced taps, the first of which is at firstNS.
func tapsGain(b band, taps []complex128, firstNS, spacingNS float64) []complex128 {
	gain := make([]complex128, b.count)
	if min(len(taps), b.count) > 48 {
		newChirp(b, len(taps), spacingNS).Apply(gain, taps)
	} else {
		for i, z := range b.delay(spacingNS) {
			for k := len(taps) - 1; k >= 0; k-- {
				gain[i] = gain[i]*z + taps[k]
			}
		}
	}
	for i, z := range b.delay(firstNS) {
		gain[i] *= z
	}
	return gain
}

func complexOf(values []float64) []complex128 {
	converted := make([]complex128, len(values))
	for i, v := range values {
		converted[i] = complex(v, 0)
	}
	return converted
}
