package optimizer

import (
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
)

// A matrix is small, dense, complex and row-major; gonum's has no product.
type matrix struct {
	rows, cols int
	data       []complex128
}

func newMatrix(rows, cols int) matrix {
	return matrix{rows, cols, make([]complex128, rows*cols)}
}

func identity(n int) matrix {
	m := newMatrix(n, n)
	for i := range n {
		m.data[i*n+i] = 1
	}
	return m
}

func matrixOf(rows [][]complex128) matrix {
	return matrix{len(rows), len(rows[0]), slices.Concat(rows...)}
}

func (m matrix) row(i int) []complex128 { return m.data[i*m.cols : (i+1)*m.cols] }

func (m matrix) slices() [][]complex128 {
	return slices.Collect(slices.Chunk(slices.Clone(m.data), m.cols))
}

func (m matrix) adjoint() matrix {
	a := newMatrix(m.cols, m.rows)
	for i := range m.rows {
		for j, v := range m.row(i) {
			a.data[j*a.cols+i] = cmplx.Conj(v)
		}
	}
	return a
}

// product sets m to a·b. It skips the zeros of a, of which targets and frames have many.
func (m matrix) product(a, b matrix) {
	clear(m.data)
	for i := range a.rows {
		dst := m.row(i)
		for k, v := range a.row(i) {
			if v == 0 {
				continue
			}
			for j, w := range b.row(k) {
				dst[j] += v * w
			}
		}
	}
}

func (m matrix) times(b matrix) matrix {
	p := newMatrix(m.rows, b.cols)
	p.product(m, b)
	return p
}

func (m matrix) kron(b matrix) matrix {
	k := newMatrix(m.rows*b.rows, m.cols*b.cols)
	for i := range k.rows {
		for j := range k.cols {
			k.data[i*k.cols+j] = m.data[i/b.rows*m.cols+j/b.cols] * b.data[i%b.rows*b.cols+j%b.cols]
		}
	}
	return k
}

// nearestIsometry polishes a matrix whose columns are nearly orthonormal, by Newton's iteration.
func (m matrix) nearestIsometry() matrix {
	for range 3 {
		step := m.adjoint().times(m)
		for i := range step.data {
			step.data[i] /= -2
			if i/step.cols == i%step.cols {
				step.data[i] += 1.5
			}
		}
		m = m.times(step)
	}
	return m
}

// completed returns a unitary whose first columns are those of the isometry m.
func (m matrix) completed() matrix {
	rows := m.adjoint().slices()
	for candidate := 0; len(rows) < m.rows; candidate++ {
		v := identity(m.rows).row(candidate)
		for _, r := range rows {
			cmplxs.AddScaled(v, -cmplxs.Dot(r, v), r)
		}
		// What is missing has a trace of at least 1, so enough of the candidates keep this much.
		if norm := cmplxs.Norm(v, 2); norm*norm > 0.5/float64(m.rows) {
			cmplxs.ScaleReal(1/norm, v)
			rows = append(rows, v)
		}
	}
	return matrixOf(rows).adjoint()
}
