package optimizer

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"reflect"
	"strings"
	"testing"

	"example.com/retune/calibration"
)

func TestDefaultSettingsReach(t *testing.T) {
	for _, c := range reachables() {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			_, s := solve(t, c.problem, Settings{EnoughInfidelity: c.limit / 4})
			if s.figure() > c.limit {
				t.Errorf("reached %.3g, want %g", s.figure(), c.limit)
			}
			for i, e := range s.Pulse {
				bound := c.problem.Drives[i].MaxAmplitude
				if end := cmplx.Abs(e.At(0)) + cmplx.Abs(e.At(1)); end > 1e-12*bound {
					t.Errorf("the ends are at %g", end)
				}
				for k := range 4001 {
					if v := e.At(float64(k) / 4000); max(math.Abs(real(v)), math.Abs(imag(v))) > min(bound, e.Shape(bound).Peak*(1+1e-9)) {
						t.Fatalf("%v is past the bound %g or the reported peak %g", v, bound, e.Shape(bound).Peak)
					}
				}
			}
		})
	}
}

func TestEveryMethodAndRuleDescends(t *testing.T) {
	p := with(xGate(pair(1, calibration.Stage{Kind: "lowpass", CutoffMHz: 300}), 20, 3, 40), func(p *Problem) { p.TailNS, p.SettleNS = 3, 5 })
	for _, method := range []string{Fourier, COCOA, GRAPE, CRAB} {
		for _, step := range []string{gaussNewton, "adam", "sgd", "lbfgs"} {
			_, s := solve(t, p, Settings{Method: method, Step: step, Start: "random", Starts: 1, GoalInfidelity: 2e-3})
			if s.Stop != "goal" || s.History[0] < 0.05 {
				t.Errorf("%s with %s: from %.2g to %.2g, stopped by %q", method, step, s.History[0], s.Figures.Infidelity, s.Stop)
			}
			if slotted := method == GRAPE || method == CRAB; slotted != (s.Pulse[0].Shape(30).OutOfBand > 0) {
				t.Errorf("%s has %g of its power out of band", method, s.Pulse[0].Shape(30).OutOfBand)
			}
		}
	}
}

func TestThePapersThreeStoppingRules(t *testing.T) {
	for want, s := range map[string]Settings{
		"goal":       {GoalInfidelity: 5e-3},
		"gradient":   {GradientTolerance: 1e-3},
		"iterations": {MaxIterations: 5},
	} {
		s.Method, s.Starts = COCOA, 1
		if _, got := solve(t, xGate(pair(25.4), 50, 5, 30), s); got.Stop != want {
			t.Errorf("stopped by %q, want %q", got.Stop, want)
		}
	}
}

func TestWorkersDoNotChangeTheSamples(t *testing.T) {
	for _, name := range []string{"two", "robust", "local"} {
		_, one := solve(t, everyNode()[name], Settings{Workers: 1, Starts: 6, MaxIterations: 15})
		_, many := solve(t, everyNode()[name], Settings{Workers: 5, Starts: 6, MaxIterations: 15})
		if !reflect.DeepEqual(one, many) {
			t.Errorf("%s: %g on one worker and %g on five", name, one.Figures.Infidelity, many.Figures.Infidelity)
		}
	}
}

func TestWarmStart(t *testing.T) {
	_, cold := solve(t, xGate(pair(25.4), 50, 5, 30), Settings{})
	drifted := pair(25.4)
	drifted.Lines["d2"] = calibration.Line{Drives: "q2", FullScaleMHz: 60.6}
	drifted.Qubits["q1"] = transmon(5.272, -220, 4)
	if _, warm := solve(t, xGate(drifted, 50, 5, 30), Settings{From: cold.Pulse}); warm.Stop != "goal" || warm.Iterations > 3 {
		t.Errorf("stopped by %q after %d iterations", warm.Stop, warm.Iterations)
	}
}

func TestCancellation(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	calls := 0
	_, err := graphOf(t, xGate(pair(25.4), 50, 5, 30)).Solve(ctx, Settings{Progress: func(Progress) { calls++; cancel() }})
	if !errors.Is(err, context.Canceled) || calls != 1 {
		t.Errorf("got %v after %d iterations", err, calls)
	}
}

func TestHintsNameTheCause(t *testing.T) {
	weak := pair(1)
	weak.Lines["d2"] = calibration.Line{Drives: "q2", FullScaleMHz: 5}
	fourBits := func(_ int, samples []complex128) error {
		for i, v := range samples {
			samples[i] = complex(math.Round(7*real(v))/7, math.Round(7*imag(v))/7)
		}
		return nil
	}
	for want, c := range map[string]struct {
		p        Problem
		quantize func(int, []complex128) error
	}{
		"max_amplitude_mhz": {p: xGate(pair(1), 20, 3, 5)},
		"DAC's range":       {p: xGate(weak, 20, 3, 40)},
		"more bits":         {xGate(pair(1), 20, 5, 40), fourBits},
		"robust range":      {p: with(xGate(pair(1), 20, 2, 40), func(p *Problem) { p.Robust = Range{GainPercent: 30} })},
		"up_to":             {p: with(xGate(pair(25.4), 50, 5, 30), func(p *Problem) { p.UpTo = UpToNothing })},
		"tail_ns":           {p: xGate(pair(1, calibration.Stage{Kind: "reflection", Amplitude: 0.3, DelayNS: 25}), 20, 1, 40)},
	} {
		if _, s := solve(t, c.p, Settings{Starts: 1, Quantize: c.quantize}); s.Stop == "goal" || !strings.Contains(s.Hint, want) {
			t.Errorf("stopped by %q with the hint %q, want one about %s", s.Stop, s.Hint, want)
		}
	}
}

func TestRefusals(t *testing.T) {
	base := func(change func(*Problem)) Problem { return with(xGate(pair(25.4), 50, 5, 30), change) }
	for want, c := range map[string]struct {
		p Problem
		s Settings
	}{
		"not unitary":            {p: base(func(p *Problem) { p.Target = Target{Unitary: [][]complex128{{1, 1}, {0, 1}}} })},
		"need 2×2":               {p: base(func(p *Problem) { p.Target = named("cz") })},
		"normalize":              {p: base(func(p *Problem) { p.Target = Target{From: []complex128{1, 1}, To: []complex128{1, 0}} })},
		"the sample rate allows": {p: base(func(p *Problem) { p.Harmonics = 60 })},
		"move lo_ghz":            {p: base(func(p *Problem) { p.Drives[0].LOGHz = 3 })},
		"no qubit \"q9\"":        {p: base(func(p *Problem) { p.Spectators = []string{"q9"} })},
		"nor a spectator":        {p: base(func(p *Problem) { p.Spectators, p.Drives[0].Line = nil, "d1" })},
		"states, over the limit": {p: with(xGate(star(4), 35, 4, 25), func(p *Problem) {
			p.Device.Qubits["a"], p.Device.Qubits["q2"], p.Device.Qubits["b"] = transmon(5.09, -340, 40), transmon(5, -340, 40), transmon(4.87, -340, 40)
			p.Qubits, p.Spectators = []string{"q2", "a", "b"}, nil
		})},
		"are its times in ns": {p: base(func(p *Problem) { p.DurationNS = 1e9 })},
		"unknown method":      {base(func(*Problem) {}), Settings{Method: "krotov"}},
		"speed limit":         {problem(cavity(), named("cx0"), both, 24, 9, 30, "d2"), Settings{Start: "swipht"}},
	} {
		g, err := New(c.p)
		if err == nil {
			err = g.Check(c.s)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestStartsAreRoughlyTheirGates(t *testing.T) {
	lone := star(0)
	for _, c := range []struct {
		start string
		p     Problem
		limit float64
	}{
		{"", problem(lone, named("sy"), []string{"q2"}, 30, 4, 40, "d2"), 1e-5},
		{"gaussian", xGate(lone, 20, 4, 40), 1e-2},
		{"drag", xGate(lone, 20, 4, 40), 1e-4},
		{"slepian", xGate(lone, 20, 4, 40), 1e-2},
		{"swipht", with(problem(cavity(), named("cx0"), both, 35.4, 9, 30, "d2"), func(p *Problem) { p.UpTo = UpToLocal }), 1e-2},
	} {
		g := graphOf(t, c.p)
		pulse, err := g.Initial(c.start, 0)
		if err != nil {
			t.Fatal(err)
		}
		if f := play(t, g, pulse, nil); f.Infidelity > c.limit {
			t.Errorf("%q starts at %.2g, want below %g", c.start, f.Infidelity, c.limit)
		}
	}
}

func TestSensitiveDirectionsPredictTheCost(t *testing.T) {
	g, s := solve(t, xGate(pair(25.4), 50, 5, 30), Settings{GoalInfidelity: 1e-8})
	directions, err := g.Sensitive(s.Pulse)
	if err != nil {
		t.Fatal(err)
	}
	for _, d := range directions[:4] {
		const want = 1e-4
		if got := play(t, g, s.Pulse.Add(math.Sqrt(want/d.Curvature), d.Step), nil).Infidelity; math.Abs(got/want-1) > 0.1 {
			t.Errorf("a step for %g costs %.3g", want, got)
		}
	}
}
