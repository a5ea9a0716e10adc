package daemon

import (
	"context"
	"maps"
	"runtime"
	"time"

	"example.com/retune/daemon/internal/core"
	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// A tuner carries out the core's orders. Replays and solves have workers of their own, so that no
// slow solve keeps a gate from being judged.
type tuner struct {
	*Daemon
	replays, solves map[string]*work
	done            chan *work
	// cancelled holds the gates whose last solve was given up for a newer calibration, and seeds the
	// solves that ended too late. The next solve of such a gate runs to its end, and the one after
	// starts from there, so calibrations that come faster than a cold solve do not starve it.
	cancelled map[string]bool
	seeds     map[string]*work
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
		replays:   map[string]*work{},
		solves:    map[string]*work{},
		done:      make(chan *work),
		cancelled: map[string]bool{},
		seeds:     map[string]*work{},
	}
	for ctx.Err() == nil {
		s := d.snapshot()
		t.cancelOutdated(s)
		t.dispatch(ctx, s)

		var wake <-chan time.Time
		if at := s.Wake(); at != 0 {
			wake = time.After(time.Until(timeOf(at)))
		}
		select {
		case w := <-t.done:
			t.collect(w)
		case <-wake:
			_ = d.observe() // never refused
		case <-s.replaced:
		case <-ctx.Done():
		}
	}
	for range len(t.replays) + len(t.solves) {
		<-t.done
	}
}

func (t *tuner) cancelOutdated(s *snapshot) {
	for name, w := range t.solves {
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

func (t *tuner) dispatch(ctx context.Context, s *snapshot) {
	// One more than there are cores, so that on a single core one slow gate blocks no other.
	workers := runtime.GOMAXPROCS(0) + 1
	for _, task := range s.tasks {
		order, due := s.Order(task.Name)
		running := t.replays
		if order.Solve {
			running = t.solves
		}
		if !due || running[task.Name] != nil || len(running) >= workers {
			continue
		}

		var seed *job.Pulse
		if w := t.seeds[task.Name]; w != nil && w.order.Basis.Recipe == order.Basis.Recipe {
			seed = w.base
		}
		w := &work{order: order, footing: s.specs[task.Name].Footing}
		running[task.Name] = w
		ctx, cancel := context.WithCancel(ctx)
		w.cancel = cancel
		go func() {
			t.carryOut(ctx, s, w, seed)
			cancel()
			t.done <- w
		}()
	}
}

// collect tells the core of one answer and of all others that are ready, in one transaction.
func (t *tuner) collect(first *work) {
	var answers []core.Event
	for w := first; w != nil; {
		name := w.order.Gate
		if w.order.Solve {
			delete(t.solves, name)
			t.cancelled[name] = w.answer == nil
		} else {
			delete(t.replays, name)
		}
		if w.base != nil {
			t.seeds[name] = w
		}
		if w.answer != nil {
			answers = append(answers, w.answer)
		}

		select {
		case w = <-t.done:
		default:
			w = nil
		}
	}
	_ = t.observe(answers...) // never refused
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
		if result, err = task.Replay(uncorrected(p)); err != nil {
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
	options := job.Options{Enough: order.Enough, Progress: func(optimizer.Progress) { runtime.Gosched() }}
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
