package model

import (
	"math"
	"slices"

	"example.com/retune/calibration"
)

// Two modes around the core that nearly collide are mixed through it, by an amplitude that depends
// on the core's state. A gate changes that state, and leaves them in the wrong mixture. Only a
// cluster that holds both sees this.

const (
	// A change of mixture by a smaller amplitude adds less than 1e-6 to the infidelity.
	leastRemixing = 1.4e-3
	// At a smaller gap, a coupling that needs it is too slow to tell the mixtures from the modes.
	leastGapGHz = 1e-3
)

// inseparable reports whether the infidelity is wrong unless two modes share a cluster.
func (s *splitter) inseparable(a, b string) bool {
	remixing := max(s.transfer(a, b), s.transfer(b, a), s.absorption(a, b))
	return remixing > leastRemixing || s.shareMovingBus(a, b)
}

// transfer estimates the change of mixture where one mode's excitation goes to another, into its
// first level or its second.
func (s *splitter) transfer(from, to string) (amplitude float64) {
	if !isQubit(s.Device, from) {
		return 0 // a resonator starts empty
	}

	ghz := frequencyGHz(s.Device, from)
	gapsGHz := []float64{frequencyGHz(s.Device, to) - ghz}
	if isQubit(s.Device, to) {
		gapsGHz = append(gapsGHz, gapsGHz[0]+s.anharmonicityGHz(to))
	}

	idleGHz := math.Abs(exchangeAtGHz(s.Device, from, to, ghz))
	throughGHz, shiftsGHz := s.conditional(from, to, ghz)
	for level, gapGHz := range gapsGHz {
		gapGHz = max(math.Abs(gapGHz), leastGapGHz)
		changeGHz := throughGHz + min(idleGHz/gapGHz, 1)*shiftsGHz
		amplitude = max(amplitude, math.Sqrt(float64(level+1))*changeGHz/gapGHz)
	}
	return amplitude
}

// conditional bounds how much exciting the core's qubits changes the exchange of two modes at a
// frequency, and the modes' own frequencies. Each lies partly in those qubits, and they in it.
func (s *splitter) conditional(a, b string, ghz float64) (exchangeGHz, shiftsGHz float64) {
	// feltGHz is what a second excitation costs in a mode, for a visitor from some way above it.
	feltGHz := func(name string, aboveGHz float64) float64 {
		anharmonicityGHz := s.anharmonicityGHz(name)
		return 2 * math.Abs(anharmonicityGHz*aboveGHz) / sizeGHz(aboveGHz-anharmonicityGHz)
	}

	for _, qubit := range s.Core.Qubits {
		aboveGHz := ghz - frequencyGHz(s.Device, qubit)
		inA, inB := s.amplitudeIn(qubit, a, ghz), s.amplitudeIn(qubit, b, ghz)

		exchangeGHz += inA * inB * feltGHz(qubit, aboveGHz)
		shiftsGHz += inA * inA * (feltGHz(qubit, aboveGHz) + feltGHz(a, -aboveGHz))
		shiftsGHz += inB * inB * (feltGHz(qubit, aboveGHz) + feltGHz(b, -aboveGHz))
	}
	return exchangeGHz, shiftsGHz
}

// absorption estimates the mixture where the excitations of two spectators both go to a qubit of
// the core, from its ground state or its first level.
func (s *splitter) absorption(a, b string) (amplitude float64) {
	if !isQubit(s.Device, a) || !isQubit(s.Device, b) {
		return 0
	}
	aGHz, bGHz := frequencyGHz(s.Device, a), frequencyGHz(s.Device, b)

	for qubit, levelsGHz := range s.laddersGHz {
		squareGHz2 := math.Abs(exchangeAtGHz(s.Device, a, qubit, aGHz) * exchangeAtGHz(s.Device, b, qubit, bGHz))
		for level := range len(levelsGHz) - 2 {
			firstGHz, secondGHz := levelsGHz[level+1]-levelsGHz[level], levelsGHz[level+2]-levelsGHz[level+1]
			gapGHz := max(math.Abs(aGHz+bGHz-firstGHz-secondGHz), leastGapGHz)

			// In a harmonic qubit, the two would mix with it independently.
			independent := squareGHz2 / (sizeGHz(aGHz-firstGHz) * sizeGHz(bGHz-firstGHz))
			dipoles := math.Sqrt(float64((level + 1) * (level + 2)))
			amplitude = max(amplitude, dipoles*independent*math.Abs(secondGHz-firstGHz)/gapGHz)
		}
	}
	return amplitude
}

// laddersGHz returns the lowest levels of some qubits, as far as two more excitations take them.
func laddersGHz(d *calibration.Device, qubits []string) map[string][]float64 {
	const levels = 4

	ladders := map[string][]float64{}
	for _, name := range qubits {
		s := specOf(d, name)
		s.levels = levels
		if mode, err := s.alone(); err == nil { // otherwise the core's model says what is wrong
			ladders[name] = mode.EnergiesGHz
		}
	}
	return ladders
}

func (s *splitter) anharmonicityGHz(name string) float64 {
	return (s.Device.Qubits[name].AnharmonicityMHz + s.Device.Resonators[name].AnharmonicityMHz) / 1e3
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

// shareMovingBus reports whether two spectators hang on a resonator that flux moves, and so changes
// the ZZ between them.
func (s *splitter) shareMovingBus(a, b string) bool {
	if !s.Flux || !isQubit(s.Device, a) || !isQubit(s.Device, b) {
		return false
	}
	return slices.ContainsFunc(s.Core.Resonators, func(name string) bool {
		return slices.Contains(s.Driven, name) && s.partners(name, []string{a, b}) == 2
	})
}
