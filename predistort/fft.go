package predistort

import (
	"slices"
	"sync"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/internal/iq"
)

// A transform is a Stockham FFT of one length, with its buffer. Folding the lines is a third of a short solve, and
// gonum's FFT takes five times as long: see BenchmarkTransform.
type transform struct {
	data, spare []complex128
	*fftPlan
}

type fftPlan struct {
	roots []complex128 // exp(−2πi·k/n)
	idle  sync.Pool
	// bandLimit is [bandLimit] of the length.
	bandLimit func() []float64
}

// fftPlans holds an *fftPlan for each length in use. There are three lengths to an octave.
var fftPlans sync.Map

// planOf returns the plan of a length, which must be a result of [fastLength].
func planOf(n int) *fftPlan {
	known, ok := fftPlans.Load(n)
	if !ok {
		plan := &fftPlan{
			roots:     make([]complex128, n),
			bandLimit: sync.OnceValue(func() []float64 { return bandLimit(n) }),
		}
		for k := range plan.roots {
			plan.roots[k] = iq.Turn(-float64(k) / float64(n))
		}
		known, _ = fftPlans.LoadOrStore(n, plan)
	}
	return known.(*fftPlan)
}

// borrow returns a transform whose buffer is zero.
func borrow(n int) *transform {
	plan := planOf(n)
	if t, ok := plan.idle.Get().(*transform); ok {
		clear(t.data)
		return t
	}
	return &transform{make([]complex128, n), make([]complex128, n), plan}
}

func (t *transform) release() { t.idle.Put(t) }

// fastLength returns a length of at least n that is 4, 5 or 6 times a power of two.
func fastLength(n int) int {
	for unit := 1; ; unit *= 2 {
		for factor := 4; factor <= 6; factor++ {
			if factor*unit >= n {
				return factor * unit
			}
		}
	}
}

// forward transforms the buffer, which may then be another slice. Neither direction is normalized.
func (t *transform) forward() {
	stride, n := 1, len(t.data)
	for ; n%4 == 0; stride, n = 4*stride, n/4 {
		t.passOfFour(stride, n/4)
	}
	for _, radix := range []int{2, 3, 5} {
		if n%radix == 0 {
			t.pass(radix, stride, n/radix)
			stride, n = radix*stride, n/radix
		}
	}
}

func (t *transform) backward() {
	t.forward()
	slices.Reverse(t.data[1:])
}

func (t *transform) passOfFour(stride, groups int) {
	x, y, quarter := t.data, t.spare, stride*groups
	for p := range groups {
		at := p * stride
		w1, w2, w3 := t.roots[at], t.roots[2*at], t.roots[3*at]
		x0, x1, x2, x3 := x[at:][:stride], x[at+quarter:][:stride], x[at+2*quarter:][:stride], x[at+3*quarter:][:stride]
		y0, y1, y2, y3 := y[4*at:][:stride], y[4*at+stride:][:stride], y[4*at+2*stride:][:stride], y[4*at+3*stride:][:stride]
		for q := range x0 {
			evenSum, evenGap, oddSum, oddGap := x0[q]+x2[q], x0[q]-x2[q], x1[q]+x3[q], x1[q]-x3[q]
			turned := complex(imag(oddGap), -real(oddGap))
			y0[q], y1[q], y2[q], y3[q] = evenSum+oddSum, w1*(evenGap+turned), w2*(evenSum-oddSum), w3*(evenGap-turned)
		}
	}
	t.data, t.spare = y, x
}

// pass is a plain DFT of a small radix.
func (t *transform) pass(radix, stride, groups int) {
	x, y, part := t.data, t.spare, stride*groups
	for p := range groups {
		for k := range radix {
			out := y[(radix*p+k)*stride:][:stride]
			for j := range radix {
				w, in := t.roots[(k*j*part+k*p*stride)%len(x)], x[p*stride+j*part:][:stride]
				if j == 0 {
					cmplxs.ScaleTo(out, w, in)
				} else {
					cmplxs.AddScaled(out, w, in)
				}
			}
		}
	}
	t.data, t.spare = y, x
}
