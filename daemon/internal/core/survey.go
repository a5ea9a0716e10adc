package core

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
)

// The statuses of a gate.
const (
	OK      = "ok"
	Pending = "pending"
	Waiting = "waiting"
	Stale   = "stale"
	Failed  = "failed"
	Blocked = "blocked"
)

// A Survey answers questions about one state. It is safe for concurrent use.
type Survey struct {
	*State
	specs map[string]*Spec
	// members are the gates on each oscillator, and targets where new pulses must have it. A target
	// is missing until each member has been judged.
	members map[string][]member
	targets map[string]float64
	// frozen holds the gates that some hold keeps from changing: true if it has been granted.
	frozen map[string]bool
	// sharers are the gates whose live pulses are on each output, and chosen those that play.
	sharers map[output][]string
	chosen  map[string]bool
}

// Survey derives what the state means.
func (s *State) Survey() *Survey {
	v := &Survey{State: s, specs: s.Plan.index().specs, members: s.Plan.index().members}
	v.aimOscillators()
	v.freeze()
	v.choose()
	return v
}

func (s *State) specList() []*Spec {
	if s.Plan == nil {
		return nil
	}
	return s.Plan.Specs
}

// Names returns the job's gates, and then those that have left it but are still live.
func (v *Survey) Names() []string {
	var names, leaving []string
	for _, spec := range v.specList() {
		names = append(names, spec.Name)
	}
	for name, g := range v.Gates {
		if g.Live != nil && v.specs[name] == nil {
			leaving = append(leaving, name)
		}
	}
	slices.Sort(leaving)
	return append(names, leaving...)
}

// judgement returns that of a gate's live pulse under the calibration in force, or nil.
func (s *State) judgement(spec *Spec) *Judgement {
	g := s.Gates[spec.Name]
	j := g.Judgement
	if j == nil || spec.Blocked != "" || j.Basis != spec.Basis || j.Revision != g.Live.number() {
		return nil
	}
	return j
}

// enough is the infidelity up to which a live pulse is left alone.
func (s *State) enough(spec *Spec, live *Pulse) float64 {
	return min(s.Job.Policy.RetuneFactor*max(spec.Goal, live.Infidelity), spec.Limit)
}

// comparable reports whether a judged gate has a live pulse that a new one can be held against.
func (s *State) comparable(spec *Spec) bool {
	live := s.Gates[spec.Name].Live
	return live != nil && live.Basis.Recipe == spec.Basis.Recipe && s.judgement(spec).Playable
}

// fits reports whether a judged gate's live pulse may stay, as far as the gate itself goes.
func (s *State) fits(spec *Spec) bool {
	live := s.Gates[spec.Name].Live
	return s.comparable(spec) && s.judgement(spec).Infidelity <= s.enough(spec, live)
}

// misfit says why a judged gate needs a new pulse for its own sake, or returns "".
func (s *State) misfit(spec *Spec) string {
	live := s.Gates[spec.Name].Live
	switch {
	case s.fits(spec):
		return ""
	case live == nil:
		return "it had no pulse"
	case !s.comparable(spec):
		return "the job's gate or wiring changed, or the old pulse no longer fits its line"
	}
	return fmt.Sprintf("it drifted to %.1e, above %.1e",
		s.judgement(spec).Infidelity, s.enough(spec, live))
}

// heir returns the pulse whose correction a judged gate's next pulse must have, or nil. One that
// was won on a pulse that had drifted makes up for that drift too, which a new solve takes away.
func (s *State) heir(spec *Spec) *Pulse {
	g := s.Gates[spec.Name]
	if j := s.judgement(spec); !j.Playable || j.Infidelity > s.enough(spec, g.Live) {
		return nil
	}
	for _, p := range []*Pulse{g.Candidate, g.Live} {
		if p.carries(spec) {
			return p
		}
	}
	return nil
}

// need says why a judged gate should get a new pulse with some oscillators, or returns "".
func (v *Survey) need(spec *Spec, target Tuning) string {
	g := v.Gates[spec.Name]
	if why := v.misfit(spec); why != "" {
		return why
	}
	if !maps.Equal(g.Live.LOGHz, target) {
		return "the oscillator that it shares with other gates moves"
	}
	if g.Candidate.carries(spec) {
		return g.Why
	}
	return ""
}

// setback returns why solving a judged gate for some oscillators is of no use, or nil.
func (v *Survey) setback(spec *Spec, target Tuning) *Setback {
	g := v.Gates[spec.Name]
	mustFollow := g.Live != nil && !maps.Equal(g.Live.LOGHz, target)
	for _, b := range slices.Backward(g.Setbacks) {
		if b.Basis != spec.Basis || b.Worse && (mustFollow || g.Candidate != nil) {
			continue
		}
		// What fails with the oscillators that suit it best is not tried with others.
		if maps.Equal(b.LOGHz, target) || maps.Equal(b.LOGHz, v.judgement(spec).Natural) {
			return &b
		}
	}
	return nil
}

// hasCandidate reports whether a gate's candidate was made for the present basis and oscillators.
func (v *Survey) hasCandidate(spec *Spec) bool {
	c := v.Gates[spec.Name].Candidate
	if c == nil || c.Basis != spec.Basis {
		return false
	}
	target, known := v.target(spec)
	return known && maps.Equal(c.LOGHz, target)
}

// An Order is work for the simulator or the optimizer.
type Order struct {
	Gate  string
	Basis Basis
	// Solve asks for a new pulse, and a [Solved]. Otherwise Live is to be played, for a [Judged].
	Solve bool
	Live  *Pulse

	// From, if not nil, is the pulse to start from, and Carry says to add its correction.
	From   *Pulse
	Carry  bool
	Enough float64
	LOGHz  Tuning
}

// Same reports whether two orders ask for the same work.
func (o Order) Same(other Order) bool {
	return o.Gate == other.Gate && o.Basis == other.Basis && o.Solve == other.Solve &&
		o.Live == other.Live && o.From == other.From && maps.Equal(o.LOGHz, other.LOGHz)
}

// Order returns the work that is due for a gate.
func (v *Survey) Order(name string) (order Order, due bool) {
	spec := v.specs[name]
	if spec == nil || spec.Blocked != "" {
		return order, false
	}
	g := v.Gates[name]
	order = Order{Gate: name, Basis: spec.Basis, Live: g.Live}
	if v.judgement(spec) == nil {
		return order, true
	}

	target, known := v.target(spec)
	if !known || g.Pinned || v.hasCandidate(spec) {
		return order, false
	}
	if v.need(spec, target) == "" || v.setback(spec, target) != nil {
		return order, false
	}

	order.Solve = true
	order.LOGHz = target
	order.From = v.heir(spec)
	order.Carry = order.From != nil
	if !order.Carry && v.comparable(spec) {
		order.From = g.Live
	}
	if order.From != nil {
		order.Enough = v.enough(spec, order.From)
	}
	return order, true
}

// Tuned reports whether no solve, its own or another gate's, is still to change a gate.
func (v *Survey) Tuned(name string) bool {
	spec := v.specs[name]
	if spec == nil || spec.Blocked != "" {
		return true
	}
	g := v.Gates[name]
	_, due := v.Order(name)
	_, known := v.target(spec)
	awaitsOthers := g.Candidate != nil && g.Proposed() == 0 && g.Unwritable == ""
	return known && !due && !awaitsOthers
}

// Settled reports whether a gate is tuned, and its delivery was tried.
func (v *Survey) Settled(name string) bool { return v.Tuned(name) && v.delivery(name) != Pending }

// Health is how a gate stands.
type Health struct {
	Status, Message string
	// Served is the pulse that the API gives, and Proposed the revision that waits.
	Served   *Pulse
	Proposed int64
	// Judgement is that of Served under the calibration in force, or nil if there is none.
	Judgement *Judgement
	Published bool
	// Delivery is [Delivered], [Pending] or why it is neither; "" without an instrument.
	Delivery string
	Sighting Sighting
}

// Health derives how a gate stands.
func (v *Survey) Health(name string) Health {
	g := v.Gates[name]
	h := Health{
		Served:    g.Live,
		Proposed:  g.Proposed(),
		Published: g.Live != nil && !g.Unpublished,
		Delivery:  v.delivery(name),
	}
	lagging := h.Delivery != "" && g.Seen != nil && g.Seen.Number != g.Live.Number
	if v.frozen[name] && lagging {
		h.Served = g.Seen
		h.Proposed = g.Live.Number
		h.Published = false
		h.Status = Waiting
		h.Message = fmt.Sprintf("revision %d did not reach the instrument before the hold, so "+
			"revision %d, which did, is given until the hold ends", g.Live.Number, g.Seen.Number)
		return h
	}
	if v.looked(g) {
		h.Sighting = g.Delivery.Sighting
	}

	spec := v.specs[name]
	if spec == nil {
		h.Status = Waiting
		h.Message = "it has left the job, and stays until no hold covers it"
		if g.Unwritable != "" {
			h.Status = Failed
			h.Message = g.Unwritable
		}
		return h
	}
	// A judgement assumes the pulse's own oscillator, so it says nothing once that has moved.
	if j := v.judgement(spec); j != nil && j.Playable && v.leftBehind(spec) == "" {
		h.Judgement = j
	}
	h.Status, h.Message = v.status(spec)
	return h
}

func (v *Survey) status(spec *Spec) (status, message string) {
	g := v.Gates[spec.Name]
	switch {
	case spec.Blocked != "":
		return Blocked, spec.Blocked
	case g.Unwritable != "":
		return Failed, g.Unwritable
	case v.judgement(spec) == nil:
		return Pending, "it has not been checked under the calibration in force yet"
	case g.Proposed() != 0 && g.Candidate.Basis == spec.Basis:
		message = fmt.Sprintf("revision %d, at %.1e, %s",
			g.Proposed(), g.Candidate.Infidelity, v.obstacle(spec.Name))
		if v.comparable(spec) && v.leftBehind(spec) != "" {
			message += "; the live one is wrong meanwhile, since " + v.leftBehind(spec)
		}
		return Waiting, message
	}

	why := v.misfit(spec)
	if v.comparable(spec) {
		why = cmp.Or(v.leftBehind(spec), why)
	}
	if why == "" {
		return OK, ""
	}
	if g.Pinned {
		return Stale, why + ", and stays because it is pinned"
	}

	target, known := v.target(spec)
	if known && v.need(spec, target) == "" {
		return Stale, why + " until the line's other gates can follow"
	}
	if known && !v.hasCandidate(spec) {
		if b := v.setback(spec, target); b != nil && b.Worse {
			return Stale, b.Message
		} else if b != nil {
			return Failed, b.Message
		}
	}
	return Pending, why + "; it is being tuned"
}

// NeedsApproval reports whether a gate's candidate waits for a person, and for no hold.
func (v *Survey) NeedsApproval(name string) bool {
	_, frozen := v.frozen[name]
	return v.Job.Policy.ApproveFirst && !v.Gates[name].Approved && !frozen
}

// obstacle says what a gate's proposed pulse waits for.
func (v *Survey) obstacle(name string) string {
	if _, frozen := v.frozen[name]; frozen {
		return "waits for a hold to end"
	}
	if v.NeedsApproval(name) {
		return "waits for approval"
	}
	return "waits for the gates that share its oscillator, which must all move at once"
}

// Wake returns the next time at which a step without any event would change something, or 0.
func (v *Survey) Wake() (next Micros) {
	consider := func(at Micros) {
		if at > v.Now && (next == 0 || at < next) {
			next = at
		}
	}
	for _, h := range v.Holds {
		consider(h.Until)
	}
	for _, g := range v.Gates {
		consider(g.RetryAt)
	}
	return next
}
