package optimizer

import (
	"math/bits"
	"slices"
)

// A drift is an error in each of the gate's lines and qubits.
type drift struct {
	gains     []float64 // by drive
	shiftsGHz []float64 // by qubit of the gate
}

// newDrift takes the size of each error, from −1 to 1, from size: first the lines' and then the qubits'.
func (g *Graph) newDrift(r Range, size func(error int) float64) drift {
	var d drift
	n := 0
	for range g.channels {
		gain := 1.0
		if r.GainPercent != 0 {
			gain += size(n) * r.GainPercent / 100
			n++
		}
		d.gains = append(d.gains, gain)
	}
	for range g.problem.Qubits {
		if r.FrequencyKHz != 0 {
			d.shiftsGHz = append(d.shiftsGHz, size(n)*r.FrequencyKHz/1e6)
			n++
		}
	}
	return d
}

func (g *Graph) nominal() drift { return g.newDrift(Range{}, nil) }

// errorCount is the number of independent errors in the problem's range.
func (g *Graph) errorCount() int {
	n := 0
	g.newDrift(g.problem.Robust, func(int) float64 { n++; return 0 })
	return n
}

// sign is −1 for an odd count of set bits, and 1 for an even one.
func sign(mask int) float64 { return float64(1 - 2*(bits.OnesCount(uint(mask))%2)) }

// ensemble returns the drifts to optimize over: none, and corners of the range. With more than two errors the corners
// are those of a fractional factorial design, in which every pair of errors still takes all four signs.
func (g *Graph) ensemble() []drift {
	drifts := []drift{g.nominal()}
	n := g.errorCount()
	if n == 0 {
		return drifts
	}
	// Each error follows a Walsh function of odd order, so each corner has its opposite.
	for corner := range 2 << bits.Len(uint(n-1)) {
		drifts = append(drifts, g.newDrift(g.problem.Robust, func(e int) float64 { return sign(corner & (2*e + 1)) }))
	}
	return drifts
}

// trials returns the drifts that the worst figure is taken over: the corners of the range, and half and all of each
// error alone. With more than six errors the corners are the ensemble's.
func (g *Graph) trials() []drift {
	n := g.errorCount()
	drifts := slices.Clone(g.ensemble()[1:])
	if n > 2 && n <= 6 {
		drifts = nil
		for corner := range 1 << n {
			drifts = append(drifts, g.newDrift(g.problem.Robust, func(e int) float64 { return sign(corner & (1 << e)) }))
		}
	}
	for alone := range n {
		for _, size := range []float64{-1, -0.5, 0.5, 1} {
			drifts = append(drifts, g.newDrift(g.problem.Robust, func(e int) float64 {
				if e == alone {
					return size
				}
				return 0
			}))
		}
	}
	return drifts
}
