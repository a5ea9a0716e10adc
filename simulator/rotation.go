package simulator

import (
	"math"
	"math/cmplx"

	"example.com/retune/internal/iq"
)

// Euler is the rotation Rz(φ)·Ry(θ)·Rz(λ), which is OpenQASM's U(θ, φ, λ).
type Euler struct {
	ThetaRad  float64 `json:"theta_rad"`
	PhiRad    float64 `json:"phi_rad"`
	LambdaRad float64 `json:"lambda_rad"`
}

// A rotation is a 2×2 matrix, row by row.
type rotation [4]complex128

var noRotation = rotation{1, 0, 0, 1}

// virtualZ returns diag(1, exp(iθ)).
func virtualZ(rad float64) rotation { return rotation{1, 0, 0, cmplx.Rect(1, rad)} }

func (u rotation) transpose() rotation { return rotation{u[0], u[2], u[1], u[3]} }

func (u rotation) adjoint() rotation {
	return rotation{cmplx.Conj(u[0]), cmplx.Conj(u[2]), cmplx.Conj(u[1]), cmplx.Conj(u[3])}
}

func (u rotation) times(v rotation) rotation {
	return rotation{
		u[0]*v[0] + u[1]*v[2], u[0]*v[1] + u[1]*v[3],
		u[2]*v[0] + u[3]*v[2], u[2]*v[1] + u[3]*v[3],
	}
}

func (u rotation) determinant() complex128 { return u[0]*u[3] - u[1]*u[2] }

// unitaryFactor returns that of a matrix's polar decomposition. For a 2×2 matrix it is the matrix
// plus its cofactors, normalized.
func (u rotation) unitaryFactor() rotation {
	phase := iq.Direction(u.determinant())
	v := rotation{
		u[0] + phase*cmplx.Conj(u[3]), u[1] - phase*cmplx.Conj(u[2]),
		u[2] - phase*cmplx.Conj(u[1]), u[3] + phase*cmplx.Conj(u[0]),
	}

	norm := math.Sqrt(iq.Abs2(v[0]) + iq.Abs2(v[1]))
	if norm == 0 {
		return noRotation
	}
	for i := range v {
		v[i] *= complex(1/norm, 0)
	}
	return v
}

// apply multiplies each pair of values whose indices differ in the bit mask.
func (u rotation) apply(values []complex128, mask int) {
	phaseOnly := u[0] == 1 && u[1] == 0 && u[2] == 0
	for base := 0; base < len(values); base += 2 * mask {
		low, high := values[base:base+mask], values[base+mask:base+2*mask]
		for i, b := range high {
			if phaseOnly {
				high[i] = u[3] * b
				continue
			}
			a := low[i]
			low[i] = u[0]*a + u[1]*b
			high[i] = u[2]*a + u[3]*b
		}
	}
}

func (e Euler) rotation() rotation {
	sin, cos := math.Sincos(e.ThetaRad / 2)
	return rotation{
		complex(cos, 0), -cmplx.Rect(sin, e.LambdaRad),
		cmplx.Rect(sin, e.PhiRad), cmplx.Rect(cos, e.PhiRad+e.LambdaRad),
	}
}

func (u rotation) euler() Euler {
	root := cmplx.Sqrt(u.determinant())
	halfSum := cmplx.Phase(u[3] / root)        // (φ + λ)/2
	halfDifference := cmplx.Phase(u[2] / root) // (φ − λ)/2
	return Euler{
		ThetaRad:  2 * math.Atan2(cmplx.Abs(u[2]), cmplx.Abs(u[0])),
		PhiRad:    math.Remainder(halfSum+halfDifference, 2*math.Pi),
		LambdaRad: math.Remainder(halfSum-halfDifference, 2*math.Pi),
	}
}
