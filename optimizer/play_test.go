package optimizer

import (
	"math"
	"math/cmplx"
	"testing"

	"example.com/retune/calibration"
)

func play(t *testing.T, g *Graph, p Pulse, frame *Frame) Figures {
	t.Helper()
	samples, err := g.Sample(p)
	if err != nil {
		t.Fatal(err)
	}
	f, err := g.Play(samples, frame)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func twoLevels(t1US, t2US float64) *calibration.Device {
	return &calibration.Device{
		Qubits: map[string]calibration.Qubit{"q2": {FrequencyGHz: 5, Levels: 2, T1US: t1US, T2US: t2US}},
		Lines:  map[string]calibration.Line{"d2": {Drives: "q2", FullScaleMHz: 50}},
	}
}

func TestSquarePulseFollowsRabisFormula(t *testing.T) {
	const durationNS, driveGHz = 40, 0.01
	for _, detuningGHz := range []float64{0, 0.015} {
		g := graphOf(t, with(xGate(twoLevels(0, 0), durationNS, 0, 0), func(p *Problem) { p.Drives[0].CarrierGHz = 5 + detuningGHz }))
		f := play(t, g, Pulse{{I: Series{A0: 1e3 * driveGHz}}}, nil)
		rabi := math.Hypot(2*driveGHz, detuningGHz)
		flipped := math.Pow(2*driveGHz/rabi*math.Sin(math.Pi*rabi*durationNS), 2)
		if want := 2.0 / 3 * (1 - flipped); math.Abs(f.Infidelity-want) > 1e-5 {
			t.Errorf("detuning %g: infidelity %.7f, want %.7f", detuningGHz, f.Infidelity, want)
		}
	}
}

func TestTraceEndsAtTheEvolution(t *testing.T) {
	for _, name := range []string{"plain", "transfer"} {
		g := graphOf(t, everyNode()[name])
		pulse := g.starter().guess(nil)
		samples, _ := g.Sample(pulse)
		trace, err := g.Trace(samples)
		if err != nil {
			t.Fatal(err)
		}
		got := trace.States[len(trace.States)-1]
		for row, amplitudes := range play(t, g, pulse, nil).Evolution {
			for column, want := range amplitudes {
				if cmplx.Abs(got[column][row]-want) > 1e-9 {
					t.Fatalf("%s: the trace ends at %v, want %v", name, got[column][row], want)
				}
			}
		}
		middle := len(trace.TimeNS) / 2
		if got, want := trace.Delivered[0][middle], pulse[0].At(trace.TimeNS[middle]/20); cmplx.Abs(got-want) > 0.05*cmplx.Abs(want) {
			t.Errorf("%s: %v is delivered, want about %v", name, got, want)
		}
	}
}

func TestDecoherenceOfATwoLevelQubit(t *testing.T) {
	// To first order, any gate of length t loses t/(6·T1) + t/(3·T2), and T2 cannot exceed 2·T1.
	for _, c := range []struct{ t1, t2, want float64 }{{50, 30, 0.04/300 + 0.04/90}, {50, 500, 0.04/300 + 0.04/300}} {
		g, s := solve(t, xGate(twoLevels(c.t1, c.t2), 40, 2, 30), Settings{})
		b, err := g.Budget(s.Pulse, s.Samples, s.Figures)
		if err != nil {
			t.Fatal(err)
		}
		if math.Abs(b.Decoherence/c.want-1) > 1e-3 {
			t.Errorf("T2 of %g µs: %.5g, want %.5g", c.t2, b.Decoherence, c.want)
		}
	}
}

func TestBudgetFindsQuantizationAndLineResidue(t *testing.T) {
	d := twoLevels(100, 100)
	_, s := solve(t, xGate(d, 40, 2, 30), Settings{GoalInfidelity: 1e-9})
	d.Lines["d2"] = calibration.Line{Drives: "q2", FullScaleMHz: 50, Stages: []calibration.Stage{{Kind: "exponential", Amplitude: 0.05, TauNS: 20}}}
	g := graphOf(t, xGate(d, 40, 2, 30))
	samples, _ := g.Sample(s.Pulse)
	residue := play(t, g, s.Pulse, nil).Infidelity
	for i := range samples[0] {
		samples[0][i] -= 0.003
	}
	f, _ := g.Play(samples, nil)
	b, err := g.Budget(s.Pulse, samples, f)
	if err != nil {
		t.Fatal(err)
	}
	if math.Abs(b.LineResidue/residue-1) > 0.05 || math.Abs(b.Quantization/(f.Infidelity-residue)-1) > 0.05 {
		t.Errorf("got %+v, want a residue of %.3g out of %.3g", b, residue, f.Infidelity)
	}
}
