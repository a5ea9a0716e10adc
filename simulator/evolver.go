package simulator

import "context"

// An Evolver gives the infidelity of a superposition, with the best frame, and its derivatives with
// respect to the weights. Every slice of weights must have one for each waveform. It allocates
// nothing after each method's first call, and is not safe for concurrent use.
//
// With clusters that a correction has taken in, it gives the sum of theirs. That counts the core's
// own error once for each, and is zero where the true infidelity is.
type Evolver struct {
	models []*modelEvolver
	floor  float64
}

// NewEvolver returns an evolver for the hardware under a perturbation.
func (s *Superposition) NewEvolver(under Perturbation) *Evolver {
	e := &Evolver{floor: s.clusterFloor}
	for _, cluster := range s.around {
		if cluster != nil {
			e.models = append(e.models, cluster.newModelEvolver(under))
		}
	}
	if e.models == nil {
		e.models = append(e.models, s.newModelEvolver(under))
	}
	return e
}

// Reset forgets the frame, so that what follows does not depend on what the evolver did before.
// Once ctx ends, every method returns soon, with values that mean nothing.
func (e *Evolver) Reset(ctx context.Context) {
	for _, m := range e.models {
		m.reset(ctx)
	}
}

// Infidelity plays the superposition with the given weights.
func (e *Evolver) Infidelity(weights []float64) float64 {
	sum := e.floor
	for _, m := range e.models {
		sum += m.infidelity(weights)
	}
	return sum
}

// Gradient returns the infidelity, and writes its gradient to dst, by the adjoint method.
func (e *Evolver) Gradient(dst, weights []float64) float64 {
	clear(dst)
	sum := e.floor
	for _, m := range e.models {
		sum += m.gradient(dst, weights)
	}
	return sum
}

// Linearize returns the infidelity, which is the squared norm of a residual r. It finds the
// Jacobian J of r, and writes the Gauss-Newton curvature 2·JᵀJ to dst, row by row.
func (e *Evolver) Linearize(dst, weights []float64) float64 {
	clear(dst)
	sum := e.floor
	for _, m := range e.models {
		sum += m.linearize(dst, weights)
	}
	return sum
}

// MulJacobianT writes 2·Jᵀr to dst, for the Jacobian of the latest [Evolver.Linearize] and the
// residual of that or a later [Evolver.Infidelity].
func (e *Evolver) MulJacobianT(dst []float64) {
	clear(dst)
	for _, m := range e.models {
		m.mulJacobianT(dst)
	}
}
