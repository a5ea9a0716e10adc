package core

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Errand returns an instrument's next errand, and the time at which it is due. One that is not a
// [Look] may begin only once [ErrandBegun] has been accepted.
func (v *Survey) Errand(instrument string) (errand Errand, due Micros, found bool) {
	names := v.Names()
	for _, name := range sortedKeys(v.Gates) {
		if g := v.Gates[name]; g.Live == nil && g.Seen != nil && v.specs[name] == nil {
			names = append(names, name)
		}
	}

	for _, name := range names {
		g := v.Gates[name]
		if to := v.Destinations(cmp.Or(g.Live, g.Seen)); to == nil || to[0] != instrument {
			continue
		}
		if e, at, ok := v.errandFor(name); ok && (!found || at < due) {
			errand = e
			due = at
			found = true
		}
	}
	return errand, due, found
}

func (v *Survey) errandFor(name string) (errand Errand, due Micros, found bool) {
	g := v.Gates[name]
	d := g.Delivery
	granted, frozen := v.frozen[name]
	if g.Live == nil {
		return Errand{
				Action: Remove,
				Pulse:  g.Seen,
			}, d.At + d.BackOff, !frozen &&
				v.specs[name] == nil
	}

	errand = Errand{Action: Look, Pulse: g.Live, Setup: v.setup(g.Live), Rivals: v.rivals(name)}
	flawed := v.flaw(name) != "" && !granted
	// A hold that is asked for waits for first attempts only, or failing ones could starve it.
	mayWrite := !frozen || d.Failure == ""
	switch {
	case !v.looked(g):
		return errand, 1, true
	case flawed && d.Fresh && mayWrite:
		errand.Action = Load
		if v.mustSelect(name) {
			errand.Action = Select
		}
		return errand, 0, true // before all else, while the look holds
	case d.Failure != "":
		return errand, d.At + min(d.BackOff, v.Job.Policy.Probe), true
	case flawed:
		return errand, 1, true
	}
	return errand, d.At + v.Job.Policy.Probe, true
}

func (v *Survey) rivals(name string) (rivals []*Pulse) {
	for _, out := range v.outputs(v.Gates[name].Live) {
		for _, other := range v.sharers[out] {
			if p := v.Gates[other].Live; other != name && !slices.Contains(rivals, p) {
				rivals = append(rivals, p)
			}
		}
	}
	return rivals
}

// ErrandBegun asks leave to change an instrument. It is refused if that is no longer due.
type ErrandBegun struct{ Errand Errand }

func (e ErrandBegun) apply(st *step) error {
	name := e.Errand.Pulse.Gate
	g := st.Gates[name]
	if g.Delivery.Writing || cmp.Or(g.Live, g.Seen) != e.Errand.Pulse {
		return ErrOvertaken
	}
	due, _, found := st.Survey().errandFor(name)
	if !found || due.Action != e.Errand.Action || due.Setup != e.Errand.Setup {
		return ErrOvertaken
	}
	g.Delivery.Writing = true
	st.Gates[name] = g
	return nil
}

// ErrandDone says what an errand found, or why it failed.
type ErrandDone struct {
	Errand   Errand
	Sighting Sighting
	Failure  string
	// Unreachable names the instrument if it did not answer at all. Its other gates share that
	// failure, so a dead instrument costs one timeout.
	Unreachable string
}

func (e ErrandDone) apply(st *step) error {
	name := e.Errand.Pulse.Gate
	if e.Errand.Action != Look {
		g := st.Gates[name]
		g.Delivery.Writing = false
		st.Gates[name] = g
	}

	switch {
	case e.Errand.Action == Remove:
		st.removed(e)
	case e.Failure != "":
		st.undelivered(e.Errand, e.Failure)
	default:
		st.sighted(e)
	}

	if e.Unreachable == "" || e.Errand.Setup != st.setup(e.Errand.Pulse) {
		return nil
	}
	for _, other := range sortedKeys(st.Gates) {
		live := st.Gates[other].Live
		if other != name && slices.Contains(st.Destinations(live), e.Unreachable) {
			st.undelivered(Errand{Pulse: live, Setup: st.setup(live)}, e.Failure)
		}
	}
	return nil
}

func (st *step) removed(e ErrandDone) {
	name := e.Errand.Pulse.Gate
	g := st.Gates[name]
	if e.Failure == "" {
		g.Seen = nil
		g.Delivery = Delivery{}
		st.Gates[name] = g
		return
	}

	if g.Delivery.Failure == "" {
		st.log("undelivered", name, "its waveforms are still on the instrument: %s", e.Failure)
	}
	g.Delivery = g.Delivery.failed(st.Now, e.Failure)
	st.Gates[name] = g
}

func (d Delivery) failed(now Micros, failure string) Delivery {
	d.At = now
	d.Fresh = false
	d.Failure = failure
	d.BackOff = min(max(2*d.BackOff, firstBackOff), longestBackOff)
	return d
}

func (st *step) undelivered(e Errand, failure string) {
	g := st.Gates[e.Pulse.Gate]
	if g.Delivery.Failure == "" || g.Delivery.Revision != e.Pulse.Number {
		st.log("undelivered", e.Pulse.Gate, "%s; it will be tried again", failure).Revision = e.Pulse.Number
	}
	g.Delivery = g.Delivery.failed(st.Now, failure)
	g.Delivery.Revision = e.Pulse.Number
	g.Delivery.Setup = e.Setup
	st.Gates[e.Pulse.Gate] = g
}

func (st *step) sighted(e ErrandDone) {
	p := e.Errand.Pulse
	g := st.Gates[p.Gate]
	before := st.Survey()
	was := before.delivery(p.Gate)

	d := &g.Delivery
	if d.Revision != p.Number || d.Setup != e.Errand.Setup {
		d.Failure = ""
		d.BackOff = 0
	}
	d.Revision = p.Number
	d.Setup = e.Errand.Setup
	d.At = st.Now
	d.Sighting = e.Sighting
	d.Played = e.Sighting.Selected || d.Played && !e.Sighting.RivalSelected
	d.Fresh = e.Errand.Action == Look && !before.frozen[p.Gate]

	// A look cannot tell an older revision from a pulse on only some of its outputs. A push that
	// succeeded has left no older one playing.
	partly := e.Sighting.Selected && !e.Sighting.Playing && !e.Sighting.RivalSelected
	olderMayPlay := partly && e.Errand.Action == Look
	if e.Sighting.Stored && !olderMayPlay {
		g.Seen = p
	}
	st.Gates[p.Gate] = g
	if !st.looked(g) {
		return
	}

	flaw := st.Survey().flaw(p.Gate)
	switch {
	case flaw == "":
		d.Failure = ""
		d.BackOff = 0
		st.Gates[p.Gate] = g
		if was != Delivered {
			st.log(Delivered, p.Gate, "revision %d is on %s", p.Number,
				strings.Join(st.Destinations(p), " and "))
		}
	case e.Errand.Action != Look:
		st.undelivered(e.Errand, fmt.Sprint("after the push, ", flaw))
	case was == Delivered:
		st.log("lost", p.Gate, "revision %d is no longer delivered: %s", p.Number, flaw)
	}
}
