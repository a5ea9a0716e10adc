package predistort

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/interp"
	"gonum.org/v1/gonum/stat"

	"example.com/retune/calibration"
)

// A record is a trace on an even grid, with the point at which the step or the impulse arrives.
type record struct {
	values          []float64
	startNS, stepNS float64
	edge            int
	// late says that the trace starts after its step, as a cryoscope's does.
	late bool
}

func evenly(trace *calibration.Trace) (record, error) {
	const fewest = 8
	if trace == nil || len(trace.Value) < fewest {
		return record{}, fmt.Errorf("a response needs at least %d points", fewest)
	}
	if err := checkTrace(trace); err != nil {
		return record{}, err
	}
	n := len(trace.Value)
	r := record{values: make([]float64, n), startNS: trace.TimeNS[0], stepNS: (trace.TimeNS[n-1] - trace.TimeNS[0]) / float64(n-1)}
	var line interp.PiecewiseLinear
	if err := line.Fit(trace.TimeNS, trace.Value); err != nil {
		return r, err
	}
	for i := range r.values {
		r.values[i] = line.Predict(r.startNS + float64(i)*r.stepNS)
	}
	return r, nil
}

// unitStep scales a step response to run from 0 to the mean of its last tenth.
func unitStep(trace *calibration.Trace) (record, error) {
	r, err := evenly(trace)
	if err != nil {
		return r, err
	}
	n := len(r.values)
	final, ripple := stat.MeanStdDev(r.values[n-max(n/10, 2):], nil)
	base := r.values[0]
	if r.late = math.Abs(final-base) < math.Abs(final)/2 && r.startNS >= 0; r.late {
		base = 0
	}
	r.edge = max(0, slices.IndexFunc(r.values, func(v float64) bool { return (v-base)/(final-base) >= 0.5 }))
	if !r.late {
		base = stat.Mean(r.values[:max(r.edge/2, 1)], nil)
	}
	floats.AddConst(-base, r.values)
	floats.Scale(1/(final-base), r.values)
	after := r.values[r.edge:]
	if !(ripple < 0.1*math.Abs(final-base)) || len(after) < n/10 || floats.Min(after) < 0.25 || floats.Max(after) > 2.5 {
		return r, errors.New("the trace is not one step that settles; cut it to a single edge, with the level after it")
	}
	return r, nil
}

// traced is a stage measured against time, less the time of its arrival.
func (l *Line) traced(spec calibration.Stage) (stage, error) {
	r, err := responseTaps(spec)
	if err != nil {
		return stage{}, fmt.Errorf("%s: %w", spec.File, err)
	}
	if needed := math.Abs(l.setup.offsetGHz()) + l.setup.BandwidthGHz; needed > 0.5/r.stepNS {
		return stage{}, fmt.Errorf("%s: points %.4g ns apart cover up to %.4g MHz, and the pulse needs %.4g MHz; measure with a finer step",
			spec.File, r.stepNS, 500/r.stepNS, 1e3*needed)
	}
	s := stage{leadNS: float64(r.edge) * r.stepNS, spanNS: float64(len(r.values)) * r.stepNS}
	if r.late {
		l.note("%s starts after its step, so its first point is taken for the first instant of it", spec.File)
	} else {
		s.delayNS = math.Round(1e3*(r.startNS+s.leadNS)) / 1e3
	}
	taps := complexOf(r.values)
	s.filter = bandwise(func(b band) []complex128 { return tapsGain(b, taps, -s.leadNS, r.stepNS) })
	return s, nil
}

// responseTaps returns a trace's impulse response.
func responseTaps(spec calibration.Stage) (record, error) {
	read := unitStep
	if spec.Kind == calibration.Impulse {
		read = evenly
	}
	r, err := read(spec.Trace)
	if err != nil {
		return r, err
	}
	if spec.Kind == calibration.Impulse {
		if r.edge = floats.MaxIdx(r.values); -floats.Min(r.values) > r.values[r.edge] {
			r.edge = floats.MinIdx(r.values)
		}
	} else {
		// The step eases into its final value, so that the noise of the last point does not become the DC gain.
		n := len(r.values)
		for k, eased := 0, max(n/10, 2); k < eased; k++ {
			r.values[n-1-k] = 1 + (r.values[n-1-k]-1)*float64(k)/float64(eased)
		}
		for i := n - 1; i > 0; i-- {
			r.values[i] -= r.values[i-1]
		}
	}
	// What lies long before the arrival is noise.
	const longestLeadNS = 10
	if cut := r.edge - int(math.Ceil(longestLeadNS/r.stepNS)); cut > 0 {
		if spec.Kind == calibration.Step {
			r.values[cut] = floats.Sum(r.values[:cut+1])
		}
		r.values, r.edge, r.startNS = r.values[cut:], r.edge-cut, r.startNS+float64(cut)*r.stepNS
	}
	return r, nil
}
