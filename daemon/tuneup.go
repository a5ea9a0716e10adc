package daemon

import (
	"cmp"
	"errors"
	"fmt"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/store"
	"example.com/retune/learn/tuneup"
)

// A run is a stored tune-up. It belongs to one pulse under one calibration of its gate's part of the chip.
type run struct {
	tuneup.Run
	Gate                  string
	Revision, Calibration int64
	Recipe, Device        string
	// Void says why it ended early. Winner is the revision that it made.
	Void   string
	Winner int64
}

func (r *run) ended() bool { return r.Void != "" || r.State == tuneup.Won || r.State == tuneup.Lost }

// tunes reports whether a gate still has the pulse, the recipe and the calibration that the run began with.
func (r *run) tunes(g gate) bool {
	return g.task != nil && g.Live == r.Revision && digestsOf(g.task) == digests{r.Recipe, r.Device}
}

// subject returns what a run tunes, or voids the run if that has changed.
func (r *run) subject(s *state) tuneup.Subject {
	g := s.gates[r.Gate]
	if !r.ended() && !r.tunes(g) {
		r.Void = "the gate's calibration or live pulse has changed since the run began; start another"
	}
	if r.ended() {
		return tuneup.Subject{}
	}
	return tuneup.Subject{Task: g.task, Base: g.live.base}
}

func (r *run) describe(id int64) api.Tuneup {
	t := api.Tuneup{ID: id, Gate: r.Gate, Calibration: r.Calibration, State: r.State, Message: cmp.Or(r.Void, r.Verdict), Round: r.Round, Issued: r.Issued, Revision: r.Winner}
	if r.Void != "" {
		t.State = "void"
	}
	return t
}

func (d *Daemon) startTuneup(name string, settings tuneup.Settings) (api.Tuneup, error) {
	s := d.state.Load()
	g, err := s.gate(name)
	if err != nil {
		return api.Tuneup{}, err
	}
	if g.live == nil || g.task.Err != nil || g.live.Recipe != digestsOf(g.task).recipe || g.Pinned {
		return api.Tuneup{}, conflictf("%q has no live pulse of its present gate, or is pinned; wait for one, or unpin it", name)
	}
	started, err := tuneup.Start(tuneup.Subject{Task: g.task, Base: g.live.base}, g.live.pulse.Correction, settings)
	if err != nil {
		return api.Tuneup{}, err
	}
	r := &run{Run: *started, Gate: name, Revision: g.Live, Calibration: s.inForce.ID}
	r.Recipe, r.Device = g.task.Digests()
	var id int64
	err = d.commit(func(c *change) error {
		id = c.tx.SaveTuneup(0, r)
		c.log("tuneup", name, "tune-up %d began, along %d directions", id, len(r.Axes))
		return nil
	})
	return r.describe(id), err
}

func (d *Daemon) loadRun(id int64) (*run, tuneup.Subject, error) {
	r := &run{}
	if err := d.store.Tuneup(id, r); errors.Is(err, store.ErrNotFound) {
		return nil, tuneup.Subject{}, missing{fmt.Errorf("there is no tune-up %d", id)}
	} else if err != nil {
		return nil, tuneup.Subject{}, err
	}
	return r, r.subject(d.state.Load()), nil
}

// askTuneup changes nothing, so asking again gives the same candidates until they are scored.
func (d *Daemon) askTuneup(id int64, withCandidates bool) (api.Tuneup, error) {
	r, subject, err := d.loadRun(id)
	if err != nil {
		return api.Tuneup{}, err
	}
	t := r.describe(id)
	if r.ended() || !withCandidates {
		return t, nil
	}
	for _, c := range r.Open() {
		p, err := r.Pulse(subject, c.X)
		if err != nil {
			return t, err
		}
		t.Candidates = append(t.Candidates, api.Candidate{ID: c.ID, Result: p.Result, Samples: api.SamplesOf(p)})
	}
	return t, nil
}

func (d *Daemon) tellTuneup(id int64, scores []tuneup.Score) (api.Tuneup, error) {
	d.tuning.Lock()
	defer d.tuning.Unlock()
	r, subject, err := d.loadRun(id)
	if err != nil {
		return api.Tuneup{}, err
	}
	if r.Void != "" {
		return api.Tuneup{}, conflictf("tune-up %d is void: %s", id, r.Void)
	}
	running := !r.ended()
	unused, err := r.Tell(subject, scores)
	var winner *revision
	if err == nil && running && r.State == tuneup.Won {
		winner = &revision{base: subject.Base}
		winner.pulse, err = r.Pulse(subject, r.Center)
	}
	if err == nil && running {
		err = d.commit(func(c *change) error { return d.saveRun(c, id, r, winner) })
	}
	t := r.describe(id)
	t.Unused = unused
	return t, err
}

func (d *Daemon) saveRun(c *change, id int64, r *run, winner *revision) error {
	if r.ended() {
		c.log("tuneup", r.Gate, "tune-up %d has %s: %s", id, r.State, r.Verdict)
	}
	if winner != nil {
		g := c.gates[r.Gate]
		if !r.tunes(g) {
			return conflictf("tune-up %d is void: its gate changed as it ended", id)
		}
		winner.Trigger, winner.Calibration, winner.Infidelity = fmt.Sprint("tune-up ", id), r.Calibration, g.live.Infidelity
		winner.Recipe, winner.Device = r.Recipe, r.Device
		if err := d.propose(c, r.Gate, winner, "a closed-loop correction beat the pulse"); err != nil {
			return err
		}
		r.Winner = winner.Number
	}
	c.tx.SaveTuneup(id, r)
	return nil
}

// dropCorrection makes the live pulse's base live. That keeps its own digests, so the next pass judges it anew.
func (d *Daemon) dropCorrection(c *change, name string) error {
	g, err := c.changeable(name)
	if err != nil {
		return err
	}
	if g.live == nil || g.live.pulse.Correction == nil || g.Pinned {
		return conflictf("the live pulse of %q has no correction, or is pinned", name)
	}
	r := &revision{Revision: g.live.Revision, pulse: g.live.base, base: g.live.base}
	r.Number, r.Trigger = 0, "api"
	defer c.rejudge(name)
	return d.enliven(c, name, r, "retuned", "its correction was dropped")
}
