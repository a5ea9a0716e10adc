package iq

import (
	"math"

	"gonum.org/v1/gonum/dsp/fourier"
)

// Analytic takes real samples Re[ε·exp(2πi·carrier·t)], and returns ε·exp(2πi·carrier·t). The
// carrier is in cycles a sample, and ε must keep within its Nyquist zone, which may be any. The
// real part of the result is the samples.
func Analytic(samples []complex128, carrier float64) []complex128 {
	// Zeros keep the two ends apart, and a power of two keeps the transform quick.
	length := 2
	for length < 2*len(samples) {
		length *= 2
	}
	spectrum := make([]complex128, length)
	copy(spectrum, samples)
	fourier.CoefficientsRadix2(spectrum)

	// In every second zone the carrier's alias has a negative frequency.
	kept, mirrored := spectrum[1:length/2], spectrum[length/2+1:]
	if carrier-math.Round(carrier) < 0 {
		kept, mirrored = mirrored, kept
	}
	clear(mirrored)
	for i := range kept {
		kept[i] *= 2
	}

	analytic := fourier.SequenceRadix2(spectrum)[:len(samples)]
	for k, v := range samples {
		analytic[k] = complex(real(v), imag(analytic[k])/float64(length))
	}
	return analytic
}
