package kernel

// ProductRows is the multiple that the rows of a product must come in; its columns come in multiples of [Wide].
const ProductRows = 4

// A Product describes C[i·CRow + j] = Σ_k A[i·ARow + k·AInner]·B[k·BInner + j], on real matrices.
type Product struct {
	Rows, Cols, Inner int
	A                 []float64
	ARow, AInner      int
	B                 []float64
	BInner            int
	C                 []float64
	CRow              int
	// Add adds the product to C.
	Add bool
}

// Multiply computes p. It panics unless the sizes are positive and the multiples required.
func (s Set) Multiply(p Product) {
	if min(p.Rows, p.Cols, p.Inner) < 1 || min(p.ARow, p.AInner, p.BInner, p.CRow) < 0 || p.Rows%ProductRows != 0 || p.Cols%Wide != 0 {
		panic("kernel: bad product shape")
	}
	_ = p.A[(p.Rows-1)*p.ARow+(p.Inner-1)*p.AInner]
	_ = p.B[(p.Inner-1)*p.BInner+p.Cols-1]
	_ = p.C[(p.Rows-1)*p.CRow+p.Cols-1]
	// Assembly cannot be preempted, so a call does one panel of columns.
	for cols := p.Cols; cols > 0; cols -= Wide {
		s.panel(&p)
		p.B, p.C = p.B[Wide:], p.C[Wide:]
	}
}

// RoundUp returns the least multiple of step that is at least n.
func RoundUp(n, step int) int { return (n + step - 1) / step * step }
