package fit

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/simulator/probe"
)

// A surrogate predicts the data under models near the one that it was made at, without evolving
// anything. It is linear in the lines' impulse responses, not in their parameters, so it holds for
// any other stages that give about the same response.
type surrogate struct {
	*probe.Linearization
	data *Data
	at   *model
	// slopes holds the populations' derivative in each parameter of the chip and of its decay.
	slopes map[string][]float64
	// decayAt is the model at which those in the decay were taken.
	decayAt *model
	// weights holds 1/σ for each point, or 0 for one that is left out.
	weights []float64
}

// linearize plays the data's experiments under a model. The slopes in the decay rates take as long
// as all the rest and change little, so those of an earlier surrogate are kept while they hold.
func linearize(ctx context.Context, data *Data, m *model, earlier *surrogate) (*surrogate, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	l, err := probe.Linearize(m.device(), data.Experiments)
	if err != nil {
		return nil, err
	}

	s := &surrogate{Linearization: l, data: data, at: m, decayAt: m, slopes: map[string][]float64{}}
	keep := earlier != nil && data.decaysAlike(earlier.decayAt, m)
	if keep {
		s.decayAt = earlier.decayAt
	}

	for i, p := range m.parameters {
		var slope []float64
		switch {
		case p.role == decayRole && keep:
			s.slopes[p.name] = earlier.slopes[p.name]
			continue
		case p.role == decayRole:
			nudged, _ := m.nudged(i)
			slope = l.DecayEffect(nudged.device())
		case p.role == chipRole:
			nudged, _ := m.nudged(i)
			if slope, err = l.ChipEffect(nudged.device()); err != nil {
				return nil, err
			}
		default:
			continue
		}

		floats.Scale(1/p.step(), slope)
		s.slopes[p.name] = slope
	}
	return s, nil
}

// decaysAlike reports whether two models' rates of decay differ by little over the longest
// experiment.
func (d *Data) decaysAlike(a, b *model) bool {
	const little = 0.2
	var longestUS float64
	for _, e := range d.Experiments {
		longestUS = max(longestUS, float64(e.Length)/e.SampleRateGSPS/1e3)
	}

	return a.decays == b.decays && !slices.ContainsFunc(b.parameters, func(p parameter) bool {
		return p.role == decayRole && math.Abs(p.get(a.values)-p.get(b.values))*longestUS > little
	})
}

func (s *surrogate) populations(m *model) ([]float64, error) {
	populations, err := s.LineEffect(m.device())
	if err != nil {
		return nil, err
	}

	floats.Add(populations, s.Populations)
	for _, p := range m.parameters {
		if slope := s.slopes[p.name]; slope != nil {
			floats.AddScaled(populations, p.get(m.values)-p.get(s.at.values), slope)
		}
	}
	return populations, nil
}

// read returns each point's mean value under some populations and a model's readout.
func (d *Data) read(populations []float64, m *model) []float64 {
	type source struct {
		round  int
		qubit  string
		signal bool
	}
	x := m.x()
	readouts := map[source][]float64{}

	means := make([]float64, len(d.Points))
	for i, p := range d.Points {
		from := source{p.Round, p.Qubit, p.kind == signal}
		if readouts[from] == nil {
			first := max(m.index(p.readout()+".one_from_zero"), m.index(p.readout()+".offset"))
			readouts[from] = x[first:]
		}
		means[i] = p.expected(populations, readouts[from])
	}
	return means
}

func (s *surrogate) predict(m *model) ([]float64, error) {
	populations, err := s.populations(m)
	if err != nil {
		return nil, err
	}
	return s.data.read(populations, m), nil
}

// residuals returns how many standard deviations each point lies above its mean.
func (s *surrogate) residuals(means []float64) []float64 {
	residuals := make([]float64, len(means))
	for i, p := range s.data.Points {
		residuals[i] = (p.Value - means[i]) * s.weights[i]
	}
	return residuals
}

// cost is χ² with the prior's part. A model whose lines cannot be built costs everything.
func (s *surrogate) cost(m *model) float64 {
	means, err := s.predict(m)
	if err != nil {
		return math.Inf(1)
	}
	residuals := s.residuals(means)
	return floats.Dot(residuals, residuals) + m.priorCost()
}

// jacobianOf returns the derivative of each point's mean (a column) in each parameter (a row), in
// units of the parameter's sigma.
func (s *surrogate) jacobianOf(m *model) (*mat.Dense, error) {
	populations, err := s.populations(m)
	if err != nil {
		return nil, err
	}
	means := s.data.read(populations, m)

	jacobian := mat.NewDense(len(m.parameters), len(means), nil)
	for i, p := range m.parameters {
		nudged, step := m.nudged(i)
		moved := populations
		if p.role == lineRole {
			if moved, err = s.populations(nudged); err != nil {
				return nil, err
			}
		} else if slope := s.slopes[p.name]; slope != nil {
			moved = floats.AddScaledTo(slices.Clone(moved), populations, p.step(), slope)
		}

		row := floats.SubTo(jacobian.RawRowView(i), s.data.read(moved, nudged), means)
		floats.Scale(1/step, row)
	}
	return jacobian, nil
}

// normalEquations are those of Gauss and Newton at one model, in units of the parameters' sigmas.
type normalEquations struct {
	weighted  *mat.Dense // the Jacobian, in units of each point's σ
	curvature *mat.SymDense
}

func (s *surrogate) equations(m *model, jacobian *mat.Dense) normalEquations {
	weighted := mat.DenseCopyOf(jacobian)
	for i := range m.parameters {
		floats.Mul(weighted.RawRowView(i), s.weights)
	}

	var curvature mat.SymDense
	curvature.SymOuterK(1, weighted)
	curvature.AddSym(&curvature, m.precision)
	return normalEquations{weighted, &curvature}
}

// descent returns half of the cost's negative gradient.
func (s *surrogate) descent(m *model, e normalEquations) (*mat.VecDense, error) {
	means, err := s.predict(m)
	if err != nil {
		return nil, err
	}

	var pull, held mat.VecDense
	pull.MulVec(e.weighted, mat.NewVecDense(len(means), s.residuals(means)))
	held.MulVec(m.precision, m.offset())
	pull.SubVec(&pull, &held)
	return &pull, nil
}

// solve returns the damped step. A parameter that is pressed against its limit stays there.
func (e normalEquations) solve(
	m *model,
	descent *mat.VecDense,
	damping float64,
) ([]float64, error) {
	n := len(m.parameters)
	damped := mat.NewSymDense(n, nil)
	damped.CopySym(e.curvature)
	for i, x := range m.x() {
		p := m.parameters[i]
		margin := 1e-9 * p.sigma
		pressed := (x <= p.low+margin && descent.AtVec(i) < 0) ||
			(x >= p.high-margin && descent.AtVec(i) > 0)
		if pressed {
			damped.SetSym(i, i, 1e12*damped.At(i, i))
		}
		damped.SetSym(i, i, damped.At(i, i)+damping)
	}

	root, err := rootOfInverse(damped)
	if err != nil {
		return nil, err
	}
	var half, step mat.VecDense
	half.MulVec(root.T(), descent)
	step.MulVec(root, &half)
	return step.RawVector().Data, nil
}

// enoughCost is a fall of χ² that is not worth another iteration.
const enoughCost = 0.1

// An effort bounds a minimization.
type effort struct {
	jacobians int
	// needed, unless it is 0, is the cost above which the result is of no use.
	needed float64
}

// minimize lowers the cost by Levenberg and Marquardt's method, and returns the model and its cost.
// The first Jacobian is given, or nil.
func (s *surrogate) minimize(m *model, jacobian *mat.Dense, limit effort) (*model, float64, error) {
	cost := s.cost(m)
	var damping float64
	for range limit.jacobians {
		var err error
		if jacobian == nil {
			if jacobian, err = s.jacobianOf(m); err != nil {
				return nil, 0, err
			}
		}
		e := s.equations(m, jacobian)
		jacobian = nil

		before := cost
		for attempt := 0; attempt < 10 && cost == before; attempt++ {
			trial, trialCost, err := s.follow(m, e, damping)
			if err != nil {
				return nil, 0, err
			}
			if trialCost < cost {
				m, cost = trial, trialCost
				damping /= 10
			} else if trialCost < cost+enoughCost {
				break
			} else {
				damping = max(10*damping, 3)
			}
		}

		// Near a minimum each undamped step gains far less than the one before.
		hopeless := limit.needed > 0 && damping == 0 && cost-limit.needed > before-cost
		if before-cost < enoughCost || hopeless {
			break
		}
	}
	return m, cost, nil
}

// follow takes a few steps with the same equations. Where precise data make the cost a narrow,
// curved valley, the first step leaves its floor and the later ones come back to it.
func (s *surrogate) follow(m *model, e normalEquations, damping float64) (*model, float64, error) {
	best, lowest := m, math.Inf(1)
	for range 3 {
		descent, err := s.descent(m, e)
		if err != nil {
			break
		}
		step, err := e.solve(m, descent, damping)
		if err != nil {
			return nil, 0, err
		}

		m = m.moved(step, true)
		cost := s.cost(m)
		gain := lowest - cost
		if gain > 0 {
			best, lowest = m, cost
		}
		if !(gain > enoughCost) || floats.Dot(step, descent.RawVector().Data) < enoughCost {
			break
		}
	}
	return best, lowest, nil
}
