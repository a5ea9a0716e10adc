package daemon

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/store"
	"example.com/retune/job"
)

// A state is all that the daemon knows at one moment. Readers hold one without a lock, so they never see a mix.
type state struct {
	job *job.Job
	// device is the calibration in force, and inForce its record.
	device  *calibration.Device
	inForce api.Calibration
	// review lists what of the calibration reviewed waits for approval.
	review   *api.Review
	reviewed *calibration.Device
	// fileDigest is that of the calibration last taken from the file.
	fileDigest string

	tasks []*job.Task
	// gates also holds those that the job no longer has, without a task.
	gates    map[string]gate
	holds    []api.Hold
	problems map[string]string

	// The tuning loop has work while done is behind asked. trigger is the latest reason.
	asked, done int64
	trigger     string
	// replaced is closed once a newer state stands.
	replaced chan struct{}
}

type gate struct {
	store.Gate
	task           *job.Task
	live, proposed *revision
	// judged holds the digests under which now, verdict and message were found.
	judged           digests
	now              *job.Result
	verdict, message string
	// unpublished says that the folder may not hold the live pulse.
	unpublished bool
	delivery    delivery
}

type digests struct{ recipe, device string }

func digestsOf(t *job.Task) (d digests) {
	d.recipe, d.device = t.Digests()
	return d
}

// A revision's base is its pulse without any closed-loop correction, which is what the model can judge.
type revision struct {
	store.Revision
	pulse, base *job.Pulse
}

func (r *revision) digests() digests { return digests{r.Recipe, r.Device} }

func active(h api.Hold) bool { return time.Now().Before(h.Until) }

func (s *state) held(gate string) bool {
	return slices.ContainsFunc(s.holds, func(h api.Hold) bool {
		return active(h) && (h.Gates == nil || slices.Contains(h.Gates, gate))
	})
}

// A change is the next state being made, with what must be stored and done for it.
type change struct {
	*state
	tx     *store.Tx // nil unless it is being committed
	events []api.Event
	// heldBack says why some of what a request sent is held for review.
	heldBack []string
	// finish runs after the transaction, before the state is shown.
	finish []func(committed bool)
}

func (d *Daemon) begin() *change {
	next := *d.state.Load()
	next.gates, next.problems, next.replaced = maps.Clone(next.gates), maps.Clone(next.problems), make(chan struct{})
	return &change{state: &next}
}

// commit makes a change only if work and its transaction both succeed.
func (d *Daemon) commit(work func(*change) error) error {
	var refusal error
	err := func() error {
		d.changing.Lock()
		defer d.changing.Unlock()
		c := d.begin()
		err := d.store.Update(func(tx *store.Tx) error {
			c.tx = tx
			refusal = work(c)
			c.storeEvents(tx)
			return refusal
		})
		for _, finish := range c.finish {
			finish(err == nil)
		}
		if err == nil {
			if len(c.events) > 0 {
				delete(c.problems, "storage")
			}
			d.show(c)
		}
		return err
	}()
	if err == nil || errors.Is(err, refusal) {
		return err
	}
	err = storageError{err}
	d.observe(func(c *change) { c.problem("storage", err) })
	return err
}

type storageError struct{ error }

func (e storageError) Error() string {
	return fmt.Sprintf("the state database cannot be written (%v), so nothing changes; free some space on its disk", e.error)
}

// observe makes a change that is true whether or not its events can be stored.
func (d *Daemon) observe(work func(*change)) {
	d.changing.Lock()
	defer d.changing.Unlock()
	c := d.begin()
	if work(c); len(c.events) > 0 {
		if err := d.store.Update(func(tx *store.Tx) error { c.storeEvents(tx); return nil }); err != nil {
			c.problems["storage"] = storageError{err}.Error()
		}
	}
	d.show(c)
}

func (c *change) storeEvents(tx *store.Tx) {
	const eventsPerPulse = 10
	gates := map[string]bool{}
	for i := range c.events {
		tx.AddEvent(&c.events[i])
		gates[c.events[i].Gate] = true
	}
	for gate := range gates {
		tx.PruneEvents(gate, eventsPerPulse*c.job.Daemon.Keep)
	}
}

func (d *Daemon) show(c *change) {
	close(d.state.Swap(c.state).replaced)
	for _, e := range c.events {
		d.metrics.events.WithLabelValues(e.Kind).Inc()
		line := d.options.Log.Info()
		if slices.Contains([]string{"problem", "refused", "review", "failed", "blocked", "undelivered"}, e.Kind) {
			line = d.options.Log.Warn()
		}
		if e.Gate != "" {
			line = line.Str("gate", e.Gate).Int64("revision", e.Revision)
		}
		line.Int64("calibration", e.Calibration).Str("detail", e.Message).Msg(e.Kind)
	}
}

// log records an event, about a gate unless that is "".
func (c *change) log(kind, gate, format string, args ...any) *api.Event {
	c.events = append(c.events, api.Event{Time: time.Now().UTC(), Kind: kind, Gate: gate, Message: fmt.Sprintf(format, args...), Revision: c.gates[gate].Live, Calibration: c.inForce.ID})
	return &c.events[len(c.events)-1]
}

// problem shows an error until it is called with nil for the same part, and logs it once.
func (c *change) problem(part string, err error) {
	if err == nil {
		delete(c.problems, part)
	} else if c.problems[part] != err.Error() {
		c.problems[part] = err.Error()
		c.log("problem", "", "%v", err)
	}
}

// ask gives the tuning loop work. Asks that come while it is busy are served by one pass.
func (c *change) ask(trigger string) { c.asked, c.trigger = c.asked+1, trigger }

// plan makes the tasks of the job under the calibration in force.
func (c *change) plan() {
	for name, g := range c.gates {
		g.task = nil
		c.gates[name] = g
	}
	c.tasks = c.job.Plan(c.device)
	for _, t := range c.tasks {
		g := c.gates[t.Name]
		g.task = t
		c.gates[t.Name] = g
	}
}

// await returns the first state from now on that meets a condition.
func (d *Daemon) await(ctx context.Context, met func(*state) bool) (*state, error) {
	for {
		s := d.state.Load()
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

var errStopping = errors.New("the daemon is stopping; what it accepted is stored, and is worked on when it starts again")

func (g gate) health() api.Health {
	h := api.Health{Name: g.task.Name, Status: cmp.Or(g.verdict, api.Pending), Message: g.message, Revision: g.Live, Proposed: g.Proposed, Pinned: g.Pinned}
	if g.Proposed != 0 {
		h.Status, h.Message = api.Waiting, fmt.Sprintf("revision %d, at %.1e, waits for approval or for a hold to end", g.Proposed, g.proposed.Infidelity)
	}
	if g.now != nil {
		h.Infidelity = new(g.now.Figure())
		if g.now.Budget != nil {
			h.Total = &g.now.Budget.Total
		}
	}
	if g.live != nil {
		h.Corrected = g.live.pulse.Correction != nil
	}
	return h
}

func (s *state) health(name string) api.Health {
	h := s.gates[name].health()
	h.Delivery = s.deliveryStatus(s.gates[name])
	return h
}

func (s *state) status() api.Status {
	status := api.Status{Ready: s.done > 0, Calibration: s.inForce, Warnings: s.device.Warnings, Review: s.review, Holds: s.holds, Problems: s.problems, Instruments: s.instruments()}
	for _, t := range s.tasks {
		status.Gates = append(status.Gates, s.health(t.Name))
	}
	return status
}
