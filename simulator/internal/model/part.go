package model

import (
	"slices"

	"example.com/retune/calibration"
)

// crossing reports whether a coupling joins one of names to another mode, and returns its ends in
// that order.
func crossing(c calibration.Coupling, names []string) (inside, outside string, ok bool) {
	if len(c.Between) != 2 {
		return "", "", false
	}

	a, b := c.Between[0], c.Between[1]
	hasA, hasB := slices.Contains(names, a), slices.Contains(names, b)
	if hasB {
		a, b = b, a
	}
	return a, b, hasA != hasB
}

// coupledTo returns the modes outside names that are coupled to one of them, sorted, once for each
// coupling.
func coupledTo(d *calibration.Device, names []string) (qubits, resonators []string) {
	for _, c := range d.Couplings {
		_, outside, ok := crossing(c, names)
		if !ok {
			continue
		}
		if _, isQubit := d.Qubits[outside]; isQubit {
			qubits = append(qubits, outside)
		} else {
			resonators = append(resonators, outside)
		}
	}

	slices.Sort(qubits)
	slices.Sort(resonators)
	return qubits, resonators
}

func isQubit(d *calibration.Device, name string) bool {
	_, found := d.Qubits[name]
	return found
}

// directGHz is the coupling that two modes have themselves.
func directGHz(d *calibration.Device, a, b string) (ghz float64) {
	for _, c := range d.Couplings {
		if slices.Contains(c.Between, a) && slices.Contains(c.Between, b) {
			ghz += c.StrengthMHz / 1e3
		}
	}
	return ghz
}

// exchangeGHz returns that between two qubits, to the second order: their own coupling, and what
// each resonator between them adds. A tunable coupler at idle makes it nearly zero.
func exchangeGHz(d *calibration.Device, a, b string) float64 {
	return (exchangeAtGHz(d, a, b, frequencyGHz(d, a)) + exchangeAtGHz(d, a, b, frequencyGHz(d, b))) / 2
}

// exchangeAtGHz returns it for an excitation of one frequency.
func exchangeAtGHz(d *calibration.Device, a, b string, atGHz float64) (ghz float64) {
	for _, c := range d.Couplings {
		end := slices.Index(c.Between, a)
		if end < 0 {
			continue
		}

		via, strengthGHz := c.Between[1-end], c.StrengthMHz/1e3
		if via == b {
			ghz += strengthGHz
		} else if r, isResonator := d.Resonators[via]; isResonator {
			if onwardGHz := directGHz(d, via, b); onwardGHz != 0 {
				ghz -= strengthGHz * onwardGHz * (1/(r.FrequencyGHz-atGHz) + 1/(r.FrequencyGHz+atGHz))
			}
		}
	}
	return ghz
}

// Neighbours returns the other qubits that are coupled to the given ones, directly or through a
// resonator, sorted.
func Neighbours(d *calibration.Device, qubits []string) []string {
	neighbours, resonators := coupledTo(d, qubits)
	if len(resonators) > 0 {
		neighbours, _ = coupledTo(d, slices.Concat(qubits, resonators))
	}
	return slices.Compact(neighbours)
}

// smallModel is the number of states up to which resonators that matter little are still included.
// Such a model is diagonalized in milliseconds.
const smallModel = 300

// Modes returns the qubits and the resonators of their model: those on the first own qubits, those
// between two qubits, and any other that they reach while the model stays small.
func Modes(d *calibration.Device, qubits []string, own int) []string {
	if len(d.Resonators) == 0 {
		return slices.Clone(qubits)
	}

	_, needed := coupledTo(d, qubits[:own])
	_, all := coupledTo(d, qubits)
	for i := 1; i < len(all); i++ {
		if all[i] == all[i-1] {
			needed = append(needed, all[i])
		}
	}
	slices.Sort(needed)
	names := slices.Concat(qubits, slices.Compact(needed))

	for {
		_, further := coupledTo(d, names)
		if len(further) == 0 {
			return names
		}
		grown := slices.Concat(names, further[:1])
		if countStates(d, grown, enoughSpare) > smallModel {
			return names
		}
		names = grown
	}
}

// Part returns the modes and couplings from which [New] builds the same model as from the whole
// device.
func Part(d *calibration.Device, qubits []string, own int) *calibration.Device {
	part := &calibration.Device{
		Hamiltonian: d.Hamiltonian,
		Frequencies: d.Frequencies,
		Qubits:      map[string]calibration.Qubit{},
		Resonators:  map[string]calibration.Resonator{},
	}
	add := func(names ...string) {
		for _, name := range names {
			if q, ok := d.Qubits[name]; ok {
				part.Qubits[name] = q
			} else if r, ok := d.Resonators[name]; ok {
				part.Resonators[name] = r
			}
		}
	}

	names := Modes(d, qubits, own)

	// A bare frequency is shifted by the modes outside too: one by one in a whole Kerr model, and
	// otherwise with the couplings among those.
	bare := d.Frequencies == calibration.Bare
	absorbs := bare && d.Hamiltonian != calibration.Circuit && fits(d, names)
	if bare && !absorbs {
		names = surroundings(d, names)
	}
	add(names...)

	for _, c := range d.Couplings {
		inside := 0
		for _, end := range c.Between {
			if slices.Contains(names, end) {
				inside++
			}
		}
		if inside == len(c.Between) || (inside > 0 && absorbs) {
			part.Couplings = append(part.Couplings, c)
			add(c.Between...)
		}
	}
	return part
}
