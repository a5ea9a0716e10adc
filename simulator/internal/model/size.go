package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/combin"

	"example.com/retune/calibration"
)

// MaxStates bounds a model's states. Diagonalizing this many takes some ten seconds.
const MaxStates = 2200

// A Kerr model is the product of its modes' levels. The circuit's keeps the states with up to one
// excitation for each qubit, and some to spare. Two are the pair that a full coupling borrows, a
// third is for leakage, and further ones are for a strong drive. A small model can afford more.
var sparesByStates = []struct{ spare, states int }{
	{spare: 7, states: 12},
	{spare: 5, states: 40},
	{spare: 4, states: 130},
	{spare: enoughSpare, states: wholeCircuitStates},
}

const (
	leastSpare, enoughSpare = 2, 3
	// A fluxonium has no last level that matters: on a line without a filter, each further one meets
	// a further image of the DAC. Its model ends at six levels, about where a real line does.
	fluxoniumSpare = 4
	// wholeCircuitStates admits three qubits with two couplers, which take a tenth of a second.
	wholeCircuitStates = 500
)

// circuitStates is the number of states of some modes with up to a number of excitations.
func circuitStates(modes, excitations int) float64 {
	return math.Round(combin.GeneralizedBinomial(float64(modes+excitations), float64(modes)))
}

// mostExcitations returns the limit of a model's states.
func mostExcitations(d *calibration.Device, p Patch) int {
	if d.Hamiltonian != calibration.Circuit {
		return math.MaxInt
	}
	names, qubits := p.Modes(), len(p.Qubits)
	if p.Lean {
		return qubits + leastSpare
	}

	hasFluxonium := slices.ContainsFunc(names, func(name string) bool {
		return d.Qubits[name].IsFluxonium()
	})
	for _, row := range sparesByStates {
		affordable := circuitStates(len(names), qubits+row.spare) <= float64(row.states)
		if affordable && (row.spare <= fluxoniumSpare || !hasFluxonium) {
			return qubits + row.spare
		}
	}
	return qubits + leastSpare
}

// countStates returns the size of some modes' model, which can be past the range of an int. For
// the circuit it counts with the given excitations to spare.
func countStates(d *calibration.Device, names []string, spare int) float64 {
	states, qubits := 1.0, 0
	for _, name := range names {
		states *= float64(levelsOf(d, name))
		if _, isQubit := d.Qubits[name]; isQubit {
			qubits++
		}
	}

	if d.Hamiltonian == calibration.Circuit {
		return circuitStates(len(names), qubits+spare)
	}
	return states
}

// Fits reports whether the model that [New] builds is small enough to be the best choice. If not,
// see [Split].
func Fits(d *calibration.Device, qubits []string, own int) bool {
	return fits(d, Modes(d, qubits, own))
}

// fitsUndriven reports whether a model that only flux acts on is small enough in closed form, and
// can be built where that fails.
func fitsUndriven(d *calibration.Device, p Patch) bool {
	small := countStates(d, p.Modes(), 0) <= wholeCircuitStates
	return small && countStates(d, p.Modes(), leastSpare) <= MaxStates
}

func fits(d *calibration.Device, names []string) bool {
	if d.Hamiltonian == calibration.Circuit {
		return countStates(d, names, enoughSpare) <= wholeCircuitStates
	}
	return countStates(d, names, 0) <= MaxStates
}
