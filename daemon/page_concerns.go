package daemon

import (
	"fmt"
	"slices"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/text"
)

// concerns are what needs a person, once for each cause.
type concerns struct {
	Jumps []jump
	// Moves are of oscillators behind an instrument that pulses are pushed to, which only the lab
	// can set. StackMoves are the others: whoever fetches the pulse gets the frequency with it.
	Moves, StackMoves []api.Oscillator
	Causes            []cause
	// Needs is how many things need a person.
	Needs int
}

// A jump is a held value, with how far it is from the trusted one.
type jump struct {
	api.HeldValue
	Change string
}

// A cause is one thing that is wrong with some gates.
type cause struct {
	Standing, Message string
	Gates             []api.Health
}

func concernsOf(s *snapshot, status api.Status) (c concerns) {
	for i, r := range s.Ledger.Reviews {
		c.Jumps = append(c.Jumps, jump{status.Reviews[i], r.Value.Change(s.Ledger.Trusted[r.Key])})
	}
	for _, o := range status.Oscillators {
		pushed := s.job.Instruments[s.job.Wiring[o.Line].Instrument].Address != ""
		if o.FromGHz != 0 && pushed {
			c.Moves = append(c.Moves, o)
		} else if o.FromGHz != 0 {
			c.StackMoves = append(c.StackMoves, o)
		}
	}

	index := map[string]int{}
	add := func(h api.Health, standing, message, key string) {
		key = standing + key
		if _, known := index[key]; !known {
			index[key] = len(c.Causes)
			c.Causes = append(c.Causes, cause{Standing: standing, Message: message})
		}
		c.Causes[index[key]].Gates = append(c.Causes[index[key]].Gates, h)
	}
	for _, h := range status.Gates {
		if failing(h.Delivery) {
			add(h, "undelivered", h.Delivery, h.Delivery)
		}
		if h.Warning != "" {
			add(h, doubtful, h.Warning, h.Warning)
		}
		message := placeInJob().ReplaceAllString(h.Message, "")
		switch {
		case h.Status == api.Blocked:
			add(h, h.Status, message, message)
		case h.Status == api.Failed && h.Message == status.Problems["storage"]:
		case h.Status == api.Failed || h.Status == api.Stale:
			add(h, h.Status, message, particulars().ReplaceAllString(message, ""))
		case h.Status == api.Waiting && s.NeedsApproval(h.Name):
			add(h, h.Status, "new pulses wait for approval", "")
		}
	}

	c.Needs = len(status.Problems) + len(c.Jumps) + len(c.Causes) + min(len(c.Moves), 1)
	return c
}

// Two messages have one cause if they differ only in their gate's place in the job file, and for a
// solve that failed, in its numbers and names.
var (
	placeInJob  = text.Pattern(`^.*?: gates\.\S+: `)
	particulars = text.Pattern(`"[^"]*"|[-+.\d]+(e[-+]?\d+)?`)
)

// headline says "all well" only if nothing is wrong, waits or is under way.
func (c concerns) headline(status api.Status) string {
	gates := count(len(status.Gates), "gate")
	has := func(wanted string) bool {
		return slices.ContainsFunc(status.Gates, func(h api.Health) bool {
			return h.Status == wanted || h.Delivery == wanted
		})
	}
	switch {
	case c.Needs > 0:
		return fmt.Sprintf("%s, %s to look at", gates, count(c.Needs, "thing"))
	case !status.Ready || has(api.Pending):
		return gates + ", being tuned"
	case has(api.Waiting):
		return gates + ", some waiting for a hold to end"
	}
	return gates + ", all well"
}
