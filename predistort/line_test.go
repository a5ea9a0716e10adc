package predistort

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/testenv"
)

type spec = calibration.Stage

func drive(stages ...spec) calibration.Line { return calibration.Line{Stages: stages} }

func flux(stages ...spec) calibration.Line {
	return calibration.Line{Kind: calibration.Flux, Stages: stages}
}

var microwave = Setup{SampleRateGSPS: 2.4, CarrierGHz: 4.84, LOGHz: 4.75, Samples: 144, BandwidthGHz: 0.1}

func lineOf(t *testing.T, line calibration.Line, s Setup) *Line {
	t.Helper()
	l, err := New(line, s)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// sweepOf measures a gain from 3 to 7 GHz, in steps that change from 1 to 4 MHz.
func sweepOf(gain func(ghz float64) complex128) spec {
	s := &calibration.Sweep{}
	for mhz := 3000.0; mhz <= 7000; mhz += 1 + 3*math.Floor(mhz/4900) {
		s.FrequencyHz, s.Gain = append(s.FrequencyHz, mhz*1e6), append(s.Gain, gain(mhz/1e3))
	}
	return spec{Kind: "touchstone", File: "cable.s2p", Sweep: s}
}

func traceOf(kind string, startNS, stepNS float64, n int, value func(ns float64) float64) spec {
	trace := &calibration.Trace{}
	for i := range n {
		ns := startNS + float64(i)*stepNS
		trace.TimeNS, trace.Value = append(trace.TimeNS, ns), append(trace.Value, value(ns))
	}
	return spec{Kind: kind, File: "scope.csv", Trace: trace}
}

func overshoot(ns float64) float64 {
	return 0.2 + 0.3*math.Erfc(-(ns-12)/0.1)/2*(1+0.1*math.Exp(-max(ns-12, 0)/5))
}

func everyStage() map[string]calibration.Line {
	return map[string]calibration.Line{
		"none":        drive(),
		"lowpass":     drive(spec{Kind: "lowpass", CutoffMHz: 200}),
		"highpass":    drive(spec{Kind: "highpass", TauNS: 5000}),
		"exponential": drive(spec{Kind: "exponential", Amplitude: -0.08, TauNS: 4}),
		"reflection":  drive(spec{Kind: "reflection", Amplitude: 0.2, DelayNS: 3.7}),
		"gaussian":    drive(spec{Kind: "gaussian", RiseNS: 0.8}),
		"skin":        drive(spec{Kind: "skin", LossDB: 3}),
		"fir":         drive(spec{Kind: "fir", Feedforward: []float64{0.8, 0.15, 0.05}, SampleRateGSPS: 1}),
		"correction":  drive(spec{Kind: "iir", Feedforward: []float64{1.0817, -0.9664}, Feedback: []float64{0.8846}, SampleRateGSPS: 1, Role: "correction"}),
		"mixer":       drive(spec{Kind: "lowpass", CutoffMHz: 400}, spec{Kind: "mixer", GainImbalance: 0.05, PhaseRad: 0.1}, spec{Kind: "reflection", Amplitude: 0.1, DelayNS: 2.1}),
		"touchstone":  drive(sweepOf(func(ghz float64) complex128 { return iq.Turn(-ghz*43.21) * (0.5 + 0.15*iq.Turn(-ghz*3.3)) })),
		"step":        drive(traceOf("step", 0, 0.02, 4000, overshoot)),
		"impulse":     drive(traceOf("impulse", 0, 0.05, 600, func(ns float64) float64 { return math.Exp(-(ns - 5) * (ns - 5) * 4) })),
	}
}

func random(rng *rand.Rand, n int) []complex128 {
	values := make([]complex128, n)
	for i := range values {
		values[i] = complex(rng.NormFloat64(), rng.NormFloat64())
	}
	return values
}

func applied(m Map, n int, src []complex128) []complex128 {
	dst := make([]complex128, n)
	m.Apply(dst, src)
	return dst
}

func TestAdjointsAgreeWithCentralDifferences(t *testing.T) {
	rng, grid := rand.New(rand.NewPCG(1, 2)), Grid{-5, 0.11, 777}
	victim := drive(spec{Kind: "crosstalk", From: "d", Amplitude: 0.1, PhaseRad: 1, DelayNS: 2})
	for name, line := range everyStage() {
		l := lineOf(t, line, microwave)
		for i, m := range []Map{l.Inverse(), l.Forward(grid), l.Leak(victim, "d", grid)} {
			n := []int{144, 777, 777}[i]
			x, direction, weights, gradient := random(rng, 144), random(rng, 144), random(rng, n), make([]complex128, 144)
			cost := func(h complex128) float64 {
				return real(cmplxs.Dot(weights, applied(m, n, cmplxs.AddScaledTo(make([]complex128, 144), x, h, direction))))
			}
			m.Adjoint(gradient, weights)
			if got, want := real(cmplxs.Dot(gradient, direction)), cost(0.5)-cost(-0.5); math.Abs(got-want) > 1e-6*(1+math.Abs(want)) {
				t.Errorf("%s, map %d: %v by the adjoint and %v by differences", name, i, got, want)
			}
		}
	}
}

func smoothPulse(ns float64) complex128 {
	return complex(math.Exp(-(ns-22)*(ns-22)/40), 0) * (0.4 + 0.2i) * iq.Turn(0.09*ns)
}

func TestLineUndoesItsInverse(t *testing.T) {
	wanted, grid := make([]complex128, 144), Grid{0.1, 0.3, 200}
	for k := range wanted {
		wanted[k] = smoothPulse((float64(k) + 0.5) / 2.4)
	}
	ideal := applied(lineOf(t, drive(), microwave).Forward(grid), 200, wanted)
	for k, v := range ideal {
		if want := smoothPulse(0.1 + 0.3*float64(k)); cmplx.Abs(v-want) > 0.002 { // the hold's droop
			t.Fatalf("an ideal line delivers %v at point %d, want %v", v, k, want)
		}
	}
	for name, line := range everyStage() {
		l := lineOf(t, line, microwave)
		if miss := cmplxs.Distance(applied(l.Forward(grid), 200, applied(l.Inverse(), 144, wanted)), ideal, math.Inf(1)); miss > 2e-4 {
			t.Errorf("%s: off by %.2g", name, miss)
		}
	}
}

func TestStepResponsesFollowTheirClosedForms(t *testing.T) {
	s, grid := Setup{SampleRateGSPS: 1, Samples: 60, BandwidthGHz: 0.1}, Grid{-10, 0.01, 9000}
	for _, c := range []struct {
		stage     spec
		step      func(ns float64) float64
		tolerance float64
	}{
		{spec{Kind: "lowpass", CutoffMHz: 50}, func(ns float64) float64 { return 1 - math.Exp(-ns*math.Pi/10) }, 1e-6},
		{spec{Kind: "highpass", TauNS: 4e4}, func(ns float64) float64 { return math.Exp(-ns / 4e4) }, 1e-6},
		{spec{Kind: "exponential", Amplitude: 0.1, TauNS: 900}, func(ns float64) float64 { return 1 + 0.1*math.Exp(-ns/900) }, 1e-6},
		{spec{Kind: "reflection", Amplitude: 0.25, DelayNS: 7}, func(ns float64) float64 { return 0.8 + 0.2*min(math.Floor(ns/7), 1) }, 1e-6},
		{spec{Kind: "gaussian", RiseNS: 2.5631}, func(ns float64) float64 { return math.Erfc(-ns/math.Sqrt2) / 2 }, 1e-5},
		{spec{Kind: "skin", LossDB: 3}, func(ns float64) float64 { return math.Erfc(3 / 30.79 / math.Sqrt(ns)) }, 1e-4},
		{traceOf("step", 0, 0.02, 4000, overshoot), func(ns float64) float64 { return 1 + 0.1*math.Exp(-ns/5) }, 1e-3},
	} {
		got := applied(lineOf(t, flux(c.stage), s).Forward(grid), 9000, slices.Repeat([]complex128{1}, 60))
		if cmplx.Abs(got[0]) > 1e-6 {
			t.Errorf("%s: %v arrives before the step", c.stage.Kind, got[0])
		}
		for _, ns := range []float64{1.5, 5.5, 30.5, 75.5} {
			want := c.step(ns)
			if ns > 60 {
				want -= c.step(ns - 60)
			}
			if v := got[int((ns+10)*100+0.5)]; cmplx.Abs(v-complex(want, 0)) > c.tolerance {
				t.Errorf("%s at %g ns: %.7f, want %.7f", c.stage.Kind, ns, v, want)
			}
		}
	}
}

func TestDelayIsTheMainArrival(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	noisy := sweepOf(func(ghz float64) complex128 {
		offNotch := (ghz - 4.9) / 0.004
		return iq.Turn(-ghz*87.65)*(1+0.6*iq.Turn(-ghz*9))*complex(1-0.99*math.Exp(-offNotch*offNotch), 0) + 0.003*random(rng, 1)[0]
	})
	l := lineOf(t, drive(noisy), microwave)
	if math.Abs(l.DelayNS()-87.65) > 0.02 {
		t.Errorf("the delay is %v ns", l.DelayNS())
	}
	const points = 4096
	gains := make([]complex128, points)
	l.regularize(gains, l.before)
	for _, gain := range gains {
		if size := points * cmplx.Abs(gain); size > maxGain {
			t.Fatalf("the inverse has a gain of %v", size)
		}
	}
	if !strings.Contains(strings.Join(l.Notes(), ""), "capped") {
		t.Errorf("the notch is not noted in %q", l.Notes())
	}
}

func TestDataThatCannotServeIsRefused(t *testing.T) {
	flat, high := sweepOf(func(float64) complex128 { return 1 }), microwave
	high.CarrierGHz, high.LOGHz = 6.95, 6.95
	for want, err := range map[string]error{
		"covers 3 to 7 GHz": errorOf(New(drive(flat), high)),
		"never measured":    errorOf(New(drive(sweepOf(func(float64) complex128 { return 7.07e-11 + 7.07e-11i })), microwave)),
		"not one step":      errorOf(New(drive(traceOf("step", 0, 0.1, 500, math.Sin)), microwave)),
		"finer step":        errorOf(New(drive(traceOf("step", 0, 5, 50, overshoot)), microwave)),
		"no stable inverse": errorOf(New(drive(spec{Kind: "fir", Feedforward: []float64{0.2, 1}, SampleRateGSPS: 1, Role: "correction"}), microwave)),
		"sample 0 needs 1.058": errorOf(Correct(flux(spec{Kind: "exponential", Amplitude: -0.0741, TauNS: 300}), Setup{SampleRateGSPS: 1},
			slices.Repeat([]complex128{0.98}, 50))),
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestQuantumMachinesTapsAddTheirFeedback(t *testing.T) {
	taps := spec{Kind: "iir", Feedforward: []float64{1.0817, -0.9664}, Feedback: []float64{0.8846}, SampleRateGSPS: 1, Role: "instrument"}
	s := Setup{SampleRateGSPS: 1, Samples: 80}
	if dc := 1 / lineOf(t, flux(taps), s).before[0].scale; cmplx.Abs(dc-1) > 0.002 {
		t.Errorf("the DC gain is %v", dc)
	}
	// These taps correct this line, so with the instrument running them next to nothing is left to do.
	c, err := Correct(flux(taps, spec{Kind: "exponential", Amplitude: -0.0755, TauNS: 8.83}), s, slices.Repeat([]complex128{0.5}, 80))
	if err != nil || math.Abs(c.Peak/0.5-1) > 0.006 {
		t.Errorf("got %+v, %v", c, err)
	}
}

func TestMixerOffsetsAreNulled(t *testing.T) {
	null := lineOf(t, drive(spec{Kind: "mixer", GainImbalance: 0.05, PhaseRad: 0.1, OffsetI: 0.01, OffsetQ: -0.02}), microwave).Offset()
	if left := complex(real(null)+0.01, -0.02) + 1i*cmplx.Rect(1.05*imag(null), 0.1); cmplx.Abs(left) > 1e-15 {
		t.Errorf("%v is left", left)
	}
}

func TestSpillSaysHowMuchTailWouldDo(t *testing.T) {
	line, wanted := drive(spec{Kind: "reflection", Amplitude: 0.3, DelayNS: 12}), slices.Repeat([]complex128{0.1}, 48)
	s := Setup{SampleRateGSPS: 2.4, CarrierGHz: 5, LOGHz: 5, Samples: 48}
	share, _, tail := lineOf(t, line, s).Spill(wanted)
	wanted = append(wanted, make([]complex128, int(tail*2.4))...)
	s.Samples = len(wanted)
	if left, _, _ := lineOf(t, line, s).Spill(wanted); share < 0.1 || left > share/20 || tail > 60 {
		t.Errorf("%.2g spills, and %.2g with a tail of %g ns", share, left, tail)
	}
}

// Flat is meant of the mean over each sample, which is all that a held sample can set.
func TestStepThroughRealFluxLinesIsFlat(t *testing.T) {
	var worst float64
	for _, date := range []string{"2025-10-17", "2025-11-12", "2025-12-04", "2025-12-31", "2026-01-05"} {
		d, err := calibration.Load(testenv.Shared(t, "data/qibo/qw21q-b", date))
		if err != nil {
			t.Fatal(err)
		}
		for name, line := range d.Lines {
			// With the instrument's filters off, the whole correction is ours.
			line.Stages = slices.DeleteFunc(line.Stages, func(s calibration.Stage) bool {
				return s.Role == calibration.RoleInstrument
			})
			for _, rate := range []float64{1, 2.4} {
				if line.Kind != calibration.Flux {
					continue
				}
				const samples, points = 300, 50
				s := Setup{SampleRateGSPS: rate, Samples: samples + 20}
				c, err := Correct(line, s, append(make([]complex128, 10), slices.Repeat([]complex128{0.5}, samples+10)...))
				if err != nil {
					t.Fatal(err)
				}
				grid := Grid{(10 + 0.5/points) / rate, 1 / rate / points, samples * points}
				// The grid's band limit rounds the edge itself, and does so alike on an ideal line.
				ideal := applied(lineOf(t, flux(), s).Forward(grid), grid.Points, append(make([]complex128, 10), slices.Repeat([]complex128{0.5}, samples+10)...))
				got := applied(lineOf(t, line, s).Forward(grid), grid.Points, c.Samples)
				for k := range samples {
					miss := cmplx.Abs(cmplxs.Sum(got[k*points:][:points])/cmplxs.Sum(ideal[k*points:][:points]) - 1)
					if worst = max(worst, miss); miss > 1e-3 {
						t.Fatalf("%s %s at %g GS/s: sample %d is off by %.2g", date, name, rate, k, miss)
					}
				}
			}
		}
	}
	t.Logf("flat to %.2g", worst)
}

func TestFitFindsTheExponentials(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 5))
	// Two exponentials in cascade, as a sum.
	trace := traceOf("step", 0.5, 1, 400, func(ns float64) float64 {
		return 0.7 * (1 - 0.1*(1+0.04*90/(90-8))*math.Exp(-ns/8) + 0.04*(1-0.1*8/(8-90))*math.Exp(-ns/90) + 1e-4*rng.NormFloat64())
	}).Trace
	f, err := FitStep(trace, 4, 10, 0)
	if err != nil {
		t.Fatal(err)
	}
	if len(f.Stages) != 3 || f.ResidualRMS > 1.2e-4 {
		t.Fatalf("got %+v", f)
	}
	for i, want := range [][2]float64{{-0.1, 8}, {0.04, 90}} {
		if s := f.Stages[i]; math.Abs(s.Amplitude/want[0]-1) > 0.01 || math.Abs(s.TauNS/want[1]-1) > 0.02 {
			t.Errorf("got %+v, want %v", s, want)
		}
	}
}

func TestLeavingOutWhatAGaussianRemovesChangesNothing(t *testing.T) {
	smooth := spec{Kind: "gaussian", RiseNS: 2}
	mixer := spec{Kind: "mixer", GainImbalance: 0.05, PhaseRad: 0.1}
	grid := Grid{StartNS: -5, StepNS: 0.02, Points: 4000}
	samples := random(rand.New(rand.NewPCG(8, 8)), microwave.Samples)

	cut := lineOf(t, drive(smooth, mixer), microwave)
	whole := lineOf(t, drive(smooth, mixer), microwave)
	whole.before[0].deadGHz = 0
	_, few := cut.bandOf(grid)
	_, all := whole.bandOf(grid)
	if 2*few.count > all.count {
		t.Errorf("%d of %d frequencies are kept", few.count, all.count)
	}

	got, want := make([]complex128, grid.Points), make([]complex128, grid.Points)
	cut.Forward(grid).Apply(got, samples)
	whole.Forward(grid).Apply(want, samples)
	if miss := cmplxs.Distance(got, want, math.Inf(1)); !(miss < 1e-6) {
		t.Errorf("what arrives differs by %g", miss)
	}

	b := band{firstGHz: -1.2, stepGHz: 0.01, count: 240}
	got, want = meanOverSample(cut.before, b, 2.4), meanOverSample(whole.before, b, 2.4)
	if miss := cmplxs.Distance(got, want, math.Inf(1)); !(miss < 1e-15) {
		t.Errorf("the mean over a sample differs by %g", miss)
	}
}

func TestTheZeroLineIsIdealAndPlaysNothing(t *testing.T) {
	var l Line
	wanted := []complex128{0.5, 0.25i}
	if samples, peak, _ := l.Samples(wanted); !slices.Equal(samples, wanted) || peak != 0.5 {
		t.Errorf("it sends %v", samples)
	}
	if share, leadNS, tailNS := l.Spill(wanted); share != 0 || leadNS != 0 || tailNS != 0 {
		t.Errorf("it spills %g, for %g and %g ns", share, leadNS, tailNS)
	}

	arrived := []complex128{1, 1}
	l.Forward(Grid{StepNS: 1, Points: len(arrived)}).Apply(arrived, nil)
	if !slices.Equal(arrived, []complex128{0, 0}) {
		t.Errorf("it delivers %v", arrived)
	}
}

func TestAnUninvertedLineIsInvertedWhenAsked(t *testing.T) {
	line := drive(spec{Kind: "reflection", Amplitude: 0.3, DelayNS: 4})
	lazy, err := NewUninverted(line, microwave)
	if err != nil {
		t.Fatal(err)
	}

	wanted := random(rand.New(rand.NewPCG(9, 9)), microwave.Samples)
	got, _, _ := lazy.Samples(wanted)
	want, _, _ := lineOf(t, line, microwave).Samples(wanted)
	if share, _, _ := lazy.Spill(wanted); share == 0 || !slices.Equal(got, want) {
		t.Error("it is taken for an ideal line")
	}
}
