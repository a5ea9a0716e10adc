package daemon

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"example.com/retune/awg"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/text"
)

// runCouriers keeps a goroutine for each instrument, so that one that hangs holds up no other, and
// no tuning.
func (d *Daemon) runCouriers(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	started := map[string]bool{}
	for ctx.Err() == nil {
		s := d.snapshot()
		for name := range s.Job.Instruments {
			if !started[name] {
				started[name] = true
				wg.Go(func() { d.courier(ctx, name) })
			}
		}
		pause(ctx, time.Hour, s.replaced)
	}
}

// courier runs the errands that the core has for one instrument.
func (d *Daemon) courier(ctx context.Context, instrument string) {
	for ctx.Err() == nil {
		s := d.snapshot()
		errand, due, found := s.Errand(instrument)
		switch {
		case !found:
			pause(ctx, time.Hour, s.replaced)
		case due > now():
			pause(ctx, time.Until(timeOf(due)), s.replaced)
		case errand.Action != core.Look && d.observe(core.ErrandBegun{Errand: errand}) != nil:
			pause(ctx, time.Second, s.replaced) // the state has moved on
		default:
			done := core.ErrandDone{Errand: errand}
			if err := d.visit(ctx, s, &done); err != nil {
				done.Failure = err.Error()
			}
			if ctx.Err() == nil {
				_ = d.observe(done) // never refused
			}
		}
	}
}

// visit does an errand, and fills in what it found.
func (d *Daemon) visit(ctx context.Context, s *snapshot, done *core.ErrandDone) (err error) {
	defer d.survive(&err)
	errand := done.Errand
	programs, err := s.job.Programs(played(errand.Pulse))
	switch {
	case errand.Action == core.Remove && err != nil:
		return nil // the job no longer says how to reach them
	case err != nil:
		return err
	case errand.Action == core.Remove:
		for _, program := range programs {
			err = errors.Join(err, awg.Remove(ctx, program))
		}
		return err
	case errand.Action != core.Look:
		if err := d.push(ctx, programs, errand.Action == core.Select); err != nil {
			return err
		}
	}

	seen := &done.Sighting
	seen.Stored = true
	seen.Playing = true
	for _, instrument := range text.Keys(programs) {
		status, err := awg.Inspect(ctx, programs[instrument])
		if err != nil {
			done.Unreachable = instrument
			return err
		}
		seen.Stored = seen.Stored && status.Stored
		seen.Playing = seen.Playing && status.Playing
		seen.Selected = seen.Selected || status.Selected
		seen.Changed = append(seen.Changed, status.Changed...)
		for _, output := range slices.Sorted(maps.Keys(status.Names)) {
			seen.Waveforms = append(seen.Waveforms,
				core.Waveform{Instrument: instrument, Output: output, Name: status.Names[output]})
		}
	}
	if !seen.Playing {
		seen.RivalSelected, err = anySelected(ctx, s, errand.Rivals)
	}
	return err
}

func (d *Daemon) push(ctx context.Context, programs map[string]awg.Program, selects bool) error {
	options := awg.PushOptions{Unasked: true, Follow: !selects}
	receipts, err := awg.Deliver(ctx, options, slices.Collect(maps.Values(programs))...)
	for _, receipt := range receipts {
		for _, note := range receipt.Notes {
			d.note("instrument", "%s", note)
		}
	}
	return err
}

// anySelected reports whether an output plays some revision of one of several gates.
func anySelected(ctx context.Context, s *snapshot, pulses []*core.Pulse) (bool, error) {
	for _, p := range pulses {
		programs, _ := s.job.Programs(played(p)) // one that the job has rewired is no rival
		for _, program := range programs {
			if status, err := awg.Inspect(ctx, program); err != nil || status.Selected {
				return status.Selected, err
			}
		}
	}
	return false, nil
}
