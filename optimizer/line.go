package optimizer

import (
	"context"

	"example.com/retune/optimizer/internal/descent"
	"example.com/retune/simulator"
)

// A plan is the graph with its linear nodes folded. The inverse, the DAC's hold and the line are
// all linear, so each weight is sent through them once, before the loop, and the signal at the
// qubit is then a weighted sum. A plan is read-only once made.
type plan struct {
	layout
	reduced       *simulator.Reduced
	arrivals      *simulator.Superposition
	perturbations []simulator.Perturbation

	// These are hard limits on the variables. The paper's methods have none.
	amplitudeLimits, rangeLimits descent.Limits
}

// A draft is what a plan is made from.
type draft struct {
	method        *method
	perturbations []simulator.Perturbation
	// tolerance and longestStepNS are as in [simulator.Accuracy].
	tolerance, longestStepNS float64
	// linearized says that the step rule needs the Jacobian.
	linearized bool
}

// outline returns a plan without its signals, if it fits in memory.
func (g *Graph) outline(d draft) (*plan, error) {
	accuracy := simulator.Accuracy{
		Tolerance:     d.tolerance,
		LongestStepNS: d.longestStepNS,
		ExactGradient: !d.linearized,
	}
	for _, c := range g.channels {
		accuracy.Peaks = append(accuracy.Peaks, min(1, c.MaxAmplitude/c.fullScale))
	}
	reduced, err := g.sim.Reduce(accuracy)
	if err != nil {
		return nil, err
	}

	p := &plan{
		layout:        layout{d.method, quadraturesOf(g.problem, g.channels), len(g.channels)},
		reduced:       reduced,
		perturbations: d.perturbations,
	}
	return p, p.memory(g.channels, d.linearized).check(p)
}

// newPlan sends each weight through the inverse, the hold and the line.
func (g *Graph) newPlan(ctx context.Context, d draft) (*plan, error) {
	p, err := g.outline(d)
	if err != nil {
		return nil, err
	}

	samples := p.predistort(g.problem, g.channels)
	p.arrivals, err = p.reduced.Superpose(ctx, samples)
	if err != nil {
		return nil, err
	}

	if d.method.slots() == 0 {
		p.amplitudeLimits = amplitudeLimits(p.layout)
		p.rangeLimits = rangeLimits(g.problem, g.channels, samples)
	}
	return p, nil
}
