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

// bandOf returns the period of the FFT that serves a grid, and those of its frequencies that the
// band limit and the stages let through.
func (l *Line) bandOf(g Grid) (period int, b band) {
	windowNS := float64(l.setup.Samples) * (1 / l.setup.SampleRateGSPS)
	endNS := g.StartNS + float64(g.Points)*g.StepNS
	ringingNS := ringingPoints * g.StepNS
	b.firstLagNS = min(g.StartNS-windowNS, 0) - ringingNS
	b.lastLagNS = max(endNS, 0) + ringingNS
	b.lagStepNS = g.StepNS

	earliestNS := -ringingNS
	for _, s := range l.stages() {
		earliestNS -= s.leadNS
		if s.sampled {
			earliestNS += b.firstLagNS
		}
	}
	lengthNS := max(endNS, windowNS) - min(earliestNS, g.StartNS)
	period = fastLength(int(math.Ceil(lengthNS/g.StepNS)) + 1)

	periodNS := float64(period) * g.StepNS
	b.damping = wrapNepers / periodNS
	b.stepGHz = 1 / periodNS

	half := int(bandEnd * float64(period))
	for _, s := range l.stages() {
		if s.deadGHz > 0 {
			// The damping moves the edge out by less than itself.
			reachGHz := s.deadGHz + b.damping/(2*math.Pi) + math.Abs(l.setup.centreGHz())
			half = int(min(float64(half), math.Ceil(reachGHz*periodNS)))
		}
	}
	b.count = 2*half + 1
	b.firstGHz = l.setup.centreGHz() - float64(half)*b.stepGHz
	return period, b
}

func (l *Line) newForward(g Grid, onward func(band) []complex128) Map {
	if l.setup.Samples == 0 {
		return silence{}
	}

	holdNS := 1 / l.setup.SampleRateGSPS
	period, b := l.bandOf(g)
	f := &forward{
		spectrum: newChirp(b, l.setup.Samples, holdNS),
		period:   period,
		undamp:   geometric(g.Points, 0, scaled(b.at(0), g.StepNS)),
	}

	// The hold, the band limit, the grid's start and all after the mixer act on both sidebands.
	common := b.delay(-g.StartNS)
	half, passes := b.count/2, planOf(period).bandLimit()
	for i, z := range b.delays(holdNS) {
		pass := passes[max(i-half, half-i)]
		common[i] *= scaled(over(1-z, b.at(i)), pass*b.stepGHz)
	}
	filter(common, l.after, b)
	if onward != nil {
		cmplxs.Mul(common, onward(b))
	}

	if l.mixer != nil {
		f.image = product(l.before, b.mirrored())
		for i, v := range f.image {
			f.image[i] = l.mixer.image * cmplx.Conj(v) * common[i]
		}
		cmplxs.Scale(l.mixer.direct, common)
	}
	f.direct = common
	filter(f.direct, l.before, b)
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

// silence is what a window of no samples delivers.
type silence struct{}

func (silence) Apply(dst, _ []complex128)   { clear(dst) }
func (silence) Adjoint(dst, _ []complex128) { clear(dst) }

func conjugate(values []complex128) []complex128 {
	for i, v := range values {
		values[i] = cmplx.Conj(v)
	}
	return values
}
