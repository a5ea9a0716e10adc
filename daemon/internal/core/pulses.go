package core

import (
	"fmt"
	"maps"
	"slices"
)

// Judged answers an order to play a live pulse.
type Judged struct {
	Gate      string
	Judgement Judgement
}

func (e Judged) apply(st *step) error {
	spec := st.spec(e.Gate)
	g := st.Gates[e.Gate]
	j := e.Judgement
	if spec == nil || j.Basis != spec.Basis || j.Revision != g.Live.number() {
		return nil
	}

	g.Judgement = &j
	g.Setbacks = slices.DeleteFunc(slices.Clone(g.Setbacks), func(b Setback) bool {
		return b.Basis != j.Basis
	})
	st.Gates[e.Gate] = g
	st.logJudgement(spec)
	return nil
}

func (st *step) logJudgement(spec *Spec) {
	g := st.Gates[spec.Name]
	if j := g.Judgement; j.Playable && g.Live.Basis != j.Basis {
		entry := st.log("replayed", spec.Name, "under calibration %d it plays at %.1e",
			st.Ledger.InForce.ID, j.Infidelity)
		entry.Infidelity = j.Infidelity
	}
	if why := st.misfit(spec); g.Pinned && why != "" {
		st.log(Stale, spec.Name, "%s, and stays because it is pinned", why)
	}
}

// Solved answers an order for a new pulse, with the pulse or with why there is none.
type Solved struct {
	Order   Order
	Pulse   Pulse
	Failure string
	// Hint says why the pulse is no better than it is.
	Hint string
}

func (e Solved) apply(st *step) error {
	if st.solving == nil {
		st.solving = st.Survey()
	}
	v := st.solving
	name := e.Order.Gate
	if order, due := v.Order(name); !due || !order.Same(e.Order) {
		return nil // it answers a question that is no longer asked
	}

	spec := v.specs[name]
	g := st.Gates[name]
	why := v.need(spec, e.Order.LOGHz)
	setback := Setback{Basis: spec.Basis, LOGHz: e.Order.LOGHz, Message: e.Failure}
	kind := Failed
	if e.Failure == "" && v.mustImprove(spec, e.Order) &&
		e.Pulse.Infidelity >= g.Judgement.Infidelity {
		kind = Stale
		setback.Worse = true
		setback.Message = fmt.Sprintf("%s, and stays because a re-tune reached only %.1e; %s",
			why, e.Pulse.Infidelity, e.Hint)
	}
	if setback.Message != "" {
		st.dropCandidate(name, "no pulse could be made from it")
		g = st.Gates[name]
		g.Setbacks = append(slices.Clone(g.Setbacks), setback)
		st.Gates[name] = g
		st.log(kind, name, "%s", setback.Message)
		return nil
	}

	p := e.Pulse
	p.Basis = spec.Basis
	p.LOGHz = e.Order.LOGHz
	st.nominate(spec, p, st.Trigger, why)
	return nil
}

// mustImprove reports whether a new pulse is of use only if it beats the live one. It is not if the
// oscillator leaves the live one no choice.
func (v *Survey) mustImprove(spec *Spec, order Order) bool {
	if !v.Job.Policy.OnlyIfBetter || order.Carry || !v.comparable(spec) {
		return false
	}
	triedAlready := slices.ContainsFunc(v.Gates[spec.Name].Setbacks, func(b Setback) bool {
		return b.Basis == spec.Basis && b.Worse
	})
	return v.misfit(spec) != "" && v.leftBehind(spec) == "" && !triedAlready
}

// nominate makes a pulse its gate's candidate.
func (st *step) nominate(spec *Spec, p Pulse, trigger, why string) {
	p.Gate = spec.Name
	p.Number = 0
	p.Trigger = trigger
	p.Calibration = st.Ledger.InForce.ID
	if p.Corrected {
		p.Footing = spec.Footing
	}

	g := st.Gates[spec.Name]
	if g.Candidate != nil && g.Candidate.Corrected && !p.Corrected {
		st.logLostCorrection(spec.Name, "it does not fit the new pulse")
	}
	if p.Corrected {
		g.Setbacks = nil // they may not keep it from being made for another basis or oscillator
	}
	g.Candidate = &p
	g.Why = why
	g.Approved = false
	st.Gates[spec.Name] = g
}

func (st *step) logLostCorrection(name, why string) {
	st.log("dropped", name, "its closed-loop correction is dropped, since %s", why)
}

const footingChanged = "what it was measured under has changed, and it might count twice"

func (st *step) dropCandidate(name, why string) {
	g := st.Gates[name]
	if g.Candidate == nil {
		return
	}
	if g.Proposed() != 0 {
		st.log("superseded", name, "revision %d no longer waits: %s", g.Proposed(), why)
	}
	if g.Candidate.Corrected {
		st.logLostCorrection(name, why)
	}
	g.Candidate = nil
	g.Approved = false
	st.Gates[name] = g
}

// dropOutdatedCandidates keeps only what could still go live, or pass its correction on.
func (st *step) dropOutdatedCandidates(v *Survey) {
	for _, spec := range st.Plan.Specs {
		c := st.Gates[spec.Name].Candidate
		if c == nil || c.carries(spec) {
			continue
		}

		target, known := v.target(spec)
		switch {
		case c.Corrected:
			st.dropCandidate(spec.Name, footingChanged)
		case c.Basis != spec.Basis:
			st.dropCandidate(spec.Name, "it was made for an older calibration or job")
		case known && !maps.Equal(c.LOGHz, target):
			st.dropCandidate(spec.Name, "it was made for another oscillator")
		case known && v.need(spec, target) == "":
			st.dropCandidate(spec.Name, "the live pulse fits")
		}
	}
}

// advance makes the candidates of a group live, all at once, or else proposes them. It does neither
// until the last of them is solved.
func (st *step) advance(v *Survey, group []*Spec) {
	var ready []*Spec
	free := true
	for _, spec := range group {
		g := st.Gates[spec.Name]
		_, known := v.target(spec)
		if _, due := v.Order(spec.Name); due || !known {
			return
		}

		// A held gate keeps the oscillator even if it has no pulse that could follow.
		if _, frozen := v.frozen[spec.Name]; frozen {
			free = false
		}
		if !v.hasCandidate(spec) {
			continue
		}
		ready = append(ready, spec)
		if st.Now < g.RetryAt || st.Job.Policy.ApproveFirst && !g.Approved {
			free = false
		}
	}

	for _, spec := range ready {
		g := st.Gates[spec.Name]
		if free {
			st.promote(spec)
		} else if g.Proposed() == 0 && st.Now >= g.RetryAt {
			g.Candidate = st.number(&g, *g.Candidate)
			st.Gates[spec.Name] = g
			entry := st.log("proposed", spec.Name, "%s; revision %d reaches %.1e, and %s",
				g.Why, g.Proposed(), g.Candidate.Infidelity, v.obstacle(spec.Name))
			entry.Revision = g.Proposed()
		}
	}
}

// number stores a pulse as its gate's next revision.
func (st *step) number(g *Gate, p Pulse) *Pulse {
	g.Last++
	g.Unwritable = ""
	p.Number = g.Last
	p.Time = st.Now
	st.Revisions = append(st.Revisions, &p)
	st.Advanced = append(st.Advanced, p.Gate)
	return &p
}

func (st *step) promote(spec *Spec) {
	g := st.Gates[spec.Name]
	p := g.Candidate
	kind := "retuned"
	if g.Approved {
		kind = "approved"
	}
	if g.Live != nil && g.Live.Corrected && !p.Corrected {
		why := footingChanged
		if g.Live.carries(spec) {
			why = "it does not fit the new pulse"
		}
		st.logLostCorrection(spec.Name, why)
	}

	j := &Judgement{
		Basis:      p.Basis,
		Playable:   true,
		Infidelity: p.Infidelity,
		Figures:    p.Figures,
		Natural:    g.Judgement.Natural,
	}
	if p.Corrected {
		j = nil // the pulse under the correction may be older than the calibration
	}
	p = st.enliven(spec.Name, *p, j)
	entry := st.log(kind, spec.Name, "%s; revision %d is live, made at %.1e", g.Why, p.Number,
		p.Infidelity)
	entry.Infidelity = p.Infidelity
	st.moveOscillators(spec, p)
}

// enliven makes a pulse the live one, with its judgement if there is one.
func (st *step) enliven(name string, pulse Pulse, j *Judgement) *Pulse {
	g := st.Gates[name]
	p := &pulse
	if p.Number == 0 {
		p = st.number(&g, pulse)
	} else {
		st.Advanced = append(st.Advanced, name)
	}
	if j != nil {
		j.Revision = p.Number
	}
	if g.Live != nil {
		g.Previous = g.Live.Number
	}

	g.Live = p
	g.Judgement = j
	g.Candidate = nil
	g.Approved = false
	g.Setbacks = nil
	g.Unpublished = false
	g.Unwritable = ""
	st.Gates[name] = g
	st.Publish = append(st.Publish, p)
	return p
}

// retireGates takes the pulses of gates that have left the job out of service.
func (st *step) retireGates(v *Survey) {
	for _, name := range v.leavers() {
		st.dropCandidate(name, "the gate has left the job")
		g := st.Gates[name]
		if _, frozen := v.frozen[name]; frozen || g.Live == nil || st.Now < g.RetryAt {
			continue
		}

		if g.Live.Corrected {
			st.logLostCorrection(name, "the gate has left the job")
		}
		st.log("removed", name, "it has left the job, so its files and waveforms are removed")
		st.Withdraw = append(st.Withdraw, g.Live)
		st.Advanced = append(st.Advanced, name)
		st.Gates[name] = Gate{
			Last:     g.Last,
			Previous: g.Live.Number,
			Seen:     g.Seen,
			Delivery: Delivery{Writing: g.Delivery.Writing},
		}
	}
}

// leavers returns the gates that have left the job and still have a pulse.
func (v *Survey) leavers() (names []string) {
	for name, g := range v.Gates {
		if v.specs[name] == nil && (g.Live != nil || g.Candidate != nil) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func (st *step) markTried(v *Survey) {
	if st.Ready {
		return
	}
	st.Ready = true
	for _, spec := range st.Plan.Specs {
		g := st.Gates[spec.Name]
		g.Tried = g.Tried || v.Tuned(spec.Name)
		st.Gates[spec.Name] = g
		st.Ready = st.Ready && g.Tried
	}
}
