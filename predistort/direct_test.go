package predistort

import (
	"math"
	"math/cmplx"
	"testing"

	"example.com/retune/calibration"
)

func TestACorrectionForDirectSynthesisIsRealAndUndoesAnEcho(t *testing.T) {
	const carrierGHz, echo, delayNS = 5.1, 0.2, 3.37
	line := calibration.Line{Stages: []calibration.Stage{
		{Kind: calibration.Reflection, Amplitude: echo, DelayNS: delayNS},
	}}
	burst := func(ns float64) float64 {
		return 0.4 * math.Exp(-(ns-15)*(ns-15)/18) * math.Cos(2*math.Pi*carrierGHz*ns+0.7)
	}
	gainAtCarrier := cmplx.Abs(1 + cmplx.Rect(echo, -2*math.Pi*carrierGHz*delayNS))

	// The carrier lies in the first Nyquist zone, the second and the third.
	for _, rateGSPS := range []float64{20, 7, 4} {
		wanted := make([]complex128, int(60*rateGSPS))
		for k := range wanted {
			wanted[k] = complex(burst(float64(k)/rateGSPS), 0)
		}
		setup := Setup{SampleRateGSPS: rateGSPS, CarrierGHz: carrierGHz, Direct: true}
		c, err := Correct(line, setup, wanted)
		if err != nil {
			t.Fatal(err)
		}

		// The inverse of an echo is a geometric series of them.
		for k, got := range c.Samples {
			var want float64
			for n := range 12 {
				want += math.Pow(-echo, float64(n)) * burst(float64(k)/rateGSPS-float64(n)*delayNS)
			}
			if cmplx.Abs(got-complex(gainAtCarrier*want, 0)) > 1e-3 {
				t.Fatalf("at %g GS/s sample %d is %v, want %g", rateGSPS, k, got, gainAtCarrier*want)
			}
		}

		if _, err := Correct(line, setup, []complex128{0.1i}); err == nil {
			t.Error("a Q is accepted")
		}
	}
}

func TestAHighpassIsUndoneAtTheCarrierAndNotAtItsAlias(t *testing.T) {
	const carrierGHz, rateGSPS, tauNS = 4.6, 6.144, 0.05
	line := calibration.Line{Stages: []calibration.Stage{
		{Kind: calibration.Highpass, TauNS: tauNS},
	}}
	burst := func(k int) complex128 {
		ns := float64(k) / rateGSPS
		return cmplx.Rect(0.4*math.Exp(-(ns-30)*(ns-30)/100), 2*math.Pi*carrierGHz*ns)
	}

	wanted := make([]complex128, 370)
	for k := range wanted {
		wanted[k] = complex(real(burst(k)), 0)
	}
	setup := Setup{SampleRateGSPS: rateGSPS, CarrierGHz: carrierGHz, Direct: true}
	c, err := Correct(line, setup, wanted)
	if err != nil {
		t.Fatal(err)
	}

	inverse := 1 + 1/complex(0, 2*math.Pi*carrierGHz*tauNS)
	for k, got := range c.Samples {
		if want := real(inverse * burst(k)); math.Abs(real(got)-want) > 2e-3 {
			t.Fatalf("sample %d is %v, want %g", k, got, want)
		}
	}
}
