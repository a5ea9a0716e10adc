package optimizer

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/internal/iq"
)

// Figures say how good some samples are as played.
type Figures struct {
	// Infidelity is the average gate infidelity on the gate's qubits and its spectators, with Frame applied.
	Infidelity float64
	// Leakage is the mean population that ends outside the computational states.
	Leakage float64
	Frame   Frame
	// Evolution is what the window does to the computational states, before the frame is applied.
	Evolution [][]complex128
}

// Play returns the figures of the given samples, one slice a drive: held by the DAC, sent down the lines and applied
// to the full model. A nil frame stands for the best one. To replay a pulse under a later calibration, build the graph
// with the carriers and oscillators that the samples were made for.
func (g *Graph) Play(samples [][]complex128, frame *Frame) (Figures, error) {
	p, err := g.newPlayback(samples, g.full)
	if err != nil {
		return Figures{}, err
	}
	return p.figures(g.nominal(), frame), nil
}

// PlayRange is [Graph.Play], and also returns what [Solution] calls Worst.
func (g *Graph) PlayRange(samples [][]complex128, frame *Frame, workers int) (f Figures, worst float64, err error) {
	p, err := g.newPlayback(samples, g.full)
	if err != nil {
		return f, 0, err
	}
	f = p.figures(g.nominal(), frame)
	return f, p.worst(f.Infidelity, workers), nil
}

// PlayDrifted is [Graph.Play], with the best frame, after the gain of each of the gate's lines and the frequency of each
// of its qubits have changed by the given amounts.
func (g *Graph) PlayDrifted(samples [][]complex128, gainPercent, frequencyKHz float64) (Figures, error) {
	p, err := g.newPlayback(samples, g.full)
	if err != nil {
		return Figures{}, err
	}
	return p.figures(g.newDrift(Range{gainPercent, frequencyKHz}, func(int) float64 { return 1 }), nil), nil
}

// A playback is some samples as they arrive.
type playback struct {
	*Graph
	resolution resolution
	span       span
	signals    [][]complex128 // by drive
}

func (g *Graph) newPlayback(samples [][]complex128, resolve func([][]complex128) resolution) (*playback, error) {
	if len(samples) != len(g.channels) {
		return nil, fmt.Errorf("there are samples for %d line(s) and the gate has %d", len(samples), len(g.channels))
	}
	driving := make([][]complex128, len(samples))
	for i, c := range g.channels {
		wave := samples[i]
		if len(wave) < c.Samples || slices.ContainsFunc(wave[c.Samples:], func(v complex128) bool { return v != 0 }) {
			return nil, fmt.Errorf("line %q: %d samples do not fit a window of %d followed by zeros; check the sample rate and the gate's times", c.Line, len(wave), c.Samples)
		}
		if k := slices.IndexFunc(wave, func(v complex128) bool { return !(iq.Peak(v) <= 1) }); k >= 0 {
			return nil, fmt.Errorf("line %q: sample %d is %v, outside the DAC's range of ±1", c.Line, k, wave[k])
		}
		driving[i] = slices.Clone(wave[:c.Samples])
		cmplxs.AddConst(-c.line.Offset(), driving[i])
	}
	p := &playback{Graph: g, resolution: resolve(driving)}
	var err error
	if p.span, err = g.span(p.resolution.stepNS); err != nil {
		return nil, err
	}
	for i, wave := range driving {
		signal := make([]complex128, p.span.nodes().Points*len(g.terms))
		g.newConduit(i, p.span).add(signal, wave)
		p.signals = append(p.signals, signal)
	}
	return p, nil
}

func (p *playback) controlsUnder(d drift) []complex128 {
	controls := make([]complex128, len(p.signals[0]))
	for i, signal := range p.signals {
		cmplxs.AddScaled(controls, complex(d.gains[i], 0), signal)
	}
	p.controls(controls, nil)
	return controls
}

func (p *playback) figures(d drift, frame *Frame) Figures {
	size := p.goal.in.rows
	evolver := p.propagator(p.resolution, p.span, d, size)
	block := make([]float64, evolver.Size())
	evolver.Evolve(block, p.controlsUnder(d))

	var f Figures
	final := newMatrix(size, size)
	for column := range size {
		for row := range p.resolution.states {
			if v := evolver.At(block, row, column); row < size {
				final.data[row*size+column] = p.goal.idle[row] * v
			} else if column < p.goal.columns {
				f.Leakage += iq.Abs2(v) / float64(p.goal.columns)
			}
		}
	}
	if p.goal.initial != nil {
		final = final.times(p.goal.in.adjoint())
	}
	f.Evolution = final.slices()

	cost, qubits := newCostNode(&p.goal, evolver.Layout), p.problem.modelQubits()
	if frame == nil {
		cost.search(block)
		f.Infidelity = cost.residual(block, true)
		f.Frame = cost.report(qubits)
	} else {
		cost.adopt(*frame, qubits)
		f.Infidelity, f.Frame = cost.residual(block, false), *frame
	}
	return f
}
