package predistort

import (
	"math"
	"slices"
	"sync"

	"example.com/retune/internal/iq"
)

// A transform is a Stockham FFT of one length, with its buffer. Sending samples down the lines is a
// third of a short solve, and gonum's FFT takes five times as long: see BenchmarkTransform.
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
// The factors of 4 come first, and leave a length of 2 to 6, or 10.
func (t *transform) forward() {
	stride, n := 1, len(t.data)
	if n > 4 && n%4 == 0 {
		t.firstPassOfFour()
		stride, n = 4, n/4
	}
	for n > 4 && n%4 == 0 {
		t.passOfFour(stride, n/4)
		stride, n = 4*stride, n/4
	}
	if n > 2 && n%4 == 2 {
		t.passOfTwo(stride, n/2)
		n /= 2
	}

	// The last pass has no twiddle factors, and works in place.
	switch n {
	case 2:
		lastPassOfTwo(t.data)
	case 3:
		lastPassOfThree(t.data)
	case 4:
		lastPassOfFour(t.data)
	case 5:
		lastPassOfFive(t.data)
	}
}

func (t *transform) backward() {
	t.forward()
	slices.Reverse(t.data[1:])
}

func timesMinusI(v complex128) complex128 { return complex(imag(v), -real(v)) }

// butterfly is the transform of four values.
func butterfly(x0, x1, x2, x3 complex128) (y0, y1, y2, y3 complex128) {
	evenSum, evenGap := x0+x2, x0-x2
	oddSum, oddGap := x1+x3, timesMinusI(x1-x3)
	return evenSum + oddSum, evenGap + oddGap, evenSum - oddSum, evenGap - oddGap
}

// quarters returns four runs of n values, a distance apart. That their lengths are known to be the
// same spares the loops their checks.
func quarters(x []complex128, n, apart int) (x0, x1, x2, x3 []complex128) {
	return x[:n], x[apart:][:n], x[2*apart:][:n], x[3*apart:][:n]
}

// firstPassOfFour is [transform.passOfFour] with a stride of 1, where that would spend most of its
// time on slicing.
func (t *transform) firstPassOfFour() {
	x, y, roots := t.data, t.spare, t.roots
	x0, x1, x2, x3 := quarters(x, len(x)/4, len(x)/4)
	for p := range x0 {
		a, b, c, d := butterfly(x0[p], x1[p], x2[p], x3[p])
		out := y[4*p:][:4]
		out[0] = a
		out[1] = roots[p] * b
		out[2] = roots[2*p] * c
		out[3] = roots[3*p] * d
	}
	t.data, t.spare = y, x
}

func (t *transform) passOfFour(stride, groups int) {
	x, y := t.data, t.spare
	for p := range groups {
		at := p * stride
		w1, w2, w3 := t.roots[at], t.roots[2*at], t.roots[3*at]
		x0, x1, x2, x3 := quarters(x[at:], stride, stride*groups)
		y0, y1, y2, y3 := quarters(y[4*at:], stride, stride)
		for q := range x0 {
			a, b, c, d := butterfly(x0[q], x1[q], x2[q], x3[q])
			y0[q] = a
			y1[q] = w1 * b
			y2[q] = w2 * c
			y3[q] = w3 * d
		}
	}
	t.data, t.spare = y, x
}

func (t *transform) passOfTwo(stride, groups int) {
	x, y := t.data, t.spare
	for p := range groups {
		at := p * stride
		w := t.roots[at]
		x0, x1 := x[at:][:stride], x[at+stride*groups:][:stride]
		y0, y1 := y[2*at:][:stride], y[2*at+stride:][:stride]
		for q := range x0 {
			y0[q], y1[q] = x0[q]+x1[q], w*(x0[q]-x1[q])
		}
	}
	t.data, t.spare = y, x
}

func lastPassOfTwo(x []complex128) {
	n := len(x) / 2
	x0, x1 := x[:n], x[n:][:n]
	for q := range x0 {
		x0[q], x1[q] = x0[q]+x1[q], x0[q]-x1[q]
	}
}

func lastPassOfThree(x []complex128) {
	sine := math.Sqrt(3) / 2
	n := len(x) / 3
	x0, x1, x2 := x[:n], x[n:][:n], x[2*n:][:n]
	for q := range x0 {
		sum := x1[q] + x2[q]
		even := x0[q] - scaled(sum, 0.5)
		odd := timesMinusI(scaled(x1[q]-x2[q], sine))
		x0[q] += sum
		x1[q], x2[q] = even+odd, even-odd
	}
}

func lastPassOfFour(x []complex128) {
	x0, x1, x2, x3 := quarters(x, len(x)/4, len(x)/4)
	for q := range x0 {
		x0[q], x1[q], x2[q], x3[q] = butterfly(x0[q], x1[q], x2[q], x3[q])
	}
}

func lastPassOfFive(x []complex128) {
	sin1, cos1 := math.Sincos(2 * math.Pi / 5)
	sin2, cos2 := math.Sincos(4 * math.Pi / 5)
	n := len(x) / 5
	x0 := x[:n]
	x1, x2, x3, x4 := quarters(x[n:], n, n)
	for q := range x0 {
		sum1, gap1 := x1[q]+x4[q], timesMinusI(x1[q]-x4[q])
		sum2, gap2 := x2[q]+x3[q], timesMinusI(x2[q]-x3[q])
		even1 := x0[q] + scaled(sum1, cos1) + scaled(sum2, cos2)
		even2 := x0[q] + scaled(sum1, cos2) + scaled(sum2, cos1)
		odd1 := scaled(gap1, sin1) + scaled(gap2, sin2)
		odd2 := scaled(gap1, sin2) - scaled(gap2, sin1)

		x0[q] += sum1 + sum2
		x1[q], x4[q] = even1+odd1, even1-odd1
		x2[q], x3[q] = even2+odd2, even2-odd2
	}
}
