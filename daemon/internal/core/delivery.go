package core

import (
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
	// Load stores a pulse and mends the settings. It switches only outputs that play an older
	// revision.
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
	return g.Live != nil && g.Delivery.Revision == g.Live.Number &&
		g.Delivery.Setup == s.setup(g.Live)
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
		if outputs == nil ||
			slices.ContainsFunc(outputs, func(out output) bool { return taken[out] }) {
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
