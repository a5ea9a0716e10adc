package model

import (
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
	// Pairs begin with two spectators of different clusters that are coupled, and have what couples them.
	Pairs []Patch
	// Held are the collisions that a cluster holds, and Parted those without room, the worst first.
	Held, Parted []Collision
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

	around := slices.Clone(spectators)
	for _, name := range s.resonators {
		taken := slices.Contains(s.Core.Resonators, name) || s.partners(name, spectators) > 0
		if !taken && s.partners(name, s.Core.Modes()) > 0 {
			around = append(around, name)
		}
	}

	s.laddersGHz = map[string][]float64{}
	groups := s.group(around)
	for i, group := range groups {
		s.Around = append(s.Around, s.cluster(group))
		s.addPairs(group, slices.Concat(groups[i+1:]...), spectators)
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
	// laddersGHz remember the levels of qubits.
	laddersGHz map[string][]float64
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

// cluster returns the core with some modes, and the resonators that join the spectators among those
// to it or to each other.
func (s *splitter) cluster(modes []string) Patch {
	var part Patch
	for _, name := range modes {
		if isQubit(s.Device, name) {
			part.Qubits = append(part.Qubits, name)
		}
	}

	for _, name := range s.resonators {
		onSpectators := s.partners(name, part.Qubits)
		joins := onSpectators > 0 && onSpectators+s.partners(name, s.Core.Modes()) > 1
		if slices.Contains(modes, name) || (joins && !slices.Contains(s.Core.Resonators, name)) {
			part.Resonators = append(part.Resonators, name)
		}
	}
	return s.Core.with(part)
}
