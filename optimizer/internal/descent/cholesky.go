package descent

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// A cholesky is the factor L of a positive definite matrix, packed by rows. Unlike gonum's it grows a row at a time
// without allocating, which the active set needs.
type cholesky struct {
	size   int
	packed []float64
}

func (c *cholesky) row(i int) []float64 { return c.packed[i*(i+1)/2:][:i+1] }

func (c *cholesky) truncate(size int) { c.size, c.packed = size, c.packed[:size*(size+1)/2] }

// push extends the matrix by a row, given without its diagonal. It reports false, and changes nothing, if the matrix
// would be singular to working precision.
func (c *cholesky) push(row []float64, diagonal float64) bool {
	n := c.size
	c.packed = append(append(c.packed, row[:n]...), 0)
	last := c.row(n)
	c.lower(last[:n])
	pivot := diagonal - floats.Dot(last[:n], last[:n])
	if !(pivot > 1e-15*diagonal) {
		c.truncate(n)
		return false
	}
	last[n], c.size = math.Sqrt(pivot), n+1
	return true
}

// lower replaces x with L⁻¹x.
func (c *cholesky) lower(x []float64) {
	for i := range x {
		row := c.row(i)
		x[i] = (x[i] - floats.Dot(row[:i], x[:i])) / row[i]
	}
}

// upper replaces x with L⁻ᵀx.
func (c *cholesky) upper(x []float64) {
	for i := len(x) - 1; i >= 0; i-- {
		row := c.row(i)
		x[i] /= row[i]
		floats.AddScaled(x[:i], -x[i], row[:i])
	}
}
