package sequence

import (
	"math"

	"example.com/retune/calibration"
)

// Decay returns the shares of a qubit's population of |1⟩ and of its coherence that are left after
// it has idled. A T2 that is unknown, or above 2·T1, is 2·T1.
func Decay(q calibration.Qubit, ns float64) (population, coherence float64) {
	var relaxation, dephasing float64
	if q.T1US > 0 {
		relaxation = 1 / (1e3 * q.T1US)
	}
	if q.T2US > 0 {
		dephasing = 1 / (1e3 * q.T2US)
	}
	return math.Exp(-relaxation * ns), math.Exp(-max(dephasing, relaxation/2) * ns)
}

// IdleLoss returns the entanglement infidelity of a qubit that idles.
func IdleLoss(q calibration.Qubit, ns float64) float64 {
	population, coherence := Decay(q, ns)
	return (3 - population - 2*coherence) / 4
}

// Decoherence returns what T1 and T2 add to a waveform's infidelity, by qubit.
func (c *Chip) Decoherence(w *Waveform, f Figures) map[string]float64 {
	gates, counts := gatesOf(w.Steps)
	byQubit := map[string]float64{}
	kept, sum := 1.0, 0.0
	for _, qubit := range c.Qubits {
		ns := w.WindowNS
		for _, g := range gates {
			ns += g.ExtraNS[qubit] * float64(counts[g])
		}
		if loss := IdleLoss(c.Device.Qubits[qubit], ns); loss > 0 {
			byQubit[qubit] = loss
			kept *= 1 - loss
			sum += loss
		}
	}

	coherent := scoreOf(f.Infidelity, f.Leakage, len(c.Qubits))
	added := max(coherent.times(score{kept, 1}, 1).infidelity(len(c.Qubits))-f.Infidelity, 0)
	for qubit := range byQubit {
		byQubit[qubit] *= added / sum
	}
	return byQubit
}
