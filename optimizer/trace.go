package optimizer

import (
	"math"

	"example.com/retune/internal/iq"
)

// A Trajectory is a gate on its way, at a few hundred times.
type Trajectory struct {
	TimeNS []float64
	// Delivered is what reaches the qubit, [drive][time], about the carrier and in the unit of a [Series].
	Delivered [][]complex128
	// Qubits gives the order of the bits of a computational state, the most significant first.
	Qubits []string
	// States is indexed [time][initial computational state][computational amplitude], in the frame of the qubits'
	// dressed frequencies. What its norm lacks has leaked.
	States [][][]complex128
}

// stepsAt returns up to count+1 evenly spread step boundaries, from one time to another.
func (s span) stepsAt(fromNS, toNS float64, count int) []int {
	boundary := func(ns float64) int { return min(max(int(math.Round((ns-s.startNS)/s.stepNS)), 0), s.steps) }
	first, last := boundary(fromNS), boundary(toNS)
	count = max(1, min(count, last-first))
	steps := make([]int, count+1)
	for i := range steps {
		steps[i] = first + i*(last-first)/count
	}
	return steps
}

func (s span) timeNS(step int) float64 { return s.startNS + float64(step)*s.stepNS }

// Trace plays samples as [Graph.Play] does, and returns what happens during the window and shortly after it.
func (g *Graph) Trace(samples [][]complex128) (*Trajectory, error) {
	p, err := g.newPlayback(samples, g.full)
	if err != nil {
		return nil, err
	}
	size, steps := g.goal.in.rows, p.span.stepsAt(0, 1.2*g.windowNS, 400)
	evolver := g.propagator(p.resolution, p.span, g.nominal(), size)
	mixing := g.goal.in.adjoint()
	t := &Trajectory{Qubits: g.problem.modelQubits(), Delivered: make([][]complex128, len(g.channels))}
	for i, block := range evolver.Trajectory(p.controlsUnder(g.nominal()), steps) {
		ns := p.span.timeNS(steps[i])
		t.TimeNS = append(t.TimeNS, ns)
		for drive, c := range g.channels {
			var v complex128
			for _, signal := range p.signals {
				v += signal[2*steps[i]*len(g.terms)+drive]
			}
			t.Delivered[drive] = append(t.Delivered[drive], v*iq.Turn(-c.CarrierGHz*ns)*complex(c.fullScale, 0))
		}
		states := newMatrix(size, size)
		for row, zz := range g.goal.zzGHz {
			phase := iq.Turn(-zz * min(ns, g.windowNS))
			for column := range size {
				for initial, weight := range mixing.row(column) {
					states.data[initial*size+row] += weight * phase * evolver.At(block, row, column)
				}
			}
		}
		t.States = append(t.States, states.slices())
	}
	return t, nil
}
