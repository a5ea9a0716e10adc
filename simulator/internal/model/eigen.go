package model

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/lapack/gonum"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/internal/kernel"
)

// An eigenproblem is a symmetric matrix on its way to its eigenvectors. LAPACK makes it tridiagonal.
// The QL rule from there is written out, since gonum's turns columns, which is ten times as slow as
// turning rows.
type eigenproblem struct {
	diagonal, next []float64
	// rows are the eigenvectors so far, padded as the kernels take them.
	rows [][]float64
}

// eigenvectors returns the eigenvalues of a matrix, which it overwrites, in no order, and their
// vectors as columns. It reports false if the matrix is not finite.
func eigenvectors(h *mat.SymDense) (values []float64, vectors *mat.Dense, found bool) {
	p := tridiagonalize(h)
	for first := range p.diagonal {
		if !p.isolate(first) {
			return nil, nil, false
		}
	}

	n := len(p.diagonal)
	vectors = mat.NewDense(n, n, h.RawSymmetric().Data)
	for column, row := range p.rows {
		vectors.SetCol(column, row[:n])
	}
	return p.diagonal, vectors, true
}

func tridiagonalize(h *mat.SymDense) *eigenproblem {
	// LAPACK's blocked reduction wants its block size for each row.
	const workPerRow = 32

	raw, n := h.RawSymmetric(), h.SymmetricDim()
	p := &eigenproblem{diagonal: make([]float64, n), next: make([]float64, n)}
	reflectors, work := make([]float64, n), make([]float64, workPerRow*n)

	var lapack gonum.Implementation
	lapack.Dsytrd(blas.Upper, n, raw.Data, raw.Stride, p.diagonal, p.next, reflectors, work, len(work))
	lapack.Dorgtr(blas.Upper, n, raw.Data, raw.Stride, reflectors, work, len(work))

	padded := kernel.RoundUp(n, kernel.Wide)
	entries := make([]float64, n*padded)
	for column := range n {
		row := entries[column*padded:][:padded]
		for i := range n {
			row[i] = raw.Data[i*raw.Stride+column]
		}
		p.rows = append(p.rows, row)
	}
	return p
}

// isolate makes one entry of the diagonal an eigenvalue, after all those before it.
func (p *eigenproblem) isolate(first int) bool {
	// Two sweeps are usual.
	const maxSweeps = 60

	for range maxSweeps {
		last := first
		for last+1 < len(p.diagonal) && !p.parted(last) {
			last++
		}
		if last == first {
			return !math.IsNaN(p.diagonal[first]) && !math.IsInf(p.diagonal[first], 0)
		}
		p.sweep(first, last)
	}
	return false
}

// parted reports whether only roundoff joins a row to the next.
func (p *eigenproblem) parted(row int) bool {
	const roundoff = 0x1p-53
	return math.Abs(p.next[row]) <= roundoff*(math.Abs(p.diagonal[row])+math.Abs(p.diagonal[row+1]))
}

// sweep is one implicit QL step on some rows, with Wilkinson's shift: it chases a bulge from the
// last of them up to the first.
func (p *eigenproblem) sweep(first, last int) {
	d, e := p.diagonal, p.next
	tilt := (d[first+1] - d[first]) / (2 * e[first])
	shift := d[first] - e[first]/(tilt+math.Copysign(math.Hypot(tilt, 1), tilt))

	// Each rotation takes the bulge into the pivot, and moves some of one diagonal entry to the next.
	pivot, cos, sin, moved := d[last]-shift, 1.0, 1.0, 0.0
	for i := last - 1; i >= first; i-- {
		bulge, beside := sin*e[i], cos*e[i]
		length := math.Hypot(bulge, pivot)
		e[i+1] = length
		if length == 0 {
			d[i+1] -= moved
			e[last] = 0
			return
		}
		cos, sin = pivot/length, bulge/length

		lower := d[i+1] - moved
		mixed := (d[i]-lower)*sin + 2*cos*beside
		moved = sin * mixed
		d[i+1] = lower + moved
		pivot = cos*mixed - beside
		kernel.Best().Rotate(p.rows[i], p.rows[i+1], cos, sin)
	}

	d[first] -= moved
	e[first] = pivot
	e[last] = 0
}
