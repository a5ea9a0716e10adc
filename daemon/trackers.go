package daemon

import (
	"context"

	"example.com/retune/optimizer"
)

func (d *Daemon) tracker(gate string) *optimizer.Tracker {
	tracker, _ := d.trackers.LoadOrStore(gate, &optimizer.Tracker{})
	return tracker.(*optimizer.Tracker)
}

// forgetTrackers drops those of the gates that a snapshot no longer has.
func (d *Daemon) forgetTrackers(s *snapshot) {
	for gate := range d.trackers.Range {
		if s.byName[gate.(string)] == nil {
			d.trackers.Delete(gate)
		}
	}
}

// A preparer makes trackers ready for the next drift, one at a time, while no order waits.
type preparer struct {
	// due says by gate whether its last order left its tracker in need of that.
	due map[string]bool
	// busy is closed when the one in hand is done, and nil without one.
	busy chan struct{}
}

// prepareNext begins on the live pulse of a gate that is due, unless one is in hand.
func (t *tuner) prepareNext(ctx context.Context, s *snapshot) {
	if t.preparer.busy != nil {
		return
	}

	for name, due := range t.preparer.due {
		delete(t.preparer.due, name)
		if !due || s.byName[name] == nil || s.Gates[name].Live == nil {
			continue
		}

		done := make(chan struct{})
		t.preparer.busy = done
		go func() {
			defer close(done)
			defer t.survive(new(error))

			// If this fails, the next check is made in full, and says why.
			_ = s.byName[name].Prepare(ctx, uncorrected(s.Gates[name].Live), t.tracker(name))
		}()
		return
	}
}
