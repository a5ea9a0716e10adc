package model

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
)

// Modes around the core that nearly collide are mixed through it, by an amplitude that depends on
// the core's state. A gate changes that state, and leaves them in the wrong mixture. Only a cluster
// that holds them all sees this.

const (
	// A change of mixture by a smaller amplitude adds less than 1e-6 to the infidelity.
	leastRemixing = 1.4e-3
	// Where there is no estimate, this much is assumed. It adds 5e-3.
	unknownRemixing = 0.1
	// A smaller gap is lost in the shifts that the estimates leave out.
	leastGapGHz = 1e-5
	// A mixture across a wider gap follows any pulse, and ends as it should.
	widestGapGHz = 0.5
)

// A Collision makes the infidelity wrong unless its modes share a cluster.
type Collision struct {
	// Cause says what collides, for a message.
	Cause string

	modes []string
	// remixing estimates the change of mixture, as an amplitude.
	remixing float64
	// sharpGapGHz is the gap of a collision of several excitations, which other spectators move.
	sharpGapGHz float64
}

// Infidelity estimates what the collision adds to a gate's.
func (c Collision) Infidelity() float64 { return min(c.remixing*c.remixing/2, 1) }

// Within reports whether all the modes that collide are among some.
func (c Collision) Within(modes []string) bool {
	return !slices.ContainsFunc(c.modes, func(name string) bool { return !slices.Contains(modes, name) })
}

// apart is the cause of a collision between two states, given by the modes of their excitations.
func apart(from, to []string, gapGHz float64) string {
	return fmt.Sprintf("%s is %.3g MHz from %s", excited(from), 1e3*math.Abs(gapGHz), excited(to))
}

// excited names a state by the modes of its excitations.
func excited(modes []string) string {
	levels := map[string]int{}
	for _, name := range modes {
		levels[name]++
	}

	var parts []string
	for _, name := range slices.Sorted(maps.Keys(levels)) {
		if levels[name] == 1 {
			parts = append(parts, strconv.Quote(name))
		} else {
			parts = append(parts, fmt.Sprintf("level %d of %q", levels[name], name))
		}
	}
	return strings.Join(parts, " plus ")
}

// collisions returns those of some modes around the core, the worst first.
func (s *splitter) collisions(modes []string) []Collision {
	qubits := slices.DeleteFunc(slices.Concat(s.Core.Qubits, modes), func(name string) bool {
		return !isQubit(s.Device, name)
	})
	routes := s.routesAmong(qubits)

	var found []Collision
	for i, a := range modes {
		for _, b := range modes[:i] {
			found = append(found, s.transfers(a, b, routes)...)
			found = append(found, s.transfers(b, a, routes)...)
			found = append(found, s.doubleLifts(b, a)...)
			if s.shareMovingBus(a, b) {
				cause := fmt.Sprintf("%q and %q share a resonator that the flux moves", b, a)
				found = append(found, Collision{Cause: cause, modes: []string{a, b}, remixing: unknownRemixing})
			}
		}
	}
	for _, qubit := range s.Core.Qubits {
		found = append(found, s.conversions(qubit, modes)...)
	}
	for _, host := range qubits {
		found = append(found, s.absorptions(host, routes[host])...)
	}

	// No cluster has room for more than a few, so only the worst are worth a closer look.
	worstFirst := func(a, b Collision) int { return cmp.Compare(b.remixing, a.remixing) }
	slices.SortStableFunc(found, worstFirst)
	for _, c := range found[:min(len(found), mostParted)] {
		found = append(found, s.withBystanders(c, modes)...)
	}

	slices.SortStableFunc(found, worstFirst)
	return found
}

// withBystanders returns a sharp collision again with each spectator whose state moves its gap.
func (s *splitter) withBystanders(c Collision, modes []string) (found []Collision) {
	if c.sharpGapGHz == 0 {
		return nil
	}

	for _, name := range modes {
		if !isQubit(s.Device, name) || slices.Contains(c.modes, name) {
			continue
		}

		// What a collision costs goes as one over the square of its gap.
		share := min(2*s.coreShiftGHz(name)/c.sharpGapGHz, 1)
		if remixing := min(c.remixing, 1) * math.Sqrt(share); remixing > leastRemixing {
			found = append(found, Collision{
				Cause:    fmt.Sprintf("%s, which the state of %q changes", c.Cause, name),
				modes:    append(slices.Clip(c.modes), name),
				remixing: remixing,
			})
		}
	}
	return found
}
