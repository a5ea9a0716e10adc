package model

import (
	"fmt"
	"math"
	"slices"

	"example.com/retune/calibration"
)

// observed returns the modes with the frequencies and anharmonicities that spectroscopy would measure.
func (s *space) observed() ([]mode, error) {
	_, energies, err := s.diagonalize(2)
	if err != nil {
		return nil, err
	}
	seen := slices.Clone(s.modes)
	for i, m := range s.modes {
		seen[i].frequencyGHz = energies[s.strides[i]] - energies[0]
		if !m.resonator && m.levels > 2 {
			seen[i].anharmonicityGHz = energies[2*s.strides[i]] - energies[0] - 2*seen[i].frequencyGHz
		}
	}
	return seen, nil
}

// undress replaces measured frequencies and anharmonicities with the bare ones that give them.
func (s *space) undress(names []string) (notes []string, err error) {
	const rounds, exactGHz, tolerableGHz = 200, 1e-11, 1e-6
	measured := slices.Clone(s.modes)
	var seen []mode
	for round := range rounds {
		if seen, err = s.observed(); err != nil {
			return nil, err
		}
		var miss float64
		for i, want := range measured {
			df, da := want.frequencyGHz-seen[i].frequencyGHz, want.anharmonicityGHz-seen[i].anharmonicityGHz
			if round >= rounds/2 {
				// A second level inside an avoided crossing cannot be matched; the first levels must be.
				da = 0
			}
			s.modes[i].frequencyGHz += df
			s.modes[i].anharmonicityGHz += da
			miss = max(miss, math.Abs(df), math.Abs(da))
		}
		if miss < exactGHz {
			break
		}
	}
	for i, want := range measured {
		if !(math.Abs(want.frequencyGHz-seen[i].frequencyGHz) < tolerableGHz) {
			return nil, fmt.Errorf("no bare frequencies give %q its dressed %.6f GHz: coupled modes cannot be closer than twice their coupling; "+
				"check frequency_ghz and strength_mhz, or set frequencies = \"bare\"", names[i], want.frequencyGHz)
		}
		if miss := math.Abs(want.anharmonicityGHz - seen[i].anharmonicityGHz); miss > tolerableGHz {
			notes = append(notes, fmt.Sprintf("the second level of %q lies inside an avoided crossing, and the model misses its anharmonicity by %.3g MHz",
				names[i], 1e3*miss))
		}
	}
	return notes, nil
}

// absorbOutsiders adds to each bare mode the shifts that it gets from coupled modes which the model leaves out.
func (s *space) absorbOutsiders(d *calibration.Device, names []string) error {
	for _, c := range d.Couplings {
		inside, outside, ok := crossing(c, names)
		if !ok {
			continue
		}
		pair := newSpace(&calibration.Device{Qubits: d.Qubits, Resonators: d.Resonators, Couplings: []calibration.Coupling{c}}, []string{inside, outside})
		seen, err := pair.observed()
		if err != nil {
			return err
		}
		m := &s.modes[slices.Index(names, inside)]
		m.frequencyGHz += seen[0].frequencyGHz - pair.modes[0].frequencyGHz
		m.anharmonicityGHz += seen[0].anharmonicityGHz - pair.modes[0].anharmonicityGHz
	}
	return nil
}
