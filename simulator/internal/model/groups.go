package model

import (
	"math"
	"slices"
)

// What a smaller exchange than this carries over two qubits is some kilohertz.
const leastExchangeGHz = 5e-4

// interact reports whether two spectators are better taken together, where that is cheap: they
// exchange with each other, or collide where flux can take the core onto them.
func (s *splitter) interact(a, b string) bool {
	if !isQubit(s.Device, a) || !isQubit(s.Device, b) {
		return false
	}
	if math.Abs(exchangeGHz(s.Device, a, b)) > leastExchangeGHz {
		return true
	}

	// The window tells two frequencies apart by a cycle.
	cycles := s.WindowNS * math.Abs(frequencyGHz(s.Device, a)-frequencyGHz(s.Device, b))
	return s.Flux && cycles < 1 && s.exchangesWithCore(a) && s.exchangesWithCore(b)
}

func (s *splitter) exchangesWithCore(name string) bool {
	return slices.ContainsFunc(s.Core.Qubits, func(core string) bool {
		return math.Abs(exchangeGHz(s.Device, name, core)) > leastExchangeGHz
	})
}

// group returns the modes of each cluster, and notes what becomes of the collisions. Those have the
// first claim on the room.
func (s *splitter) group(modes []string) (groups [][]string) {
	// A spectator's coupler goes where it does.
	colliding, owners := slices.Clone(modes), map[string]string{}
	for _, name := range modes {
		groups = append(groups, []string{name})
		owners[name] = name
		for _, coupler := range s.cluster([]string{name}).Resonators[len(s.Core.Resonators):] {
			if owners[coupler] == "" {
				colliding = append(colliding, coupler)
				owners[coupler] = name
			}
		}
	}

	cheap := func(p Patch) bool { return fits(s.Device, p.Modes()) }
	possible := func(p Patch) bool { return cheap(p) || (s.FluxOnly && fitsUndriven(s.Device, p)) }
	for _, c := range s.collisions(colliding) {
		var needed []string
		for _, name := range c.modes {
			needed = append(needed, owners[name])
		}

		var joined bool
		if groups, joined = s.join(groups, needed, possible); joined {
			s.Held = append(s.Held, c)
		} else {
			s.Parted = append(s.Parted, c)
		}
		if len(s.Parted) == mostParted {
			break
		}
	}
	return s.merge(groups, cheap)
}

// After this many collisions without room, the infidelity is no better for trying the others.
const mostParted = 100

// join makes the groups of some modes one, unless their cluster does not fit.
func (s *splitter) join(groups [][]string, needed []string, fit func(Patch) bool,
) (_ [][]string, joined bool) {
	involved := func(group []string) bool {
		return slices.ContainsFunc(needed, func(name string) bool { return slices.Contains(group, name) })
	}

	var parts, others [][]string
	for _, group := range groups {
		if involved(group) {
			parts = append(parts, group)
		} else {
			others = append(others, group)
		}
	}
	if len(parts) < 2 {
		return groups, true
	}

	modes := slices.Concat(parts...)
	if !fit(s.cluster(modes)) {
		return groups, false
	}
	return slices.Insert(others, slices.IndexFunc(groups, involved), modes), true
}

// merge joins the groups whose spectators interact, if their cluster fits.
func (s *splitter) merge(groups [][]string, fit func(Patch) bool) [][]string {
	modes := slices.Concat(groups...)
	for i, a := range modes {
		for _, b := range modes[:i] {
			if s.interact(b, a) {
				groups, _ = s.join(groups, []string{a, b}, fit)
			}
		}
	}
	return groups
}
