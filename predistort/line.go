// Package predistort models what a control line does to an AWG's samples, and undoes it. Both directions are linear
// maps with adjoints, so that they can be nodes of an optimization. Start with [New], or with [Correct] for a waveform
// that no qubit is involved in.
package predistort

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
)

// A Setup is how a line is driven. CarrierGHz and LOGHz are 0 on a flux line.
type Setup struct {
	SampleRateGSPS    float64
	CarrierGHz, LOGHz float64
	// Samples is the length of the window.
	Samples int
	// BandwidthGHz is how far the waveform reaches from the carrier. Measured stages must cover that.
	BandwidthGHz float64
	// Direct says that one output plays the carrier itself: the samples are real, and LOGHz is 0.
	// The stages are then scaled by the size of their gain at the carrier, and keep their phase.
	Direct bool
}

// centreGHz is the middle of the samples' spectrum, from the oscillator. A real signal has a
// sideband to either side.
func (s Setup) centreGHz() float64 {
	if s.Direct {
		return 0
	}
	return s.offsetGHz()
}

func (s Setup) offsetGHz() float64 { return s.CarrierGHz - s.LOGHz }

// A Map is linear over the reals, and safe for concurrent use. Both methods overwrite dst, which must not overlap src.
type Map interface {
	Apply(dst, src []complex128)
	// Adjoint is the transpose under the inner product Re Σ conj(a)·b.
	Adjoint(dst, src []complex128)
}

// A Line is a calibration's line under one setup, made by [New]. It is safe for concurrent use.
// Its methods are numerical kernels: as in gonum, a negative count or a wrong length panics. The
// zero value has no stages, and a window of no samples.
type Line struct {
	setup Setup
	flux  bool
	// before are the stages ahead of the mixer: all of them, if there is none.
	before, after []stage
	mixer         *mixer
	inverse       []inverter
	windowed      Map
	notes         []string
}

// New checks that a line can be used and inverted under a setup. The line must have passed
// [calibration.Device.Validate], and its measured stages must hold their data.
func New(line calibration.Line, s Setup) (*Line, error) {
	l, err := NewUninverted(line, s)
	if err != nil {
		return nil, err
	}
	return l.inverted(), nil
}

// NewUninverted is [New] without the work of inverting the line, for callers that only map
// forwards. Its notes leave out those on the inverse.
func NewUninverted(line calibration.Line, s Setup) (*Line, error) {
	if !(s.SampleRateGSPS > 0) || s.Samples < 1 || !(s.BandwidthGHz >= 0) {
		return nil, errors.New("a line needs a sample rate above 0 and at least one sample")
	}
	if notFinite(s.SampleRateGSPS + s.CarrierGHz + s.LOGHz + s.BandwidthGHz) {
		return nil, errors.New("a line's sample rate and frequencies must be finite")
	}
	l := &Line{setup: s, flux: line.Kind == calibration.Flux}
	for i, spec := range line.Stages {
		if cancelled(line.Stages, i) {
			if spec.Role == calibration.RoleInstrument {
				l.note("the instrument already runs the filter that corrects this line, so it is not applied again")
			}
			continue
		}
		if err := l.add(spec); err != nil {
			return nil, fmt.Errorf("stage %d (%s): %w", i+1, spec.Kind, err)
		}
	}
	return l, nil
}

// cancelled reports whether stage i is one of a correction and the instrument's filter with the same taps.
func cancelled(stages []calibration.Stage, i int) bool {
	own := stages[i]
	if own.Kind == calibration.Exponential {
		return exponentialCancelled(stages, i)
	}
	if own.Role != calibration.RoleCorrection && own.Role != calibration.RoleInstrument {
		return false
	}
	var earlier, opposite int
	for k, s := range stages {
		if s.SampleRateGSPS != own.SampleRateGSPS || !slices.Equal(s.Feedforward, own.Feedforward) || !slices.Equal(s.Feedback, own.Feedback) {
			continue
		}
		if s.Role == own.Role && k < i {
			earlier++
		} else if s.Role != own.Role && (s.Role == calibration.RoleCorrection || s.Role == calibration.RoleInstrument) {
			opposite++
		}
	}
	return earlier < opposite
}

// exponentialCancelled reports whether stage i is one of a line's exponential and the instrument's
// that is its inverse. The inverse of (A, τ) is (−A/(1 + A), τ·(1 + A)).
func exponentialCancelled(stages []calibration.Stage, i int) bool {
	const rounding = 1e-12
	own := stages[i]
	byInstrument := own.Role == calibration.RoleInstrument

	var earlier, inverses int
	for k, s := range stages {
		switch {
		case s.Kind != calibration.Exponential:
		case (s.Role == calibration.RoleInstrument) != byInstrument:
			gain := (1 + own.Amplitude) * (1 + s.Amplitude)
			stretch := own.TauNS * (1 + own.Amplitude) / s.TauNS
			if math.Abs(gain-1) < rounding && math.Abs(stretch-1) < rounding {
				inverses++
			}
		case k < i && s.Amplitude == own.Amplitude && s.TauNS == own.TauNS:
			earlier++
		}
	}
	return earlier < inverses
}

func (l *Line) add(spec calibration.Stage) error {
	switch spec.Kind {
	case calibration.Crosstalk:
		return nil // it belongs to the line that it comes from: see Leak
	case calibration.Mixer:
		if l.setup.Direct {
			return errors.New(`synthesis = "direct" has no mixer; remove this stage`)
		}
		l.mixer = newMixer(spec, l.setup)
		if null := l.mixer.null; null != 0 {
			l.note("the samples hold I = %.4g and Q = %.4g to null the mixer's leak; outside the "+
				"window it leaks as it does at idle, and the infidelity leaves that out",
				real(null), imag(null))
		}
		return nil
	}
	s, err := l.newStage(spec)
	if err != nil {
		return err
	}
	if l.mixer == nil {
		l.before = append(l.before, s)
	} else {
		l.after = append(l.after, s)
	}
	return nil
}

func (l *Line) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(l.notes, note) {
		l.notes = append(l.notes, note)
	}
}

func (l *Line) stages() []stage { return slices.Concat(l.before, l.after) }

// Notes returns what was assumed about the line, and where its inverse falls short.
func (l *Line) Notes() []string { return slices.Clone(l.notes) }

// DelayNS is the bulk delay that was taken out of the measured stages.
func (l *Line) DelayNS() (ns float64) {
	for _, s := range l.stages() {
		ns += s.delayNS
	}
	return ns
}

// MemoryNS is about how long the stages given by formula take to settle to a part in 10⁴.
func (l *Line) MemoryNS() (ns float64) {
	for _, s := range l.stages() {
		ns = max(ns, s.memoryNS)
	}
	return ns
}

// SupportNS returns how long before and after a sample the line can deliver a part in 10⁸ of it. A
// time is infinite if some stage sets no bound on it.
func (l *Line) SupportNS() (leadNS, tailNS float64) {
	for _, s := range l.stages() {
		if !s.bounded {
			return math.Inf(1), math.Inf(1)
		}

		// Twice the time to a part in 10⁴.
		leadNS += s.leadNS
		tailNS += max(s.spanNS, 2*s.memoryNS)
	}
	return leadNS, tailNS
}

// Offset is what must be added to every sample to null the mixer's leak. [Line.Forward] takes samples without it.
func (l *Line) Offset() complex128 {
	if l.mixer == nil {
		return 0
	}
	return l.mixer.null
}

// Gain returns the stages' gain at count frequencies, given as offsets from the carrier. It leaves out the DAC's hold
// and a mixer's image.
func (l *Line) Gain(firstGHz, stepGHz float64, count int) []complex128 {
	return product(l.stages(), band{firstGHz: l.setup.offsetGHz() + firstGHz, stepGHz: stepGHz, count: count})
}

func scaled(v complex128, by float64) complex128 { return complex(real(v)*by, imag(v)*by) }

// over is a/b, without the care for overflow that makes the built-in division slow.
func over(a, b complex128) complex128 { return scaled(a*complex(real(b), -imag(b)), 1/iq.Abs2(b)) }

// DampedGain is [Line.Gain] at the complex frequencies s = damping + 2πi·ν, with the damping in
// 1/ns. That is the spectrum of the response times exp(−damping·t). Stages that were measured
// against frequency have no such gain, and give the undamped one.
func (l *Line) DampedGain(firstGHz, stepGHz float64, count int, damping float64) []complex128 {
	return product(l.stages(), band{
		firstGHz: l.setup.offsetGHz() + firstGHz,
		stepGHz:  stepGHz,
		count:    count,
		damping:  damping,
	})
}

// Around returns the line with the band of [Line.Forward] and [Line.Leak] centred on another
// frequency, such as that of one of the DAC's images. Its stages keep their scale.
func (l *Line) Around(centreGHz float64) *Line {
	moved := *l
	moved.setup.CarrierGHz = centreGHz
	return &moved
}
