package model

import (
	"errors"
	"maps"
	"math"
	"slices"
	"strings"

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
	solved := map[string][]spec{}
	for i, name := range names {
		frequencyGHz, anharmonicityShiftGHz := harmonic[i], 0.0
		for _, group := range neighbourGroups(d, name) {
			// The other modes of a group mostly have the same one.
			local := slices.Sorted(slices.Values(append(group, name)))
			key := strings.Join(local, "\x00")
			if solved[key] == nil {
				var err error
				solved[key], err = junctionShifts(d, local)
				if err != nil {
					return nil, err
				}
			}

			shift := solved[key][slices.Index(local, name)]
			frequencyGHz += shift.frequencyGHz
			anharmonicityShiftGHz += shift.anharmonicityGHz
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

// junctionShifts returns how far some modes' frequencies are from their normal modes', and how far
// the couplings among them move their anharmonicities.
func junctionShifts(d *calibration.Device, names []string) ([]spec, error) {
	shifts, harmonicGHz, err := observedInClosedForm(d, names)
	if errors.Is(err, errNoClosedForm) {
		harmonicGHz = normalModesGHz(d, names)
		shifts, err = newSpace(d, names, secondLevelExcitations(d, len(names))).observed()
	}
	if err != nil {
		return nil, err
	}

	for i, name := range names {
		anharmonicityMHz := d.Qubits[name].AnharmonicityMHz + d.Resonators[name].AnharmonicityMHz
		shifts[i].frequencyGHz -= harmonicGHz[i]
		shifts[i].anharmonicityGHz -= anharmonicityMHz / 1e3
	}
	return shifts, nil
}

// observedInClosedForm also returns the frequencies of the normal modes in closed form, which share
// nearly all of its error.
func observedInClosedForm(d *calibration.Device, names []string,
) (seen []spec, harmonicGHz []float64, err error) {
	if d.Hamiltonian != calibration.Circuit {
		return nil, nil, errNoClosedForm
	}
	s := newClosedFormSpace(d, names, secondLevels)
	seen, err = s.observed()
	if err != nil {
		return nil, nil, err
	}

	for i, mode := range s.specs {
		s.modes[i] = kerr(mode.frequencyGHz, 0, mode.levels)
	}
	blocks, err := s.diagonalizeInClosedForm(1)
	if err != nil {
		return nil, nil, err
	}
	for _, stride := range s.strides {
		harmonicGHz = append(harmonicGHz, s.energyGHz(blocks, stride))
	}
	return seen, harmonicGHz, nil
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
