package report

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/chart"
	"example.com/retune/job"
)

// plotStart draws a job's one gate as it starts, with no solve.
func plotStart(t *testing.T, kind, jobText string, device *calibration.Device) chart.Figure {
	t.Helper()
	j, err := job.Parse("job.toml", []byte(jobText))
	if err != nil {
		t.Fatal(err)
	}
	task := j.Plan(device)[0]
	pulse, err := task.Simulate(nil)
	if err != nil {
		t.Fatal(err)
	}

	figure, err := PlotPulse(t.Context(), kind, task, pulse)
	if err != nil {
		t.Fatal(err)
	}
	return figure
}

func TestADirectOutputIsDrawnAsItsEnvelope(t *testing.T) {
	const directJob = `
calibration = "unread.toml"
instruments.awg = { model = "generic", sample_rate_gsps = %g, bits = 16 }
wiring.d = { instrument = "awg", outputs = [1], synthesis = "direct" }

[gates.x]
target = "x"
qubits = ["q"]
duration_ns = 20
harmonics = 1
max_amplitude_mhz = 30
start.d.i = { a0_mhz = 10, amplitude_mhz = [-10], phase_rad = [0] }
start.d.q = { a0_mhz = -2, amplitude_mhz = [2], phase_rad = [0] }
`
	device := &calibration.Device{
		Hamiltonian: "circuit",
		Qubits:      map[string]calibration.Qubit{"q": {FrequencyGHz: 5, AnharmonicityMHz: -250}},
		Lines:       map[string]calibration.Line{"d": {Drives: "q", FullScaleMHz: 50}},
	}

	// The carrier lies in the first Nyquist zone, and in the second.
	for _, rateGSPS := range []float64{16, 7} {
		figure := plotStart(t, "pulse", fmt.Sprintf(directJob, rateGSPS), device)
		for quadrature, meanMHz := range []float64{10, -2} {
			follows(t, figure[quadrature].Series[0], 0.3, func(timeNS float64) float64 {
				return meanMHz * (1 - math.Cos(2*math.Pi*timeNS/20))
			})
		}
	}
}

// swapJob takes the higher qubit of fluxPair to the lower one.
const swapJob = `
calibration = "unread.toml"
instruments.awg = { model = "generic", sample_rate_gsps = 2.4, bits = 16 }
wiring.z = { instrument = "awg", outputs = [1] }

[gates.swap]
target = %s
qubits = ["a", "b"]
lines = ["z"]
duration_ns = 40
harmonics = 6
max_flux = 0.9
`

func fluxPair() *calibration.Device {
	return &calibration.Device{
		Qubits: map[string]calibration.Qubit{
			"a": {FrequencyGHz: 5.1, Levels: 2},
			"b": {FrequencyGHz: 5, Levels: 2},
		},
		Couplings: []calibration.Coupling{{Between: []string{"a", "b"}, StrengthMHz: 8}},
		Lines: map[string]calibration.Line{
			"z": {Kind: calibration.Flux, Drives: "a", FluxCurveMHz: []float64{-200}},
		},
	}
}

func TestRobustnessMovesEachQubitAlone(t *testing.T) {
	figure := plotStart(t, "robustness", fmt.Sprintf(swapJob, `"iswap"`), fluxPair())
	if len(figure) != 3 {
		t.Fatalf("there are %d panels, want one for the gain and one for each qubit", len(figure))
	}

	// Only the difference of the frequencies counts, so one curve mirrors the other.
	first, second := figure[1].Series[0].Y, figure[2].Series[0].Y
	spread := slices.Max(first) - slices.Min(first)
	if spread < 1e-5 {
		t.Errorf("300 kHz on one qubit changes a swap by only %.2g", spread)
	}
	for i, v := range first {
		if mirrored := second[len(second)-1-i]; math.Abs(v-mirrored) > spread/100 {
			t.Fatalf("point %d is %g for one qubit, and %g for the other", i, v, mirrored)
		}
	}
}

func TestOnlyAUnitaryHasATargetPhase(t *testing.T) {
	for target, curves := range map[string]int{
		`"iswap"`: 2,
		`{ from = [0, 1, 0, 0], to = [0, 0, 1, 0] }`: 1,
	} {
		figure := plotStart(t, "phase", fmt.Sprintf(swapJob, target), fluxPair())
		if got := len(figure[0].Series); got != curves {
			t.Errorf("%s has %d curves, want %d", target, got, curves)
		}
	}
}
