package core

import (
	"fmt"
	"maps"
	"slices"
)

// An Oscillator is where the live pulses of a line need theirs to be.
type Oscillator struct {
	Line string  `json:"line"`
	GHz  float64 `json:"ghz"`
	// FromGHz is where it was before it moved at Moved. It is 0 once the lab has confirmed that.
	FromGHz float64 `json:"from_ghz,omitempty"`
	Moved   Micros  `json:"moved_us,omitempty"`
}

// A member is one gate's use of an oscillator.
type member struct {
	spec *Spec
	port Port
}

// adoptOscillators forgets those that no gate has any more, and takes those that it does not know,
// as after a change of the wiring, from the live pulses: a pinned one, or else the newest.
func (st *step) adoptOscillators() {
	used := map[string]bool{}
	source := map[string]Gate{}
	lines := map[string]string{}
	idle := map[string]bool{}
	for _, spec := range st.Plan.Specs {
		g := st.Gates[spec.Name]
		if g.Live != nil && spec.Blocked != "" {
			for line := range g.Live.LOGHz {
				idle[line] = true
			}
		}
		for _, port := range spec.Ports {
			used[port.Oscillator] = true
			_, known := st.Oscillators[port.Oscillator]
			if known || !g.Live.plays(port.Line) {
				continue
			}
			rival, found := source[port.Oscillator]
			if !found || !rival.Pinned && (g.Pinned || g.Live.Time > rival.Live.Time) {
				source[port.Oscillator] = g
				lines[port.Oscillator] = port.Line
			}
		}
	}

	// A move that the lab has not confirmed passes to the line's next oscillator.
	unconfirmed := map[string]Oscillator{}
	for _, key := range sortedKeys(st.Oscillators) {
		if o := st.Oscillators[key]; !used[key] && !idle[o.Line] {
			unconfirmed[o.Line] = o
			delete(st.Oscillators, key)
		}
	}
	for key, g := range source {
		o := Oscillator{Line: lines[key], GHz: g.Live.LOGHz[lines[key]]}
		if old := unconfirmed[o.Line]; old.GHz == o.GHz {
			o = old
		}
		st.Oscillators[key] = o
	}
}

func (p *Pulse) plays(line string) bool {
	if p == nil {
		return false
	}
	_, has := p.LOGHz[line]
	return has
}

func (v *Survey) aimOscillators() {
	v.targets = make(map[string]float64, len(v.members))
	unjudged := func(m member) bool { return v.judgement(m.spec) == nil }
	for key, members := range v.members {
		if !slices.ContainsFunc(members, unjudged) {
			v.targets[key] = v.aim(key, members)
		}
	}
}

// aim returns where an oscillator should be. It stays until one of its gates needs a new pulse
// anyway, and then goes to the leading gate's carrier, unless a pinned pulse needs it where it is.
func (v *Survey) aim(key string, members []member) float64 {
	var natural float64
	for _, onlyLeaders := range []bool{true, false} {
		for _, m := range members {
			if natural == 0 && (m.port.Leads || !onlyLeaders) {
				natural = v.judgement(m.spec).Natural[m.port.Line]
			}
		}
	}
	present, known := v.Oscillators[key]
	if !known || present.GHz == natural || members[0].port.Fixed {
		return natural
	}

	moves := false
	for _, m := range members {
		g := v.Gates[m.spec.Name]
		if g.Pinned && g.Live.LOGHz[m.port.Line] == present.GHz {
			return present.GHz
		}
		failedThere := slices.ContainsFunc(g.Setbacks, func(b Setback) bool {
			return b.Basis == m.spec.Basis && b.LOGHz[m.port.Line] == natural
		})
		// A correction was won with the oscillator where it is.
		staysPut := g.Pinned || failedThere || v.heir(m.spec) != nil
		if !staysPut && !v.fits(m.spec) {
			moves = true
		}
	}
	if moves {
		return natural
	}
	return present.GHz
}

// target returns the oscillators that a new pulse of a gate must be made for, once they are known.
func (v *Survey) target(spec *Spec) (Tuning, bool) {
	target := make(Tuning, len(spec.Ports))
	for _, port := range spec.Ports {
		ghz, known := v.targets[port.Oscillator]
		if !known {
			return nil, false
		}
		target[port.Line] = ghz
	}
	return target, spec.Blocked == ""
}

// leftBehind says which oscillator is no longer where a gate's live pulse needs it, or returns "".
func (v *Survey) leftBehind(spec *Spec) string {
	live := v.Gates[spec.Name].Live
	for _, port := range spec.Ports {
		if ghz := v.Oscillators[port.Oscillator].GHz; live.LOGHz[port.Line] != ghz {
			return fmt.Sprintf("it was made for an oscillator at %.9g GHz on line %q, which is at "+
				"%.9g GHz", live.LOGHz[port.Line], port.Line, ghz)
		}
	}
	return ""
}

// groups returns the gates that have a candidate, each with those that must go live with it: the
// others on each oscillator that is to move, and theirs in turn.
func (v *Survey) groups() (groups [][]*Spec) {
	grouped := map[*Spec]bool{}
	for _, first := range v.specList() {
		if grouped[first] || v.Gates[first.Name].Candidate == nil {
			continue
		}
		grouped[first] = true
		group := []*Spec{first}
		for i := 0; i < len(group); i++ {
			for _, port := range group[i].Ports {
				present, known := v.Oscillators[port.Oscillator]
				if !known || present.GHz == v.targets[port.Oscillator] {
					continue
				}
				for _, m := range v.members[port.Oscillator] {
					if !grouped[m.spec] {
						grouped[m.spec] = true
						group = append(group, m.spec)
					}
				}
			}
		}
		groups = append(groups, group)
	}
	return groups
}

// moveOscillators sets those of a gate to what a pulse needs, and tells the lab.
func (st *step) moveOscillators(spec *Spec, p *Pulse) {
	for _, port := range spec.Ports {
		if !p.plays(port.Line) {
			continue
		}
		ghz := p.LOGHz[port.Line]
		o, known := st.Oscillators[port.Oscillator]
		if !known {
			st.Oscillators[port.Oscillator] = Oscillator{Line: port.Line, GHz: ghz}
			continue
		}
		if o.GHz == ghz {
			continue
		}

		if ghz != 0 {
			st.log("oscillator", "", "set the oscillator of line %q to %.10g GHz; it was at %.10g "+
				"GHz, and the live pulses are right only once it has moved", port.Line, ghz, o.GHz)
			o.FromGHz = o.GHz
			o.Moved = st.Now
		}
		o.GHz = ghz
		st.Oscillators[port.Oscillator] = o
	}
}

// OscillatorSet says that the lab has moved a line's oscillator to a frequency.
type OscillatorSet struct {
	Line string
	GHz  float64
}

func (e OscillatorSet) apply(st *step) error {
	const hertz = 1e-9 // no synthesizer is set more finely
	var wanted []float64
	for _, key := range slices.Sorted(maps.Keys(st.Oscillators)) {
		o := st.Oscillators[key]
		if o.Line != e.Line || o.GHz == 0 {
			continue
		}
		if o.GHz < e.GHz-hertz || o.GHz > e.GHz+hertz {
			wanted = append(wanted, o.GHz)
			continue
		}
		if o.FromGHz != 0 {
			st.log("confirmed", "", "the lab has set the oscillator of line %q to %.10g GHz",
				o.Line, o.GHz)
		}
		o.FromGHz = 0
		st.Oscillators[key] = o
		return nil
	}

	if wanted == nil {
		return Missing(fmt.Sprintf("no live pulse needs an oscillator on line %q", e.Line))
	}
	return conflictf("line %q needs its oscillator at %.10g GHz, not at %.10g", e.Line, wanted[0],
		e.GHz)
}

// Users returns the gates on an oscillator.
func (v *Survey) Users(oscillator string) (names []string) {
	for _, m := range v.members[oscillator] {
		names = append(names, m.spec.Name)
	}
	return names
}
