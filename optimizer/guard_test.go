package optimizer

import (
	"context"
	"errors"
	"math"
	"runtime"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
)

func TestDevicesThatNoFileCouldHoldAreRefused(t *testing.T) {
	for want, change := range map[string]func(*calibration.Device){
		"levels":                   func(d *calibration.Device) { d.Qubits["q2"] = transmon(4.67, -220, 1) },
		"two different modes":      func(d *calibration.Device) { d.Couplings[0].Between = []string{"q2"} },
		"frequency_ghz is unknown": func(d *calibration.Device) { d.Qubits["q2"] = transmon(0, -220, 4) },
		"looks like Hz":            func(d *calibration.Device) { d.Qubits["q2"] = transmon(4.67e9, -220, 4) },
		"is no known qubit":        func(d *calibration.Device) { d.Couplings[0].Between[0] = "Q1" },
		"strength_mhz":             func(d *calibration.Device) { d.Couplings[0].StrengthMHz = math.NaN() },
	} {
		d := pair(25.4)
		change(d)
		p := xGate(d, 50, 5, 30)
		_, err := New(p)
		testenv.WantError(t, err, want)

		// A job hands over only the part.
		p.Device = p.Part()
		_, err = New(p)
		testenv.WantError(t, err, want)
	}
}

func TestACarrierInHertzIsRefused(t *testing.T) {
	_, err := New(with(xGate(pair(1), 20, 3, 40), func(p *Problem) { p.Drives[0].CarrierGHz = 5e9 }))
	testenv.WantError(t, err, "give it in GHz")
}

func TestZeroValuesGetErrors(t *testing.T) {
	var g Graph
	_, newErr := New(Problem{DurationNS: 1})
	_, solveErr := g.Solve(t.Context(), Settings{})
	_, playErr := g.Play(nil, nil)
	_, sampleErr := g.Sample(nil)
	_, initialErr := g.Initial("", 0)
	_, sensitiveErr := g.Sensitive(nil)
	for i, err := range []error{newErr, solveErr, playErr, sampleErr, initialErr, sensitiveErr} {
		if err == nil {
			t.Errorf("call %d gave no error", i)
		}
	}
	if (Problem{}).Part() != nil || Neighbours(nil, both) != nil {
		t.Error("no device has a part or neighbours")
	}
}

func TestAStartWithoutAFiniteCostIsRefused(t *testing.T) {
	g := graphOf(t, xGate(pair(1), 20, 1, 40))
	for _, a := range []float64{1e308, math.Inf(1), math.NaN()} {
		for step := range stepRules {
			start := Pulse{{I: Series{A0: a, Amplitude: []float64{a}, PhaseRad: []float64{0}}}}
			_, err := g.Solve(t.Context(), Settings{Step: step, From: start})
			testenv.WantError(t, err, "starting pulse", `"d2"`)
		}
	}
}

func TestARunawayStepEnds(t *testing.T) {
	s, err := graphOf(t, xGate(pair(1), 20, 2, 40)).Solve(t.Context(),
		Settings{Step: sgd, LearningRate: 1e308, Starts: 1})
	if err != nil || s.Iterations > 10 || !(s.Figures.Infidelity < 1) {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestEveryStepRuleStopsAtACancellation(t *testing.T) {
	g := graphOf(t, xGate(pair(25.4), 50, 5, 30))
	for step := range stepRules {
		ctx, cancel := context.WithCancel(t.Context())
		calls := 0
		progress := func(p Progress) {
			calls++
			if p.Iteration == 1 {
				cancel()
			}
		}

		_, err := g.Solve(ctx, Settings{Step: step, Progress: progress})
		if !errors.Is(err, context.Canceled) || calls != 2 {
			t.Errorf("%s: got %v after %d iterations", step, err, calls)
		}
		cancel()
	}
}

func TestMemoryIsEstimatedBeforeASolve(t *testing.T) {
	p := with(problem(pair(3), named("x", "x"), both, 30, 1, 40, "d1", "d2"),
		func(p *Problem) { p.Robust = Range{1, 100} })
	g := graphOf(t, p)
	settings := Settings{Method: GRAPE, Step: gaussNewton, Slots: 2048, MaxIterations: 1, Starts: 1}
	testenv.WantError(t, g.Check(settings), "GB of memory", "slots")

	// The estimate must cover what a solve that it admits really takes.
	settings.Slots = 128
	s, _, err := g.newSearch(settings)
	if err != nil {
		t.Fatal(err)
	}
	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)

	if err := s.replan(t.Context(), s.draft); err != nil {
		t.Fatal(err)
	}
	n := s.plan.variables()
	workspace, hessian := newCost(s.plan), make([]float64, n*n)
	workspace.Linearize(hessian, make([]float64, n))

	runtime.GC()
	runtime.ReadMemStats(&after)
	runtime.KeepAlive(workspace)

	m := s.plan.memory(g.channels, true)
	if ratio := (m.shared + m.perStart) / float64(after.HeapAlloc-before.HeapAlloc); ratio < 1 || ratio > 1.5 {
		t.Errorf("the estimate is %.2f times the heap", ratio)
	}
}

func TestStayingInTheGroundStateLosesNothing(t *testing.T) {
	stay := Target{From: []complex128{1, 0}, To: []complex128{1, 0}}
	g, s := solve(t, problem(twoLevels(100, 0), stay, []string{"q2"}, 30, 1, 40, "d2"), Settings{})
	b, err := g.Budget(s.Pulse, s.Samples, s.Figures)
	if err != nil || b.Total != 0 || b.DecoherenceByQubit["q2"] != 0 {
		t.Errorf("got %+v, %v", b, err)
	}
}
