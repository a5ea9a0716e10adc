package fit

import (
	"context"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/calibration"
)

// A Problem is qubits that interact, the lines that are played on them, and their data.
type Problem struct {
	// Given is the prior. If it has uncertainties for a line, that line is tracked: it keeps its
	// stages, and only what drifts is set free.
	Given         *calibration.Device
	Qubits, Lines []string
	Data          *Data
	// From is an earlier fit of the first rounds, or nil.
	From *Start
}

// A Start is what a later fit needs to go on from an earlier one.
type Start struct {
	// Rounds is the last round that it explained, but for the points that are Waiting.
	Rounds  int                `json:"rounds"`
	Waiting []int              `json:"waiting,omitempty"`
	Wide    bool               `json:"wide,omitempty"`
	Decays  bool               `json:"decays,omitempty"`
	Values  map[string]float64 `json:"values"`
}

type problem struct {
	Problem
	givenValues   map[string]float64
	perturbations []map[string]float64
	// width multiplies every prior sigma.
	width float64
	// pinned names the parameters that stay at their prior's mean.
	pinned []string
}

// likelyRatePerUS is where a real qubit's unknown rate of decay starts.
const likelyRatePerUS = 0.02

// wideWidth is the prior's width in a second attempt, for a calibration that is far off.
const wideWidth = 4

// Run fits a problem. Data that cannot be explained is no error: the result says so.
func Run(ctx context.Context, given Problem) (*Result, error) {
	p := &problem{Problem: given, givenValues: given.Given.Values(), width: 1}
	if finding := p.findDead(); finding != nil {
		return &Result{Finding: finding, Points: p.Data.Points}, nil
	}

	general, err := p.fitGeneral(ctx)
	if err != nil {
		return nil, err
	}

	var finding *Finding
	if !p.Data.Designed {
		if general, finding, err = p.searchFrequencies(ctx, general); err != nil {
			return nil, err
		}
	}
	if unexplained := general.findUnexplained(); unexplained != nil {
		finding = unexplained
	}
	if finding != nil {
		result := general.describe()
		result.Finding = finding
		return result, nil
	}

	sparse, err := p.fitSparse(ctx, general)
	if err != nil {
		return nil, err
	}
	return p.conclude(general, sparse)
}

// fitGeneral goes on from the earlier fit if that explains the data. If not it starts afresh, and
// then with a wider prior: from where the short experiments point, and from the given values.
func (p *problem) fitGeneral(ctx context.Context) (*state, error) {
	type attempt struct {
		from *Start
		wide bool
		// recentre says that the start is still to be found.
		recentre bool
	}
	attempts := []attempt{{}, {wide: true, recentre: true}, {wide: true}}
	if p.From != nil {
		attempts = slices.Insert(attempts, 0, attempt{from: p.From, wide: p.From.Wide})
	}

	var best *state
	var bestWide bool
	for _, a := range attempts {
		// Data that we did not design has its own search, which also looks for rivals.
		if a.recentre && p.Data.Designed {
			var err error
			if a.from, err = p.recentredStart(ctx); err != nil {
				return nil, err
			}
		}
		if a.recentre && a.from == nil {
			continue
		}

		if err := p.widen(a.wide); err != nil {
			return nil, err
		}
		s, err := p.fitFrom(ctx, a.from)
		if err != nil {
			return nil, err
		}

		finding := s.findUnexplained()
		if finding == nil {
			return s, nil
		}

		// An attempt that leaves most points waiting says less than one that misses them.
		if best == nil || (finding.Kind == Unexplained && s.rms() < best.rms()) {
			best, bestWide = s, a.wide
		}
	}
	return best, p.widen(bestWide)
}

// widen chooses the prior. The wide one also forgets what the calibration says is known.
func (p *problem) widen(wide bool) (err error) {
	p.width, p.perturbations = wideWidth, nil
	if !wide {
		p.width = 1
		p.perturbations, err = p.Given.Perturbations()
	}
	return err
}

func (p *problem) givesLifetimes() bool {
	return slices.ContainsFunc(p.Qubits, func(name string) bool {
		return p.Given.Qubits[name].T1US > 0 || p.Given.Qubits[name].T2US > 0
	})
}

// fitFrom fits the general model. The start may be nil.
func (p *problem) fitFrom(ctx context.Context, from *Start) (*state, error) {
	if from == nil {
		from = &Start{}
	}

	// Data that we did not design is a real qubit's, and may last for several of its lifetimes.
	m, err := p.generalModel(from.Decays || p.givesLifetimes() || !p.Data.Designed)
	if err != nil {
		return nil, err
	}
	for _, rate := range m.parameters {
		if rate.role == decayRole && rate.mean == 0 && !p.Data.Designed {
			rate.set(m.values, likelyRatePerUS)
		}
	}
	m.adopt(from.Values)

	s := &state{model: m, doubt: make([]float64, len(p.Data.Points))}
	for i, point := range p.Data.Points {
		if point.Round > from.Rounds || slices.Contains(from.Waiting, i) {
			s.doubt[i] = math.Inf(1)
		}
	}
	if err := s.relinearize(ctx, p.Data, nil); err != nil {
		return nil, err
	}
	if err := s.orientSignals(from.Values); err != nil {
		return nil, err
	}

	if err := s.climb(ctx); err != nil {
		return nil, err
	}
	if err := s.converge(ctx); err != nil {
		return nil, err
	}
	if s.model.decays {
		return s, nil
	}
	return p.tryDecay(ctx, s)
}

// adopt takes over the values that the model has parameters for.
func (m *model) adopt(values map[string]float64) {
	for key := range m.values {
		if v, given := values[key]; given {
			m.values[key] = v
		}
	}
}

// orientSignals gives each new averaged signal its sign. That is told by the shortest experiments,
// which the prior predicts best.
func (s *state) orientSignals(known map[string]float64) error {
	agreement := map[string]float64{}
	for _, p := range s.data.Points {
		if _, old := known[p.readout()+".first"]; p.kind == signal && !old {
			e := s.data.Experiments[p.experiment]
			lengthNS := max(float64(e.Length)/e.SampleRateGSPS, 50)
			agreement[p.readout()] += (p.Value - 0.5) * (s.Populations[p.reading] - 0.5) /
				(lengthNS * lengthNS)
		}
	}
	if len(agreement) == 0 {
		return nil
	}

	for name, sum := range agreement {
		sign := math.Copysign(1, sum)
		s.model.values[name+".offset"] = 0.5 - sign/2
		s.model.values[name+".first"] = sign
	}
	var err error
	s.jacobian, err = s.jacobianOf(s.model)
	return err
}

// decayThreshold is the fall of χ² for each qubit that shows decoherence to be there.
const decayThreshold = 12

// tryDecay returns a fit with T1 and T2 free if the data calls for that, and else the one given.
func (p *problem) tryDecay(ctx context.Context, coherent *state) (*state, error) {
	m, err := p.generalModel(true)
	if err != nil {
		return nil, err
	}
	m.adopt(coherent.model.values)

	s := *coherent
	s.model = m
	trial := *coherent.surrogate
	trial.at, trial.decayAt = m, m
	trial.slopes = maps.Clone(trial.slopes)
	for i, parameter := range m.parameters {
		if parameter.role == decayRole {
			nudged, _ := m.nudged(i)
			slope := trial.DecayEffect(nudged.device())
			floats.Scale(1/parameter.step(), slope)
			trial.slopes[parameter.name] = slope
		}
	}

	_, cost, err := trial.minimize(m, nil, effort{jacobians: 1})
	if err != nil || trial.cost(m)-cost < decayThreshold*float64(len(p.Qubits)) {
		return coherent, err
	}

	if err := s.relinearize(ctx, p.Data, &trial); err != nil {
		return nil, err
	}
	if err := s.converge(ctx); err != nil {
		return nil, err
	}
	return &s, nil
}

// fitSparse returns the fit with only the stages that the data supports. If those leave clearly
// more unexplained than the general form does, it returns the general fit.
func (p *problem) fitSparse(ctx context.Context, general *state) (*state, error) {
	if !slices.ContainsFunc(p.Lines, func(line string) bool { return !p.tracks(line) }) {
		return general, nil
	}

	// A SQUID is taken as symmetric unless the data says otherwise.
	spread, err := general.spread()
	if err != nil {
		return nil, err
	}
	plain := *p
	for i, parameter := range general.model.parameters {
		if parameter.mean == 0 && general.model.nearZero(i, spread) {
			plain.pinned = append(plain.pinned, parameter.name)
		}
	}

	m, err := plain.selectStages(ctx, general)
	if err != nil {
		return nil, err
	}

	sparse := *general
	sparse.model = m
	sparse.doubt = slices.Clone(general.doubt)
	if err := sparse.relinearize(ctx, p.Data, general.surrogate); err != nil {
		return nil, err
	}
	if err := sparse.converge(ctx); err != nil {
		return nil, err
	}

	// Under noise alone, the general form lowers χ² by about its further degrees of freedom.
	further := max(general.freedoms()-sparse.freedoms(), 1)
	allowed := max(general.reducedChi2(), 1) * (further + 6*math.Sqrt(2*further))
	residuals := general.residuals(sparse.means())
	own := general.residuals(general.means())
	significant := floats.Dot(residuals, residuals)-floats.Dot(own, own) > allowed

	// With many shots, the general form also absorbs the model's own small errors, and predicts no
	// better for it. So the stages must miss by a good share too.
	const clearlyWorse = 1.2
	if significant && sparse.reducedChi2() > clearlyWorse*max(general.reducedChi2(), 1) {
		return general, nil
	}
	return &sparse, nil
}

// freedoms is the number of parameters that the data, rather than the prior, decides.
func (s *state) freedoms() float64 {
	spread, err := s.spread()
	if err != nil {
		return float64(len(s.at.parameters))
	}

	var held mat.Dense
	held.Mul(s.at.precision, spread)
	held.MulElem(&held, spread)
	return float64(len(s.at.parameters)) - mat.Sum(&held)
}
