package report

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"

	"example.com/retune/internal/chart"
	"example.com/retune/internal/iq"
	"example.com/retune/job"
)

// sent returns a drive's samples about its carrier: in MHz, or in full scale on a flux line.
func (p playedPulse) sent(index int) []complex128 {
	drive := p.pulse.Drives[index]
	fullScale := cmp.Or(p.task.Device().Lines[drive.Line].FullScaleMHz, 1)
	offsetGHz := drive.LOGHz - drive.CarrierGHz

	samples := p.pulse.Samples[index]
	if p.graph.Drives()[index].Direct {
		samples = iq.Analytic(samples, drive.CarrierGHz/drive.SampleRateGSPS)
	}

	values := make([]complex128, len(samples))
	for k, sample := range samples {
		phase := 2 * math.Pi * offsetGHz * (float64(k) + 0.5) / drive.SampleRateGSPS
		values[k] = sample * cmplx.Rect(fullScale, phase)
	}
	return values
}

// wanted returns what a drive should deliver at a time of the window, in the unit of sent.
func (p playedPulse) wanted(index int, timeNS float64) complex128 {
	return p.pulse.Envelopes()[index].At((timeNS - p.pulse.LeadNS) / p.pulse.DurationNS)
}

// A quadrature is one real part of a drive's signal.
type quadrature struct {
	axis string
	of   func(complex128) float64
}

func quadratures(flux bool) []quadrature {
	inPhase := func(v complex128) float64 { return real(v) }
	if flux {
		return []quadrature{{"flux (full scale)", inPhase}}
	}
	return []quadrature{
		{"I (MHz)", inPhase},
		{"Q (MHz)", func(v complex128) float64 { return imag(v) }},
	}
}

func (q quadrature) values(signal []complex128) []float64 {
	return tabulate(len(signal), func(k int) float64 { return q.of(signal[k]) })
}

// plotWaveforms shows what each line is sent, what it delivers, and what it should deliver.
func plotWaveforms(_ context.Context, p playedPulse) (chart.Figure, error) {
	trace, err := p.graph.Trace(p.pulse.Samples)
	if err != nil {
		return nil, err
	}

	var figure chart.Figure
	for i, drive := range p.pulse.Drives {
		// One more point ends the hold of the last sample.
		sent := append(p.sent(i), 0)
		sentNS := evenlySpaced(0, 1/drive.SampleRateGSPS, len(sent))
		times := trace.TimeNS
		wanted := make([]complex128, len(times))
		for k, timeNS := range times {
			wanted[k] = p.wanted(i, timeNS)
		}

		for _, q := range quadratures(drive.Flux != nil) {
			series := []chart.Series{
				{Name: "sent", X: sentNS, Y: q.values(sent), Style: chart.Steps, Color: vermilion},
				{Name: "delivered", X: times, Y: q.values(trace.Delivered[i]), Color: skyBlue},
				{Name: "wanted", X: times, Y: q.values(wanted), Style: chart.Dashed, Color: black},
			}
			figure = append(figure, chart.Panel{
				Title:  fmt.Sprintf("%s on line %s", p.pulse.Gate, drive.Line),
				X:      timeAxis,
				Y:      q.axis,
				Series: series,
			})
		}
		figure[len(figure)-1].Title += holdNote(drive)
	}
	return figure, nil
}

// holdNote explains the sawtooth on what a mixer delivers away from its oscillator: a sample stands
// still while the carrier turns on. It shows most in Q, beside a large I.
func holdNote(drive job.Drive) string {
	// Below this turn in a sample, the teeth are under a thousandth of the pulse.
	const leastTurnRad = 2e-3
	turnRad := 2 * math.Pi * math.Abs(drive.CarrierGHz-drive.LOGHz) / drive.SampleRateGSPS
	if drive.LOGHz == 0 || turnRad < leastTurnRad {
		return ""
	}
	return "; a sawtooth is the DAC's hold, and is accounted for"
}

// plotSpectrum shows the spectrum that each line is sent, beside the one that it should deliver.
func plotSpectrum(_ context.Context, p playedPulse) (chart.Figure, error) {
	var figure chart.Figure
	for i := range p.pulse.Drives {
		figure = append(figure, p.spectrumPanel(i))
	}
	return figure, nil
}

func (p playedPulse) spectrumPanel(index int) chart.Panel {
	const (
		// Zeros after the window, to this many times its length, make the curve smooth.
		padding = 16
		// Either side of the carrier: enough to show a transmon's second transition.
		reachMHz = 600
		// More points to a side would only make the file large.
		maxBins = 4000
		// About the noise of a 14-bit DAC.
		floorDB = -80
		// Keeps the spectrum of a zero pulse finite.
		minPeak = 1e-12
	)
	drive := p.pulse.Drives[index]
	length := padding * len(p.pulse.Samples[index])
	sent := make([]complex128, length)
	wanted := make([]complex128, length)
	for k, v := range p.sent(index) {
		sent[k] = v
		wanted[k] = p.wanted(index, (float64(k)+0.5)/drive.SampleRateGSPS)
	}

	fft := fourier.NewCmplxFFT(length)
	sentSpectrum := fft.Coefficients(nil, sent)
	wantedSpectrum := fft.Coefficients(nil, wanted)
	peak := minPeak
	for _, v := range wantedSpectrum {
		peak = max(peak, cmplx.Abs(v))
	}

	stepMHz := 1e3 * drive.SampleRateGSPS / float64(length)
	bins := min(length/2-1, int(reachMHz/stepMHz), maxBins)
	offsetsMHz := evenlySpaced(-float64(bins)*stepMHz, stepMHz, 2*bins+1)
	aboutCarrier := func(spectrum []complex128) []float64 {
		return tabulate(len(offsetsMHz), func(i int) float64 {
			// The negative frequencies are at the end of an FFT.
			return decibels(cmplx.Abs(spectrum[(i-bins+length)%length])/peak, floorDB)
		})
	}
	sentDB := aboutCarrier(sentSpectrum)
	wantedDB := aboutCarrier(wantedSpectrum)

	return chart.Panel{
		Title: "Spectrum on line " + drive.Line,
		X:     frequencyAxis(drive.CarrierGHz),
		Y:     "amplitude (dB of the peak)",
		Series: []chart.Series{
			{Name: "sent", X: offsetsMHz, Y: sentDB, Color: vermilion},
			{Name: "wanted", X: offsetsMHz, Y: wantedDB, Style: chart.Dashed, Color: black},
		},
	}
}
