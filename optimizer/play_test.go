package optimizer

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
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

// textbook applies the definition of the infidelity to an evolution and its frame.
func textbook(p Problem, f Figures) float64 {
	before, after := identity(1), identity(1)
	for _, name := range p.modelQubits() {
		z := rotation{1, 0, 0, cmplx.Rect(1, f.Frame.VirtualZRad[name])}.times(f.Frame.After[name].rotation())
		b := f.Frame.Before[name].rotation()
		before, after = before.kron(matrix{2, 2, b[:]}), after.kron(matrix{2, 2, z[:]})
	}
	in, out, _ := p.Target.isometries(len(p.Qubits))
	idle := identity(1 << len(p.Spectators))
	m := out.kron(idle).adjoint().times(after).times(matrixOf(f.Evolution)).times(before).times(in.kron(idle))
	var weight float64
	var trace complex128
	for i, v := range m.data {
		if weight += iq.Abs2(v); i/m.cols == i%m.cols {
			trace += v
		}
	}
	d := float64(m.cols)
	return 1 - (weight+iq.Abs2(trace))/(d*(d+1))
}

func TestFiguresFollowTheirDefinitionAndHaveConverged(t *testing.T) {
	for name, p := range everyNode() {
		g := graphOf(t, p)
		pulse := g.guess(nil).Add(0.05, g.noise(rand.New(rand.NewPCG(4, 4))))
		f := play(t, g, pulse, nil)
		if want := textbook(p, f); math.Abs(f.Infidelity-want) > 1e-5 {
			t.Errorf("%s: infidelity %.8f, by the definition %.8f", name, f.Infidelity, want)
		}
		if again := play(t, g, pulse, &f.Frame); math.Abs(again.Infidelity-f.Infidelity) > 1e-12 {
			t.Errorf("%s: %.12f with the reported frame, and %.12f with the best", name, again.Infidelity, f.Infidelity)
		}

		samples, _ := g.Sample(pulse)
		fine, err := g.newPlayback(samples, func(samples [][]complex128) resolution {
			return g.keep(g.transitions(peaksOf(samples)), true, 0.004)
		})
		if err != nil {
			t.Fatal(err)
		}
		got := slices.Concat(f.Evolution...)
		for i, want := range slices.Concat(fine.figures(g.nominal(), nil).Evolution...) {
			// An amplitude that is off by 1.4e-4 moves no infidelity by more than 1e-6 + 2%.
			if cmplx.Abs(got[i]-want) > 1.4e-4 {
				t.Errorf("%s: amplitude %d is %.6f, and %.6f with every element at 4 ps", name, i, got[i], want)
				break
			}
		}
	}
}

func TestTraceEndsAtTheEvolution(t *testing.T) {
	for _, name := range []string{"plain", "transfer"} {
		g := graphOf(t, everyNode()[name])
		pulse := g.guess(nil)
		samples, _ := g.Sample(pulse)
		trace, err := g.Trace(samples)
		if err != nil {
			t.Fatal(err)
		}
		got := matrixOf(trace.States[len(trace.States)-1])
		for row, amplitudes := range play(t, g, pulse, nil).Evolution {
			for column, want := range amplitudes {
				if cmplx.Abs(got.row(column)[row]-want) > 1e-9 {
					t.Fatalf("%s: the trace ends at %v, want %v", name, got.row(column)[row], want)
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
		if sum := b.Decoherence + b.Leakage + b.Coherent + b.LineResidue + b.Quantization; math.Abs(sum-b.Total) > 1e-15 {
			t.Errorf("the parts add up to %g of %g", sum, b.Total)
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
