package job_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

// wantTrueOnChip holds a pulse to a limit, and its reported figure to that of chip.py.
func wantTrueOnChip(t *testing.T, jobFile string, p *job.Pulse, limit float64) {
	t.Helper()
	j, _ := job.Load(jobFile)
	r := replayWith(t, "chip.py", jobFile, p, j.Source().Path)[0]

	allowance := 2e-6 + 0.05*r.Infidelity
	if slices.ContainsFunc(p.Drives, func(d job.Drive) bool { return d.Flux != nil }) {
		allowance += 3e-6
	}
	gap := math.Abs(p.Infidelity - r.Infidelity)
	t.Logf("reported %.3e, replayed %.3e, %.0f%% of the allowance", p.Infidelity, r.Infidelity, 100*gap/allowance)
	if r.Infidelity > limit || gap > allowance || r.Peak > 1 {
		t.Errorf("reported %.3g, replayed %+v, limit %g", p.Infidelity, r, limit)
	}
}

func TestCircuitCasesOnTheChip(t *testing.T) {
	for name, limit := range map[string]float64{
		"fast/sx_5": 1e-5, "fast/sx_8": 3e-6, "fast/x_10": 3e-6, "fast/x_20": 3e-6,
		"fluxonium/x": 3e-6, "fluxonium/sx": 3e-6, "direct-rf/sx": 3e-6,
		"chain/x": 2e-5, "coupler/cz": 2e-5, "coupler/iswap": 2e-5, "bias-tee/cz": 2e-5,
	} {
		t.Run(name, func(t *testing.T) {
			needJudges(t)
			folder, gate, _ := strings.Cut(name, "/")
			file := testenv.Shared(t, "cases", folder, "job.toml")
			wantTrueOnChip(t, file, solve(t, taskOf(t, file, gate)), limit)
		})
	}
}

// A draw writes a random device and a job with one gate, g.
type draw struct {
	*rand.Rand
	device, wiring, gate, rate string
}

func (d *draw) between(low, high float64) float64 { return low + (high-low)*d.Float64() }
func (d *draw) pick(choices ...string) string     { return choices[d.IntN(len(choices))] }

func (d *draw) transmon(name string, ghz float64) {
	d.device += fmt.Sprintf("qubits.%s = { frequency_ghz = %v, anharmonicity_mhz = %v }\n", name, ghz, d.between(-330, -180))
}

// stages returns each of some, or not.
func (d *draw) stages(all ...string) string {
	all = slices.DeleteFunc(all, func(string) bool { return d.IntN(2) == 0 })
	return "stages = [" + strings.Join(all, ", ") + "]"
}

func (d *draw) driveLine(keys string, scaleMHz float64) {
	d.device += fmt.Sprintf("lines.d = { drives = \"q0\", full_scale_mhz = %v, %s%s }\n", scaleMHz, keys, d.stages(
		fmt.Sprintf(`{ kind = "lowpass", cutoff_mhz = %v }`, d.between(500, 3000)),
		fmt.Sprintf(`{ kind = "exponential", amplitude = %v, tau_ns = %v }`, d.between(-0.1, 0.1), d.between(2, 20)),
		fmt.Sprintf(`{ kind = "reflection", amplitude = %v, delay_ns = %v }`, d.between(-0.1, 0.1), d.between(0.5, 4)),
	))
}

func (d *draw) rotation(leastNS, mostNS, boundMHz float64) {
	d.gate = fmt.Sprintf("target = %q\nqubits = [\"q0\"]\nduration_ns = %.2f\ntail_ns = %s\nharmonics = 2\nmax_amplitude_mhz = %v\n",
		d.pick("x", "y", "sx", "sy", "h"), d.between(leastNS, mostNS), d.pick("0", "4"), boundMHz)
}

// driven is a fast gate on a transmon, with a spectator that is coupled, or only reached by crosstalk.
func (d *draw) driven() {
	ghz := d.between(3.5, 7)
	d.transmon("q0", ghz)
	d.driveLine("", d.between(150, 300))
	d.wiring = `wiring.d = { instrument = "awg", outputs = [1, 2]` + d.pick("", fmt.Sprint(", lo_ghz = ", ghz-0.1)) + " }"
	d.rotation(6, 25, 120)

	switch d.IntN(3) {
	case 0:
		d.transmon("q1", ghz+d.between(0.06, 0.8))
		d.device += fmt.Sprintf("couplings = [{ between = [\"q0\", \"q1\"], strength_mhz = %v }]\n", d.between(1, 15))
	case 1:
		d.transmon("q1", ghz+d.between(0.04, 0.15))
		d.device += `lines.e = { drives = "q1", full_scale_mhz = 200, stages = [{ kind = "crosstalk", from = "d", amplitude = 0.05, phase_rad = 1, delay_ns = 0.3 }] }` + "\n"
	}
}

// direct is a transmon in either Nyquist zone, or a fluxonium.
func (d *draw) direct() {
	d.wiring = `wiring.d = { instrument = "awg", outputs = [1], synthesis = "direct" }`
	d.rotation(10, 30, 60)
	if d.IntN(2) == 0 {
		d.rate = d.pick("6.88128", "9.58464", "16", "25")
		d.transmon("q0", d.between(3.7, 4.6))
		d.driveLine("", 200)
		return
	}
	d.device += fmt.Sprintf("qubits.q0 = { frequency_ghz = %v, fluxonium = { ec_ghz = %v, el_ghz = %v } }\n",
		d.between(0.15, 0.7), d.between(0.8, 1.3), d.between(0.5, 1.1))
	d.driveLine(fmt.Sprintf("couples = %q, ", d.pick("flux", "charge")), 100)
}

// flux is a two-qubit gate by a line on the higher qubit, which has an arc or a curve.
func (d *draw) flux() {
	ghz := d.between(4.5, 6)
	d.transmon("q0", ghz+d.between(0.4, 0.8))
	d.transmon("q1", ghz)
	tuning := d.pick(
		fmt.Sprintf("flux_arc = { full_scale_phi0 = 0.3, idle_phi0 = %v, asymmetry = %v }", d.between(0, 0.1), d.between(0, 0.4)),
		"flux_curve_mhz = [-300, -1100]")
	d.device += fmt.Sprintf("couplings = [{ between = [\"q0\", \"q1\"], strength_mhz = %v }]\n", d.between(12, 25))
	d.device += fmt.Sprintf("lines.z = { kind = \"flux\", drives = \"q0\", %s, %s }\n", tuning, d.stages(
		fmt.Sprintf(`{ kind = "gaussian", rise_ns = %v }`, d.between(0.5, 1.2)),
		fmt.Sprintf(`{ kind = "reflection", amplitude = %v, delay_ns = %v }`, d.between(-0.03, 0.03), d.between(1, 3)),
	))
	d.wiring = `wiring.z = { instrument = "awg", outputs = [1] }`
	d.gate = fmt.Sprintf("target = %q\nqubits = [\"q0\", \"q1\"]\nlines = [\"z\"]\nduration_ns = %.1f\ntail_ns = 4\nharmonics = 8\nmax_flux = 0.85\nnet_zero = %v\n",
		d.pick("cz", "cz", "iswap"), d.between(30, 45), d.IntN(4) == 0)
}

func randomChip(seed uint64) (device, jobText string) {
	d := &draw{Rand: rand.New(rand.NewPCG(seed, 13))}
	d.device = fmt.Sprintf("hamiltonian = \"circuit\"\nfrequencies = %q\n", d.pick("bare", "dressed"))
	d.rate = d.pick("2", "2.4", "4.5")
	[]func(){d.driven, d.direct, d.driven, d.flux, d.direct}[seed%5]()

	return d.device, fmt.Sprintf(`calibration = "device.toml"
		instruments.awg = { model = "generic", sample_rate_gsps = %s, bits = %s }
		%s
		[gates.g]
		%smax_infidelity = 1
		starts = 2`, d.rate, d.pick("14", "16"), d.wiring, d.gate)
}

// At an EJ/EC near 30, the offset charge lets a drive join levels of equal parity.
func TestAShallowTransmonOnTheChip(t *testing.T) {
	needJudges(t)
	folder := t.TempDir()
	write(t, folder, "device.toml", `hamiltonian = "circuit"
		qubits.q0 = { frequency_ghz = 4, anharmonicity_mhz = -340 }
		lines.d = { drives = "q0", full_scale_mhz = 250 }`)
	file := write(t, folder, "job.toml", `calibration = "device.toml"
		instruments.awg = { model = "generic", sample_rate_gsps = 2.4, bits = 16 }
		wiring.d = { instrument = "awg", outputs = [1, 2] }
		gates.g = { target = "x", qubits = ["q0"], duration_ns = 8, harmonics = 3, max_amplitude_mhz = 200 }`)
	wantTrueOnChip(t, file, solve(t, taskOf(t, file, "g")), 1e-5)
}

func TestReportedFigureIsTrueOnRandomCircuits(t *testing.T) {
	count := 5
	if testenv.Soak() {
		count = 40
	}
	for seed := range uint64(count) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			needJudges(t)
			folder := t.TempDir()
			device, jobText := randomChip(seed)
			write(t, folder, "device.toml", device)
			file := write(t, folder, "job.toml", jobText)

			wantTrueOnChip(t, file, solve(t, taskOf(t, file, "g")), 1)
			if t.Failed() {
				t.Log(device, jobText)
			}
		})
	}
}

// inFolder writes a device and a job with one gate g, and returns its task.
func inFolder(t *testing.T, device, wire, gate string) *job.Task {
	folder := t.TempDir()
	write(t, folder, "device.toml", "hamiltonian = \"circuit\"\n"+device)
	return taskOf(t, write(t, folder, "job.toml", `calibration = "device.toml"
		instruments.awg = { model = "generic", sample_rate_gsps = 2.4, bits = 16 }
		wiring.d = { instrument = "awg", `+wire+` }
		[gates.g]
		target = "sx"
		qubits = ["q0"]
		harmonics = 3
		max_amplitude_mhz = 45
		`+gate), "g")
}

const (
	loneTransmon = `qubits.q0 = { frequency_ghz = 4.417, anharmonicity_mhz = -212, t1_us = 50 }
		lines.d = { drives = "q0", full_scale_mhz = 100 }
		`
	loneFluxonium = `qubits.q0 = { frequency_ghz = 0.163, fluxonium = { ec_ghz = 1.08, el_ghz = 0.64 } }
		lines.d = { drives = "q0", couples = "flux", full_scale_mhz = 100 }`
)

func TestAResultSaysWhenTheCarriersPhaseMatters(t *testing.T) {
	task := inFolder(t, loneFluxonium, `outputs = [1], synthesis = "direct"`, "duration_ns = 10")
	p := solve(t, task)
	if d := p.Drives[0]; d.LOGHz != 0 || d.Synthesis != "direct" || imag(p.Samples[0][5]) != 0 {
		t.Errorf("got %+v", d)
	}
	if p.CarrierPhaseInfidelity < 30*p.Infidelity || !strings.Contains(fmt.Sprint(p.Notes), "carrier's phase") {
		t.Errorf("%.2g at other phases, with the notes %q", p.CarrierPhaseInfidelity, p.Notes)
	}
	if replayed, err := task.Replay(p); err != nil || math.Abs(replayed.Infidelity-p.Infidelity) > 1e-14 {
		t.Errorf("the replay gives %+v, %v", replayed, err)
	}

	// Over many periods the phase does not matter, which it would seem to if it were turned back wrongly.
	if p := solve(t, inFolder(t, loneFluxonium, `outputs = [1], synthesis = "direct"`, "duration_ns = 200")); p.CarrierPhaseInfidelity > 1e-5 {
		t.Errorf("a slow gate has %.2g at other phases", p.CarrierPhaseInfidelity)
	}
}

func TestAnOscillatorAtZeroPointsToDirectSynthesis(t *testing.T) {
	notes, err := inFolder(t, loneTransmon, "outputs = [1, 2], lo_ghz = 0", "duration_ns = 20").Check()
	if err != nil || !strings.Contains(fmt.Sprint(notes), `synthesis = "direct"`) {
		t.Errorf("got %q, %v", notes, err)
	}
	testenv.WantError(t, inFolder(t, loneTransmon, "outputs = [1], lo_ghz = 0", "duration_ns = 20").Err, `synthesis = "direct"`)
}

func TestAQubitThatCrosstalkReachesIsASpectator(t *testing.T) {
	device := loneTransmon + `qubits.q1 = { frequency_ghz = 4.45, anharmonicity_mhz = -212, t1_us = 10 }
		lines.e = { drives = "q1", full_scale_mhz = 100, stages = [{ kind = "crosstalk", from = "d", amplitude = 0.1 }] }`

	p := solve(t, inFolder(t, device, "outputs = [1, 2]", "duration_ns = 20\nmax_infidelity = 1"))
	if !slices.Equal(p.Spectators, []string{"q1"}) {
		t.Errorf("the spectators are %q", p.Spectators)
	}

	// A gate of length t loses t/(3·T1) on its own qubit, whatever the spectator loses.
	if want := 0.02 / 150; math.Abs(p.Budget.OwnQubits/want-1) > 0.1 || p.Budget.Total < 5*want {
		t.Errorf("got %+v, want %.3g on the gate's own qubit", p.Budget, want)
	}

	notes, _ := inFolder(t, device, "outputs = [1, 2]", "duration_ns = 20\nspectators = []").Check()
	if !strings.Contains(fmt.Sprint(notes), `reaches ["q1"]`) {
		t.Errorf("got %q", notes)
	}
}
