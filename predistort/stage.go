package predistort

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
)

// A stage is a filter in the frame of the local oscillator.
type stage struct {
	spec calibration.Stage
	// filter multiplies a spectrum by its gain on a band, before scale is applied.
	filter func(spectrum []complex128, b band)
	scale  complex128
	// settling is set if the stage has an exact inverse by recursion, however long it remembers.
	settling *settling
	// sampled says that the gain is known only at real frequencies.
	sampled bool
	// bounded says that the times below hold all of its response.
	bounded bool
	// leadNS is how long before its input it can respond, and spanNS its latest echo.
	leadNS, spanNS    float64
	delayNS, memoryNS float64
	// deadGHz, unless it is 0, is how far from the oscillator its gain has fallen to nothing.
	deadGHz float64
}

// product returns the gain of some stages on a band.
func product(stages []stage, b band) []complex128 {
	gain := slices.Repeat([]complex128{1}, b.count)
	filter(gain, stages, b)
	return gain
}

// filter multiplies a spectrum by the gain of some stages on a band.
func filter(spectrum []complex128, stages []stage, b band) {
	scale := complex(1, 0)
	for _, s := range stages {
		scale *= s.scale
	}
	if scale != 1 {
		cmplxs.Scale(scale, spectrum)
	}

	for _, s := range stages {
		s.filter(spectrum, b)
	}
}

// pointwise makes a stage's filter of its gain at one point.
func pointwise(gain func(s complex128) complex128) func([]complex128, band) {
	return func(spectrum []complex128, b band) {
		for i := range spectrum {
			spectrum[i] *= gain(b.at(i))
		}
	}
}

// bandwise makes a stage's filter of its gain on a whole band.
func bandwise(gain func(band) []complex128) func([]complex128, band) {
	return func(spectrum []complex128, b band) { cmplxs.Mul(spectrum, gain(b)) }
}

// boundedKinds are the stages whose response ends, or dies out exponentially at a known rate.
var boundedKinds = []string{
	calibration.Lowpass, calibration.Highpass, calibration.Exponential,
	calibration.Reflection, calibration.Gaussian,
}

// newStage builds a stage and scales it to 1 at the carrier.
func (l *Line) newStage(spec calibration.Stage) (stage, error) {
	s, err := l.unscaled(spec)
	s.spec = spec
	s.bounded = slices.Contains(boundedKinds, spec.Kind)
	s.scale = 1
	if err != nil || spec.Kind == calibration.Highpass {
		return s, err
	}

	gain := product([]stage{s}, band{firstGHz: l.setup.offsetGHz(), count: 1})[0]
	if size := cmplx.Abs(gain); !(size > 1e-9 && size < 1e9) {
		return s, fmt.Errorf("its gain at the carrier is %.2g, so it cannot be scaled to 1 there; check its values", size)
	}
	s.scale = 1 / gain
	if l.setup.Direct {
		s.scale = complex(cmplx.Abs(s.scale), 0)
	}
	return s, nil
}

func (l *Line) unscaled(spec calibration.Stage) (stage, error) {
	const settled = 1e-4
	switch spec.Kind {
	case calibration.Lowpass:
		tau := 1e3 / (2 * math.Pi * spec.CutoffMHz)
		gain := func(s complex128) complex128 { return over(1, 1+scaled(s, tau)) }
		return stage{filter: pointwise(gain), memoryNS: -tau * math.Log(settled)}, nil

	case calibration.Highpass, calibration.Exponential:
		e := settling{final: 1, amplitude: spec.Amplitude, tauNS: spec.TauNS}
		if spec.Kind == calibration.Highpass {
			e = settling{final: 0, amplitude: 1, tauNS: spec.TauNS}
		}
		memoryNS := e.tauNS * math.Log(max(1, math.Abs(e.amplitude)/settled))
		return stage{filter: pointwise(e.gain), settling: &e, memoryNS: memoryNS}, nil

	case calibration.Reflection:
		echo := scaled(iq.Turn(-l.setup.LOGHz*spec.DelayNS), spec.Amplitude)
		addEcho := func(spectrum []complex128, b band) {
			for i, z := range b.delays(spec.DelayNS) {
				spectrum[i] *= echo*z + 1
			}
		}
		return stage{filter: addEcho, spanNS: spec.DelayNS, memoryNS: spec.DelayNS}, nil

	case calibration.Gaussian:
		return gaussian(spec.RiseNS / (2 * math.Sqrt2 * math.Erfinv(0.8))), nil

	case calibration.Skin:
		// √(i·f) is (1+i)·√(f/2), and a neper is 20/ln 10 dB.
		nepers := spec.LossDB * math.Ln10 / 20 * math.Sqrt2
		oscillator := complex(0, l.setup.LOGHz)
		return stage{filter: pointwise(func(s complex128) complex128 {
			return cmplx.Exp(scaled(cmplx.Sqrt(scaled(s, 0.5/math.Pi)+oscillator), -nepers))
		})}, nil

	case calibration.FIR, calibration.IIR:
		return l.digital(spec)
	case calibration.Touchstone, calibration.VNA:
		return l.swept(spec)
	case calibration.Step, calibration.Impulse:
		return l.traced(spec)
	}
	return stage{}, errors.New("there is no such kind of stage")
}

// gaussian is the stage with the gain exp(s²σ²/2). Most of a fine grid's band, and of the DAC's
// images, lies where that is nothing.
func gaussian(sigmaNS float64) stage {
	const nothingNepers = 70 // 4e-31, which is lost in the roundoff of any sum that it enters

	smooth := func(spectrum []complex128, b band) {
		for i := range spectrum {
			s := b.at(i)
			exponent := scaled(s*s, sigmaNS*sigmaNS/2)
			switch {
			case real(exponent) < -nothingNepers:
				spectrum[i] = 0
			case imag(exponent) == 0:
				spectrum[i] = scaled(spectrum[i], math.Exp(real(exponent)))
			default:
				spectrum[i] *= cmplx.Exp(exponent)
			}
		}
	}
	return stage{
		filter:  smooth,
		leadNS:  9 * sigmaNS,
		spanNS:  9 * sigmaNS,
		deadGHz: math.Sqrt(2*nothingNepers) / (2 * math.Pi * sigmaNS),
	}
}

// A settling has the step response final + amplitude·exp(−t/τ).
type settling struct{ final, amplitude, tauNS float64 }

func (e settling) gain(s complex128) complex128 {
	x := scaled(s, e.tauNS)
	return complex(e.final, 0) + scaled(over(x, 1+x), e.amplitude)
}

// digital is feedforward taps and a cascade of poles, or the inverse of that.
func (l *Line) digital(spec calibration.Stage) (stage, error) {
	spacing, taps, correction := 1/spec.SampleRateGSPS, complexOf(spec.Feedforward), spec.Role == calibration.RoleCorrection
	if correction && !minimumPhase(spec.Feedforward) {
		return stage{}, errors.New(`these taps have no stable inverse, so they cannot stand for a line; give the line's own response, or mark them role = "instrument" if it runs them`)
	}
	if spec.Role == calibration.RoleInstrument {
		l.note("the instrument's own filter is part of the model and is not applied again; leave room in the range for its overshoot")
	}
	s := stage{spanNS: float64(len(taps)) * spacing}
	s.memoryNS = s.spanNS
	s.filter = bandwise(func(b band) []complex128 {
		gain := tapsGain(b, taps, 0, spacing)
		for i, z := range b.delays(spacing) {
			for _, pole := range spec.Feedback {
				gain[i] = over(gain[i], 1-scaled(z, pole))
			}
			if correction {
				gain[i] = over(1, gain[i])
			}
		}
		return gain
	})
	return s, nil
}

// minimumPhase is the Schur-Cohn test that every zero of some taps lies inside the unit circle.
func minimumPhase(taps []float64) bool {
	a := slices.Clone(taps)
	for n := len(a) - 1; n > 0; n-- {
		k := a[n] / a[0]
		if !(math.Abs(k) < 1) {
			return false
		}
		for i, j := 0, n; i <= j; i, j = i+1, j-1 {
			a[i], a[j] = a[i]-k*a[j], a[j]-k*a[i]
		}
	}
	return true
}

// A mixer is y = direct·x + image·conj(x).
type mixer struct{ direct, image, null complex128 }

// newMixer models I + i·(1+g)·exp(iφ)·Q + offsets.
func newMixer(spec calibration.Stage, s Setup) *mixer {
	skew := cmplx.Rect(1+spec.GainImbalance, spec.PhaseRad)
	m := &mixer{direct: (1 + skew) / 2, image: (1 - skew) / 2}
	m.null = m.inverse().of(-complex(spec.OffsetI, spec.OffsetQ))
	// A tone at the oscillator is I alone, whose gain is 1 already.
	if s.offsetGHz() != 0 {
		m.direct, m.image = 1, m.image/m.direct
	}
	return m
}

func (m mixer) of(x complex128) complex128 { return m.direct*x + m.image*cmplx.Conj(x) }

func (m mixer) inverse() mixer {
	scale := 1 / (iq.Abs2(m.direct) - iq.Abs2(m.image))
	return mixer{direct: scaled(cmplx.Conj(m.direct), scale), image: scaled(m.image, -scale)}
}

func (m mixer) Apply(dst, src []complex128) {
	for i, x := range src {
		dst[i] = m.of(x)
	}
}

func (m mixer) Adjoint(dst, src []complex128) {
	mixer{direct: cmplx.Conj(m.direct), image: m.image}.Apply(dst, src)
}
