package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"example.com/retune/internal/iq"
	"example.com/retune/internal/text"
	"example.com/retune/job/internal/schedule"
	"example.com/retune/job/internal/sequence"
	"example.com/retune/optimizer"
)

// A Step is one gate of a sequence, with the pulse that was solved for it.
type Step struct {
	Task  *Task
	Pulse *Pulse
}

// A Placement is when a gate of a sequence starts.
type Placement struct {
	Gate    string  `json:"gate"`
	StartNS float64 `json:"start_ns"`
}

// A GateSet is the gates that sequences are made of.
type GateSet struct {
	// Tasks are those of one [Job.Plan].
	Tasks []*Task
	// Pulse returns the one that was solved for a task. It is asked only for those that are wanted.
	Pulse func(*Task) (*Pulse, error)
}

// SequenceOptions say how a sequence is made. Only Name is required.
type SequenceOptions struct {
	Name string
	// Qubits are those that a circuit's qubits 0, 1, … stand for: q0, q1, … when nil.
	Qubits []string
	// MarkerNS is how long the marker is high: at each measurement, or without one from the start.
	MarkerNS float64
	// MaxInfidelity replaces the limit that follows from those of the gates.
	MaxInfidelity float64
	// Explain asks for [Circuit.Costs] even if the limit is met.
	Explain bool
}

// Sequence is [GateSet.Join] for pulses that are at hand. No limit on the infidelity applies.
func Sequence(name string, steps []Step, markerNS float64) (*Pulse, error) {
	d := newDraft(GateSet{})
	for i, step := range steps {
		if err := d.addNext(step); err != nil {
			return nil, fmt.Errorf("gate %d of the sequence: %w", i+1, err)
		}
	}
	o := SequenceOptions{Name: name, MarkerNS: markerNS, MaxInfidelity: 1}
	return d.compile(context.Background(), o)
}

// Join plays the named gates window after window, as one waveform for each line. Each pulse is
// turned to follow its qubit's frame, crosstalk is cancelled, and the lines are undone over the
// whole. The figures are those of the whole as played, against the product of the targets. If they
// are above the limit, the error is a [*SequenceError].
func (s GateSet) Join(ctx context.Context, gates []string, o SequenceOptions) (*Pulse, error) {
	d := newDraft(s)
	for _, name := range gates {
		t, err := Find(s.Tasks, name)
		if err != nil {
			return nil, err
		}
		step, err := d.load(t)
		if err != nil {
			return nil, err
		}
		if err := d.addNext(step); err != nil {
			return nil, err
		}
	}
	return d.compile(ctx, o)
}

// A Circuit is what the result of a sequence says beyond that of a gate.
type Circuit struct {
	// Limit is the infidelity that the sequence was allowed.
	Limit float64 `json:"limit"`
	// Estimate is empty if the figures are those of the samples, simulated whole. Otherwise they
	// are an estimate, and it says how that was made.
	Estimate     string        `json:"estimate,omitempty"`
	Measurements []Measurement `json:"measurements,omitempty"`
	// Costs say where the infidelity comes from, the largest part first.
	Costs []Cost `json:"costs,omitempty"`
}

// A Measurement is when a qubit is to be read out. No pulse is played for it.
type Measurement struct {
	Qubit   string  `json:"qubit"`
	Bit     string  `json:"bit,omitempty"`
	StartNS float64 `json:"start_ns"`
}

// defaultMarkerNS is a chosen length, ample for an instrument's trigger input.
const defaultMarkerNS = 20

func (d *draft) compile(ctx context.Context, o SequenceOptions) (*Pulse, error) {
	if err := d.check(o); err != nil {
		return nil, err
	}
	v, err := d.best(ctx, o)
	if err != nil {
		return nil, err
	}

	p := v.pulse
	p.Circuit.Limit = cmp.Or(o.MaxInfidelity, sequence.Limit(d.steps))
	missed := !(p.Infidelity <= p.Circuit.Limit)
	if missed || o.Explain {
		costs, err := v.chip.Costs(ctx, v.waveform, p.Infidelity)
		if err != nil {
			return nil, d.explain(err)
		}
		p.Circuit.Costs = costsOf(costs)
	}
	if missed {
		return nil, &SequenceError{Result: &p.Result}
	}
	return p, d.explain(p.pack())
}

// A version is one way to play a draft, with its figures.
type version struct {
	chip     *sequence.Chip
	waveform *sequence.Waveform
	pulse    *Pulse
}

// best undoes the lines over the whole waveform. That inverse is cut off at both ends, where a gate
// as solved allows for the cut. So a short sequence is also tried with its drives as they are.
func (d *draft) best(ctx context.Context, o SequenceOptions) (version, error) {
	// Beyond this many gates, their own errors outweigh those of the ends.
	const short = 200
	notes := d.notes
	whole, err := d.play(ctx, o, false)
	if err != nil || len(whole.pulse.Sequence) > short || !whole.losesAtItsEnds() {
		return whole, err
	}

	fitted := make([]sequence.Gate, len(d.gates))
	for i, g := range d.gates {
		fitted[i] = g.Gate
	}
	d.notes = notes
	asSolved, err := d.play(ctx, o, true)
	if err == nil && asSolved.pulse.Infidelity < whole.pulse.Infidelity {
		return asSolved, nil
	}

	for i, g := range d.gates {
		g.Gate = fitted[i]
	}
	return whole, ctx.Err()
}

// losesAtItsEnds reports whether a drive line's inverse may be why a version is worse than its
// gates.
func (v version) losesAtItsEnds() bool {
	var own float64
	for _, s := range v.waveform.Steps {
		if s.Gate != nil {
			own += s.Gate.Infidelity
		}
	}
	undone := func(l sequence.Line) bool {
		whole, _ := l.Split(v.chip.Device)
		return l.CarrierGHz != 0 && len(whole.Stages) > 0
	}
	return v.pulse.Infidelity > 2*own && slices.ContainsFunc(v.chip.Lines, undone)
}

func (d *draft) play(ctx context.Context, o SequenceOptions, asSolved bool) (v version, err error) {
	if v.chip, err = d.prepare(ctx, asSolved); err != nil {
		return v, err
	}
	markerNS := d.mark(v.chip, o.MarkerNS)

	if v.waveform, err = v.chip.Compile(ctx, d.steps); err != nil {
		return v, d.explain(err)
	}
	if markerNS > v.waveform.WindowNS && len(d.measured) == 0 {
		return v, fmt.Errorf("a marker of %g ns does not fit the sequence's %g ns; shorten it",
			markerNS, v.waveform.WindowNS)
	}
	figures, err := v.chip.Judge(ctx, v.waveform)
	if err != nil {
		return v, d.explain(err)
	}

	v.pulse = d.describe(o.Name, v.chip, v.waveform, figures)
	markerSamples := markerNS * v.pulse.Drives[0].SampleRateGSPS
	v.pulse.MarkerSamples = int(math.Ceil(markerSamples - schedule.SampleSlack))
	return v, nil
}

func (d *draft) check(o SequenceOptions) error {
	if err := text.CheckName(o.Name); err != nil {
		return fmt.Errorf("the sequence %s: %w", text.Excerpt(o.Name), err)
	}
	switch {
	case len(d.gates) == 0:
		return d.explain(errors.New("it has no gate that takes a pulse, so there is no waveform"))
	case !(o.MarkerNS >= 0 && o.MarkerNS <= 1e6):
		return fmt.Errorf("a marker of %g ns does not fit; give 0 to 1e6 ns", o.MarkerNS)
	case !(o.MaxInfidelity >= 0 && o.MaxInfidelity <= 1):
		return fmt.Errorf("the limit on the infidelity is %g; give one up to 1", o.MaxInfidelity)
	}
	return nil
}

// explain says where an error arose.
func (d *draft) explain(err error) error {
	var frame *schedule.FrameError
	switch {
	case err == nil:
		return nil
	case errors.As(err, &frame):
		place := "the sequence"
		if d.file != "" {
			place = fmt.Sprintf("%s:%d", d.file, d.sourceLines[frame.Step])
		}
		return fmt.Errorf("%s: gate %q cannot be played here: %w; play it first, or use a gate "+
			"such as cz or iswap", place, d.steps[frame.Step].Gate.Name, err)
	}
	return fmt.Errorf("%s: %w", cmp.Or(d.file, "the sequence"), err)
}

// describe returns the pulse of a waveform, without its files.
func (d *draft) describe(
	name string, chip *sequence.Chip, w *sequence.Waveform, f sequence.Figures,
) *Pulse {
	p := &Pulse{Samples: w.Samples, Result: Result{
		Format:      resultFormat,
		Gate:        name,
		Infidelity:  f.Infidelity,
		Leakage:     f.Leakage,
		Budget:      sequenceBudget(f, chip.Decoherence(w, f)),
		WindowNS:    w.WindowNS,
		DurationNS:  w.WindowNS,
		TailNS:      new(float64),
		UpTo:        optimizer.UpToZ,
		VirtualZRad: f.ZRad,
		Circuit:     &Circuit{Estimate: f.Estimate},
	}}

	var waits int
	for i, s := range w.Steps {
		if s.Gate != nil {
			p.Qubits = sequence.Union(p.Qubits, s.Gate.Qubits...)
			p.Sequence = append(p.Sequence, Placement{s.Gate.Name, roundNS(w.Slots[i].StartNS)})
		} else if s.ZRad != 0 {
			p.Qubits = sequence.Union(p.Qubits, s.Qubits...)
		}
		if w.Slots[i].WaitNS > 0 {
			waits++
		}
	}
	p.Spectators = sequence.Union(p.Qubits, chip.Qubits...)[len(p.Qubits):]
	p.Circuit.Measurements = d.measurements(w)

	if waits > 0 {
		d.note("%d gate(s) wait for the frames of their qubits, up to one period of their beat "+
			"or carrier", waits)
	}
	if f.Estimate != "" {
		d.note("the infidelity is an estimate: %s", f.Estimate)
	}
	p.Notes = sequence.Union(d.notes, slices.Concat(w.Notes, f.Notes)...)

	for i, l := range chip.Lines {
		drive := d.wiring[i]
		drive.AWG = l.AWG
		drive.Samples = len(w.Samples[i])
		for _, v := range w.Samples[i] {
			drive.PeakOfFullScale = max(drive.PeakOfFullScale, iq.Peak(v))
		}
		p.Drives = append(p.Drives, drive)
	}
	p.Stack = d.gates[0].Task.handoverOfLines(&p.Result)
	return p
}

// roundNS drops the roundoff of a sum of windows.
func roundNS(ns float64) float64 { return math.Round(ns*1e9) / 1e9 }

func sequenceBudget(f sequence.Figures, decoherence map[string]float64) *optimizer.Budget {
	if len(decoherence) == 0 {
		return nil
	}

	b := &optimizer.Budget{Leakage: min(f.Leakage, f.Infidelity), DecoherenceByQubit: decoherence}
	for _, qubit := range text.Keys(decoherence) {
		b.Decoherence += decoherence[qubit]
	}
	b.Coherent = f.Infidelity - b.Leakage
	b.Total = f.Infidelity + b.Decoherence
	return b
}
