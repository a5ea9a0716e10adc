package predistort

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/optimize"

	"example.com/retune/calibration"
)

// A Fit is a line that has about a measured step response.
type Fit struct {
	// Stages are exponentials, the fastest first, and then an FIR if one was asked for.
	Stages []calibration.Stage
	// The root mean square of what is left, as a share of the step: with no stage, with the exponentials, with all.
	RawRMS, ExponentialRMS, ResidualRMS float64
	// LargestResidual is the largest magnitude of what all stages leave.
	LargestResidual float64
}

// FitStep fits at most the given number of exponentials to a step response, and an FIR of the given length and rate to
// the rest. An exponential that explains no more than noise would is left out. A rate of 0 is the trace's own, up to
// 2.4 GS/s.
func FitStep(trace *calibration.Trace, exponentials, taps int, sampleRateGSPS float64) (*Fit, error) {
	if exponentials < 0 || exponentials > 8 || taps < 0 || taps > 1024 || !(sampleRateGSPS >= 0) {
		return nil, fmt.Errorf("a fit takes 0 to 8 exponentials, 0 to 1024 taps and a rate of at least 0, not %d, %d and %g", exponentials, taps, sampleRateGSPS)
	}
	r, err := unitStep(trace)
	if err != nil {
		return nil, err
	}
	holdNS := max(1/cmp.Or(sampleRateGSPS, 2.4), r.stepNS)
	if sampleRateGSPS*r.stepNS > 1.001 {
		return nil, fmt.Errorf("the trace has a point every %.4g ns, too few for taps at %g GS/s; use at most %.4g GS/s", r.stepNS, sampleRateGSPS, 1/r.stepNS)
	}
	step := r.means(holdNS)
	if len(step) < 2*exponentials+4 || len(step) <= taps {
		return nil, fmt.Errorf("%d samples after the edge are too few for %d exponentials and %d taps; ask for fewer", len(step), exponentials, taps)
	}
	// The first samples of a scope's trace hold the rise, which is the FIR's to describe.
	skip := 0
	if !r.late {
		skip = min(2, len(step)/4)
	}
	terms := fitSettlings(step, skip, holdNS, exponentials)
	model := cascadeStep(terms, len(step), holdNS)
	gain := floats.Dot(model[skip:], step[skip:]) / floats.Dot(model[skip:], model[skip:])
	f := &Fit{RawRMS: rmsFrom(step, slices.Repeat([]float64{1}, len(step)))}
	floats.Scale(1/gain, step)
	f.ExponentialRMS = rmsFrom(step, model)
	for _, e := range terms {
		f.Stages = append(f.Stages, calibration.Stage{Kind: calibration.Exponential, Amplitude: e.amplitude, TauNS: e.tauNS})
	}
	if taps > 0 {
		fir := remainingTaps(step, terms, holdNS, taps)
		f.Stages = append(f.Stages, calibration.Stage{Kind: calibration.FIR, Feedforward: fir, SampleRateGSPS: math.Round(1e9/holdNS) / 1e9})
		for k := len(model) - 1; k >= 0; k-- {
			var sum float64
			for j, tap := range fir[:min(k+1, taps)] {
				sum += tap * model[k-j]
			}
			model[k] = sum
		}
	}
	f.ResidualRMS, f.LargestResidual = rmsFrom(step, model), floats.Distance(step, model, math.Inf(1))
	return f, nil
}

func rmsFrom(a, b []float64) float64 { return floats.Distance(a, b, 2) / math.Sqrt(float64(len(a))) }

// means returns the mean of the record over each span of the given length, from its edge on.
func (r record) means(spanNS float64) []float64 {
	values, width := r.values[r.edge:], spanNS/r.stepNS
	means := make([]float64, int(float64(len(values))/width+1e-9))
	for k := range means {
		from, to := float64(k)*width, float64(k+1)*width
		for i := int(from); float64(i) < to && i < len(values); i++ {
			means[k] += values[i] * (min(to, float64(i+1)) - max(from, float64(i))) / width
		}
	}
	return means
}

// cascadeStep returns the mean over each sample of the step response of settlings in cascade.
func cascadeStep(terms []settling, n int, holdNS float64) []float64 {
	step := slices.Repeat([]float64{1}, n)
	for _, e := range terms {
		r := e.inverse(holdNS, 1)
		var x, y float64
		for k, v := range step {
			x, y = v, (v-real(r.pole)*x-real(r.last)*y)/real(r.now)
			step[k] = y
		}
	}
	return step
}

// fitSettlings adds one term at a time, at the best of a few time constants, and refits all of them.
func fitSettlings(step []float64, skip int, holdNS float64, most int) []settling {
	lengthNS, n := float64(len(step))*holdNS, float64(len(step)-skip)
	// A term much slower than the trace cannot be told from the gain, nor a much faster one from the rise.
	termsOf := func(x []float64) (terms []settling) {
		for i := 0; i < len(x); i += 2 {
			terms = append(terms, settling{1, 0.9 * math.Tanh(x[i]), holdNS * math.Pow(lengthNS/holdNS, (1+math.Tanh(x[i+1]))/2)})
		}
		return terms
	}
	misfit := func(x []float64) float64 {
		model := cascadeStep(termsOf(x), len(step), holdNS)[skip:]
		floats.Scale(floats.Dot(model, step[skip:])/floats.Dot(model, model), model)
		return math.Log(rmsFrom(model, step[skip:]) + 1e-7)
	}
	refit := func(x []float64) []float64 {
		// A simplex that has collapsed gets further from a fresh one.
		for _, size := range []float64{0.1, 0.02} {
			settings := &optimize.Settings{FuncEvaluations: min(3000, 2e7/len(step)+100), Converger: &optimize.FunctionConverge{Absolute: 1e-6, Iterations: 100}}
			if result, _ := optimize.Minimize(optimize.Problem{Func: misfit}, x, settings, &optimize.NelderMead{SimplexSize: size}); result != nil {
				x = result.X
			}
		}
		return x
	}
	// A term must earn twice what the Bayesian information criterion asks, since a trace's noise is seldom white.
	price := max(2*math.Log(n)/n, 0.05)
	var best []float64
	for range most {
		candidate := best
		for _, slowness := range []float64{-1, 0, 1} {
			if x := refit(slices.Concat(best, []float64{0, slowness})); misfit(x) < misfit(candidate) {
				candidate = x
			}
		}
		if misfit(best)-misfit(candidate) < price {
			break
		}
		best = candidate
	}
	// A later term can make an earlier one needless.
	for i := len(best) - 2; i >= 0 && len(best) > 2; i -= 2 {
		if fewer := refit(slices.Delete(slices.Clone(best), i, i+2)); misfit(fewer)-misfit(best) < price {
			best = fewer
		}
	}
	terms := termsOf(best)
	slices.SortFunc(terms, func(a, b settling) int { return cmp.Compare(a.tauNS, b.tauNS) })
	return terms
}

// remainingTaps returns taps, with a DC gain of 1, for what the settlings leave of a step.
func remainingTaps(step []float64, terms []settling, holdNS float64, count int) []float64 {
	var undo chain
	for _, e := range terms {
		undo = append(undo, e.inverse(holdNS, 1))
	}
	rest := make([]complex128, count)
	undo.Apply(rest, complexOf(step[:count]))
	rest[count-1] = 1
	taps := make([]float64, count)
	var last float64
	for k, v := range rest {
		taps[k], last = real(v)-last, real(v)
	}
	return taps
}
