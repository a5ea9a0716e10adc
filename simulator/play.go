package simulator

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/cmat"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/propagator"
)

// Figures say how good some samples are as played.
type Figures struct {
	// Infidelity is the average gate infidelity on the gate's qubits and its spectators, with Frame
	// applied.
	Infidelity float64
	// Leakage is the mean population that ends outside the computational states.
	Leakage float64
	Frame   Frame
	// Evolution is what the window does to the computational states, before the frame is applied.
	// Spectators that are taken in clusters are not among its qubits: it has their mean effect.
	Evolution [][]complex128
	// OwnInfidelity is Infidelity on the gate's own qubits alone, in the mean over the spectators'
	// states. That is what benchmarking measures.
	OwnInfidelity float64
	// Warning says why Infidelity may be far too low, if the clusters lack room for a collision.
	Warning string
}

// A Perturbation is a way in which the hardware differs from its calibration. The zero value is
// none.
type Perturbation struct {
	// Gains multiply what each drive delivers.
	Gains []float64
	// ShiftsGHz move the frequency of each of the setup's own qubits, and its frame with it.
	ShiftsGHz []float64

	// spectatorsGHz move each model's further qubits so, in order, after a shift for each of those.
	spectatorsGHz []float64
}

func (p Perturbation) gain(drive int) float64 {
	if drive < len(p.Gains) {
		return p.Gains[drive]
	}
	return 1
}

// amplify returns some samples times the gains.
func (p Perturbation) amplify(samples [][]complex128) (amplified [][]complex128) {
	for drive, wave := range samples {
		amplified = append(amplified, slices.Clone(wave))
		cmplxs.ScaleReal(p.gain(drive), amplified[drive])
	}
	return amplified
}

func (s *Simulator) checkPerturbation(p Perturbation) error {
	if len(p.Gains) > len(s.channels) || len(p.ShiftsGHz) > len(s.setup.Qubits) {
		return errors.New("a perturbation has at most one gain for each line, and one shift for each " +
			"of the gate's qubits")
	}
	if !nonNegative(floats.Norm(p.Gains, 1), floats.Norm(p.ShiftsGHz, 1)) {
		return errors.New("a perturbation's gains and shifts must be finite")
	}
	return nil
}

// A Playback is some samples as they arrive at the chip. It is safe for concurrent use.
type Playback struct {
	sim        *Simulator
	resolution resolution
	span       span
	driving    [][]complex128 // the samples, by drive
	signals    [][]complex128 // by drive
	around     []*Playback    // of the clusters
	// reference, if not nil, is the core as the clusters have it: without what the fast terms leave.
	reference *Playback
}

// Play sends samples down the lines, one slice a drive, in units of full scale. Past the window
// they must be zero. To replay a pulse under a later calibration, give the setup the carriers and
// oscillators that the samples were made for.
func (s *Simulator) Play(samples [][]complex128) (*Playback, error) {
	driving, err := s.driving(samples)
	if err != nil {
		return nil, err
	}
	p, err := s.play(driving)
	if err != nil {
		return nil, err
	}

	for _, on := range slices.Concat([]*Playback{p}, p.around) {
		if err := on.checkFlux(); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func (s *Simulator) play(driving [][]complex128) (*Playback, error) {
	if s.conserves() {
		if p := s.playConserving(driving); p != nil {
			return p, nil
		}
	}

	p, err := s.newPlayback(driving, s.full(driving))
	if err != nil {
		return nil, err
	}
	for _, cluster := range s.around {
		resolved, err := cluster.resolved()
		if err != nil {
			return nil, err
		}
		played, err := resolved.newPlayback(driving, resolved.full(driving))
		if err != nil {
			return nil, err
		}
		p.around = append(p.around, played)
	}
	return p, nil
}

// swing returns that of what reaches a flux term.
func (p *Playback) swing(term int) (reached swing) {
	for k := term; k < len(p.signals[0]); k += len(p.sim.terms) {
		var level float64
		for _, signal := range p.signals {
			level += real(signal[k])
		}
		reached.lowest = min(reached.lowest, level)
		reached.highest = max(reached.highest, level)
	}
	return reached
}

// checkFlux returns an error if what arrives takes a junction beyond its arc.
func (p *Playback) checkFlux() error {
	for i, t := range p.sim.terms {
		if t.fluxMap == nil {
			continue
		}
		reached := p.swing(i)
		if err := cmp.Or(t.checkFlux(reached.lowest), t.checkFlux(reached.highest)); err != nil {
			return err
		}
	}
	return nil
}

// driving checks samples, and returns those of the window less the offset that nulls each mixer.
func (s *Simulator) driving(samples [][]complex128) ([][]complex128, error) {
	if s.model == nil {
		return nil, errors.New("the simulator is empty; make one with simulator.New")
	}
	if len(samples) != len(s.channels) {
		return nil, fmt.Errorf("there are samples for %d line(s) and the gate has %d",
			len(samples), len(s.channels))
	}
	nonzero := func(v complex128) bool { return v != 0 }
	hasQ := func(v complex128) bool { return imag(v) != 0 }
	outOfRange := func(v complex128) bool { return !(iq.Peak(v) <= 1) }

	driving := make([][]complex128, len(samples))
	for i, c := range s.channels {
		wave := samples[i]
		if len(wave) < c.Samples || slices.ContainsFunc(wave[c.Samples:], nonzero) {
			return nil, fmt.Errorf("line %q: %d samples do not fit a window of %d followed by "+
				"zeros; check the sample rate and the gate's times", c.Line, len(wave), c.Samples)
		}
		if k := slices.IndexFunc(wave, outOfRange); k >= 0 {
			return nil, fmt.Errorf("line %q: sample %d is %v, outside the DAC's range of ±1",
				c.Line, k, wave[k])
		}

		if k := slices.IndexFunc(wave, hasQ); k >= 0 && c.Direct {
			return nil, fmt.Errorf("line %q: sample %d has a Q, and direct synthesis has one output; "+
				"put the real signal in I", c.Line, k)
		}

		driving[i] = slices.Clone(wave[:c.Samples])
		cmplxs.AddConst(-c.Response.Offset(), driving[i])
	}
	return driving, nil
}

func (s *Simulator) newPlayback(driving [][]complex128, r resolution) (*Playback, error) {
	over, err := s.span(r.stepNS)
	if err != nil {
		return nil, err
	}

	p := &Playback{sim: s, resolution: r, span: over, driving: driving}
	for drive, wave := range driving {
		p.signals = append(p.signals, s.newSignalPath(drive, over).signal(wave))
	}

	// The circuit takes short steps, and much of the time that a line may settle in is empty.
	if s.model.Circuit {
		p.span = s.trim(over, p.signals, negligibleAmplitude)
	}
	return p, nil
}

// coefficients returns the Hamiltonian's, indexed [node][term].
func (p *Playback) coefficients(under Perturbation) []complex128 {
	sum := make([]complex128, len(p.signals[0]))
	for drive, signal := range p.signals {
		cmplxs.AddScaled(sum, complex(under.gain(drive), 0), signal)
	}
	p.sim.toCoefficients(sum, nil)

	for drive, c := range p.sim.channels {
		if c.Flux && p.resolution.followsFlux {
			p.restoreJumps(sum, drive, under.gain(drive))
		}
	}
	return sum
}

// Figures evolves the chip, and compares the result with the target. A nil frame stands for the
// best one. It fails on a bad perturbation, and when ctx ends.
func (p *Playback) Figures(ctx context.Context, under Perturbation, frame *Frame) (Figures, error) {
	o, err := p.Evolve(ctx, under)
	if err != nil {
		return Figures{}, err
	}
	return o.Figures(frame), nil
}

// An Outcome is the states that a playback leaves the chip in.
type Outcome struct {
	sim    *Simulator
	states []int // of the model, by row
	layout propagator.Layout
	block  []float64
	// around are those of the clusters, if there are any.
	around []*Outcome
	// effects are theirs on the core, which its states include.
	effects []effect
	// foreseen are their losses, where a forecast stands for them.
	foreseen []loss
	// inherited is what a cluster's core leaks into states that the cluster has no rows for.
	inherited float64
}

// Evolve returns what becomes of each computational state. It fails as
// [Playback.Figures] does.
func (p *Playback) Evolve(ctx context.Context, under Perturbation) (*Outcome, error) {
	s := p.sim
	if err := s.checkPerturbation(under); err != nil {
		return nil, err
	}

	// A table holds only for the shifts that it was made for.
	tabulated := p.resolution.table != nil || p.reference != nil
	if tabulated && slices.ContainsFunc(under.Gains, func(gain float64) bool { return gain != 1 }) {
		amplified, err := s.play(under.amplify(p.driving))
		if err != nil {
			return nil, err
		}
		under.Gains = nil
		return amplified.Evolve(ctx, under)
	}

	evolver, layout := s.evolution(ctx, p.resolution, p.span, under, s.target.in.Rows)
	o := &Outcome{
		sim:    s,
		states: p.resolution.states,
		layout: layout,
		block:  make([]float64, layout.Size()),
	}
	evolver.Evolve(o.block, p.coefficients(under))

	for _, cluster := range p.around {
		outcome, err := cluster.Evolve(ctx, under)
		if err != nil {
			return nil, err
		}
		o.around = append(o.around, outcome)
	}

	reference := o
	if p.reference != nil {
		var err error
		reference, err = p.reference.Evolve(ctx, under)
		if err != nil {
			return nil, err
		}
	}
	o.shareEffects(reference)
	return o, ctx.Err()
}

// Figures compares the states with the target. A nil frame stands for the best one.
func (o *Outcome) Figures(frame *Frame) Figures {
	f := o.ownFigures(frame)
	if len(o.around) > 0 {
		return o.withClusters(f, frame)
	}
	return f
}

// ownFigures are those on the qubits of the outcome's own model.
func (o *Outcome) ownFigures(frame *Frame) Figures {
	qubits := o.sim.model.Modes[:o.sim.model.Qubits]
	f := o.sim.target.figures(o.layout, slices.Clone(o.block), qubits, frame)
	f.Infidelity += o.inherited
	f.OwnInfidelity += o.inherited
	f.Leakage += o.inherited
	return f
}

// figures scores the final states of all the target's input states, and overwrites them.
func (t *target) figures(l propagator.Layout, block []float64, qubits []string, frame *Frame) Figures {
	var f Figures
	size := t.in.Rows

	final := cmat.New(size, size)
	for row, phase := range t.zzPhases {
		for column := range size {
			final.Row(row)[column] = phase * l.At(block, row, column)
		}
	}
	if t.initial != nil {
		final = final.Times(t.in.Adjoint())
	}
	f.Evolution = final.ToRows()

	for column := range t.columns {
		for row := size; row < l.PaddedRows; row++ {
			f.Leakage += iq.Abs2(l.At(block, row, column)) / float64(t.columns)
		}
	}

	r := newResidual(t, l)
	if frame != nil {
		r.setFrame(*frame, qubits)
		f.Infidelity = r.evaluate(block, false)
		f.Frame = *frame
	} else {
		r.resetFrame(block)
		f.Infidelity = r.evaluate(block, true)
		f.Frame = r.namedFrame(qubits)
	}
	f.OwnInfidelity = r.ownInfidelity(f.Infidelity)
	return f
}
