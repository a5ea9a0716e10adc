package model

import (
	"fmt"
	"math"
	"slices"
)

// These are the ways in which modes collide.

// A route is the exchange with a qubit, at that qubit's frequency.
type route struct {
	qubit string
	ghz   float64
}

// routesAmong returns those that lead to each of some qubits.
func (s *splitter) routesAmong(qubits []string) map[string][]route {
	routes := map[string][]route{}
	for _, from := range qubits {
		for _, to := range qubits {
			if from == to {
				continue
			}
			if ghz := exchangeAtGHz(s.Device, from, to, frequencyGHz(s.Device, from)); ghz != 0 {
				routes[to] = append(routes[to], route{from, math.Abs(ghz)})
			}
		}
	}
	return routes
}

func (s *splitter) inCore(qubit string) bool { return slices.Contains(s.Core.Qubits, qubit) }

// transfers returns the collisions in which one mode's excitation goes to another, into its first
// level or its second.
func (s *splitter) transfers(from, to string, routes map[string][]route) (found []Collision) {
	if !isQubit(s.Device, from) {
		return nil // a resonator starts empty
	}
	ghz := frequencyGHz(s.Device, from)

	for level, toGHz := range s.transitionsGHz(to) {
		if math.Abs(toGHz-ghz) > widestGapGHz {
			continue
		}
		throughGHz, shiftsGHz := s.conditional(from, to, ghz)
		gapGHz := narrowestGHz(toGHz-ghz, shiftsGHz)

		add := func(conditionalGHz, idleGHz float64, modes ...string) {
			changeGHz := conditionalGHz + min(idleGHz/gapGHz, 1)*shiftsGHz
			if remixing := math.Sqrt(float64(level+1)) * changeGHz / gapGHz; remixing > leastRemixing {
				cause := apart([]string{from, to}[:level+1], []string{to, to}[:level+1], toGHz-ghz)
				found = append(found, Collision{Cause: cause, modes: modes, remixing: remixing})
			}
		}
		add(throughGHz, math.Abs(exchangeAtGHz(s.Device, from, to, ghz)), from, to)

		// They also exchange through any spectator that both reach.
		for _, in := range routes[from] {
			onward := slices.IndexFunc(routes[to], func(r route) bool { return r.qubit == in.qubit })
			if onward >= 0 && !s.inCore(in.qubit) {
				apartGHz := sizeGHz(ghz - frequencyGHz(s.Device, in.qubit))
				add(0, in.ghz*routes[to][onward].ghz/apartGHz, from, to, in.qubit)
			}
		}
	}
	return found
}

// doubleLifts returns the collisions in which two photons of a drive raise two modes at once,
// through the qubit that it turns.
func (s *splitter) doubleLifts(a, b string) (found []Collision) {
	// A pulse turns its qubit by about π, and its spectrum falls off beyond two cycles a window.
	const turnRad, bandCycles = math.Pi, 2

	for _, qubit := range s.Core.Qubits {
		if !slices.Contains(s.Carried, qubit) {
			continue
		}

		for i, aGHz := range s.transitionsGHz(a) {
			for j, bGHz := range s.transitionsGHz(b) {
				gapGHz := aGHz + bGHz - 2*frequencyGHz(s.Device, qubit)
				spectrum := 1 / (1 + math.Pow(gapGHz*s.WindowNS/bandCycles, 4))
				dipoles := math.Sqrt(float64((i + 1) * (j + 1)))

				inA, inB := s.amplitudeIn(qubit, a, aGHz), s.amplitudeIn(qubit, b, bGHz)
				amplitude := turnRad * spectrum * dipoles * inA * inB
				if amplitude > leastRemixing {
					cause := fmt.Sprintf("%d–%d of %q plus %d–%d of %q is %.3g MHz from twice the frequency of %q",
						i, i+1, a, j, j+1, b, 1e3*math.Abs(gapGHz), qubit)
					found = append(found, Collision{Cause: cause, modes: []string{a, b}, remixing: amplitude})
				}
			}
		}
	}
	return found
}

// absorptions returns the collisions in which the excitations of two qubits both go to a host, from
// its ground state or its first level.
func (s *splitter) absorptions(host string, routes []route) (found []Collision) {
	if len(routes) < 2 {
		return nil
	}
	levelsGHz := s.ladderGHz(host)

	for i, b := range routes {
		for _, a := range routes[:i] {
			aGHz, bGHz := frequencyGHz(s.Device, a.qubit), frequencyGHz(s.Device, b.qubit)
			modes := []string{a.qubit, b.qubit, host}

			for level := range len(levelsGHz) - 2 {
				firstGHz, secondGHz := levelsGHz[level+1]-levelsGHz[level], levelsGHz[level+2]-levelsGHz[level+1]
				gapGHz := aGHz + bGHz - firstGHz - secondGHz
				narrowGHz := narrowestGHz(gapGHz, 0)

				// In a harmonic qubit, the two would mix with it independently.
				independent := a.ghz * b.ghz / (sizeGHz(aGHz-firstGHz) * sizeGHz(bGHz-firstGHz))
				dipoles := math.Sqrt(float64((level + 1) * (level + 2)))
				remixing := dipoles * independent * math.Abs(secondGHz-firstGHz) / narrowGHz
				if remixing > leastRemixing {
					remixing *= s.changeByCore(modes, narrowGHz)
				}

				if remixing > leastRemixing {
					to := slices.Repeat([]string{host}, level+2)
					found = append(found, Collision{apart(modes[:level+2], to, gapGHz), modes, remixing, narrowGHz})
				}
			}
		}
	}
	return found
}

// changeByCore is the share of a mixture of some qubits that depends on the core's state: all, if it
// takes part, and otherwise what its shifts do to the gap.
func (s *splitter) changeByCore(qubits []string, gapGHz float64) float64 {
	if slices.ContainsFunc(qubits, s.inCore) {
		return 1
	}

	var shiftsGHz float64
	for _, name := range qubits {
		shiftsGHz += s.coreShiftGHz(name)
	}
	return min(shiftsGHz/gapGHz, 1)
}

// A visitor is a mode as a qubit of the core sees it.
type visitor struct {
	name                  string
	qubit                 bool
	ghz, anharmonicityGHz float64
	// amplitude is its own in that qubit, and shiftGHz bounds the ZZ between them.
	amplitude, shiftGHz float64
}

func (s *splitter) visitorsOf(qubit string, modes []string) (visitors []visitor) {
	for _, name := range slices.Concat(modes, s.Core.Qubits) {
		if name == qubit {
			continue
		}
		v := visitor{name: name, qubit: isQubit(s.Device, name), ghz: frequencyGHz(s.Device, name)}
		v.anharmonicityGHz = anharmonicityGHz(s.Device, name)
		v.amplitude = s.amplitudeIn(qubit, name, v.ghz)

		aboveGHz := v.ghz - frequencyGHz(s.Device, qubit)
		v.shiftGHz = s.zzBoundGHz(qubit, name, aboveGHz, v.amplitude)
		if v.amplitude > 0 {
			visitors = append(visitors, v)
		}
	}
	return visitors
}

// conversions returns the collisions in which two excitations meet in a qubit of the core, and
// raise that and a third mode by a level each.
func (s *splitter) conversions(qubit string, modes []string) (found []Collision) {
	visitors := s.visitorsOf(qubit, modes)
	for _, z := range visitors {
		for own, ownGHz := range s.transitionsGHz(qubit) {
			for level, zGHz := range s.transitionsGHz(z.name) {
				dipoles := math.Sqrt(float64((own + 1) * (level + 1)))
				found = append(found, meetings(visitors, ending{
					third:       z,
					modes:       []string{qubit, z.name},
					held:        slices.Concat([]string{qubit}[:own], []string{z.name}[:level]),
					ghz:         ownGHz + zGHz,
					strengthGHz: dipoles * z.amplitude * s.feltGHz(qubit, z.ghz-frequencyGHz(s.Device, qubit)),
				})...)
			}
		}
	}
	return found
}

// An ending is where the two excitations of a conversion go.
type ending struct {
	third visitor
	// modes take one each, and held are those of them that have one already.
	modes, held      []string
	ghz, strengthGHz float64
}

// meetings returns the conversions of any two visitors with one ending.
func meetings(visitors []visitor, e ending) (found []Collision) {
	for i, y := range visitors {
		for j, x := range visitors[:i+1] {
			// One of the two states must be among those that the gate starts from.
			computational := (x.qubit && y.qubit && i != j) || (e.third.qubit && len(e.held) == 0)
			if !computational || x.name == e.third.name || y.name == e.third.name {
				continue
			}

			gapGHz := x.ghz + y.ghz - e.ghz
			if i == j {
				gapGHz += x.anharmonicityGHz
			}
			narrowGHz := narrowestGHz(gapGHz, e.third.shiftGHz)

			if remixing := x.amplitude * y.amplitude * e.strengthGHz / narrowGHz; remixing > leastRemixing {
				cause := apart(slices.Concat([]string{x.name, y.name}, e.held), slices.Concat(e.modes, e.held), gapGHz)
				found = append(found, Collision{cause, []string{x.name, y.name, e.third.name}, remixing, narrowGHz})
			}
		}
	}
	return found
}

// shareMovingBus reports whether two spectators hang on a resonator that flux moves, and so changes
// the ZZ between them.
func (s *splitter) shareMovingBus(a, b string) bool {
	if !s.Flux || !isQubit(s.Device, a) || !isQubit(s.Device, b) {
		return false
	}
	return slices.ContainsFunc(s.between([]string{a, b}), func(name string) bool {
		return slices.Contains(s.Driven, name)
	})
}
