package sequence

import "math"

// QubitLimit is the most that the gates' own limits may add up to on one qubit, however many they
// are, unless one gate's is higher.
const QubitLimit = 0.05

// Limit returns the infidelity that some steps may have: the sum of their gates' limits, as of
// errors that add at random.
func Limit(steps []Step) float64 {
	gates, counts := gatesOf(steps)
	kept, highest := map[string]float64{}, map[string]float64{}
	var qubits []string
	for _, g := range gates {
		qubits = Union(qubits, g.Qubits...)
		for _, qubit := range g.Qubits {
			// A gate's limit is shared among its qubits.
			kept[qubit] += math.Log1p(-g.Limit) * float64(counts[g]) / float64(len(g.Qubits))
			highest[qubit] = max(highest[qubit], g.Limit, QubitLimit)
		}
	}

	var sum float64
	for _, qubit := range qubits {
		sum += max(kept[qubit], math.Log1p(-highest[qubit]))
	}
	return -math.Expm1(sum)
}
