package daemon

import (
	"context"
	"errors"
	"slices"
	"strings"

	"example.com/retune/job"
)

// copiers keep copies of the live pulses in other programs' files. Each writes only what differs,
// and returns what that was.
var copiers = []func(j *job.Job, live []*job.Pulse) (written []string, err error){
	(*job.Job).DeliverStack,
}

// livePulses returns what the lab should play, for each gate that has a pulse.
func (s *snapshot) livePulses() (live []*job.Pulse) {
	for _, name := range s.Names() {
		if p := s.pulse(name); p != nil {
			live = append(live, p)
		}
	}
	return live
}

// keepCopies runs the copiers when the live pulses or the job change, and at each poll.
func (d *Daemon) keepCopies(ctx context.Context) {
	for len(copiers) > 0 && ctx.Err() == nil {
		s := d.snapshot()
		live := s.livePulses()
		d.updateCopies()

		until, cancel := context.WithTimeout(ctx, seconds(s.job.Daemon.PollS))
		_, err := d.await(until, func(now *snapshot) bool {
			return now.job != s.job || now.Ready != s.Ready || !slices.Equal(now.livePulses(), live)
		})
		cancel()
		if errors.Is(err, errStopping) {
			return
		}
	}
}

// updateCopies returns once the copies have the pulses that are live now, or the problem is shown.
func (d *Daemon) updateCopies() {
	d.copying.Lock()
	defer d.copying.Unlock()
	if s := d.snapshot(); s.Ready {
		d.report("copy", d.runCopiers(s))
	}
}

func (d *Daemon) runCopiers(s *snapshot) (failure error) {
	defer d.survive(&failure)
	for _, copier := range copiers {
		written, err := copier(s.job, s.livePulses())
		if len(written) > 0 {
			d.note("copied", "the live pulses are in %s", strings.Join(written, ", "))
		}
		failure = errors.Join(failure, err)
	}
	return failure
}
