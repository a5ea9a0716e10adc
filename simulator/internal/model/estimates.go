package model

import (
	"math"
)

// These estimate, to the lowest order, how the modes around the core act on each other through it.

// narrowestGHz is the least that a gap becomes under some shifts.
func narrowestGHz(gapGHz, shiftsGHz float64) float64 {
	return max(math.Abs(gapGHz)-shiftsGHz, leastGapGHz)
}

// coreShiftGHz bounds how far exciting a spectator moves a level of the core's qubits.
func (s *splitter) coreShiftGHz(spectator string) (shiftGHz float64) {
	for _, qubit := range s.Core.Qubits {
		levelsGHz := s.ladderGHz(qubit)
		for own, ghz := range s.transitionsGHz(spectator) {
			exchangeGHz := exchangeAtGHz(s.Device, spectator, qubit, ghz)
			for level := 1; level < len(levelsGHz); level++ {
				apartGHz := sizeGHz(levelsGHz[level] - levelsGHz[level-1] - ghz)
				shiftGHz = max(shiftGHz, float64(level*(own+1))*exchangeGHz*exchangeGHz/apartGHz)
			}
		}
	}
	return shiftGHz
}

// transitionsGHz returns those upwards from the levels that a mode can start in.
func (s *splitter) transitionsGHz(name string) []float64 {
	ghz := frequencyGHz(s.Device, name)
	if !isQubit(s.Device, name) {
		return []float64{ghz}
	}
	return []float64{ghz, ghz + anharmonicityGHz(s.Device, name)}
}

// feltGHz is what a second excitation costs in a mode, for a visitor from some way above it.
func (s *splitter) feltGHz(name string, aboveGHz float64) float64 {
	ghz := anharmonicityGHz(s.Device, name)
	return 2 * math.Abs(ghz*aboveGHz) / sizeGHz(aboveGHz-ghz)
}

// zzBoundGHz bounds the ZZ of a qubit with a mode some way above it, which has an amplitude in it.
func (s *splitter) zzBoundGHz(qubit, mode string, aboveGHz, amplitude float64) float64 {
	return amplitude * amplitude * (s.feltGHz(qubit, aboveGHz) + s.feltGHz(mode, -aboveGHz))
}

// conditional bounds how much exciting the core's qubits changes the exchange of two modes at a
// frequency, and the modes' own frequencies. Each lies partly in those qubits, and they in it.
func (s *splitter) conditional(a, b string, ghz float64) (exchangeGHz, shiftsGHz float64) {
	for _, qubit := range s.Core.Qubits {
		aboveGHz := ghz - frequencyGHz(s.Device, qubit)
		inA, inB := s.amplitudeIn(qubit, a, ghz), s.amplitudeIn(qubit, b, ghz)

		exchangeGHz += inA * inB * s.feltGHz(qubit, aboveGHz)
		shiftsGHz += s.zzBoundGHz(qubit, a, aboveGHz, inA)
		shiftsGHz += s.zzBoundGHz(qubit, b, aboveGHz, inB)
	}
	return exchangeGHz, shiftsGHz
}

// ladderGHz returns the lowest levels of a qubit, as far as two more excitations take it.
func (s *splitter) ladderGHz(qubit string) []float64 {
	const levels = 4

	if _, known := s.laddersGHz[qubit]; !known {
		spec := specOf(s.Device, qubit)
		spec.levels = levels
		mode, _ := spec.alone() // its model says what is wrong
		s.laddersGHz[qubit] = mode.EnergiesGHz
	}
	return s.laddersGHz[qubit]
}

// amplitudeIn returns that of a mode at a frequency in a qubit of the core.
func (s *splitter) amplitudeIn(qubit, mode string, ghz float64) float64 {
	hop := func(from, to string) float64 {
		apartGHz := ghz - frequencyGHz(s.Device, to)
		return math.Abs(exchangeAtGHz(s.Device, from, to, ghz)) / sizeGHz(apartGHz)
	}

	// Flux gates mostly end where they began, and three hops are too slow to act in between.
	amplitude := hop(mode, qubit)
	for _, via := range s.Core.Qubits {
		if via != qubit && !s.FluxOnly {
			amplitude += hop(mode, via) * hop(via, qubit)
		}
	}
	return amplitude
}

// sizeGHz returns that of a detuning, or the least at which a coupling still only mixes.
func sizeGHz(apartGHz float64) float64 {
	const leastGHz = 2e-3
	return max(math.Abs(apartGHz), leastGHz)
}
