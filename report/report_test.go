package report

import (
	"context"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/chart"
	"example.com/retune/job"
)

// The gate starts from 6.25·(1 − cos 2πt/T) MHz, whose area is the quarter cycle of an X gate.
const hannJob = `
calibration = "unread.toml"
instruments.awg = { model = "generic", sample_rate_gsps = 2.4, bits = 16 }
wiring.d = { instrument = "awg", outputs = [1, 2], lo_ghz = 4.9 }

[gates.x]
target = "x"
qubits = ["q"]
duration_ns = 40
harmonics = 2
max_amplitude_mhz = 20
start.d.i = { a0_mhz = 6.25, amplitude_mhz = [-6.25], phase_rad = [0] }
`

func hannGate(t *testing.T, stages ...calibration.Stage) (*job.Task, *job.Pulse) {
	t.Helper()
	j, err := job.Parse("job.toml", []byte(hannJob))
	if err != nil {
		t.Fatal(err)
	}
	task := j.Plan(&calibration.Device{
		Qubits: map[string]calibration.Qubit{"q": {FrequencyGHz: 5, Levels: 2, T1US: 50}},
		Lines:  map[string]calibration.Line{"d": {Drives: "q", FullScaleMHz: 50, Stages: stages}},
	})[0]
	pulse, err := task.Simulate(nil)
	if err != nil {
		t.Fatal(err)
	}
	return task, pulse
}

// follows checks a curve against a function of its x.
func follows(t *testing.T, s chart.Series, tolerance float64, want func(x float64) float64) {
	t.Helper()
	if len(s.X) == 0 {
		t.Errorf("the curve %q is empty", s.Name)
	}
	for i, x := range s.X {
		if !(math.Abs(s.Y[i]-want(x)) <= tolerance) {
			t.Errorf("the curve %q is %.5g at %.5g, want %.5g", s.Name, s.Y[i], x, want(x))
			return
		}
	}
}

func plot(t *testing.T, kind string, stages ...calibration.Stage) chart.Figure {
	t.Helper()
	task, pulse := hannGate(t, stages...)
	figure, err := PlotPulse(t.Context(), kind, task, pulse)
	if err != nil {
		t.Fatal(err)
	}
	return figure
}

func TestPlotsFollowTheirClosedForms(t *testing.T) {
	turnRad := func(timeNS float64) float64 { return 2 * math.Pi * min(max(timeNS/40, 0), 1) }
	for _, series := range plot(t, "pulse")[0].Series {
		follows(t, series, 0.4, func(timeNS float64) float64 {
			return 6.25 * (1 - math.Cos(turnRad(timeNS)))
		})
	}

	follows(t, plot(t, "populations")[0].Series[1], 0.01, func(timeNS float64) float64 {
		angle := (turnRad(timeNS) - math.Sin(turnRad(timeNS))) / 2
		return math.Pow(math.Sin(angle/2), 2)
	})

	// The DAC's hold weakens a tone at 100 MHz from the oscillator, by a sinc.
	const holdRad = math.Pi * 0.1 / 2.4
	follows(t, plot(t, "robustness")[0].Series[0], 2e-5, func(gainPercent float64) float64 {
		gain := (1 + gainPercent/100) * math.Sin(holdRad) / holdRad
		return 2.0 / 3 * math.Pow(math.Cos(math.Pi/2*gain), 2)
	})

	// A stage is scaled to 1 at the carrier.
	lowpass := calibration.Stage{Kind: calibration.Lowpass, CutoffMHz: 300}
	bode := plot(t, "line", lowpass)
	follows(t, bode[0].Series[0], 1e-9, func(offsetMHz float64) float64 {
		return 20 * math.Log10(math.Hypot(300, 100)/math.Hypot(300, 100+offsetMHz))
	})
	follows(t, bode[1].Series[0], 1e-9, func(offsetMHz float64) float64 {
		return (math.Atan2(100, 300) - math.Atan2(100+offsetMHz, 300)) * 180 / math.Pi
	})

	_, pulse := hannGate(t)
	harmonics := PlotComparison([]string{"hann"}, []*job.Pulse{pulse})[1].Series[0]
	follows(t, harmonics, 0.01, func(frequencyMHz float64) float64 {
		if frequencyMHz <= 25 {
			return 6.25
		}
		return 0
	})
}

func TestTheBlochVectorOfAStateWithASpectator(t *testing.T) {
	// The first qubit is 0.8·|0⟩ + 0.6i·|1⟩, and the second |1⟩.
	got := blochVectorOf([]complex128{0, 0.8, 0, 0.6i}, 2)
	if math.Abs(got.x)+math.Abs(got.y-0.96)+math.Abs(got.z-0.28) > 1e-12 {
		t.Errorf("got %+v", got)
	}
}

func TestACancelledRobustnessPlotEnds(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	task, pulse := hannGate(t)
	if _, err := PlotPulse(ctx, "robustness", task, pulse); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestSweepValues(t *testing.T) {
	for list, want := range map[string]string{
		"cocoa, crab": "cocoa crab",
		"1:3,8":       "1 2 3 8",
		"0:0.3:0.1":   "0 0.1 0.2 0.3",
		"5:3:-1":      "5 4 3",
	} {
		got, err := ParseSweepValues(list)
		if err != nil || !slices.Equal(got, strings.Fields(want)) {
			t.Errorf("%q gives %q and %v, want %s", list, got, err, want)
		}
	}
	for _, list := range []string{"3:1", "1:2:0", "1:x", "1:2:3:4", "1:1e9", ":"} {
		if got, err := ParseSweepValues(list); err == nil {
			t.Errorf("%q gives %q", list, got)
		}
	}
}

func TestTheShortestDurationIsTheFirstThatTheBoundAllows(t *testing.T) {
	// Within 20 MHz, no pulse of under 12.5 ns has the area of an X gate.
	task, _ := hannGate(t)
	durations := []string{"100", "30", "8", "12"}
	points, found, err := ShortestDuration(t.Context(), task, durations, 1e-5, false, nil)
	if err != nil || !found || len(points) != 3 || points[2].Value != "30" {
		t.Fatalf("got %v, %v and %v", points, found, err)
	}

	// To first order, relaxation alone costs t/(3·T1).
	decoherence := points[2].Infidelity(true) - points[2].Infidelity(false)
	if math.Abs(decoherence/(0.03/150)-1) > 0.01 {
		t.Errorf("decoherence adds %.3g", decoherence)
	}
}

func TestThePulsePlotExplainsTheSawtoothOfAFixedOscillator(t *testing.T) {
	quadrature := plot(t, "pulse")[1]
	if !strings.Contains(quadrature.Title, "DAC's hold") {
		t.Errorf("the title is %q", quadrature.Title)
	}

	// Over half a sample the carrier turns from the oscillator, and takes that share of I into Q.
	const toothMHz = 12.5 * math.Pi * 0.1 / 2.4
	peakMHz := slices.Max(quadrature.Series[1].Y)
	if peakMHz < toothMHz/2 || peakMHz > 1.05*toothMHz {
		t.Errorf("the sawtooth reaches %.3g MHz, want up to %.3g", peakMHz, toothMHz)
	}

	if note := holdNote(job.Drive{CarrierGHz: 5, LOGHz: 5, SampleRateGSPS: 1}); note != "" {
		t.Errorf("an oscillator at the carrier gets the note %q", note)
	}
}
