package predistort

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
)

// A Correction is a waveform made ready for a line.
type Correction struct {
	// Samples are in units of full scale, and not quantized.
	Samples []complex128
	// Peak is the largest magnitude of I or Q among them.
	Peak    float64
	DelayNS float64
	Notes   []string
}

// Correct returns the samples that make a line deliver the wanted ones, which are in units of full scale and in the
// frame of the local oscillator. The setup's Samples and BandwidthGHz are taken from the waveform. A correction that
// leaves the DAC's range is an error: nothing is scaled to fit. Under direct synthesis the wanted
// samples are real, and hold the carrier.
func Correct(line calibration.Line, s Setup, wanted []complex128) (*Correction, error) {
	if len(wanted) == 0 {
		return nil, errors.New("the waveform has no samples")
	}
	for k, v := range wanted {
		if cmplx.IsNaN(v) || cmplx.IsInf(v) || line.Kind == calibration.Flux && imag(v) != 0 {
			return nil, fmt.Errorf("sample %d is %v; samples must be finite, and a flux line takes no Q", k, v)
		}
	}
	if s.Direct {
		if k := slices.IndexFunc(wanted, func(v complex128) bool { return imag(v) != 0 }); k >= 0 {
			return nil, fmt.Errorf("sample %d has a Q, and direct synthesis plays one real value", k)
		}
		// The inverse is made for the carrier's side of the spectrum alone.
		wanted = iq.Analytic(wanted, s.CarrierGHz/s.SampleRateGSPS)
	}
	s.Samples, s.BandwidthGHz = len(wanted), occupiedGHz(wanted, s)
	l, err := New(line, s)
	if err != nil {
		return nil, err
	}
	samples, peak, at := l.Samples(wanted)
	c := &Correction{Samples: samples, Peak: peak, DelayNS: l.DelayNS()}
	if !(c.Peak <= 1) {
		return nil, fmt.Errorf("the corrected waveform does not fit the DAC's range: sample %d needs %.4g of full scale; scale the waveform by %.4f or less, or raise the output's amplitude",
			at, c.Peak, math.Floor(1e4/c.Peak)/1e4)
	}
	if share, lead, tail := l.Spill(wanted); share > 1e-3 {
		l.note("the correction goes on outside the waveform, by %.2g%% of its area", 100*share)
		if max(lead, tail) > 0 {
			l.note("%.0f ns more lead and %.0f ns more tail would hold it", math.Ceil(lead), math.Ceil(tail))
		}
	}
	c.Notes = l.Notes()
	return c, nil
}

// Samples returns what to send for the window's wanted values: [Line.Inverse] of them, plus [Line.Offset]. It also
// returns the largest magnitude of I or Q among them, and where that is, for the caller to hold against the DAC's range.
func (l *Line) Samples(wanted []complex128) (samples []complex128, peak float64, at int) {
	samples = make([]complex128, len(wanted))
	l.Inverse().Apply(samples, wanted)
	for k := range samples {
		if samples[k] += l.Offset(); l.flux {
			samples[k] = complex(real(samples[k]), 0) // roundoff
		}
		if size := iq.Peak(samples[k]); !(size <= peak) {
			peak, at = size, k
		}
	}
	return samples, peak, at
}

// occupiedGHz is the distance from the carrier within which 99% of a waveform's energy lies.
func occupiedGHz(wave []complex128, s Setup) float64 {
	t := borrow(fastLength(2 * len(wave)))
	defer t.release()
	for k, v := range wave {
		t.data[k] = v * iq.Turn(-s.offsetGHz()/s.SampleRateGSPS*float64(k))
	}
	t.forward()
	n := len(t.data)
	var total, outside float64
	for _, v := range t.data {
		total += iq.Abs2(v)
	}
	for bin := n / 2; bin > 0; bin-- {
		if outside += iq.Abs2(t.data[bin]) + iq.Abs2(t.data[n-bin]); outside > total/100 {
			return float64(bin) * s.SampleRateGSPS / float64(n)
		}
	}
	return s.SampleRateGSPS / float64(n)
}
