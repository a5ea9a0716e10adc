package optimizer_test

import (
	"context"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/optimizer"
)

// The lone qubit of these tests, and the gate that it plays.
const (
	loneFullScaleMHz = 50.0
	loneDurationNS   = 40.0
	loneRateGSPS     = 2.0
	loneSamples      = int(loneDurationNS * loneRateGSPS)

	// piLevel is the share of full scale at which a square pulse has the area of an X gate, a
	// quarter cycle.
	piLevel = 0.25 / (loneDurationNS * loneFullScaleMHz / 1e3)
)

// loneQubit is the named gate on a two-level qubit "q", through its line "d".
func loneQubit(t *testing.T, gate string) optimizer.Problem {
	t.Helper()
	target, err := optimizer.Named(gate)
	if err != nil {
		t.Fatal(err)
	}
	return optimizer.Problem{
		Device: &calibration.Device{
			Qubits: map[string]calibration.Qubit{"q": {FrequencyGHz: 5, Levels: 2}},
			Lines: map[string]calibration.Line{
				"d": {Drives: "q", FullScaleMHz: loneFullScaleMHz},
			},
		},
		Qubits:     []string{"q"},
		Target:     target,
		DurationNS: loneDurationNS,
		Harmonics:  3,
		Drives:     []optimizer.Drive{{Line: "d", SampleRateGSPS: loneRateGSPS, MaxAmplitude: 30}},
	}
}

func mustGraph(t *testing.T, p optimizer.Problem) *optimizer.Graph {
	t.Helper()
	graph, err := optimizer.New(p)
	if err != nil {
		t.Fatal(err)
	}
	return graph
}

func mustPlay(t *testing.T, graph *optimizer.Graph, samples [][]complex128) optimizer.Figures {
	t.Helper()
	figures, err := graph.Play(samples, nil)
	if err != nil {
		t.Fatal(err)
	}
	return figures
}

func mustSample(t *testing.T, graph *optimizer.Graph, pulse optimizer.Pulse) [][]complex128 {
	t.Helper()
	samples, err := graph.Sample(pulse)
	if err != nil {
		t.Fatal(err)
	}
	return samples
}

func squarePulse(level complex128) [][]complex128 {
	return [][]complex128{slices.Repeat([]complex128{level}, loneSamples)}
}

// within checks a value to a relative tolerance.
func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g", what, got, want)
	}
}

// squareXInfidelity is Rabi's formula for a square π pulse with errors of gain and frequency.
// With the best virtual Z, the infidelity is 2/3 of the population that fails to flip.
func squareXInfidelity(gainPercent, detuningKHz float64) float64 {
	resonantGHz := (1 + gainPercent/100) / (2 * loneDurationNS)
	rabiGHz := math.Hypot(resonantGHz, detuningKHz/1e6)
	flip := resonantGHz / rabiGHz * math.Sin(math.Pi*rabiGHz*loneDurationNS)
	return 2.0 / 3 * (1 - flip*flip)
}

func TestDriftsFollowRabisFormula(t *testing.T) {
	ranges := []optimizer.Range{
		{GainPercent: 4},
		{FrequencyKHz: 900},
		{GainPercent: 5, FrequencyKHz: 2500},
	}
	for _, r := range ranges {
		problem := loneQubit(t, "x")
		problem.Robust = r
		graph := mustGraph(t, problem)

		for _, side := range []float64{-1, 1} {
			gain := side * r.GainPercent
			drifted, err := graph.PlayDrifted(squarePulse(piLevel), gain, r.FrequencyKHz)
			if err != nil {
				t.Fatal(err)
			}
			want := squareXInfidelity(gain, r.FrequencyKHz)
			within(t, "the drifted infidelity", drifted.Infidelity, want, 2e-3)
		}

		_, worst, err := graph.PlayRange(squarePulse(piLevel), nil, 1)
		if err != nil {
			t.Fatal(err)
		}
		want := max(
			squareXInfidelity(r.GainPercent, r.FrequencyKHz),
			squareXInfidelity(-r.GainPercent, r.FrequencyKHz),
		)
		within(t, "the worst infidelity", worst, want, 2e-3)
	}
}

func TestAPositiveDriftRaisesTheQubit(t *testing.T) {
	const shiftKHz = 2000
	problem := loneQubit(t, "x")
	problem.Drives[0].CarrierGHz = 5 + 3*shiftKHz/1e6
	figures, err := mustGraph(t, problem).PlayDrifted(squarePulse(piLevel), 0, shiftKHz)
	if err != nil {
		t.Fatal(err)
	}
	within(t, "the infidelity", figures.Infidelity, squareXInfidelity(0, 2*shiftKHz), 2e-3)
}

func TestAFluxPulseTurnsTheQubitByItsCurve(t *testing.T) {
	curveMHz := []float64{6, -20, 8}
	problem := loneQubit(t, "i")
	problem.Drives[0].MaxAmplitude = 1
	problem.Device.Lines["d"] = calibration.Line{
		Kind:         calibration.Flux,
		Drives:       "q",
		FluxCurveMHz: curveMHz,
	}
	graph := mustGraph(t, problem)

	for _, x := range []float64{-0.4, 0.15, 0.8} {
		shiftMHz := curveMHz[0]*x + curveMHz[1]*x*x + curveMHz[2]*x*x*x
		evolution := mustPlay(t, graph, squarePulse(complex(x, 0))).Evolution
		got := cmplx.Phase(evolution[1][1] / evolution[0][0])
		within(t, "the phase of |1⟩", got, -2*math.Pi*shiftMHz/1e3*loneDurationNS, 3e-3)
	}
}

func TestTheRangeOfTheDACIsExact(t *testing.T) {
	const justOver = 1 + 1e-9
	graph := mustGraph(t, loneQubit(t, "x"))

	// I and Q have a DAC each, so the corners of the square are in range.
	for _, level := range []complex128{1 + 1i, -1 - 1i} {
		mustPlay(t, graph, squarePulse(level))
	}
	outside := []complex128{justOver, -justOver, justOver * 1i, -justOver * 1i, cmplx.NaN()}
	for _, level := range outside {
		samples := squarePulse(0)
		samples[0][7] = level
		_, err := graph.Play(samples, nil)
		if err == nil || !strings.Contains(err.Error(), "sample 7") {
			t.Errorf("playing %v gives %v, want an error that names sample 7", level, err)
		}
	}

	mustSample(t, graph, optimizer.Pulse{{Q: optimizer.Series{A0: loneFullScaleMHz / justOver}}})
	_, err := graph.Sample(optimizer.Pulse{{Q: optimizer.Series{A0: loneFullScaleMHz * justOver}}})
	if err == nil {
		t.Error("a pulse above full scale was sampled")
	}
}

func TestOnlyZerosMayFollowTheWindow(t *testing.T) {
	graph := mustGraph(t, loneQubit(t, "x"))
	window := squarePulse(piLevel)[0]
	mustPlay(t, graph, [][]complex128{slices.Concat(window, []complex128{0, 0})})

	for _, wave := range [][]complex128{window[1:], slices.Concat(window, []complex128{0, 0.1})} {
		if _, err := graph.Play([][]complex128{wave}, nil); err == nil {
			t.Errorf("%d samples were played in a window of %d", len(wave), len(window))
		}
	}
}

func TestSamplesAreTakenAtTheMiddleOfEachHold(t *testing.T) {
	const leadNS, offsetGHz = 3, 0.11
	problem := loneQubit(t, "x")
	problem.LeadNS = leadNS
	problem.TailNS = 1.2
	problem.Drives[0].LOGHz = 5 - offsetGHz
	pulse := optimizer.Pulse{{
		I: optimizer.Series{A0: 7, Amplitude: []float64{0, 5}, PhaseRad: []float64{0, 0.4}},
		Q: optimizer.Series{A0: -2},
	}}

	samples := mustSample(t, mustGraph(t, problem), pulse)[0]
	if len(samples) != 89 {
		t.Fatalf("44.2 ns at 2 GS/s took %d samples, want 89", len(samples))
	}
	for k, got := range samples {
		timeNS := (float64(k) + 0.5) / loneRateGSPS
		fraction := (timeNS - leadNS) / loneDurationNS

		var want complex128
		if fraction >= 0 && fraction <= 1 {
			envelopeMHz := complex(7+5*math.Cos(4*math.Pi*fraction+0.4), -2)
			want = envelopeMHz * cmplx.Rect(1/loneFullScaleMHz, 2*math.Pi*offsetGHz*timeNS)
		}
		if cmplx.Abs(got-want) > 1e-9 {
			t.Fatalf("sample %d is %.6f, want %.6f", k, got, want)
		}
	}
}

func TestEachPartOfTheBudgetHasItsClosedForm(t *testing.T) {
	const t1US, t2US = 50, 30
	problem := loneQubit(t, "x")
	problem.Device.Qubits["q"] = calibration.Qubit{
		FrequencyGHz: 5,
		Levels:       2,
		T1US:         t1US,
		T2US:         t2US,
	}
	graph := mustGraph(t, problem)

	// The pulse itself turns 1% too far, and its samples, as if badly rounded, 2% too far.
	pulse := optimizer.Pulse{{I: optimizer.Series{A0: 1.01 * piLevel * loneFullScaleMHz}}}
	samples := squarePulse(1.02 * piLevel)
	budget, err := graph.Budget(pulse, samples, mustPlay(t, graph, samples))
	if err != nil {
		t.Fatal(err)
	}

	ofPulse := squareXInfidelity(1, 0)
	ofSamples := squareXInfidelity(2, 0)
	decoherence := loneDurationNS / 1e3 * (1.0/(6*t1US) + 1.0/(3*t2US))
	within(t, "the coherent part", budget.Coherent, ofPulse, 0.02)
	within(t, "quantization", budget.Quantization, ofSamples-ofPulse, 0.02)
	within(t, "decoherence", budget.Decoherence, decoherence, 3e-3)
	within(t, "the qubit's decoherence", budget.DecoherenceByQubit["q"], decoherence, 3e-3)
	within(t, "the total", budget.Total, ofSamples+decoherence, 3e-3)
	if budget.Leakage > 1e-9 || budget.LineResidue != 0 {
		t.Errorf("two levels on an ideal line have no leakage or residue; got %+v", budget)
	}
}

func TestTheDefaultStartHasItsGatesRotation(t *testing.T) {
	// A virtual Z changes no population, so the share that flips tests the start alone.
	for gate, wantFlipped := range map[string]float64{"x": 1, "sx": 0.5, "sy": 0.5, "h": 0.5} {
		graph := mustGraph(t, loneQubit(t, gate))
		pulse, err := graph.Initial("", 0)
		if err != nil {
			t.Fatal(err)
		}

		figures := mustPlay(t, graph, mustSample(t, graph, pulse))
		flipped := math.Pow(cmplx.Abs(figures.Evolution[1][0]), 2)
		within(t, "the population that "+gate+" flips", flipped, wantFlipped, 1e-3)

		// H is Z·Ry(−π/2), so each of these is one rotation and a virtual Z.
		if figures.Infidelity > 1e-5 {
			t.Errorf("%s starts at %.2g, want the gate itself", gate, figures.Infidelity)
		}
	}
}

func TestASolutionsFiguresAreThoseOfItsRoundedSamples(t *testing.T) {
	const codes = 15
	round := func(_ int, samples []complex128) error {
		for i, v := range samples {
			samples[i] = complex(math.Round(codes*real(v)), math.Round(codes*imag(v))) / codes
		}
		return nil
	}
	problem := loneQubit(t, "x")
	problem.Drives[0].InPhaseOnly = true
	settings := optimizer.Settings{Quantize: round, Starts: 1}
	solution, err := mustGraph(t, problem).Solve(context.Background(), settings)
	if err != nil {
		t.Fatal(err)
	}

	// On resonance and in one quadrature, only the area matters.
	var cycles float64
	for _, v := range solution.Samples[0] {
		if code := real(v) * codes; math.Abs(code-math.Round(code)) > 1e-9 || imag(v) != 0 {
			t.Fatalf("the sample %v is no code of I", v)
		}
		cycles += real(v) * loneFullScaleMHz / 1e3 / loneRateGSPS
	}
	want := 2.0 / 3 * math.Pow(math.Cos(2*math.Pi*cycles), 2)
	if got := solution.Figures.Infidelity; math.Abs(got-want) > 1e-8+0.01*want {
		t.Errorf("the infidelity is %.4g, and that of the samples' area %.4g", got, want)
	}
}
