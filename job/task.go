package job

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/retune/awg"
	"example.com/retune/calibration"
	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
	"example.com/retune/optimizer"
)

// A Task is one gate under one calibration: all that its solve depends on. It is safe for concurrent use.
type Task struct {
	Name string
	// Gate has its qubits and lines filled in.
	Gate Gate
	// Err says why the gate cannot be solved under this calibration. Every method then fails with it.
	Err error

	job     *Job
	entry   string // the gate's name in the job file
	chip    *chip
	problem optimizer.Problem
	routes  []route
	notes   []string
	joined  bool // it stands for its gate within a sequence
}

// A route is where one of a gate's lines is played.
type route struct {
	Wire
	AWG awg.Instrument
}

// A chip is a calibration with what every gate looks up in it.
type chip struct {
	whole, usable *calibration.Device
	leaky         *calibration.Device // whole, with only the lines that crosstalk reaches
	driveLines    map[string][]string // by qubit
	lab           labChannels
	// err says what is wrong with a calibration that was built by hand.
	err error
}

func newChip(d *calibration.Device) *chip {
	if d == nil {
		return &chip{err: errNoCalibration}
	}
	if err := d.Validate(); err != nil {
		return &chip{whole: d, err: fmt.Errorf("the calibration: %w", err)}
	}

	c := &chip{whole: d, usable: d.Usable(), leaky: withLeakyLines(d), driveLines: map[string][]string{}}
	for _, name := range text.Keys(d.Lines) {
		if line := d.Lines[name]; line.Kind != calibration.Flux {
			c.driveLines[line.Drives] = append(c.driveLines[line.Drives], name)
		}
	}
	return c
}

// Plan returns a task for each of the job's gates, sorted by name. A gate that does not fit the calibration has Err
// set, and leaves the others alone. If the job or the calibration was built by hand and is not
// valid, there is at least one task, and each has that error.
func (j *Job) Plan(d *calibration.Device) []*Task {
	j, err := j.checked()
	if err != nil {
		return j.refuseAll(err)
	}
	c := newChip(d)

	var tasks []*Task
	for entry, gate := range j.Gates {
		if gate.ForEach == "" || c.err != nil {
			tasks = append(tasks, j.newTask(c, entry, entry, gate))
			continue
		}
		qubits := gate.Qubits
		if qubits == nil {
			qubits = text.Keys(d.Qubits)
		}
		for _, qubit := range qubits {
			gate.ForEach, gate.Qubits = "", []string{qubit}
			tasks = append(tasks, j.newTask(c, entry, entry+"_"+qubit, gate))
		}
	}
	slices.SortFunc(tasks, func(a, b *Task) int {
		return cmp.Or(text.Natural(strings.ToLower(a.Name), strings.ToLower(b.Name)), strings.Compare(a.entry, b.entry))
	})
	var distinct []*Task
	for _, t := range tasks {
		if last := len(distinct) - 1; last >= 0 && strings.EqualFold(distinct[last].Name, t.Name) {
			distinct[last].Err = t.locate(fmt.Errorf("two gates get the name %q; rename one", t.Name))
		} else {
			distinct = append(distinct, t)
		}
	}
	return distinct
}

// Find returns the task with a name, or an error that offers the nearest.
func Find(tasks []*Task, name string) (*Task, error) {
	var names []string
	for _, t := range tasks {
		if t == nil {
			return nil, errUnplanned
		}
		if t.Name == name {
			return t, nil
		}
		names = append(names, t.Name)
	}
	return nil, fmt.Errorf("the job has no gate %s; %s", text.Excerpt(name), text.Suggest(name, names))
}

// Target is what the gate must do.
func (t *Task) Target() optimizer.Target { return t.problem.Target }

// With returns the task for another form of its gate, under the same calibration.
func (t *Task) With(gate Gate) *Task {
	if !t.planned() {
		return &Task{Name: t.Name, Gate: gate, Err: t.unusable()}
	}
	return t.job.newTask(t.chip, t.entry, t.Name, gate)
}

// Calibration is the whole one that the task was planned under, or nil if it was not.
func (t *Task) Calibration() *calibration.Device {
	if !t.planned() {
		return nil
	}
	return t.chip.whole
}

// Under returns the task for the same gate under another calibration.
func (t *Task) Under(d *calibration.Device) *Task {
	if !t.planned() {
		return t.With(t.Gate)
	}
	return t.job.newTask(newChip(d), t.entry, t.Name, t.Gate)
}

func (j *Job) newTask(c *chip, entry, name string, gate Gate) *Task {
	t := &Task{Name: name, Gate: gate, job: j, entry: entry, chip: c, Err: c.err}
	if t.Err != nil {
		return t
	}
	for _, step := range []func() error{func() error { return text.CheckName(name) }, gate.validate, t.planQubits, t.planLines} {
		if t.Err = t.locate(step()); t.Err != nil {
			return t
		}
	}
	t.problem.Device = t.problem.Part()
	return t
}

// locate puts an error at the gate's place in the job file.
func (t *Task) locate(err error) error {
	return t.job.file().Locate(config.Path{"gates", t.entry}.Within(err))
}

func (t *Task) planQubits() error {
	g, whole := t.Gate, t.chip.whole
	p := optimizer.Problem{
		Device: t.chip.usable, Qubits: g.Qubits, UpTo: g.UpTo, Robust: g.Robust, Harmonics: g.harmonics(),
		DurationNS: g.DurationNS, LeadNS: g.LeadNS, TailNS: g.TailNS, SettleNS: g.SettleNS, NetZero: g.NetZero,
	}
	p.Target, _ = g.target() // validated
	for i, name := range slices.Concat(g.Qubits, t.spectators()) {
		own, at := i < len(g.Qubits), config.Path{"spectators"}
		if own {
			at = config.Path{"qubits"}
		}
		switch q, ok := whole.Qubits[name]; {
		case !ok:
			return at.Errorf("the calibration has no qubit %s; %s", text.Excerpt(name), text.Suggest(name, text.Keys(whole.Qubits)))
		case q.Unknown() != "" && own:
			return at.Errorf("qubit %q is left out: %s; measure it, and add it to the calibration", name, q.Unknown())
		case q.Unknown() != "":
			t.notes = append(t.notes, fmt.Sprintf("the spectator %q is left out of the model: %s", name, q.Unknown()))
		case !own:
			p.Spectators = append(p.Spectators, name)
		}
	}
	t.problem = p
	return nil
}

func (t *Task) planLines() error {
	g, at := &t.Gate, config.Path{"lines"}
	if g.Lines == nil {
		for _, qubit := range g.Qubits {
			lines := t.chip.driveLines[qubit]
			if len(lines) != 1 {
				return at.Errorf("qubit %q has %d drive lines in the calibration; add one there, or list the gate's lines", qubit, len(lines))
			}
			g.Lines = append(g.Lines, lines[0])
		}
	}
	for key, lines := range map[string][]string{"carrier": text.Keys(g.Carrier), "carrier_ghz": text.Keys(g.CarrierGHz)} {
		for _, line := range lines {
			if !slices.Contains(g.Lines, line) || g.Carrier[line] != "" && g.CarrierGHz[line] != 0 {
				return config.Path{key, line}.Errorf("it must be one of the gate's lines %q, and have one carrier", g.Lines)
			}
		}
	}
	for _, name := range g.Lines {
		line, ok := t.chip.usable.Lines[name]
		if !ok {
			return at.Errorf("the calibration has no line %s to a known qubit; %s", text.Excerpt(name), text.Suggest(name, text.Keys(t.chip.usable.Lines)))
		}
		if err := t.planLine(name, line.Kind == calibration.Flux); err != nil {
			return err
		}
	}
	return nil
}

func (t *Task) planLine(name string, flux bool) error {
	g, at := t.Gate, config.Path{"lines"}
	wire, ok := t.job.Wiring[name]
	if !ok {
		if wire, ok = t.job.Wiring[otherLines]; !ok {
			return at.Errorf(`line %q is not wired; add %[1]s = { instrument = "NAME", outputs = [1, 2] } under [wiring]`, name)
		}
		if wire.Outputs = []int{2*len(t.routes) + 1, 2*len(t.routes) + 2}; flux {
			wire.Outputs, wire.LOGHz, wire.Synthesis = wire.Outputs[:1], 0, ""
		} else if wire.direct() {
			wire.Outputs = wire.Outputs[:1]
		}
	}
	r := route{wire, t.job.Instruments[wire.Instrument]}
	d := optimizer.Drive{
		Line: name, CarrierOf: g.Carrier[name], CarrierGHz: g.CarrierGHz[name], LOGHz: wire.LOGHz,
		SampleRateGSPS: r.AWG.SampleRateGSPS, MaxAmplitude: g.MaxAmplitudeMHz, InPhaseOnly: g.Quadratures == "i",
		Direct: wire.direct(),
	}
	bound := "max_amplitude_mhz"
	if flux {
		d.MaxAmplitude, bound = g.MaxFlux, "max_flux"
	}
	_, tooLong := r.AWG.RecordLength(int(min((g.LeadNS+g.DurationNS+g.TailNS)*d.SampleRateGSPS+1-1e-6, 1e9)))
	switch {
	case d.MaxAmplitude == 0:
		return config.Path{bound}.Errorf("it is missing, and line %q needs a bound on its pulse", name)
	case flux && len(wire.Outputs) != 1:
		return at.Errorf("line %q is a flux line, which takes one output; wire it with outputs = [%d]", name, wire.Outputs[0])
	case !flux && !d.Direct && len(wire.Outputs) == 1 && (!d.InPhaseOnly || d.LOGHz != 0):
		return at.Errorf(`line %q has one output, so it can play no Q; wire two, or set quadratures = "i" and no lo_ghz; %s`, name, directHint)
	case tooLong != nil:
		return config.Path{"duration_ns"}.Within(tooLong)
	}
	for i, other := range t.routes {
		shares := slices.ContainsFunc(other.Outputs, func(output int) bool { return slices.Contains(wire.Outputs, output) })
		if line := t.problem.Drives[i].Line; shares && other.Instrument == wire.Instrument && line != name {
			return at.Errorf("lines %q and %q share an output of %q; wire them apart", line, name, wire.Instrument)
		}
	}
	t.routes, t.problem.Drives = append(t.routes, r), append(t.problem.Drives, d)
	t.noteInstrument(r.AWG)
	t.noteZeroOscillator(name, wire)
	return at.Within(r.AWG.CheckOutputs(wire.Outputs))
}

// Device is the part of the calibration that the gate depends on, or nil if it has an Err.
func (t *Task) Device() *calibration.Device {
	if t.Err != nil {
		return nil
	}
	return t.problem.Device
}

// Digests returns hashes of what the job says about the gate, and of [Task.Device]. Tasks with equal digests have equal solves.
func (t *Task) Digests() (recipe, device string) {
	if t.unusable() != nil {
		return "", ""
	}
	var formats [][]string
	for _, r := range t.routes {
		formats = append(formats, fileRecipe(r.AWG))
	}
	measured := map[string][32]byte{}
	for _, line := range t.problem.Device.Lines {
		for _, stage := range line.Stages {
			if stage.File != "" {
				measured[stage.File] = sha256.Sum256(t.chip.whole.Files[stage.File])
			}
		}
	}
	// Only keys with a value count, so that a release that adds a key changes no digest.
	return digest(config.Values(t.Gate), t.routes, formats), digest(t.problem.Device, measured)
}

func digest(values ...any) string {
	data, err := json.Marshal(values)
	if err != nil { // a NaN inside a value of type any
		data = fmt.Append(nil, values...)
	}
	return fmt.Sprintf("%.12x", sha256.Sum256(data))
}

// Check returns what a solve would refuse, and the notes that it would make, without solving.
func (t *Task) Check() (notes []string, err error) {
	g, err := t.Graph(nil)
	if err != nil {
		return nil, err
	}
	settings, err := t.settings(g)
	if err == nil {
		err = t.locate(g.Check(settings))
	}
	return slices.Concat(t.notes, g.Notes()), err
}

// Graph returns the gate's graph. Given a pulse, it is the graph that plays that one: with the window, the carriers and
// the oscillators that its samples were made for.
func (t *Task) Graph(p *Pulse) (*optimizer.Graph, error) {
	if err := t.unusable(); err != nil {
		return nil, err
	}
	problem := t.problem
	if p != nil {
		problem.Drives = slices.Clone(problem.Drives)
		if !slices.EqualFunc(p.Drives, problem.Drives, func(a Drive, b optimizer.Drive) bool { return a.Line == b.Line }) {
			return nil, t.locate(errors.New("the pulse was made for other lines than the gate's; name the gate that it was made for"))
		}
		problem.DurationNS, problem.LeadNS, problem.TailNS = p.DurationNS, p.LeadNS, max(p.WindowNS-p.LeadNS-p.DurationNS, 0)
		if p.TailNS != nil {
			problem.TailNS = *p.TailNS
		}
		for i, d := range p.Drives {
			own := &problem.Drives[i]
			own.CarrierOf, own.CarrierGHz, own.LOGHz, own.SampleRateGSPS = "", d.CarrierGHz, d.LOGHz, d.SampleRateGSPS
			own.Direct = d.Synthesis == synthesisDirect
		}
	}
	g, err := optimizer.New(problem)
	return g, t.locate(err)
}
