package simulator

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/cmat"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/propagator"
)

// A residual turns final states into a vector whose squared norm is the infidelity, times the
// number of columns d. With M the overlap of the states with the wanted ones, and L the weight
// outside those,
//
//	1 − (Tr MM† + |Tr M|²)/(d(d+1)) = L/d + ‖M − Tr M/d‖²/(d+1),
//
// and the right-hand side is a sum of squares that an error in the states' norm does not enter at
// first order.
type residual struct {
	*target
	layout propagator.Layout
	frame  []factor

	framed cmat.Matrix // the computational rows with the frame applied
	image  cmat.Matrix // the residual's computational rows
	work   cmat.Matrix
	gauges []cmat.Matrix // orthonormal directions in which the frame moves the residual
}

func newResidual(t *target, layout propagator.Layout) *residual {
	return &residual{
		target: t,
		layout: layout,
		frame:  slices.Clone(t.factors),
		framed: cmat.New(t.out.Rows, t.columns),
		image:  cmat.New(t.out.Rows, t.columns),
		work:   cmat.New(t.out.Rows, t.columns),
	}
}

// read copies a block's computational rows, with ZZ and the frame applied.
func (r *residual) read(dst cmat.Matrix, block []float64) {
	for row, phase := range r.zzPhases {
		values := dst.Row(row)
		for column := range values {
			values[column] = phase * r.layout.At(block, row, column)
		}
	}
	for _, f := range r.frame {
		f.u.apply(dst.Data, f.mask)
	}
}

// write sets a block's computational rows.
func (r *residual) write(block []float64, m cmat.Matrix) {
	for row := range m.Rows {
		for column, v := range m.Row(row) {
			r.layout.Set(block, row, column, v)
		}
	}
}

// tracelessWeight is √(d/(d+1)).
func (r *residual) tracelessWeight() complex128 {
	return complex(math.Sqrt(float64(r.columns)/float64(r.columns+1)), 0)
}

// compare sets dst to the residual's computational rows. It is linear in framed.
func (r *residual) compare(dst, framed cmat.Matrix) {
	dst.SetProduct(r.project, framed)

	d := r.columns
	var mean complex128
	for i := range d {
		mean += dst.Data[i*d+i] * complex(1/float64(d), 0)
	}
	for i := range d {
		dst.Data[i*d+i] -= mean
	}
	cmplxs.Scale(r.tracelessWeight(), dst.Data[:d*d])
}

// evaluate replaces final states with the residual and returns the infidelity. With fit it first
// moves the frame to where the infidelity is least.
func (r *residual) evaluate(block []float64, fit bool) float64 {
	r.read(r.framed, block)
	if fit {
		r.fitFrame()
	}
	r.compare(r.image, r.framed)
	r.write(block, r.image)

	used := block[:2*r.layout.PaddedRows*r.columns]
	return floats.Dot(used, used) / float64(r.columns)
}

// ownInfidelity returns that on the target's own qubits, after evaluate has given the whole one.
// Within the wanted states, each pair of the spectators' states has a block K of M, and only
// K − Tr K/k counts, with k the own qubits' dimension.
func (r *residual) ownInfidelity(infidelity float64) float64 {
	d, spectators := r.columns, r.out.Rows/r.own.Rows
	k := d / spectators

	var within, own float64
	for to := range spectators {
		for from := range spectators {
			var trace complex128
			var weight float64
			for i := range k {
				row := r.image.Row(i*spectators + to)
				trace += row[i*spectators+from]
				for j := range k {
					weight += iq.Abs2(row[j*spectators+from])
				}
			}
			within += weight
			own += weight - iq.Abs2(trace)/float64(k)
		}
	}

	// The residual holds M times √(d/(d+1)).
	outside := infidelity - within/float64(d)
	return outside + own*float64(d+1)/float64(d)/float64(spectators*(k+1))
}

// adjoint replaces the residual with the infidelity's gradient with respect to the final states.
// The frame is at its best, so its own change adds nothing.
func (r *residual) adjoint(block []float64) {
	cmplxs.Scale(r.tracelessWeight(), r.image.Data[:r.columns*r.columns])
	r.work.SetProduct(r.out, r.image)
	for _, f := range r.frame {
		f.u.adjoint().apply(r.work.Data, f.mask)
	}
	for row, phase := range r.zzPhases {
		cmplxs.Scale(cmplx.Conj(phase), r.work.Row(row))
	}

	r.write(block, r.work)
	floats.Scale(2/float64(r.columns), block)
}

// tangents replaces derivatives of the final states with those of the residual, less what the
// frame can undo.
func (r *residual) tangents(blocks []float64) {
	gauges := r.findGauges()
	for size := r.layout.Size(); len(blocks) > 0; blocks = blocks[size:] {
		r.read(r.work, blocks)
		r.compare(r.image, r.work)
		removeAlong(r.image, gauges)
		r.write(blocks, r.image)
	}
}

// findGauges orthonormalizes the directions in which the frame's factors move the residual.
func (r *residual) findGauges() []cmat.Matrix {
	// Some rotations before a gate equal others after it. What is left of those is roundoff, far
	// below this, while a new direction has a norm near 1.
	const leastNorm = 1e-6

	found := 0
	for _, f := range r.frame {
		for _, generator := range f.generators() {
			if found == len(r.gauges) {
				r.gauges = append(r.gauges, cmat.New(r.work.Rows, r.work.Cols))
			}
			gauge := r.gauges[found]

			copy(r.work.Data, r.framed.Data)
			generator.apply(r.work.Data, f.mask)
			r.compare(gauge, r.work)
			removeAlong(gauge, r.gauges[:found])

			norm := math.Sqrt(real(cmplxs.Dot(gauge.Data, gauge.Data)))
			if norm > leastNorm {
				cmplxs.ScaleReal(1/norm, gauge.Data)
				found++
			}
		}
	}
	return r.gauges[:found]
}

// removeAlong takes from m its real projections on orthonormal directions.
func removeAlong(m cmat.Matrix, directions []cmat.Matrix) {
	for _, d := range directions {
		projection := real(cmplxs.Dot(d.Data, m.Data))
		cmplxs.AddScaled(m.Data, complex(-projection, 0), d.Data)
	}
}
