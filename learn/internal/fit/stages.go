package fit

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/calibration"
)

// The fall of χ² that a stage must bring. Each is about where noise alone passes once in a
// thousand times, given how many delays or time constants are tried.
var stageThreshold = map[string]float64{
	calibration.Reflection:  21,
	calibration.Exponential: 14,
	calibration.Lowpass:     10,
	calibration.Crosstalk:   12,
}

const (
	mostStagesPerLine = 8
	// Echoes are looked for up to longestEchoNS, at steps over which a pulse changes little.
	longestEchoNS, echoStepNS = 40, 0.4
	// probeSize is the amplitude at which a candidate's effect is taken.
	probeSize = 1e-4
)

// A candidate is a stage that a line might have, with what it would do to each point, in units of
// that point's σ. A stage with a phase has two effects, in quadrature.
type candidate struct {
	line    string
	stage   calibration.Stage
	effects [][]float64
}

// probe is the size at which the candidate's effect is taken. To first order a low-pass is only a
// delay, which hardly shows, so it is tried at a likely size.
func (c candidate) probe() float64 {
	if c.stage.Kind == calibration.Lowpass {
		return rollOffSigmaNS
	}
	return probeSize
}

// A selection is a search for the few stages that explain the data. It runs on the surrogate of
// the general fit, where no fringe can be mistaken for another.
type selection struct {
	*problem
	*surrogate
	model *model
	cost  float64
	// scale is χ² for each degree of freedom, if that is above 1.
	scale float64
}

// selectStages adds stages to the given calibration while they are significant.
func (p *problem) selectStages(ctx context.Context, general *state) (*model, error) {
	s := &selection{problem: p, surrogate: general.surrogate, scale: max(general.reducedChi2(), 1)}
	bare := general.model.device()
	for _, name := range p.Lines {
		bare = withStages(bare, name, bare.Lines[name].Stages[:len(p.Given.Lines[name].Stages)])
	}

	var err error
	s.model = general.model
	if s.model, s.cost, err = s.try(bare, 0); err != nil {
		return nil, err
	}
	candidates, err := s.candidates()
	if err != nil {
		return nil, err
	}

	for range mostStagesPerLine * len(p.Lines) {
		added, err := s.addBest(candidates)
		if err != nil || !added {
			return s.model, err
		}
		if err := s.dropAll(); err != nil {
			return nil, err
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	return s.model, nil
}

// try fits a device with other stages. It gives up once a needed cost, unless 0, is out of reach.
func (s *selection) try(d *calibration.Device, needed float64) (*model, float64, error) {
	m, err := s.newModel(d, s.parametersOf(d, s.model.decays), s.model.values)
	if err != nil {
		return nil, 0, err
	}
	if math.IsInf(s.surrogate.cost(m), 1) {
		return m, math.Inf(1), nil
	}
	return s.minimize(m, nil, effort{jacobians: 12, needed: needed})
}

func (s *selection) candidates() ([]candidate, error) {
	var all []candidate
	d := s.model.device()
	for _, name := range slices.DeleteFunc(slices.Clone(s.Lines), s.tracks) {
		stages := s.missingCrosstalk(d, name)
		if !hasLowpass(d.Lines[name]) {
			stages = append(stages, calibration.Stage{Kind: calibration.Lowpass})
		}

		longestTailNS := 200.0
		if s.isFlux(name) {
			longestTailNS = 3000
		}
		for tauNS := 0.7; tauNS < longestTailNS; tauNS *= 1.5 {
			stages = append(stages, tail(tauNS))
		}
		for delayNS := echoStepNS; delayNS < longestEchoNS; delayNS += echoStepNS {
			stages = append(stages, echo(delayNS))
		}

		for _, stage := range stages {
			all = append(all, candidate{line: name, stage: stage})
		}
	}

	populations, err := s.populations(s.model)
	if err != nil {
		return nil, err
	}
	means := s.data.read(populations, s.model)
	for i, c := range all {
		for _, size := range s.quadratures(c) {
			variant := *s.model
			variant.form = withStage(s.model.form, c.line, s.sized(c, complex(c.probe(), 0)*size))
			moved, err := s.predict(&variant)
			if err != nil {
				return nil, err
			}

			floats.Sub(moved, means)
			floats.Mul(moved, s.weights)
			floats.Scale(1/c.probe(), moved)
			all[i].effects = append(all[i].effects, moved)
		}
	}
	return all, nil
}

func (s *selection) quadratures(c candidate) []complex128 {
	hasPhase := c.stage.Kind == calibration.Reflection || c.stage.Kind == calibration.Crosstalk
	if hasPhase && !s.isFlux(c.line) {
		return []complex128{1, 1i}
	}
	return []complex128{1}
}

// sized returns a candidate's stage at a size, which for a low-pass is its time constant in ns.
func (s *selection) sized(c candidate, size complex128) calibration.Stage {
	const largest = 0.5
	stage := c.stage
	angle := 0.0
	if real(size) != 0 || imag(size) != 0 {
		angle = math.Atan(imag(size) / real(size))
	}
	signed := real(size)*math.Cos(angle) + imag(size)*math.Sin(angle)
	stage.Amplitude = min(max(signed, -largest), largest)

	switch {
	case stage.Kind == calibration.Lowpass:
		stage.Amplitude = 0
		stage.CutoffMHz = 1e3 / (2 * math.Pi * max(real(size), probeSize))
	case stage.Kind == calibration.Crosstalk:
		stage.PhaseRad = angle
	case stage.Kind == calibration.Reflection && !s.isFlux(c.line):
		stage.DelayNS += angle / (math.Pi / 2) * s.quarterTurnNS(c.line)
	}
	return stage
}

// A proposal is a candidate at its best size, with the fall of χ² that a linear fit expects.
type proposal struct {
	line  string
	stage calibration.Stage
	fall  float64
}

// propose returns the best candidate of each kind, the most significant first.
func (s *selection) propose(candidates []candidate) ([]proposal, error) {
	jacobian, err := s.jacobianOf(s.model)
	if err != nil {
		return nil, err
	}
	e := s.equations(s.model, jacobian)
	root, err := rootOfInverse(e.curvature)
	if err != nil {
		return nil, err
	}
	means, err := s.predict(s.model)
	if err != nil {
		return nil, err
	}
	residuals := s.residuals(means)

	// What the present parameters can absorb of an effect is its product with these rows.
	var absorbing mat.Dense
	absorbing.Mul(root.T(), e.weighted)

	d := s.model.device()
	var best []proposal
	for _, c := range candidates {
		if !s.admits(d.Lines[c.line], c) {
			continue
		}

		size, fall := regress(c.effects, residuals, &absorbing)
		if c.stage.Kind == calibration.Lowpass && real(size) < 0 {
			continue
		}
		own := proposal{c.line, s.sized(c, size), fall}
		k := slices.IndexFunc(best, func(p proposal) bool { return p.stage.Kind == c.stage.Kind })
		if k < 0 {
			best = append(best, own)
		} else if fall > best[k].fall {
			best[k] = own
		}
	}

	slices.SortStableFunc(
		best,
		func(a, b proposal) int { return int(math.Copysign(1, b.fall-a.fall)) },
	)
	return best, nil
}

// admits reports whether a line has room for a candidate.
func (s *selection) admits(line calibration.Line, c candidate) bool {
	if len(line.Stages) >= len(s.Given.Lines[c.line].Stages)+mostStagesPerLine {
		return false
	}
	once := c.stage.Kind == calibration.Lowpass || c.stage.Kind == calibration.Crosstalk
	return !once || !slices.ContainsFunc(line.Stages, func(other calibration.Stage) bool {
		return other.Kind == c.stage.Kind && other.From == c.stage.From
	})
}

// regress fits one or two effects to the residuals, while the present parameters follow. It returns
// their sizes as a complex number, and the fall of χ².
func regress(effects [][]float64, residuals []float64, absorbing *mat.Dense) (complex128, float64) {
	const prior = 1 / (rollOffSigmaNS * rollOffSigmaNS) // the largest of any kind
	gram := [2][2]float64{{prior, 0}, {0, prior}}
	var pull [2]float64
	var absorbed [2]mat.VecDense
	for i, effect := range effects {
		absorbed[i].MulVec(absorbing, mat.NewVecDense(len(effect), effect))
		pull[i] = floats.Dot(effect, residuals)
		for j := range i + 1 {
			gram[i][j] += floats.Dot(effect, effects[j]) - mat.Dot(&absorbed[i], &absorbed[j])
		}
	}

	determinant := gram[0][0]*gram[1][1] - gram[1][0]*gram[1][0]
	a := (gram[1][1]*pull[0] - gram[1][0]*pull[1]) / determinant
	b := (gram[0][0]*pull[1] - gram[1][0]*pull[0]) / determinant
	return complex(a, b), a*pull[0] + b*pull[1]
}

// addBest fits the proposals that have a chance, keeps the best, and reports whether it did.
func (s *selection) addBest(candidates []candidate) (bool, error) {
	proposals, err := s.propose(candidates)
	if err != nil {
		return false, err
	}

	var best *model
	var bestCost, bestExcess float64
	for _, p := range proposals {
		threshold := stageThreshold[p.stage.Kind] * s.scale
		if p.fall < max(threshold, bestExcess)/3 {
			continue
		}

		trial := *s
		trial.model, trial.cost, err = s.try(withStage(s.model.device(), p.line, p.stage), 0)
		if err != nil {
			return false, err
		}

		// An echo's delay may have made up for the missing stage, and must be free to move back.
		if s.cost-trial.cost-threshold > bestExcess/2-threshold/2 {
			if err := trial.hopAll(p.line); err != nil {
				return false, err
			}
		}
		if excess := s.cost - trial.cost - threshold; excess > bestExcess {
			best, bestCost, bestExcess = trial.model, trial.cost, excess
		}
	}

	if best != nil {
		s.model, s.cost = best, bestCost
	}
	return best != nil, nil
}

// hopAll lets each added echo of a line hop.
func (s *selection) hopAll(name string) error {
	for i := len(s.Given.Lines[name].Stages); i < len(s.model.form.Lines[name].Stages); i++ {
		if err := s.hop(name, i); err != nil {
			return err
		}
	}
	return nil
}

// dropAll looks again at each added stage, now that there is another.
func (s *selection) dropAll() error {
	for _, name := range s.Lines {
		given := len(s.Given.Lines[name].Stages)
		for i := len(s.model.form.Lines[name].Stages) - 1; i >= given; i-- {
			if err := s.drop(name, i); err != nil {
				return err
			}
		}
	}
	return nil
}

// hop moves an echo on a drive line by half periods of the carrier, while that helps. Each such
// delay is a minimum of its own, with the same phase and a slightly later envelope.
func (s *selection) hop(name string, index int) error {
	if s.model.form.Lines[name].Stages[index].Kind != calibration.Reflection || s.isFlux(name) {
		return nil
	}

	for _, direction := range []float64{1, -1} {
		for moved := false; ; moved = true {
			d := s.model.device()
			stage := &d.Lines[name].Stages[index]
			stage.Amplitude = -stage.Amplitude
			stage.DelayNS += direction * 2 * s.quarterTurnNS(name)
			if stage.DelayNS < s.quarterTurnNS(name) {
				break
			}

			m, cost, err := s.try(d, s.cost)
			if err != nil {
				return err
			}
			if cost < s.cost-settledCost {
				s.model, s.cost = m, cost
			} else if moved {
				return nil
			} else {
				break
			}
		}
	}
	return nil
}

// drop removes a stage that the others can stand in for.
func (s *selection) drop(name string, index int) error {
	d := s.model.device()
	stages := d.Lines[name].Stages
	threshold := stageThreshold[stages[index].Kind] * s.scale
	m, cost, err := s.try(
		withStages(d, name, slices.Delete(stages, index, index+1)),
		s.cost+threshold,
	)
	if err == nil && cost < s.cost+threshold {
		s.model, s.cost = m, cost
	}
	return err
}
