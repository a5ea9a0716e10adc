package optimizer

import (
	"context"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/parallel"
	"example.com/retune/simulator"
)

// An evolution is the node from the weights to the mean infidelity, over the devices of a robust
// range. The simulator evolves each of them. It allocates nothing after its first iteration.
type evolution struct {
	members []member
	workers int
	weights []float64

	// The passes over a member, bound once because binding allocates.
	evolve, differentiate, linearize func(member int)
}

// A member is one device, with what its latest pass gave.
type member struct {
	*simulator.Evolver
	infidelity          float64
	gradient, curvature []float64 // by weight
}

func newEvolution(p *plan) *evolution {
	e := &evolution{workers: 1, weights: make([]float64, p.weights())}
	for _, under := range p.perturbations {
		e.members = append(e.members, member{
			Evolver:  p.arrivals.NewEvolver(under),
			gradient: make([]float64, p.weights()),
		})
	}

	e.evolve = func(i int) {
		m := &e.members[i]
		m.infidelity = m.Infidelity(e.weights)
	}
	e.differentiate = func(i int) {
		m := &e.members[i]
		m.infidelity = m.Gradient(m.gradient, e.weights)
	}
	e.linearize = func(i int) {
		m := &e.members[i]
		if m.curvature == nil {
			m.curvature = make([]float64, len(e.weights)*len(e.weights))
		}
		m.infidelity = m.Linearize(m.curvature, e.weights)
	}
	return e
}

// reset prepares for a descent, which then does not depend on what the workspace did before.
func (e *evolution) reset(ctx context.Context, workers int) {
	e.workers = workers
	for _, m := range e.members {
		m.Reset(ctx)
	}
}

// run makes a pass over every member, at the present weights, and returns the mean infidelity.
func (e *evolution) run(pass func(member int)) float64 {
	parallel.For(len(e.members), e.workers, pass)

	var sum float64
	for _, m := range e.members {
		sum += m.infidelity
	}
	return sum / float64(len(e.members))
}

// meanGradient writes that of the latest differentiate to dst.
func (e *evolution) meanGradient(dst []float64) {
	clear(dst)
	for _, m := range e.members {
		floats.AddScaled(dst, 1/float64(len(e.members)), m.gradient)
	}
}

// meanCurvature writes that of the latest linearize to dst.
func (e *evolution) meanCurvature(dst []float64) {
	clear(dst)
	for _, m := range e.members {
		floats.AddScaled(dst, 1/float64(len(e.members)), m.curvature)
	}
}

// mulJacobianT writes 2·Jᵀr to dst, for the latest Jacobian and the latest residual.
func (e *evolution) mulJacobianT(dst []float64) {
	for _, m := range e.members {
		m.MulJacobianT(m.gradient)
	}
	e.meanGradient(dst)
}
