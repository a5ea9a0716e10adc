package optimizer

import (
	"math"
	"math/bits"
	"math/cmplx"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/iq"
	"example.com/retune/internal/propagator"
)

// A goal is the target on all the model's qubits. The first columns of in must come out as those of out.
type goal struct {
	in, out matrix // unitary
	columns int
	initial [][]complex128 // in, for the propagator; nil for the identity
	wanted  matrix         // the first columns of out
	project matrix         // out†
	zzGHz   []float64      // each computational energy less the qubits' dressed frequencies
	idle    []complex128   // the phases that this gives over the window
	factors []factor       // the frame's freedoms, each at the identity
}

func newGoal(g *Graph) (goal, error) {
	p := g.problem
	in, out, err := p.Target.isometries(len(p.Qubits))
	if err != nil {
		return goal{}, err
	}
	spectators := identity(1 << len(p.Spectators))
	t := goal{in: in.completed().kron(spectators), out: out.completed().kron(spectators), columns: in.cols * spectators.cols}
	t.wanted, t.project = out.kron(spectators), t.out.adjoint()
	if p.Target.Unitary == nil {
		t.initial = t.in.slices()
	}
	qubits := g.model.Qubits
	for state := range 1 << qubits {
		zz := g.model.EnergiesGHz[state]
		for q := range qubits {
			zz -= float64(g.model.Level(state, q)) * g.model.FrequencyGHz(q)
		}
		t.zzGHz, t.idle = append(t.zzGHz, zz), append(t.idle, iq.Turn(-zz*g.windowNS))
	}
	for q := range qubits {
		bit, free := qubits-1-q, p.UpTo == UpToLocal && q < len(p.Qubits)
		t.factors = append(t.factors, factor{qubit: q, mask: t.columns << bit, fixed: p.UpTo == UpToNothing, diagonal: !free, u: unit})
		if free && p.Target.Unitary != nil {
			t.factors = append(t.factors, factor{qubit: q, mask: 1 << bit, before: true, u: unit})
		}
	}
	return t, nil
}

// A costNode turns final states into a residual whose squared norm is the infidelity, times the number of columns d.
// With M the overlap of the states with the wanted ones, and L the weight outside those,
//
//	1 − (Tr MM† + |Tr M|²)/(d(d+1)) = L/d + ‖M − Tr M/d‖²/(d+1),
//
// and the right-hand side is a sum of squares that an error in the states' norm does not enter at first order.
type costNode struct {
	*goal
	layout propagator.Layout
	frame  []factor
	framed matrix // the computational rows with the frame applied
	work   matrix
	image  matrix
	gauges []matrix // orthonormal directions in which the frame moves the residual
}

func newCostNode(t *goal, layout propagator.Layout) *costNode {
	rows := t.out.rows
	return &costNode{
		goal: t, layout: layout, frame: append([]factor(nil), t.factors...),
		framed: newMatrix(rows, t.columns), work: newMatrix(rows, t.columns), image: newMatrix(rows, t.columns),
	}
}

// read copies a block's computational rows, with the idle phases and the frame applied.
func (c *costNode) read(dst matrix, block []float64) {
	for row, phase := range c.idle {
		for column := range dst.cols {
			dst.data[row*dst.cols+column] = phase * c.layout.At(block, row, column)
		}
	}
	for _, f := range c.frame {
		f.u.apply(dst.data, f.mask)
	}
}

func (c *costNode) write(block []float64, m matrix) {
	for i, v := range m.data {
		c.layout.Set(block, i>>bits.TrailingZeros(uint(m.cols)), i&(m.cols-1), v)
	}
}

func (c *costNode) tracelessWeight() complex128 {
	return complex(math.Sqrt(float64(c.columns)/float64(c.columns+1)), 0)
}

// compare sets dst to the residual's computational rows. It is linear in framed.
func (c *costNode) compare(dst, framed matrix) {
	dst.product(c.project, framed)
	d := c.columns
	var mean complex128
	for i := range d {
		mean += dst.data[i*d+i] * complex(1/float64(d), 0)
	}
	for i := range d {
		dst.data[i*d+i] -= mean
	}
	cmplxs.Scale(c.tracelessWeight(), dst.data[:d*d])
}

// residual replaces final states with the residual and returns the infidelity. With fit it first moves the frame to
// where the infidelity is least.
func (c *costNode) residual(block []float64, fit bool) float64 {
	c.read(c.framed, block)
	if fit {
		c.fit()
	}
	c.compare(c.image, c.framed)
	c.write(block, c.image)
	used := block[:2*c.layout.PaddedRows*c.columns]
	return floats.Dot(used, used) / float64(c.columns)
}

// adjoint replaces the residual with the infidelity's gradient with respect to the final states. The frame is at its
// best, so its own change adds nothing.
func (c *costNode) adjoint(block []float64) {
	cmplxs.Scale(c.tracelessWeight(), c.image.data[:c.columns*c.columns])
	c.work.product(c.out, c.image)
	for _, f := range c.frame {
		f.u.adjoint().apply(c.work.data, f.mask)
	}
	for row, phase := range c.idle {
		cmplxs.Scale(cmplx.Conj(phase), c.work.row(row))
	}
	c.write(block, c.work)
	floats.Scale(2/float64(c.columns), block)
}

// tangents replaces derivatives of the final states with those of the residual, less what the frame can undo.
func (c *costNode) tangents(blocks []float64) {
	gauges := c.findGauges()
	for size := c.layout.Size(); len(blocks) > 0; blocks = blocks[size:] {
		c.read(c.work, blocks)
		c.compare(c.image, c.work)
		removeAlong(c.image, gauges)
		c.write(blocks, c.image)
	}
}

func (c *costNode) findGauges() []matrix {
	n := 0
	for _, f := range c.frame {
		for _, generator := range f.generators() {
			if n == len(c.gauges) {
				c.gauges = append(c.gauges, newMatrix(c.work.rows, c.work.cols))
			}
			gauge := c.gauges[n]
			copy(c.work.data, c.framed.data)
			generator.apply(c.work.data, f.mask)
			c.compare(gauge, c.work)
			removeAlong(gauge, c.gauges[:n])
			// Some rotations before a gate equal others after it, and then add no direction.
			if norm := math.Sqrt(real(cmplxs.Dot(gauge.data, gauge.data))); norm > 1e-6 {
				cmplxs.ScaleReal(1/norm, gauge.data)
				n++
			}
		}
	}
	return c.gauges[:n]
}

// removeAlong takes from m its real projections on orthonormal directions.
func removeAlong(m matrix, directions []matrix) {
	for _, d := range directions {
		cmplxs.AddScaled(m.data, complex(-real(cmplxs.Dot(d.data, m.data)), 0), d.data)
	}
}
