package job

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"example.com/retune/awg"
	"example.com/retune/internal/cmat"
	"example.com/retune/job/internal/sequence"
	"example.com/retune/job/internal/unitary"
	"example.com/retune/optimizer"
)

// A draft is a sequence whose steps are being listed.
type draft struct {
	set    GateSet
	loaded map[*Task]Step
	// gates are those that the steps play, in the order of their first.
	gates  []*draftGate
	gateOf map[Step]*draftGate

	steps []sequence.Step
	// qubits are all that the steps so far play on.
	qubits   []string
	measured []measured
	// samples counts those of the gates so far.
	samples float64
	// file is the circuit's, if there is one, and sourceLines has the line there of each step.
	file        string
	sourceLines []int
	sourceLine  int

	// wiring describes each line of the chip, once the draft is prepared.
	wiring []Drive
	notes  []string
}

// A draftGate is a step's gate as the sequence plays it. All of it is set once the draft is
// prepared.
type draftGate struct {
	Step
	sequence.Gate
}

// measured says which step stands for a measurement.
type measured struct {
	step int
	bit  string
}

func newDraft(set GateSet) *draft {
	return &draft{set: set, loaded: map[*Task]Step{}, gateOf: map[Step]*draftGate{}}
}

func (d *draft) note(format string, args ...any) {
	d.notes = sequence.Union(d.notes, fmt.Sprintf(format, args...))
}

func (d *draft) add(step sequence.Step) {
	d.steps = append(d.steps, step)
	d.sourceLines = append(d.sourceLines, d.sourceLine)
}

func (d *draft) addZ(qubit string, rad float64) {
	d.add(sequence.Step{Qubits: []string{qubit}, ZRad: rad})
}

// load returns a task of the set with its pulse.
func (d *draft) load(t *Task) (Step, error) {
	if step, known := d.loaded[t]; known {
		return step, nil
	}
	if err := t.unusable(); err != nil {
		return Step{}, err
	}
	if d.set.Pulse == nil {
		return Step{}, errNoPulse
	}

	p, err := d.set.Pulse(t)
	if err != nil {
		return Step{}, err
	}
	d.loaded[t] = Step{t, p}
	return d.loaded[t], nil
}

// addNext adds a gate that starts when all before it have ended.
func (d *draft) addNext(step Step) error {
	g, err := d.gate(step)
	if err != nil {
		return err
	}
	d.qubits = sequence.Union(d.qubits, g.Qubits...)
	d.add(sequence.Step{Qubits: d.qubits})
	return d.addGate(step)
}

// addGate adds a gate, between the local rotations that it was solved with.
func (d *draft) addGate(step Step) error {
	g, err := d.gate(step)
	if err != nil {
		return err
	}

	if err := d.addRotations(g, step.Pulse.RotationsBefore); err != nil {
		return err
	}
	d.add(sequence.Step{Gate: &g.Gate})
	for _, drive := range step.Pulse.Drives {
		d.samples += step.Pulse.WindowNS * drive.SampleRateGSPS
	}
	if d.samples > sequence.MaxSamples {
		return fmt.Errorf("the gates up to here have more samples than the limit of %d; "+
			"split the circuit", sequence.MaxSamples)
	}
	return d.addRotations(g, step.Pulse.RotationsAfter)
}

// addRotations plays each U(θ, φ, λ) as Z(φ + π)·SX·Z(θ + π)·SX·Z(λ).
func (d *draft) addRotations(g *draftGate, rotations map[string]optimizer.Euler) error {
	for _, qubit := range g.Qubits {
		e, rotated := rotations[qubit]
		if !rotated {
			continue
		}

		sx, err := d.match("sx", unitary.U(math.Pi/2, -math.Pi/2, math.Pi/2), []string{qubit})
		if err != nil && !errors.Is(err, errNoMatch) {
			return err
		}
		if err != nil || sx.Pulse.UpTo == optimizer.UpToLocal {
			return g.Task.locate(fmt.Errorf("it was solved up to local rotations, which a "+
				"sequence plays with an sx, and %q has none; add one, or solve the gate with "+
				`up_to = "z"`, qubit))
		}

		d.addZ(qubit, e.LambdaRad)
		for _, rad := range []float64{e.ThetaRad, e.PhiRad} {
			if err := d.addGate(sx); err != nil {
				return err
			}
			d.addZ(qubit, rad+math.Pi)
		}
	}
	return nil
}

// worthAWait is the error at another phase of its carrier that a gate waits to avoid. Starting
// between two samples can cost about a tenth of it.
const worthAWait = 1e-5

// sameNS is far above the roundoff of a duration, and far below a sample.
const sameNS = 1e-6

func (d *draft) gate(step Step) (*draftGate, error) {
	if g, known := d.gateOf[step]; known {
		return g, nil
	}
	t, p := step.Task, step.Pulse
	if err := cmp.Or(t.unusable(), p.check()); err != nil {
		return nil, err
	}
	if err := t.checkJoinable(p); err != nil {
		return nil, t.locate(err)
	}
	if math.Abs(p.DurationNS-t.problem.DurationNS) > sameNS {
		d.note("gate %q is played as it was solved, in %g ns, though the job now gives it %g ns; "+
			"optimize it again for that", t.Name, p.DurationNS, t.problem.DurationNS)
	}

	// A target may be typed to four decimals, and a long product would drift.
	target := cmat.FromRows(t.problem.Target.Unitary).NearestIsometry().ToRows()
	g := &draftGate{step, sequence.Gate{
		Name:       t.Name,
		Qubits:     t.problem.Qubits,
		Spectators: t.problem.Spectators,
		Target:     withoutRotations(target, t.problem.Qubits, p),
		Limit:      t.Gate.Limit(),

		SolvedInfidelity: p.Infidelity,
		Commensurate:     p.CarrierPhaseInfidelity > p.Infidelity+worthAWait,
	}}
	d.gates = append(d.gates, g)
	d.gateOf[step] = g
	return g, nil
}

func (t *Task) checkJoinable(p *Pulse) error {
	switch {
	case t.problem.Target.Unitary == nil:
		return errors.New("a state transfer cannot be part of a sequence; give the gate a matrix")
	case !unitary.Matrix(t.problem.Target.Unitary).ActsOn(len(t.problem.Qubits)):
		return errors.New("its target does not fit the number of its qubits; retune check " +
			"says more")
	case p.Sequence != nil:
		return errors.New("its folder holds a sequence, and not its own pulse; optimize it again")
	}

	alike := func(solved Drive, planned optimizer.Drive) bool {
		direct := solved.Synthesis == synthesisDirect
		return solved.Line == planned.Line && direct == planned.Direct
	}
	if !slices.EqualFunc(p.Drives, t.problem.Drives, alike) {
		return errors.New("the pulse was made for other lines or wiring than the gate's; " +
			"optimize it again")
	}
	return nil
}

// withoutRotations returns what a pulse itself does, if local rotations make it the target.
func withoutRotations(target unitary.Matrix, qubits []string, p *Pulse) unitary.Matrix {
	undo := func(rotations map[string]optimizer.Euler) unitary.Matrix {
		product := unitary.Identity(len(qubits))
		for i, qubit := range qubits {
			e := rotations[qubit]
			product.Apply(unitary.U(e.ThetaRad, e.PhiRad, e.LambdaRad), i)
		}
		return product.Adjoint()
	}
	return undo(p.RotationsAfter).Times(target).Times(undo(p.RotationsBefore))
}

// mark returns the marker's length, and allows for the bit that it costs some instruments.
func (d *draft) mark(chip *sequence.Chip, wantedNS float64) (markerNS float64) {
	markerNS = wantedNS
	if markerNS == 0 && len(d.measured) > 0 {
		markerNS = defaultMarkerNS
		for _, l := range chip.Lines {
			// A Trueform has one in its files, but takes none in an upload.
			model, err := awg.FindModel(l.AWG.Model)
			if err == nil && (model.Markers == 0 || slices.Contains(model.Formats, "arb")) {
				d.note("the %s takes no marker, so only result.json says when to measure",
					model.Title)
				return 0
			}
		}
	}

	if markerNS > 0 {
		for i := range chip.Lines {
			chip.Lines[i].AWG = chip.Lines[i].AWG.Marked()
		}
	}
	return markerNS
}

// measurements returns their times. One that no gate or delay follows on its qubit waits for the
// end of the window: the figures are for that moment, and one trigger then serves all.
func (d *draft) measurements(w *sequence.Waveform) (all []Measurement) {
	lastTimed := map[string]int{}
	for i, s := range w.Steps {
		var busy []string
		if s.Gate != nil {
			busy = s.Gate.Qubits
		} else if s.DelayNS > 0 {
			busy = s.Qubits
		}
		for _, qubit := range busy {
			lastTimed[qubit] = i
		}
	}

	for _, m := range d.measured {
		qubit, startNS := w.Steps[m.step].Qubits[0], w.WindowNS
		if lastTimed[qubit] > m.step {
			startNS = w.Slots[m.step].StartNS
			d.note("a measurement within the circuit takes no time, and the infidelity leaves " +
				"it out; a delay after it must allow for the readout")
		}
		all = append(all, Measurement{qubit, m.bit, roundNS(startNS)})
	}
	return all
}

// markerStartsNS returns the times of a sequence's measurements, in order and each once.
func (r *Result) markerStartsNS() (starts []float64) {
	if r.Circuit == nil {
		return nil
	}
	for _, m := range r.Circuit.Measurements {
		starts = append(starts, m.StartNS)
	}
	slices.Sort(starts)
	return slices.Compact(starts)
}
