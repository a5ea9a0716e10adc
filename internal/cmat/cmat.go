// Package cmat is the arithmetic on small, dense, complex matrices that gonum lacks.
package cmat

import (
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
)

// A Matrix is stored row by row.
type Matrix struct {
	Rows, Cols int
	Data       []complex128
}

// New returns a matrix of zeros.
func New(rows, cols int) Matrix {
	return Matrix{rows, cols, make([]complex128, rows*cols)}
}

// Identity returns the n×n unit matrix.
func Identity(n int) Matrix {
	m := New(n, n)
	for i := range n {
		m.Data[i*n+i] = 1
	}
	return m
}

// FromRows copies rows of equal length, of which there is at least one.
func FromRows(rows [][]complex128) Matrix {
	return Matrix{len(rows), len(rows[0]), slices.Concat(rows...)}
}

// Row returns a row, not a copy of it.
func (m Matrix) Row(i int) []complex128 { return m.Data[i*m.Cols : (i+1)*m.Cols] }

// ToRows returns a copy of the rows.
func (m Matrix) ToRows() [][]complex128 {
	return slices.Collect(slices.Chunk(slices.Clone(m.Data), m.Cols))
}

// Adjoint returns m†.
func (m Matrix) Adjoint() Matrix {
	a := New(m.Cols, m.Rows)
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			a.Data[j*a.Cols+i] = cmplx.Conj(v)
		}
	}
	return a
}

// SetProduct sets m to a·b. It skips the zeros of a, of which gates have many.
func (m Matrix) SetProduct(a, b Matrix) {
	clear(m.Data)
	for i := range a.Rows {
		dst := m.Row(i)
		for k, v := range a.Row(i) {
			if v == 0 {
				continue
			}
			for j, w := range b.Row(k) {
				dst[j] += v * w
			}
		}
	}
}

// Times returns m·b.
func (m Matrix) Times(b Matrix) Matrix {
	product := New(m.Rows, b.Cols)
	product.SetProduct(m, b)
	return product
}

// Kron returns m ⊗ b.
func (m Matrix) Kron(b Matrix) Matrix {
	k := New(m.Rows*b.Rows, m.Cols*b.Cols)
	for i := range k.Rows {
		outer, inner := m.Row(i/b.Rows), b.Row(i%b.Rows)
		for j := range k.Cols {
			k.Data[i*k.Cols+j] = outer[j/b.Cols] * inner[j%b.Cols]
		}
	}
	return k
}

// NearestIsometry polishes a matrix whose columns are nearly orthonormal, by the Newton-Schulz
// iteration m ← m·(3 − m†m)/2.
func (m Matrix) NearestIsometry() Matrix {
	// Each round squares the error, so three take 1e-3 to roundoff.
	const rounds = 3

	for range rounds {
		step := m.Adjoint().Times(m)
		for i := range step.Data {
			step.Data[i] /= -2
		}
		for i := range step.Rows {
			step.Row(i)[i] += 1.5
		}
		m = m.Times(step)
	}
	return m
}

// Completed returns a unitary whose first columns are those of the isometry m, by Gram-Schmidt.
func (m Matrix) Completed() Matrix {
	// What is missing has a trace of at least 1, so enough unit vectors keep this much weight.
	leastWeight := 0.5 / float64(m.Rows)

	rows := m.Adjoint().ToRows()
	for candidate := 0; len(rows) < m.Rows; candidate++ {
		v := make([]complex128, m.Rows)
		v[candidate] = 1
		for _, r := range rows {
			cmplxs.AddScaled(v, -cmplxs.Dot(r, v), r)
		}

		norm := cmplxs.Norm(v, 2)
		if norm*norm > leastWeight {
			cmplxs.ScaleReal(1/norm, v)
			rows = append(rows, v)
		}
	}
	return FromRows(rows).Adjoint()
}
