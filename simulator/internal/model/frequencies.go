package model

import (
	"fmt"
	"math"
	"slices"

	"example.com/retune/calibration"
)

// secondLevelExcitations returns the limit under which some modes' first two levels are right.
func secondLevelExcitations(d *calibration.Device, modes int) int {
	if d.Hamiltonian != calibration.Circuit {
		return math.MaxInt
	}
	return fewExcitations(modes)
}

// fewExcitations returns a limit under which they are right to the second order in a full coupling,
// or for few modes to the fourth.
func fewExcitations(modes int) int {
	const secondOrder, fourthOrder, mostModesForFourthOrder = 4, 6, 3

	if modes <= mostModesForFourthOrder {
		return fourthOrder
	}
	return secondOrder
}

// observed returns the modes with the frequencies and anharmonicities that spectroscopy would
// measure. A resonator's anharmonicity stays bare.
func (s *space) observed() ([]spec, error) {
	blocks, err := s.diagonalize(secondLevels)
	if err != nil {
		return nil, err
	}

	seen := slices.Clone(s.specs)
	for i, mode := range s.specs {
		if mode.pinned {
			continue
		}
		seen[i].frequencyGHz = s.energyGHz(blocks, s.strides[i])
		if mode.freeAnharmonicity() {
			seen[i].anharmonicityGHz = s.energyGHz(blocks, 2*s.strides[i]) - 2*seen[i].frequencyGHz
		}
	}
	return seen, nil
}

const (
	// Dispersive shifts converge in about ten rounds; modes close to resonance take many more.
	undressRounds = 200
	// tolerableGHz is 1 kHz, which is about what a Ramsey experiment resolves.
	tolerableGHz = 1e-6
)

// exactGHz is a miss of a frequency that is as good as none.
func (s *space) exactGHz() float64 {
	switch {
	case s.closedForm:
		return 1e-7 // its own error, and what is left after the round is a hundredth of that
	case s.specs[0].circuit:
		return 1e-10 // a little above the roundoff of a junction's levels
	}
	return 1e-11
}

// findBareModes gives the space of a patch the modes that have the device's frequencies.
func (s *space) findBareModes(d *calibration.Device, p Patch) (notes []string, err error) {
	names := p.Modes()
	for i := 0; i < len(names) && p.Outside != nil; i++ {
		s.specs[i].outside = outsidersOf(d, names[i], p.Outside)
	}
	if p.BareResonators {
		s.pinResonators(d, names)
	}

	switch {
	case d.Frequencies != calibration.Bare:
		return s.undress()
	case d.Hamiltonian != calibration.Circuit:
		return nil, s.absorbOutsiders(d, names)
	}
	return nil, nil
}

// undress replaces measured frequencies and anharmonicities with the bare ones that give them, by
// fixed-point iteration.
func (s *space) undress() (notes []string, err error) {
	measured := slices.Clone(s.specs)
	var seen []spec
	for round := range undressRounds {
		seen, err = s.observed()
		if err != nil {
			return nil, err
		}

		var largestMiss float64
		for i, want := range measured {
			frequencyMiss := want.frequencyGHz - seen[i].frequencyGHz
			anharmonicityMiss := want.anharmonicityGHz - seen[i].anharmonicityGHz
			if round >= undressRounds/2 {
				// A second level inside an avoided crossing cannot be matched. The first must be.
				anharmonicityMiss = 0
			}

			s.specs[i].frequencyGHz += frequencyMiss
			s.specs[i].anharmonicityGHz += anharmonicityMiss
			largestMiss = max(largestMiss, math.Abs(frequencyMiss), math.Abs(anharmonicityMiss))
		}
		if largestMiss < s.exactGHz() {
			break
		}
	}
	return compareSpectra(measured, seen)
}

// compareSpectra fails if a frequency was missed, and notes each anharmonicity that was.
func compareSpectra(measured, seen []spec) (notes []string, err error) {
	worst, worstGHz := spec{}, 0.0
	for i, want := range measured {
		missGHz := math.Abs(want.frequencyGHz - seen[i].frequencyGHz)
		if missGHz > worstGHz || math.IsNaN(missGHz) {
			worst = want
			worstGHz = missGHz
		}
	}
	if !(worstGHz < tolerableGHz) {
		return nil, fmt.Errorf("no bare frequencies give %q its dressed %.6f GHz%s: "+
			"modes that are coupled, even through others, cannot be closer than twice their coupling; "+
			`check frequency_ghz and strength_mhz, or set frequencies = "bare" (if they are, list fewer spectators)`,
			worst.name, worst.frequencyGHz, besideNearest(worst, measured))
	}

	for i, want := range measured {
		miss := math.Abs(want.anharmonicityGHz - seen[i].anharmonicityGHz)
		if miss > tolerableGHz {
			notes = append(notes, fmt.Sprintf("the second level of %q lies inside an avoided "+
				"crossing, and the model misses its anharmonicity by %.3g MHz", want.name, 1e3*miss))
		}
	}
	return notes, nil
}

// absorbOutsiders adds to each bare Kerr mode the shifts that it gets from coupled modes which the
// model leaves out.
func (s *space) absorbOutsiders(d *calibration.Device, names []string) error {
	for _, c := range d.Couplings {
		inside, outside, ok := crossing(c, names)
		if !ok {
			continue
		}

		alone := *d
		alone.Couplings = []calibration.Coupling{c}
		pair := newSpace(&alone, []string{inside, outside}, math.MaxInt)
		seen, err := pair.observed()
		if err != nil {
			return err
		}

		mode := &s.specs[slices.Index(names, inside)]
		mode.frequencyGHz += seen[0].frequencyGHz - pair.specs[0].frequencyGHz
		mode.anharmonicityGHz += seen[0].anharmonicityGHz - pair.specs[0].anharmonicityGHz
	}
	return nil
}

// besideNearest names the mode that is nearest to one, for a message.
func besideNearest(mode spec, all []spec) (words string) {
	leastGHz := math.Inf(1)
	for _, other := range all {
		apartGHz := math.Abs(other.frequencyGHz - mode.frequencyGHz)
		if other.name != mode.name && apartGHz < leastGHz {
			leastGHz = apartGHz
			words = fmt.Sprintf(", %.3g MHz from %q", 1e3*apartGHz, other.name)
		}
	}
	return words
}
