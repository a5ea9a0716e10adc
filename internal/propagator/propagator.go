// Package propagator integrates the Schrödinger equation for
//
//	H(t)/h = diag(E) + Σ_j (c_j(t)·A_j + h.c.)
//
// with real sparse operators A_j, and differentiates the result with respect to the controls c_j. The drift is
// integrated exactly and the drive to fourth order. Nothing is allocated after a method's first call.
//
// States travel as blocks of float64 in the order [column][real, imaginary][row]; see [Layout].
package propagator

import (
	"math"
	"math/cmplx"

	"example.com/retune/internal/kernel"
)

// A System is a Hamiltonian, the states to evolve under it and the time grid.
type System struct {
	EnergiesGHz []float64
	Operators   [][]kernel.Element
	// Initial is a unitary on the first basis states, and its first Columns columns are evolved. Nil is the identity.
	Initial [][]complex128
	Columns int

	StartNS, StepNS float64
	Steps           int
}

// A Layout says where amplitudes are in a block. Rows and columns past the system's are padding, and zero.
type Layout struct{ PaddedRows, PaddedColumns int }

// NewLayout returns the layout of some columns on some states.
func NewLayout(rows, columns int) Layout {
	return Layout{kernel.RoundUp(rows, kernel.Wide), kernel.RoundUp(columns, kernel.ProductRows)}
}

// Size is the length of a block.
func (l Layout) Size() int { return 2 * l.PaddedRows * l.PaddedColumns }

// At returns one amplitude of a block.
func (l Layout) At(block []float64, row, column int) complex128 {
	i := 2*column*l.PaddedRows + row
	return complex(block[i], block[i+l.PaddedRows])
}

// Set sets one amplitude of a block.
func (l Layout) Set(block []float64, row, column int, v complex128) {
	i := 2*column*l.PaddedRows + row
	block[i], block[i+l.PaddedRows] = real(v), imag(v)
}

// A Propagator evolves one system. Its controls are in GHz, indexed [node][operator], and its results are in the
// interaction picture of the drift. It is not safe for concurrent use.
type Propagator struct {
	Layout
	// Once Done is closed, every method skips the steps that are left, and its results mean nothing.
	Done <-chan struct{}

	system   System
	set      kernel.Set
	matrices *kernel.Sparse // each operator, followed by its transpose
	stepper  *kernel.Stepper
	lanes    int
	halfStep []complex128 // the drift over half a step
	enter    []complex128 // from the interaction picture, at the start
	leave    []complex128 // back into it, at the end
	coef     []complex128 // the kernels' coefficients, [node][matrix]
	stages   []float64

	tape        *tape
	sensitivity *sensitivity
}

// New returns a propagator that runs on the given kernels.
func New(s System, set kernel.Set) *Propagator {
	rows := len(s.EnergiesGHz)
	p := &Propagator{
		Layout: NewLayout(rows, s.Columns),
		system: s, set: set, lanes: kernel.Wide,
	}
	if s.Columns <= kernel.Narrow {
		p.lanes = kernel.Narrow
	}
	var matrices [][]kernel.Element
	for _, operator := range s.Operators {
		transpose := make([]kernel.Element, len(operator))
		for i, e := range operator {
			transpose[i] = kernel.Element{Row: e.Col, Col: e.Row, Value: e.Value}
		}
		matrices = append(matrices, operator, transpose)
	}
	p.matrices = kernel.NewSparse(rows, matrices)
	p.halfStep, p.enter = drift(s.EnergiesGHz, s.StepNS/2), drift(s.EnergiesGHz, s.StartNS)
	p.leave = drift(s.EnergiesGHz, -s.StartNS-float64(s.Steps)*s.StepNS)
	p.stepper = set.NewStepper(p.matrices, p.halfStep, p.lanes)
	p.coef = make([]complex128, p.Nodes()*len(matrices))
	p.stages = make([]float64, 4*p.stepper.TileSize())
	return p
}

func drift(energiesGHz []float64, ns float64) []complex128 {
	phases := make([]complex128, len(energiesGHz))
	for i, e := range energiesGHz {
		phases[i] = cmplx.Rect(1, -2*math.Pi*e*ns)
	}
	return phases
}

// A step has a node at its start and one in its middle. Its end is the next step's start.
const nodesPerStep = 2

// Nodes is the number of times at which the controls are needed.
func (p *Propagator) Nodes() int { return p.system.Steps*nodesPerStep + 1 }

func (p *Propagator) load(controls []complex128) {
	scale := 2 * math.Pi * p.system.StepNS
	for i, c := range controls[:len(p.coef)/2] {
		re, im := scale*real(c), scale*imag(c)
		p.coef[2*i], p.coef[2*i+1] = complex(im, -re), complex(-im, -re) // −i·c and −i·c*
	}
}

func (p *Propagator) coefAt(step int) []complex128 {
	return p.coef[step*nodesPerStep*2*len(p.system.Operators):]
}

// start fills a tile with the initial states from column first up to, at most, column limit.
func (p *Propagator) start(tile []float64, lanes, first, limit int) {
	clear(tile)
	initial := p.system.Initial
	for lane := range min(lanes, limit-first) {
		column := first + lane
		if column >= len(initial) {
			setLane(tile, lanes, column, lane, p.enter[column])
			continue
		}
		for row := range initial {
			setLane(tile, lanes, row, lane, p.enter[row]*initial[row][column])
		}
	}
}

// finish copies a tile into a block, from column first on, with each row times its phase.
func (p *Propagator) finish(dst, tile []float64, lanes, first int, phases []complex128) {
	for lane := range min(lanes, p.system.Columns-first) {
		for row, phase := range phases {
			p.Set(dst, row, first+lane, phase*laneAt(tile, lanes, row, lane))
		}
	}
}

func laneAt(tile []float64, lanes, row, lane int) complex128 {
	return complex(tile[2*lanes*row+lane], tile[2*lanes*row+lanes+lane])
}

func setLane(tile []float64, lanes, row, lane int, v complex128) {
	tile[2*lanes*row+lane], tile[2*lanes*row+lanes+lane] = real(v), imag(v)
}

// abandoned reports whether Done is closed. It looks only now and then, since the shortest steps
// take little longer than a look.
func (p *Propagator) abandoned(step int) bool {
	if step%chunkSteps != 0 {
		return false
	}
	select {
	case <-p.Done:
		return true
	default:
		return false
	}
}

// Evolve writes the final states to the block dst.
func (p *Propagator) Evolve(dst []float64, controls []complex128) {
	p.load(controls)
	tile := p.stages[:p.stepper.TileSize()]
	for first := 0; first < p.system.Columns; first += p.lanes {
		p.start(tile, p.lanes, first, p.system.Columns)
		for step := 0; step < p.system.Steps && !p.abandoned(step); step++ {
			p.stepper.Step(tile, p.stages, p.coefAt(step))
		}
		p.finish(dst, tile, p.lanes, first, p.leave)
	}
}

// Trajectory visits the states after each of the given, ascending, numbers of steps. The block is
// valid only during the visit.
func (p *Propagator) Trajectory(controls []complex128, after []int, visit func(i int, block []float64)) {
	p.load(controls)

	var tiles [][]float64
	for first := 0; first < p.system.Columns; first += p.lanes {
		tile := make([]float64, len(p.stages))
		p.start(tile, p.lanes, first, p.system.Columns)
		tiles = append(tiles, tile)
	}

	block, done := make([]float64, p.Size()), 0
	for i, steps := range after {
		phases := drift(p.system.EnergiesGHz, -p.system.StartNS-float64(steps)*p.system.StepNS)
		for k, tile := range tiles {
			for step := done; step < steps; step++ {
				p.stepper.Step(tile, tile, p.coefAt(step))
			}
			p.finish(block, tile, p.lanes, k*p.lanes, phases)
		}
		done = steps
		visit(i, block)
	}
}

// WorkspaceBytes estimates the memory that a propagator takes for [Propagator.Adjoint], or for
// [Propagator.Jacobian] without what grows with the parameters.
func WorkspaceBytes(rows, columns, operators, steps int, jacobian bool) float64 {
	const realBytes = 8
	layout := NewLayout(rows, columns)
	block := float64(layout.Size()) * realBytes

	if !jacobian {
		tile := float64(2*kernel.Wide*rows) * realBytes
		checkpoints := 1 + float64(steps)*4*tile/tapeBytes
		return tapeBytes + checkpoints*block
	}

	// The unitary is held as four complex stages, and as a real matrix of twice its size.
	unitary := float64(layout.PaddedRows*layout.PaddedRows) * (4*2 + 4) * realBytes
	return unitary + float64(chunkSteps*2*operators)*block
}
