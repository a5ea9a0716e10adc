package optimizer

import (
	"context"
	"errors"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/simulator"
)

// A Direction is a change of a pulse that keeps its ends at zero. Near an optimum, adding x·Step
// costs Curvature·x² of infidelity, with the frame at its best.
type Direction struct {
	// Step has the mean square of a sine of amplitude 1, in the unit of a [Series].
	Step      Pulse
	Curvature float64
}

// sensitiveTolerance is that of a solve with the default goal.
const sensitiveTolerance = 3e-4

// Sensitive returns orthogonal directions that span every change of a pulse, the one that the gate
// is most sensitive to first. Only the first few matter, and they are the ones to tune on a device.
func (g *Graph) Sensitive(p Pulse) ([]Direction, error) {
	if err := g.checkPulse(p); err != nil {
		return nil, err
	}
	s, err := g.resolve(Settings{From: p})
	if err != nil {
		return nil, err
	}
	plan, err := g.newPlan(context.Background(), draft{
		method:        newMethod(g.problem, s),
		perturbations: []simulator.Perturbation{{}},
		tolerance:     sensitiveTolerance,
		linearized:    true,
	})
	if err != nil {
		return nil, err
	}

	n := plan.variables()
	hessian := make([]float64, n*n)
	newCost(plan).Linearize(hessian, plan.fit(p))

	// The variables are in units of each line's bound, and the directions in that of a series.
	units := make([]float64, n)
	for i, q := range plan.quadratures {
		floats.AddConst(1/g.channels[q.drive].MaxAmplitude, plan.of(units, i))
	}
	for i := range hessian {
		hessian[i] *= units[i/n] * units[i%n] / 2
	}

	var eigen mat.EigenSym
	if floats.HasNaN(hessian) || !eigen.Factorize(mat.NewSymDense(n, hessian), true) {
		return nil, errors.New("the pulse's curvature cannot be diagonalized; " +
			"is it within its amplitude bound?")
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)

	directions := make([]Direction, n)
	for i, curvature := range eigen.Values(nil) {
		step := mat.Col(nil, i, &vectors)
		floats.Mul(step, units)
		directions[n-1-i] = Direction{plan.pulse(step), max(curvature, 0)}
	}
	return directions, nil
}
