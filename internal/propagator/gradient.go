package propagator

import (
	"math"
	"math/cmplx"
)

// tapeBytes bounds the stage inputs that are kept at one time. A longer evolution is cut into segments, each of
// which is run again from its first state on the way back.
const tapeBytes = 4 << 20

type tape struct {
	segment     int       // steps in a segment
	stages      []float64 // four tiles for each step of a segment, and the state after it
	checkpoints []float64 // the state at the start of each segment, [tile of columns][segment]
	held        [2]int    // the first column and first step of what stages holds
	dots        []float64
}

func (p *Propagator) newTape() *tape {
	size, steps := p.stepper.TileSize(), p.system.Steps
	segment := max(1, min(steps, tapeBytes/(4*8*size)))
	segments, tiles := (steps+segment-1)/segment, (p.system.Columns+p.lanes-1)/p.lanes
	return &tape{
		segment:     segment,
		stages:      make([]float64, (4*segment+1)*size),
		checkpoints: make([]float64, tiles*segments*size),
		dots:        make([]float64, p.stepper.DotsSize()),
	}
}

func (p *Propagator) checkpoint(column, step int) []float64 {
	t, size := p.tape, p.stepper.TileSize()
	segments := (p.system.Steps + t.segment - 1) / t.segment
	return t.checkpoints[(column/p.lanes*segments+step/t.segment)*size:][:size]
}

// runSegment fills the tape from a checkpoint and returns the state at the segment's end.
func (p *Propagator) runSegment(column, from int) []float64 {
	size, stages := p.stepper.TileSize(), p.tape.stages
	copy(stages, p.checkpoint(column, from))
	for step := from; step < min(from+p.tape.segment, p.system.Steps); step++ {
		p.stepper.Step(stages[4*size:], stages, p.coefAt(step))
		stages = stages[4*size:]
	}
	p.tape.held = [2]int{column, from}
	return stages[:size]
}

// Record is [Propagator.Evolve], and keeps what [Propagator.Adjoint] needs.
func (p *Propagator) Record(dst []float64, controls []complex128) {
	if p.tape == nil {
		p.tape = p.newTape()
	}
	p.load(controls)
	for column := 0; column < p.system.Columns; column += p.lanes {
		state := p.checkpoint(column, 0)
		p.start(state, p.lanes, column, p.system.Columns)
		for from := 0; from < p.system.Steps && !p.abandoned(0); from += p.tape.segment {
			copy(p.checkpoint(column, from), state)
			state = p.runSegment(column, from)
		}
		p.finish(dst, state, p.lanes, column, p.leave)
	}
}

// Adjoint must follow [Propagator.Record]. Given a cost's gradient with respect to the final block, it writes the
// gradient with respect to the controls to dst, as ∂/∂Re + i·∂/∂Im. It is exact for the discrete steps.
func (p *Propagator) Adjoint(dst []complex128, cotangent []float64) {
	clear(dst)
	t, size, steps := p.tape, p.stepper.TileSize(), p.system.Steps
	tile := p.stages[:size]
	for column := (p.system.Columns - 1) / p.lanes * p.lanes; column >= 0; column -= p.lanes {
		clear(tile)
		for lane := range min(p.lanes, p.system.Columns-column) {
			for row, phase := range p.leave {
				setLane(tile, p.lanes, row, lane, cmplx.Conj(phase)*p.At(cotangent, row, column+lane))
			}
		}
		for from := (steps - 1) / t.segment * t.segment; from >= 0 && !p.abandoned(0); from -= t.segment {
			if t.held != [2]int{column, from} {
				p.runSegment(column, from)
			}
			for step := min(from+t.segment, steps) - 1; step >= from; step-- {
				clear(t.dots)
				p.stepper.StepBack(tile, p.stages, p.coefAt(step), t.stages[4*size*(step-from):], t.dots)
				p.collect(dst[step*nodesPerStep*len(p.system.Operators):], t.dots)
			}
		}
	}
}

// collect adds one step's dots to the gradient at its three nodes.
func (p *Propagator) collect(dst []complex128, dots []float64) {
	operators, n := len(p.system.Operators), p.lanes
	scale := 2 * math.Pi * p.system.StepNS
	for stage, weight := range [...]float64{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6} {
		node := dst[(stage+1)/2*operators:]
		for j := range operators {
			// The gradient for a matrix's coefficient is the dot of its transpose; load gave them as −i·c and −i·c*.
			direct, transposed := dots[:2*n], dots[2*n:4*n]
			var re, im float64
			for l := range n {
				re -= transposed[n+l] + direct[n+l]
				im += transposed[l] - direct[l]
			}
			node[j] += complex(scale*weight*re, scale*weight*im)
			dots = dots[4*n:]
		}
	}
}
