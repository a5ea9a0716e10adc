package predistort

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
)

// A Grid is evenly spaced times. Time 0 is the start of the window.
type Grid struct {
	StartNS, StepNS float64
	Points          int
}

// Forward maps the window's samples, through the DAC's hold and the stages, to what arrives on a grid, in the frame of
// the local oscillator. It keeps what lies within 0.15/StepNS of the carrier and drops what lies beyond 0.35/StepNS,
// so that none of the DAC's images folds back onto the carrier.
func (l *Line) Forward(g Grid) Map { return l.newForward(g, nil) }

// Leak is [Line.Forward], continued through the crosstalk stages of victim that come from this line, whose name is from.
func (l *Line) Leak(victim calibration.Line, from string, g Grid) Map {
	return l.newForward(g, func(b band) []complex128 {
		sum := make([]complex128, b.count)
		for _, s := range victim.Stages {
			if s.Kind == calibration.Crosstalk && s.From == from {
				cmplxs.AddScaled(sum, cmplx.Rect(s.Amplitude, s.PhaseRad)*iq.Turn(-l.setup.LOGHz*s.DelayNS), b.delay(s.DelayNS))
			}
		}
		return sum
	})
}

// The band limit is an error function, in cycles a grid step. Its ringing is below roundoff after ringingPoints.
const (
	bandCentre, bandWidth, bandEnd = 0.25, 0.035, 0.39
	ringingPoints                  = 56
	// wrapNepers is how far a response has been damped by the time that it wraps around.
	wrapNepers = 16
)

// bandLimit returns what passes of each bin of a period, by its distance from the carrier.
func bandLimit(period int) []float64 {
	const flatWidths = 6 // further inside, the error function is 1 within roundoff

	passes := make([]float64, int(bandEnd*float64(period))+1)
	for bin := range passes {
		passes[bin] = 1
		if x := (float64(bin)/float64(period) - bandCentre) / bandWidth; x > -flatWidths {
			passes[bin] = math.Erfc(x) / 2
		}
	}
	return passes
}

// LostJumpNS returns the integral over time of the square of what [Line.Forward], on a grid, cuts
// off from a jump of 1 in the samples.
func (l *Line) LostJumpNS(g Grid) float64 {
	// A jump's power is 1/(2πν)² at ±ν. The points reach ten times as far as the grid's band, and the
	// line's gain at the last stands for all beyond.
	const points, firstCycles, stepCycles = 256, 0.1, 0.01

	var sum, power float64
	for i, gain := range l.Gain(firstCycles/g.StepNS, stepCycles/g.StepNS, points) {
		cycles := firstCycles + float64(i)*stepCycles
		pass := math.Erfc((cycles-bandCentre)/bandWidth) / 2
		power = iq.Abs2(gain)
		sum += power * (1 - pass*pass) / (cycles * cycles) * stepCycles
	}
	sum += power / (firstCycles + (points-0.5)*stepCycles)
	return sum * g.StepNS / (2 * math.Pi * math.Pi)
}

type forward struct {
	spectrum chirp
	// direct filters the samples and image, if there is a mixer, their conjugates.
	direct, image []complex128
	period        int
	// undamp also moves the band back to the carrier.
	undamp []complex128
}

func (l *Line) newForward(g Grid, onward func(band) []complex128) *forward {
	holdNS, ringingNS := 1/l.setup.SampleRateGSPS, ringingPoints*g.StepNS
	windowNS, endNS := float64(l.setup.Samples)*holdNS, g.StartNS+float64(g.Points)*g.StepNS
	b := band{firstLagNS: min(g.StartNS-windowNS, 0) - ringingNS, lastLagNS: max(endNS, 0) + ringingNS, lagStepNS: g.StepNS}
	earliestNS := -ringingNS
	for _, s := range l.stages() {
		if earliestNS -= s.leadNS; s.sampled {
			earliestNS += b.firstLagNS
		}
	}
	f := &forward{period: fastLength(int(math.Ceil((max(endNS, windowNS)-min(earliestNS, g.StartNS))/g.StepNS)) + 1)}
	periodNS, half := float64(f.period)*g.StepNS, int(bandEnd*float64(f.period))
	b.damping, b.stepGHz, b.count = wrapNepers/periodNS, 1/periodNS, 2*half+1
	b.firstGHz = l.setup.centreGHz() - float64(half)*b.stepGHz
	f.spectrum = newChirp(b, l.setup.Samples, holdNS)
	f.undamp = geometric(g.Points, 0, scaled(b.at(0), g.StepNS))

	common := product(l.after, b)
	shift := b.delay(-g.StartNS)
	passes := planOf(f.period).bandLimit()
	for i, z := range b.delay(holdNS) {
		pass := passes[max(i-half, half-i)]
		common[i] *= scaled(over(1-z, b.at(i))*shift[i], pass/periodNS)
	}
	if onward != nil {
		cmplxs.Mul(common, onward(b))
	}
	f.direct = product(l.before, b)
	cmplxs.Mul(f.direct, common)
	if l.mixer != nil {
		cmplxs.Scale(l.mixer.direct, f.direct)
		f.image = product(l.before, b.mirrored())
		for i, v := range f.image {
			f.image[i] = l.mixer.image * cmplx.Conj(v) * common[i]
		}
	}
	return f
}

func (f *forward) Apply(dst, src []complex128) {
	t := borrow(f.period)
	defer t.release()
	bins := t.data[:len(f.direct)]
	f.spectrum.Apply(bins, src)
	cmplxs.Mul(bins, f.direct)
	if f.image != nil {
		mirrored := make([]complex128, len(bins))
		f.spectrum.Apply(mirrored, conjugate(slices.Clone(src)))
		for i, v := range mirrored {
			bins[i] += v * f.image[i]
		}
	}
	t.backward()
	cmplxs.MulTo(dst, t.data[:len(dst)], f.undamp)
}

func (f *forward) Adjoint(dst, src []complex128) {
	t := borrow(f.period)
	defer t.release()
	cmplxs.MulConjTo(t.data[:len(src)], src, f.undamp)
	t.forward()
	bins := make([]complex128, len(f.direct))
	f.spectrum.Adjoint(dst, cmplxs.MulConjTo(bins, t.data[:len(bins)], f.direct))
	if f.image != nil {
		mirrored := make([]complex128, len(dst))
		f.spectrum.Adjoint(mirrored, cmplxs.MulConjTo(bins, t.data[:len(bins)], f.image))
		cmplxs.Add(dst, conjugate(mirrored))
	}
}

func conjugate(values []complex128) []complex128 {
	for i, v := range values {
		values[i] = cmplx.Conj(v)
	}
	return values
}
