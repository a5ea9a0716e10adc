package optimizer

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A Direction is a change of a pulse that keeps its ends at zero. Near an optimum, adding x·Step costs Curvature·x² of
// infidelity, with the frame at its best.
type Direction struct {
	// Step has the mean square of a sine of amplitude 1, in the unit of a [Series].
	Step      Pulse
	Curvature float64
}

// Sensitive returns orthogonal directions that span every change of a pulse, the one that the gate is most sensitive
// to first. Only the first few matter, and they are the ones to tune on a device.
func (g *Graph) Sensitive(p Pulse) ([]Direction, error) {
	s, err := g.resolve(Settings{From: p})
	if err != nil {
		return nil, err
	}
	plan, err := g.newPlan(newMethod(g.problem, s), []drift{g.nominal()}, 3e-4, math.Inf(1))
	if err != nil {
		return nil, err
	}
	x := plan.variables(p)
	n := len(x)
	hessian, units := make([]float64, n*n), make([]float64, n)
	plan.newObjective().Linearize(hessian, x)
	for i := range units {
		units[i] = 1 / g.channels[plan.parts[i/plan.method.variables].drive].MaxAmplitude
	}
	for i := range hessian {
		hessian[i] *= units[i/n] * units[i%n] / 2
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(mat.NewSymDense(n, hessian), true) {
		return nil, errors.New("the pulse's curvature cannot be diagonalized; are its coefficients finite?")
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
