package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/daemon/internal/store"
	"example.com/retune/internal/text"
)

// A change is a request that the core has accepted.
type change struct {
	before, after *snapshot
	// sent holds the values of the calibration that came with it.
	sent core.Values
}

// act applies a request, and says what came of it.
func (d *Daemon) act(ctx context.Context, wait bool, event core.Event) (api.Outcome, error) {
	before, after, err := d.request(nil, event)
	if err != nil {
		return api.Outcome{}, err
	}
	return d.outcome(ctx, wait, change{before: before, after: after})
}

// actOn is act for a request about one gate.
func (d *Daemon) actOn(
	ctx context.Context, wait bool, name string, event core.Event,
) (api.Outcome, error) {
	if err := d.snapshot().has(name); err != nil {
		return api.Outcome{}, err
	}
	return d.act(ctx, wait, event)
}

// outcome says what came of a change; with wait, once each gate is tuned and its delivery was
// tried.
func (d *Daemon) outcome(ctx context.Context, wait bool, c change) (o api.Outcome, err error) {
	o = api.Outcome{
		Status:      "applied",
		Calibration: c.after.Ledger.InForce.ID,
		Warnings:    d.warnings(c.after),
		Failed:      map[string]string{},
		Undelivered: map[string]string{},
	}
	for _, r := range c.after.Ledger.Reviews {
		if value, sent := c.sent[r.Key]; sent && value == r.Value {
			o.Reasons = append(o.Reasons, r.Reason)
			o.Reviews = append(o.Reviews, r.ID)
		}
	}

	last := c.after
	if wait {
		last, err = d.awaitGates(ctx, c.before, &o)
	}
	for _, key := range text.Keys(last.Oscillators) {
		old, known := c.before.Oscillators[key]
		if moved := last.oscillator(key); known && moved.LOGHz != old.GHz && moved.LOGHz != 0 {
			moved.FromGHz = old.GHz
			o.Oscillators = append(o.Oscillators, moved)
		}
	}
	if len(o.Reasons)+len(o.Waiting) > 0 {
		o.Status = "held"
	}
	return o, err
}

// awaitGates adds each gate to an outcome as it stood when it first settled, so that a stream of
// other requests cannot keep the answer back.
func (d *Daemon) awaitGates(
	ctx context.Context, before *snapshot, o *api.Outcome,
) (*snapshot, error) {
	settled := map[string]api.Health{}
	last, err := d.await(ctx, func(s *snapshot) bool {
		all := true
		for _, name := range s.Names() {
			if _, done := settled[name]; done {
				continue
			}
			if s.Settled(name) {
				settled[name] = s.health(name)
			} else {
				all = false
			}
		}
		return all
	})
	if err != nil {
		return last, err
	}
	d.updateCopies()
	copyProblem := d.snapshot().Problems["copy"]

	for _, name := range last.Names() {
		h := settled[name]
		was := before.health(name)
		if h.Revision != was.Revision {
			o.Retuned = append(o.Retuned, name)
		}
		if was.Corrected && !h.Corrected {
			o.Dropped = append(o.Dropped, name)
		}
		if h.Warning != "" {
			o.Warnings = append(slices.Clip(o.Warnings), fmt.Sprintf("gate %s: %s", name, h.Warning))
		}
		if h.Status == api.Waiting {
			o.Waiting = append(o.Waiting, name)
		} else if h.Status != api.OK {
			o.Failed[name] = h.Message
		}
		if failing(h.Delivery) {
			o.Undelivered[name] = h.Delivery
		} else if copyProblem != "" {
			o.Undelivered[name] = copyProblem
		}
	}
	return last, nil
}

// reinstate applies a request that brings an earlier pulse back. That is judged first, and again if
// the state moves on meanwhile.
func (d *Daemon) reinstate(ctx context.Context, wait bool, name string,
	prepare func(*snapshot) (core.Event, error),
) (api.Outcome, error) {
	const attempts = 20
	for attempt := 1; ; attempt++ {
		s := d.snapshot()
		if _, err := s.task(name); err != nil {
			return api.Outcome{}, err
		}
		event, err := prepare(s)
		if err != nil {
			return api.Outcome{}, err
		}

		o, err := d.act(ctx, wait, event)
		if !errors.Is(err, core.ErrOvertaken) || attempt == attempts {
			return o, err
		}
	}
}

// rollback makes an old revision live: with the number 0, the one that was live before.
func (d *Daemon) rollback(
	ctx context.Context, wait bool, name string, number int64,
) (api.Outcome, error) {
	return d.reinstate(ctx, wait, name, func(s *snapshot) (core.Event, error) {
		wanted := cmp.Or(number, s.Gates[name].Previous)
		if wanted == 0 {
			return nil, fmt.Errorf("an earlier pulse of %q is %w", name, store.ErrNotFound)
		}
		p, err := d.revision(name, wanted)
		if err != nil {
			return nil, err
		}
		if _, err := s.job.Programs(played(p)); err != nil {
			return nil, core.Conflict(err.Error())
		}
		return core.RolledBack{Pulse: *p, Judgement: d.judge(s, name, p)}, nil
	})
}

func (d *Daemon) dropCorrection(ctx context.Context, wait bool, name string) (api.Outcome, error) {
	return d.reinstate(ctx, wait, name, func(s *snapshot) (core.Event, error) {
		live := s.Gates[name].Live
		if live == nil {
			return nil, core.Conflict(fmt.Sprintf("%q has no live pulse", name))
		}
		base := *live
		base.Payload = samples{uncorrected(live), uncorrected(live)}
		return core.CorrectionDropped{Base: base, Judgement: d.judge(s, name, live)}, nil
	})
}

// hold returns once the hold has begun, so that nothing changes after its caller hears of it.
func (d *Daemon) hold(ctx context.Context, r api.HoldRequest) (api.Hold, error) {
	h := core.Hold{
		ID:       strings.ToLower(rand.Text()[:10]),
		Reason:   r.Reason,
		Duration: micros(r.DurationS),
	}
	for _, name := range r.Gates {
		if err := d.snapshot().has(name); err != nil {
			return api.Hold{}, err
		}
		h.Gates = append(h.Gates, name)
	}
	if _, _, err := d.request(nil, core.HoldAsked{Hold: h}); err != nil {
		return api.Hold{}, err
	}

	s, err := d.await(ctx, func(s *snapshot) bool {
		i := slices.IndexFunc(s.Holds, func(other core.Hold) bool { return other.ID == h.ID })
		if i < 0 {
			h.Until = s.Now // it was so short that it has expired already
			return true
		}
		h = s.Holds[i]
		return h.Granted()
	})
	if problem := s.Problems["storage"]; err == nil && problem != "" {
		err = fmt.Errorf("%w: %s", core.ErrUnwritable, problem)
	}
	if err != nil {
		_ = d.observe(core.HoldReleased{ID: h.ID}) // nobody else knows its id
		return api.Hold{}, err
	}
	d.updateCopies()
	return describeHold(h), nil
}
