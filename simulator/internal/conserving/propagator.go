package conserving

import (
	"math"
	"slices"

	"example.com/retune/internal/iq"
	"example.com/retune/internal/kernel"
	"example.com/retune/internal/propagator"
	"example.com/retune/internal/sparsegrid"
)

// A System is a table's Hamiltonian on a time grid. Each computational state is evolved.
type System struct {
	// ShiftsGHz move the frequencies of the first modes, and their frames with them.
	ShiftsGHz       []float64
	StartNS, StepNS float64
	Steps           int
}

// A Propagator has the methods of a [propagator.Propagator] but those of the adjoint. Its controls
// are the lines' shifts in GHz, indexed [node][line], and its rows are [Table.States]. Its results
// are in the interaction picture of the dressed states at idle. It allocates nothing after each
// method's first call, and is not safe for concurrent use.
type Propagator struct {
	propagator.Layout
	// Once Done is closed, the steps that are left are skipped, and the results mean nothing.
	Done <-chan struct{}

	table   *Table
	system  System
	sectors []*sector // all but the ground state
	factors []complex128

	basis *sparsegrid.Basis
	point []float64
	// polynomials and values are at the nodes of one run of steps: [node][polynomial], [node][place].
	polynomials, values []float64
	slewValues          []float64 // scratch

	sensitivity *sensitivity
}

// The energies that are integrated exactly are renewed after a run of this many steps. In between,
// what they have moved by goes with the couplings, and it stays far smaller than those.
const (
	stepsPerRun = 5
	// A run's nodes, rounded up as the kernels' products take them.
	nodesPerRun = 12
)

// NewPropagator returns that of a system.
func (t *Table) NewPropagator(s System) *Propagator {
	states := t.States()
	p := &Propagator{
		Layout:      propagator.NewLayout(len(states), 1<<t.model.Qubits),
		table:       t,
		system:      s,
		basis:       t.interpolant.NewBasis(),
		point:       make([]float64, len(t.active)),
		polynomials: make([]float64, nodesPerRun*len(t.interpolant.Coefficients)),
		values:      make([]float64, nodesPerRun*t.places),
	}

	// The Hamiltonian is Hermitian, and the turning real and antisymmetric.
	factors := []complex128{complex(0, -2*math.Pi*s.StepNS)}
	if t.slews != nil {
		factors = append(factors, complex(-2*math.Pi*s.StepNS, 0))
		p.slewValues = make([]float64, len(p.values))
	}
	p.factors = slices.Repeat(factors, 3)

	for excitations := 1; excitations < len(t.slots); excitations++ {
		p.sectors = append(p.sectors, t.newSector(excitations, states, s.ShiftsGHz))
	}
	return p
}

// Evolve writes the final states to the block dst.
func (p *Propagator) Evolve(dst []float64, controls []complex128) {
	p.start()
	for step := range p.system.Steps {
		if !p.prepare(controls, step) {
			return
		}
		p.step()
	}
	p.finish(dst, p.system.Steps)
}

// Trajectory visits the states after each of the given, ascending, numbers of steps. The block is
// valid only during the visit.
func (p *Propagator) Trajectory(controls []complex128, after []int, visit func(int, []float64)) {
	p.start()
	block, step := make([]float64, p.Size()), 0
	for i, steps := range after {
		for ; step < steps; step++ {
			if !p.prepare(controls, step) {
				return
			}
			p.step()
		}
		p.finish(block, steps)
		visit(i, block)
	}
}

func (p *Propagator) start() {
	for _, s := range p.sectors {
		s.start(s.computational, p.system.StartNS)
	}
}

func (p *Propagator) step() {
	for _, s := range p.sectors {
		s.computational.step(p.factors)
	}
}

func (p *Propagator) finish(block []float64, steps int) {
	clear(block)
	p.Set(block, 0, 0, 1)
	for _, s := range p.sectors {
		s.finish(p.Layout, block, s.computational, p.timeNS(steps))
	}
}

func (p *Propagator) timeNS(step int) float64 {
	return p.system.StartNS + float64(step)*p.system.StepNS
}

// prepare gives the matrices their values over a step, after the one before. It reports false once
// Done is closed.
func (p *Propagator) prepare(controls []complex128, step int) bool {
	node := 2 * (step % stepsPerRun)
	if node == 0 {
		select {
		case <-p.Done:
			return false
		default:
			p.renew(controls, step)
		}
	}

	for _, s := range p.sectors {
		if node == 0 {
			s.matrix.Set(kernel.Start, p.valuesAt(node))
		} else {
			s.matrix.Advance()
		}
		s.matrix.Set(kernel.Middle, p.valuesAt(node+1))
		s.matrix.Set(kernel.End, p.valuesAt(node+2))
	}
	return true
}

func (p *Propagator) valuesAt(node int) []float64 {
	return p.values[node*p.table.places:][:p.table.places]
}

// moveTo sets the basis to the shifts at a node. Past the grid they stay at those of its end.
func (p *Propagator) moveTo(controls []complex128, node int) *sparsegrid.Basis {
	shifts := controls[min(node, 2*p.system.Steps)*p.table.lines:]
	for i, line := range p.table.active {
		p.point[i] = real(shifts[line])
	}
	return p.basis.At(p.point)
}

// renew evaluates the table over the run from a step on. The energies in its middle are integrated
// exactly, and so are taken out of the values.
func (p *Propagator) renew(controls []complex128, step int) {
	const lastNode, middleNode = 2 * stepsPerRun, stepsPerRun

	polynomials := len(p.polynomials) / nodesPerRun
	for node := range lastNode + 1 {
		p.moveTo(controls, 2*step+node).Values(p.polynomials[node*polynomials:])
	}
	p.table.hamiltonian.evaluate(p.values, p.table.places, p.polynomials)
	if p.table.slews != nil {
		p.addSlews(controls, step)
	}

	for _, s := range p.sectors {
		for row, place := range s.diagonal {
			exactGHz := p.valuesAt(middleNode)[place]
			s.halfStep[row] = iq.Turn(-(exactGHz + s.offsetsGHz[row]) * p.system.StepNS / 2)
			for node := range lastNode + 1 {
				p.values[node*p.table.places+place] -= exactGHz
			}
		}
	}
}
