package probe

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/dsp/fourier"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/predistort"
)

// A spectral is a path's impulse response h as a spectrum H, from which it tells what other stages
// would change.
//
// The change is taken as H·log(H'/H), not H' − H. The two agree to first order, but stages then add
// up, and a pure delay, which experiments on one line cannot see, stays invisible at any size.
type spectral struct {
	*cluster
	device    *calibration.Device
	path      path
	unitLeaks map[float64][]complex128 // by delay
	// bins spans one cycle a step around the carrier, in ascending order, and fades at its edges.
	bins []complex128
	// damping, in 1/ns, makes a long tail die out before it wraps around.
	damping, binGHz float64
	// undamp takes a node of the transform back to time and to the carrier.
	undamp           []complex128
	byStep, byNode   *fourier.CmplxFFT
	own              []complex128 // the sum of the logarithms of the path's own stages
	cached, retiring map[stageKey][]complex128
}

// A stageKey is a stage that is given by a formula.
type stageKey struct {
	kind                                         string
	amplitude, tauNS, delayNS, cutoffMHz, riseNS float64
}

const (
	wrapNepers = 6
	// The spectrum fades over this outer share of its band.
	fadingShare = 0.3
	// cachedStages is about twice the most that a line has.
	cachedStages = 128
)

// smoothLength returns the least length from n on that has no prime factor above 5.
func smoothLength(n int) int {
	for ; ; n++ {
		rest := n
		for _, factor := range []int{2, 3, 5} {
			for rest%factor == 0 {
				rest /= factor
			}
		}
		if rest == 1 {
			return n
		}
	}
}

func (c *cluster) newSpectral(d *calibration.Device, index int) (*spectral, error) {
	p := c.paths[index]
	half := smoothLength(p.nodes/3 + 1)
	periodNS := float64(2*half) * c.stepNS
	s := &spectral{
		cluster:   c,
		device:    d,
		path:      p,
		unitLeaks: map[float64][]complex128{},
		damping:   wrapNepers / periodNS,
		binGHz:    1 / periodNS,
		byStep:    fourier.NewCmplxFFT(2 * half),
		byNode:    fourier.NewCmplxFFT(4 * half),
		cached:    map[stageKey][]complex128{},
	}

	// The transform counts from the band's lowest frequency.
	lowestGHz := p.carrierGHz - float64(half)*s.binGHz
	damped := make([]complex128, 4*half)
	for node, v := range c.base.impulses[index] {
		ns := float64(node) * c.stepNS / 2
		s.undamp = append(s.undamp, scaled(iq.Turn(lowestGHz*ns), math.Exp(s.damping*ns)))
		damped[node] = v / s.undamp[node]
	}

	s.bins = s.byNode.Coefficients(damped, damped)[:2*half]
	for k := range s.bins {
		inside := float64(min(k, 2*half-k)) / float64(half) / fadingShare
		fade := math.Pow(math.Sin(math.Pi/2*min(inside, 1)), 2)
		s.bins[k] = scaled(s.bins[k], fade/float64(4*half))
	}

	var err error
	s.own, err = s.logGain(d)
	return s, err
}

// logGain returns the logarithm of what can change in the gain of the path's line.
func (s *spectral) logGain(d *calibration.Device) ([]complex128, error) {
	line := d.Lines[s.path.line]
	var scale float64
	if slices.Equal(s.path.victims, []string{s.path.line}) {
		scale = math.Log(math.Abs(scaleOf(line)))
	}

	sum := slices.Repeat([]complex128{complex(scale, 0)}, len(s.bins))
	for _, stage := range line.Stages {
		switch stage.Kind {
		case calibration.Lowpass, calibration.Highpass, calibration.Gaussian,
			calibration.Exponential, calibration.Reflection:
			logarithm, err := s.logStage(line.Kind, stage)
			if err != nil {
				return nil, err
			}
			cmplxs.Add(sum, logarithm)
		}
	}
	return sum, nil
}

func (s *spectral) logStage(kind string, stage calibration.Stage) ([]complex128, error) {
	key := stageKey{
		stage.Kind,
		stage.Amplitude,
		stage.TauNS,
		stage.DelayNS,
		stage.CutoffMHz,
		stage.RiseNS,
	}
	if known := s.cached[key]; known != nil {
		return known, nil
	}

	gain := s.retiring[key]
	if gain == nil {
		alone := calibration.Line{Kind: kind, Stages: []calibration.Stage{stage}}
		line, err := predistort.NewUninverted(alone, s.setupOf(s.path))
		if err != nil {
			return nil, err
		}

		stepGHz := s.binGHz
		if s.path.folded {
			stepGHz = -stepGHz
		}
		gain = s.path.band(
			line,
		).DampedGain(
			-float64(len(s.bins)/2)*stepGHz,
			stepGHz,
			len(s.bins),
			s.damping,
		)
		for k, v := range gain {
			gain[k] = logarithm(s.path.fold(v))
		}
	}

	if len(s.cached) == cachedStages {
		s.cached, s.retiring = map[stageKey][]complex128{}, s.cached
	}
	s.cached[key] = gain
	return gain, nil
}

// logarithm is quick near 1, where the series is right to 1e-11, and finite at 0.
func logarithm(v complex128) complex128 {
	const near = 0.04
	if z := v - 1; iq.Abs2(z) < near*near {
		return z * (1 + z*(-1.0/2+z*(1.0/3+z*(-1.0/4+z*(1.0/5+z*(-1.0/6+z*(1.0/7)))))))
	}
	return complex(math.Log(iq.Abs2(v)+1e-200)/2, math.Atan2(imag(v), real(v)))
}

// logRatio returns log(H'/H) for a variant, or nil if that is 0. On a folded path it returns
// H'/H − 1.
func (s *spectral) logRatio(variant *calibration.Device) ([]complex128, error) {
	ratio, err := s.logGain(variant)
	if err != nil || slices.Equal(ratio, s.own) {
		return nil, err
	}
	cmplxs.Sub(ratio, s.own)

	// A folded image lies so far out that a low-pass changes it many times over.
	if s.path.folded {
		for k, v := range ratio {
			ratio[k] = cmplx.Exp(v) - 1
		}
	}
	return ratio, nil
}

// linearChange returns the change of h at the start of each step. It overwrites the ratio.
func (s *spectral) linearChange(logRatio []complex128) []complex128 {
	cmplxs.Mul(logRatio, s.bins)
	change := s.byStep.Sequence(logRatio, logRatio)[:s.path.nodes/2]
	for step := range change {
		change[step] *= s.undamp[2*step]
	}
	return change
}

// magnifiedChange returns the change of h at each node, if the gain changes by a power of a ratio.
func (s *spectral) magnifiedChange(logRatio []complex128, power float64) []complex128 {
	change := make([]complex128, 2*len(s.bins))
	for k, v := range logRatio {
		change[k] = s.bins[k] * (cmplx.Exp(scaled(v, power)) - 1)
	}
	change = s.byNode.Sequence(change, change)[:s.path.nodes]
	cmplxs.Mul(change, s.undamp)
	return change
}

// leakChange returns what a variant's crosstalk, and the gains of the lines that it enters, change
// in a path's impulse response, or nil if nothing.
func (s *spectral) leakChange(variant *calibration.Device) ([]complex128, error) {
	p := s.path
	if slices.Equal(p.victims, []string{p.line}) ||
		slices.Equal(leaksOf(s.device, p), leaksOf(variant, p)) {
		return nil, nil
	}

	change := make([]complex128, p.nodes)
	for i, d := range []*calibration.Device{variant, s.device} {
		sign := float64(1 - 2*i)
		for _, leak := range leaksOf(d, p) {
			unit, err := s.unitLeak(leak.delayNS)
			if err != nil {
				return nil, err
			}
			cmplxs.AddScaled(change, scaled(p.fold(leak.gain), sign), unit)
		}
	}
	return change, nil
}

// unitLeak returns the path's impulse response through a leak with a gain of 1.
func (s *spectral) unitLeak(delayNS float64) ([]complex128, error) {
	if s.unitLeaks[delayNS] == nil {
		line, err := s.lineOf(s.device, s.path)
		if err != nil {
			return nil, err
		}

		stage := calibration.Stage{
			Kind:      calibration.Crosstalk,
			From:      s.path.line,
			Amplitude: 1,
			DelayNS:   delayNS,
		}
		victim := calibration.Line{Stages: []calibration.Stage{stage}}
		s.unitLeaks[delayNS] = s.respond(line.Leak(victim, s.path.line, s.gridOf(s.path)), s.path)
	}
	return s.unitLeaks[delayNS], nil
}

// A leak is one way from the end of a line's stages into a term. The line's own has no delay.
type leak struct {
	gain    complex128
	delayNS float64
}

// leaksOf lists all that a path takes from the lines that it ends on.
func leaksOf(d *calibration.Device, p path) []leak {
	var leaks []leak
	for _, name := range p.victims {
		scale := scaleOf(d.Lines[name])
		if name == p.line {
			leaks = append(leaks, leak{gain: complex(scale, 0)})
		}
		for _, s := range d.Lines[name].Stages {
			if s.From == p.line {
				leaks = append(leaks, leak{cmplx.Rect(scale*s.Amplitude, s.PhaseRad), s.DelayNS})
			}
		}
	}
	return leaks
}

// spectralsOf returns one for each path.
func (c *cluster) spectralsOf(d *calibration.Device) ([]*spectral, error) {
	spectrals := make([]*spectral, len(c.paths))
	for i := range c.paths {
		var err error
		if spectrals[i], err = c.newSpectral(d, i); err != nil {
			return nil, err
		}
	}
	return spectrals, nil
}

// magnifiedImpulses returns the impulse responses when the difference between a variant's lines
// and the base's is magnified, and whether there is any. Folded paths are weak and far from linear,
// and are left out of any magnification.
func (c *cluster) magnifiedImpulses(
	spectrals []*spectral, variant *calibration.Device, magnify float64,
) ([][]complex128, bool, error) {
	impulses := make([][]complex128, len(c.paths))
	changed := false
	for i, s := range spectrals {
		impulses[i] = slices.Clone(c.base.impulses[i])
		if s.path.folded && magnify != 1 {
			continue
		}

		ratio, err := s.logRatio(variant)
		if err != nil {
			return nil, false, err
		}
		leak, err := s.leakChange(variant)
		if err != nil {
			return nil, false, err
		}

		if ratio != nil {
			cmplxs.Add(impulses[i], s.magnifiedChange(ratio, magnify))
		}
		if leak != nil {
			cmplxs.AddScaled(impulses[i], complex(magnify, 0), leak)
		}
		changed = changed || ratio != nil || leak != nil
	}
	return impulses, changed, nil
}
