package fit

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"example.com/retune/simulator/probe"
)

// A Finding is why a fit must not be used.
type Finding struct {
	// Kind is [Dead], [Unexplained] or [Ambiguous].
	Kind, Message string
}

// The kinds of finding.
const (
	Dead        = "dead"
	Unexplained = "unexplained"
	Ambiguous   = "ambiguous"
)

const (
	// A qubit is dead if experiments that span its Bloch sphere spread its counts by less than
	// this. A healthy one gives about 0.3.
	leastSpread = 0.04
	// Counts are unexplained if χ² for each degree of freedom exceeds this by more than chance
	// allows. Below it, the errors are widened instead.
	mostChi2 = 1.6
	// An averaged signal has no known noise. It is unexplained if the rms residual exceeds this
	// share of its range.
	mostSignalRMS = 0.045
	// More than this share of points, plus two, may not be outliers.
	mostOutliers = 0.02
)

// findDead looks for a driven qubit whose counts hardly change.
func (p *problem) findDead() *Finding {
	for _, qubit := range p.Qubits {
		driven := slices.ContainsFunc(p.Lines, func(line string) bool {
			return p.Given.Lines[line].Drives == qubit && !p.isFlux(line)
		})

		byRound := map[int][]float64{}
		for _, point := range p.Data.Points {
			if point.Qubit == qubit && point.kind == excited {
				byRound[point.Round] = append(byRound[point.Round], point.Value)
			}
		}
		if !driven || !p.Data.Designed || len(byRound) == 0 {
			continue
		}

		// Later rounds sit on the steep middle of their fringes by design.
		values := byRound[slices.Min(slices.Collect(maps.Keys(byRound)))]
		mean, spread := stat.MeanStdDev(values, nil)
		if len(values) >= 10 && spread < leastSpread {
			return &Finding{
				Dead,
				fmt.Sprintf("qubit %q does not respond: it reads 1 in %.0f%% ± %.0f%% "+
					"of the shots, whatever is played; check its line, its readout and its "+
					"frequency",
					qubit, 100*mean, 100*spread),
			}
		}
	}
	return nil
}

// misses returns how many standard deviations each point lies from the model. One that does not
// count has 0.
func (s *state) misses() []float64 {
	misses := s.means()
	for i, p := range s.data.Points {
		misses[i] = (p.Value - misses[i]) / math.Sqrt(s.variance(p, misses[i]))
		if !s.counts(i) {
			misses[i] = 0
		}
	}
	return misses
}

func (s *state) fitted() float64 {
	var count float64
	for i := range s.data.Points {
		if s.counts(i) {
			count++
		}
	}
	return count
}

// reducedChi2 is χ² for each degree of freedom. An outlier counts as if it were at the limit.
func (s *state) reducedChi2() float64 {
	var sum float64
	for _, miss := range s.misses() {
		sum += min(miss*miss, outlierSigmas*outlierSigmas)
	}
	return sum / s.degrees()
}

func (s *state) degrees() float64 { return max(s.fitted()-s.freedoms(), 1) }

// outliers returns the points that lie further out than noise would put one in a round.
func (s *state) outliers() []int {
	var far []int
	for i, miss := range s.misses() {
		if math.Abs(miss) > outlierSigmas+1 {
			far = append(far, i)
		}
	}
	return far
}

// rms is the root mean square of the residuals that count.
func (s *state) rms() float64 { return s.rmsOf(s.counts) }

func (s *state) rmsOf(counts func(point int) bool) float64 {
	var sum, count float64
	for i, mean := range s.means() {
		if counts(i) {
			miss := s.data.Points[i].Value - mean
			sum += miss * miss
			count++
		}
	}
	return math.Sqrt(sum / max(count, 1))
}

func (s *state) findUnexplained() *Finding {
	const advice = "; the given calibration may be far off, the chip may have drifted between " +
		"rounds, the rounds may not have been played as written, or the model may lack a mode " +
		"or a coupling"

	outliers := s.outliers()
	for _, name := range slices.Sorted(maps.Keys(s.noise)) {
		rms := s.rmsOf(func(i int) bool {
			return s.counts(i) && s.data.Points[i].readout() == name &&
				!slices.Contains(outliers, i)
		})
		if rms > mostSignalRMS {
			return &Finding{
				Unexplained,
				fmt.Sprintf("the model misses the signal by %.3g of its range "+
					"(rms), and at most %g is taken for noise%s", rms, mostSignalRMS, advice),
			}
		}
	}

	if waiting := len(s.waiting()); 2*waiting > len(s.data.Points) {
		remedy := "play the short experiments too, and with more shots"
		if s.data.Designed {
			remedy = "check that the first round has its results and that n0 counts the ground " +
				"state, or start from a nearer frequency and drive strength"
		}
		return &Finding{
			Ambiguous,
			fmt.Sprintf("%d of %d results could each be on several fringes; %s",
				waiting, len(s.data.Points), remedy),
		}
	}

	chi2 := s.reducedChi2()
	if chi2 > mostChi2+4*math.Sqrt(2/s.degrees()) ||
		float64(len(outliers)) > 2+mostOutliers*s.fitted() {
		return &Finding{
			Unexplained,
			fmt.Sprintf("the model does not explain the data: χ² is %.1f for "+
				"each degree of freedom, and %d of %.0f points are over %d σ off, most of all %s%s",
				chi2, len(outliers), s.fitted(), outlierSigmas+1, s.worst(), advice),
		}
	}
	return nil
}

// waiting returns the points that could still be on another fringe.
func (s *state) waiting() []int {
	var points []int
	for i, p := range s.data.Points {
		if !p.Held && !s.counts(i) {
			points = append(points, i)
		}
	}
	return points
}

// worst names the three experiments that the model misses most.
func (s *state) worst() string {
	misses := s.misses()
	var names []string
	for range min(3, len(misses)) {
		worst := 0
		for i, miss := range misses {
			if math.Abs(miss) > math.Abs(misses[worst]) {
				worst = i
			}
		}
		misses[worst] = 0
		names = append(names, s.data.Points[worst].ID)
	}
	return strings.Join(names, ", ")
}

const (
	// In data that we did not design, a qubit's frequency is searched for this far from the given.
	searchGHz = 0.025
	// The search takes this many steps over a fringe of the longest experiment, and leaves out
	// experiments that are too long for mostSearchSteps.
	stepsPerFringe, mostSearchSteps = 5, 1500
	mostRivals                      = 4
	// A rival is as good as the best if its rms residual is within this factor. That is more than
	// noise allows, because the pulses of such data are seldom known exactly.
	rivalRatio = 1.25
)

// searchFrequencies fits again from other frequencies that the fringes would suit. It returns the
// best fit, and a finding if another is as good.
func (p *problem) searchFrequencies(ctx context.Context, first *state) (*state, *Finding, error) {
	best := first
	for _, qubit := range p.Qubits {
		key := "qubits." + qubit + ".frequency_ghz"
		starts, resolutionGHz, err := p.scan(ctx, qubit)
		if err != nil {
			return nil, nil, err
		}

		fits := []*state{best}
		for _, frequency := range starts {
			known := func(s *state) bool { return math.Abs(s.model.values[key]-frequency) < resolutionGHz }
			if slices.ContainsFunc(fits, known) {
				continue
			}

			rival := *p
			rival.Given = p.Given.WithValues(map[string]float64{key: frequency})
			s, err := rival.fitFrom(ctx, nil)
			if err != nil {
				return nil, nil, err
			}
			fits = append(fits, s)
			if s.rms()*rivalRatio < best.rms() {
				best = s
			}
		}

		var others []string
		for _, s := range fits {
			apart := math.Abs(s.model.values[key]-best.model.values[key]) > resolutionGHz
			name := fmt.Sprintf("%.6f", s.model.values[key])
			if apart && s.rms() < rivalRatio*best.rms() && !slices.Contains(others, name) {
				others = append(others, name)
			}
		}
		if others != nil {
			return best, &Finding{
				Ambiguous,
				fmt.Sprintf("the frequency of %q is ambiguous: %.6f GHz "+
					"explains the data, and so does %s; evenly spaced waits alias, and one "+
					"quadrature leaves the sign open, so add short and uneven waits that end on "+
					"both X90 and Y90",
					qubit, best.model.values[key], strings.Join(others, " or ")),
			}, nil
		}
	}
	return best, nil, nil
}

// scan returns the frequencies of a qubit at which the model follows its simplest experiments best,
// and the width of such a peak.
func (p *problem) scan(ctx context.Context, qubit string) ([]float64, float64, error) {
	const mostPlays, mostPoints = 3, 60
	longestNS := mostSearchSteps / (2 * searchGHz * stepsPerFringe)

	var points []Point
	for _, point := range p.Data.Points {
		e := p.Data.Experiments[point.experiment]
		simple := len(e.Plays) <= mostPlays && float64(e.Length)/e.SampleRateGSPS <= longestNS
		if simple && point.Qubit == qubit && point.kind != second && !point.Held {
			points = append(points, point)
		}
	}
	if len(points) < 4 {
		return nil, 0, nil
	}

	// A golden-ratio walk thins the points without making their spacing even.
	var experiments []probe.Experiment
	var values []float64
	spanNS := 1.0
	for i, point := range points {
		if _, place := math.Modf(float64(i) * math.Phi); place*float64(len(points)) < mostPoints {
			e := p.Data.Experiments[point.experiment]
			e.Readings = []probe.Reading{{Qubit: qubit, Level: 1}}
			experiments = append(experiments, e)
			values = append(values, point.Value)
			spanNS = max(spanNS, float64(e.Length)/e.SampleRateGSPS)
		}
	}

	key := "qubits." + qubit + ".frequency_ghz"
	widthGHz := p.searchWidthGHz(key)
	stepGHz := min(1/(stepsPerFringe*spanNS), widthGHz/10)
	var frequencies, scores []float64
	for offset := -widthGHz; offset <= widthGHz; offset += stepGHz {
		frequency := p.givenValues[key] + offset
		coherent := map[string]float64{
			key: frequency, "qubits." + qubit + ".t1_us": 0, "qubits." + qubit + ".t2_us": 0,
		}
		populations, err := probe.Populations(p.Given.WithValues(coherent), experiments)
		if ctx.Err() != nil {
			return nil, 0, ctx.Err()
		}
		if err == nil { // a frequency that lands on a neighbour's has no model
			frequencies = append(frequencies, frequency)
			scores = append(scores, math.Abs(stat.Correlation(populations, values, nil)))
		}
	}
	return peaks(frequencies, scores), 1 / spanNS, nil
}

// searchWidthGHz is less than searchGHz if the calibration says how well it knows a frequency.
func (p *problem) searchWidthGHz(key string) float64 {
	if u := p.Given.Uncertainty; u != nil && u.Errors[key] > 0 {
		return min(4*math.Hypot(u.Errors[key], frequencyDriftGHz), searchGHz)
	}
	return searchGHz
}

// peaks returns the places of the highest local maxima that come near the highest of all.
func peaks(places, scores []float64) []float64 {
	var found []int
	for i := 1; i+1 < len(scores); i++ {
		if scores[i] > scores[i-1] && scores[i] >= scores[i+1] {
			found = append(found, i)
		}
	}
	slices.SortFunc(found, func(a, b int) int { return int(math.Copysign(1, scores[b]-scores[a])) })

	var best []float64
	for _, i := range found[:min(len(found), mostRivals)] {
		if scores[i] > 0.7*scores[found[0]] {
			best = append(best, places[i])
		}
	}
	return best
}
