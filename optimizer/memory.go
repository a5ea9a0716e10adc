package optimizer

import "fmt"

// maxSolveBytes keeps a solve, with the program around it, under 1 GB.
const maxSolveBytes = 800e6

// A memory is an estimate for a solve, in bytes.
type memory struct {
	// shared is that of the plan, and perStart that of each start that runs at one time.
	shared, perStart float64
}

func (p *plan) memory(channels []channel, linearized bool) memory {
	const realBytes, complexBytes = 8, 16
	weights, variables := float64(p.weights()), float64(p.variables())

	var m memory
	var evolver float64
	m.shared, evolver = p.reduced.Bytes(p.weights(), linearized)
	m.perStart = evolver * float64(len(p.perturbations))

	// Each weight has its samples, once more as limits of the DAC, and a row of the basis.
	for _, q := range p.quadratures {
		samples := float64(p.method.basis.size() * channels[q.drive].Samples)
		m.shared += samples * (2*complexBytes + realBytes)
	}

	// The curvature on its way from the weights to the variables, and its Cholesky factor.
	if linearized {
		m.perStart += (weights*weights + weights*variables + 2*variables*variables) * realBytes
	}
	return m
}

// check returns an error unless one start fits.
func (m memory) check(p *plan) error {
	total := m.shared + m.perStart
	if total <= maxSolveBytes {
		return nil
	}
	return fmt.Errorf("solving for %d variables on %d device(s) would take about %.1f GB of "+
		"memory, over the limit of %.1f GB; lower harmonics or slots, shorten the gate, list "+
		`fewer spectators, narrow robust to one kind of error, or use step = "lbfgs"`,
		p.variables(), len(p.perturbations), total/1e9, maxSolveBytes/1e9)
}

// starts is how many starts fit at one time.
func (m memory) starts() int {
	return int(min(max((maxSolveBytes-m.shared)/m.perStart, 1), startsPerRound))
}
