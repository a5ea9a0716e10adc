package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"example.com/retune/awg"
	"example.com/retune/internal/text"
	"example.com/retune/optimizer"
)

// Replay returns a pulse's result with the figures that its samples, and its own virtual Z, have
// under the task's calibration.
func (t *Task) Replay(p *Pulse) (*Result, error) { return t.Track(p, nil) }

// Track is [Task.Replay] through a tracker of the gate, which may be nil.
func (t *Task) Track(p *Pulse, tracker *optimizer.Tracker) (*Result, error) {
	problem, err := t.problemOf(p)
	if err := cmp.Or(err, p.check()); err != nil {
		return nil, err
	}
	replay, err := tracker.Replay(problem, p.Samples, *p.frame())
	if err != nil {
		return nil, t.locate(err)
	}

	r := p.Result
	r.Infidelity = max(replay.Figures.Infidelity, 0)
	r.Leakage = replay.Figures.Leakage
	r.Warning = replay.Figures.Warning
	r.WorstInfidelity = replay.Worst
	r.Robust = t.Gate.Robust
	r.Budget = replay.Budget
	return &r, nil
}

// Prepare makes a tracker ready for a pulse, as [optimizer.Tracker.Prepare] does.
func (t *Task) Prepare(ctx context.Context, p *Pulse, tracker *optimizer.Tracker) error {
	problem, err := t.problemOf(p)
	if err := cmp.Or(err, p.check()); err != nil {
		return err
	}
	return t.locate(tracker.Prepare(ctx, problem, p.Samples, *p.frame()))
}

// Simulate judges a pulse that was not solved for: the samples in one CSV for each line, as they
// are, or without files the gate's start, predistorted and quantized. No limit on the infidelity
// applies.
func (t *Task) Simulate(csvFiles []string) (*Pulse, error) {
	g, err := t.Graph(nil)
	if err != nil {
		return nil, err
	}
	if csvFiles == nil {
		return t.simulateStart(g)
	}
	if len(csvFiles) != len(t.routes) {
		return nil, t.locate(fmt.Errorf("it has the lines %q; give one CSV for each, in that order",
			t.Gate.Lines))
	}

	samples := make([][]complex128, len(csvFiles))
	for i, c := range g.Drives() {
		if samples[i], err = readSamples(csvFiles[i], c); err != nil {
			return nil, err
		}
	}

	p, err := t.judge(g, nil, samples, nil)
	if err == nil {
		err = p.pack()
	}
	return p, t.locate(err)
}

func (t *Task) simulateStart(g *optimizer.Graph) (*Pulse, error) {
	s, err := t.settings(g)
	if err != nil {
		return nil, err
	}
	if s.From == nil {
		if s.From, err = g.Initial(s.Start, s.Seed); err != nil {
			return nil, t.locate(err)
		}
	}

	p, err := t.realize(g, s.From, nil)
	if err == nil {
		err = p.pack()
	}
	return p, t.locate(err)
}

// readSamples reads a line's CSV, and fills the rest of its window with zeros.
func readSamples(path string, c optimizer.Channel) ([]complex128, error) {
	const sameRate = 1e-3 // since a file's times may be rounded

	wave, rate, err := readCSV(path)
	if err != nil {
		return nil, err
	}
	if math.Abs(rate/c.SampleRateGSPS-1) > sameRate {
		return nil, fmt.Errorf("%s is at %g GS/s, and line %q plays at %g; change the job's "+
			"sample_rate_gsps", path, rate, c.Line, c.SampleRateGSPS)
	}
	return append(wave, make([]complex128, max(c.Samples-len(wave), 0))...), nil
}

func readCSV(path string) (samples []complex128, rateGSPS float64, err error) {
	data, err := text.ReadFile(path)
	if err != nil {
		return nil, 0, err
	}
	return awg.DecodeCSV(path, data)
}

// realize predistorts some envelopes and judges them.
func (t *Task) realize(
	g *optimizer.Graph, envelopes optimizer.Pulse, moreZRad map[string]float64,
) (*Pulse, error) {
	samples, err := g.Sample(envelopes)
	if err != nil {
		return nil, err
	}
	return t.judge(g, envelopes, samples, moreZRad)
}

// judge quantizes samples and plays them, with the best frame turned on by moreZRad. The pulse has
// no files yet.
func (t *Task) judge(
	g *optimizer.Graph, envelopes optimizer.Pulse, samples [][]complex128,
	moreZRad map[string]float64,
) (*Pulse, error) {
	for i, r := range t.routes {
		if err := r.AWG.Quantize(samples[i]); err != nil {
			return nil, fmt.Errorf("line %q: %w", t.problem.Drives[i].Line, err)
		}
	}

	f, worst, err := g.PlayRange(samples, nil, 1)
	if err == nil && len(moreZRad) > 0 {
		frame := f.Frame
		frame.VirtualZRad = maps.Clone(frame.VirtualZRad)
		for qubit, rad := range moreZRad {
			frame.VirtualZRad[qubit] += rad
		}
		f, err = g.Play(samples, &frame)
	}
	if err != nil {
		return nil, err
	}

	p, err := t.describe(g, envelopes, samples, f)
	if err != nil {
		return nil, err
	}
	p.WorstInfidelity = worst
	p.Robust = t.problem.Robust
	return p, nil
}

// A Correction is a change of a pulse that measurements on the device called for.
type Correction struct {
	// Drives is added to the coefficients, and VirtualZRad to the Z that the model then finds best.
	Drives      []Coefficients     `json:"drives"`
	VirtualZRad map[string]float64 `json:"virtual_z_rad,omitempty"`
}

// NewCorrection returns the correction that adds change to a pulse's envelopes.
func NewCorrection(of *Pulse, change optimizer.Pulse, virtualZRad map[string]float64) *Correction {
	c := &Correction{VirtualZRad: virtualZRad}
	for i, e := range change {
		// Task.Correct refuses an envelope for a line that the pulse lacks.
		flux := of != nil && i < len(of.Drives) && of.Drives[i].Flux != nil
		c.Drives = append(c.Drives, coefficientsOf(e, flux))
	}
	return c
}

// Envelopes returns the change of each line's envelope.
func (c *Correction) Envelopes() (change optimizer.Pulse) {
	for _, d := range c.Drives {
		change = append(change, d.envelope())
	}
	return change
}

// Correct returns a solved pulse with a correction added, predistorted and quantized anew. It fails
// if that leaves the amplitude bound or the DAC's range. No limit on the infidelity applies: the
// correction is for what the model lacks.
func (t *Task) Correct(p *Pulse, c *Correction) (*Pulse, error) {
	g, err := t.Graph(p)
	if err := cmp.Or(err, p.check(), c.check()); err != nil {
		return nil, err
	}
	if len(c.Drives) != len(p.Drives) || p.Correction != nil {
		return nil, t.locate(errors.New("a correction needs an entry for each line, and a pulse " +
			"that has none yet"))
	}

	envelopes := p.Envelopes().Add(1, c.Envelopes())
	if err := g.Allows(envelopes); err != nil {
		return nil, t.locate(err)
	}
	corrected, err := t.realize(g, envelopes, c.VirtualZRad)
	if err != nil {
		return nil, t.locate(err)
	}

	corrected.Correction = c
	corrected.Method = p.Method
	corrected.Stop = p.Stop
	corrected.Notes = append(slices.Clip(corrected.Notes), fmt.Sprintf("a closed-loop correction "+
		"is added, for what the model lacks; without it the model gives %.2g", p.Infidelity))
	return corrected, t.locate(corrected.pack())
}
