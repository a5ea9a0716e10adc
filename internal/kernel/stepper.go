package kernel

// A Stepper advances a tile under ψ' = (D + Σ c_g(t)·A_g)·ψ with D diagonal, by the classical Runge-Kutta rule in the
// interaction picture of D. It is not safe for concurrent use.
type Stepper struct {
	set               Set
	matrices          *Sparse
	nodes             *[3]*Sparse // the matrices at a step's start, middle and end
	lanes             int
	forward, backward []complex128
	scratch           []float64
}

// NewStepper returns a stepper for tiles of the given width, where halfStep is the diagonal of exp(D·h/2).
func (s Set) NewStepper(matrices *Sparse, halfStep []complex128, lanes int) *Stepper {
	if len(halfStep) != matrices.rows || matrices.rows == 0 || matrices.groups == 0 || lanes != Narrow && lanes != Wide {
		panic("kernel: bad stepper shape")
	}
	backward := make([]complex128, len(halfStep))
	for i, p := range halfStep {
		backward[i] = complex(real(p), -imag(p))
	}
	return &Stepper{
		set:      s,
		matrices: matrices,
		nodes:    &[3]*Sparse{matrices, matrices, matrices},
		lanes:    lanes,
		forward:  halfStep,
		backward: backward,
		scratch:  make([]float64, 2*2*lanes*matrices.rows),
	}
}

// TileSize is the number of float64 values in a tile.
func (s *Stepper) TileSize() int { return 2 * s.lanes * s.matrices.rows }

// A call is the argument of every sparse kernel.
type call struct {
	// The matrices for the first stage, the middle two and the last.
	firstEntries, middleEntries, lastEntries []entry

	rows, groups int
	first        []complex128 // coefficients for the first stage
	middle       []complex128
	last         []complex128
	phase        []complex128
	stages       []float64 // four tiles: the input of each stage
	next         []float64
	scratch      []float64 // two tiles
	tape         []float64
	dots         []float64
}

func (s *Stepper) prepare(c *call, next, stages []float64, coef []complex128) {
	size, g := s.TileSize(), s.matrices.groups
	c.firstEntries = s.nodes[Start].entries
	c.middleEntries = s.nodes[Middle].entries
	c.lastEntries = s.nodes[End].entries
	c.rows, c.groups = s.matrices.rows, g
	c.first, c.middle, c.last = coef[:g], coef[g:2*g], coef[2*g:3*g]
	c.stages, c.next, c.scratch = stages[:4*size], next[:size], s.scratch
}

// Step takes one step from the first of the four tiles in stages, and leaves the inputs of the later stages in
// the other three. coef holds h·c_g at the step's start, middle and end. next may be the first tile of stages.
func (s *Stepper) Step(next, stages []float64, coef []complex128) {
	var c call
	s.prepare(&c, next, stages, coef)
	c.phase = s.forward
	s.set.step(&c, s.lanes)
}

// DotsSize is the length of the dots of [Stepper.StepBack].
func (s *Stepper) DotsSize() int { return 4 * s.matrices.groups * 2 * s.lanes }

// StepBack is the adjoint of [Stepper.Step], provided that Σ c_g·A_g is anti-Hermitian. tape is what Step left in
// its stages. For each forward stage and each g, dots gains one row of a tile: ⟨Y, A_g·μ⟩ for each state vector,
// where Y is the stage's input and μ its cotangent.
func (s *Stepper) StepBack(next, stages []float64, coef []complex128, tape, dots []float64) {
	var c call
	s.prepare(&c, next, stages, coef)
	c.first, c.last = c.last, c.first
	c.phase, c.tape, c.dots = s.backward, tape[:4*s.TileSize()], dots[:s.DotsSize()]
	s.set.stepBack(&c, s.lanes)
}

// Apply sets the wide tile dst to Σ coef_g·A_g times the wide tile src.
func (s Set) Apply(dst, src []float64, matrices *Sparse, coef []complex128) {
	size := 2 * Wide * matrices.rows
	if size == 0 || matrices.groups == 0 {
		panic("kernel: no matrices")
	}
	s.apply(&call{
		firstEntries: matrices.entries, rows: matrices.rows, groups: matrices.groups,
		first: coef[:matrices.groups], stages: src[:size], next: dst[:size],
	})
}
