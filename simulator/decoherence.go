package simulator

import (
	"context"
	"math"
	"math/cmplx"

	"example.com/retune/calibration"
	"example.com/retune/internal/cmat"
	"example.com/retune/internal/iq"
)

// ratesPerNS returns a qubit's rates of relaxation and of pure dephasing. A T2 above 2·T1 gives no
// dephasing.
func ratesPerNS(q calibration.Qubit) (relaxation, dephasing float64) {
	if q.T1US > 0 {
		relaxation = 1 / (1e3 * q.T1US)
	}
	if q.T2US > 0 {
		dephasing = max(0, 1/(1e3*q.T2US)-relaxation/2)
	}
	return relaxation, dephasing
}

const (
	// The loss is smooth in time, so the trapezoid rule on this many intervals is good to 0.1%.
	decoherenceIntervals = 24
	// A population below this adds less than that to the loss.
	negligiblePopulation = 1e-6
)

// An amplitude is one entry of the evolving states.
type amplitude struct {
	column int
	value  complex128
}

// A jump is an operator that takes each row to a multiple of one other, which is −1 if the
// resolution has not kept it.
type jump func(row int) (image int, factor float64)

// Decoherence returns what each qubit that has a T1 or a T2 adds to the infidelity over the window,
// to first order in its rates. The jump operators are √(1/T1)·a and √(2/Tφ)·n on the dressed
// states, where a is the part of the qubit's dipole that lowers it by one level. They are followed
// along the pulse.
func (p *Playback) Decoherence() map[string]float64 {
	byQubit := p.decoherence()
	if len(p.around) == 0 {
		return byQubit
	}

	// A loss on d states is d/(d+1) of one that does not depend on the other qubits.
	whole := averageShare(p.sim.dimension())
	for name := range byQubit {
		byQubit[name] *= whole / averageShare(float64(p.sim.target.columns))
	}
	for _, cluster := range p.around {
		for name, loss := range cluster.decoherence() {
			if _, inCore := byQubit[name]; !inCore {
				byQubit[name] = loss * whole / averageShare(float64(cluster.sim.target.columns))
			}
		}
	}
	return byQubit
}

// OwnShare is the factor from a qubit's [Playback.Decoherence] to what it adds to the infidelity of
// the setup's own qubits alone, if it is one of them.
func (s *Simulator) OwnShare() float64 {
	own := math.Ldexp(s.dimension(), -len(s.setup.Spectators))
	return averageShare(own) / averageShare(s.dimension())
}

func (p *Playback) decoherence() map[string]float64 {
	s, columns := p.sim, p.sim.target.columns
	steps := p.span.stepsAt(0, s.windowNS, decoherenceIntervals)
	evolver, layout := s.evolution(context.Background(), p.resolution, p.span, Perturbation{}, columns)

	rowOf := map[int]int{}
	for row, state := range p.resolution.states {
		rowOf[state] = row
	}

	byQubit := map[string]float64{}
	rows := make([][]amplitude, len(p.resolution.states))
	overlap := cmat.New(columns, columns)
	evolver.Trajectory(p.coefficients(Perturbation{}), steps, func(i int, block []float64) {
		for row, state := range p.resolution.states {
			rows[row] = rows[row][:0]
			toLabFrame := iq.Turn(-s.model.EnergiesGHz[state] * p.span.timeNS(steps[i]))
			for column := range columns {
				if v := layout.At(block, row, column); iq.Abs2(v) > negligiblePopulation {
					rows[row] = append(rows[row], amplitude{column, toLabFrame * v})
				}
			}
		}

		ns := s.windowNS * trapezoidWeight(steps, i)
		for q, name := range s.model.Modes[:s.model.Qubits] {
			relaxation, dephasing := ratesPerNS(s.setup.Device.Qubits[name])
			if relaxation+dephasing == 0 {
				continue
			}
			relaxed := jumpLoss(rows, overlap, p.lowering(q, rowOf))
			dephased := jumpLoss(rows, overlap, p.counting(q))
			byQubit[name] += ns * (relaxation*relaxed + 2*dephasing*dephased)
		}
	})
	return byQubit
}

// trapezoidWeight is the share of point i in the mean over some ascending points.
func trapezoidWeight(points []int, i int) float64 {
	last := len(points) - 1
	width := points[min(i+1, last)] - points[max(i-1, 0)]
	return float64(width) / float64(2*max(points[last]-points[0], 1))
}

func (p *Playback) lowering(qubit int, rowOf map[int]int) jump {
	m := p.sim.model
	return func(row int) (int, float64) {
		state := p.resolution.states[row]
		level := m.Level(state, qubit)
		if level == 0 {
			return -1, 0
		}

		factor := m.Mode(qubit).Dipole[level-1][level]
		if image, kept := rowOf[m.Moved(state, qubit, -1)]; kept {
			return image, factor
		}
		return -1, factor
	}
}

func (p *Playback) counting(qubit int) jump {
	return func(row int) (int, float64) {
		return row, float64(p.sim.model.Level(p.resolution.states[row], qubit))
	}
}

// jumpLoss is the average fidelity that a jump operator L takes from the d states ψ, per unit of
// rate and time: ‖Lψ‖²/d − (‖ψ†Lψ‖² + |Tr ψ†Lψ|²)/(d(d+1)). It uses overlap as scratch.
func jumpLoss(rows [][]amplitude, overlap cmat.Matrix, operator jump) float64 {
	clear(overlap.Data)
	var jumps float64
	for row, amplitudes := range rows {
		if len(amplitudes) == 0 {
			continue
		}
		image, factor := operator(row)

		for _, from := range amplitudes {
			jumps += factor * factor * iq.Abs2(from.value)
			if image < 0 || factor == 0 {
				continue
			}
			for _, to := range rows[image] {
				product := cmplx.Conj(to.value) * from.value
				overlap.Row(to.column)[from.column] += product * complex(factor, 0)
			}
		}
	}

	var kept float64
	for _, v := range overlap.Data {
		kept += iq.Abs2(v)
	}
	var trace complex128
	for i := range overlap.Rows {
		trace += overlap.Row(i)[i]
	}

	// Roundoff can leave a loss of zero a little below it.
	d := float64(overlap.Cols)
	return max(0, jumps/d-(kept+iq.Abs2(trace))/(d*(d+1)))
}
