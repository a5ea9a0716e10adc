package model

import "math"

// An element is g·⟨toA|Na|fromA⟩·⟨toB|Nb|fromB⟩.
type element struct {
	coupling               *Coupling
	fromA, toA, fromB, toB uint8
}

func (e *element) ghz(modes []Mode) float64 {
	c := e.coupling
	return c.StrengthGHz * modes[c.A].Dipole[e.fromA][e.toA] * modes[c.B].Dipole[e.fromB][e.toB]
}

// A link is an element that leads to a state.
type link struct{ to, element int32 }

// A linkTable holds links by the state that they leave.
type linkTable struct {
	links  []link
	starts []int32
}

func (t *linkTable) from(state int) []link { return t.links[t.starts[state]:t.starts[state+1]] }

// next ends one state's links, and begins those of the next.
func (t *linkTable) next() { t.starts = append(t.starts, int32(len(t.links))) }

// reversed returns the same links by the state that they lead to.
func (t *linkTable) reversed(states int) linkTable {
	r := linkTable{links: make([]link, len(t.links)), starts: make([]int32, states+1)}
	for _, l := range t.links {
		r.starts[l.to]++
	}
	for state := range states {
		r.starts[state+1] += r.starts[state]
	}

	// Each start is now an end, and moves back as its links are filled in.
	for state := range len(t.starts) - 1 {
		for _, l := range t.from(state) {
			r.starts[l.to]--
			r.links[r.starts[l.to]] = link{int32(state), l.element}
		}
	}
	return r
}

// A manifold is the inner states, with one number of excitations, and the outer ones that a fast
// term takes them to.
type manifold struct {
	inner, outer []int // codes; the inner ones ascend
	// The levels are [state][mode].
	innerLevels, outerLevels []uint8
	// gains are the excitations that each outer state has more.
	gains []int

	within, outwards, inwards, beyond linkTable
}

// A hop is what an element does to a state's code and to its number of excitations.
type hop struct {
	element    int32
	code, gain int
}

// A linker finds which elements join which states.
type linker struct {
	*effective
	levels int
	// These are the hops that keep the number of excitations, and the others, by
	// [coupling][level of A][level of B]. Each is nil until it is needed.
	slow, fast [][]hop
}

// effectiveLevels returns those that a mode needs. Fast terms lift a level by one, or weakly by
// three. The weak ones count only from the levels that gates populate.
func effectiveLevels(mostExcitations int) int {
	return max(mostExcitations+1, secondLevels+3) + 1
}

// newEffective links the states with up to a number of excitations. The space must have its modes.
func newEffective(s *space, mostExcitations int) *effective {
	e := &effective{space: s}
	for range mostExcitations + 1 {
		e.manifolds = append(e.manifolds, &manifold{})
	}

	limited := *s
	limited.mostExcitations = mostExcitations
	for _, code := range limited.codes() {
		m := e.manifolds[s.excitations(code)]
		m.inner = append(m.inner, code)
		m.innerLevels = s.appendLevels(m.innerLevels, code)
	}

	l := linker{effective: e, levels: min(effectiveLevels(mostExcitations), s.specs[0].levels)}
	l.slow = make([][]hop, len(s.couplings)*l.levels*l.levels)
	l.fast = make([][]hop, len(l.slow))
	for _, m := range e.manifolds {
		l.link(m)
	}
	return e
}

// hops returns the slow or the fast ones that a coupling has from a state with some levels.
func (l *linker) hops(coupling int, levels []uint8, fast bool) []hop {
	c := &l.space.couplings[coupling]
	table, fromA, fromB := l.slow, int(levels[c.A]), int(levels[c.B])
	if fast {
		table = l.fast
	}

	hops := &table[(coupling*l.levels+fromA)*l.levels+fromB]
	if *hops == nil {
		*hops = l.addElements(c, fromA, fromB, fast)
	}
	return *hops
}

// A smaller element moves no level by 10 Hz, unless it is resonant.
const leastElementGHz = 1e-4

// addElements adds some that leave a pair of levels, and returns their hops.
func (l *linker) addElements(c *Coupling, fromA, fromB int, fast bool) []hop {
	s, hops := l.space, make([]hop, 0, 4)
	dipolesA, dipolesB := s.modes[c.A].Dipole[fromA], s.modes[c.B].Dipole[fromB]
	shallowA, shallowB := s.modes[c.A].Shallow(), s.modes[c.B].Shallow()

	for toA, dipoleA := range dipolesA[:l.levels] {
		for toB, dipoleB := range dipolesB[:l.levels] {
			byA, byB := toA-fromA, toB-fromB
			exchange := byA*byB == -1
			negligible := !exchange && math.Abs(c.StrengthGHz*dipoleA*dipoleB) < leastElementGHz
			joined := (byA%2 != 0 || shallowA) && (byB%2 != 0 || shallowB)
			if negligible || !joined || (byA+byB != 0) != fast {
				continue
			}

			code := byA*s.strides[c.A] + byB*s.strides[c.B]
			hops = append(hops, hop{int32(len(l.elements)), code, byA + byB})
			l.elements = append(l.elements,
				element{c, uint8(fromA), uint8(toA), uint8(fromB), uint8(toB)})
		}
	}
	return hops
}

// link finds a manifold's outer states, and all its links.
func (l *linker) link(m *manifold) {
	// An inner state has about this many outer ones of its own.
	const outerPerInner = 12

	inner := make(map[int]int32, len(m.inner))
	for i, code := range m.inner {
		inner[code] = int32(i)
	}
	m.within = l.linkAmong(m.inner, m.innerLevels, inner)

	outer, modes := make(map[int]int32, outerPerInner*len(m.inner)), len(l.space.specs)
	for i, code := range m.inner {
		m.outwards.next()
		for coupling := range l.space.couplings {
			for _, h := range l.hops(coupling, m.innerLevels[i*modes:], true) {
				to, known := outer[code+h.code]
				if !known {
					to = int32(len(m.outer))
					outer[code+h.code] = to
					m.outer = append(m.outer, code+h.code)
					m.gains = append(m.gains, h.gain)
					m.outerLevels = l.space.appendLevels(m.outerLevels, code+h.code)
				}
				m.outwards.links = append(m.outwards.links, link{to, h.element})
			}
		}
	}
	m.outwards.next()

	m.inwards = m.outwards.reversed(len(m.outer))
	m.beyond = l.linkAmong(m.outer, m.outerLevels, outer)
}

// linkAmong returns the slow links among some states, whose places are given by code.
func (l *linker) linkAmong(codes []int, levels []uint8, places map[int]int32) linkTable {
	t := linkTable{
		links:  make([]link, 0, len(codes)*len(l.space.couplings)),
		starts: make([]int32, 0, len(codes)+1),
	}
	for i, code := range codes {
		t.next()
		for coupling := range l.space.couplings {
			for _, h := range l.hops(coupling, levels[i*len(l.space.specs):], false) {
				if to, known := places[code+h.code]; known {
					t.links = append(t.links, link{to, h.element})
				}
			}
		}
	}
	t.next()
	return t
}
