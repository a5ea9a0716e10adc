package daemon

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"example.com/retune/awg"
	"example.com/retune/daemon/api"
	"example.com/retune/internal/text"
	"example.com/retune/job"
)

// A delivery is the last attempt to put a gate's pulse on its instruments.
type delivery struct {
	// revision and job say what was attempted.
	revision int64
	job      *job.Job
	failure  string
	at       time.Time
}

// destinations returns a gate's instruments that have an address. The first one's courier delivers to all.
func (s *state) destinations(g gate) (names []string) {
	if g.live == nil || g.task == nil {
		return nil
	}
	for _, d := range g.live.pulse.Drives {
		if s.job.Instruments[d.Instrument].Address != "" && !slices.Contains(names, d.Instrument) {
			names = append(names, d.Instrument)
		}
	}
	return names
}

func (s *state) attempted(g gate) bool {
	return s.destinations(g) == nil || g.delivery.revision == g.Live && g.delivery.job == s.job
}

func (s *state) deliveryStatus(g gate) string {
	switch {
	case s.destinations(g) == nil:
		return ""
	case g.delivery.failure != "":
		return g.delivery.failure
	case !s.attempted(g):
		return api.Pending
	}
	return delivered
}

const delivered = "delivered"

func (s *state) instruments() (list []api.InstrumentHealth) {
	index := map[string]int{}
	for _, name := range text.Keys(s.job.Instruments) {
		if in := s.job.Instruments[name]; in.Address != "" {
			index[name], list = len(list), append(list, api.InstrumentHealth{Name: name, Model: in.Model, Address: in.Address, Status: api.OK})
		}
	}
	for _, t := range s.tasks {
		g := s.gates[t.Name]
		for _, name := range s.destinations(g) {
			if in := &list[index[name]]; g.delivery.failure != "" {
				in.Status, in.Message = "failing", g.delivery.failure
			} else if !s.attempted(g) && in.Status == api.OK {
				in.Status = api.Pending
			}
		}
	}
	return list
}

// runCouriers keeps a goroutine for each instrument, so that one that hangs holds up no other, and no tuning.
func (d *Daemon) runCouriers(ctx context.Context) {
	var wg sync.WaitGroup
	defer wg.Wait()
	started := map[string]bool{}
	for s := d.state.Load(); ; s = d.state.Load() {
		for name, in := range s.job.Instruments {
			if in.Address != "" && !started[name] {
				started[name] = true
				wg.Go(func() { d.courier(ctx, name) })
			}
		}
		if !pause(ctx, time.Hour, s.replaced) {
			return
		}
	}
}

func (d *Daemon) courier(ctx context.Context, instrument string) {
	const firstBackOff, longestBackOff = 250 * time.Millisecond, 30 * time.Second
	backOff, checked := time.Duration(0), time.Now()
	for {
		s := d.state.Load()
		wait := seconds(s.job.Daemon.ProbeS)
		if backOff > 0 {
			wait = min(backOff, wait)
		}
		due := !time.Now().Before(checked.Add(wait))
		var gates []gate
		for _, t := range s.tasks {
			g := s.gates[t.Name]
			if to := s.destinations(g); to != nil && to[0] == instrument && !s.held(t.Name) && (due || !s.attempted(g)) {
				gates = append(gates, g)
			}
		}
		if gates != nil || due {
			// The one that failed last goes last, so that a gate that cannot be pushed starves no other.
			slices.SortStableFunc(gates, func(a, b gate) int { return a.delivery.at.Compare(b.delivery.at) })
			if !d.deliverAll(ctx, gates) {
				backOff, checked = min(max(2*backOff, firstBackOff), longestBackOff), time.Now()
			} else if due {
				backOff, checked = 0, time.Now()
			}
		} else {
			pause(ctx, time.Until(checked.Add(wait)), s.replaced)
		}
		if ctx.Err() != nil {
			return
		}
	}
}

// deliverAll stops at the first failure, which the gates after it share: a dead instrument costs one timeout.
func (d *Daemon) deliverAll(ctx context.Context, gates []gate) bool {
	for i, g := range gates {
		err := d.deliver(ctx, g.task.Name)
		if err == nil {
			continue
		}
		d.observe(func(c *change) {
			for _, rest := range gates[i+1:] {
				if g := c.gates[rest.task.Name]; !c.attempted(g) && ctx.Err() == nil {
					g.delivery = delivery{g.Live, c.job, err.Error(), g.delivery.at}
					c.gates[rest.task.Name] = g
				}
			}
		})
		return false
	}
	return true
}

// deliver pushes a gate's live pulse, unless it was delivered and its instruments still hold it.
func (d *Daemon) deliver(ctx context.Context, name string) error {
	d.pushing.RLock()
	defer d.pushing.RUnlock()
	s := d.state.Load()
	g := s.gates[name]
	if s.held(name) || s.destinations(g) == nil {
		return nil
	}
	byName, err := s.job.Programs(g.live.pulse)
	programs, why := slices.Collect(maps.Values(byName)), ""
	if err == nil && s.deliveryStatus(g) == delivered {
		lost := slices.ContainsFunc(programs, func(p awg.Program) (lost bool) {
			held, probeErr := awg.Holds(ctx, p)
			err = errors.Join(err, probeErr)
			return !held
		})
		if why = ", again, since it was gone, as after a power cycle"; !lost {
			return nil
		}
	}
	if err == nil {
		err = awg.Push(ctx, programs...)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	d.observe(func(c *change) {
		now := c.gates[name]
		last := now.delivery
		now.delivery = delivery{revision: g.Live, job: s.job}
		if err == nil {
			c.log(delivered, name, "revision %d is on %s%s", g.Live, strings.Join(s.destinations(g), " and "), why).Revision = g.Live
		} else if now.delivery.failure, now.delivery.at = fmt.Sprint("not delivered: ", err), time.Now(); last.failure == "" || last.revision != g.Live {
			c.log("undelivered", name, "%v; it will be tried again", err).Revision = g.Live
		}
		c.gates[name] = now
	})
	return err
}
