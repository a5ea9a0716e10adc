package core_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/testenv"
)

// TestRandomHistories checks every rule after every step. A failure is shrunk to a short history.
func TestRandomHistories(t *testing.T) {
	count := 500
	if testenv.Soak() {
		count = 10_000
	}
	testenv.Histories(t, count, 30)

	kinds := map[string]int{}
	rapid.Check(t, func(t *rapid.T) {
		w := newWorld(t, toyJob{offline: rapid.Bool().Draw(t, "offline")})
		w.kinds = kinds
		if rapid.Bool().Draw(t, "tuned first") {
			w.drain()
		}
		t.Repeat(w.actions())
		w.rest()
	})

	t.Logf("the events of %d histories: %v", count, kinds)
	for _, kind := range []string{
		"approved", "blocked", "delivered", "dropped", "failed", "hold", "lost", "oscillator", "proposed",
		"published", "rejected", "removed", "review", "rollback", "stale", "superseded", "undelivered",
	} {
		if kinds[kind] == 0 && !t.Failed() {
			t.Errorf("no history came to an event of the kind %q", kind)
		}
	}
}

func (w *world) actions() map[string]func(*rapid.T) {
	actions := map[string]func(*rapid.T){}
	for name, action := range map[string]func(){
		"patch":           w.patch,
		"patch again":     w.patch,
		"put":             w.put,
		"edit the file":   w.editFile,
		"edit and patch":  w.editAndPatch,
		"learn":           w.learn,
		"review":          w.review,
		"approve a pulse": w.approvePulse,
		"hold":            w.hold,
		"release":         w.release,
		"roll back":       w.rollBack,
		"undo":            w.undo,
		"tune up":         w.tuneUp,
		"edit the job":    w.editJob,
		"meddle":          w.meddle,
		"restart":         func() { w.start(w.state.Saved()) },
		"wait":            w.wait,
		"solve a little":  w.solveALittle,
		"solve more":      w.solveALittle,
		"push a little":   w.pushALittle,
		"finish the work": w.drain,
		"rest":            w.rest,
	} {
		actions[name] = func(*rapid.T) { action() }
	}
	return actions
}

func (w *world) pick(label string, choices int) int {
	return rapid.IntRange(0, choices-1).Draw(w.t, label)
}

func (w *world) pickGate() string { return rapid.SampledFrom(gateNames).Draw(w.t, "gate") }

// measure changes one knob of a chip, and returns which.
func (w *world) measure(c *chip) int {
	i := w.pick("knob", len(knobs))
	steps := knobs[i].steps
	switch how := w.pick("change", len(steps)+4); {
	case how < len(steps) && c[i] != 0:
		c[i] += steps[how]
	case how == len(steps):
		c[i] = w.inForce()[i]
	case how == len(steps)+1 && i%knobsPerQubit == anharmonicity:
		c[i] = 0
	case how == len(steps)+1 && c[i] != 0:
		c[i] -= steps[2]
	default:
		c[i] = knobs[i].usual
	}
	return i
}

// offer sends values, of which the knobs given are measurements.
func (w *world) offer(event core.Event, c chip, measured ...int) error {
	return w.send(func() {
		for _, i := range measured {
			w.newest[i] = c[i]
		}
	}, event)
}

func (w *world) patch() {
	c := w.inForce()
	i := w.measure(&c)
	values := core.Values{knobs[i].key: knobs[i].value(c[i])}
	misspelt := w.pick("misspelt", 12) == 11
	if misspelt {
		values["/qubits/Q0"] = core.Value{Text: "{}", Kind: core.Sketch}
		values["/qubits/Q0/frequency_ghz"] = knobs[frequency].value(5001)
	}
	if err := w.offer(core.Patched{Values: values}, c, i); misspelt && err == nil {
		w.t.Fatal("a patch made a phantom qubit")
	}
}

func (w *world) put() {
	c := w.inForce()
	w.measure(&c)
	_ = w.offer(core.Replaced{Values: c.values()}, c, 0, 1, 2, 3, 4, 5, 6, 7)
}

func (w *world) editFile() {
	c := w.file
	var edited []int
	if i := w.measure(&c); c != w.file {
		edited = append(edited, i)
	}
	if w.offer(core.FileRead{Values: c.values(), Trigger: "file"}, c, edited...) == nil {
		w.file = c
	}
}

// editAndPatch sends a patch after an edit of the file, and before the daemon has taken that.
func (w *world) editAndPatch() {
	file := w.file
	edited := w.measure(&file)
	patched := w.inForce()
	i := w.measure(&patched)
	if edited%knobsPerQubit == anharmonicity {
		return // the edit could be refused, and would then stay in the file
	}

	values := core.Values{knobs[i].key: knobs[i].value(patched[i])}
	overtaken := core.FileOvertaken{
		Sent:  values,
		File:  file.values().Fingerprints(),
		Taken: w.state.Ledger.File,
	}
	if w.send(func() { w.newest[i] = patched[i] }, overtaken, core.Patched{Values: values}) != nil {
		return
	}

	var newer []int
	if file != w.file && edited != i {
		newer = append(newer, edited)
	}
	w.file = file
	if err := w.offer(core.FileRead{Values: file.values()}, file, newer...); err != nil {
		w.t.Fatal(err)
	}
}

// learn begins a round, or ends the one that is under way.
func (w *world) learn() {
	if w.prior == nil {
		w.prior = new(w.inForce())
		return
	}
	c := *w.prior
	i := w.measure(&c)
	fitted := c.values()
	value := fitted[knobs[i].key]
	value.Uncertainty = "0.01"
	fitted[knobs[i].key] = value
	_ = w.offer(core.Learned{Prior: w.prior.values(), Fitted: fitted, Trigger: "learning"}, c, i)
	w.prior = nil
}

// review presses a button on a page that may be old.
func (w *world) review() {
	if len(w.shown) == 0 {
		return
	}
	id := int64(len(w.shown) - w.pick("age", len(w.shown)))
	shown := w.shown[id]
	i := slices.IndexFunc(knobs, func(k knob) bool { return k.key == shown.Key })
	ids := []int64{id}

	if w.pick("reject", 3) == 2 {
		_ = w.send(func() { w.newest[i] = w.inForce()[i] }, core.ValuesRejected{Reviews: ids})
		return
	}
	_ = w.send(func() {
		w.trusted[i] = shown.Value.Size
		if got := w.inForce()[i]; got != shown.Value.Size {
			w.t.Fatalf("%v was approved, and %v is in force", shown.Value.Size, got)
		}
	}, core.ValuesApproved{Reviews: ids})
}

func (w *world) approvePulse() {
	if w.pick("all", 2) == 0 {
		gate := w.pickGate()
		_ = w.send(nil, core.PulseApproved{Gate: gate, Revision: w.state.Gates[gate].Proposed()})
		return
	}
	reviews := w.state.Ledger.Reviews
	_ = w.send(func() {
		for _, r := range reviews {
			i := slices.IndexFunc(knobs, func(k knob) bool { return k.key == r.Key })
			w.trusted[i] = r.Value.Size
		}
	}, core.AllApproved{})
}

func (w *world) hold() {
	h := core.Hold{
		ID:       fmt.Sprint(w.now),
		Duration: core.Micros(1+100*w.pick("length", 2)) * core.Second,
	}
	if gate := w.pickGate(); w.job.has(gate) && w.pick("all", 3) < 2 {
		h.Gates = []string{gate}
	}
	w.must(core.HoldAsked{Hold: h})
}

func (w *world) release() {
	for len(w.state.Holds) > 0 {
		if w.send(nil, core.HoldReleased{ID: w.state.Holds[0].ID}) != nil {
			w.must() // it has expired
		}
	}
}

// judged returns a pulse's judgement as a request brings it. Now and then a patch overtakes it.
func (w *world) judged(p *core.Pulse) core.Judgement {
	order := core.Order{Gate: p.Gate, Live: w.state.Gates[p.Gate].Live}
	for _, spec := range w.state.Plan.Specs {
		if spec.Name == p.Gate {
			order.Basis = spec.Basis
		}
	}
	j := task{order, w.job, w.inForce()}.judge(p)
	if w.pick("overtaken", 6) == 5 {
		w.patch()
	}
	return j
}

func (w *world) rollBack() {
	gate := w.pickGate()
	p := w.revisions[gate][w.state.Gates[gate].Previous]
	if p == nil || !w.job.has(gate) || shapeOf(p).job.clock() != w.job.clock() {
		return
	}
	event := core.RolledBack{Pulse: *p, Judgement: w.judged(p)}
	err := w.send(nil, event)
	excused := len(w.state.Holds) > 0 || errors.Is(err, core.ErrUnwritable) ||
		errors.Is(err, core.ErrOvertaken)
	if err != nil && !excused {
		w.t.Fatalf("%s cannot be rolled back: %v", gate, err)
	}
}

// undo unpins every gate, or drops a correction.
func (w *world) undo() {
	gate := w.pickGate()
	if live := w.state.Gates[gate].Live; live != nil && live.Corrected && w.job.has(gate) {
		s := shapeOf(live)
		s.won = nil
		base := *live
		base.Payload = w.pulse(gate, s, nil).Payload
		_ = w.send(nil, core.CorrectionDropped{Base: base, Judgement: w.judged(live)})
		return
	}
	for _, gate := range gateNames {
		if w.state.Gates[gate].Pinned {
			w.must(core.Unpinned{Gate: gate})
		}
	}
}

// tuneUp starts a run, or lets the oldest win.
func (w *world) tuneUp() {
	if len(w.runs) == 0 {
		w.startRun()
		if len(w.runs) == 0 || w.pick("slow", 2) == 1 {
			return
		}
	}

	id := slices.Min(slices.Collect(maps.Keys(w.runs)))
	winner := w.runs[id]
	delete(w.runs, id)
	for _, spec := range w.state.Plan.Specs {
		if spec.Name == winner.Gate {
			winner.Basis = spec.Basis
		}
	}
	// The daemon makes the winner's samples when it has won.
	s := shapeOf(&winner)
	s.job = w.job
	winner.Payload = s
	_ = w.send(nil, core.TuneupScored{ID: id, Verdict: "it is better", Winner: &winner})
}

func (w *world) startRun() {
	for _, spec := range w.state.Plan.Specs[w.pick("gate", len(w.state.Plan.Specs)):] {
		if w.state.Tunable(spec.Name) != nil {
			continue
		}
		live := w.state.Gates[spec.Name].Live
		s := shapeOf(live)
		s.won = &correction{w.inForce().physics(spec.Name), w.job.form()}
		s.wonAdrift = s.infidelity(spec.Name, w.inForce()) > min(2*max(goal, s.floor), limit)
		run := core.Tuneup{Gate: spec.Name, Revision: live.Number, Footing: spec.Footing}
		if w.send(nil, core.TuneupStarted{Tuneup: run}) == nil {
			w.runs[w.state.LastTuneup] = w.pulse(spec.Name, s, live.LOGHz)
		}
		return
	}
}

func (w *world) editJob() {
	j := w.job
	switches := []*bool{
		&j.moreFormats, &j.without[0], &j.without[1], &j.without[2], &j.longer, &j.approveFirst,
		&j.playSX, &j.fixedLO, &j.fastClock, &j.takeWorse, &j.pauses, &j.offline,
	}
	flipped := switches[w.pick("key", len(switches))]
	*flipped = !*flipped

	w.job = j
	w.editedAt = w.now + 1
	if w.pick("while it is down", 4) == 3 {
		w.start(w.state.Saved())
	} else {
		w.must(core.JobRead{Job: j.core(), Trigger: "file"})
	}
}

// meddle is what happens in a lab without the daemon being told.
func (w *world) meddle() {
	switch w.pick("mishap", 7) {
	case 0:
		w.awg.dead = !w.awg.dead
	case 1:
		w.awg = awg{stored: map[string]int{}}
	case 2:
		w.awg.clock = "another"
	case 3:
		if gate := w.pickGate(); w.awg.stored[gate] != 0 {
			for _, n := range linesOf[gate] {
				w.awg.plays[n] = gate
			}
		}
		w.chosenAt = w.now
	case 4:
		w.awg.plays[w.pick("output", 2)] = []string{"", labsOwn}[w.pick("with", 2)]
	case 5:
		gate := w.pickGate()
		delete(w.folders, gate)
		w.tampered[gate] = true
	case 6:
		w.diskFull = !w.diskFull
	}
}

func (w *world) wait() {
	w.now += []core.Micros{core.Second, 3 * core.Second, probeEvery}[w.pick("time", 3)]
	w.must(w.lostFiles()...)
}

// solveALittle begins what is due, and ends some of what is under way.
func (w *world) solveALittle() {
	for range w.pick("answers", 6) {
		w.beginTasks()
		if len(w.tasks) == 0 {
			return
		}
		i := w.pick("task", len(w.tasks))
		t := w.tasks[i]
		w.tasks = slices.Delete(w.tasks, i, i+1)
		w.must(w.finish(t, max(0, w.pick("outcome", 8)-5)))
	}
	w.beginTasks()
}

func (w *world) pushALittle() {
	for range 1 + w.pick("errands", 4) {
		if w.errand != nil {
			w.finishErrand()
		}
		w.beginErrand()
	}
}

// rest leaves the daemon alone until it has looked at everything, and then checks what it says
// against the world itself.
func (w *world) rest() {
	w.drain()
	w.now += probeEvery
	w.must(w.lostFiles()...)
	w.drain()
	w.checkAtRest()
}
