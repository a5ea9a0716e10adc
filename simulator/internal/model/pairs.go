package model

import (
	"cmp"
	"math"
	"slices"

	"example.com/retune/calibration"
)

// addPairs adds those of one group's spectators with later ones.
func (s *splitter) addPairs(group, later, spectators []string) {
	for _, a := range group {
		for _, b := range later {
			if !isQubit(s.Device, a) || !isQubit(s.Device, b) {
				continue
			}

			if coupled(s.Device, a, b) || len(s.between([]string{a, b})) > 0 {
				s.Pairs = append(s.Pairs, s.pairOf(a, b, spectators))
			}
		}
	}
}

// pairOf returns two spectators with what couples them. Of the qubits among that, the one that
// carries most is a third of the patch. The others stay unexcited, and so count as resonators.
func (s *splitter) pairOf(a, b string, spectators []string) Patch {
	const mostModes, mostQubits = 6, 3 // which take milliseconds

	qubits := []string{a, b}
	for _, mate := range s.matesOf(a, b, slices.Concat(s.Core.Qubits, spectators)) {
		grown := append(slices.Clip(qubits), mate)
		if len(grown)+len(s.between(grown)) > mostModes {
			break
		}
		qubits = grown
	}

	excited := min(len(qubits), mostQubits)
	others := slices.Concat(s.between(qubits), qubits[excited:])
	return Patch{Qubits: qubits[:excited], Resonators: others, Lean: true, Conserving: true}
}

// between returns the resonators that join any two of some qubits.
func (s *splitter) between(qubits []string) (resonators []string) {
	for _, name := range s.resonators {
		if s.partners(name, qubits) > 1 {
			resonators = append(resonators, name)
		}
	}
	return resonators
}

// matesOf returns the qubits through which two others exchange, those that carry most first.
func (s *splitter) matesOf(a, b string, qubits []string) (mates []string) {
	const leastShare = 0.003 // of the pair's own exchange, which is under 1% of their ZZ

	ownGHz := math.Abs(exchangeGHz(s.Device, a, b))
	throughGHz := map[string]float64{}
	for _, name := range qubits {
		if name == a || name == b {
			continue
		}

		ghz := frequencyGHz(s.Device, name)
		apartGHz := min(sizeGHz(ghz-frequencyGHz(s.Device, a)), sizeGHz(ghz-frequencyGHz(s.Device, b)))
		throughGHz[name] = math.Abs(exchangeGHz(s.Device, a, name)*exchangeGHz(s.Device, b, name)) / apartGHz
		if throughGHz[name] > leastShare*ownGHz {
			mates = append(mates, name)
		}
	}

	slices.SortStableFunc(mates, func(x, y string) int { return cmp.Compare(throughGHz[y], throughGHz[x]) })
	return mates
}

// PairZZGHz returns the ZZ between the first two qubits of a patch, in the mean over the states of
// any others. The device has dressed frequencies.
func PairZZGHz(d *calibration.Device, p Patch) (ghz float64, err error) {
	energiesGHz, err := computationalGHz(d, p)
	if err != nil {
		return 0, err
	}

	states := len(energiesGHz) / 4
	for i := range states {
		ghz += energiesGHz[i+0b11*states] - energiesGHz[i+0b10*states]
		ghz -= energiesGHz[i+0b01*states] - energiesGHz[i]
	}
	return ghz / float64(states), nil
}

// computationalGHz returns the energies of a patch's computational states. Unlike [Build], it takes
// Kerr modes only as far as those need, however many levels they have.
func computationalGHz(d *calibration.Device, p Patch) (energiesGHz []float64, err error) {
	qubits := len(p.Qubits)
	if d.Hamiltonian == calibration.Circuit {
		m, err := Build(d, p)
		if err != nil {
			return nil, err
		}
		return m.EnergiesGHz[:1<<qubits], nil
	}

	s := newSpace(d, p.Modes(), fewExcitations(len(p.Modes()))+qubits-secondLevels)
	if _, err := s.findBareModes(d, p); err != nil {
		return nil, err
	}
	blocks, err := s.diagonalize(qubits)
	if err != nil {
		return nil, err
	}

	for bits := range 1 << qubits {
		energiesGHz = append(energiesGHz, s.energyGHz(blocks, s.computational(bits, qubits)))
	}
	return energiesGHz, nil
}
