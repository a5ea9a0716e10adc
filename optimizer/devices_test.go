package optimizer

import (
	"context"
	"testing"

	"example.com/retune/calibration"
)

func transmon(ghz, anharmonicityMHz float64, levels int) calibration.Qubit {
	return calibration.Qubit{FrequencyGHz: ghz, AnharmonicityMHz: anharmonicityMHz, Levels: levels}
}

func coupling(a, b string, mhz float64, form string) calibration.Coupling {
	return calibration.Coupling{Between: []string{a, b}, StrengthMHz: mhz, Form: form}
}

// pair is the paper's directly coupled device, with the given stages on the line d2.
func pair(couplingMHz float64, stages ...calibration.Stage) *calibration.Device {
	return &calibration.Device{
		Frequencies: calibration.Bare,
		Qubits:      map[string]calibration.Qubit{"q1": transmon(5.27, -220, 4), "q2": transmon(4.67, -220, 4)},
		Couplings:   []calibration.Coupling{coupling("q1", "q2", couplingMHz, calibration.Full)},
		Lines:       map[string]calibration.Line{"d1": {Drives: "q1", FullScaleMHz: 60}, "d2": {Drives: "q2", FullScaleMHz: 60, Stages: stages}},
	}
}

func slowLine() []calibration.Stage {
	return []calibration.Stage{
		{Kind: "lowpass", CutoffMHz: 200}, {Kind: "exponential", Amplitude: -0.08, TauNS: 12}, {Kind: "reflection", Amplitude: 0.1, DelayNS: 3.7},
	}
}

func cavity() *calibration.Device {
	return &calibration.Device{
		Frequencies: calibration.Bare,
		Qubits:      map[string]calibration.Qubit{"q1": transmon(6.2, -350, 4), "q2": transmon(6.8, -350, 4)},
		Resonators:  map[string]calibration.Resonator{"bus": {FrequencyGHz: 7.15}},
		Couplings:   []calibration.Coupling{coupling("q1", "bus", 250, ""), coupling("q2", "bus", 250, "")},
		Lines:       map[string]calibration.Line{"d2": {Drives: "q2", FullScaleMHz: 60}},
	}
}

// star is the qubit q2 with weakly coupled neighbours.
func star(neighbours int) *calibration.Device {
	d := &calibration.Device{
		Qubits: map[string]calibration.Qubit{"q2": transmon(5, -340, 3)},
		Lines:  map[string]calibration.Line{"d2": {Drives: "q2", FullScaleMHz: 70}},
	}
	for i, ghz := range []float64{5.09, 4.87, 5.16, 4.93}[:neighbours] {
		name := string(rune('a' + i))
		d.Qubits[name] = transmon(ghz, -340, 3)
		d.Couplings = append(d.Couplings, coupling("q2", name, 2, ""))
	}
	return d
}

// crossResonance is a CNOT, up to local rotations, on qubits 0 and 1 of IBM Manila as they were on 2024-05-27.
func crossResonance() Problem {
	d := &calibration.Device{
		Qubits:    map[string]calibration.Qubit{"q1": transmon(4.962356, -344.63, 3), "q2": transmon(4.837873, -345.28, 3)},
		Couplings: []calibration.Coupling{coupling("q1", "q2", 1.8853, "")},
		Lines:     map[string]calibration.Line{"d1": {Drives: "q1", FullScaleMHz: 76}, "d2": {Drives: "q2", FullScaleMHz: 76}},
	}
	return with(problem(d, named("cx"), both, 220, 6, 50, "d1", "d2"), func(p *Problem) { p.UpTo, p.Drives[0].CarrierOf = UpToLocal, "q2" })
}

// tunable is a pair in which the flux line z pulls q1 down towards q2.
func tunable(stages ...calibration.Stage) *calibration.Device {
	return &calibration.Device{
		Qubits:    map[string]calibration.Qubit{"q1": transmon(5.4, -220, 3), "q2": transmon(4.9, -220, 3)},
		Couplings: []calibration.Coupling{coupling("q1", "q2", 12, "")},
		Lines:     map[string]calibration.Line{"z": {Kind: calibration.Flux, Drives: "q1", FluxCurveMHz: []float64{0, -900}, Stages: stages}},
	}
}

func named(names ...string) Target {
	t, err := Named(names...)
	if err != nil {
		panic(err)
	}
	return t
}

func problem(d *calibration.Device, target Target, qubits []string, durationNS float64, harmonics int, bound float64, lines ...string) Problem {
	p := Problem{Device: d, Qubits: qubits, Spectators: Neighbours(d, qubits), Target: target, DurationNS: durationNS, Harmonics: harmonics}
	for _, line := range lines {
		p.Drives = append(p.Drives, Drive{Line: line, SampleRateGSPS: 2.4, MaxAmplitude: bound})
	}
	return p
}

var both = []string{"q1", "q2"}

func xGate(d *calibration.Device, durationNS float64, harmonics int, boundMHz float64) Problem {
	return problem(d, named("x"), []string{"q2"}, durationNS, harmonics, boundMHz, "d2")
}

func with(p Problem, change func(*Problem)) Problem {
	change(&p)
	return p
}

func graphOf(t testing.TB, p Problem) *Graph {
	t.Helper()
	g, err := New(p)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

func solve(t testing.TB, p Problem, s Settings) (*Graph, *Solution) {
	t.Helper()
	g := graphOf(t, p)
	solution, err := g.Solve(context.Background(), s)
	if err != nil {
		t.Fatal(err)
	}
	return g, solution
}

type reachable struct {
	name    string
	problem Problem
	limit   float64
}

// reachables are gates with the infidelity that default settings must reach.
func reachables() []reachable {
	return []reachable{
		{"x", xGate(pair(25.4), 50, 5, 30), 1e-6},
		{"x_real", with(xGate(pair(25.4), 50, 5, 30), func(p *Problem) { p.Drives[0].InPhaseOnly = true }), 1e-4},
		{"xx", problem(pair(25.4), named("x", "x"), both, 50, 5, 30, "d1", "d2"), 1e-4},
		{"weak", xGate(pair(1), 20, 5, 40), 1e-6},
		{"strong", xGate(pair(100), 40, 5, 40), 1e-5},
		{"line", with(xGate(pair(25.4, slowLine()...), 50, 5, 30), func(p *Problem) { p.TailNS = 10 }), 1e-6},
		{"cnot", problem(cavity(), named("cx0"), both, 35.4, 9, 30, "d2"), 1e-5},
		{"cnot_fast", problem(cavity(), named("cx0"), both, 26, 9, 30, "d2"), 2e-4},
		{"cavity_x", xGate(cavity(), 70, 5, 20), 1e-5},
		{"robust", with(xGate(pair(25.4), 80, 6, 40), func(p *Problem) { p.Robust = Range{2, 100} }), 1e-5},
		{"local", with(problem(cavity(), named("cx"), both, 35.4, 9, 30, "d2"), func(p *Problem) { p.UpTo = UpToLocal }), 1e-5},
		{"transfer", problem(pair(25.4), Target{From: []complex128{0.6, 0.8i}, To: []complex128{0, 1}}, []string{"q2"}, 50, 5, 30, "d2"), 1e-6},
		{"cz", problem(tunable(), named("cz"), both, 50, 8, 0.8, "z"), 1e-5},
		{"cross_resonance", crossResonance(), 1e-5},
		{"three_neighbours", xGate(star(3), 35, 4, 25), 1e-4},
	}
}
