package daemon

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/daemon/internal/store"
)

// written is what the database holds. It falls behind the state while its disk is full.
type written struct {
	saved core.Saved
	// backlog is the events that are still to be stored.
	backlog []api.Event
}

// A storageError says that the database cannot be written.
type storageError struct{ error }

func (e storageError) Error() string {
	return fmt.Sprintf("the state database cannot be written (%v), so nothing changes; free some "+
		"space on its disk", e.error)
}

// A writer adds to the transaction of a step, and is shown the state that it leads to.
type writer func(*store.Tx, *core.State)

// request applies what a user asked for: it happens, and is on disk, or else it does not happen.
func (d *Daemon) request(also writer, events ...core.Event) (before, after *snapshot, err error) {
	d.changing.Lock()
	defer d.changing.Unlock()
	defer d.survive(&err)

	before = d.snapshot()
	if err = d.step(events, also, true); errors.As(err, new(storageError)) {
		_ = d.step(nil, nil, false,
			core.Troubled{Part: "storage", Message: err.Error()}) // it shows the problem
	}
	return before, d.snapshot(), err
}

// observe applies what is true whether or not it can be stored. The error is the core's refusal.
func (d *Daemon) observe(events ...core.Event) (err error) {
	d.changing.Lock()
	defer d.changing.Unlock()
	defer d.survive(&err)
	return d.step(events, nil, false)
}

// note adds a line to the history.
func (d *Daemon) note(kind, format string, args ...any) {
	_ = d.observe(core.Noted{Kind: kind, Message: fmt.Sprintf(format, args...)}) // never refused
}

// report shows an error as a part's problem, until it is called with nil.
func (d *Daemon) report(part string, err error) {
	trouble := core.Troubled{Part: part}
	if err != nil {
		trouble.Message = err.Error()
	}
	if d.snapshot().Problems[part] != trouble.Message {
		_ = d.observe(trouble) // never refused
	}
}

// step has the core decide, and carries that out. Files are written before the commit and renamed
// after it, so neither a full disk nor a kill leaves a live pulse without them for longer than a
// restart. What cannot be written is told to the core as a setback, and it then decides again.
func (d *Daemon) step(
	events []core.Event, also writer, mustStore bool, setbacks ...core.Event,
) error {
	s := d.snapshot()
	at := now()
	storeFailed := len(setbacks) > 0
	for {
		recovered := []core.Event{core.Troubled{Part: "storage"}}
		if storeFailed {
			recovered = nil
		}
		next, effects, err := s.Step(at, slices.Concat(recovered, setbacks, events)...)
		if err != nil {
			return err
		}
		if storeFailed && len(effects.Advanced) > 0 {
			setbacks = append(setbacks,
				core.WriteFailed{Gates: effects.Advanced, Message: next.Problems["storage"]})
			continue
		}

		staged, failures := d.stage(effects)
		if failures != nil {
			staged.discard()
			setbacks = append(setbacks, failures...)
			continue
		}

		log := eventsOf(next, effects)
		if storeFailed {
			const longestBacklog = 10_000
			backlog := append(d.written.backlog, log...)
			d.written.backlog = backlog[max(0, len(backlog)-longestBacklog):]
		} else if err := d.write(next, effects, log, also); err != nil {
			staged.discard()
			if mustStore {
				return err
			}
			storeFailed = true
			setbacks = append(setbacks, core.Troubled{Part: "storage", Message: err.Error()})
			continue
		}

		if lost := staged.commit(); lost != nil {
			next, _, _ = next.Step(at, lost...) // never refused, and it writes nothing yet
		}
		d.show(next, log)
		return nil
	}
}

func eventsOf(s *core.State, effects core.Effects) (events []api.Event) {
	for _, e := range effects.Log {
		events = append(events, api.Event{
			Time:        timeOf(s.Now),
			Kind:        e.Kind,
			Gate:        e.Gate,
			Message:     e.Message,
			Revision:    e.Revision,
			Calibration: e.Calibration,
			Infidelity:  e.Infidelity,
		})
	}
	return events
}

// write brings the database up to a state, in one transaction.
func (d *Daemon) write(s *core.State, effects core.Effects, log []api.Event, also writer) error {
	saved := s.Saved()
	old := d.written.saved
	log = slices.Concat(d.written.backlog, log)
	sameSummary := reflect.DeepEqual(summaryOf(saved), summaryOf(old))
	sameTrusted := same(saved.Ledger.Trusted, old.Ledger.Trusted)
	sameFile := same(saved.Ledger.File, old.Ledger.File)
	sameGates := maps.Equal(saved.Gates, old.Gates)
	if sameSummary && sameTrusted && sameFile && sameGates && len(log) == 0 && also == nil {
		return nil
	}

	policy := s.Job.Policy
	err := d.store.Update(func(tx *store.Tx) error {
		for _, c := range effects.Calibrations {
			document, files := assemble(c.Values)
			tx.AddCalibration(
				store.Calibration{
					Calibration: describeCalibration(c),
					Body:        document,
					Files:       files,
				},
			)
		}
		for _, p := range effects.Revisions {
			addRevision(tx, p)
		}
		for name, g := range saved.Gates {
			if g != old.Gates[name] {
				tx.SetGate(name, s.Gates[name], policy)
			}
		}
		if effects.Calibrations != nil {
			tx.PruneCalibrations(policy.Keep, s.Ledger.InForce.ID, s.Ledger.HeldID)
		}

		if !sameSummary {
			tx.Set(summaryKey, summaryOf(saved))
		}
		if !sameTrusted {
			tx.Set(trustedKey, saved.Ledger.Trusted)
		}
		if !sameFile {
			tx.Set(fileKey, saved.Ledger.File)
		}
		addEvents(tx, log, policy)
		if also != nil {
			also(tx, s)
		}
		return nil
	})
	if err != nil {
		return storageError{err}
	}
	d.written = written{saved: saved}
	return nil
}

// same compares two maps, at no cost if they are one.
func same[V comparable, M ~map[core.Key]V](a, b M) bool {
	return reflect.ValueOf(a).Pointer() == reflect.ValueOf(b).Pointer() || maps.Equal(a, b)
}

func addEvents(tx *store.Tx, log []api.Event, policy core.Policy) {
	const eventsPerPulse = 10
	gates := map[string]bool{}
	for _, e := range log {
		tx.AddEvent(e)
		gates[e.Gate] = true
	}
	for gate := range gates {
		tx.PruneEvents(gate, eventsPerPulse*policy.Keep)
	}
}

// warnedKinds are the events that the log marks as warnings.
var warnedKinds = []string{
	"problem",
	"refused",
	"review",
	"failed",
	"blocked",
	"undelivered",
	"lost",
	"dropped",
	"oscillator",
}

func (d *Daemon) show(s *core.State, log []api.Event) {
	next := &snapshot{
		Survey:   s.Survey(),
		planned:  d.snapshot().planned,
		replaced: make(chan struct{}),
	}
	if s.Plan != nil {
		next.planned = s.Plan.Payload.(*planned)
	}
	close(d.current.Swap(next).replaced)

	for _, e := range log {
		d.metrics.events.WithLabelValues(e.Kind).Inc()
		line := d.options.Log.Info()
		if slices.Contains(warnedKinds, e.Kind) {
			line = d.options.Log.Warn()
		}
		if e.Gate != "" {
			line = line.Str("gate", e.Gate).Int64("revision", e.Revision)
		}
		line.Int64("calibration", e.Calibration).Str("detail", e.Message).Msg(e.Kind)
	}
}
