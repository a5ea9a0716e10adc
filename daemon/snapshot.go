package daemon

import (
	"context"
	"errors"

	"example.com/retune/daemon/internal/core"
	"example.com/retune/job"
)

// A snapshot is one state of the core, with the job and the calibration that it stands for. Readers
// hold one without a lock, so they never see a mix.
type snapshot struct {
	*core.Survey
	*planned
	// replaced is closed once a newer snapshot stands.
	replaced chan struct{}
}

func (d *Daemon) snapshot() *snapshot { return d.current.Load() }

// await returns the first snapshot from now on that meets a condition.
func (d *Daemon) await(ctx context.Context, met func(*snapshot) bool) (*snapshot, error) {
	for {
		s := d.snapshot()
		if met(s) {
			return s, nil
		}
		select {
		case <-s.replaced:
		case <-ctx.Done():
			return s, ctx.Err()
		case <-d.stopping.Done():
			return s, errStopping
		}
	}
}

var errStopping = errors.New("the daemon is stopping; what it accepted is stored, and is worked " +
	"on when it starts again")

// task returns a gate of the job.
func (s *snapshot) task(name string) (*job.Task, error) {
	if t := s.byName[name]; t != nil {
		return t, nil
	}
	_, err := job.Find(s.tasks, name)
	return nil, core.Missing(err.Error())
}

// has returns an error unless a gate is in the job, or still live.
func (s *snapshot) has(name string) error {
	if s.Gates[name].Live != nil {
		return nil
	}
	_, err := s.task(name)
	return err
}

// pulse returns what the lab should play for a gate, or nil.
func (s *snapshot) pulse(name string) *job.Pulse {
	if p := s.Health(name).Served; p != nil {
		return played(p)
	}
	return nil
}
