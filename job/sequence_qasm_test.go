package job_test

import (
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

func TestGatesStartAsEarlyAsTheyCan(t *testing.T) {
	b := newBench(t, transmon(0, 5)+transmon(1, 5.2), "")
	p := b.play(`qubit[2] q; bit[2] c;
		sx q[0]; rz(1) q[0]; sx q[0]; sx q[1];
		barrier q; delay[24dt] q[1]; sx q[1];
		c[0] = measure q[0]; delay[0.1ns] q[0]; sx q[0]; c[1] = measure q[1];`, 1e-5)

	got := fmt.Sprint(p.Sequence, p.Circuit.Measurements, p.WindowNS, p.MarkerSamples)
	want := "[{sx_q0 0} {sx_q0 25} {sx_q1 0} {sx_q1 60} {sx_q0 50.416666667}] " +
		"[{q0 c[0] 50} {q1 c[1] 85}] 85 48"
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestALastRotationIsTheLastVirtualZ(t *testing.T) {
	b := newBench(t, transmon(0, 5)+transmon(1, 5.2), "")
	plain, turned := b.play("sx $0;", 1e-5), b.play("sx $0; rz(0.5) $0; t $1;", 1e-5)

	added := math.Remainder(turned.VirtualZRad["q0"]-plain.VirtualZRad["q0"], 2*math.Pi)
	if math.Abs(added-0.5) > 1e-6 || math.Abs(turned.VirtualZRad["q1"]-math.Pi/4) > 1e-9 {
		t.Errorf("the virtual Z is %v, and without the rotations %v", turned.VirtualZRad,
			plain.VirtualZRad)
	}
}

func TestCircuitsThatCannotBePlayedAreNamed(t *testing.T) {
	b := newBench(t, transmon(0, 5)+transmon(1, 5.2), "")
	for circuit, parts := range map[string][]string{
		"sx $0;\nh $1;":                          {"c.qasm:2: ", `"h" on q1`, "sx_q1"},
		"gate g a, b { cz a, b; }\n\ng $0, $1;":  {"c.qasm:3: ", `"g" on q0, q1`},
		"sx $2;":                                 {"c.qasm:1: ", `no qubit "q2"`, "--qubits q0,q1"},
		"rz(1) $0;":                              {"no gate that takes a pulse"},
		"sx $0; delay[1s] $0;":                   {"over the limit of 16777216"},
		"sx $0; delay[1e308s] $0; sx $0; sx $0;": {"over the limit of 16777216"},
	} {
		_, err := b.try(circuit)
		testenv.WantError(t, err, parts...)
	}

	_, err := job.Sequence("whole", []job.Step{{Task: b.Tasks[0]}, {}}, 0)
	testenv.WantError(t, err, "gate 1", "no pulse")
}

func TestADefinedGatePlaysItsBody(t *testing.T) {
	b := newBench(t, transmon(0, 5), "")
	p := b.play("gate hadamard a { s a; sx a; s a; } gate turn a { h a; x a; h a; } hadamard $0; "+
		"turn $0;", 1e-5)
	if len(p.Sequence) != 1 {
		t.Errorf("it plays %v", p.Sequence)
	}
}

func TestALinesMemoryIsUndoneAcrossGates(t *testing.T) {
	b := benchOf(t, testenv.Root("examples/circuit/job.toml"))
	b.play(strings.Repeat("cz $0, $1;", 10), 1e-4)

	risk, filters := riskOf(b.pulse("cz"), "line_memory"), b.pulse("cz").InCircuit.Filters["z0"]
	if risk.Times != 10 || risk.Infidelity < 0.01 || len(filters) != 2 {
		t.Errorf("the gate has the risk %+v and the filters %+v", risk, filters)
	}

	_, err := b.try(strings.Repeat("cz $0, $1;", 2000))
	testenv.WantError(t, err, `line "z0"`, "leaves the DAC's range at", "× cz", "bias tee")
}

func TestAShortSequenceIsNoWorseThanItsGates(t *testing.T) {
	b := benchOf(t, testenv.Root("examples/line/job.toml"))
	p, err := b.Join(t.Context(), []string{"x", "x"}, job.SequenceOptions{Name: "twice"})
	if err != nil || p.Infidelity > 5e-6 || p.WindowNS != 120 {
		t.Fatalf("got %v, %+v", err, p)
	}
}

func TestAnEchoIsUndoneUnderTheNextGate(t *testing.T) {
	const echo = `stages = [{ kind = "reflection", amplitude = 0.1, delay_ns = 14 }]`
	b := newBench(t, transmon(0, 5)+echo, "")
	b.play(randomCircuit(1, 1, 40), 5e-5)
}

func TestCrosstalkIsCancelledAtAnyPhaseAndTiming(t *testing.T) {
	device := transmon(0, 5) + leakFrom("d1", 0.7) + transmon(1, 5.06) + leakFrom("d0", -1.9)
	for _, more := range []string{"", coupling(0, 1, 0.3)} {
		b := newBench(t, device+more, "")
		b.play(randomCircuit(2, 2, 10, "", "delay[7dt] q[0];"), 3e-5)
		if alone := b.play("sx $0;", 2e-6); len(alone.Drives) != 2 {
			t.Errorf("one gate plays on %d line(s)", len(alone.Drives))
		}
	}

	// Without the victim's line the leak stays, and the gate's own result had said by how much.
	b := newBench(t, device, "")
	jobText := strings.Replace(benchJob, `"*" = { instrument = "awg"`,
		`d0 = { instrument = "awg", outputs = [1, 2]`, 1)
	unwired := benchOf(t, write(t, filepath.Dir(b.file), "job.toml", jobText+"spectators = []\n"))
	p := unwired.play("sx $0;", 1e-3)
	wantNote(t, p, `into "d1" is not cancelled`)
	wantRisk(t, unwired.pulse("sx_q0"), "crosstalk", p.Infidelity, 0.01)
}

func TestFluxCrosstalkIsCancelled(t *testing.T) {
	victim := transmon(2, 6) + `[lines.z2]
kind = "flux"
drives = "q2"
flux_curve_mhz = [-400]
stages = [
  { kind = "crosstalk", from = "z", amplitude = 0.05 },
  { kind = "exponential", amplitude = -0.1, tau_ns = 90 },
]
`
	b := newBench(t, swappingPair+victim, pairGate("iswap", `"iswap"`, `lines = ["z"]`))
	b.play("iswap $0, $1; iswap $0, $1; sx $2; sx $2; sx $2; sx $2;", 2e-5)
}

func riskOf(p *job.Pulse, effect string) (last job.Risk) {
	if p.InCircuit == nil {
		return last
	}
	for _, risk := range p.InCircuit.Risks {
		if risk.Effect == effect {
			last = risk
		}
	}
	return last
}

func wantRisk(t *testing.T, p *job.Pulse, effect string, want, share float64) {
	t.Helper()
	risk := riskOf(p, effect)
	if math.Abs(risk.Infidelity-want) > share*want {
		t.Errorf("%s: got %+v, want %.3g", effect, risk, want)
	}
	wantNote(t, p, risk.Message)
}

func TestAGateWarnsOfItsOscillator(t *testing.T) {
	b := newBench(t, transmon(0, 5), "")
	if in := b.pulse("sx_q0").InCircuit; in != nil {
		t.Errorf("a gate on a plain line has %+v", in)
	}

	// 110 MHz for 25 ns is three quarters of a turn, and SY is half-way from SX: |Tr M|² = 1.
	jobText := strings.Replace(benchJob, `"awg" }`, `"awg", lo_ghz = 4.89 }`, 1)
	offset := benchOf(t, write(t, filepath.Dir(b.file), "job.toml", jobText))
	wantRisk(t, offset.pulse("sx_q0"), "fixed_oscillator", 1-(2+1.0)/6, 0.01)
	offset.play(randomCircuit(1, 1, 10), 1e-5)
}

func costsOf(t *testing.T, b *bench, circuit string) (*job.Result, error) {
	t.Helper()
	_, err := b.try(circuit)
	var missed *job.SequenceError
	if !errors.As(err, &missed) {
		t.Fatalf("got %v", err)
	}
	return missed.Result, err
}

func TestTheGuardNamesWhatCostsTheMost(t *testing.T) {
	b := newBench(t, transmon(0, 5)+transmon(1, 5.4)+coupling(0, 1, 5), "")
	r, err := costsOf(t, b, "sx $0; delay[1us] $0, $1; sx $0;")
	testenv.WantError(t, err, "0.002 allowed to its 2 gate(s)",
		"the ZZ of q0 and q1 while they wait")
	if cost := r.Circuit.Costs[0]; math.Abs(cost.Infidelity/r.Infidelity-1) > 0.2 {
		t.Errorf("%+v is not the most of %g", cost, r.Infidelity)
	}

	drifted := newBench(t, transmon(0, 5.003), "")
	drifted.solved["sx_q0"] = newBench(t, transmon(0, 5), "").pulse("sx_q0")
	r, err = costsOf(t, drifted, strings.Repeat("sx $0; s $0;", 100))
	testenv.WantError(t, err, "sx_q0, which does not fit this calibration", "optimize it")
	if math.Abs(r.Circuit.Limit-0.05) > 1e-9 {
		t.Errorf("100 gates may have %g", r.Circuit.Limit)
	}

	side := newBench(t, transmon(0, 5)+transmon(1, 5.15)+coupling(0, 1, 8), "")
	_, err = costsOf(t, side, randomCircuit(1, 2, 30))
	testenv.WantError(t, err, "sx_q0 and sx_q1 side by side")
}

func TestManyQubitsAreExactIfApartAndAnEstimateIfLinked(t *testing.T) {
	var apart, chain string
	for q := range 8 {
		apart += transmon(q, 5+0.45*float64(q%2)+0.03*float64(q))
		if q > 0 {
			chain += coupling(q-1, q, 3)
		}
	}
	circuit := randomCircuit(1, 8, 6)

	if p := newBench(t, apart, "").play(circuit, 1e-4); p.Circuit.Estimate != "" {
		t.Errorf("it is an estimate: %s", p.Circuit.Estimate)
	}
	p := newBench(t, apart+chain, "").play(circuit, 0.01)
	wantNote(t, p, "estimate: 8 qubit(s)")

	// Couplings of a hertz change nothing, but make the four pairs too many to simulate whole.
	var pairs, links string
	for q := 0; q < 8; q += 2 {
		pairs += coupling(q, q+1, 3)
		links += coupling(q+1, (q+2)%8, 1e-6)
	}
	exact := newBench(t, apart+pairs, "").play(circuit, 0.01)
	estimated := newBench(t, apart+pairs+links, "").play(circuit, 0.01)
	if exact.Circuit.Estimate != "" || math.Abs(estimated.Infidelity/exact.Infidelity-1) > 0.02 {
		t.Errorf("%g is estimated as %g", exact.Infidelity, estimated.Infidelity)
	}
}

func TestDecoherenceOfASequence(t *testing.T) {
	b := newBench(t, strings.Replace(transmon(0, 5), "levels", "t1_us = 20\nt2_us = 10\nlevels", 1),
		"")
	p := b.play("sx $0; delay[975ns] $0;", 1e-5)
	want := (3 - math.Exp(-1.0/20) - 2*math.Exp(-1.0/10)) / 6
	if math.Abs(p.Budget.Total/want-1) > 1e-3 {
		t.Errorf("got %+v, want %g", p.Budget, want)
	}
}

func TestAGateOfAFewPeriodsWaitsForItsCarrier(t *testing.T) {
	device := strings.Replace(transmon(0, 0.163), "anharmonicity_mhz = -250\nlevels = 3",
		"fluxonium = { ec_ghz = 1.08, el_ghz = 0.64 }", 1)
	folder := t.TempDir()
	write(t, folder, "device.toml", "hamiltonian = \"circuit\"\n"+device+"couples = \"flux\"\n")
	b := benchOf(t, write(t, folder, "job.toml",
		strings.Replace(benchJob, "ns = 25", "ns = 10", 1)))

	atRandomPhases := b.pulse("sx_q0").CarrierPhaseInfidelity
	if p := b.play(randomCircuit(1, 1, 8), atRandomPhases); p.Infidelity > 1e-4 {
		t.Errorf("it plays at %g", p.Infidelity)
	}
}

func TestASequenceKeepsTheWiringsSignOfQ(t *testing.T) {
	folder := t.TempDir()
	write(t, folder, "device.toml", transmon(0, 5))
	b := benchOf(t, write(t, folder, "job.toml",
		strings.Replace(benchJob, `"awg" }`, `"awg", q_sign = -1 }`, 1)))
	if line := b.play("sx $0;", 1e-5).Stack.Lines["d0"]; line.QSign != -1 || line.FrameOf != "q0" {
		t.Errorf("the stack is told %+v", line)
	}
}
