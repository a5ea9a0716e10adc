package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/store"
	"example.com/retune/job"
)

// A conflict is a sound request that the present state does not allow, and a missing one names what is not there.
type (
	conflict struct{ error }
	missing  struct{ error }
)

func conflictf(format string, args ...any) error { return conflict{fmt.Errorf(format, args...)} }

func (s *state) gate(name string) (gate, error) {
	if g := s.gates[name]; g.task != nil {
		return g, nil
	}
	_, err := job.Find(s.tasks, name)
	return gate{}, missing{err}
}

// changeable returns a gate that no hold covers.
func (s *state) changeable(name string) (gate, error) {
	g, err := s.gate(name)
	if err == nil && s.held(name) {
		err = conflictf("a hold covers %q; wait for it to end, or release it", name)
	}
	return g, err
}

// act commits an action and says what came of it; with wait, once the pulses are tuned and their delivery was tried.
func (d *Daemon) act(ctx context.Context, wait bool, action func(*change) error) (api.Outcome, error) {
	var before map[string]gate
	var s *state
	var reasons []string
	err := d.commit(func(c *change) error {
		before, s = maps.Clone(c.gates), c.state
		c.ask("api")
		err := action(c)
		reasons = c.heldBack
		return err
	})
	if err != nil {
		return api.Outcome{}, err
	}
	o := api.Outcome{Status: "applied", Calibration: s.inForce.ID, Reasons: reasons, Warnings: s.device.Warnings, Failed: map[string]string{}, Undelivered: map[string]string{}}
	if wait {
		asked := s.asked
		s, err = d.await(ctx, func(s *state) bool {
			return s.done >= asked && !slices.ContainsFunc(s.tasks, func(t *job.Task) bool { return !s.attempted(s.gates[t.Name]) && !s.held(t.Name) })
		})
		for _, t := range s.tasks {
			h := s.health(t.Name)
			if h.Revision != before[t.Name].Live {
				o.Retuned = append(o.Retuned, t.Name)
			}
			if h.Status == api.Waiting {
				o.Waiting = append(o.Waiting, t.Name)
			} else if h.Status != api.OK {
				o.Failed[t.Name] = h.Message
			}
			if h.Delivery != "" && h.Delivery != delivered {
				o.Undelivered[t.Name] = h.Delivery
			}
		}
	}
	if len(o.Reasons)+len(o.Waiting) > 0 {
		o.Status = "held"
	}
	return o, err
}

// submit takes a whole calibration or a patch, with any files that came with it.
func (d *Daemon) submit(c *change, body []byte, uploaded map[string][]byte, isPatch bool) error {
	open := confined(uploaded, c.device.Files, c.job.Source().Folder())
	read := calibration.Parse
	if isPatch {
		read = c.device.Patch
	}
	device, err := read("the request", body, open)
	if err != nil {
		return err
	}
	if own := jumps(c.device, device, c.job.Daemon); own != nil {
		c.heldBack = own.Reasons
	}
	if isPatch {
		if device, err = c.withReviewed(device); err != nil {
			return err
		}
	}
	return c.offer(device, "api")
}

// approve puts the values under review in force, and makes the waiting pulses live. A gate's name limits it to that one's pulse.
func (d *Daemon) approve(c *change, name string) error {
	if name != "" {
		g, err := c.changeable(name)
		switch {
		case err != nil:
			return err
		case g.proposed == nil:
			return conflictf("no pulse of %q waits for approval", name)
		case g.proposed.digests() != digestsOf(g.task):
			return conflictf("the calibration has changed since revision %d of %q was made; approve the next one", g.Proposed, name)
		}
		return d.enliven(c, name, g.proposed, "approved", "it was approved")
	}
	approved := c.review != nil
	if approved {
		device, err := graft(c.device, c.reviewed, c.review.Qubits, c.review.Lines)
		if c.review, c.reviewed = nil, nil; err == nil {
			err = c.enforce(device, "approval")
		}
		if err != nil {
			return err
		}
	}
	for _, t := range c.tasks {
		err := d.approve(c, t.Name)
		if approved = approved || err == nil; err != nil && !errors.As(err, new(conflict)) {
			return err
		}
	}
	if !approved {
		return conflictf("nothing waits for approval, or a hold covers it")
	}
	return nil
}

func (c *change) reject() error {
	if c.review == nil {
		return conflictf("no calibration is held for review")
	}
	c.log("rejected", "", "the held values were rejected: %s", strings.Join(c.review.Reasons, "; "))
	c.review, c.reviewed = nil, nil
	c.keep()
	return nil
}

// rollback makes an old pulse's very bytes the next revision, and pins them. The number 0 is the one before the live one.
func (d *Daemon) rollback(c *change, name string, number int64) error {
	g, err := c.changeable(name)
	if err != nil {
		return err
	}
	if number == 0 {
		if number, err = d.liveBefore(name, g.Live); err != nil {
			return err
		}
	}
	r, err := d.revision(name, number)
	if err != nil {
		return err
	}
	if _, err := c.job.Programs(r.pulse); err != nil {
		return conflict{err}
	}
	r.Number, r.Trigger = 0, fmt.Sprint("rollback to ", number)
	g.Pinned = true
	c.gates[name] = g
	if err := d.enliven(c, name, r, "rollback", fmt.Sprintf("it was rolled back to revision %d, and is pinned", number)); err != nil {
		return err
	}
	c.events[len(c.events)-1].Infidelity = 0 // it was made under another calibration, and is replayed next
	c.rejudge(name)
	return nil
}

// liveBefore returns the last revision below one that went live, and was not merely proposed.
func (d *Daemon) liveBefore(name string, live int64) (int64, error) {
	events, err := d.store.Events(name, 0, 1<<20)
	for _, e := range slices.Backward(events) {
		if e.Revision != 0 && e.Revision < live && e.Kind != "proposed" {
			return e.Revision, nil
		}
	}
	return 0, cmp.Or(err, fmt.Errorf("an earlier pulse of %q is %w", name, store.ErrNotFound))
}

func (c *change) rejudge(name string) {
	g := c.gates[name]
	g.now, g.verdict, g.message = nil, "", ""
	c.gates[name] = g
}

func (c *change) unpin(name string) error {
	g, err := c.gate(name)
	if err == nil && g.Pinned {
		g.Pinned = false
		c.setGate(name, g)
		c.rejudge(name)
		c.log("unpinned", name, "it may be re-tuned again")
	}
	return err
}

// hold returns once no push is under way, so that nothing changes after its caller hears of it.
func (d *Daemon) hold(r api.HoldRequest) (api.Hold, error) {
	const mostHolds = 100
	h := api.Hold{ID: strings.ToLower(rand.Text()[:10]), Until: time.Now().Add(seconds(r.DurationS)).UTC(), Reason: r.Reason}
	err := d.commit(func(c *change) error {
		for _, name := range r.Gates {
			if _, err := c.gate(name); err != nil {
				return err
			}
			h.Gates = append(h.Gates, name)
		}
		if len(c.holds) >= mostHolds {
			return conflictf("there are %d holds already; release some", mostHolds)
		}
		c.holds = append(slices.Clone(c.holds), h)
		c.keep()
		c.log("hold", "", "hold %s lasts until %s: %s", h.ID, h.Until.Format(time.RFC3339), cmp.Or(h.Reason, "no reason was given"))
		return nil
	})
	d.pushing.Lock()
	defer d.pushing.Unlock()
	return h, err
}

func (c *change) releaseHold(id string) error {
	i := slices.IndexFunc(c.holds, func(h api.Hold) bool { return h.ID == id })
	if i < 0 {
		return missing{fmt.Errorf("there is no hold %q; it may have expired", id)}
	}
	c.holds = slices.Delete(slices.Clone(c.holds), i, i+1)
	c.keep()
	c.log("released", "", "hold %s was released", id)
	return nil
}
