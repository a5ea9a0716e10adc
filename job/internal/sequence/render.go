package sequence

import (
	"context"
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/text"
	"example.com/retune/job/internal/schedule"
	"example.com/retune/predistort"
)

// render gives a planned waveform its samples.
func (c *Chip) render(ctx context.Context, w *Waveform) error {
	tracks := make([]predistort.Track, len(c.Lines))
	for i, l := range c.Lines {
		tracks[i] = l.Track(c.Device)
		tracks[i].Samples = make([]complex128, int(l.samplesIn(w.WindowNS)))
		tracks[i].Meant = map[string][]complex128{}
	}

	shapes := map[*Gate]shape{}
	for i, s := range w.Steps {
		if s.Gate == nil {
			continue
		}
		if err := c.place(tracks, shapes, s.Gate, w.Slots[i]); err != nil {
			return fmt.Errorf("gate %q: %w", s.Gate.Name, err)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}

	var err error
	if w.Notes, err = predistort.Cancel(tracks); err != nil {
		return err
	}

	w.Samples = make([][]complex128, len(tracks))
	for i, l := range c.Lines {
		if w.Samples[i], err = c.finish(l, tracks[i].Samples, w); err != nil {
			return fmt.Errorf("line %q: %w", l.Name, err)
		}
	}
	return nil
}

// Track returns the line as [predistort.Cancel] takes it, without samples.
func (l Line) Track(d *calibration.Device) predistort.Track {
	_, brief := l.Split(d)
	return predistort.Track{Name: l.Name, Line: brief, Setup: l.Setup(1), Real: l.Real && !l.Direct}
}

// A shape is a gate's samples, by drive, and those of the pulse turned by a quarter. Any other
// phase is a sum of the two.
type shape struct{ straight, turned [][]complex128 }

func (c *Chip) shapeOf(g *Gate, delayNS float64) (s shape, err error) {
	if s.straight, err = g.Sample(1, delayNS); err != nil {
		return s, err
	}
	if s.turned, err = g.Sample(1i, delayNS); err != nil {
		return s, err
	}

	for i, d := range g.Drives {
		l := c.Lines[c.line(d.Line)]
		if l.Direct {
			// The filters that follow take the one sideband whose real part the samples are.
			cmplxs.AddScaled(s.straight[i], -1i, s.turned[i])
			cmplxs.ScaleTo(s.turned[i], 1i, s.straight[i])
		}
		if d.CarrierGHz == l.CarrierGHz {
			continue
		}

		// The gate took the stages to have a gain of 1 at its carrier, but the line has one
		// carrier.
		_, brief := l.Split(c.Device)
		response, err := predistort.New(brief, l.Setup(1))
		if err != nil {
			return s, err
		}
		gain := response.Gain(d.CarrierGHz-l.CarrierGHz, 0, 1)[0]
		if l.Direct {
			gain = complex(cmplx.Abs(gain), 0)
		}
		cmplxs.Scale(1/gain, s.straight[i])
		cmplxs.Scale(1/gain, s.turned[i])
	}
	return s, nil
}

// place adds a gate to the tracks. It keeps in shapes those that start on a sample.
func (c *Chip) place(
	tracks []predistort.Track, shapes map[*Gate]shape, g *Gate, at schedule.Slot,
) error {
	carriers := c.carriers(g)
	for i, d := range g.Drives {
		track := &tracks[c.line(d.Line)]
		rate := track.Setup.SampleRateGSPS
		first := math.Floor(at.StartNS*rate + schedule.SampleSlack)
		delayNS := at.StartNS - first/rate

		s, known := shapes[g]
		if delayNS*rate < schedule.SampleSlack {
			delayNS = 0
		}
		if !known || delayNS > 0 {
			var err error
			if s, err = c.shapeOf(g, delayNS); err != nil {
				return err
			}
		}
		if delayNS == 0 {
			shapes[g] = s
		}

		// A shape counts the carrier's phase, and the oscillator's, from its first sample.
		turn := complex(1, 0)
		if d.Follows != "" {
			rad := at.PhaseRad[slices.Index(carriers, c.followed(g, d))]
			turn = cmplx.Rect(1, rad) * iq.Turn(-d.CarrierGHz*delayNS-track.Setup.LOGHz*first/rate)
		}
		add := func(dst []complex128) {
			dst = dst[int(first):]
			for k := range min(len(dst), len(s.straight[i])) {
				dst[k] += complex(real(turn), 0)*s.straight[i][k] + complex(imag(turn),
					0)*s.turned[i][k]
			}
		}

		add(track.Samples)
		for _, victim := range d.Leaks {
			if track.Meant[victim] == nil {
				track.Meant[victim] = make([]complex128, len(track.Samples))
			}
			add(track.Meant[victim])
		}
	}
	return nil
}

// finish undoes a line's long stages over all that it should deliver, and quantizes the result.
func (c *Chip) finish(l Line, wanted []complex128, w *Waveform) ([]complex128, error) {
	samples := wanted
	whole, _ := l.Split(c.Device)
	if len(whole.Stages) > 0 {
		response, err := predistort.New(whole, l.Setup(len(wanted)))
		if err != nil {
			return nil, err
		}
		samples, _, _ = response.Samples(wanted)
	}

	if l.Real {
		if err := dropQ(samples); err != nil && !l.Direct {
			return nil, err
		}
	}
	outside := func(v complex128) bool { return !(iq.Peak(v) <= 1) }
	if k := slices.IndexFunc(samples, outside); k >= 0 {
		return nil, c.rangeError(l, wanted, samples, k, w)
	}
	return samples, l.AWG.Quantize(samples)
}

// dropQ makes samples fit a single output, unless their Q is more than a trace.
func dropQ(samples []complex128) error {
	const trace = 0.01 // of the peak; it then counts in the infidelity
	var peak, peakQ float64
	for k, v := range samples {
		peak = max(peak, iq.Peak(v))
		peakQ = max(peakQ, math.Abs(imag(v)))
		samples[k] = complex(real(v), 0)
	}
	if peakQ > trace*peak {
		return fmt.Errorf("its pulses must be turned to follow the qubit's frame, and it has one " +
			"output, so it can play no Q; wire two")
	}
	return nil
}

// rangeError explains why sample k is the first outside the DAC's range.
func (c *Chip) rangeError(l Line, wanted, samples []complex128, k int, w *Waveform) error {
	var peak float64
	for _, v := range samples {
		peak = max(peak, iq.Peak(v))
	}

	timeNS := float64(k) / l.AWG.SampleRateGSPS
	begun := map[string]int{}
	for i, s := range w.Steps {
		plays := func(d Drive) bool { return d.Line == l.Name }
		if s.Gate != nil && w.Slots[i].StartNS <= timeNS &&
			slices.ContainsFunc(s.Gate.Drives, plays) {
			begun[s.Gate.Name]++
		}
	}
	after := ""
	for _, name := range text.Keys(begun) {
		after += fmt.Sprintf(", %d × %s", begun[name], name)
	}
	if after != "" {
		after = " (after" + after[1:] + ")"
	}

	cause := "a pulse turned between I and Q, with the tones that cancel crosstalk, needs more " +
		"room than it does alone; lower the gates' amplitude bounds, or give the line more power"
	if iq.Peak(wanted[k]) <= 1 {
		cause = "undoing the line's memory takes more with each pulse, as behind a bias tee; " +
			"shorten the circuit, use pulses without net area, or give the line more range"
	}
	return fmt.Errorf("the waveform leaves the DAC's range at %.6g ns%s, and needs up to %.4g of "+
		"full scale: %s", timeNS, after, peak, cause)
}
