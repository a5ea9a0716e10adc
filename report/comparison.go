package report

import (
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"

	"example.com/retune/internal/chart"
	"example.com/retune/job"
)

// PlotComparison sets pulses for one gate side by side: the I of their first line, its harmonics,
// and their convergence. There must be a name for each pulse.
func PlotComparison(names []string, pulses []*job.Pulse) chart.Figure {
	const points = 1024
	waveforms := chart.Panel{Title: "Pulse", X: timeAxis, Y: "I (MHz)"}
	spectra := chart.Panel{
		Title: "Spectrum",
		X:     "frequency (MHz)",
		Y:     "amplitude (MHz)",
		LogY:  true,
	}
	convergence := chart.Panel{Title: "Convergence", X: "iteration", Y: "infidelity", LogY: true}

	for i, pulse := range pulses {
		envelope := pulse.Envelopes()[0]
		inPhaseMHz := tabulate(points, func(k int) float64 {
			return real(envelope.At(float64(k) / points))
		})
		waveforms.Series = append(waveforms.Series, chart.Series{
			Name:  names[i],
			X:     evenlySpaced(0, pulse.DurationNS/points, points),
			Y:     inPhaseMHz,
			Color: i,
		})

		amplitudesMHz := harmonicAmplitudes(inPhaseMHz)
		spectra.Series = append(spectra.Series, chart.Series{
			Name:  names[i],
			X:     evenlySpaced(0, 1e3/pulse.DurationNS, len(amplitudesMHz)),
			Y:     amplitudesMHz,
			Style: chart.SolidPoints,
			Color: i,
		})

		// A pulse that was only simulated has no history.
		if len(pulse.History) > 0 {
			convergence.Series = append(convergence.Series, historySeries(names[i], i, pulse))
		}
	}
	return chart.Figure{waveforms, spectra, convergence}
}

// harmonicAmplitudes returns the size of a waveform's mean, and then of its first harmonics.
func harmonicAmplitudes(waveMHz []float64) []float64 {
	const (
		// Well past the harmonics of a smooth pulse, to show what a slotted one has above them.
		harmonics = 20
		// Keeps an absent harmonic on a logarithmic axis.
		floorMHz = 2e-3
	)
	spectrum := fourier.NewFFT(len(waveMHz)).Coefficients(nil, waveMHz)

	return tabulate(harmonics+1, func(n int) float64 {
		amplitude := cmplx.Abs(spectrum[n]) / float64(len(waveMHz))
		if n > 0 {
			amplitude *= 2 // half of a cosine is at the negative frequency
		}
		return max(amplitude, floorMHz)
	})
}
