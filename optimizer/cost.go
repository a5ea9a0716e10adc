package optimizer

// A cost runs the whole graph, forwards and backwards, as the step rules take it. It is the
// workspace of one descent, and allocates nothing after its first iteration.
type cost struct {
	layout
	*evolution

	// slopes are the sigmoids' derivatives at the latest point, and jacobianSlopes at that of the
	// latest Jacobian.
	slopes, jacobianSlopes []float64

	slots, byWeight []float64 // scratch
	curvature       []float64 // [weight][weight]
	halfway         []float64 // [weight][variable]
}

func newCost(p *plan) *cost {
	slots := p.method.slots()
	return &cost{
		layout:         p.layout,
		evolution:      newEvolution(p),
		slopes:         make([]float64, len(p.quadratures)*slots),
		jacobianSlopes: make([]float64, len(p.quadratures)*slots),
		slots:          make([]float64, slots),
		byWeight:       make([]float64, p.weights()),
	}
}

// at sets the weights from the variables x, and makes a pass.
func (c *cost) at(x []float64, pass func(member int)) float64 {
	c.forward(c.evolution.weights, x, c.slopes, c.slots)
	return c.run(pass)
}

func (c *cost) Cost(x []float64) float64 { return c.at(x, c.evolve) }

func (c *cost) Gradient(dst, x []float64) float64 {
	value := c.at(x, c.differentiate)
	c.meanGradient(c.byWeight)
	c.adjoint(dst, c.byWeight, c.slopes, c.slots)
	return value
}

func (c *cost) Linearize(hessian, x []float64) float64 {
	weights, variables := len(c.byWeight), len(x)
	if c.curvature == nil {
		c.curvature = make([]float64, weights*weights)
		c.halfway = make([]float64, weights*variables)
	}

	value := c.at(x, c.linearize)
	copy(c.jacobianSlopes, c.slopes)
	c.meanCurvature(c.curvature)

	// The Hessian in the variables is SᵀHS: the method's adjoint on the rows, then on the columns.
	for w := range weights {
		row := c.curvature[w*weights:][:weights]
		c.adjoint(c.halfway[w*variables:][:variables], row, c.slopes, c.slots)
	}
	for v := range variables {
		for w := range weights {
			c.byWeight[w] = c.halfway[w*variables+v]
		}
		c.adjoint(hessian[v*variables:][:variables], c.byWeight, c.slopes, c.slots)
	}
	return value
}

func (c *cost) MulJacobianT(dst []float64) {
	c.mulJacobianT(c.byWeight)
	c.adjoint(dst, c.byWeight, c.jacobianSlopes, c.slots)
}
