package optimizer

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"example.com/retune/internal/iq"
)

// A Frame is the single-qubit rotations that go with a pulse: Before it, After it, and last the virtual Z.
type Frame struct {
	// VirtualZRad holds, by qubit, the θ of diag(1, exp(iθ)).
	VirtualZRad map[string]float64
	// Before and After are set only under [UpToLocal].
	Before, After map[string]Euler
}

// Euler is the rotation Rz(φ)·Ry(θ)·Rz(λ), which is OpenQASM's U(θ, φ, λ).
type Euler struct {
	ThetaRad  float64 `json:"theta_rad"`
	PhiRad    float64 `json:"phi_rad"`
	LambdaRad float64 `json:"lambda_rad"`
}

// A rotation is a 2×2 matrix, row by row.
type rotation [4]complex128

var unit = rotation{1, 0, 0, 1}

func (u rotation) transpose() rotation { return rotation{u[0], u[2], u[1], u[3]} }

func (u rotation) adjoint() rotation {
	return rotation{cmplx.Conj(u[0]), cmplx.Conj(u[2]), cmplx.Conj(u[1]), cmplx.Conj(u[3])}
}

func (u rotation) times(v rotation) rotation {
	return rotation{u[0]*v[0] + u[1]*v[2], u[0]*v[1] + u[1]*v[3], u[2]*v[0] + u[3]*v[2], u[2]*v[1] + u[3]*v[3]}
}

// apply multiplies each pair of values whose indices differ in the bit mask.
func (u rotation) apply(values []complex128, mask int) {
	phaseOnly := u[0] == 1 && u[1] == 0 && u[2] == 0
	for base := 0; base < len(values); base += 2 * mask {
		low, high := values[base:base+mask], values[base+mask:base+2*mask]
		for i, b := range high {
			if phaseOnly {
				high[i] = u[3] * b
			} else {
				low[i], high[i] = u[0]*low[i]+u[1]*b, u[2]*low[i]+u[3]*b
			}
		}
	}
}

func (e Euler) rotation() rotation {
	sin, cos := math.Sincos(e.ThetaRad / 2)
	return rotation{complex(cos, 0), -cmplx.Rect(sin, e.LambdaRad), cmplx.Rect(sin, e.PhiRad), cmplx.Rect(cos, e.PhiRad+e.LambdaRad)}
}

func (u rotation) euler() Euler {
	root := cmplx.Sqrt(u[0]*u[3] - u[1]*u[2])
	sum, difference := cmplx.Phase(u[3]/root), cmplx.Phase(u[2]/root) // (φ ± λ)/2
	return Euler{2 * math.Atan2(cmplx.Abs(u[2]), cmplx.Abs(u[0])), math.Remainder(sum+difference, 2*math.Pi), math.Remainder(sum-difference, 2*math.Pi)}
}

// A factor is one rotation of the frame. It acts on one bit of the index into the computational block: a row's bit for
// a rotation after the pulse, and a column's, transposed, for one before.
type factor struct {
	qubit, mask             int
	before, diagonal, fixed bool
	u                       rotation
}

var pauliGenerators = [...]rotation{{1i, 0, 0, -1i}, {0, 1i, 1i, 0}, {0, 1, -1, 0}}

// generators returns the directions in which the factor may move.
func (f factor) generators() []rotation {
	switch {
	case f.fixed:
		return nil
	case f.diagonal:
		return pauliGenerators[:1]
	}
	return pauliGenerators[:]
}

// improvement returns the allowed v that makes |Tr(wanted†·v·framed)| greatest.
func (f factor) improvement(framed, wanted []complex128) rotation {
	var e rotation // the trace is Tr(v·e)
	for i, w := range wanted {
		if w != 0 {
			bit := min(i&f.mask, 1)
			e[bit] += framed[i&^f.mask] * cmplx.Conj(w)
			e[2+bit] += framed[i|f.mask] * cmplx.Conj(w)
		}
	}
	if f.diagonal {
		return rotation{1, 0, 0, direction(e[0] * cmplx.Conj(e[3]))}
	}
	// The unitary factor of a 2×2 matrix is the matrix plus its cofactors, normalized.
	phase := direction(e[0]*e[3] - e[1]*e[2])
	v := rotation{e[0] + phase*cmplx.Conj(e[3]), e[1] - phase*cmplx.Conj(e[2]), e[2] - phase*cmplx.Conj(e[1]), e[3] + phase*cmplx.Conj(e[0])}
	norm := math.Sqrt(iq.Abs2(v[0]) + iq.Abs2(v[1]))
	if norm == 0 {
		return unit
	}
	for i := range v {
		v[i] *= complex(1/norm, 0)
	}
	return v.adjoint()
}

// direction returns v/|v|, or 1 for zero.
func direction(v complex128) complex128 {
	if size := math.Sqrt(iq.Abs2(v)); size > 0 {
		return complex(real(v)/size, imag(v)/size)
	}
	return 1
}

// fit moves one factor at a time to its best, until none moves.
func (c *costNode) fit() {
	for range 200 {
		var moved float64
		for i := range c.frame {
			if f := &c.frame[i]; !f.fixed {
				v := f.improvement(c.framed.data, c.wanted.data)
				moved += iq.Abs2(v[1]) + iq.Abs2(v[3]-v[0])
				v.apply(c.framed.data, f.mask)
				f.u = v.times(f.u)
			}
		}
		if moved < 1e-18 {
			return
		}
	}
}

// search sets the frame to the best of several fits to a block, since free rotations have more than one optimum.
func (c *costNode) search(block []float64) {
	copy(c.frame, c.factors)
	if !slices.ContainsFunc(c.frame, func(f factor) bool { return !f.diagonal }) {
		return
	}
	rng := rand.New(rand.NewPCG(0, 0))
	best, least := slices.Clone(c.frame), math.Inf(1)
	for range 8 {
		if infidelity := c.residual(slices.Clone(block), true); infidelity < least*(1-1e-6) {
			least = infidelity
			copy(best, c.frame)
		}
		for i, f := range c.frame {
			if !f.diagonal {
				c.frame[i].u = Euler{math.Pi * rng.Float64(), 2 * math.Pi * rng.Float64(), 2 * math.Pi * rng.Float64()}.rotation()
			}
		}
	}
	copy(c.frame, best)
}

// report names the frame's rotations.
func (c *costNode) report(qubits []string) Frame {
	frame := Frame{VirtualZRad: map[string]float64{}}
	for _, f := range c.frame {
		name := qubits[f.qubit]
		if f.diagonal {
			frame.VirtualZRad[name] = cmplx.Phase(f.u[3])
			continue
		}
		if frame.After == nil {
			frame.Before, frame.After = map[string]Euler{}, map[string]Euler{}
		}
		if f.before {
			frame.Before[name] = f.u.transpose().euler()
		} else {
			frame.VirtualZRad[name], frame.After[name] = 0, f.u.euler()
		}
	}
	return frame
}

// adopt is the inverse of report. A qubit that the frame does not name gets no rotation.
func (c *costNode) adopt(frame Frame, qubits []string) {
	for i, f := range c.frame {
		name := qubits[f.qubit]
		if f.before {
			c.frame[i].u = frame.Before[name].rotation().transpose()
		} else {
			c.frame[i].u = rotation{1, 0, 0, cmplx.Rect(1, frame.VirtualZRad[name])}.times(frame.After[name].rotation())
		}
	}
}
