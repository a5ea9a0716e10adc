package predistort

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/internal/iq"
)

// maxGain caps the inverse's gain at 20 dB over that at the carrier.
const maxGain = 10

// An inverter makes one part of the inverse, for a window of n samples.
type inverter func(n int) Map

// Inverse maps the values that should arrive, one a sample, to the samples to send. It is
// regularized, cut to the window, and leaves the DAC's hold alone; on a line without stages it is
// the identity.
func (l *Line) Inverse() Map { return l.inverted().windowed }

// inverted returns the line, or if [New] did not make it a copy that has its inverse.
func (l *Line) inverted() *Line {
	if l.windowed != nil {
		return l
	}
	own := *l
	own.notes = slices.Clip(l.notes)
	own.invert()
	own.windowed = own.inverseOn(l.setup.Samples)
	return &own
}

func (l *Line) inverseOn(n int) Map {
	maps := make(chain, len(l.inverse))
	for i, part := range l.inverse {
		maps[i] = part(n)
	}
	if l.setup.Direct {
		maps = append(maps, realPart{})
	}
	return maps
}

func (l *Line) invert() {
	l.invertStages(l.after)
	if l.mixer != nil {
		l.inverse = append(l.inverse, func(int) Map { return l.mixer.inverse() })
	}
	l.invertStages(l.before)
}

// undoesByRecursion reports whether a stage's inverse is one. A recursion holds within the first
// Nyquist zone, and not for a direct output whose carrier is an image.
func (l *Line) undoesByRecursion(s stage) bool {
	playsImage := l.setup.Direct && l.setup.CarrierGHz > l.setup.SampleRateGSPS/2
	return s.settling != nil && !playsImage
}

func (l *Line) invertStages(stages []stage) {
	var rest []stage
	for _, s := range stages {
		if !l.undoesByRecursion(s) {
			rest = append(rest, s)
		} else {
			l.inverse = append(l.inverse, func(int) Map { return s.settling.inverse(1/l.setup.SampleRateGSPS, s.scale) })
		}
	}
	if len(rest) == 0 {
		return
	}
	k := l.kernelOf(rest)
	if k.capped {
		l.note("within the pulse's band the line falls more than 20 dB below its gain at the " +
			"carrier; the inverse is capped there")
	}
	l.inverse = append(l.inverse, func(n int) Map {
		return newConvolution(n, n, func(lag int) complex128 {
			if 2*max(lag, -lag) >= len(k.taps) {
				return 0
			}
			return k.taps[wrap(lag, len(k.taps))]
		})
	})
}

// longestKernel bounds the period at which the search for a kernel starts, and that at which it
// gives up.
const longestKernel = 1 << 16

// enoughTaps is the period beyond which a kernel is not lengthened, even if it has not died out.
func (l *Line) enoughTaps() int { return min(max(8*l.setup.Samples, 4096), longestKernel) }

// inverseKernel returns the regularized inverse, on a period long enough for its taps to die out.
func (l *Line) inverseKernel(stages []stage) (k kernel) {
	// The taps have died out if those in the far half of the period add up to less than this.
	const negligible = 1e-4

	var spanNS float64
	for _, s := range stages {
		spanNS += s.spanNS
	}

	first := fastLength(min(max(int(16*spanNS*l.setup.SampleRateGSPS), 512), longestKernel))
	for n := first; ; n *= 4 {
		t := borrow(n)
		capped := l.regularize(t.data, stages)
		t.backward()
		k = kernel{slices.Clone(t.data), k.capped || capped}
		t.release()

		var far float64
		for _, v := range k.taps[n/4 : 3*n/4] {
			far += cmplx.Abs(v)
		}
		if far < negligible || n >= l.enoughTaps() {
			return k
		}
	}
}

// regularize fills dst with the inverse's gain over len(dst), in FFT order. It reports whether the
// cap acts within the pulse's band.
func (l *Line) regularize(dst []complex128, stages []stage) (capped bool) {
	n, rate := len(dst), l.setup.SampleRateGSPS
	lowest := int(math.Round(l.setup.offsetGHz()/rate*float64(n))) - n/2
	b := band{firstGHz: float64(lowest) * rate / float64(n), stepGHz: rate / float64(n), count: n}

	var gains []complex128
	if l.flux {
		gains = meanOverSample(stages, b, rate)
	} else {
		gains = product(stages, b)
	}

	for i, h := range gains {
		away := math.Abs(b.frequencyGHz(i) - l.setup.offsetGHz())
		capped = capped || away <= l.setup.BandwidthGHz && iq.Abs2(h)*maxGain*maxGain < 1

		// Below the cap's level the gain falls again, to nothing in a notch.
		g := scaled(cmplx.Conj(h), 1/max(iq.Abs2(h), 1.0/(maxGain*maxGain)))
		if edge := (away/rate - 0.35) / 0.15; !l.flux && edge > 0 {
			// The two ends of the band meet, and a jump there would ring through the whole window.
			g = 1 + scaled(g-1, (1+math.Cos(math.Pi*min(edge, 1)))/2)
		}
		dst[wrap(lowest+i, n)] = scaled(g, 1/float64(n))
	}
	return capped
}

// meanOverSample returns the gain from held samples to the mean of what arrives during each. That
// mean is what a flux line's qubit turns into phase.
func meanOverSample(stages []stage, b band, rateGSPS float64) []complex128 {
	const images = 6

	sum := make([]complex128, b.count)
	weights := make([]float64, b.count)
	spectrum := make([]complex128, b.count)
	for image := -images; image <= images; image++ {
		shifted := b
		shifted.firstGHz += float64(image) * rateGSPS
		for i := range spectrum {
			// The weight is sinc², less a factor that all images share.
			x := shifted.frequencyGHz(i) / rateGSPS
			w := 1 / (x*x + 1e-30)
			spectrum[i] = complex(w, 0)
			weights[i] += w
		}

		nearestGHz := max(shifted.firstGHz, -shifted.frequencyGHz(b.count-1))
		removes := func(s stage) bool { return 0 < s.deadGHz && s.deadGHz < nearestGHz }
		if !slices.ContainsFunc(stages, removes) {
			filter(spectrum, stages, shifted)
			cmplxs.Add(sum, spectrum)
		}
	}

	for i, w := range weights {
		sum[i] = scaled(sum[i], 1/w)
	}
	return sum
}

// A recursion is y[n] = now·x[n] + last·x[n−1] + pole·y[n−1].
type recursion struct{ now, last, pole complex128 }

// inverse undoes the settling exactly, in the mean over each sample.
func (e settling) inverse(holdNS float64, scale complex128) recursion {
	decay := math.Exp(-holdNS / e.tauNS)
	mean := -e.amplitude * math.Expm1(-holdNS/e.tauNS) * e.tauNS / holdNS
	first := e.final + mean
	now := 1 / scaled(scale, first)
	return recursion{now, scaled(now, -decay), complex((e.final*decay+mean)/first, 0)}
}

func (r recursion) Apply(dst, src []complex128) {
	var x, y complex128
	for i, v := range src {
		x, y = v, r.now*v+r.last*x+r.pole*y
		dst[i] = y
	}
}

func (r recursion) Adjoint(dst, src []complex128) {
	reversed := slices.Clone(src)
	slices.Reverse(reversed)
	recursion{cmplx.Conj(r.now), cmplx.Conj(r.last), cmplx.Conj(r.pole)}.Apply(dst, reversed)
	slices.Reverse(dst)
}

// realPart is what one output plays of a complex waveform. It is its own adjoint.
type realPart struct{}

func (realPart) Apply(dst, src []complex128) {
	for i, v := range src {
		dst[i] = complex(real(v), 0)
	}
}

func (r realPart) Adjoint(dst, src []complex128) { r.Apply(dst, src) }

// A chain is maps on one window, applied first to last.
type chain []Map

func (c chain) Apply(dst, src []complex128) {
	copy(dst, src)
	for _, m := range c {
		m.Apply(dst, slices.Clone(dst))
	}
}

func (c chain) Adjoint(dst, src []complex128) {
	copy(dst, src)
	for _, m := range slices.Backward(c) {
		m.Adjoint(dst, slices.Clone(dst))
	}
}

// Spill returns the share of the inverse's output, by area, that the window cuts off, and how much more lead and tail
// would hold nearly all of that. A time is 0 if none is needed, or if none within a microsecond would do.
func (l *Line) Spill(wanted []complex128) (share, leadNS, tailNS float64) {
	if len(l.stages()) == 0 {
		return 0, 0, 0
	}

	pad := min(int(math.Ceil(1000*l.setup.SampleRateGSPS)), 1<<14)
	wide := make([]complex128, len(wanted)+2*pad)
	copy(wide[pad:], wanted)
	l.inverted().inverseOn(len(wide)).Apply(wide, slices.Clone(wide))
	var total float64
	for i, v := range wide {
		if wide[i] *= iq.Turn(-l.setup.offsetGHz() / l.setup.SampleRateGSPS * float64(i)); i >= pad && i < pad+len(wanted) {
			total += cmplx.Abs(v)
		}
	}
	if total == 0 {
		return 0, 0, 0
	}
	// needed takes the samples on one side, the outermost first. Their running sum ignores noise that averages out.
	needed := func(side []complex128) float64 {
		var sum complex128
		areas := make([]float64, len(side))
		for i, v := range side {
			sum += v
			areas[i] = cmplx.Abs(sum) / total
		}
		largest := slices.Max(areas)
		share += largest
		first := slices.IndexFunc(areas, func(area float64) bool { return area > max(3e-4, largest/30) })
		if first < pad/10 {
			return 0
		}
		return float64(pad-first) / l.setup.SampleRateGSPS
	}
	tail := slices.Clone(wide[len(wide)-pad:])
	slices.Reverse(tail)
	leadNS, tailNS = needed(wide[:pad]), needed(tail)
	return share, leadNS, tailNS
}
