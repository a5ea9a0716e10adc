package daemon

import (
	"context"
	"maps"
	"runtime"
	"slices"
	"time"

	"example.com/retune/daemon/internal/core"
	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// A tuner carries out the core's orders. Replays and solves have workers of their own, so that no
// slow solve keeps a gate from being judged.
type tuner struct {
	*Daemon
	replays, solves lane
	done            chan *work
	// answered is the work that has ended, and that the core has not heard of yet.
	answered []*work
	// cancelled holds the gates whose last solve was given up for a newer calibration, and seeds
	// the solves that ended too late. The next solve of such a gate runs to its end, and the one
	// after starts from there, so calibrations that come faster than a cold solve do not starve it.
	cancelled map[string]bool
	seeds     map[string]*work

	preparer preparer
}

// A lane is the orders of one kind.
type lane struct {
	queue []core.Order
	// begun is by gate, and keeps a work until the core has its answer. Of those, running have not
	// ended.
	begun   map[string]*work
	running int
}

func (t *tuner) laneOf(order core.Order) *lane {
	if order.Solve {
		return &t.solves
	}
	return &t.replays
}

// A work is one order being carried out.
type work struct {
	order   core.Order
	footing string
	cancel  context.CancelFunc
	// answer is nil if it was cancelled.
	answer core.Event
	base   *job.Pulse
}

// tune works until ctx ends. It also wakes the core when a hold expires or a retry is due.
func (d *Daemon) tune(ctx context.Context) {
	t := &tuner{
		Daemon:    d,
		replays:   lane{begun: map[string]*work{}},
		solves:    lane{begun: map[string]*work{}},
		done:      make(chan *work),
		cancelled: map[string]bool{},
		seeds:     map[string]*work{},
		preparer:  preparer{due: map[string]bool{}},
	}

	// A step costs more on a larger chip, so answers are gathered for many times that long.
	const gatheringSteps, longestGathering = 20, time.Second
	var gathering time.Duration
	var s *snapshot
	var wake, gathered <-chan time.Time
	tell := func() {
		began := time.Now()
		t.tell()
		gathering = min(gatheringSteps*time.Since(began), longestGathering)
		gathered = nil
		s = nil
	}

	for ctx.Err() == nil {
		if latest := d.snapshot(); latest != s {
			s = latest
			t.cancelOutdated(s)
			t.forgetTrackers(s)
			t.enqueue(s)
			wake = nil
			if at := s.Wake(); at != 0 {
				wake = time.After(time.Until(timeOf(at)))
			}
		}
		t.dispatch(ctx, s, &t.replays)
		t.dispatch(ctx, s, &t.solves)
		if t.idlesForAnswers() {
			tell()
			continue
		}
		if t.replays.running+t.solves.running == 0 {
			t.prepareNext(ctx, s)
		}

		select {
		case <-t.preparer.busy:
			t.preparer.busy = nil
		case w := <-t.done:
			t.preparer.due[w.order.Gate] = d.tracker(w.order.Gate).Due()
			t.laneOf(w.order).running--
			t.answered = append(t.answered, w)
			if gathered == nil {
				gathered = time.After(gathering)
			}
		case <-gathered:
			tell()
		case <-wake:
			tell()
		case <-s.replaced:
		case <-ctx.Done():
		}
	}
	for range t.replays.running + t.solves.running {
		<-t.done
	}
	if t.preparer.busy != nil {
		<-t.preparer.busy
	}
}

// idlesForAnswers reports whether gathering more answers would waste time: all work has ended, or a
// core is free and a replay's answer may call for a solve.
func (t *tuner) idlesForAnswers() bool {
	running := t.replays.running + t.solves.running
	if running == 0 {
		return len(t.answered) > 0
	}
	isReplay := func(w *work) bool { return !w.order.Solve }
	return running < runtime.GOMAXPROCS(0) && slices.ContainsFunc(t.answered, isReplay)
}

func (t *tuner) cancelOutdated(s *snapshot) {
	for name, w := range t.solves.begun {
		if order, due := s.Order(name); due && order.Same(w.order) {
			continue
		}
		spec := s.specs[name]
		useless := s.Tuned(name) || spec.Basis.Recipe != w.order.Basis.Recipe
		if useless || spec.Footing != w.footing && !t.cancelled[name] {
			w.cancel()
		}
	}
	maps.DeleteFunc(t.seeds, func(name string, _ *work) bool { return s.Tuned(name) })
}

func (t *tuner) enqueue(s *snapshot) {
	t.replays.queue = nil
	t.solves.queue = nil
	for _, task := range s.tasks {
		order, due := s.Order(task.Name)
		if l := t.laneOf(order); due && l.begun[task.Name] == nil {
			l.queue = append(l.queue, order)
		}
	}
}

func (t *tuner) dispatch(ctx context.Context, s *snapshot, l *lane) {
	// One more than there are cores, so that on a single core one slow gate blocks no other.
	workers := runtime.GOMAXPROCS(0) + 1
	for len(l.queue) > 0 && l.running < workers {
		order := l.queue[0]
		l.queue = l.queue[1:]

		var seed *job.Pulse
		if w := t.seeds[order.Gate]; w != nil && w.order.Basis.Recipe == order.Basis.Recipe {
			seed = w.base
		}
		ctx, cancel := context.WithCancel(ctx)
		w := &work{order: order, footing: s.specs[order.Gate].Footing, cancel: cancel}
		l.begun[order.Gate] = w
		l.running++
		go func() {
			t.carryOut(ctx, s, w, seed)
			cancel()
			t.done <- w
		}()
	}
}

// tell gives the core the answers that have gathered, in one step and one transaction.
func (t *tuner) tell() {
	var judgements, solutions []core.Event
	for _, w := range t.answered {
		name := w.order.Gate
		delete(t.laneOf(w.order).begun, name)
		if !w.order.Solve {
			judgements = append(judgements, w.answer)
			continue
		}

		t.cancelled[name] = w.answer == nil
		if w.answer != nil {
			solutions = append(solutions, w.answer)
		}
		if w.base != nil {
			t.seeds[name] = w
		}
	}
	t.answered = nil
	_ = t.observe(append(judgements, solutions...)...) // never refused
}

func (d *Daemon) carryOut(ctx context.Context, s *snapshot, w *work, seed *job.Pulse) {
	order := w.order
	if !order.Solve {
		w.answer = core.Judged{Gate: order.Gate, Judgement: d.judge(s, order.Gate, order.Live)}
		return
	}

	began := time.Now()
	pulse, base, err := d.solve(ctx, s, order, seed)
	if ctx.Err() != nil {
		return
	}
	d.metrics.solves.Observe(time.Since(began).Seconds())
	if err != nil {
		w.answer = core.Solved{Order: order, Failure: err.Error()}
		return
	}
	w.base = base
	w.answer = core.Solved{Order: order, Pulse: corePulse(pulse, base), Hint: base.Hint}
}

// judge plays a pulse of a gate, which may be nil, under a snapshot's calibration.
func (d *Daemon) judge(s *snapshot, name string, p *core.Pulse) (j core.Judgement) {
	defer d.survive(new(error)) // the pulse then counts as unplayable
	task := s.byName[name]
	j.Basis = s.specs[name].Basis
	j.Revision = s.Gates[name].Saved().Live
	j.Natural = core.Tuning{}
	for _, line := range task.Gate.Lines {
		j.Natural[line] = 0
	}
	if natural, err := task.Oscillators(); err == nil { // otherwise the solve says what is wrong
		j.Natural = natural
	}
	if p == nil {
		return j
	}

	result := &uncorrected(p).Result
	if p.Basis != j.Basis || p.Corrected { // a correction may be younger than the pulse under it
		var err error
		if result, err = task.Track(uncorrected(p), d.tracker(name)); err != nil {
			return j
		}
	}
	j.Playable = true
	j.Infidelity = result.Figure()
	j.Figures = result
	return j
}

// solve returns a new pulse, and the same without its correction.
func (d *Daemon) solve(ctx context.Context, s *snapshot, order core.Order, seed *job.Pulse) (
	pulse, base *job.Pulse, err error,
) {
	defer d.survive(&err)
	task := s.byName[order.Gate]
	if !maps.Equal(order.LOGHz, s.Gates[order.Gate].Judgement.Natural) {
		if task, err = task.WithOscillators(order.LOGHz); err != nil {
			return nil, nil, err
		}
	}

	// A solve yields after each iteration, so that requests do not wait for it to be preempted.
	options := job.Options{
		Enough:   order.Enough,
		Progress: func(optimizer.Progress) { runtime.Gosched() },
		Tracker:  d.tracker(order.Gate),
	}
	if order.From != nil {
		options.From = uncorrected(order.From)
	}
	if seed != nil && !order.Carry {
		options.From = seed
		options.Enough = max(order.Enough, s.job.Daemon.RetuneFactor*seed.Figure())
	}
	base, err = task.Solve(ctx, options)
	if err != nil || !order.Carry {
		return base, base, err
	}

	if corrected, err := task.Correct(base, played(order.From).Correction); err == nil {
		return corrected, base, nil
	}
	return base, base, nil // the core reports the loss
}
