package predistort

import (
	"iter"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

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
	c.convolve(t, sign)
	copy(dst, t.data)
}

// convolve works on the buffer of a transform. A sign of −1 gives the adjoint.
func (c convolution) convolve(t *transform, sign float64) {
	t.forward()
	for i, g := range c.spectrum {
		t.data[i] *= complex(real(g), sign*imag(g))
	}
	t.backward()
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

// delays yields exp(−s·ns) on the band.
func (b *band) delays(ns float64) iter.Seq2[int, complex128] {
	return powers(b.count, scaled(b.at(0), -ns), complex(0, -2*math.Pi*b.stepGHz*ns))
}

// delay returns exp(−s·ns) on the band.
func (b *band) delay(ns float64) []complex128 {
	return geometric(b.count, scaled(b.at(0), -ns), complex(0, -2*math.Pi*b.stepGHz*ns))
}

// powers yields exp(first + i·step) for i below n.
func powers(n int, first, step complex128) iter.Seq2[int, complex128] {
	// The recurrence starts afresh before its roundoff grows.
	const exactEvery = 64

	return func(yield func(int, complex128) bool) {
		var value complex128
		ratio := cmplx.Exp(step)
		for i := range n {
			if i%exactEvery == 0 {
				value = cmplx.Exp(first + scaled(step, float64(i)))
			}
			if !yield(i, value) {
				return
			}
			value *= ratio
		}
	}
}

// geometric returns the values of [powers].
func geometric(n int, first, step complex128) []complex128 {
	values := make([]complex128, n)
	for i, v := range powers(n, first, step) {
		values[i] = v
	}
	return values
}

// A chirp is Bluestein's transform: Σ src[k]·exp(−s·k·spacing) at each s of a band.
type chirp struct {
	before, after []complex128
	convolution   convolution
}

func newChirp(b band, inputs int, spacingNS float64) chirp {
	sweep := newSweep(max(inputs, b.count), b.stepGHz*spacingNS)
	before := geometric(inputs, 0, scaled(b.at(0), -spacingNS))
	cmplxs.Mul(before, sweep[:inputs])

	kernel := func(lag int) complex128 { return cmplx.Conj(sweep[max(lag, -lag)]) }
	return chirp{before, sweep[:b.count], newConvolution(b.count, inputs, kernel)}
}

// newSweep returns exp(−iπ·rate·i²) for i below n.
func newSweep(n int, rate float64) []complex128 {
	// The recurrence starts afresh before its roundoff grows.
	const exactEvery = 16

	sweep := make([]complex128, n)
	bend := iq.Turn(-rate)
	var value, ratio complex128
	for i := range sweep {
		if i%exactEvery == 0 {
			x := float64(i)
			value = iq.Turn(-rate / 2 * x * x)
			ratio = iq.Turn(-rate * (x + 0.5))
		}
		sweep[i] = value
		value *= ratio
		ratio *= bend
	}
	return sweep
}

func (c chirp) Apply(dst, src []complex128) {
	t := borrow(len(c.convolution.spectrum))
	defer t.release()
	cmplxs.MulTo(t.data[:len(src)], src, c.before[:len(src)])
	c.convolution.convolve(t, 1)
	cmplxs.MulTo(dst, t.data[:len(dst)], c.after)
}

func (c chirp) Adjoint(dst, src []complex128) {
	t := borrow(len(c.convolution.spectrum))
	defer t.release()
	cmplxs.MulConjTo(t.data[:len(src)], src, c.after)
	c.convolution.convolve(t, -1)
	cmplxs.MulConjTo(dst, t.data[:len(dst)], c.before)
}

// tapsGain returns the gain on a band of evenly spaced taps, the first of which is at firstNS.
func tapsGain(b band, taps []complex128, firstNS, spacingNS float64) []complex128 {
	gain := make([]complex128, b.count)
	if min(len(taps), b.count) > 48 {
		newChirp(b, len(taps), spacingNS).Apply(gain, taps)
	} else {
		for i, z := range b.delays(spacingNS) {
			for k := len(taps) - 1; k >= 0; k-- {
				gain[i] = gain[i]*z + taps[k]
			}
		}
	}
	for i, z := range b.delays(firstNS) {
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
