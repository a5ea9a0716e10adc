package model

import (
	"math"
	"slices"

	"example.com/retune/calibration"
)

// A Patch is the modes of one model.
type Patch struct{ Qubits, Resonators []string }

// Modes returns the qubits, and then the resonators.
func (p Patch) Modes() []string { return slices.Concat(p.Qubits, p.Resonators) }

func (p Patch) with(other Patch) Patch {
	return Patch{slices.Concat(p.Qubits, other.Qubits), slices.Concat(p.Resonators, other.Resonators)}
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
}

// Split parts the model of the given qubits, of which the first own are the gate's. The driven
// modes go into the core. Spectators within collisionGHz of each other share a cluster if it fits.
func Split(d *calibration.Device, qubits []string, own int, driven []string, collisionGHz float64,
) (Clusters, error) {
	names := Modes(d, qubits, own)
	dressed, err := Dressed(d, names)
	if err != nil {
		return Clusters{}, err
	}

	s := splitter{Clusters: Clusters{Device: dressed}, resonators: names[len(qubits):]}
	var spectators []string
	for i, name := range qubits {
		if i < own || slices.Contains(driven, name) {
			s.Core.Qubits = append(s.Core.Qubits, name)
		} else {
			spectators = append(spectators, name)
		}
	}
	for _, name := range s.resonators {
		onCore, onSpectators := s.partners(name, s.Core.Qubits), s.partners(name, spectators)
		if slices.Contains(driven, name) || onCore > 1 || (onCore == 1 && onSpectators > 1) {
			s.Core.Resonators = append(s.Core.Resonators, name)
		}
	}

	groups := s.group(spectators, collisionGHz)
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
	return s.Clusters, nil
}

type splitter struct {
	Clusters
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

// group puts each spectator with the first earlier one that it collides with or is coupled to,
// if that fits.
func (s *splitter) group(spectators []string, collisionGHz float64) (groups [][]string) {
	for _, name := range spectators {
		collides := func(other string) bool {
			apart := s.Device.Qubits[name].FrequencyGHz - s.Device.Qubits[other].FrequencyGHz
			return math.Abs(apart) < collisionGHz || coupled(s.Device, name, other)
		}
		joined := slices.IndexFunc(groups, func(group []string) bool {
			grown := s.cluster(slices.Concat(group, []string{name}))
			return slices.ContainsFunc(group, collides) && fits(s.Device, grown.Modes())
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
			pair := Patch{Qubits: []string{a, b}}
			for _, name := range s.resonators {
				if s.partners(name, pair.Qubits) == 2 {
					pair.Resonators = append(pair.Resonators, name)
				}
			}
			if len(pair.Resonators) > 0 || coupled(s.Device, a, b) {
				s.Pairs = append(s.Pairs, pair)
			}
		}
	}
}
