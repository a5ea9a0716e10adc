package optimizer

import (
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/simulator"
)

// fraction returns t/T at the middle of sample k.
func (c channel) fraction(p Problem, k int) float64 {
	return ((float64(k)+0.5)/c.SampleRateGSPS - p.LeadNS) / p.DurationNS
}

// modulation returns, for each sample, the factor from an envelope to full scale in the
// oscillator's frame.
func (c channel) modulation() []complex128 {
	offsetGHz := c.CarrierGHz - c.LOGHz
	factors := make([]complex128, c.Samples)
	for k := range factors {
		cycles := offsetGHz * (float64(k) + 0.5) / c.SampleRateGSPS
		factors[k] = iq.Turn(cycles) * complex(1/c.fullScale, 0)
	}
	return factors
}

// wanted returns what a line should deliver at the middle of each sample.
func (c channel) wanted(p Problem, e Envelope) []complex128 {
	values := c.modulation()
	for k := range values {
		values[k] *= e.At(c.fraction(p, k))
	}
	return values
}

// predistort sends each function of the basis through the inverse of its line, and returns the
// samples of each quadrature.
func (l layout) predistort(p Problem, channels []channel) []simulator.Waveforms {
	var sets []simulator.Waveforms
	for _, q := range l.quadratures {
		c := channels[q.drive]
		if !q.inPhase() && !c.Direct && !hasMixer(p.Device.Lines[c.Line]) {
			sets = append(sets, timesI(sets[len(sets)-1]))
			continue
		}

		set := simulator.Waveforms{Drive: q.drive}
		modulation, wanted := c.modulation(), make([]complex128, c.Samples)
		at := func(k int) float64 { return c.fraction(p, k) }
		for _, function := range l.basisOf(q).tabulate(c.Samples, at) {
			for k, v := range function {
				wanted[k] = complex(v, 0) * q.unit * modulation[k]
			}
			samples := make([]complex128, c.Samples)
			c.response.Inverse().Apply(samples, wanted)
			set.Samples = append(set.Samples, samples)
		}
		sets = append(sets, set)
	}
	return sets
}

// hasMixer reports whether a line's inverse treats Q otherwise than i times I.
func hasMixer(line calibration.Line) bool {
	return slices.ContainsFunc(line.Stages, func(s calibration.Stage) bool {
		return s.Kind == calibration.Mixer
	})
}

func timesI(inPhase simulator.Waveforms) simulator.Waveforms {
	set := simulator.Waveforms{Drive: inPhase.Drive, TimesI: true}
	for _, wave := range inPhase.Samples {
		set.Samples = append(set.Samples, cmplxs.ScaleTo(make([]complex128, len(wave)), 1i, wave))
	}
	return set
}
