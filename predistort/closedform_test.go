package predistort_test

import (
	"math"
	"math/cmplx"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
	"example.com/retune/predistort"
)

// The oscillator is off the carrier, and neither turns a whole or a half number of times in any
// delay below, so that a wrong sign or a wrong frame shows.
const carrierGHz, loGHz = 4.67, 4.59

func newDriveLine(t *testing.T, stages ...calibration.Stage) *predistort.Line {
	t.Helper()
	line, err := predistort.New(calibration.Line{Stages: stages}, predistort.Setup{
		SampleRateGSPS: 2.4,
		CarrierGHz:     carrierGHz,
		LOGHz:          loGHz,
		Samples:        240,
		BandwidthGHz:   0.1,
	})
	if err != nil {
		t.Fatal(err)
	}
	return line
}

func delayed(frequencyGHz, delayNS float64) complex128 {
	return cmplx.Rect(1, -2*math.Pi*frequencyGHz*delayNS)
}

func TestGainsFollowTheirFormulas(t *testing.T) {
	// Each gain is a function of the offset from the oscillator, in GHz.
	cases := []struct {
		stage calibration.Stage
		gain  func(nu float64) complex128
	}{
		{
			calibration.Stage{Kind: calibration.Reflection, Amplitude: 0.2, DelayNS: 3.1},
			func(nu float64) complex128 { return 1 + 0.2*delayed(loGHz+nu, 3.1) },
		},
		{
			calibration.Stage{Kind: calibration.Lowpass, CutoffMHz: 250},
			func(nu float64) complex128 { return 1 / complex(1, nu/0.25) },
		},
		{
			calibration.Stage{Kind: calibration.Exponential, Amplitude: -0.3, TauNS: 4},
			func(nu float64) complex128 {
				sTau := complex(0, 2*math.Pi*nu*4)
				return 1 - 0.3*sTau/(1+sTau)
			},
		},
		{
			// A Gaussian edge rises from 10% to 90% in 2.5631·σ.
			calibration.Stage{Kind: calibration.Gaussian, RiseNS: 2.5631031},
			func(nu float64) complex128 { return complex(math.Exp(-2*math.Pi*math.Pi*nu*nu), 0) },
		},
		{
			// The skin effect lags by as many radians as it loses nepers.
			calibration.Stage{Kind: calibration.Skin, LossDB: 6},
			func(nu float64) complex128 {
				size := math.Pow(10, -6*math.Sqrt(loGHz+nu)/20)
				return cmplx.Rect(size, math.Log(size))
			},
		},
	}

	const firstGHz, stepGHz = -0.2, 0.05
	for _, c := range cases {
		for i, got := range newDriveLine(t, c.stage).Gain(firstGHz, stepGHz, 9) {
			fromCarrier := firstGHz + float64(i)*stepGHz
			want := c.gain(carrierGHz-loGHz+fromCarrier) / c.gain(carrierGHz-loGHz)
			if cmplx.Abs(got-want) > 1e-6 {
				t.Errorf("%s at %+.2f GHz: %.6f, want %.6f", c.stage.Kind, fromCarrier, got, want)
			}
		}
	}
}

// arrival sends a steady tone at the carrier through a map, and returns what arrives in the middle
// of the window, relative to the tone.
func arrival(send func(predistort.Grid) predistort.Map) complex128 {
	const offsetGHz, middleNS = carrierGHz - loGHz, 50
	tone := make([]complex128, 240)
	for k := range tone {
		tone[k] = cmplx.Rect(1, 2*math.Pi*offsetGHz*(float64(k)+0.5)/2.4)
	}

	arrived := make([]complex128, 1)
	send(predistort.Grid{StartNS: middleNS, StepNS: 0.25, Points: 1}).Apply(arrived, tone)
	return arrived[0] * delayed(offsetGHz, middleNS)
}

func TestCrosstalkHasItsAmplitudePhaseAndDelay(t *testing.T) {
	victim := calibration.Line{Stages: []calibration.Stage{{
		Kind:      calibration.Crosstalk,
		From:      "d",
		Amplitude: 0.1,
		PhaseRad:  0.7,
		DelayNS:   1.3,
	}}}
	line := newDriveLine(t)
	leaked := arrival(func(g predistort.Grid) predistort.Map { return line.Leak(victim, "d", g) })

	got := leaked / arrival(line.Forward)
	want := cmplx.Rect(0.1, 0.7) * delayed(carrierGHz, 1.3)
	if cmplx.Abs(got-want) > 1e-6 {
		t.Errorf("the leak is %.6f of the signal, want %.6f", got, want)
	}
}

func TestAMixerSkewsQAlone(t *testing.T) {
	mixer := calibration.Stage{Kind: calibration.Mixer, GainImbalance: 0.1, PhaseRad: 0.2}
	setup := predistort.Setup{SampleRateGSPS: 1, CarrierGHz: loGHz, LOGHz: loGHz}
	const wanted = 0.3 + 0.4i
	line := calibration.Line{Stages: []calibration.Stage{mixer}}
	corrected, err := predistort.Correct(line, setup, []complex128{wanted})
	if err != nil {
		t.Fatal(err)
	}

	i, q := real(corrected.Samples[0]), imag(corrected.Samples[0])
	got := complex(i, 0) + 1i*cmplx.Rect(1.1*q, 0.2)
	if cmplx.Abs(got-wanted) > 1e-9 {
		t.Errorf("the mixer makes %.6f of the corrected sample, want %v", got, wanted)
	}
}

func TestATraceBuiltByHandIsChecked(t *testing.T) {
	for want, spoil := range map[string]func(*calibration.Trace){
		"point 4 has the time 2":    func(tr *calibration.Trace) { tr.TimeNS[3] = 2 },
		"point 9 has the time 1":    func(tr *calibration.Trace) { tr.TimeNS[8] = 1 },
		"point 40 has the time":     func(tr *calibration.Trace) { tr.TimeNS[39] = math.Inf(1) },
		"point 7 has the value NaN": func(tr *calibration.Trace) { tr.Value[6] = math.NaN() },
		"40 values and 0":           func(tr *calibration.Trace) { tr.TimeNS = nil },
	} {
		trace := &calibration.Trace{}
		for k := range 40 {
			trace.TimeNS = append(trace.TimeNS, float64(k))
			trace.Value = append(trace.Value, float64(min(k/5, 1)))
		}
		spoil(trace)

		_, err := predistort.FitStep(trace, 1, 0, 0)
		testenv.WantError(t, err, want)
		wantRefused(t, calibration.Stage{Kind: calibration.Impulse, Trace: trace}, want)
	}
}

func TestASweepBuiltByHandIsChecked(t *testing.T) {
	for want, hz := range map[string][]float64{
		"2 values and 3":    {0, 1e9, 2e9},
		"sort the points":   {1e9, 0},
		"the frequency NaN": {math.NaN(), 1e9},
	} {
		sweep := &calibration.Sweep{FrequencyHz: hz, Gain: []complex128{1, 1}}
		wantRefused(t, calibration.Stage{Kind: calibration.VNA, Sweep: sweep}, want)
	}
}

func wantRefused(t *testing.T, stage calibration.Stage, want string) {
	t.Helper()
	line := calibration.Line{Stages: []calibration.Stage{stage}}
	_, err := predistort.New(line, predistort.Setup{SampleRateGSPS: 1, Samples: 4})
	testenv.WantError(t, err, want)
}

func TestACorrectionMayReachFullScaleAndNoMore(t *testing.T) {
	setup := predistort.Setup{SampleRateGSPS: 1, CarrierGHz: loGHz, LOGHz: loGHz}
	if _, err := predistort.Correct(calibration.Line{}, setup, []complex128{1 - 1i}); err != nil {
		t.Error(err)
	}
	_, err := predistort.Correct(calibration.Line{}, setup, []complex128{0, -1.0001i})
	testenv.WantError(t, err, "sample 1", "DAC's range")
}
