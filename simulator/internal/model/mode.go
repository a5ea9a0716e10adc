package model

import (
	"cmp"

	"example.com/retune/calibration"
)

// A Mode is one qubit or resonator alone, in its own eigenbasis at idle.
type Mode struct {
	// EnergiesGHz are those of its levels, above the lowest.
	EnergiesGHz []float64
	// Dipole is the symmetric operator through which it is driven and coupled, with ⟨0|N|1⟩ = 1.
	// It joins only levels whose difference is odd.
	Dipole [][]float64
	// Tuning is the derivative of its Hamiltonian with respect to its own 0–1 frequency, as a flux
	// line moves that. It joins only levels whose difference is even.
	Tuning [][]float64
}

func (m Mode) levels() int { return len(m.EnergiesGHz) }

func zeros(n int) [][]float64 {
	table := make([][]float64, n)
	for i := range table {
		table[i] = make([]float64, n)
	}
	return table
}

// A spec is what a calibration says of a mode.
type spec struct {
	name                           string
	frequencyGHz, anharmonicityGHz float64
	levels                         int
	resonator                      bool
}

func specOf(d *calibration.Device, name string) spec {
	if q, ok := d.Qubits[name]; ok {
		return spec{
			name:             name,
			frequencyGHz:     q.FrequencyGHz,
			anharmonicityGHz: q.AnharmonicityMHz / 1e3,
			levels:           cmp.Or(q.Levels, calibration.DefaultLevels),
		}
	}

	r := d.Resonators[name]
	return spec{
		name:             name,
		frequencyGHz:     r.FrequencyGHz,
		anharmonicityGHz: r.AnharmonicityMHz / 1e3,
		levels:           cmp.Or(r.Levels, calibration.DefaultLevels),
		resonator:        true,
	}
}

// tabulate returns the mode that a spec describes.
func (s spec) tabulate() Mode { return kerr(s.frequencyGHz, s.anharmonicityGHz, s.levels) }
