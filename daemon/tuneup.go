package daemon

import (
	"errors"
	"fmt"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/daemon/internal/store"
	"example.com/retune/learn/tuneup"
)

// A run is a stored tune-up. The core knows whether it is still open.
type run struct {
	tuneup.Run
	Gate        string
	Calibration int64
	// Winner is the revision that it made.
	Winner int64
}

func (r *run) ended() bool { return r.State == tuneup.Won || r.State == tuneup.Lost }

func (r *run) describe(s *snapshot, id int64) api.Tuneup {
	t := api.Tuneup{
		ID:          id,
		Gate:        r.Gate,
		Calibration: r.Calibration,
		State:       r.State,
		Message:     r.Verdict,
		Round:       r.Round,
		Issued:      r.Issued,
		Revision:    r.Winner,
	}
	if _, open := s.Tuneups[id]; !open && !r.ended() {
		t.State = "void"
		t.Message = core.VoidReason
	}
	return t
}

// subject is what an open run of a gate tunes.
func (s *snapshot) subject(gate string) tuneup.Subject {
	return tuneup.Subject{Task: s.byName[gate], Base: uncorrected(s.Gates[gate].Live)}
}

func (d *Daemon) startTuneup(name string, settings tuneup.Settings) (api.Tuneup, error) {
	s := d.snapshot()
	if _, err := s.task(name); err != nil {
		return api.Tuneup{}, err
	}
	if err := s.Tunable(name); err != nil {
		return api.Tuneup{}, err
	}
	live := s.Gates[name].Live
	started, err := tuneup.Start(s.subject(name), played(live).Correction, settings)
	if err != nil {
		return api.Tuneup{}, err
	}

	r := &run{Run: *started, Gate: name, Calibration: s.Ledger.InForce.ID}
	event := core.TuneupStarted{
		Tuneup:     core.Tuneup{Gate: name, Revision: live.Number, Footing: s.specs[name].Footing},
		Directions: len(r.Axes),
	}
	_, after, err := d.request(func(tx *store.Tx, next *core.State) {
		tx.SaveTuneup(next.LastTuneup, r)
	}, event)
	if err != nil {
		return api.Tuneup{}, err
	}
	return r.describe(after, after.LastTuneup), nil
}

func (d *Daemon) loadRun(id int64) (*run, error) {
	r := &run{}
	err := d.store.Tuneup(id, r)
	if errors.Is(err, store.ErrNotFound) {
		return nil, core.Missing(fmt.Sprint("there is no tune-up ", id))
	}
	return r, err
}

// askTuneup changes nothing, so asking again gives the same candidates until they are scored.
func (d *Daemon) askTuneup(id int64, withCandidates bool) (api.Tuneup, error) {
	s := d.snapshot()
	r, err := d.loadRun(id)
	if err != nil {
		return api.Tuneup{}, err
	}
	t := r.describe(s, id)
	if _, open := s.Tuneups[id]; !open || !withCandidates {
		return t, nil
	}

	for _, c := range r.Open() {
		p, err := r.Pulse(s.subject(r.Gate), c.X)
		if err != nil {
			return t, err
		}
		t.Candidates = append(t.Candidates,
			api.Candidate{ID: c.ID, Result: p.Result, Samples: api.SamplesOf(p)})
	}
	return t, nil
}

func (d *Daemon) tellTuneup(id int64, scores []tuneup.Score) (api.Tuneup, error) {
	d.tuning.Lock()
	defer d.tuning.Unlock()
	s := d.snapshot()
	r, err := d.loadRun(id)
	if err != nil {
		return api.Tuneup{}, err
	}

	var subject tuneup.Subject
	_, open := s.Tuneups[id]
	if open {
		subject = s.subject(r.Gate)
	} else if !r.ended() {
		return api.Tuneup{}, core.Conflict(
			fmt.Sprintf("tune-up %d is void: %s", id, core.VoidReason))
	}
	unused, err := r.Tell(subject, scores)
	if err == nil && open {
		s, err = d.saveRun(s, id, r)
	}
	if err != nil {
		return api.Tuneup{}, err
	}

	t := r.describe(s, id)
	t.Unused = unused
	return t, nil
}

// saveRun stores a run's progress, and gives the core its winner if it has one.
func (d *Daemon) saveRun(s *snapshot, id int64, r *run) (*snapshot, error) {
	event := core.TuneupScored{ID: id}
	if r.ended() {
		event.Verdict = r.Verdict
	}
	if r.State == tuneup.Won {
		subject := s.subject(r.Gate)
		pulse, err := r.Pulse(subject, r.Center)
		if err != nil {
			return nil, err
		}
		winner := corePulse(pulse, subject.Base)
		winner.Basis = s.specs[r.Gate].Basis
		event.Winner = &winner
	}

	last := s.Gates[r.Gate].Last
	_, after, err := d.request(func(tx *store.Tx, next *core.State) {
		if g := next.Gates[r.Gate]; event.Winner != nil && g.Last > last {
			r.Winner = g.Last
		}
		tx.SaveTuneup(id, r)
	}, event)
	return after, err
}
