package model

import (
	"cmp"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/calibration"
)

// A Mode is one qubit or resonator alone, in its own eigenbasis.
type Mode struct {
	// EnergiesGHz are those of its levels, above the lowest.
	EnergiesGHz []float64
	// Dipole is the symmetric operator through which it is driven and coupled, with ⟨0|N|1⟩ = 1 at
	// idle. It joins levels whose difference is odd, and in a shallow junction weakly the others.
	Dipole [][]float64
	// Tuning is the derivative of its Hamiltonian with respect to its own 0–1 frequency, as a flux
	// line moves that. It joins only levels whose difference is even.
	Tuning [][]float64

	// Of a transmon, the junction and ⟨0|n|1⟩ at idle.
	junction   transmon
	idleCharge float64

	outside outsiders
}

func (m Mode) levels() int { return len(m.EnergiesGHz) }

// ParityBreaking is the largest element of the dipole, from a level that gates populate, that keeps
// the level's parity.
func (m Mode) ParityBreaking() float64 {
	if m.levels() < 4 {
		return 0
	}
	return max(math.Abs(m.Dipole[1][3]), math.Abs(m.Dipole[2][2]))
}

// Shallow reports whether the dipole between levels of equal parity counts under flux. It does at
// an EJ/EC below about 45.
func (m Mode) Shallow() bool {
	const leastParityBreaking = 5e-3
	return m.ParityBreaking() > leastParityBreaking
}

func zeros(n int) [][]float64 {
	table, entries := make([][]float64, n), make([]float64, n*n)
	for i := range table {
		table[i] = entries[i*n : (i+1)*n : (i+1)*n]
	}
	return table
}

func scale(table [][]float64, by float64) {
	for _, row := range table {
		floats.Scale(by, row)
	}
}

// fixSigns chooses those of the eigenstates so that each ⟨k|N|k+1⟩ is positive.
func (m Mode) fixSigns() {
	signs := []float64{1}
	for k := 1; k < m.levels(); k++ {
		signs = append(signs, signs[k-1]*math.Copysign(1, m.Dipole[k-1][k]))
	}

	for i, sign := range signs {
		for _, row := range [][]float64{m.Dipole[i], m.Tuning[i]} {
			floats.Mul(row, signs)
			floats.Scale(sign, row)
		}
	}
}

// A spec is what a calibration says of a mode.
type spec struct {
	name                           string
	frequencyGHz, anharmonicityGHz float64
	levels                         int
	resonator                      bool
	// pinned says that the frequency is a bare one, though the device's are dressed.
	pinned bool

	circuit bool
	// fluxonium is nil for any other mode.
	fluxonium   *fluxonium
	throughFlux bool

	outside outsiders
}

// levelsOf returns those that a mode has as a Kerr oscillator.
func levelsOf(d *calibration.Device, name string) int {
	return cmp.Or(d.Qubits[name].Levels, d.Resonators[name].Levels, calibration.DefaultLevels)
}

func specOf(d *calibration.Device, name string) spec {
	s := spec{name: name, levels: levelsOf(d, name), circuit: d.Hamiltonian == calibration.Circuit}

	q, isQubit := d.Qubits[name]
	if !isQubit {
		s.frequencyGHz = d.Resonators[name].FrequencyGHz
		s.anharmonicityGHz = d.Resonators[name].AnharmonicityMHz / 1e3
		s.resonator = true
		return s
	}

	s.frequencyGHz = q.FrequencyGHz
	s.anharmonicityGHz = q.AnharmonicityMHz / 1e3
	if q.IsFluxonium() {
		f := newFluxonium(q.Fluxonium.ECGHz, q.Fluxonium.ELGHz)
		s.fluxonium = &f
		for _, line := range d.Lines {
			if line.Drives == name && line.Couples == calibration.CouplesFlux {
				s.throughFlux = true
			}
		}
	}
	return s
}

// freeAnharmonicity reports whether the anharmonicity is a parameter that spectroscopy measures.
func (s spec) freeAnharmonicity() bool { return !s.resonator && s.fluxonium == nil && s.levels > 2 }

// tabulate returns the mode that a spec describes.
func (s spec) tabulate() (Mode, error) {
	m, err := s.alone()
	if err != nil {
		return Mode{}, err
	}

	left := 1 - s.outside.dipoleLost
	scale(m.Dipole, left)
	m.idleCharge /= left
	m.outside = s.outside
	return m, nil
}

// alone is tabulate for a mode with nothing outside the model.
func (s spec) alone() (Mode, error) {
	switch {
	case s.fluxonium != nil:
		ejGHz, found := s.fluxonium.solve(s.frequencyGHz)
		if !found {
			return Mode{}, fmt.Errorf("no junction gives the fluxonium %q a frequency of %.6g GHz; "+
				"check frequency_ghz, ec_ghz and el_ghz", s.name, s.frequencyGHz)
		}
		m := s.fluxonium.tables(ejGHz, s.levels, s.throughFlux)
		scale(m.Dipole, 1/m.Dipole[0][1])
		return m, nil

	case s.circuit && s.anharmonicityGHz != 0:
		junction, found := solveTransmon(s.frequencyGHz, s.anharmonicityGHz)
		if !found {
			return Mode{}, fmt.Errorf("no junction gives %q a bare frequency of %.6g GHz with an "+
				"anharmonicity of %.4g MHz; check those, and the strength_mhz of its couplings",
				s.name, s.frequencyGHz, 1e3*s.anharmonicityGHz)
		}
		m := junction.tables(s.levels)
		m.junction = junction
		m.idleCharge = m.Dipole[0][1]
		scale(m.Dipole, 1/m.idleCharge)
		return m, nil
	}
	return kerr(s.frequencyGHz, s.anharmonicityGHz, s.levels), nil
}

func (m Mode) isTransmon() bool { return m.idleCharge != 0 }

// Shifted returns the mode in its own eigenbasis after flux has moved its frequency. It reports
// false if no junction gives that frequency.
func (m Mode) Shifted(shiftGHz float64) (Mode, bool) {
	if !m.isTransmon() {
		energies := make([]float64, m.levels())
		for level, e := range m.EnergiesGHz {
			energies[level] = e + shiftGHz*m.Tuning[level][level]
		}
		m.EnergiesGHz = energies
		return m, true
	}

	junction, found := m.junction.shifted(shiftGHz)
	if !found {
		return Mode{}, false
	}
	shifted := junction.tables(m.levels())
	scale(shifted.Dipole, 1/m.idleCharge)

	// The idle energies may hold a last correction for the dressed frequency, which stays.
	correction := m.EnergiesGHz[1] + shiftGHz - shifted.EnergiesGHz[1]
	for level := range shifted.EnergiesGHz {
		shifted.EnergiesGHz[level] += float64(level) * correction
	}
	return shifted, true
}
