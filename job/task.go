package job

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"example.com/retune/calibration"
	"example.com/retune/internal/config"
	"example.com/retune/internal/parallel"
	"example.com/retune/internal/text"
	"example.com/retune/optimizer"
)

// A Task is one gate under one calibration: all that its solve depends on. It is safe for
// concurrent use.
type Task struct {
	Name string
	// Gate has its qubits and lines filled in.
	Gate Gate
	// Err says why the gate cannot be solved under this calibration. Every method then fails with
	// it.
	Err error

	job     *Job
	entry   string // the gate's name in the job file
	chip    *chip
	problem optimizer.Problem
	routes  []route
	notes   []string
	joined  bool // it stands for its gate within a sequence
}

// Plan returns a task for each of the job's gates, sorted by name. A gate that does not fit the
// calibration has Err set, and leaves the others alone. If the job or the calibration was built by
// hand and is not valid, there is at least one task, and each has that error.
func (j *Job) Plan(d *calibration.Device) []*Task {
	j, err := j.checked()
	if err != nil {
		return j.refuseAll(err)
	}

	tasks := j.unplanned(newChip(d))
	parallel.For(len(tasks), runtime.GOMAXPROCS(0), func(i int) { tasks[i].plan() })
	slices.SortFunc(tasks, func(a, b *Task) int {
		byName := text.Natural(strings.ToLower(a.Name), strings.ToLower(b.Name))
		return cmp.Or(byName, strings.Compare(a.entry, b.entry))
	})

	var kept []*Task
	for _, t := range tasks {
		last := len(kept) - 1
		if last >= 0 && strings.EqualFold(kept[last].Name, t.Name) {
			kept[last].Err = t.locate(fmt.Errorf("two gates get the name %q; rename one", t.Name))
		} else {
			kept = append(kept, t)
		}
	}
	return kept
}

// unplanned returns a task for each gate, and for each qubit of a gate with for_each.
func (j *Job) unplanned(c *chip) (tasks []*Task) {
	for entry, gate := range j.Gates {
		add := func(name string) {
			tasks = append(tasks, &Task{Name: name, Gate: gate, job: j, entry: entry, chip: c})
		}
		if gate.ForEach == "" || c.err != nil {
			add(entry)
			continue
		}

		qubits := gate.Qubits
		if qubits == nil {
			qubits = text.Keys(c.whole.Qubits)
		}
		gate.ForEach = ""
		for _, qubit := range qubits {
			gate.Qubits = []string{qubit}
			add(entry + "_" + qubit)
		}
	}
	return tasks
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
	return nil, fmt.Errorf("the job has no gate %s; %s",
		text.Excerpt(name), text.Suggest(name, names))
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
	t := &Task{Name: name, Gate: gate, job: j, entry: entry, chip: c}
	t.plan()
	return t
}

// plan fits the task's gate to its chip, or sets Err.
func (t *Task) plan() {
	t.Err = t.chip.err
	if t.Err != nil {
		return
	}

	checkName := func() error { return text.CheckName(t.Name) }
	for _, step := range []func() error{checkName, t.Gate.validate, t.planQubits, t.planLines} {
		t.Err = t.locate(step())
		if t.Err != nil {
			return
		}
	}
	t.problem.Device = t.chip.usableIndex.part(t.problem)
}

// locate puts an error at the gate's place in the job file.
func (t *Task) locate(err error) error {
	return t.job.file().Locate(config.Path{"gates", t.entry}.Within(err))
}

func (t *Task) planQubits() error {
	g, qubits := t.Gate, t.chip.whole.Qubits
	p := optimizer.Problem{
		Device:     t.chip.usable,
		Qubits:     g.Qubits,
		UpTo:       g.UpTo,
		Robust:     g.Robust,
		Harmonics:  g.harmonics(),
		DurationNS: g.DurationNS,
		LeadNS:     g.LeadNS,
		TailNS:     g.TailNS,
		SettleNS:   g.SettleNS,
		NetZero:    g.NetZero,
	}
	p.Target, _ = g.target() // validated

	for i, name := range slices.Concat(g.Qubits, t.spectators()) {
		own := i < len(g.Qubits)
		at := config.Path{"spectators"}
		if own {
			at = config.Path{"qubits"}
		}

		q, ok := qubits[name]
		switch {
		case !ok:
			return at.Errorf("the calibration has no qubit %s; %s",
				text.Excerpt(name), text.Suggest(name, text.Keys(qubits)))
		case q.Unknown() != "" && own:
			return at.Errorf("qubit %q is left out: %s; measure it, and add it to the calibration",
				name, q.Unknown())
		case q.Unknown() != "":
			t.notes = append(t.notes,
				fmt.Sprintf("the spectator %q is left out of the model: %s", name, q.Unknown()))
		case !own:
			p.Spectators = append(p.Spectators, name)
		}
	}
	t.problem = p
	return nil
}

// Device is the part of the calibration that the gate depends on, or nil if it has an Err.
func (t *Task) Device() *calibration.Device {
	if t.Err != nil {
		return nil
	}
	return t.problem.Device
}

// Digests returns hashes of what the job says about the gate, and of [Task.Device]. Tasks with
// equal digests have equal solves.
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
				measured[stage.File] = t.chip.checksum(stage.File)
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

	notes = slices.Concat(t.notes, g.Notes())
	if warning := g.Simulator().Warning(); warning != "" {
		notes = append(notes, warning)
	}
	return notes, err
}

// Graph returns the gate's graph. Given a pulse, it is the graph that plays that one: with the
// window, the carriers and the oscillators that its samples were made for.
func (t *Task) Graph(p *Pulse) (*optimizer.Graph, error) {
	problem, err := t.problemOf(p)
	if err != nil {
		return nil, err
	}
	g, err := optimizer.New(problem)
	return g, t.locate(err)
}

// problemOf returns that of [Task.Graph].
func (t *Task) problemOf(p *Pulse) (optimizer.Problem, error) {
	if err := t.unusable(); err != nil {
		return optimizer.Problem{}, err
	}
	if p == nil {
		return t.problem, nil
	}

	sameLine := func(solved Drive, planned optimizer.Drive) bool {
		return solved.Line == planned.Line
	}
	if !slices.EqualFunc(p.Drives, t.problem.Drives, sameLine) {
		return t.problem, t.locate(errors.New("the pulse was made for other lines than the " +
			"gate's; name the gate that it was made for"))
	}
	return asSolved(t.problem, p), nil
}

// asSolved returns a problem with the window, the carriers and the oscillators of a pulse.
func asSolved(problem optimizer.Problem, p *Pulse) optimizer.Problem {
	problem.DurationNS = p.DurationNS
	problem.LeadNS = p.LeadNS
	problem.TailNS = valueOr(p.TailNS, max(p.WindowNS-p.LeadNS-p.DurationNS, 0))

	problem.Drives = slices.Clone(problem.Drives)
	for i, solved := range p.Drives {
		d := &problem.Drives[i]
		d.CarrierOf = ""
		d.CarrierGHz = solved.CarrierGHz
		d.LOGHz = solved.LOGHz
		d.SampleRateGSPS = solved.SampleRateGSPS
		d.Direct = solved.Synthesis == synthesisDirect
	}
	return problem
}
