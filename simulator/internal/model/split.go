package model

import (
	"math"
	"slices"

	"example.com/retune/calibration"
)

// A Patch is the modes of one model.
type Patch struct {
	Qubits, Resonators []string
	// Lean says that nothing drives it, so that the circuit needs the fewest excitations to spare.
	Lean bool
	// Conserving asks for none to spare, with the fast terms in closed form, if that is accurate.
	Conserving bool
	// Outside are further modes that the model leaves out. Each mode is partly made of those that it
	// is coupled to, so drives, couplings and flux act on it a little less.
	Outside []string
	// BareResonators says that the device has only its qubits' frequencies dressed.
	BareResonators bool
}

// Modes returns the qubits, and then the resonators.
func (p Patch) Modes() []string { return slices.Concat(p.Qubits, p.Resonators) }

func (p Patch) with(other Patch) Patch {
	return Patch{
		Qubits:     slices.Concat(p.Qubits, other.Qubits),
		Resonators: slices.Concat(p.Resonators, other.Resonators),
	}
}

// Clusters part a model that is too large into small ones, whose effects add up.
type Clusters struct {
	// Device has dressed frequencies, on which all the models then agree.
	Device *calibration.Device
	// Core is what the lines drive, with the resonators that several of the other modes share.
	Core Patch
	// Around are the core with one more part each: a spectator and its coupler, spectators that
	// act on each other, or a resonator alone.
	Around []Patch
	// Pairs are the spectators of different clusters that are coupled, with what couples them.
	Pairs []Patch
	// BusParted says that two of those share a resonator that flux moves.
	BusParted bool
}

// An Action is what a gate's lines do.
type Action struct {
	// Driven are the modes that they act on, and Carried those of them that a carrier is tuned to.
	Driven, Carried []string
	// Flux says that they move a frequency, and FluxOnly that they do nothing else.
	Flux, FluxOnly bool
	WindowNS       float64
}

// Split parts the model of the given qubits, of which the first own are the gate's. The driven
// modes go into the core. Spectators that act on each other share a cluster if it fits.
func Split(d *calibration.Device, qubits []string, own int, a Action) (Clusters, error) {
	names := Modes(d, qubits, own)
	dressed, err := Dressed(d, names)
	if err != nil {
		return Clusters{}, err
	}

	s := splitter{Clusters: Clusters{Device: dressed}, Action: a, resonators: names[len(qubits):]}
	var spectators []string
	for i, name := range qubits {
		if i < own || slices.Contains(a.Driven, name) {
			s.Core.Qubits = append(s.Core.Qubits, name)
		} else {
			spectators = append(spectators, name)
		}
	}
	for _, name := range s.resonators {
		onCore, onSpectators := s.partners(name, s.Core.Qubits), s.partners(name, spectators)
		if slices.Contains(a.Driven, name) || onCore > 1 || (onCore == 1 && onSpectators > 1) {
			s.Core.Resonators = append(s.Core.Resonators, name)
		}
	}

	groups := s.group(spectators)
	for i, group := range groups {
		s.Around = append(s.Around, s.cluster(group))
		s.addPairs(group, slices.Concat(groups[i+1:]...))
	}
	for _, name := range s.resonators {
		taken := slices.Contains(s.Core.Resonators, name) || s.partners(name, spectators) > 0
		if !taken && s.partners(name, s.Core.Modes()) > 0 {
			s.Around = append(s.Around, s.Core.with(Patch{Resonators: []string{name}}))
		}
	}

	s.Core.leaveOut(names)
	for i := range s.Around {
		s.Around[i].leaveOut(names)
	}

	// A carrier must meet its mode's dressed frequency.
	carried := func(name string) bool { return slices.Contains(a.Carried, name) }
	if a.Flux && len(s.resonators) > 0 && !slices.ContainsFunc(s.resonators, carried) {
		s.takeResonatorsBare(d, names)
	}
	return s.Clusters, nil
}

func (c *Clusters) takeResonatorsBare(given *calibration.Device, names []string) {
	mixed := withBareResonators(given, c.Device, names)
	if mixed == nil {
		return // each model then says which frequency it cannot match
	}

	c.Device = mixed
	c.Core.BareResonators = true
	for _, patches := range [][]Patch{c.Around, c.Pairs} {
		for i := range patches {
			patches[i].BareResonators = true
		}
	}
}

// leaveOut puts those of some modes that the patch lacks outside it.
func (p *Patch) leaveOut(names []string) {
	inside := p.Modes()
	p.Outside = slices.DeleteFunc(slices.Clone(names), func(name string) bool {
		return slices.Contains(inside, name)
	})
}

type splitter struct {
	Clusters
	Action
	resonators []string
}

// partners counts the modes among others that a mode is coupled to.
func (s *splitter) partners(name string, others []string) (count int) {
	for _, other := range others {
		if coupled(s.Device, name, other) {
			count++
		}
	}
	return count
}

// cluster returns the core with some spectators, and the resonators that join those to it or to
// each other.
func (s *splitter) cluster(spectators []string) Patch {
	part := Patch{Qubits: spectators}
	for _, name := range s.resonators {
		onSpectators := s.partners(name, spectators)
		joins := onSpectators > 0 && onSpectators+s.partners(name, s.Core.Modes()) > 1
		if joins && !slices.Contains(s.Core.Resonators, name) {
			part.Resonators = append(part.Resonators, name)
		}
	}
	return s.Core.with(part)
}

const (
	// What a smaller exchange than this carries over two qubits is some kilohertz.
	leastExchangeGHz = 5e-4
	// A swap of two spectators by a smaller amplitude adds less than 1e-6 to the infidelity.
	leastSwap = 1.4e-3
)

// interact reports whether two spectators exchange with each other, or collide and swap through the
// core.
func (s *splitter) interact(a, b string) bool {
	if math.Abs(exchangeGHz(s.Device, a, b)) > leastExchangeGHz {
		return true
	}

	// The window tells two frequencies apart by a cycle.
	cycles := s.WindowNS * math.Abs(s.Device.Qubits[a].FrequencyGHz-s.Device.Qubits[b].FrequencyGHz)
	if cycles >= 1 {
		return false
	}

	exchangeA, detuningA := s.withCore(a)
	exchangeB, detuningB := s.withCore(b)
	if min(exchangeA, exchangeB) <= leastExchangeGHz {
		return false
	}

	// Flux can take the core onto them, and then nothing makes the swap slow.
	rateGHz := exchangeA * exchangeB / max(min(detuningA, detuningB), 1/s.WindowNS)
	swap := 2 * math.Pi * rateGHz * s.WindowNS * min(1, 1/(math.Pi*cycles))
	return s.Flux || swap > leastSwap
}

// shareMovingBus reports whether two spectators hang on a resonator that flux moves, and so changes
// the ZZ between them.
func (s *splitter) shareMovingBus(a, b string) bool {
	return s.Flux && slices.ContainsFunc(s.Core.Resonators, func(name string) bool {
		return slices.Contains(s.Driven, name) && s.partners(name, []string{a, b}) == 2
	})
}

// withCore returns a spectator's strongest exchange with a qubit of the core, and its least
// distance from a transition of one.
func (s *splitter) withCore(name string) (strongestGHz, detuningGHz float64) {
	detuningGHz = math.Inf(1)
	for _, core := range s.Core.Qubits {
		q := s.Device.Qubits[core]
		apartGHz := s.Device.Qubits[name].FrequencyGHz - q.FrequencyGHz

		strongestGHz = max(strongestGHz, math.Abs(exchangeGHz(s.Device, name, core)))
		detuningGHz = min(detuningGHz, math.Abs(apartGHz), math.Abs(apartGHz-q.AnharmonicityMHz/1e3))
	}
	return strongestGHz, detuningGHz
}

// group puts each spectator with the first earlier one that it interacts with, if that fits.
func (s *splitter) group(spectators []string) (groups [][]string) {
	for _, name := range spectators {
		interacts := func(other string) bool { return s.interact(name, other) }
		onBus := func(other string) bool { return s.shareMovingBus(name, other) }
		joined := slices.IndexFunc(groups, func(group []string) bool {
			grown := s.cluster(slices.Concat(group, []string{name}))
			if slices.ContainsFunc(group, onBus) {
				return fits(s.Device, grown.Modes()) || (s.FluxOnly && fitsUndriven(s.Device, grown))
			}
			return slices.ContainsFunc(group, interacts) && fits(s.Device, grown.Modes())
		})

		if joined >= 0 {
			groups[joined] = append(groups[joined], name)
		} else {
			groups = append(groups, []string{name})
		}
	}
	return groups
}

// addPairs adds those of one group's spectators with later ones.
func (s *splitter) addPairs(group, later []string) {
	for _, a := range group {
		for _, b := range later {
			pair := Patch{Qubits: []string{a, b}, Lean: true, Conserving: true}
			for _, name := range s.resonators {
				if s.partners(name, pair.Qubits) == 2 {
					pair.Resonators = append(pair.Resonators, name)
				}
			}
			s.BusParted = s.BusParted || s.shareMovingBus(a, b)
			if len(pair.Resonators) > 0 || coupled(s.Device, a, b) {
				s.Pairs = append(s.Pairs, pair)
			}
		}
	}
}
