package predistort

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
)

// A Track is one line's part of a waveform that several lines play together, from one time 0.
type Track struct {
	Name string
	// Line must have no stage but those that [Split] leaves in brief.
	Line  calibration.Line
	Setup Setup
	// Real says that the line has one output, so it plays no Q. For direct synthesis it is false,
	// and the samples are the sideband whose real part is played.
	Real    bool
	Samples []complex128
	// Meant holds, by the name of another line, the part of Samples whose leak into that line is
	// meant to arrive, because its gate was solved with it.
	Meant map[string][]complex128
}

// Cancel is the inverse across lines. It adds to the samples of each track what cancels, at its
// qubit, all that the other tracks leak into it, their own cancelling tones included. The notes
// name each leak that its victim cannot reach.
func Cancel(tracks []Track) (notes []string, err error) {
	leaks, notes, err := leaksAmong(tracks)
	if err != nil {
		return nil, err
	}

	// This sums the series (1 + C)⁻¹ = 1 − C + C² − …, to a tenth of a 16-bit DAC's step.
	const (
		negligible = 3e-6
		mostOrders = 200
	)
	latest := make([][]complex128, len(tracks))
	for i, t := range tracks {
		latest[i] = t.Samples
	}
	for order := range mostOrders {
		next := make([][]complex128, len(tracks))
		for _, l := range leaks {
			source := latest[l.from]
			if meant := tracks[l.from].Meant[tracks[l.to].Name]; order == 0 && meant != nil {
				source = cmplxs.SubTo(make([]complex128, len(source)), source, meant)
			}
			if next[l.to] == nil {
				next[l.to] = make([]complex128, len(tracks[l.to].Samples))
			}
			l.subtract(next[l.to], source)
		}

		var peak float64
		for i, tone := range next {
			for k, v := range tone {
				if tracks[i].Real {
					tone[k] = complex(real(v), 0)
				}
				tracks[i].Samples[k] += tone[k]
				peak = max(peak, iq.Peak(tone[k]))
			}
		}
		if peak < negligible {
			return notes, nil
		}
		latest = next
	}
	return nil, errors.New("the crosstalk is too strong to cancel: each cancelling tone leaks " +
		"back as much as it removes; check the amplitudes of the crosstalk stages")
}

// A leak turns the samples of one track into those of another that arrive as its crosstalk does.
type leak struct {
	from, to       int
	source, victim Setup
	// taps filter the source on its own clock, and the first is at the lag firstLag.
	taps     []complex128
	firstLag int
}

func leaksAmong(tracks []Track) (leaks []leak, notes []string, err error) {
	for to, victim := range tracks {
		for _, s := range victim.Line.Stages {
			from := slices.IndexFunc(tracks, func(t Track) bool { return t.Name == s.From })
			if s.Kind != calibration.Crosstalk || from < 0 || s.Amplitude == 0 {
				continue
			}
			if why := WhyUncancelled(tracks[from], victim, s); why != "" {
				notes = append(notes, fmt.Sprintf(
					"the crosstalk from %q into %q is not cancelled: %s", s.From, victim.Name, why))
				continue
			}

			l := leak{from: from, to: to, source: tracks[from].Setup, victim: victim.Setup}
			if err := l.design(tracks[from], victim, s); err != nil {
				return nil, nil, err
			}
			leaks = append(leaks, l)
		}
	}
	return leaks, notes, nil
}

// A leak's filter passes what lies within flatBand of a line's centre, in sample rates, and falls
// to nothing at half the rate.
const flatBand = 0.4

// WhyUncancelled returns why [Cancel] must leave a crosstalk stage of the victim alone, or "". It
// reads no samples.
func WhyUncancelled(source, victim Track, s calibration.Stage) string {
	awayGHz := math.Abs(source.Setup.CarrierGHz - victim.Setup.tunedGHz())
	switch {
	case victim.Line.Kind == calibration.Flux:
		return ""
	case victim.Setup.Direct && source.Setup.SampleRateGSPS != victim.Setup.SampleRateGSPS:
		return "they synthesize directly at different sample rates"
	case source.Setup.Direct != victim.Setup.Direct:
		return "only one of them has direct synthesis"
	case victim.Real:
		return "that line has a single output"
	case awayGHz > flatBand*victim.Setup.SampleRateGSPS && !isPlain(source, victim, s):
		return fmt.Sprintf("it lies %.0f MHz from the middle of that line's band, beyond what "+
			"%g GS/s carries",
			1e3*awayGHz, victim.Setup.SampleRateGSPS)
	}
	return ""
}

// tunedGHz is the middle of the band in which a line can play a tone.
func (s Setup) tunedGHz() float64 {
	if s.Direct {
		return s.CarrierGHz
	}
	return s.LOGHz
}

// isPlain reports whether a leak is the source's samples times a number.
func isPlain(source, victim Track, s calibration.Stage) bool {
	own := func(line calibration.Line) []calibration.Stage {
		stages := append([]calibration.Stage{}, line.Stages...) // never nil, for the comparison
		return slices.DeleteFunc(stages, func(s calibration.Stage) bool {
			return s.Kind == calibration.Crosstalk
		})
	}
	alike := reflect.DeepEqual(own(source.Line), own(victim.Line))
	oneClock := source.Setup.SampleRateGSPS == victim.Setup.SampleRateGSPS
	oneOscillator := source.Setup.LOGHz == victim.Setup.LOGHz
	return alike && oneClock && oneOscillator && s.DelayNS == 0
}

// design finds the taps: the leak times the source's stages and hold, over those of the victim.
func (l *leak) design(from, to Track, s calibration.Stage) error {
	const (
		period = 256
		// The taps of a filter with smooth edges have fallen below 1e-5 this far from its middle.
		halfLength = 64
	)
	gainOf := func(line calibration.Line, setup Setup, firstGHz float64) ([]complex128, error) {
		setup.Samples = 1
		response, err := New(line, setup)
		if err != nil {
			return nil, err
		}
		return response.Gain(firstGHz-setup.CarrierGHz, l.source.SampleRateGSPS/period, period), nil
	}

	rate := l.source.SampleRateGSPS
	lowest := int(math.Round(l.source.offsetGHz()/rate*period)) - period/2
	firstGHz := l.source.LOGHz + float64(lowest)*rate/period
	sent, err := gainOf(from.Line, l.source, firstGHz)
	if err != nil {
		return err
	}
	answered, err := gainOf(to.Line, l.victim, firstGHz)
	if err != nil {
		return err
	}

	strength := cmplx.Rect(s.Amplitude, s.PhaseRad)
	if l.source.Direct {
		// It multiplies a real signal, so only its real part acts.
		strength = complex(real(strength), 0)
	}
	if isPlain(from, to, s) {
		// Equal stages differ only by the carriers at which they are scaled.
		l.taps = []complex128{strength * sent[period/2] / answered[period/2]}
		return nil
	}

	wholeLag := int(math.Round(s.DelayNS * rate))
	t := borrow(period)
	defer t.release()
	for i := range period {
		ghz := firstGHz + float64(i)*rate/period
		own := (ghz - l.source.LOGHz) / rate // in sample rates from the oscillator
		other := (ghz - l.victim.LOGHz) / l.victim.SampleRateGSPS
		offCentre := (ghz - l.victim.tunedGHz()) / l.victim.SampleRateGSPS
		pass := passband(float64(i-period/2)/period) * passband(offCentre)
		if pass == 0 {
			continue
		}

		// The ratio is capped as the inverse of one line is.
		floor := max(iq.Abs2(answered[i]), iq.Abs2(sent[i])/(maxGain*maxGain),
			math.SmallestNonzeroFloat32)
		ratio := scaled(sent[i]*cmplx.Conj(answered[i]), pass*sinc(own)/sinc(other)/floor/period)
		delay := iq.Turn(own*float64(wholeLag) - ghz*s.DelayNS)
		t.data[wrap(lowest+i, period)] = strength * ratio * delay
	}
	t.backward()

	l.firstLag = wholeLag - halfLength
	for lag := -halfLength; lag <= halfLength; lag++ {
		l.taps = append(l.taps, t.data[wrap(lag, period)])
	}
	return nil
}

// passband is 1 up to flatBand, and falls smoothly to 0 at one half.
func passband(x float64) float64 {
	edge := max((math.Abs(x)-flatBand)/(0.5-flatBand), 0)
	if edge >= 1 {
		return 0
	}
	return 1 - edge + math.Sin(2*math.Pi*edge)/(2*math.Pi)
}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}

// subtract takes from the victim's samples what those of the source leak into it.
func (l leak) subtract(dst, source []complex128) {
	if len(source) == 0 {
		return
	}

	filtered := make([]complex128, len(source))
	for i, tap := range l.taps {
		lag := l.firstLag + i
		if count := len(source) - max(lag, -lag); count > 0 {
			cmplxs.AddScaled(filtered[max(lag, 0):][:count], tap, source[max(-lag, 0):][:count])
		}
	}

	shiftGHz := l.source.LOGHz - l.victim.LOGHz
	for k := range dst {
		timeNS := (float64(k) + 0.5) / l.victim.SampleRateGSPS
		var v complex128
		if l.source.SampleRateGSPS == l.victim.SampleRateGSPS {
			v = filtered[k]
		} else {
			v = interpolate(filtered, timeNS*l.source.SampleRateGSPS-0.5)
		}
		if shiftGHz != 0 {
			v *= iq.Turn(shiftGHz * timeNS)
		}
		dst[k] -= v
	}
}

// interpolate is Lanczos's, at a place that counts samples.
func interpolate(samples []complex128, at float64) (v complex128) {
	const lobes = 12
	for k := max(int(math.Ceil(at-lobes)), 0); k < len(samples) && float64(k) < at+lobes; k++ {
		if x := at - float64(k); samples[k] != 0 {
			v += scaled(samples[k], sinc(x)*sinc(x/lobes))
		}
	}
	return v
}
