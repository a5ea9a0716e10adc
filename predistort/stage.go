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
	// raw returns a new slice of its gain on a band, before scale is applied.
	raw   func(band) []complex128
	scale complex128
	// settling is set if the stage has an exact inverse by recursion, however long it remembers.
	settling *settling
	// sampled says that the gain is known only at real frequencies.
	sampled bool
	// bounded says that the times below hold all of its response.
	bounded bool
	// leadNS is how long before its input it can respond, and spanNS its latest echo.
	leadNS, spanNS    float64
	delayNS, memoryNS float64
}

func product(stages []stage, b band) []complex128 {
	scale := complex(1, 0)
	for _, s := range stages {
		scale *= s.scale
	}
	gain := slices.Repeat([]complex128{scale}, b.count)
	for _, s := range stages {
		cmplxs.Mul(gain, s.raw(b))
	}
	return gain
}

func pointwise(gain func(s complex128) complex128) func(band) []complex128 {
	return func(b band) []complex128 {
		values := make([]complex128, b.count)
		for i := range values {
			values[i] = gain(b.at(i))
		}
		return values
	}
}

// boundedKinds are the stages whose response ends, or dies out exponentially at a known rate.
var boundedKinds = []string{
	calibration.Lowpass, calibration.Highpass, calibration.Exponential,
	calibration.Reflection, calibration.Gaussian,
}

// newStage builds a stage and scales it to 1 at the carrier.
func (l *Line) newStage(spec calibration.Stage) (stage, error) {
	s, err := l.unscaled(spec)
	s.bounded = slices.Contains(boundedKinds, spec.Kind)
	if s.scale = 1; err != nil || spec.Kind == calibration.Highpass {
		return s, err
	}
	gain := s.raw(band{firstGHz: l.setup.offsetGHz(), count: 1})[0]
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
		return stage{raw: pointwise(func(s complex128) complex128 { return over(1, 1+scaled(s, tau)) }), memoryNS: -tau * math.Log(settled)}, nil
	case calibration.Highpass, calibration.Exponential:
		e := settling{final: 1, amplitude: spec.Amplitude, tauNS: spec.TauNS}
		if spec.Kind == calibration.Highpass {
			e.final, e.amplitude = 0, 1
		}
		return stage{raw: pointwise(e.gain), settling: &e, memoryNS: e.tauNS * math.Log(max(1, math.Abs(e.amplitude)/settled))}, nil
	case calibration.Reflection:
		echo := scaled(iq.Turn(-l.setup.LOGHz*spec.DelayNS), spec.Amplitude)
		raw := func(b band) []complex128 { return tapsGain(b, []complex128{1, echo}, 0, spec.DelayNS) }
		return stage{raw: raw, spanNS: spec.DelayNS, memoryNS: spec.DelayNS}, nil
	case calibration.Gaussian:
		sigma := spec.RiseNS / (2 * math.Sqrt2 * math.Erfinv(0.8))
		return stage{raw: pointwise(func(s complex128) complex128 { return cmplx.Exp(scaled(s*s, sigma*sigma/2)) }), leadNS: 9 * sigma, spanNS: 9 * sigma}, nil
	case calibration.Skin:
		// √(i·f) is (1+i)·√(f/2), and a neper is 20/ln 10 dB.
		nepers, oscillator := spec.LossDB*math.Ln10/20*math.Sqrt2, complex(0, l.setup.LOGHz)
		return stage{raw: pointwise(func(s complex128) complex128 {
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
	s.raw = func(b band) []complex128 {
		gain := tapsGain(b, taps, 0, spacing)
		for i, z := range b.delay(spacing) {
			for _, pole := range spec.Feedback {
				gain[i] = over(gain[i], 1-scaled(z, pole))
			}
			if correction {
				gain[i] = over(1, gain[i])
			}
		}
		return gain
	}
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
