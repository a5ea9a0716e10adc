package optimizer

import (
	"context"
	"math/bits"
	"slices"

	"example.com/retune/internal/parallel"
	"example.com/retune/simulator"
)

// A robustness is a range, as independent errors in a gate's lines and qubits.
type robustness struct {
	Range
	lines, qubits int
}

func (g *Graph) robustness() robustness {
	return robustness{g.problem.Robust, len(g.channels), len(g.problem.Qubits)}
}

// errors is the number of independent errors.
func (r robustness) errors() (n int) {
	if r.GainPercent != 0 {
		n += r.lines
	}
	if r.FrequencyKHz != 0 {
		n += r.qubits
	}
	return n
}

// at takes the size of each error, from −1 to 1, from size: first the lines' and then the qubits'.
func (r robustness) at(size func(error int) float64) simulator.Perturbation {
	var p simulator.Perturbation
	if r.GainPercent != 0 {
		for line := range r.lines {
			p.Gains = append(p.Gains, 1+size(line)*r.GainPercent/100)
		}
	}
	if r.FrequencyKHz != 0 {
		for qubit := range r.qubits {
			p.ShiftsGHz = append(p.ShiftsGHz, size(len(p.Gains)+qubit)*r.FrequencyKHz/1e6)
		}
	}
	return p
}

// parity is −1 for an odd count of set bits, and 1 for an even one.
func parity(mask int) float64 { return float64(1 - 2*(bits.OnesCount(uint(mask))%2)) }

// ensemble returns the perturbations to optimize over: none, and corners of the range. With more
// than two errors the corners are those of a fractional factorial design, in which every pair of
// errors still takes all four signs.
func (r robustness) ensemble() []simulator.Perturbation {
	ensemble := []simulator.Perturbation{{}}
	if r.errors() == 0 {
		return ensemble
	}

	// Each error follows a Walsh function of odd order, so each corner has its opposite.
	for corner := range 2 << bits.Len(uint(r.errors()-1)) {
		ensemble = append(ensemble, r.at(func(e int) float64 { return parity(corner & (2*e + 1)) }))
	}
	return ensemble
}

// Up to this many errors every corner is tried, which is 64 replays.
const maxErrorsForAllCorners = 6

// trials returns the perturbations that the worst figure is taken over: the corners of the range,
// and half and all of each error alone.
func (r robustness) trials() []simulator.Perturbation {
	n := r.errors()

	// With one or two errors, the ensemble has every corner already.
	trials := r.ensemble()[1:]
	if n > 2 && n <= maxErrorsForAllCorners {
		trials = nil
		for corner := range 1 << n {
			trials = append(trials, r.at(func(e int) float64 { return parity(corner & (1 << e)) }))
		}
	}

	for alone := range n {
		for _, size := range []float64{-1, -0.5, 0.5, 1} {
			trials = append(trials, r.at(func(e int) float64 {
				if e == alone {
					return size
				}
				return 0
			}))
		}
	}
	return trials
}

// worst returns a playback's highest infidelity over the range, with the best frame at each point.
// That is 0 if there is no range.
func (r robustness) worst(ctx context.Context, played *simulator.Playback, nominal Figures, workers int,
) (float64, error) {
	trials := r.trials()
	if len(trials) == 0 {
		return 0, nil
	}

	infidelities := make([]float64, len(trials))
	parallel.For(len(trials), workers, func(i int) {
		f, _ := played.Figures(ctx, trials[i], nil) // its only error is that of ctx
		infidelities[i] = f.Infidelity
	})
	return max(nominal.Infidelity, slices.Max(infidelities)), ctx.Err()
}
