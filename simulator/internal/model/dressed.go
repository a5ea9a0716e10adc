package model

import (
	"errors"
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
// add to that is solved for each mode with its neighbours.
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
		shift, err := junctionShift(d, name, names)
		if err != nil {
			return nil, err
		}

		setFrequency(&dressed, name, harmonic[i]+shift.frequencyGHz)
		if q, isQubit := dressed.Qubits[name]; isQubit {
			q.AnharmonicityMHz += 1e3 * shift.anharmonicityGHz
			dressed.Qubits[name] = q
		}
	}
	return &dressed, nil
}

// junctionShift is [junctionShifts] for one mode and its neighbours: all at once, or else as a sum
// over their groups. Of the qubits that it reaches only over a bus, those among some modes count.
func junctionShift(d *calibration.Device, name string, among []string) (sum spec, err error) {
	if bus := overBuses(d, name, among); bus != nil {
		shifts, err := junctionShifts(d, bus)
		if err != nil {
			return sum, err
		}
		return shifts[0], nil
	}
	if shift, found := starShift(d, name); found {
		return shift, nil
	}

	for _, group := range neighbourGroups(d, name) {
		shifts, err := junctionShifts(d, slices.Concat([]string{name}, group))
		if err != nil {
			return sum, err
		}
		sum.frequencyGHz += shifts[0].frequencyGHz
		sum.anharmonicityGHz += shifts[0].anharmonicityGHz
	}
	return sum, nil
}

// overBuses returns a qubit's surroundings, and the qubits among some modes that it reaches through
// a resonator alone. It is nil without such qubits, or with too many.
func overBuses(d *calibration.Device, name string, among []string) []string {
	const mostModes = 8 // which take some ten milliseconds

	if !isQubit(d, name) {
		return nil
	}
	direct := surroundings(d, []string{name})
	further := slices.DeleteFunc(Neighbours(d, []string{name}), func(other string) bool {
		return slices.Contains(direct, other) || !slices.Contains(among, other)
	})
	if len(further) == 0 || len(direct)+len(further) > mostModes {
		return nil
	}
	return slices.Concat(direct, further)
}

// junctionShifts returns how far some modes' frequencies are from their normal modes', and how far
// the couplings among them move their anharmonicities.
func junctionShifts(d *calibration.Device, names []string) ([]spec, error) {
	shifts, harmonicGHz, err := observedInClosedForm(d, names)
	if errors.Is(err, errNoClosedForm) {
		harmonicGHz = normalModesGHz(d, names)
		shifts, err = newSpace(d, names, fewExcitations(len(names))).observed()
	}
	if err != nil {
		return nil, err
	}

	for i, name := range names {
		shifts[i].frequencyGHz -= harmonicGHz[i]
		shifts[i].anharmonicityGHz -= anharmonicityGHz(d, name)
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
// full couplings. Their squares are the eigenvalues of f_i²·δ_ij + 2·g_ij·√(f_i·f_j).
func normalModesGHz(d *calibration.Device, names []string) (frequenciesGHz []float64) {
	bare := make([]float64, len(names))
	squares := mat.NewSymDense(len(names), nil)
	for i, name := range names {
		bare[i] = frequencyGHz(d, name)
		squares.SetSym(i, i, bare[i]*bare[i])
	}
	for _, c := range couplingsAmong(d, names) {
		squares.SetSym(c.A, c.B, 2*c.StrengthGHz*math.Sqrt(bare[c.A]*bare[c.B]))
	}

	values, vectors := eigen(squares)
	for _, column := range assign(vectors) {
		frequenciesGHz = append(frequenciesGHz, math.Sqrt(values[column]))
	}
	return frequenciesGHz
}
