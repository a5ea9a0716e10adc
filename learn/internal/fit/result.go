package fit

import (
	"context"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/calibration"
	"example.com/retune/learn/internal/round"
	"example.com/retune/simulator/probe"
)

// A Result is a finished fit.
type Result struct {
	// Finding is nil if the fit can be used. If it is not, Device, Start and Posterior are nil.
	Finding *Finding
	// Device is the given one with the learned values, stages and uncertainty.
	Device *calibration.Device
	// Derived holds the value and the standard error of what is no key of a calibration: each
	// chance of misreading, and each pair's ZZ.
	Derived map[string][2]float64

	// Means holds the model's value for each of Points. It is nil if there was no fit.
	Points []Point
	Means  []float64
	// Chi2 is for each degree of freedom. RMS is of the fitted points, and HeldRMS of the others.
	Chi2, RMS, HeldRMS float64
	// Outliers holds the places of the points that were given almost no weight.
	Outliers []int

	Start     *Start
	Posterior *Posterior
	// General is the same fit with the lines in their general form, or nil if this is that.
	General *Result
}

func (s *state) describe() *Result {
	return &Result{
		Points:   s.data.Points,
		Means:    s.means(),
		Chi2:     s.reducedChi2(),
		RMS:      s.rms(),
		HeldRMS:  s.rmsOf(func(i int) bool { return s.data.Points[i].Held }),
		Outliers: s.outliers(),
	}
}

// widenedSpread is the spread, widened if the data scatters by more than its noise.
func (s *state) widenedSpread() (*mat.Dense, error) {
	spread, err := s.spread()
	if err == nil {
		spread.Scale(math.Sqrt(max(s.reducedChi2(), 1)), spread)
	}
	return spread, err
}

func (p *problem) startAt(general *state) *Start {
	return &Start{
		Rounds:  p.Data.Points[len(p.Data.Points)-1].Round,
		Waiting: general.waiting(),
		Wide:    p.width != 1,
		Decays:  general.model.decays,
		Values:  general.model.values,
	}
}

func (p *problem) conclude(general, sparse *state) (*Result, error) {
	start := p.startAt(general)

	var r *Result
	for _, s := range slices.Compact([]*state{general, sparse}) {
		spread, err := s.widenedSpread()
		if err != nil {
			return nil, err
		}

		next := s.describe()
		next.Start, next.General = start, r
		next.Posterior = &Posterior{model: s.model, spread: spread}
		if r != nil {
			next.Posterior = r.Posterior
		}

		r = next
		r.Device, r.Derived = s.model.publish(spread)
		if err := p.addZZ(r.Derived, s.model, spread); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// addZZ adds each pair's ZZ, which is what a lab knows a coupling by.
func (p *problem) addZZ(derived map[string][2]float64, m *model, spread *mat.Dense) error {
	for i, a := range p.Qubits {
		for _, b := range p.Qubits[i+1:] {
			zz, err := probe.ZZGHz(m.device(), a, b)
			if err != nil {
				return err
			}

			row := make([]float64, len(m.parameters))
			for k, parameter := range m.parameters {
				if parameter.role != chipRole {
					continue
				}
				nudged, step := m.nudged(k)
				moved, err := probe.ZZGHz(nudged.device(), a, b)
				if err != nil {
					return err
				}
				floats.AddScaled(row, (moved-zz)/step, spread.RawRowView(k))
			}

			const oneHzInGHz = 1e-9
			if math.Abs(zz) > oneHzInGHz {
				derived["zz_khz."+a+"."+b] = [2]float64{1e6 * zz, 1e6 * floats.Norm(row, 2)}
			}
		}
	}
	return nil
}

// publish returns the model's device with its uncertainty, and its readout.
func (m *model) publish(spread *mat.Dense) (*calibration.Device, map[string][2]float64) {
	spread = m.conditioned(spread)

	// Each key's row says how it moves with the independent errors.
	rows := map[string][]float64{}
	readout := map[string][2]float64{}
	for i, p := range m.parameters {
		if p.role == readoutRole {
			// An averaged signal's gain and offset say nothing about the chip.
			if strings.HasPrefix(p.name, "readout.") {
				sigma := p.sigma * floats.Norm(spread.RawRowView(i), 2)
				readout[p.name] = [2]float64{m.values[p.name], sigma}
			}
			continue
		}

		if p.squared && floats.Norm(spread.RawRowView(i), 2) == 0 {
			continue
		}

		step := make([]float64, len(m.parameters))
		step[i] = 1e-3 * floats.Norm(spread.RawRowView(i), 2)
		moved := m.moved(step, false)
		for _, key := range p.keys {
			if rows[key] == nil {
				rows[key] = make([]float64, len(m.parameters))
			}
			floats.AddScaled(
				rows[key],
				(moved.values[key]-m.values[key])/step[i],
				spread.RawRowView(i),
			)
		}
	}

	d := m.device()
	m.leaveOutUnseen(rows)
	d.Uncertainty = uncertaintyOf(rows)
	return d, readout
}

// nearZero reports whether a parameter is a square that the data cannot tell from 0.
func (m *model) nearZero(i int, spread *mat.Dense) bool {
	const sigmas = 3
	p := m.parameters[i]
	return p.squared && p.get(m.values) < sigmas*p.sigma*floats.Norm(spread.RawRowView(i), 2)
}

// conditioned returns the spread with the squares that are near 0 taken as known. They get no
// standard error, and the errors that would cancel theirs must go too.
func (m *model) conditioned(spread *mat.Dense) *mat.Dense {
	own := mat.DenseCopyOf(spread)
	for i := range m.parameters {
		if !m.nearZero(i, spread) {
			continue
		}

		along := slices.Clone(own.RawRowView(i))
		floats.Scale(1/floats.Norm(along, 2), along)
		for k := range m.parameters {
			row := own.RawRowView(k)
			floats.AddScaled(row, -floats.Dot(row, along), along)
		}
		clear(own.RawRowView(i))
	}
	return own
}

// leaveOutUnseen removes the errors of lifetimes that the data cannot tell from endless ones.
func (m *model) leaveOutUnseen(rows map[string][]float64) {
	for _, p := range m.parameters {
		for _, key := range p.keys {
			if p.role == decayRole && rows[key] != nil &&
				floats.Norm(rows[key], 2) > m.values[key] {
				delete(rows, key)
			}
		}
	}
}

// weakestCorrelation is the smallest that is written. Strong correlations nearly cancel in a
// gate's error, so they keep many digits.
const weakestCorrelation = 1e-7

func uncertaintyOf(rows map[string][]float64) *calibration.Uncertainty {
	u := &calibration.Uncertainty{
		Errors:       map[string]float64{},
		Correlations: map[string]map[string]float64{},
	}
	keys := slices.Sorted(maps.Keys(rows))
	for i, a := range keys {
		u.Errors[a] = rounded(floats.Norm(rows[a], 2), 7)
		for _, b := range keys[i+1:] {
			r := floats.Dot(rows[a], rows[b]) / (floats.Norm(rows[a], 2) * floats.Norm(rows[b], 2))
			if !(math.Abs(r) >= weakestCorrelation) {
				continue
			}
			if u.Correlations[a] == nil {
				u.Correlations[a] = map[string]float64{}
			}
			u.Correlations[a][b] = min(max(rounded(r, 11), -1), 1)
		}
	}
	return u
}

func rounded(v float64, digits int) float64 {
	short, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'g', digits, 64), 64) // it is a number
	return short
}

// A Posterior is what is known when the lines may have any form. Its methods work in coordinates
// in which the errors are independent, and each has a variance of 1.
type Posterior struct {
	model  *model
	spread *mat.Dense
}

// GateErrors returns a matrix whose rows say how a gate deviates under each independent error. The
// sum of its squares is the infidelity that they are expected to add.
func (p *Posterior) GateErrors(g probe.Gate) (*mat.Dense, error) {
	var variants []*calibration.Device
	var steps []float64
	for i := range p.model.parameters {
		nudged, step := p.model.nudged(i)
		variants = append(variants, nudged.device())
		steps = append(steps, step)
	}

	deviations, err := probe.Deviations(p.model.device(), g, variants)
	if err != nil {
		return nil, err
	}
	slopes := mat.NewDense(len(variants), len(deviations[0]), nil)
	for i, deviation := range deviations {
		floats.ScaleTo(slopes.RawRowView(i), 1/steps[i], deviation)
	}

	var errors mat.Dense
	errors.Mul(p.spread.T(), slopes)
	return &errors, nil
}

// A Prospect is what measuring one qubit in an experiment would tell.
type Prospect struct {
	Experiment int
	// Slope is the derivative of the share read as 1 in each independent error.
	Slope []float64
	// Variance is that of one shot, and Doubt the rms by which the slope may mislead.
	Variance, Doubt float64
}

// Assess returns the prospects of measuring some qubits after each of some sequences.
func (p *Posterior) Assess(
	ctx context.Context, sequences []probe.Experiment, qubits []string,
) ([]Prospect, error) {
	data := &Data{}
	for _, e := range sequences {
		data.Experiments = append(data.Experiments, e)
		for _, qubit := range qubits {
			data.addResult(Point{Qubit: qubit}, round.Result{Qubit: qubit, Counts: []float64{1, 0}})
		}
	}

	// The choice does not hang on the decay rates' errors, or on what readout the lab has.
	m := p.model.withPlainReadout(data)
	known := &surrogate{decayAt: m, slopes: map[string][]float64{}}
	for _, parameter := range m.parameters {
		known.slopes[parameter.name] = make([]float64, data.readings)
	}
	s, err := linearize(ctx, data, m, known)
	if err != nil {
		return nil, err
	}
	jacobian, err := s.jacobianOf(m)
	if err != nil {
		return nil, err
	}

	n := len(p.model.parameters)
	var slopes mat.Dense
	slopes.Mul(jacobian.Slice(0, n, 0, len(data.Points)).T(), p.spread)

	s.at = p.model
	doubts, err := s.doubts(p.spread, &slopes, slices.Repeat([]bool{true}, len(data.Points)))
	if err != nil {
		return nil, err
	}

	var prospects []Prospect
	for i, mean := range data.read(s.Populations, m) {
		prospects = append(prospects, Prospect{
			Experiment: data.Points[i].experiment,
			Slope:      slopes.RawRowView(i),
			Variance:   max(mean*(1-mean), 0.02),
			Doubt:      doubts[i],
		})
	}
	return prospects, nil
}

// withPlainReadout returns the model with the readout parameters that some data needs added.
func (m *model) withPlainReadout(data *Data) *model {
	own := *m
	own.values = maps.Clone(m.values)
	own.parameters = slices.Clone(m.parameters)
	for _, p := range data.readoutParameters() {
		if own.index(p.name) < 0 {
			own.parameters = append(own.parameters, p)
			own.values[p.name] = p.mean
		}
	}
	return &own
}
