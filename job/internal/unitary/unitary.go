// Package unitary is the algebra of small gates. The first qubit is the most significant.
package unitary

import (
	"math"
	"math/bits"
	"math/cmplx"
	"slices"

	"example.com/retune/internal/iq"
)

// Tolerance is how far two entries may differ and still be those of one gate. It admits a target
// typed to four decimals, and stands for an infidelity of about 1e-7.
const Tolerance = 3e-4

// A Matrix is square, with a power of two as its size, and indexed [row][column]. No method but
// [Matrix.Apply] changes one.
type Matrix [][]complex128

// Zero returns the zero matrix on some qubits.
func Zero(qubits int) Matrix {
	size := 1 << qubits
	data := make([]complex128, size*size)
	m := make(Matrix, size)
	for i := range m {
		m[i] = data[i*size : (i+1)*size]
	}
	return m
}

// Identity returns the identity on some qubits.
func Identity(qubits int) Matrix {
	m := Zero(qubits)
	for i := range m {
		m[i][i] = 1
	}
	return m
}

// Z returns diag(1, exp(iθ)) on each qubit.
func Z(anglesRad ...float64) Matrix {
	m := Zero(len(anglesRad))
	for state := range m {
		var rad float64
		for q, angle := range anglesRad {
			rad += angle * float64(Bit(state, q, len(anglesRad)))
		}
		m[state][state] = cmplx.Rect(1, rad)
	}
	return m
}

// U returns OpenQASM's U(θ, φ, λ).
func U(theta, phi, lambda float64) Matrix {
	sin, cos := math.Sincos(theta / 2)
	return Matrix{
		{complex(cos, 0), -cmplx.Rect(sin, lambda)},
		{cmplx.Rect(sin, phi), cmplx.Rect(cos, phi+lambda)},
	}
}

// Bit returns the value that one of so many qubits has in a basis state.
func Bit(state, qubit, qubits int) int { return state >> (qubits - 1 - qubit) & 1 }

// Qubits is how many the matrix acts on.
func (m Matrix) Qubits() int { return bits.TrailingZeros(uint(len(m))) }

// Times returns m·b, in which b acts first.
func (m Matrix) Times(b Matrix) Matrix {
	product := Zero(m.Qubits())
	for i, row := range m {
		for k, v := range row {
			if v == 0 {
				continue
			}
			for j, w := range b[k] {
				product[i][j] += v * w
			}
		}
	}
	return product
}

// Adjoint returns m†.
func (m Matrix) Adjoint() Matrix {
	adjoint := Zero(m.Qubits())
	for i, row := range m {
		for j, v := range row {
			adjoint[j][i] = cmplx.Conj(v)
		}
	}
	return adjoint
}

// Scaled returns factor·m.
func (m Matrix) Scaled(factor complex128) Matrix {
	return Zero(m.Qubits()).Plus(factor, m)
}

// Plus returns m + factor·b.
func (m Matrix) Plus(factor complex128, b Matrix) Matrix {
	sum := Zero(m.Qubits())
	for i, row := range m {
		for j, v := range row {
			sum[i][j] = v + factor*b[i][j]
		}
	}
	return sum
}

// Apply replaces m with gate·m, for a gate on the given ones of its qubits.
func (m Matrix) Apply(gate Matrix, on ...int) {
	// offsets holds the gate's basis states as states of m.
	offsets := make([]int, len(gate))
	for state := range offsets {
		for i, qubit := range on {
			offsets[state] |= Bit(state, i, len(on)) << (m.Qubits() - 1 - qubit)
		}
	}

	before := make([]complex128, len(gate))
	for base := range m {
		if base&offsets[len(offsets)-1] != 0 {
			continue
		}
		for column := range m {
			for i, offset := range offsets {
				before[i] = m[base+offset][column]
			}
			for i, offset := range offsets {
				var sum complex128
				for k, v := range before {
					sum += gate[i][k] * v
				}
				m[base+offset][column] = sum
			}
		}
	}
}

// Among returns the gate as one on so many qubits, of which it acts on the given ones.
func (m Matrix) Among(qubits int, on ...int) Matrix {
	whole := Identity(qubits)
	whole.Apply(m, on...)
	return whole
}

// Controlled returns the gate with a new first qubit, which must have the given value for it to
// act.
func (m Matrix) Controlled(value int) Matrix {
	whole := Identity(m.Qubits() + 1)
	first := value * len(m)
	for i, row := range m {
		copy(whole[first+i][first:], row)
	}
	return whole
}

// Overlap returns Tr m†·b.
func (m Matrix) Overlap(b Matrix) (trace complex128) {
	for i, row := range m {
		for j, v := range row {
			trace += cmplx.Conj(v) * b[i][j]
		}
	}
	return trace
}

// Is reports whether two matrices are one gate: equal but for a global phase.
func (m Matrix) Is(b Matrix) bool {
	if len(m) != len(b) {
		return false
	}

	phase := cmplx.Rect(1, cmplx.Phase(m.Overlap(b)))
	for i, row := range m {
		for j, v := range row {
			if !(iq.Abs2(phase*v-b[i][j]) <= Tolerance*Tolerance) {
				return false
			}
		}
	}
	return true
}

// Angles returns the θ of each qubit for which the gate is [Z], if there are such.
func (m Matrix) Angles() (anglesRad []float64, ok bool) {
	for bit := len(m) / 2; bit > 0; bit /= 2 {
		anglesRad = append(anglesRad, cmplx.Phase(m[bit][bit]*cmplx.Conj(m[0][0])))
	}
	return anglesRad, Z(anglesRad...).Is(m)
}

// Carry moves a Z through the gate: m·Z(before) = Z(after)·m. It fails where what comes out is no
// Z.
func (m Matrix) Carry(beforeRad []float64) (afterRad []float64, ok bool) {
	if !slices.ContainsFunc(beforeRad, func(rad float64) bool { return rad != 0 }) {
		return slices.Clone(beforeRad), true
	}
	return m.Times(Z(beforeRad...)).Times(m.Adjoint()).Angles()
}

// Infidelity returns 1 − (Tr MM† + |Tr M|²)/(d(d+1)), with M = target†·m.
func (m Matrix) Infidelity(target Matrix) float64 {
	d := float64(len(m))
	return 1 - (real(m.Overlap(m))+iq.Abs2(target.Overlap(m)))/(d*(d+1))
}

// BestZ returns the Z that, applied after m, brings it closest to the target.
func (m Matrix) BestZ(target Matrix) []float64 {
	const sweeps = 30 // near the target, the first sweep finds nearly all
	qubits := m.Qubits()
	terms := make([]complex128, len(m)) // of the overlap, by row
	for i, row := range m {
		for j, v := range row {
			terms[i] += cmplx.Conj(target[i][j]) * v
		}
	}

	// Start from the phases against the ground state, since the sums below may cancel.
	anglesRad := make([]float64, qubits)
	for q := range qubits {
		anglesRad[q] = cmplx.Phase(terms[0] * cmplx.Conj(terms[len(m)>>(q+1)]))
	}
	for i, row := range Z(anglesRad...) {
		terms[i] *= row[i]
	}

	for step := range sweeps * qubits {
		q := step % qubits
		var sums [2]complex128
		for state, term := range terms {
			sums[Bit(state, q, qubits)] += term
		}

		rad := cmplx.Phase(sums[0] * cmplx.Conj(sums[1]))
		anglesRad[q] = math.Remainder(anglesRad[q]+rad, 2*math.Pi)
		for state := range terms {
			terms[state] *= cmplx.Rect(1, rad*float64(Bit(state, q, qubits)))
		}
	}
	return anglesRad
}

// ActsOn reports whether some rows, as a user may have typed them, have the shape of a gate on so
// many qubits.
func (m Matrix) ActsOn(qubits int) bool {
	ragged := slices.ContainsFunc(m, func(row []complex128) bool { return len(row) != len(m) })
	return qubits < bits.UintSize-1 && len(m) == 1<<qubits && !ragged
}
