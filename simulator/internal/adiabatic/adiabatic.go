// Package adiabatic evolves a circuit under flux pulses, in a basis that follows the flux.
//
// Each mode is taken in its own eigenbasis at the flux of the moment. With u the shift of its
// frequency, the states then obey, exactly,
//
//	ψ′ = −2πi·[Σ E(u) + Σ g·Na(ua)·Nb(ub) + Σ v·N(u)]·ψ − Σ u′·K(u)·ψ,    K_kl = ⟨k|∂l/∂u⟩.
//
// In the basis at idle, a pulse of a gigahertz squeezes a junction over a dozen levels. In this one
// it needs no more than at rest, and the Hamiltonian stays sparse.
package adiabatic

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/iq"
	"example.com/retune/internal/kernel"
	"example.com/retune/internal/propagator"
	"example.com/retune/simulator/internal/model"
)

// A Line acts on one mode of the model. Its control is the mode's shift u if it is a flux line,
// and otherwise half the voltage v, in its real part. No two flux lines share a mode.
type Line struct {
	// Mode is −1 for a line that does nothing.
	Mode int
	Flux bool
}

// A System is a circuit, the states to evolve under it and the time grid.
type System struct {
	Model *model.Model
	Lines []Line
	// ShiftsGHz move the frequencies of the first modes, and their frames with them.
	ShiftsGHz []float64
	// Initial and Columns are as in [propagator.System], on the dressed states.
	Initial [][]complex128
	Columns int

	StartNS, StepNS float64
	Steps           int
}

// A Propagator has the methods of a [propagator.Propagator] that take no derivative. Its results
// are in the interaction picture of the dressed states at idle.
type Propagator struct {
	propagator.Layout
	// Once Done is closed, the steps that are left are skipped, and the results mean nothing.
	Done <-chan struct{}

	system      System
	energiesGHz []float64   // dressed
	vectors     [][]float64 // [dressed state][bare state]
	lanes       int
}

// New returns the propagator of a system.
func New(s System) *Propagator {
	m := s.Model
	p := &Propagator{
		Layout:      propagator.NewLayout(len(m.EnergiesGHz), s.Columns),
		system:      s,
		energiesGHz: slices.Clone(m.EnergiesGHz),
		lanes:       kernel.Wide,
	}
	if s.Columns <= kernel.Narrow {
		p.lanes = kernel.Narrow
	}

	for state := range p.energiesGHz {
		p.vectors = append(p.vectors, m.Vector(state))
		for mode, shift := range s.ShiftsGHz {
			p.energiesGHz[state] += shift * float64(m.Level(state, mode))
		}
	}
	return p
}

// Evolve writes the final states to the block dst. The controls are in GHz, indexed [node][line].
func (p *Propagator) Evolve(dst []float64, controls []complex128) {
	p.Trajectory(controls, []int{p.system.Steps}, func(_ int, block []float64) { copy(dst, block) })
}

// The energies that are integrated exactly are renewed after this many steps. In between, what
// they have moved by goes with the couplings, and it stays far smaller than those.
const stepsPerRenewal = 4

// Trajectory visits the states after each of the given, ascending, numbers of steps. The block is
// valid only during the visit.
func (p *Propagator) Trajectory(controls []complex128, after []int, visit func(int, []float64)) {
	s := p.system
	h := newHamiltonian(s, controls)
	stepper := h.matrices.NewStepper(kernel.Best(), h.halfStep, p.lanes)

	var tiles [][]float64
	for first := 0; first < s.Columns; first += p.lanes {
		tile := make([]float64, 4*stepper.TileSize())
		p.start(tile, first)
		tiles = append(tiles, tile)
	}

	// The couplings are Hermitian, and K is real and antisymmetric.
	factors := []complex128{complex(0, -2*math.Pi*s.StepNS), complex(-s.StepNS, 0)}
	coefficients := slices.Repeat(factors, 3)

	block, step := make([]float64, p.Size()), 0
	for i, steps := range after {
		for ; step < steps; step++ {
			if step%stepsPerRenewal == 0 {
				if p.abandoned() {
					return
				}
				h.renew(min(2*step+stepsPerRenewal, 2*s.Steps))
				h.set(kernel.Start, 2*step)
			}
			h.set(kernel.Middle, 2*step+1)
			h.set(kernel.End, 2*step+2)

			for _, tile := range tiles {
				stepper.Step(tile, tile, coefficients)
			}
			h.matrices.Advance()
		}

		for k, tile := range tiles {
			p.finish(block, tile, k*p.lanes, s.StartNS+float64(steps)*s.StepNS)
		}
		visit(i, block)
	}
}

func (p *Propagator) abandoned() bool {
	select {
	case <-p.Done:
		return true
	default:
		return false
	}
}

// start fills a tile with the initial states from a column on, in the bare basis.
func (p *Propagator) start(tile []float64, first int) {
	s := p.system
	for lane := range min(p.lanes, s.Columns-first) {
		column := first + lane
		for state, vector := range p.vectors {
			var amplitude complex128
			switch {
			case max(state, column) < len(s.Initial):
				amplitude = s.Initial[state][column]
			case state == column:
				amplitude = 1
			}
			if amplitude == 0 {
				continue
			}

			amplitude *= iq.Turn(-p.energiesGHz[state] * s.StartNS)
			for row, v := range vector {
				tile[2*p.lanes*row+lane] += v * real(amplitude)
				tile[2*p.lanes*row+p.lanes+lane] += v * imag(amplitude)
			}
		}
	}
}

// finish projects a tile on the dressed states, into a block from a column on.
func (p *Propagator) finish(block, tile []float64, first int, ns float64) {
	re, im := make([]float64, len(p.vectors)), make([]float64, len(p.vectors))
	for lane := range min(p.lanes, p.system.Columns-first) {
		for row := range re {
			re[row] = tile[2*p.lanes*row+lane]
			im[row] = tile[2*p.lanes*row+p.lanes+lane]
		}

		// The Runge-Kutta rule is not quite unitary, and gains some 1e-4 of the norm in a gate.
		norm := math.Hypot(floats.Norm(re, 2), floats.Norm(im, 2))
		for state, vector := range p.vectors {
			amplitude := complex(floats.Dot(vector, re)/norm, floats.Dot(vector, im)/norm)
			undone := iq.Turn(p.energiesGHz[state] * ns)
			p.Set(block, state, first+lane, amplitude*undone)
		}
	}
}
