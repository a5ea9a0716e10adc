package optimizer

import (
	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/parallel"
	"example.com/retune/internal/propagator"
)

// An objective runs a plan forwards and backwards. Its cost is the mean infidelity over the plan's drifts. It is the
// workspace of one descent, and allocates nothing after its first iteration.
type objective struct {
	*plan
	workers int // for the drifts
	members []*member

	current, pulled []float64 // by weight
	// The method's sigmoids are linearized by every evaluation, and kept from the latest Jacobian for Pull.
	sigmoids, keptSigmoids, slots []float64
	curvature, halfway            []float64
	// The passes over a member, bound once because binding allocates.
	evolveMember, differentiateMember, linearizeMember func(int)
}

// A member is the evolution and the cost under one drift.
type member struct {
	drift      drift
	propagator *propagator.Propagator
	cost       *costNode
	anchor     []factor // the frame at the latest derivative, from which trial points are fitted
	infidelity float64

	controls, cotangent []complex128
	gains               []float64 // each control's derivative with respect to its signal
	residual            []float64
	slopes, jacobian    []float64
	gradient, curvature []float64 // by weight
}

func (p *plan) newObjective() *objective {
	slots := len(p.method.window)
	o := &objective{
		plan: p, workers: 1, current: make([]float64, p.weights()), pulled: make([]float64, p.weights()),
		sigmoids: make([]float64, len(p.parts)*slots), keptSigmoids: make([]float64, len(p.parts)*slots), slots: make([]float64, slots),
	}
	for _, d := range p.drifts {
		evolver, values := p.propagator(p.resolution, p.span, d, p.goal.columns), len(p.signals[0])
		o.members = append(o.members, &member{
			drift: d, propagator: evolver, cost: newCostNode(&p.goal, evolver.Layout),
			controls: make([]complex128, values), gains: make([]float64, values),
			residual: make([]float64, evolver.Size()), gradient: make([]float64, p.weights()),
		})
	}
	o.evolveMember, o.differentiateMember, o.linearizeMember = o.evolve, o.differentiate, o.linearize
	return o
}

// restart forgets the frames, so that a descent does not depend on what the workspace did before.
func (o *objective) restart() {
	for _, m := range o.members {
		m.anchor = m.anchor[:0]
	}
}

// run sets the weights, makes a pass over every member, and returns the cost.
func (o *objective) run(x []float64, pass func(member int)) float64 {
	size, variables, slots := o.method.basis.size(), o.method.variables, len(o.slots)
	for i := range o.parts {
		o.method.forward(o.current[i*size:][:size], x[i*variables:][:variables], o.sigmoids[i*slots:][:slots], o.slots)
	}
	parallel.For(len(o.members), o.workers, pass)
	var sum float64
	for _, m := range o.members {
		sum += m.infidelity
	}
	return sum / float64(len(o.members))
}

// back takes a gradient with respect to the weights to the variables.
func (o *objective) back(dst, gradient, sigmoids []float64) {
	size, variables, slots := o.method.basis.size(), o.method.variables, len(o.slots)
	for i := range o.parts {
		o.method.adjoint(dst[i*variables:][:variables], gradient[i*size:][:size], sigmoids[i*slots:][:slots], o.slots)
	}
}

func (o *objective) gainOf(m *member, weight int) float64 {
	return m.drift.gains[o.parts[weight/o.method.basis.size()].drive]
}

func (o *objective) drive(m *member) {
	clear(m.controls)
	for w, signal := range o.signals {
		floats.AddScaled(interleaved(m.controls), o.gainOf(m, w)*o.current[w], interleaved(signal))
	}
	o.controls(m.controls, m.gains)
}

func (m *member) score(moveAnchor bool) {
	if len(m.anchor) == 0 {
		m.cost.search(m.residual)
		moveAnchor = true
	} else {
		copy(m.cost.frame, m.anchor)
	}
	m.infidelity = m.cost.residual(m.residual, true)
	if moveAnchor {
		m.anchor = append(m.anchor[:0], m.cost.frame...)
	}
}

func (o *objective) Cost(x []float64) float64 { return o.run(x, o.evolveMember) }

func (o *objective) evolve(member int) {
	m := o.members[member]
	o.drive(m)
	m.propagator.Evolve(m.residual, m.controls)
	m.score(false)
}

func (o *objective) Gradient(dst, x []float64) float64 {
	cost := o.run(x, o.differentiateMember)
	clear(o.pulled)
	for _, m := range o.members {
		floats.AddScaled(o.pulled, 1/float64(len(o.members)), m.gradient)
	}
	o.back(dst, o.pulled, o.sigmoids)
	return cost
}

func (o *objective) differentiate(member int) {
	m := o.members[member]
	if m.cotangent == nil {
		m.cotangent = make([]complex128, len(m.controls))
	}
	o.drive(m)
	m.propagator.Record(m.residual, m.controls)
	m.score(true)
	m.cost.adjoint(m.residual)
	m.propagator.Adjoint(m.cotangent, m.residual)
	for k, gain := range m.gains {
		m.cotangent[k] *= complex(gain, 0)
	}
	for w, signal := range o.signals {
		m.gradient[w] = o.gainOf(m, w) * floats.Dot(interleaved(signal), interleaved(m.cotangent))
	}
}

// scale is the factor from Jᵀr of one member to the cost's gradient.
func (o *objective) scale() float64 { return 2 / float64(o.goal.columns*len(o.members)) }

func (o *objective) Linearize(hessian, x []float64) float64 {
	cost := o.run(x, o.linearizeMember)
	copy(o.keptSigmoids, o.sigmoids)
	weights, variables := o.weights(), len(x)
	if o.curvature == nil {
		o.curvature, o.halfway = make([]float64, weights*weights), make([]float64, weights*variables)
	}
	clear(o.curvature)
	for _, m := range o.members {
		floats.AddScaled(o.curvature, o.scale(), m.curvature)
	}
	// The Hessian in the variables is SᵀHS: the method's adjoint on the rows, and then on the columns.
	for w := range weights {
		o.back(o.halfway[w*variables:][:variables], o.curvature[w*weights:][:weights], o.sigmoids)
	}
	for v := range variables {
		for w := range weights {
			o.pulled[w] = o.halfway[w*variables+v]
		}
		o.back(hessian[v*variables:][:variables], o.pulled, o.sigmoids)
	}
	return cost
}

func (o *objective) linearize(member int) {
	m, weights, stride, terms := o.members[member], o.weights(), o.paddedWeights(), len(o.terms)
	size := len(m.residual)
	if m.jacobian == nil {
		m.slopes, m.jacobian, m.curvature = make([]float64, len(o.slopes)), make([]float64, stride*size), make([]float64, weights*weights)
	}
	o.drive(m)
	for row := range len(o.slopes) / (2 * stride) {
		floats.ScaleTo(m.slopes[2*row*stride:][:2*stride], m.gains[2*row-row%terms], o.slopes[2*row*stride:][:2*stride])
	}
	m.propagator.Jacobian(m.jacobian, m.residual, m.controls, m.slopes, stride)
	m.score(true)
	m.cost.tangents(m.jacobian[:weights*size])
	for w := range weights {
		row := m.jacobian[w*size:][:size]
		floats.Scale(o.gainOf(m, w), row)
		for v := range w + 1 {
			product := floats.Dot(row, m.jacobian[v*size:][:size])
			m.curvature[w*weights+v], m.curvature[v*weights+w] = product, product
		}
	}
}

func (o *objective) Pull(dst []float64) {
	clear(o.pulled)
	for _, m := range o.members {
		for w, size := 0, len(m.residual); w < len(o.pulled); w++ {
			o.pulled[w] += o.scale() * floats.Dot(m.residual, m.jacobian[w*size:][:size])
		}
	}
	o.back(dst, o.pulled, o.keptSigmoids)
}
