package labstate

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/cmplxs"
)

// maxSamples bounds the pulses that are sampled. Longer ones saturate or pump, and are no gates.
const maxSamples = 1 << 13

// sampled returns count values of a function, or nil if the count is no pulse's.
func sampled(count float64, at func(k float64) complex128) []complex128 {
	if !(count >= 1 && count <= maxSamples) {
		return nil
	}

	samples := make([]complex128, int(count))
	for k := range samples {
		samples[k] = at(float64(k))
	}
	return samples
}

// paired joins I and Q. Q may be missing.
func paired(i, q []float64) []complex128 {
	if len(i) == 0 || len(q) != 0 && len(q) != len(i) {
		return nil
	}

	samples := make([]complex128, len(i))
	for k, v := range i {
		samples[k] = complex(v, 0)
	}
	for k, v := range q {
		samples[k] += complex(0, v)
	}
	return samples
}

// Gaussian is 1 at an offset of 0.
func Gaussian(offset, sigma float64) float64 {
	return math.Exp(-offset * offset / (2 * sigma * sigma))
}

// setSamples scales an envelope by a gain, and keeps it if it is finite.
func (p *Pulse) setSamples(envelope []complex128, gain complex128, rateGSPS float64) {
	cmplxs.Scale(gain, envelope)
	sum := cmplxs.Sum(envelope)
	if len(envelope) == 0 || cmplx.IsNaN(sum) || cmplx.IsInf(sum) {
		return
	}

	p.Samples = envelope
	p.areaNS = cmplx.Abs(sum) / rateGSPS
	p.AxisRad = cmplx.Phase(sum)
}
