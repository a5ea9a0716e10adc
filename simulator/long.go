package simulator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/internal/iq"
	"example.com/retune/internal/kernel"
	"example.com/retune/simulator/internal/model"
)

// A LongPlayback is a waveform of many gates. It is evolved piece by piece, so the memory that
// this takes does not grow with its length, and the time grows in proportion.
type LongPlayback struct {
	// sim has the window of a few gates.
	sim        *Simulator
	samples    [][]complex128
	windowNS   float64
	resolution resolution
	// whole covers all that counts, in pieces of pieceSteps.
	whole      span
	pieceSteps int
	// A piece's signal depends on the samples this long before and after it.
	earlierNS, laterNS float64
	// series, if not nil, takes the place of the pieces.
	series *sampleSeries
}

// The step is one that would suit a pulse this many times PulseNS. The integration's error then
// stays far below the gates' own, and both add up alike over any number of them.
const gatesResolved = 8

// PlayLong is [New] and [Simulator.Play] for a window of any length. PulseNS is that of one gate.
// The samples are not copied, and the setup's target is not used beyond its checks. A model that
// [New] would take in clusters is refused.
func PlayLong(setup Setup, samples [][]complex128) (*LongPlayback, error) {
	short := setup
	short.WindowNS = min(setup.WindowNS, gatesResolved*cmp.Or(setup.PulseNS, 100))
	short.PulseNS = short.WindowNS
	if err := short.check(); err != nil {
		return nil, err
	}
	if math.IsInf(setup.WindowNS, 0) {
		return nil, errors.New("the window must be finite")
	}
	qubits := setup.allQubits()
	if len(qubits) > MaxQubits || !model.Fits(setup.Device, qubits, len(setup.Qubits)) {
		return nil, errors.New("their model is too large")
	}

	s, err := New(short)
	if err != nil {
		return nil, err
	}
	if len(samples) != len(s.channels) {
		return nil, fmt.Errorf("there are samples for %d line(s) and the setup has %d",
			len(samples), len(s.channels))
	}

	p := &LongPlayback{sim: s, samples: samples, windowNS: setup.WindowNS}
	strongest := make([][]complex128, len(samples))
	for i, c := range s.channels {
		fits := float64(len(samples[i])) < setup.WindowNS*c.SampleRateGSPS+1
		outside := func(v complex128) bool { return !(iq.Peak(v) <= 1) }
		if !fits || slices.ContainsFunc(samples[i], outside) {
			return nil, fmt.Errorf("line %q: the samples must fit the window, and lie within ±1",
				c.Line)
		}
		strongest[i] = aroundPeak(samples[i], c.Samples)
	}
	p.resolution = s.full(strongest)
	p.cut()
	p.series = p.fitSeries()
	return p, nil
}

// aroundPeak returns up to count samples, with the largest among them.
func aroundPeak(samples []complex128, count int) []complex128 {
	at := 0
	for k, v := range samples {
		if iq.Abs2(v) > iq.Abs2(samples[at]) {
			at = k
		}
	}
	first := max(min(at-count/2, len(samples)-count), 0)
	return samples[first:min(first+count, len(samples))]
}

// cut chooses the steps and the pieces.
func (p *LongPlayback) cut() {
	const (
		// The signals of this many steps fit a core's second cache.
		leastPieceSteps = 1 << 12
		// The band limit of a grid rings for 56 of its points, which are under 4 ns.
		ringingNS = 8
	)
	s := p.sim
	for _, c := range s.channels {
		before, after := c.Response.ReachNS()
		p.laterNS = max(p.laterNS, before)
		p.earlierNS = max(p.earlierNS, after)
	}
	var leakDelayNS float64
	for _, t := range s.terms {
		for _, stage := range t.line.Stages {
			if stage.From != "" {
				leakDelayNS = max(leakDelayNS, math.Abs(stage.DelayNS))
			}
		}
	}
	p.earlierNS += ringingNS + leakDelayNS
	p.laterNS += ringingNS + leakDelayNS

	// With whole samples of the first line in a piece, its maps serve every piece.
	rate := s.channels[0].SampleRateGSPS
	pieceNS := max(leastPieceSteps*p.resolution.stepNS, 4*(p.earlierNS+p.laterNS))
	pieceNS = math.Ceil(pieceNS*rate) / rate
	steps := math.Ceil(pieceNS / p.resolution.stepNS)
	stepNS := pieceNS / steps

	before, after := ringingSteps*stepNS, ringingSteps*stepNS
	if s.Filtered() {
		before, after = beforeNS, s.setup.SettleNS
	}
	// The end is exact, since a slow tail still turns its qubit there.
	endNS := p.windowNS + after
	all := math.Ceil((before + endNS) / stepNS)
	p.whole = span{endNS - all*stepNS, stepNS, int(all)}

	// A window of a few pieces is quicker as one, which needs no margins.
	p.pieceSteps = int(steps)
	if p.whole.steps < 2*p.pieceSteps {
		p.pieceSteps = p.whole.steps
	}
}

// Notes returns what the user should know about the model and the lines.
func (p *LongPlayback) Notes() []string {
	if warning := p.sim.Warning(); warning != "" {
		return append(p.sim.Notes(), warning)
	}
	return p.sim.Notes()
}

// Work counts the matrix elements that [LongPlayback.Evolution] applies to a state. Each takes one
// to two nanoseconds.
func (p *LongPlayback) Work() float64 {
	if p.series != nil {
		const realsPerElement = 4 // that a sum of the series gets through in the time of one
		terms, reals := p.series.terms.Dims()
		return float64(p.series.arrival.count) * float64(terms*reals) / realsPerElement
	}

	const signalWork = 200 // of one path in one step, measured by BenchmarkLongSequence
	elements, paths := len(p.resolution.states), 0
	for i, operator := range p.resolution.operators {
		elements += len(operator)
		paths += len(p.sim.terms[i].paths)
	}
	if p.resolution.followsFlux {
		// Each coupling joins a state to four others, and each line to two.
		elements += len(p.resolution.states) * (4*len(p.sim.model.Couplings()) + 2*len(p.sim.terms))
	}
	columns := max(p.sim.target.in.Rows, kernel.Narrow)
	return float64(p.whole.steps) * float64(elements*columns+signalWork*paths)
}

// Evolution returns what the window does to the computational states, as in [Figures].
func (p *LongPlayback) Evolution(ctx context.Context) ([][]complex128, error) {
	size := p.sim.target.in.Rows
	states, evolve := p.basis(size), p.evolveByPieces
	if p.series != nil {
		evolve = p.evolveBySamples
	}
	if err := evolve(ctx, states); err != nil {
		return nil, err
	}
	return p.inFrame(states[:size]), nil
}

// evolveByPieces takes some states, indexed [row][column], over the whole waveform.
func (p *LongPlayback) evolveByPieces(ctx context.Context, states [][]complex128) error {
	s := p.sim
	feeds := make([]feed, len(s.channels))
	for i, c := range s.channels {
		feeds[i].excerpt = c.Response.Excerpts(p.samples[i])
	}

	signal := make([]complex128, (2*p.pieceSteps+1)*len(s.terms))
	for done := 0; done < p.whole.steps; done += p.pieceSteps {
		piece := span{p.whole.timeNS(done), p.whole.stepNS, min(p.pieceSteps, p.whole.steps-done)}

		clear(signal)
		for drive := range feeds {
			if err := p.addSignal(signal, drive, &feeds[drive], piece.startNS); err != nil {
				return err
			}
		}
		used := signal[:piece.nodes().Points*len(s.terms)]
		if err := p.advance(ctx, states, piece, used); err != nil {
			return err
		}
	}
	return nil
}

// advance evolves some states, indexed [row][column], over a piece. It overwrites the signal.
func (p *LongPlayback) advance(
	ctx context.Context, states [][]complex128, piece span, signal []complex128,
) error {
	s, columns := *p.sim, len(states[0])
	if err := (&Playback{sim: &s, signals: [][]complex128{signal}}).checkFlux(); err != nil {
		return err
	}
	s.toCoefficients(signal, nil)

	s.target.initial = states
	evolver, layout := s.evolution(ctx, p.resolution, piece, Perturbation{}, columns)
	block := make([]float64, layout.Size())
	evolver.Evolve(block, signal)

	for row, amplitudes := range states {
		for column := range amplitudes {
			amplitudes[column] = layout.At(block, row, column)
		}
	}
	normalize(states)
	return ctx.Err()
}

// normalize mends each column's norm. The Runge-Kutta rule is not quite unitary, and what it loses
// is no leakage.
func normalize(states [][]complex128) {
	for column := range states[0] {
		var norm float64
		for _, row := range states {
			norm += iq.Abs2(row[column])
		}
		for _, row := range states {
			row[column] /= complex(math.Sqrt(norm), 0)
		}
	}
}

// basis returns the first of the resolution's states, indexed [row][column].
func (p *LongPlayback) basis(columns int) [][]complex128 {
	states := make([][]complex128, len(p.resolution.states))
	for row := range states {
		states[row] = make([]complex128, columns)
	}
	for column := range columns {
		states[column][column] = 1
	}
	return states
}

// inFrame takes the computational rows from the interaction picture to the qubits' frames.
func (p *LongPlayback) inFrame(rows [][]complex128) [][]complex128 {
	m := p.sim.model
	for state, row := range rows {
		cmplxs.Scale(iq.Turn(-m.ZZGHz(state)*p.windowNS), row)
	}
	return rows
}

// A feed takes one drive's samples to the pieces, in their order.
type feed struct {
	excerpt func(dst []complex128, first int)
	samples []complex128
	// path serves a piece that starts leadNS after the excerpt's first sample.
	path   *signalPath
	leadNS float64
}

// addSignal adds what a drive delivers during the piece that starts at a time.
func (p *LongPlayback) addSignal(signal []complex128, drive int, f *feed, startNS float64) error {
	const sameNS = 1e-7 // far above the roundoff of a time, and a millionth of a carrier's period
	c := p.sim.channels[drive]
	first := int(math.Floor((startNS-p.earlierNS)*c.SampleRateGSPS + sampleRoundoff))
	alone := p.pieceSteps == p.whole.steps
	if alone {
		first = 0
	}
	firstNS := float64(first) / c.SampleRateGSPS

	if f.path == nil || math.Abs(startNS-firstNS-f.leadNS) > sameNS {
		f.leadNS = startNS - firstNS
		piece := span{f.leadNS, p.whole.stepNS, p.pieceSteps}
		c.Samples = int(math.Ceil((piece.timeNS(piece.steps) + p.laterNS) * c.SampleRateGSPS))
		if alone {
			c.Samples = max(len(p.samples[drive]), 1)
		}

		var err error
		if c.Response, err = p.sim.respond(c, p.sim.setup.Device.Lines[c.Line]); err != nil {
			return err
		}
		local := *p.sim
		local.channels = slices.Clone(local.channels)
		local.channels[drive] = c
		f.path = local.newSignalPath(drive, piece)
		f.samples = make([]complex128, c.Samples)
	}

	f.excerpt(f.samples, first)
	if slices.ContainsFunc(f.samples, func(v complex128) bool { return v != 0 }) {
		cmplxs.AddScaled(signal, iq.Turn(c.LOGHz*firstNS), f.path.signal(f.samples))
	}
	return nil
}
