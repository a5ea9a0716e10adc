package optimizer

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
)

// ratesPerNS returns a qubit's rates of relaxation and of pure dephasing. A T2 above 2·T1 gives no dephasing.
func ratesPerNS(q calibration.Qubit) (relaxation, dephasing float64) {
	if q.T1US > 0 {
		relaxation = 1 / (1e3 * q.T1US)
	}
	if q.T2US > 0 {
		dephasing = max(0, 1/(1e3*q.T2US)-relaxation/2)
	}
	return relaxation, dephasing
}

// An amplitude is one entry of the evolving states.
type amplitude struct {
	column int
	value  complex128
}

// decoherence returns what each qubit adds to the infidelity, to first order in its rates. The jump operators are
// √(1/T1)·a and √(2/Tφ)·n, on the dressed states, and are followed along the pulse.
func (p *playback) decoherence() map[string]float64 {
	const intervals = 24
	d, states := p.goal.columns, p.resolution.states
	evolver, steps := p.propagator(p.resolution, p.span, p.nominal(), d), p.span.stepsAt(0, p.windowNS, intervals)
	byQubit, rows, overlap := map[string]float64{}, make([][]amplitude, len(states)), newMatrix(d, d)
	for i, block := range evolver.Trajectory(p.controlsUnder(p.nominal()), steps) {
		for row, state := range states {
			rows[row] = rows[row][:0]
			phase := iq.Turn(-p.model.EnergiesGHz[state] * p.span.timeNS(steps[i]))
			for column := range d {
				if v := evolver.At(block, row, column); iq.Abs2(v) > 1e-6 {
					rows[row] = append(rows[row], amplitude{column, phase * v})
				}
			}
		}
		ns := p.windowNS * float64(steps[min(i+1, len(steps)-1)]-steps[max(i-1, 0)]) / float64(2*max(steps[len(steps)-1]-steps[0], 1))
		for q, name := range p.problem.modelQubits() {
			relaxation, dephasing := ratesPerNS(p.problem.Device.Qubits[name])
			if relaxation+dephasing == 0 {
				continue
			}
			lower := func(row int) (int, float64) {
				return slices.Index(states, p.model.Moved(states[row], q, -1)), math.Sqrt(float64(p.model.Level(states[row], q)))
			}
			count := func(row int) (int, float64) { return row, float64(p.model.Level(states[row], q)) }
			byQubit[name] += ns * (relaxation*jumpLoss(rows, overlap, lower) + 2*dephasing*jumpLoss(rows, overlap, count))
		}
	}
	return byQubit
}

// jumpLoss is the average fidelity that a jump operator L takes from the d states ψ per unit of rate and time:
// ‖Lψ‖²/d − (‖ψ†Lψ‖² + |Tr ψ†Lψ|²)/(d(d+1)). L takes each row to a multiple of one other, which is −1 if not kept.
func jumpLoss(rows [][]amplitude, overlap matrix, operator func(row int) (image int, factor float64)) float64 {
	clear(overlap.data)
	var jumps float64
	for row, amplitudes := range rows {
		if len(amplitudes) == 0 {
			continue
		}
		image, factor := operator(row)
		for _, from := range amplitudes {
			jumps += factor * factor * iq.Abs2(from.value)
			if image >= 0 && factor != 0 {
				for _, to := range rows[image] {
					overlap.data[to.column*overlap.cols+from.column] += cmplx.Conj(to.value) * from.value * complex(factor, 0)
				}
			}
		}
	}
	var kept float64
	var trace complex128
	for i, v := range overlap.data {
		if kept += iq.Abs2(v); i%(overlap.cols+1) == 0 {
			trace += v
		}
	}
	d := float64(overlap.cols)
	return jumps/d - (kept+iq.Abs2(trace))/(d*(d+1))
}
