package simulator

import (
	"context"
	"unsafe"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/propagator"
)

// A linearizable evolution also has the Jacobian of [propagator.Propagator].
type linearizable interface {
	Evolve(dst []float64, coefficients []complex128)
	Jacobian(dst, final []float64, coefficients []complex128, slopes []float64, parameters int)
}

// A modelEvolver is an [Evolver] on one model.
type modelEvolver struct {
	of         *Superposition
	under      Perturbation
	ctx        context.Context
	propagator linearizable
	layout     propagator.Layout
	done       *<-chan struct{} // the propagator's
	residual   *residual
	// anchor is the frame at the latest derivative, from which those of trial points are fitted.
	anchor []factor

	coefficients []complex128
	gains        []float64 // each coefficient's derivative with respect to its signal
	block        []float64 // the final states, and then the residual

	cotangent        []complex128
	slopes, jacobian []float64
}

func (s *Superposition) newModelEvolver(under Perturbation) *modelEvolver {
	t := s.sim.target
	if s.correction != nil {
		t.zzPhases = cmplxs.MulTo(make([]complex128, len(t.zzPhases)), t.zzPhases, s.correction.phases)
	}

	values := len(s.signals[0])
	e := &modelEvolver{
		of:           s,
		under:        under,
		ctx:          context.Background(),
		coefficients: make([]complex128, values),
		gains:        make([]float64, values),
	}

	if s.resolution.table != nil {
		p := s.sim.inClosedForm(s.resolution, s.span, under)
		e.propagator = p
		e.layout = p.Layout
		e.done = &p.Done
	} else {
		p := s.sim.propagator(s.resolution, s.span, under, t.columns)
		e.propagator = p
		e.layout = p.Layout
		e.done = &p.Done
	}

	e.residual = newResidual(&t, e.layout)
	e.block = make([]float64, e.layout.Size())
	return e
}

func (e *modelEvolver) reset(ctx context.Context) {
	e.anchor = e.anchor[:0]
	e.ctx = ctx
	*e.done = ctx.Done()
}

func (e *modelEvolver) gainOf(weight int) float64 { return e.under.gain(e.of.drives[weight]) }

// drive sets the Hamiltonian's coefficients.
func (e *modelEvolver) drive(weights []float64) {
	clear(e.coefficients)
	for w, signal := range e.of.signals {
		floats.AddScaled(interleaved(e.coefficients), e.gainOf(w)*weights[w], interleaved(signal))
	}
	e.of.sim.toCoefficients(e.coefficients, e.gains)
}

// score turns the final states into the residual, and returns the infidelity.
func (e *modelEvolver) score(moveAnchor bool) float64 {
	var floor float64
	if c := e.of.correction; c != nil {
		floats.Add(e.block, c.offset)
		floor = c.floor
	}

	if len(e.anchor) == 0 {
		e.residual.resetFrame(e.block)
		moveAnchor = true
	} else {
		copy(e.residual.frame, e.anchor)
	}

	infidelity := e.residual.evaluate(e.block, true)
	if moveAnchor {
		e.anchor = append(e.anchor[:0], e.residual.frame...)
	}
	return infidelity + floor
}

func (e *modelEvolver) infidelity(weights []float64) float64 {
	e.drive(weights)
	e.propagator.Evolve(e.block, e.coefficients)
	return e.score(false)
}

// gradient adds to dst.
func (e *modelEvolver) gradient(dst, weights []float64) float64 {
	reversible, exact := e.propagator.(*propagator.Propagator)
	if !exact {
		infidelity := e.findJacobian(weights)
		e.mulJacobianT(dst)
		return infidelity
	}

	if e.cotangent == nil {
		e.cotangent = make([]complex128, len(e.coefficients))
	}

	e.drive(weights)
	reversible.Record(e.block, e.coefficients)
	infidelity := e.score(true)

	e.residual.adjoint(e.block)
	reversible.Adjoint(e.cotangent, e.block)
	for k, gain := range e.gains {
		e.cotangent[k] *= complex(gain, 0)
	}
	for w, signal := range e.of.signals {
		dst[w] += e.gainOf(w) * floats.Dot(interleaved(signal), interleaved(e.cotangent))
	}
	return infidelity
}

// findJacobian sets that of the residual, and returns the infidelity.
func (e *modelEvolver) findJacobian(weights []float64) float64 {
	count, size := len(weights), len(e.block)
	stride := paddedWeights(count)
	if e.jacobian == nil {
		e.slopes = make([]float64, len(e.of.slopes))
		e.jacobian = make([]float64, stride*size)
	}

	e.drive(weights)
	e.scaleSlopes(stride)
	e.propagator.Jacobian(e.jacobian, e.block, e.coefficients, e.slopes, stride)
	infidelity := e.score(true)
	e.residual.tangents(e.jacobian[:count*size])

	for w := range count {
		floats.Scale(e.gainOf(w), e.jacobian[w*size:][:size])
	}
	return infidelity
}

// linearize adds to dst.
func (e *modelEvolver) linearize(dst, weights []float64) float64 {
	infidelity := e.findJacobian(weights)

	count, size := len(weights), len(e.block)
	for w := 0; w < count && e.ctx.Err() == nil; w++ {
		row := e.jacobian[w*size:][:size]
		for v := range w + 1 {
			curvature := e.scale() * floats.Dot(row, e.jacobian[v*size:][:size])
			dst[w*count+v] += curvature
			dst[v*count+w] = dst[w*count+v]
		}
	}
	return infidelity
}

// scaleSlopes takes the signals' slopes to those of the coefficients.
func (e *modelEvolver) scaleSlopes(stride int) {
	terms, width := len(e.of.sim.terms), 2*stride
	for row := range len(e.slopes) / width {
		gain := e.gains[2*row-row%terms]
		floats.ScaleTo(e.slopes[row*width:][:width], gain, e.of.slopes[row*width:][:width])
	}
}

// scale takes a product of two blocks to a derivative of the infidelity.
func (e *modelEvolver) scale() float64 { return 2 / float64(e.residual.columns) }

// mulJacobianT adds to dst.
func (e *modelEvolver) mulJacobianT(dst []float64) {
	size := len(e.block)
	for w := range dst {
		dst[w] += e.scale() * floats.Dot(e.block, e.jacobian[w*size:][:size])
	}
}

// interleaved views complex values as their real and imaginary parts, for arithmetic with real
// weights.
func interleaved(values []complex128) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(values))), 2*len(values))
}
