package simulator

import (
	"cmp"
	"context"
	"math"
	"slices"

	"example.com/retune/internal/cmat"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/propagator"
)

// A Trajectory is a gate on its way, at a few hundred times.
type Trajectory struct {
	TimeNS []float64
	// Delivered is what reaches the qubit, [drive][time], about the carrier: in MHz on a drive
	// line, and in units of full scale on a flux line.
	Delivered [][]complex128
	// Qubits gives the order of the bits of a computational state, the most significant first. It
	// leaves out spectators that are taken in clusters.
	Qubits []string
	// States is indexed [time][initial computational state][computational amplitude], in the frame
	// of the qubits' dressed frequencies. What its norm lacks has leaked.
	States [][][]complex128
	// Leaks are the other states that take some population, the one that ends with most first.
	Leaks []Leak
}

// A Leak is a state outside the computational ones.
type Leak struct {
	State State
	// Population is by time, in the mean over the initial computational states.
	Population []float64
}

const (
	// A trajectory has a point for every two or three pixels of a plot.
	traceIntervals = 400
	// It goes on for a fifth of the window, to show a line's tail.
	traceWindows = 1.2
	// A state that never takes this much is no leak.
	leastLeak = 1e-9
)

// Trace returns what happens during the window and shortly after it.
func (p *Playback) Trace() *Trajectory {
	s := p.sim
	steps := p.span.stepsAt(0, traceWindows*s.windowNS, traceIntervals)
	columns := s.target.in.Rows
	evolver, layout := s.evolution(context.Background(), p.resolution, p.span, Perturbation{}, columns)

	t := &Trajectory{
		Qubits:    slices.Clone(s.model.Modes[:s.model.Qubits]),
		Delivered: make([][]complex128, len(s.channels)),
	}
	leaked := make([][]float64, len(p.resolution.states))
	evolver.Trajectory(p.coefficients(Perturbation{}), steps, func(i int, block []float64) {
		ns := p.span.timeNS(steps[i])
		t.TimeNS = append(t.TimeNS, ns)
		t.States = append(t.States, s.statesAt(ns, layout, block).ToRows())
		for drive := range s.channels {
			t.Delivered[drive] = append(t.Delivered[drive], p.envelope(drive, steps[i]))
		}

		for row := columns; row < len(leaked); row++ {
			var population float64
			for column := range columns {
				population += iq.Abs2(layout.At(block, row, column)) / float64(columns)
			}
			leaked[row] = append(leaked[row], population)
		}
	})

	t.Leaks = p.leaks(leaked)
	return t
}

// leaks names and sorts the populations of the rows.
func (p *Playback) leaks(byRow [][]float64) (leaks []Leak) {
	for row, population := range byRow {
		if population != nil && slices.Max(population) > leastLeak {
			leaks = append(leaks, Leak{p.sim.state(p.resolution.states[row]), population})
		}
	}

	final := func(l Leak) float64 { return l.Population[len(l.Population)-1] }
	slices.SortStableFunc(leaks, func(a, b Leak) int { return cmp.Compare(final(b), final(a)) })
	return leaks
}

// delivered returns what reaches a drive's qubit at the start of a step.
func (p *Playback) delivered(drive, step int) complex128 {
	var sum complex128
	for _, signal := range p.signals {
		sum += signal[2*step*len(p.sim.terms)+drive]
	}

	c := p.sim.channels[drive]
	return sum * iq.Turn(-c.CarrierGHz*p.span.timeNS(step)) * complex(c.FullScale, 0)
}

// envelope returns what reaches a drive's qubit about the carrier. A real signal holds half of that,
// and half of its mirror image at twice the carrier, which the mean over a period takes out.
func (p *Playback) envelope(drive, step int) complex128 {
	c := p.sim.channels[drive]
	if !c.Direct {
		return p.delivered(drive, step)
	}

	// A triangle over two periods also leaves little of the DAC's images.
	periodSteps := 1 / (c.CarrierGHz * p.span.stepNS)
	var sum complex128
	for at := max(step-int(periodSteps), 0); at <= min(step+int(periodSteps), p.span.steps); at++ {
		weight := (1 - math.Abs(float64(at-step))/periodSteps) / periodSteps
		sum += complex(2*weight, 0) * p.delivered(drive, at)
	}
	return sum
}

// statesAt returns, as rows, what each computational state has become.
func (s *Simulator) statesAt(ns float64, l propagator.Layout, block []float64) cmat.Matrix {
	size := s.target.in.Rows
	evolved := cmat.New(size, size)
	for row := range size {
		phase := iq.Turn(-s.model.ZZGHz(row) * min(ns, s.windowNS))
		for column := range size {
			evolved.Row(column)[row] = phase * l.At(block, row, column)
		}
	}

	// The states that were evolved are the columns of the target's input.
	mixing := cmat.New(size, size)
	for i, v := range s.target.in.Data {
		mixing.Data[i] = complex(real(v), -imag(v))
	}
	return mixing.Times(evolved)
}
