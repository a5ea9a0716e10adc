package predistort

import (
	"math/cmplx"
	"slices"
	"testing"

	"example.com/retune/calibration"
)

func TestAnExponentialThatTheInstrumentUndoesIsNotUndoneAgain(t *testing.T) {
	droop := calibration.Stage{Kind: calibration.Exponential, Amplitude: -0.2, TauNS: 10}
	filter := calibration.Stage{
		Kind:      calibration.Exponential,
		Amplitude: 0.25,
		TauNS:     8,
		Role:      calibration.RoleInstrument,
	}

	setup := Setup{SampleRateGSPS: 1, Samples: 20}
	firstSample := func(stages ...calibration.Stage) complex128 {
		c, err := Correct(flux(stages...), setup, slices.Repeat([]complex128{0.5}, setup.Samples))
		if err != nil {
			t.Fatal(err)
		}
		return c.Samples[0]
	}

	if got := firstSample(droop, filter); got != 0.5 {
		t.Errorf("with the filter on, a step starts at %v", got)
	}
	if memoryNS := lineOf(t, flux(droop, filter), setup).MemoryNS(); memoryNS != 0 {
		t.Errorf("with the filter on, the line remembers %g ns", memoryNS)
	}

	// One filter undoes one stage.
	once := firstSample(droop)
	if got := firstSample(droop, droop, filter); cmplx.Abs(got-once) > 1e-12 || real(once) < 0.6 {
		t.Errorf("a step starts at %v, and with one stage at %v", got, once)
	}
}
