package core

import (
	"cmp"
	"fmt"
	"slices"
)

// A Hold keeps some gates, and all that they play on, as they are.
type Hold struct {
	ID     string
	Reason string
	// Gates are all when nil.
	Gates    []string
	Duration Micros
	// Until is 0 before the hold is granted. Meanwhile no pulse goes live, and those that are live
	// finish their way to the instruments.
	Until Micros
}

// Granted reports whether the hold has begun.
func (h Hold) Granted() bool { return h.Until != 0 }

// HoldAsked asks for a hold. A later state has it granted.
type HoldAsked struct{ Hold Hold }

func (e HoldAsked) apply(st *step) error {
	const mostHolds = 100
	if len(st.Holds) >= mostHolds {
		return conflictf("there are %d holds already; release some", mostHolds)
	}
	e.Hold.Until = 0
	st.Holds = append(st.Holds, e.Hold)
	return nil
}

// HoldReleased ends a hold, or withdraws the request for one.
type HoldReleased struct{ ID string }

func (e HoldReleased) apply(st *step) error {
	i := slices.IndexFunc(st.Holds, func(h Hold) bool { return h.ID == e.ID })
	if i < 0 {
		return Missing(fmt.Sprintf("there is no hold %q; it may have expired", e.ID))
	}
	if st.Holds[i].Granted() {
		st.log("released", "", "hold %s was released", e.ID)
	}
	st.Holds = slices.Delete(st.Holds, i, i+1)
	return nil
}

func (st *step) expireHolds() {
	st.Holds = slices.DeleteFunc(st.Holds, func(h Hold) bool {
		expired := h.Granted() && h.Until <= st.Now
		if expired {
			st.log("released", "", "hold %s has expired", h.ID)
		}
		return expired
	})
}

// grantHolds begins each hold under which no push is under way or still to be tried.
func (st *step) grantHolds(v *Survey) {
	for i, h := range st.Holds {
		if h.Granted() {
			continue
		}
		covered := v.coveredBy(h)
		busy := slices.ContainsFunc(covered, func(name string) bool {
			return st.Gates[name].Delivery.Writing || !v.frozen[name] && v.delivery(name) == Pending
		})
		if busy {
			continue
		}

		st.Holds[i].Until = st.Now + max(h.Duration, 1)
		st.log("hold", "", "hold %s lasts for %g s: %s", h.ID, float64(h.Duration)/float64(Second),
			cmp.Or(h.Reason, "no reason was given"))
		for _, name := range covered {
			g := st.Gates[name]
			g.Delivery.Fresh = false
			st.Gates[name] = g
		}
	}
}

func (v *Survey) freeze() {
	v.frozen = map[string]bool{}
	for _, h := range v.Holds {
		for _, name := range v.coveredBy(h) {
			v.frozen[name] = v.frozen[name] || h.Granted()
		}
	}
}

// An output is one of an instrument.
type output struct {
	instrument string
	number     int
}

// ports returns where a gate plays, has played and is to play.
func (v *Survey) ports(name string) (ports []Port) {
	g := v.Gates[name]
	for _, p := range []*Pulse{g.Live, g.Seen} {
		if p != nil {
			ports = append(ports, p.Ports...)
		}
	}
	if spec := v.specs[name]; spec != nil {
		ports = append(ports, spec.Ports...)
	}
	return ports
}

// coveredBy returns the gates of a hold, and those that could not change without disturbing them:
// on the same line or output, or on an instrument that their push would pause or set another clock
// on.
func (v *Survey) coveredBy(h Hold) []string {
	everyGate := v.Names()
	for name, g := range v.Gates {
		if g.Live == nil && v.specs[name] == nil {
			everyGate = append(everyGate, name)
		}
	}
	if h.Gates == nil {
		return everyGate
	}

	lines := map[string]bool{}
	outputs := map[output]bool{}
	clocks := map[string][]string{}
	for _, name := range h.Gates {
		for _, port := range v.ports(name) {
			lines[port.Line] = true
			if _, pushed := v.Job.Instruments[port.Instrument]; !pushed {
				continue
			}
			clocks[port.Instrument] = append(clocks[port.Instrument], port.Clock)
			for _, number := range port.Outputs {
				outputs[output{port.Instrument, number}] = true
			}
		}
	}

	disturbs := func(port Port) bool {
		sharesOutput := slices.ContainsFunc(port.Outputs, func(number int) bool {
			return outputs[output{port.Instrument, number}]
		})
		upsetsInstrument := slices.ContainsFunc(clocks[port.Instrument], func(clock string) bool {
			return clock != port.Clock || v.Job.Instruments[port.Instrument].Pauses
		})
		return lines[port.Line] || sharesOutput || upsetsInstrument
	}
	return slices.DeleteFunc(everyGate, func(name string) bool {
		return !slices.Contains(h.Gates, name) && !slices.ContainsFunc(v.ports(name), disturbs)
	})
}
