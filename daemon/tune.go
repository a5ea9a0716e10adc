package daemon

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/parallel"
	"example.com/retune/job"
)

// tuneLoop is the one loop that every trigger feeds.
func (d *Daemon) tuneLoop(ctx context.Context) {
	var retryAt time.Time
	for {
		s := d.state.Load()
		due := time.Now().Add(time.Hour)
		for _, h := range s.holds {
			due = slices.MinFunc([]time.Time{due, h.Until}, time.Time.Compare)
		}
		if !retryAt.IsZero() {
			due = retryAt
		}
		if s.done == s.asked && time.Now().Before(due) {
			if !pause(ctx, time.Until(due), s.replaced) {
				return
			}
			continue
		}
		if retryAt = (time.Time{}); !d.pass(ctx, s) {
			retryAt = time.Now().Add(seconds(s.job.Daemon.PollS))
		}
		if ctx.Err() != nil {
			return
		}
	}
}

// pass brings every gate up to date with one state, and reports whether all could be stored and published.
func (d *Daemon) pass(ctx context.Context, s *state) (sound bool) {
	// A batch is one transaction. Small ones let a large chip's first gates go live early.
	const batch = 64
	var due []gate
	for _, t := range s.tasks {
		if g := s.gates[t.Name]; g.verdict == "" || g.judged != digestsOf(t) || t.Err != nil && g.message != t.Err.Error() {
			due = append(due, g)
		}
	}
	sound = true
	for gates := range slices.Chunk(due, batch) {
		judgements := make([]judgement, len(gates))
		parallel.For(len(gates), runtime.GOMAXPROCS(0), func(i int) {
			if ctx.Err() == nil {
				judgements[i] = d.judge(ctx, gates[i], s.job.Daemon)
			}
		})
		if ctx.Err() != nil {
			return false
		}
		sound = d.adopt(s, judgements) && sound
	}
	sound = d.release() && sound
	if now := d.state.Load(); now.problems["publish"] != "" || slices.ContainsFunc(now.tasks, func(t *job.Task) bool { return now.gates[t.Name].unpublished }) {
		d.republish()
	}
	d.observe(func(c *change) { c.done, sound = s.asked, sound && c.problems["publish"] == "" })
	return sound
}

// adopt stores judgements made under a state. What cannot be stored or published is shown as failed, and judged again later.
func (d *Daemon) adopt(under *state, judgements []judgement) (sound bool) {
	fail := func(c *change, j judgement, err error) {
		g := c.gates[j.task.Name]
		if sound = false; g.message != err.Error() {
			c.log("failed", j.task.Name, "%v", err)
		}
		g.judged, g.now, g.verdict, g.message = digests{}, j.now, api.Failed, err.Error()
		c.gates[j.task.Name] = g
	}
	sound = true
	err := d.commit(func(c *change) error {
		for _, j := range judgements {
			// An action may have come in meanwhile; it has asked for another pass.
			if g := c.gates[j.task.Name]; g.live == j.was && g.task != nil {
				if err := d.adoptOne(c, under, j); err != nil {
					fail(c, j, err)
				}
			}
		}
		return nil
	})
	if err != nil {
		d.observe(func(c *change) {
			for _, j := range judgements {
				fail(c, j, err)
			}
		})
	}
	return sound
}

func (d *Daemon) adoptOne(c *change, under *state, j judgement) error {
	name := j.task.Name
	g := c.gates[name]
	g.judged, g.now, g.verdict, g.message = j.digests, j.now, j.verdict, j.message
	if g.proposed != nil && g.proposed.digests() != j.digests {
		c.log("superseded", name, "revision %d was made for an older calibration or job, and no longer waits", g.Proposed)
		g.proposed, g.Proposed = nil, 0
		c.tx.SetGate(name, g.Gate, c.job.Daemon.Keep)
	}
	c.gates[name] = g
	if j.now != nil && g.live.digests() != j.digests {
		e := c.log("replayed", name, "under calibration %d it plays at %.1e", under.inForce.ID, j.now.Figure())
		e.Infidelity, e.Calibration = j.now.Figure(), under.inForce.ID
	}
	if j.fresh == nil {
		if j.verdict != api.OK {
			c.log(j.verdict, name, "%s", j.message)
		}
		return nil
	}
	j.fresh.Trigger, j.fresh.Calibration = under.trigger, under.inForce.ID
	return d.propose(c, name, j.fresh, j.message)
}

// propose makes a new pulse live, unless it must wait for approval or for a hold to end.
func (d *Daemon) propose(c *change, name string, r *revision, why string) error {
	if !c.job.Daemon.ApproveFirst && !c.held(name) {
		return d.enliven(c, name, r, "retuned", why)
	}
	c.number(name, r)
	g := c.gates[name]
	g.proposed, g.Proposed = r, r.Number
	c.setGate(name, g)
	c.log("proposed", name, "%s; revision %d reaches %.1e, and waits for approval or for a hold to end", why, r.Number, r.Infidelity).Revision = r.Number
	return nil
}

// number stores a pulse as its gate's next revision.
func (c *change) number(name string, r *revision) {
	g := c.gates[name]
	g.Last++
	r.Number, r.Time, c.gates[name] = g.Last, time.Now().UTC(), g
	r.store(c.tx, name)
}

func (c *change) setGate(name string, g gate) {
	c.gates[name] = g
	c.tx.SetGate(name, g.Gate, c.job.Daemon.Keep)
}

// enliven makes a pulse live. Its files are written before the commit and renamed after it, so that neither a full disk
// nor a kill can leave a live pulse without them for longer than a restart. The database is what survives a loss of power.
func (d *Daemon) enliven(c *change, name string, r *revision, kind, why string) error {
	finish, err := r.pulse.Stage(d.options.Out, false)
	if err != nil {
		return err
	}
	c.finish = append(c.finish, func(committed bool) {
		g := c.gates[name]
		g.unpublished = finish(committed) != nil
		c.gates[name] = g
	})
	if r.Number == 0 {
		c.number(name, r)
	}
	g := c.gates[name]
	g.live, g.Live, g.proposed, g.Proposed = r, r.Number, nil, 0
	g.judged, g.now, g.verdict, g.message = r.digests(), &r.base.Result, api.OK, ""
	if r.pulse != r.base {
		g.verdict = "" // the base may be older than the calibration, so it is replayed
		c.ask(r.Trigger)
	}
	if r.base.Hint != "" {
		g.message = fmt.Sprintf("it misses its goal of %.1e: %s", g.task.Gate.Goal(), r.base.Hint)
	}
	c.setGate(name, g)
	c.log(kind, name, "%s; revision %d is live, made at %.1e", why, r.Number, r.Infidelity).Infidelity = r.Infidelity
	return nil
}

// release ends the holds that have expired, and makes live what waited only for a hold.
func (d *Daemon) release() (sound bool) {
	s := d.state.Load()
	expired := func(h api.Hold) bool { return !active(h) }
	free := func(s *state, t *job.Task) bool {
		g := s.gates[t.Name]
		return g.proposed != nil && !s.job.Daemon.ApproveFirst && !s.held(t.Name) && g.proposed.digests() == digestsOf(t)
	}
	if !slices.ContainsFunc(s.holds, expired) && !slices.ContainsFunc(s.tasks, func(t *job.Task) bool { return free(s, t) }) {
		return true
	}
	var failure error
	err := d.commit(func(c *change) error {
		for _, h := range c.holds {
			if expired(h) {
				c.log("released", "", "hold %s has expired", h.ID)
			}
		}
		c.holds = slices.DeleteFunc(slices.Clone(c.holds), expired)
		c.keep()
		for _, t := range c.tasks {
			if free(c.state, t) {
				failure = cmp.Or(d.enliven(c, t.Name, c.gates[t.Name].proposed, "retuned", "nothing holds it any more"), failure)
			}
		}
		c.problem("publish", failure)
		return nil
	})
	return err == nil && failure == nil
}
