package core

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Delivered is the delivery of a pulse that its instruments were last seen with.
const Delivered = "delivered"

// The pause after a failure doubles from the first to the longest.
const (
	firstBackOff   = Second / 4
	longestBackOff = 30 * Second
)

// A Delivery is what the last errand for a gate found.
type Delivery struct {
	// Revision and Setup say what it was about, and At when it ended.
	Revision int64
	Setup    string
	At       Micros
	Sighting Sighting
	// Played says that it was the last gate that its outputs were seen to play.
	Played bool
	// Fresh says that it was a look, recent enough to act on.
	Fresh bool
	// Failure is why the pulse could not be looked for or pushed. It is tried again after BackOff.
	Failure string
	BackOff Micros
	// Writing says that an errand is changing the instruments now.
	Writing bool
}

// A Sighting is what a pulse's instruments held.
type Sighting struct {
	// Stored says that they have its samples.
	Stored bool
	// Playing says that its outputs play it, and Selected that some play it or an older revision.
	Playing, Selected bool
	// RivalSelected says that one of [Errand.Rivals] is selected.
	RivalSelected bool
	// Changed lists the settings that are not those that the samples were made for.
	Changed   []string
	Waveforms []Waveform
}

// A Waveform is the name under which an instrument stores what one output plays.
type Waveform struct {
	Instrument string
	Output     int
	Name       string
}

// An Action is what an errand does.
type Action int

// The actions. After a [Load] or a [Select] the instruments are looked at, too.
const (
	Look Action = iota
	// Load stores a pulse and mends the settings. It switches only outputs that play an older revision.
	Load
	// Select is like Load, and makes the outputs play the pulse.
	Select
	// Remove deletes the waveforms of a gate that has left the job.
	Remove
)

// An Errand is one visit to a pulse's instruments.
type Errand struct {
	Action Action
	Pulse  *Pulse
	Setup  string
	// Rivals are the live pulses on the same outputs, if it matters whether the lab has chosen one.
	Rivals []*Pulse
}

// Destinations returns the instruments that a pulse is pushed to. The first runs its errands.
func (s *State) Destinations(p *Pulse) (names []string) {
	if p == nil {
		return nil
	}
	for _, port := range p.Ports {
		_, pushed := s.Job.Instruments[port.Instrument]
		if pushed && !slices.Contains(names, port.Instrument) {
			names = append(names, port.Instrument)
		}
	}
	return names
}

// setup stands for what the job says about a pulse's instruments.
func (s *State) setup(p *Pulse) (digest string) {
	for _, name := range s.Destinations(p) {
		digest += s.Job.Instruments[name].Digest
	}
	return digest
}

// looked reports whether a gate's last errand was about its live pulse and the present job.
func (s *State) looked(g Gate) bool {
	return g.Live != nil && g.Delivery.Revision == g.Live.Number && g.Delivery.Setup == s.setup(g.Live)
}

func (s *State) outputs(p *Pulse) (outputs []output) {
	if p == nil {
		return nil
	}
	for _, port := range p.Ports {
		in, pushed := s.Job.Instruments[port.Instrument]
		if in.OneSelection {
			outputs = append(outputs, output{instrument: port.Instrument})
		} else if pushed {
			for _, number := range port.Outputs {
				outputs = append(outputs, output{port.Instrument, number})
			}
		}
	}
	return outputs
}

// choose picks the gate that each output should play if it plays none: the one that the job names,
// else the one that it was last seen to play, else the first in the job.
func (v *Survey) choose() {
	if len(v.Job.Instruments) == 0 {
		return
	}
	v.sharers = map[output][]string{}
	v.chosen = map[string]bool{}

	var selected, all []string
	for _, spec := range v.specList() {
		g := v.Gates[spec.Name]
		all = append(all, spec.Name)
		if g.Delivery.Played {
			selected = append(selected, spec.Name)
		}
		for _, out := range v.outputs(g.Live) {
			v.sharers[out] = append(v.sharers[out], spec.Name)
		}
	}

	taken := map[output]bool{}
	for _, name := range slices.Concat(v.Job.Policy.Play, selected, all) {
		spec := v.specs[name]
		if spec == nil {
			continue
		}
		// A gate that is still being solved keeps its place, so the quickest solve does not win.
		p := v.Gates[name].Live
		if p == nil && !v.Tuned(name) {
			p = &Pulse{Ports: spec.Ports}
		}
		outputs := v.outputs(p)
		if outputs == nil || slices.ContainsFunc(outputs, func(out output) bool { return taken[out] }) {
			continue
		}
		v.chosen[name] = true
		for _, out := range outputs {
			taken[out] = true
		}
	}
}

// mustSelect reports whether a gate should take its outputs, by what was last seen.
func (v *Survey) mustSelect(name string) bool {
	seen := v.Gates[name].Delivery.Sighting
	byJob := slices.Contains(v.Job.Policy.Play, name)
	return v.chosen[name] && !seen.Playing && (byJob || !seen.RivalSelected)
}

// flaw says what was wrong with a gate's instruments when they were last seen, or returns "".
func (v *Survey) flaw(name string) string {
	seen := v.Gates[name].Delivery.Sighting
	switch {
	case !seen.Stored:
		return "the instrument does not have its samples"
	case len(seen.Changed) > 0:
		return "the instrument's settings have changed: " + strings.Join(seen.Changed, ", ")
	case seen.Selected && !seen.Playing && !seen.RivalSelected:
		return "its outputs play an older revision, or only some of them play it"
	case v.mustSelect(name):
		return "its outputs do not play it"
	}
	return ""
}

func (v *Survey) delivery(name string) string {
	g := v.Gates[name]
	switch {
	case v.Destinations(g.Live) == nil:
		return ""
	case !v.looked(g):
		return Pending
	case g.Delivery.Failure != "":
		return "not delivered: " + g.Delivery.Failure
	}

	flaw := v.flaw(name)
	switch {
	case flaw == "":
		return Delivered
	case v.frozen[name]:
		return "not delivered: " + flaw + ", and a hold keeps that as it is"
	}
	return Pending
}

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
		return Errand{Action: Remove, Pulse: g.Seen}, d.At + d.BackOff, !frozen && v.specs[name] == nil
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

	olderPlays := e.Sighting.Selected && !e.Sighting.Playing && !e.Sighting.RivalSelected
	if e.Sighting.Stored && !olderPlays {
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
