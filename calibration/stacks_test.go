package calibration

import (
	"bytes"
	"cmp"
	"encoding/json"
	"math"
	"math/cmplx"
	"path/filepath"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/labstate"
	"example.com/retune/internal/testenv"
)

// played is what a stack's own package says of a qubit's channels.
type played struct {
	Drive struct {
		FrequencyHz, LOHz, RateGSPS float64
		// Samples holds I and Q of each operation, in units of full scale.
		Samples map[string][][2]float64
	}
	Flux struct {
		Volts, RateGSPS       float64
		Feedforward, Feedback []float64
		Exponentials          [][2]float64
	}
}

// askPython decodes the last line that a script prints. The stacks log to the lines before it.
func askPython(t *testing.T, answer any, script string, args ...string) {
	t.Helper()
	out := testenv.RunPython(t, script, args...)
	if err := json.Unmarshal(out[bytes.LastIndexByte(out, '\n')+1:], answer); err != nil {
		t.Fatal(err)
	}
}

func TestImportAgreesWithQUAMsConfiguration(t *testing.T) {
	compareWithStack(t, "testdata/play_with_quam.py", "quam", "state.json", 40)
}

func TestImportAgreesWithQibolab(t *testing.T) {
	compareWithStack(t, "testdata/play_with_qibolab.py", "qibo", "parameters.json", 9)
}

// compareWithStack runs a script on its own made-up states and on each real one.
func compareWithStack(t *testing.T, script, dataFolder, mainFile string, wantStates int) {
	args := []string{t.TempDir()}
	for _, file := range dataFiles(t, dataFolder) {
		if filepath.Base(file) == mainFile {
			args = append(args, filepath.Dir(file))
		}
	}

	var states map[string]map[string]played
	askPython(t, &states, script, args...)
	if len(states) < wantStates {
		t.Fatalf("there are only %d states", len(states))
	}

	for folder, qubits := range states {
		t.Run(filepath.Base(folder), func(t *testing.T) {
			d := load(t, folder)
			state, err := labstate.Read(folder)
			if err != nil || len(state.Qubits) != len(qubits) {
				t.Fatalf("got %+v, %v", state, err)
			}
			for _, q := range state.Qubits {
				compareDrive(t, d, q, qubits[q.Name])
				compareFlux(t, d.Lines[q.Flux.Line], q, qubits[q.Name])
			}
		})
	}
}

func compareDrive(t *testing.T, d *Device, q labstate.Qubit, want played) {
	c := q.Drive
	hz := 1e9 * d.Qubits[q.Name].FrequencyGHz
	if math.Abs(hz-want.Drive.FrequencyHz) > 1e-3 || c.LOHz != cmp.Or(want.Drive.LOHz, c.LOHz) {
		t.Errorf("%s is at %v Hz over %v, want %v over %v",
			q.Name, hz, c.LOHz, want.Drive.FrequencyHz, want.Drive.LOHz)
	}

	for operation, samples := range want.Drive.Samples {
		pulse := c.Pulses[operation]
		same := slices.EqualFunc(pulse.Samples, samples, func(a complex128, b [2]float64) bool {
			return cmplx.Abs(a-complex(b[0], b[1])) < 1e-7
		})
		if !same && len(samples) < 1000 {
			t.Errorf("%s %s (%s) has the samples %.3g, want %.3g",
				q.Name, operation, pulse.Shape, pulse.Samples, samples)
		}

		cycles := map[string]float64{"x180": 0.25, "RX": 0.25, "RX90": 0.125}[operation]
		if cycles == 0 || pulse.Shape == "snz" {
			continue
		}

		// In the frame of the pulse's detuning, the stack's samples must turn the qubit as named.
		detuningGHz := pulse.Node.Get("detuning").Number() / 1e9
		var areaNS complex128
		for k, v := range samples {
			ns := float64(k) / want.Drive.RateGSPS
			areaNS += complex(v[0], v[1]) * cmplx.Rect(1/want.Drive.RateGSPS,
				-2*math.Pi*detuningGHz*ns)
		}
		got := cmplx.Abs(areaNS) * d.Lines[c.Line].FullScaleMHz / 1e3
		if math.Abs(got/cycles-1) > 1e-6 {
			t.Errorf("%s %s has an area of %v cycles", q.Name, operation, got)
		}
	}
}

func compareFlux(t *testing.T, line Line, q labstate.Qubit, want played) {
	if q.Flux.Volts != want.Flux.Volts || q.Flux.RateGSPS != want.Flux.RateGSPS {
		t.Errorf("%s: the flux port has %v V at %v GS/s, want %+v",
			q.Name, q.Flux.Volts, q.Flux.RateGSPS, want.Flux)
	}
	if quadratic := q.Node.Get("freq_vs_flux_01_quad_term").Number(); quadratic != 0 {
		near(t, "the flux curve",
			line.FluxCurveMHz[1], quadratic*want.Flux.Volts*want.Flux.Volts/1e6)
	}

	var feedforward, feedback []float64
	var exponentials [][2]float64
	for _, s := range line.Stages {
		switch {
		case s.Kind == Exponential && s.Role == "":
			exponentials = append(exponentials, [2]float64{s.Amplitude, s.TauNS})
		case s.Role == RoleInstrument && s.Kind != Exponential:
			feedforward = convolved(feedforward, s.Feedforward)
			feedback = append(feedback, s.Feedback...)
			near(t, "the filter's rate", s.SampleRateGSPS, want.Flux.RateGSPS)
		}
	}
	if !floats.EqualApprox(feedforward, want.Flux.Feedforward, 1e-12) ||
		!slices.Equal(feedback, want.Flux.Feedback) ||
		!slices.Equal(exponentials, want.Flux.Exponentials) {
		t.Errorf("%s: the flux line is %+v, want %+v", q.Name, line, want.Flux)
	}
}

func convolved(a, b []float64) []float64 {
	if a == nil {
		return b
	}
	product := make([]float64, len(a)+len(b)-1)
	for i, v := range a {
		floats.AddScaled(product[i:][:len(b)], v, b)
	}
	return product
}

func TestImportAgreesWithLabOneQ(t *testing.T) {
	file := filepath.Join(t.TempDir(), "qpu.json")
	var areasNS map[string]float64
	askPython(t, &areasNS, "testdata/play_with_laboneq.py", file)

	d := load(t, file)
	if len(areasNS) == 0 || len(d.Qubits) != len(areasNS) {
		t.Fatalf("got %+v for %v", d, areasNS)
	}
	for name, areaNS := range areasNS {
		near(t, name+"'s area", d.Lines[name+"_drive"].FullScaleMHz*areaNS, 250)
		near(t, name+"'s anharmonicity", d.Qubits[name].AnharmonicityMHz, -220)
		near(t, name+"'s T1", d.Qubits[name].T1US, 40)
	}
	wantNote(t, d.Warnings, "q0-q1", "no coupling")
}
