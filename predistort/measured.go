package predistort

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/calibration"
)

// The readers of files leave a trace or a sweep in order, but a program may build one by hand.

func checkTrace(trace *calibration.Trace) error {
	if k := slices.IndexFunc(trace.Value, notFinite); k >= 0 {
		return fmt.Errorf("point %d has the value %g; remove it", k+1, trace.Value[k])
	}
	return checkAxis("time", trace.TimeNS, len(trace.Value))
}

func checkSweep(sweep *calibration.Sweep) error {
	k := slices.IndexFunc(sweep.Gain, func(g complex128) bool { return notFinite(cmplx.Abs(g)) })
	if k >= 0 {
		return fmt.Errorf("point %d has the gain %g; remove it", k+1, sweep.Gain[k])
	}
	return checkAxis("frequency", sweep.FrequencyHz, len(sweep.Gain))
}

// checkAxis wants a finite position for each of some values, in strictly ascending order.
func checkAxis(quantity string, axis []float64, values int) error {
	if len(axis) != values {
		return fmt.Errorf("there are %d values and %d have a %s; give one for each",
			values, len(axis), quantity)
	}

	for k, x := range axis {
		if notFinite(x) {
			return fmt.Errorf("point %d has the %s %g; remove it", k+1, quantity, x)
		}
		if k > 0 && x <= axis[k-1] {
			return fmt.Errorf("point %d has the %s %g, which is not above the %g before it; "+
				"sort the points, and average those that repeat", k+1, quantity, x, axis[k-1])
		}
	}
	return nil
}

func notFinite(v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) }
