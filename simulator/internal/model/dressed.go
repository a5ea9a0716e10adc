package model

import (
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"example.com/retune/calibration"
)

// Dressed returns a device in which the named modes have the frequencies and anharmonicities that
// spectroscopy would measure. Models of different parts of it then agree on those.
//
// The frequencies are the normal modes of the whole device, taken as harmonic. What the junctions
// add to that is a sum over the groups of each mode's neighbours, each solved exactly with the mode.
func Dressed(d *calibration.Device, names []string) (*calibration.Device, error) {
	if d.Frequencies != calibration.Bare {
		return d, nil
	}
	dressed := *d
	dressed.Frequencies = calibration.Dressed
	dressed.Qubits = maps.Clone(d.Qubits)
	dressed.Resonators = maps.Clone(d.Resonators)

	around := surroundings(d, names)
	harmonic := normalModesGHz(d, around)
	for i, name := range names {
		frequencyGHz, anharmonicityShiftGHz := harmonic[i], 0.0
		for _, group := range neighbourGroups(d, name) {
			local := slices.Concat([]string{name}, group)
			s := newSpace(d, local, secondLevelExcitations(d, len(local)))
			seen, err := s.observed()
			if err != nil {
				return nil, err
			}
			frequencyGHz += seen[0].frequencyGHz - normalModesGHz(d, local)[0]
			anharmonicityShiftGHz += seen[0].anharmonicityGHz - s.specs[0].anharmonicityGHz
		}

		if q, isQubit := d.Qubits[name]; isQubit {
			q.FrequencyGHz = frequencyGHz
			q.AnharmonicityMHz += 1e3 * anharmonicityShiftGHz
			dressed.Qubits[name] = q
		} else {
			r := d.Resonators[name]
			r.FrequencyGHz = frequencyGHz
			dressed.Resonators[name] = r
		}
	}
	return &dressed, nil
}

// surroundings returns some modes, followed by those that are coupled to them.
func surroundings(d *calibration.Device, names []string) []string {
	qubits, resonators := coupledTo(d, names)
	return slices.Concat(names, slices.Compact(qubits), slices.Compact(resonators))
}

// neighbourGroups parts a mode's neighbours into pairs that are coupled to each other, and single
// ones. A tunable coupler cancels a direct coupling, so neither may be counted without the other.
func neighbourGroups(d *calibration.Device, name string) (groups [][]string) {
	qubits, resonators := coupledTo(d, []string{name})
	left := slices.Concat(resonators, qubits)

	for len(left) > 0 {
		group := []string{left[0]}
		left = left[1:]

		partner := slices.IndexFunc(left, func(other string) bool {
			return coupled(d, group[0], other)
		})
		if partner >= 0 {
			group = append(group, left[partner])
			left = slices.Delete(left, partner, partner+1)
		}
		groups = append(groups, group)
	}
	return groups
}

func coupled(d *calibration.Device, a, b string) bool {
	return slices.ContainsFunc(d.Couplings, func(c calibration.Coupling) bool {
		return slices.Contains(c.Between, a) && slices.Contains(c.Between, b)
	})
}

// normalModesGHz returns the frequencies that some modes would have as harmonic oscillators with
// full couplings.
func normalModesGHz(d *calibration.Device, names []string) []float64 {
	frequencies, _ := normalModes(d, names)
	return frequencies
}

// normalModes also returns how much of each mode's own dipole its normal mode has. The squares of
// the frequencies are the eigenvalues of f_i²·δ_ij + 2·g_ij·√(f_i·f_j).
func normalModes(d *calibration.Device, names []string) (frequenciesGHz, dipoles []float64) {
	bare := make([]float64, len(names))
	squares := mat.NewSymDense(len(names), nil)
	for i, name := range names {
		bare[i] = d.Qubits[name].FrequencyGHz + d.Resonators[name].FrequencyGHz
		squares.SetSym(i, i, bare[i]*bare[i])
	}
	for _, c := range couplingsAmong(d, names) {
		squares.SetSym(c.A, c.B, 2*c.StrengthGHz*math.Sqrt(bare[c.A]*bare[c.B]))
	}

	values, vectors := eigen(squares)
	for i, column := range assign(vectors) {
		ghz := math.Sqrt(values[column])
		frequenciesGHz = append(frequenciesGHz, ghz)
		dipoles = append(dipoles, math.Abs(vectors.At(i, column))*math.Sqrt(bare[i]/ghz))
	}
	return frequenciesGHz, dipoles
}

// dipoleLeft returns the share of a mode's dipole that some other modes leave it.
func dipoleLeft(d *calibration.Device, name string, others []string) float64 {
	names := []string{name}
	for _, other := range others {
		if coupled(d, name, other) {
			names = append(names, other)
		}
	}
	_, dipoles := normalModes(d, names)
	return dipoles[0]
}
