package simulator

import (
	"context"
	"unsafe"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/propagator"
)

// An Evolver gives the infidelity of a superposition, with the best frame, and its derivatives with
// respect to the weights. Every slice of weights must have one for each waveform. It allocates
// nothing after each method's first call, and is not safe for concurrent use.
type Evolver struct {
	of         *Superposition
	under      Perturbation
	ctx        context.Context
	propagator *propagator.Propagator
	residual   *residual
	// anchor is the frame at the latest derivative, from which those of trial points are fitted.
	anchor []factor

	coefficients []complex128
	gains        []float64 // each coefficient's derivative with respect to its signal
	block        []float64 // the final states, and then the residual

	cotangent        []complex128
	slopes, jacobian []float64
}

// NewEvolver returns an evolver for the hardware under a perturbation.
func (s *Superposition) NewEvolver(under Perturbation) *Evolver {
	p := s.sim.propagator(s.resolution, s.span, under, s.sim.target.columns)
	values := len(s.signals[0])
	return &Evolver{
		of:           s,
		under:        under,
		ctx:          context.Background(),
		propagator:   p,
		residual:     newResidual(&s.sim.target, p.Layout),
		coefficients: make([]complex128, values),
		gains:        make([]float64, values),
		block:        make([]float64, p.Size()),
	}
}

// Reset forgets the frame, so that what follows does not depend on what the evolver did before.
// Once ctx ends, every method returns soon, with values that mean nothing.
func (e *Evolver) Reset(ctx context.Context) {
	e.anchor = e.anchor[:0]
	e.ctx = ctx
	e.propagator.Done = ctx.Done()
}

func (e *Evolver) gainOf(weight int) float64 { return e.under.gain(e.of.drives[weight]) }

// drive sets the Hamiltonian's coefficients.
func (e *Evolver) drive(weights []float64) {
	clear(e.coefficients)
	for w, signal := range e.of.signals {
		floats.AddScaled(interleaved(e.coefficients), e.gainOf(w)*weights[w], interleaved(signal))
	}
	e.of.sim.toCoefficients(e.coefficients, e.gains)
}

// score turns the final states into the residual, and returns the infidelity.
func (e *Evolver) score(moveAnchor bool) float64 {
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
	return infidelity
}

// Infidelity plays the superposition with the given weights.
func (e *Evolver) Infidelity(weights []float64) float64 {
	e.drive(weights)
	e.propagator.Evolve(e.block, e.coefficients)
	return e.score(false)
}

// Gradient returns the infidelity, and writes its gradient to dst, by the adjoint method.
func (e *Evolver) Gradient(dst, weights []float64) float64 {
	if e.cotangent == nil {
		e.cotangent = make([]complex128, len(e.coefficients))
	}

	e.drive(weights)
	e.propagator.Record(e.block, e.coefficients)
	infidelity := e.score(true)

	e.residual.adjoint(e.block)
	e.propagator.Adjoint(e.cotangent, e.block)
	for k, gain := range e.gains {
		e.cotangent[k] *= complex(gain, 0)
	}
	for w, signal := range e.of.signals {
		dst[w] = e.gainOf(w) * floats.Dot(interleaved(signal), interleaved(e.cotangent))
	}
	return infidelity
}

// Linearize returns the infidelity, which is the squared norm of a residual r. It finds the
// Jacobian J of r, and writes the Gauss-Newton curvature 2·JᵀJ to dst, row by row.
func (e *Evolver) Linearize(dst, weights []float64) float64 {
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

	for w := 0; w < count && e.ctx.Err() == nil; w++ {
		row := e.jacobian[w*size:][:size]
		floats.Scale(e.gainOf(w), row)
		for v := range w + 1 {
			curvature := e.scale() * floats.Dot(row, e.jacobian[v*size:][:size])
			dst[w*count+v] = curvature
			dst[v*count+w] = curvature
		}
	}
	return infidelity
}

// scaleSlopes takes the signals' slopes to those of the coefficients.
func (e *Evolver) scaleSlopes(stride int) {
	terms, width := len(e.of.sim.terms), 2*stride
	for row := range len(e.slopes) / width {
		gain := e.gains[2*row-row%terms]
		floats.ScaleTo(e.slopes[row*width:][:width], gain, e.of.slopes[row*width:][:width])
	}
}

// scale takes a product of two blocks to a derivative of the infidelity.
func (e *Evolver) scale() float64 { return 2 / float64(e.residual.columns) }

// MulJacobianT writes 2·Jᵀr to dst, for the Jacobian of the latest [Evolver.Linearize] and the
// residual of that or a later [Evolver.Infidelity].
func (e *Evolver) MulJacobianT(dst []float64) {
	size := len(e.block)
	for w := range dst {
		dst[w] = e.scale() * floats.Dot(e.block, e.jacobian[w*size:][:size])
	}
}

// interleaved views complex values as their real and imaginary parts, for arithmetic with real
// weights.
func interleaved(values []complex128) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(values))), 2*len(values))
}
