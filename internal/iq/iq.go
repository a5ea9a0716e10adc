// Package iq is the arithmetic on samples and phasors that math/cmplx lacks.
package iq

import "math"

// Turn returns exp(2πi·cycles). Whole cycles are dropped first, so that a carrier's many cost no precision.
func Turn(cycles float64) complex128 {
	sin, cos := math.Sincos(2 * math.Pi * (cycles - math.Round(cycles)))
	return complex(cos, sin)
}

// Abs2 returns |v|².
func Abs2(v complex128) float64 { return real(v)*real(v) + imag(v)*imag(v) }

// Peak returns the larger magnitude of I and Q, which is what a DAC's range bounds. It is NaN if either is.
func Peak(v complex128) float64 { return max(math.Abs(real(v)), math.Abs(imag(v))) }

// Direction returns v/|v|, or 1 for zero.
func Direction(v complex128) complex128 {
	size := math.Sqrt(Abs2(v))
	if size > 0 {
		return complex(real(v)/size, imag(v)/size)
	}
	return 1
}
