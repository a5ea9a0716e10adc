package core_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"pgregory.net/rapid"

	"example.com/retune/daemon/internal/core"
)

// A world is all that is around the core: the lab, the disks, the solver and an instrument. It does
// what the daemon's thin parts do, in virtual time and in any order.
type world struct {
	t     *rapid.T
	now   core.Micros
	state *core.State
	view  *core.Survey
	job   toyJob
	file  chip

	// The database and the output folder. tampered marks the folders that no poll has seen since.
	revisions map[string]map[int64]*core.Pulse
	folders   map[string]int
	tampered  map[string]bool
	diskFull  bool

	// The work that has begun and not ended.
	tasks  []task
	errand *core.Errand
	shapes int

	awg awg
	witness
}

// A task is an order, with the state that it was given in.
type task struct {
	order core.Order
	job   toyJob
	chip  chip
}

// An awg stores one shape for each gate. Each of its outputs plays a gate, the lab's own, or "".
type awg struct {
	stored map[string]int
	plays  [2]string
	clock  string
	dead   bool
}

const labsOwn = "the lab's own"

func newWorld(t *rapid.T, job toyJob) *world {
	w := &world{
		t:         t,
		now:       core.Second,
		job:       job,
		file:      usualChip(),
		revisions: map[string]map[int64]*core.Pulse{},
		folders:   map[string]int{},
		tampered:  map[string]bool{},
		awg:       awg{stored: map[string]int{}},
		witness:   newWitness(),
	}
	w.start(core.Saved{})
	return w
}

func (w *world) start(saved core.Saved) {
	state, err := core.Restore(w.job.core(), saved,
		func(gate string, number int64) (*core.Pulse, error) {
			if p := w.revisions[gate][number]; p != nil {
				return p, nil
			}
			return nil, fmt.Errorf("revision %d of %s was pruned", number, gate)
		},
	)
	if err != nil {
		w.t.Fatal(err)
	}
	for name, g := range state.Gates {
		w.require(g.Approved == w.state.Gates[name].Approved, "an approval outlasts a restart", name)
	}
	w.state = state
	w.view = state.Survey()
	w.tasks = nil
	w.errand = nil
	clear(w.lastSeen)
	w.must(append(w.lostFiles(), core.FileRead{Values: w.file.values(), Trigger: "start"})...)
}

func (w *world) inForce() chip { return chipOf(w.state.Ledger.InForce.Values) }

func (w *world) must(events ...core.Event) {
	if err := w.send(nil, events...); err != nil {
		w.t.Fatalf("%+v was refused: %v", events, err)
	}
}

// send takes one step, and checks every rule. If the events are accepted, it first calls accepted
// for the witness to take note.
func (w *world) send(accepted func(), events ...core.Event) error {
	w.now++
	next, effects, err := w.state.Step(w.now, events...)
	for err == nil && w.diskFull && len(effects.Publish)+len(effects.Withdraw) > 0 {
		failed := core.WriteFailed{Message: "the disk is full"}
		for _, p := range slices.Concat(effects.Publish, effects.Withdraw) {
			failed.Gates = append(failed.Gates, p.Gate)
		}
		events = slices.Insert(events, 0, core.Event(failed))
		next, effects, err = w.state.Step(w.now, events...)
	}
	if err != nil {
		return err
	}

	before := w.view
	w.state = next
	w.view = next.Survey()
	w.carryOut(effects)
	if accepted != nil {
		accepted()
	}
	w.check(moment{before: before, events: events, log: effects.Log})
	return nil
}

func (w *world) carryOut(effects core.Effects) {
	for _, p := range effects.Revisions {
		if w.revisions[p.Gate] == nil {
			w.revisions[p.Gate] = map[int64]*core.Pulse{}
		}
		w.revisions[p.Gate][p.Number] = p
	}
	for name, g := range w.state.Gates {
		above, others := g.Keeps(w.state.Job.Policy)
		maps.DeleteFunc(w.revisions[name], func(number int64, _ *core.Pulse) bool {
			return number <= above && !slices.Contains(others, number)
		})
	}
	for _, p := range effects.Publish {
		w.folders[p.Gate] = shapeOf(p).id
	}
	for _, p := range effects.Withdraw {
		delete(w.folders, p.Gate)
	}
}

func (w *world) lostFiles() (lost []core.Event) {
	clear(w.tampered)
	for _, name := range gateNames {
		if live := w.state.Gates[name].Live; live != nil && w.folders[name] != shapeOf(live).id {
			lost = append(lost, core.FilesLost{Gate: name, Revision: live.Number})
		}
	}
	return lost
}

// beginTasks starts each order that is due and not under way.
func (w *world) beginTasks() {
	for _, name := range gateNames {
		order, due := w.view.Order(name)
		if due && !slices.ContainsFunc(w.tasks, func(t task) bool { return t.order.Same(order) }) {
			w.tasks = append(w.tasks, task{order, w.job, w.inForce()})
		}
	}
}

// How a solve ends.
const (
	solvesWell = iota
	solvesBadly
	solveFails
)

// finish returns the answer to a task.
func (w *world) finish(t task, outcome int) core.Event {
	gate := t.order.Gate
	if !t.order.Solve {
		return core.Judged{Gate: gate, Judgement: t.judge(t.order.Live)}
	}
	if outcome == solveFails {
		return core.Solved{Order: t.order, Failure: "no pulse was found"}
	}

	s := shape{job: t.job, madeFor: t.chip.part(gate), floor: goal / 10}
	if outcome == solvesBadly && !t.order.Carry {
		s.floor = limit
	}
	if t.order.Carry {
		w.require(!shapeOf(t.order.From).wonAdrift, "a drift is not made up for twice", gate)
		s.won = shapeOf(t.order.From).won
	}
	return core.Solved{Order: t.order, Pulse: w.pulse(gate, s, t.order.LOGHz)}
}

func (w *world) pulse(gate string, s shape, tuning core.Tuning) core.Pulse {
	w.shapes++
	s.id = w.shapes
	return core.Pulse{
		Gate:       gate,
		Infidelity: s.floor,
		Corrected:  s.won != nil,
		Ports:      s.job.ports(gate),
		LOGHz:      tuning,
		Payload:    s,
	}
}

func (t task) judge(p *core.Pulse) core.Judgement {
	j := core.Judgement{Basis: t.order.Basis, Natural: t.job.natural(t.order.Gate, t.chip)}
	if t.order.Live != nil {
		j.Revision = t.order.Live.Number
	}
	if p != nil {
		j.Playable = true
		j.Infidelity = shapeOf(p).infidelity(p.Gate, t.chip)
	}
	return j
}

// beginErrand starts the instrument's next errand, if one is due.
func (w *world) beginErrand() {
	errand, due, found := w.view.Errand(instrument)
	if w.errand != nil || !found || due > w.now {
		return
	}
	if errand.Action != core.Look {
		err := w.send(nil, core.ErrandBegun{Errand: errand})
		if errors.Is(err, core.ErrOvertaken) {
			w.must() // time has passed, and a hold has expired
			return
		}
	}
	w.errand = &errand
}

// finishErrand does what the errand under way was sent for.
func (w *world) finishErrand() {
	done := core.ErrandDone{Errand: *w.errand}
	w.errand = nil
	p := done.Errand.Pulse

	if w.awg.dead {
		done.Failure = "no answer"
		done.Unreachable = instrument
		w.must(done)
		return
	}
	if done.Errand.Action != core.Look {
		before := w.awg
		before.stored = maps.Clone(before.stored)
		done.Failure = w.awg.write(done.Errand)
		w.checkWrite(before, done.Errand)
	}

	done.Sighting = w.awg.look(done.Errand)
	w.lastSeen[p.Gate] = 0
	if w.awg.clock == shapeOf(p).job.clock() {
		w.lastSeen[p.Gate] = w.awg.stored[p.Gate]
	}
	w.must(done)
}

func (a *awg) write(e core.Errand) (failure string) {
	gate := e.Pulse.Gate
	if e.Action == core.Remove {
		if slices.Contains(a.plays[:], gate) {
			return "it is loaded"
		}
		delete(a.stored, gate)
		return ""
	}

	clock := shapeOf(e.Pulse).job.clock()
	if clock != a.clock && slices.Contains(a.plays[:], labsOwn) {
		return "the lab needs its clock"
	}
	if e.Action == core.Select {
		if slices.ContainsFunc(linesOf[gate], func(n int) bool { return a.plays[n] == labsOwn }) {
			return "the lab has an output"
		}
		for _, n := range linesOf[gate] {
			a.plays[n] = gate
		}
	}
	a.stored[gate] = shapeOf(e.Pulse).id
	a.clock = clock
	return ""
}

func (a *awg) look(e core.Errand) core.Sighting {
	gate := e.Pulse.Gate
	seen := core.Sighting{Stored: a.stored[gate] == shapeOf(e.Pulse).id}
	seen.Playing = seen.Stored
	for _, n := range linesOf[gate] {
		seen.Playing = seen.Playing && a.plays[n] == gate
		seen.Selected = seen.Selected || a.plays[n] == gate
	}
	for _, rival := range e.Rivals {
		seen.RivalSelected = seen.RivalSelected ||
			!seen.Playing && slices.Contains(a.plays[:], rival.Gate)
	}
	if a.clock != shapeOf(e.Pulse).job.clock() {
		seen.Changed = []string{"the clock"}
	}
	return seen
}

// drain does all the work that is due, which must come to an end.
func (w *world) drain() {
	const mostRounds = 100
	for range mostRounds {
		w.beginTasks()
		w.beginErrand()
		if w.tasks == nil && w.errand == nil {
			if _, due, found := w.view.Errand(instrument); !found || due > w.now {
				return
			}
		}

		var answers []core.Event
		for _, t := range w.tasks {
			answers = append(answers, w.finish(t, solvesWell))
		}
		w.tasks = nil
		if answers != nil {
			w.must(answers...)
		} else if w.errand != nil {
			w.finishErrand()
		}
	}
	w.t.Fatalf("the work does not end: %s", w)
}

func (w *world) String() (text string) {
	for _, name := range w.view.Names() {
		h := w.view.Health(name)
		g := w.state.Gates[name]
		text += fmt.Sprintf("\n%s %+v: %s (%s), %s", name, g.Saved(), h.Status, h.Message,
			h.Delivery)
	}
	return fmt.Sprintf("%s\n%+v\n%+v\n%+v", text, w.awg, w.state.Oscillators, w.job)
}
