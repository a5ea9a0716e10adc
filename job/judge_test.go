package job_test

import (
	"encoding/json"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

type replayed struct {
	Infidelity      float64
	WithBestZ       float64 `json:"infidelity_with_best_z"`
	Peak            float64 `json:"peak_of_full_scale"`
	PeakAfterWindow float64 `json:"peak_after_window"`
}

// replay publishes a pulse and returns what replay.py makes of it under each calibration.
func replay(t *testing.T, jobFile string, p *job.Pulse, calibrations ...string) []replayed {
	t.Helper()
	return replayWith(t, "replay.py", jobFile, p, calibrations...)
}

func replayWith(t *testing.T, tool, jobFile string, p *job.Pulse, calibrations ...string) (figures []replayed) {
	t.Helper()
	out, args := t.TempDir(), []string{testenv.Shared(t, "tools", tool)}
	if err := p.Publish(out); err != nil {
		t.Fatal(err)
	}
	for _, c := range calibrations {
		args = append(args, jobFile, out, p.Gate, c)
	}
	if err := json.Unmarshal(testenv.RunPython(t, "testdata/replay_all.py", args...), &figures); err != nil {
		t.Fatal(err)
	}
	return figures
}

// wantTrue holds a pulse to a limit, and its reported figure to the replayed one.
func wantTrue(t *testing.T, jobFile string, p *job.Pulse, limit float64) {
	t.Helper()
	j, _ := job.Load(jobFile)
	r := replay(t, jobFile, p, j.Source().Path)[0]
	t.Logf("reported %.3e, replayed %.3e", p.Infidelity, r.Infidelity)
	if r.Infidelity > limit || math.Abs(p.Infidelity-r.Infidelity) > 1e-6+0.02*r.Infidelity || r.Peak > 1 || r.PeakAfterWindow > 0 {
		t.Errorf("reported %.3g, replayed %+v, limit %g", p.Infidelity, r, limit)
	}
}

func needJudges(t *testing.T) {
	testenv.Shared(t)
	testenv.Python(t)
	t.Parallel()
}

func TestAcceptanceCasesUnderReplay(t *testing.T) {
	for name, limit := range map[string]float64{
		"direct/x": 2e-6, "weak/x": 2e-6, "line/x": 2e-6, "strong/x": 1e-5, "direct/x_real": 1e-4, "direct/xx": 1e-4,
		"cavity/cnot": 1e-5, "cavity/x": 1e-5, "cavity/cnot_fast": 2e-4, "measured/x": 3e-5, "measured/sx": 3e-5,
		"direct/x/cocoa": 1e-4, "direct/x/grape": 1e-3, "direct/x/crab": 1e-3, "line/x/cocoa": 1e-4, "line/x/grape": 1e-3,
	} {
		t.Run(name, func(t *testing.T) {
			needJudges(t)
			parts := append(strings.Split(name, "/"), "")
			file := testenv.Shared(t, "cases", parts[0], "job.toml")
			task := taskOf(t, file, parts[1])
			gate := task.Gate
			gate.Method = parts[2]
			wantTrue(t, file, solve(t, task.With(gate)), limit)
		})
	}
}

func TestRobustCaseOverItsRangeUnderReplay(t *testing.T) {
	needJudges(t)
	file := testenv.Shared(t, "cases/robust/job.toml")
	p, device := solve(t, taskOf(t, file, "x")), read(t, testenv.Shared(t, "cases/direct/device.toml"))
	var drifted []string
	for _, gain := range []float64{-2, -1, 0, 1, 2} {
		for _, khz := range []float64{-100, 0, 100} {
			moved := strings.NewReplacer("= 60", fmt.Sprint("= ", 60+0.6*gain), "4.670", fmt.Sprint(4.67+khz/1e6)).Replace(device)
			drifted = append(drifted, write(t, t.TempDir(), "device.toml", moved))
		}
	}
	var worst float64
	for _, r := range replay(t, file, p, drifted...) {
		worst = max(worst, r.WithBestZ)
	}
	if t.Logf("reported %.3e, replayed %.3e", p.WorstInfidelity, worst); worst > 1e-5 || math.Abs(worst-p.WorstInfidelity) > 1e-6 {
		t.Errorf("the worst is %.3g, and %.3g was reported", worst, p.WorstInfidelity)
	}
}

func TestEchoAndDelayGivenOnlyAsTouchstone(t *testing.T) {
	needJudges(t)
	folder, sweep := t.TempDir(), "# MHz S RI R 50\n"
	for mhz := 3500.0; mhz <= 6000; mhz += 2 {
		s21 := cmplx.Rect(0.4, -2*math.Pi*mhz*0.0473) * (1 + cmplx.Rect(0.3, -2*math.Pi*mhz*0.0061))
		sweep += fmt.Sprintln(mhz, 0, 0, real(s21), imag(s21), 0.001, 0, 0, 0)
	}
	write(t, folder, "echo.s2p", sweep)
	write(t, folder, "device.toml", pair+"[[lines.d2.stages]]\nkind = \"touchstone\"\nfile = \"echo.s2p\"\n")
	file := write(t, folder, "job.toml", strings.Replace(xJob, "[1, 2]", "[1, 2], lo_ghz = 4.8", 1)+"lead_ns = 2.5\ntail_ns = 20\n")
	p := solve(t, taskOf(t, file, "x"))
	if wantTrue(t, file, p, 3e-5); math.Abs(p.Drives[0].DelayNS-47.3) > 0.05 {
		t.Errorf("the delay is %v ns", p.Drives[0].DelayNS)
	}
}

// randomCase returns a device and a job with one gate, g.
func randomCase(seed uint64) (device, jobText string) {
	rng := rand.New(rand.NewPCG(seed, 7))
	between := func(low, high float64) float64 { return low + (high-low)*rng.Float64() }
	pick := func(choices ...string) string { return choices[rng.IntN(len(choices))] }
	ghz := between(4, 7)
	device = fmt.Sprintf("frequencies = %q\n", pick("bare", "dressed"))
	for i, offset := range []float64{0, between(0.08, 0.7) * float64(1-2*rng.IntN(2))} {
		device += fmt.Sprintf("[qubits.q%d]\nfrequency_ghz = %v\nanharmonicity_mhz = %v\nlevels = %s\n", i, ghz+offset, between(-340, -180), pick("2", "3", "3", "4", "5"))
	}
	device += fmt.Sprintf("[[couplings]]\nbetween = [\"q0\", \"q1\"]\nstrength_mhz = %v\nform = %q\n", between(1, 12), pick("exchange", "full"))
	if rng.IntN(4) == 0 {
		device += fmt.Sprintf("[resonators.r]\nfrequency_ghz = %v\nanharmonicity_mhz = -90\nlevels = 3\n[[couplings]]\nbetween = [\"r\", \"q0\"]\nstrength_mhz = 60\n", ghz+1.5)
	}
	device += fmt.Sprintf("[lines.d]\ndrives = \"q0\"\nfull_scale_mhz = %v\n", between(50, 150))
	oscillator := pick("", fmt.Sprint(", lo_ghz = ", ghz+between(0.03, 0.25)), fmt.Sprint(", lo_ghz = ", ghz-between(0.03, 0.25)))
	for _, stage := range []string{
		fmt.Sprint(`"lowpass"`, "\ncutoff_mhz = ", between(150, 600)), fmt.Sprint(`"highpass"`, "\ntau_ns = ", between(50, 200)),
		fmt.Sprint(`"exponential"`, "\namplitude = ", between(-0.15, 0.15), "\ntau_ns = ", between(2, 40)),
		fmt.Sprint(`"reflection"`, "\namplitude = ", between(-0.2, 0.2), "\ndelay_ns = ", between(0.5, 12)),
	} {
		if rng.IntN(2) == 0 {
			device += "[[lines.d.stages]]\nkind = " + stage + "\n"
		}
	}
	return device, fmt.Sprintf(`calibration = "device.toml"
		instruments.awg = { model = "generic", sample_rate_gsps = %s, bits = %s }
		wiring.d = { instrument = "awg", outputs = [1, 2]%s }
		[gates.g]
		target = %q
		qubits = ["q0"]
		lines = ["d"]
		duration_ns = %.2f
		lead_ns = %s
		tail_ns = %s
		harmonics = %s
		max_amplitude_mhz = %.0f
		up_to = %q
		max_infidelity = 1
		starts = 2`, pick("1", "1.2", "2", "2.4", "4.5", "8"), pick("8", "10", "12", "14", "16"), oscillator, pick("x", "y", "sx", "sy", "h", "i"),
		between(20, 70), pick("0", "0", "1.7"), pick("0", "3.3", "15"), pick("2", "4", "6"), between(20, 45), pick("z", "z", "nothing"))
}

func TestReportedFigureIsTrueOnRandomDevices(t *testing.T) {
	count := 24
	if testenv.Soak() {
		count = 200
	}
	for seed := range uint64(count) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			needJudges(t)
			folder := t.TempDir()
			device, jobText := randomCase(seed)
			write(t, folder, "device.toml", device)
			file := write(t, folder, "job.toml", jobText)
			if wantTrue(t, file, solve(t, taskOf(t, file, "g")), 1); t.Failed() {
				t.Log(device, jobText)
			}
		})
	}
}

func TestSequenceUnderReplay(t *testing.T) {
	needJudges(t)
	folder := t.TempDir()
	write(t, folder, "device.toml", pair+"[[lines.d2.stages]]\nkind = \"lowpass\"\ncutoff_mhz = 300\n")
	gates := strings.Replace(xJob, "[1, 2]", "[1, 2], lo_ghz = 4.7513", 1)
	for name, target := range map[string]string{"sx": "sx", "sy": "sy", "whole": "h"} {
		gates += strings.NewReplacer("gates.x", "gates."+name, `"x"`, `"`+target+`"`).Replace(xJob[strings.Index(xJob, "[gates.x]"):]) + "tail_ns = 3.1\n"
	}
	file := write(t, folder, "job.toml", gates)
	var steps []job.Step
	for _, name := range []string{"sy", "sx", "sx"} { // together a Hadamard
		task := taskOf(t, file, name)
		steps = append(steps, job.Step{Task: task, Pulse: solve(t, task)})
	}
	p, err := job.Sequence("whole", steps, 5)
	if err != nil {
		t.Fatal(err)
	}
	wantTrue(t, file, p, 2e-5)
}

func TestTwoQubitGatesAndDecoherenceUnderQuTiP(t *testing.T) {
	folder := t.TempDir()
	write(t, folder, "device.toml", strings.NewReplacer("-220", "-220\nlevels = 3\nt1_us = 30\nt2_us = 22", "5.27", "5.1").Replace(pair))
	for _, c := range []struct {
		file, gate string
		longestNS  float64
	}{{testenv.Root("examples/cross-resonance/job.toml"), "cx", 277}, {testenv.Root("examples/flux-cz/job.toml"), "cz", 60}, {write(t, folder, "job.toml", xJob), "x", 50}} {
		t.Run(c.gate, func(t *testing.T) {
			needJudges(t)
			p, out := solve(t, taskOf(t, c.file, c.gate)), t.TempDir()
			if err := p.Publish(out); err != nil {
				t.Fatal(err)
			}
			var judged struct{ Infidelity, Total float64 }
			if err := json.Unmarshal(testenv.RunPython(t, "testdata/simulate_with_qutip.py", c.file, out, c.gate), &judged); err != nil {
				t.Fatal(err)
			}
			t.Logf("reported %.3e and %+v; QuTiP has %+v", p.Infidelity, p.Budget, judged)
			if judged.Infidelity > 1e-4 || p.WindowNS > c.longestNS || math.Abs(p.Infidelity-judged.Infidelity) > 1e-6+0.02*judged.Infidelity {
				t.Error("the gate is too poor or too long, or its figure is not QuTiP's")
			}
			if (p.Budget != nil) != (judged.Total > 0) || p.Budget != nil && math.Abs(p.Budget.Total/judged.Total-1) > 0.05 {
				t.Error("the figure with decoherence is not within 5% of the master equation's")
			}
		})
	}
}
