package fit

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A state is a fit under way: a model, the surrogate at it, and how far each point is trusted.
type state struct {
	*surrogate
	model *model
	// jacobian is that of the surrogate's own model.
	jacobian *mat.Dense
	// doubt is the rms by which the linearization may miss each point's population.
	doubt []float64
	// suspect marks the points that lie too far from all that the ladder expected, and sit a rung
	// out.
	suspect []bool
	// noise is that of each averaged signal, by its readout.
	noise map[string]float64
	// robust says that points far from the model lose their weight.
	robust bool
}

const (
	// A point whose population may be off the linearization by more than wildDoubt could be on
	// another fringe, and waits. Below tameDoubt it needs no more checking.
	wildDoubt, tameDoubt = 0.2, 0.015
	// doubtDraws is the number of draws from the posterior that a doubt is the rms of.
	doubtDraws = 4
	mostRungs  = 24
	// A rung must shrink the logarithm of the posterior's volume by leastGain.
	leastGain     = 0.3
	suspectSigmas = 6
	// outlierSigmas is where a point starts to lose weight.
	outlierSigmas = 4
	// An averaged signal's noise, as a share of its range, starts at firstNoise.
	firstNoise, leastNoise = 0.03, 1e-3
)

// relinearize makes the surrogate anew at the state's model. The earlier one may be nil.
func (s *state) relinearize(ctx context.Context, data *Data, earlier *surrogate) error {
	next, err := linearize(ctx, data, s.model, earlier)
	if err != nil {
		return err
	}
	if s.surrogate != nil {
		next.weights = s.weights
	}
	s.surrogate = next
	s.jacobian, err = next.jacobianOf(s.model)
	return err
}

// means returns each point's value under the surrogate's own model.
func (s *state) means() []float64 { return s.data.read(s.Populations, s.at) }

func (s *state) variance(p Point, mean float64) float64 {
	if p.kind != signal {
		return binomialVariance(mean, p.Shots)
	}
	noise, known := s.noise[p.readout()]
	if !known {
		noise = firstNoise
	}
	return noise * noise
}

// counts reports whether a point is in the fit.
func (s *state) counts(point int) bool {
	return !s.data.Points[point].Held && s.doubt[point] <= wildDoubt
}

// reweigh sets the weights from the model's variances. Repeating that as the model improves ends at
// the maximum of the binomial likelihood.
func (s *state) reweigh() {
	s.weights = make([]float64, len(s.data.Points))
	caution := s.caution()
	for i, mean := range s.means() {
		p := s.data.Points[i]
		if !s.counts(i) || (s.suspect != nil && s.suspect[i]) {
			continue
		}

		// Until the model is near the data, its variance may be far too small.
		variance := s.variance(p, mean)
		if !s.robust {
			variance = max(variance, s.variance(p, p.Value)) + caution*s.doubt[i]*s.doubt[i]
		}

		miss := (p.Value - mean) * (p.Value - mean) / (outlierSigmas * outlierSigmas)
		if s.robust && miss > variance {
			variance = miss * math.Sqrt(miss/variance)
		}
		s.weights[i] = 1 / math.Sqrt(variance)
	}
}

// caution is the factor on a doubt's square in a variance. A lab's own sweeps have many points that
// are alike, and whose misses do not average out.
func (s *state) caution() float64 {
	const least, alike = 4, 3
	if s.data.Designed {
		return least
	}

	var doubtful float64
	for i, doubt := range s.doubt {
		if s.counts(i) && doubt > tameDoubt {
			doubtful++
		}
	}
	return max(least, doubtful/alike)
}

// estimateNoise sets each averaged signal's noise from the residuals, less the outliers.
func (s *state) estimateNoise() {
	misses := map[string][]float64{}
	for i, mean := range s.means() {
		if p := s.data.Points[i]; p.kind == signal && !p.Held {
			misses[p.readout()] = append(misses[p.readout()], math.Abs(p.Value-mean))
		}
	}

	s.noise = map[string]float64{}
	for name, own := range misses {
		// The median of |x| is 0.6745 σ.
		slices.Sort(own)
		limit := outlierSigmas * own[len(own)/2] / 0.6745
		own = slices.DeleteFunc(own, func(miss float64) bool { return miss > limit })
		s.noise[name] = max(floats.Norm(own, 2)/math.Sqrt(float64(max(len(own)-3, 1))), leastNoise)
	}
}

// spread returns S, for which S·Sᵀ is the posterior's covariance in units of the sigmas.
func (s *state) spread() (*mat.Dense, error) {
	return rootOfInverse(s.equations(s.at, s.jacobian).curvature)
}

// doubts returns, for the wanted points, the rms by which the linearization misses their
// populations over draws from a posterior. The slopes hold each point's derivative, a row, in the
// posterior's independent errors.
func (s *surrogate) doubts(spread, slopes *mat.Dense, wanted []bool) ([]float64, error) {
	readings := make([]bool, len(s.Populations))
	for i, p := range s.data.Points {
		readings[p.reading] = readings[p.reading] || wanted[i]
	}

	const small = 1e-3
	n := len(s.at.parameters)
	random := rand.New(rand.NewPCG(uint64(len(wanted)), uint64(len(s.at.parameters))))
	doubts := make([]float64, len(wanted))
	for range doubtDraws {
		draw := make([]float64, n)
		for i := range draw {
			draw[i] = math.Copysign(small, random.NormFloat64())
		}
		var step mat.VecDense
		step.MulVec(spread, mat.NewVecDense(n, draw))

		// A parameter at its limit may only be defined on one side of it.
		variant := s.at.moved(step.RawVector().Data, true)
		misses, err := s.Nonlinearity(variant.device(), 1/small, readings)
		if err != nil {
			return nil, err
		}
		for i, p := range s.data.Points {
			doubts[i] += misses[p.reading] * misses[p.reading] / doubtDraws
		}
	}

	// A few draws can all be lucky. But a fringe cannot stay straight over much of its height.
	for i := range doubts {
		slope := slopes.RawRowView(i)
		doubts[i] = max(math.Sqrt(doubts[i]), floats.Dot(slope, slope))
	}
	return doubts, nil
}

// populationSlopes returns each point's derivative, a row, in the posterior's independent errors.
// It leaves out the readout, in which the points are linear however little of it is known.
func (s *state) populationSlopes(spread *mat.Dense) *mat.Dense {
	jacobian := mat.DenseCopyOf(s.jacobian)
	for i, p := range s.at.parameters {
		if p.role == readoutRole {
			clear(jacobian.RawRowView(i))
		}
	}

	var slopes mat.Dense
	slopes.Mul(jacobian.T(), spread)
	return &slopes
}

// climb takes in the points that are in doubt, rung by rung. Each rung fits those that are nearly
// linear over what is still unknown, which narrows that for the next. So short experiments settle
// which fringe the long ones are on, whatever their kind and order.
func (s *state) climb(ctx context.Context) error {
	defer func() { s.suspect = nil }()
	volume := math.Inf(1)
	for range mostRungs {
		wanted := make([]bool, len(s.doubt))
		for i, doubt := range s.doubt {
			wanted[i] = doubt > tameDoubt && !s.data.Points[i].Held
		}
		if !slices.Contains(wanted, true) {
			return nil
		}

		s.reweigh()
		spread, err := s.spread()
		if err != nil {
			return err
		}

		earlier := volume
		volume = logVolume(spread)
		stuck := volume > earlier-leastGain
		if stuck && (s.data.Designed || s.waiting() == nil) {
			return nil
		}

		if err := s.reconsider(spread, wanted); err != nil {
			return err
		}
		if stuck {
			s.risk()
		}
		s.reweigh()
		if _, err := s.advance(ctx); err != nil {
			return err
		}
	}
	return nil
}

// logVolume is that of a posterior. Its spread is triangular.
func logVolume(spread *mat.Dense) float64 {
	var sum float64
	for i := range spread.RawMatrix().Rows {
		sum += math.Log(spread.At(i, i))
	}
	return sum
}

// reconsider finds the doubts of the wanted points anew, and which points are suspect.
func (s *state) reconsider(spread *mat.Dense, wanted []bool) error {
	doubts, err := s.doubts(spread, s.populationSlopes(spread), wanted)
	if err != nil {
		return err
	}

	var slopes mat.Dense
	slopes.Mul(s.jacobian.T(), spread)
	s.suspect = make([]bool, len(wanted))
	for i, mean := range s.means() {
		if wanted[i] {
			s.doubt[i] = doubts[i]
		}

		p, slope := s.data.Points[i], slopes.RawRowView(i)
		variance := max(s.variance(p, mean), s.variance(p, p.Value)) + floats.Dot(slope, slope) +
			s.doubt[i]*s.doubt[i]
		s.suspect[i] = math.Abs(p.Value-mean) > suspectSigmas*math.Sqrt(variance)
	}
	return nil
}

// risk lets the least doubtful of the waiting points in. Data that we did not design may lack a
// rung.
func (s *state) risk() {
	const share = 0.1
	waiting := s.waiting()
	slices.SortStableFunc(
		waiting,
		func(a, b int) int { return cmp.Compare(s.doubt[a], s.doubt[b]) },
	)
	for _, i := range waiting[:int(math.Ceil(share*float64(len(waiting))))] {
		s.doubt[i] = wildDoubt / 4
	}
}

// advance moves to the surrogate's minimum, or part of the way if the simulator disagrees, and
// returns by how much the cost fell.
func (s *state) advance(ctx context.Context) (float64, error) {
	from, before := s.model, s.cost(s.model)
	target, hoped, err := s.minimize(from, s.jacobian, effort{jacobians: 1})
	if err != nil || before-hoped < settledCost {
		return 0, err
	}

	step := floats.SubTo(make([]float64, len(from.parameters)), target.x(), from.x())
	for i, p := range from.parameters {
		step[i] /= p.sigma
	}

	kept := *s
	s.model = target
	for range 4 {
		// A step so wild that no chip has such values is shortened like any other that fails.
		if s.relinearize(ctx, s.data, s.surrogate) == nil {
			if fall := before - s.cost(s.model); fall > 0 {
				return fall, nil
			}
		}
		if before-hoped < 10*settledCost {
			break
		}

		floats.Scale(0.4, step)
		s.model = from.moved(step, true)
	}
	*s = kept
	return 0, ctx.Err()
}

// settledCost is a fall of χ² that is not worth playing the experiments again.
const settledCost = 1.0

// converge gives the points their full weight, and lets outliers lose theirs. A point that could
// still be on another fringe waits for a later round, unless no such round can be expected.
func (s *state) converge(ctx context.Context) error {
	for i, doubt := range s.doubt {
		if doubt <= wildDoubt || !s.data.Designed {
			s.doubt[i] = 0
		}
	}

	s.robust = true
	for range 12 {
		s.estimateNoise()
		s.reweigh()
		fall, err := s.advance(ctx)
		if err != nil || fall < settledCost {
			return err
		}
	}
	return nil
}
