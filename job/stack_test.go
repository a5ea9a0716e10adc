package job_test

import (
	"encoding/json"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/awg/stack"
	"example.com/retune/calibration"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/testenv"
	"example.com/retune/job"
	"example.com/retune/job/starter"
)

// A stackLab is a copy of an example's state, with a job for it.
type stackLab struct {
	*testing.T
	folder, state, file string
	jobText             string
}

// newStackLab applies some replacements to the state's main file, and writes the job that init
// would.
func newStackLab(t *testing.T, example string, replacements ...string) *stackLab {
	l := &stackLab{T: t, folder: t.TempDir()}
	l.state = filepath.Join(l.folder, "state")
	if err := os.CopyFS(l.state, os.DirFS(testenv.Root("examples", example))); err != nil {
		t.Fatal(err)
	}

	l.file = "state.json"
	if example == "qibolab" {
		l.file = "parameters.json"
	}
	l.edit(replacements...)

	var err error
	l.jobText, _, err = starter.ForStack(l.state, l.device(), calibration.Source{Path: "state"}, "")
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func (l *stackLab) text() string { return testenv.Read(l, filepath.Join(l.state, l.file)) }

func (l *stackLab) edit(replacements ...string) {
	l.Helper()
	for i := 0; i < len(replacements); i += 2 {
		if !strings.Contains(l.text(), replacements[i]) {
			l.Fatalf("the state has no %s", replacements[i])
		}
	}
	testenv.Write(l, l.state, l.file, strings.NewReplacer(replacements...).Replace(l.text()))
}

func (l *stackLab) device() *calibration.Device {
	l.Helper()
	d, err := calibration.Load(l.state)
	if err != nil {
		l.Fatal(err)
	}
	return d
}

// solve returns some gates' pulses, after some replacements in the job.
func (l *stackLab) solve(gates string, replacements ...string) (pulses []*job.Pulse) {
	path := write(l.T, l.folder, "job.toml",
		strings.NewReplacer(replacements...).Replace(l.jobText))
	for name := range strings.FieldsSeq(gates) {
		pulses = append(pulses, solve(l.T, taskOf(l.T, path, name)))
	}
	return pulses
}

func (l *stackLab) copyWith(pulses []*job.Pulse) (*labstate.State, error) {
	out := filepath.Join(l.folder, "copy")
	if _, err := job.ExportInto(stack.Destination{Into: l.state, Out: out}, pulses); err != nil {
		return nil, err
	}
	return labstate.Read(out)
}

func (l *stackLab) mustCopy(pulses []*job.Pulse) *labstate.State {
	l.Helper()
	state, err := l.copyWith(pulses)
	if err != nil {
		l.Fatal(err)
	}
	return state
}

func (l *stackLab) inPlace(pulses []*job.Pulse) ([]string, error) {
	report, err := job.ExportInto(stack.Destination{Into: l.state, InPlace: true}, pulses)
	return report.Written, err
}

func (l *stackLab) wantWritten(pulses []*job.Pulse, count int) {
	l.Helper()
	if written, err := l.inPlace(pulses); err != nil || len(written) != count {
		l.Fatalf("wrote %q with the error %v, want %d file(s)", written, err, count)
	}
}

// sumOf is that of a WaveformPulse, in the state's own numbers.
func sumOf(pulse labstate.Node) complex128 {
	return cmplxs.Sum(cmplxs.Complex(make([]complex128, len(pulse.Get("waveform_I").Items())),
		pulse.Get("waveform_I").Numbers(), pulse.Get("waveform_Q").Numbers()))
}

// dragOf is negative for a pulse about x whose Q keeps a transmon out of its second level.
func dragOf(samples []complex128) (drag float64) {
	for k := 1; k+1 < len(samples); k++ {
		drag += imag(samples[k]) * real(samples[k+1]-samples[k-1])
	}
	return drag
}

const onMicrowavePort = `"opx_output": "#/wiring/qubits/q1/xy"`

func TestQUAMOperationsKeepTheLabsAreaAndAxisOnEveryPort(t *testing.T) {
	basebandPort := func(mode string) string {
		return `"opx_output_I": {"output_mode": "` + mode + `"}, ` +
			`"opx_output_Q": {}, "LO_frequency": 4.8e9`
	}
	ports := []string{onMicrowavePort, basebandPort("direct"), basebandPort("amplified")}
	for _, port := range ports {
		l := newStackLab(t, "quam/state", onMicrowavePort, port, "1.5707963267948966", "2.0")

		// The job may call the axis what it likes.
		pulses := l.solve("x180_q1 y90_q1", `operation = "y90"`+"\ntarget = ", `target = "sy" # `)
		operations := l.mustCopy(pulses).Root.Get("qubits", "q1", "xy", "operations")

		// A cosine of 32 samples sums to 15.5 times its amplitude.
		sums := map[string]complex128{"x180": 0.21 * 15.5, "y90": cmplx.Rect(0.105*15.5, 2)}
		for name, want := range sums {
			if got := sumOf(operations.Get(name)); cmplx.Abs(got/want-1) > 0.01 {
				t.Errorf("%s on %s sums to %.3f, want %.3f", name, port, got, want)
			}
		}

		files, _, err := pulses[0].Export("qm")
		if err != nil {
			t.Fatal(err)
		}
		var config struct {
			Waveforms map[string]struct{ Samples []float64 }
		}
		_ = json.Unmarshal(files[0].Data, &config)
		want := operations.Get("x180", "waveform_I").Numbers()
		if got := config.Waveforms["x180_q1_q1_drive_i"].Samples; !reflect.DeepEqual(got, want) {
			t.Errorf("on %s the format qm has %v, and the state %v", port, got, want)
		}
	}
}

func TestSignOfQReachesStatesFilesAndSequences(t *testing.T) {
	l := newStackLab(t, "quam/state")
	for sign, keys := range map[float64]string{1: "] }", -1: "], q_sign = -1 }"} {
		pulses := l.solve("x180_q1", "] }", keys)
		played := l.mustCopy(pulses).Qubits[0].Drive.Pulses["x180"].Samples
		if sign*dragOf(played) >= 0 || dragOf(pulses[0].Samples[0]) >= 0 {
			t.Errorf("with %s the state's Q has the wrong sign, or the CSV's", keys)
		}

		task := taskOf(t, filepath.Join(l.folder, "job.toml"), "x180_q1")
		step := job.Step{Task: task, Pulse: pulses[0]}
		once, err := job.Sequence("once", []job.Step{step}, 0)
		if err != nil {
			t.Fatal(err)
		}
		files, _, err := once.Export("qblox")
		if err != nil {
			t.Fatal(err)
		}

		var sequence struct {
			Waveforms map[string]struct{ Data []float64 }
		}
		_ = json.Unmarshal(files[0].Data, &sequence)
		i := sequence.Waveforms["once_q1_drive_i"].Data
		q := sequence.Waveforms["once_q1_drive_q"].Data
		if sign*dragOf(cmplxs.Complex(make([]complex128, len(i)), i, q)) >= 0 {
			t.Errorf("with %s a sequence's file has the wrong sign of Q", keys)
		}
	}
}

func TestFilesCarryTheVirtualZ(t *testing.T) {
	folder := t.TempDir()
	write(t, folder, "device.toml", loneQubit)

	// The gate's Z is a quarter of a turn.
	for _, c := range []struct{ model, wire, file, want string }{
		{"qcm", "[1, 2]", "turned_d0.json", `\nset_ph_delta 250000`},
		{"qcm-rf", "[3, 4], q_sign = -1", "turned_d0.json", `\nset_ph_delta 750000`},
		{"qcm-rf", "[3, 4]", "turned_d0.json", `\nset_mrk 2\n`},
		{"opx", `[1, 2], channel = "xy"`, "turned_qua.py", `TURNS = {"xy": 0.25`},
		{"opx", `[1, 2], channel = "xy"`, "turned.json",
			`"elements":{"xy":{"operations":{"turned":"turned_d0"}}},"pulses"`},
		{"opx1000", "[1, 2], q_sign = -1", "turned_qua.py", `TURNS = {"d0": -0.25`},
	} {
		changes := strings.NewReplacer("generic", c.model, "2.4", "1", "[1, 2]", c.wire)
		text := changes.Replace(turnedJob)
		p := solve(t, taskOf(t, write(t, folder, "job.toml", text), "turned"))
		p.VirtualZRad["q0"] = math.Round(p.VirtualZRad["q0"]/math.Pi*2) * math.Pi / 2

		files, _, err := p.Export(p.Drives[0].AWG.Formats[0])
		found := false
		for _, f := range files {
			found = found || f.Name == c.file && strings.Contains(string(f.Data), c.want)
		}
		if !found {
			t.Errorf("%s on %s: no %s in %s (%v)", c.model, c.wire, c.want, c.file, err)
		}
	}
}

func TestExportRefusesWhatTheStackWouldPlayOtherwise(t *testing.T) {
	l := newStackLab(t, "quam/state")
	for want, change := range map[string][]string{
		`up_to = "nothing"`:      {`up_to = "nothing"`, `quadratures = "i"`},
		"intermediate frequency": {"] }", "], lo_ghz = 4.8 }"},
		"for 2 GS/s":             {"sample_rate_gsps = 1", "sample_rate_gsps = 2"},
		"turn by 180°":           {`target = "x"`, `target = "sx"`},
		`no channel for "q9.xy"`: {"[3, 4] }", `[3, 4], channel = "q9.xy" }`},
	} {
		_, err := l.copyWith(l.solve("x90_q1 x180_q1", change...))
		testenv.WantError(t, err, "gate x180_q1", want)
	}

	pulses := l.solve("x180_q1")
	_, err := l.copyWith(append(pulses, pulses...))
	testenv.WantError(t, err, "another gate")

	l.edit("4950100000.0", "4952100000.0")
	_, err = l.copyWith(pulses)
	testenv.WantError(t, err, "made for 4.950100 GHz", "plays at 4.952100")
	if _, err := os.Stat(filepath.Join(l.folder, "copy")); err == nil {
		t.Error("a refused export wrote something")
	}

	for out, want := range map[string]string{"": "lab's own state", "new": "inside the state"} {
		to := stack.Destination{Into: l.state, Out: filepath.Join(l.state, out), SetFrequency: true}
		_, err := job.ExportInto(to, pulses)
		testenv.WantError(t, err, want)
	}

	out := filepath.Join(l.folder, "moved")
	_, err = job.ExportInto(stack.Destination{Into: l.state, Out: out, SetFrequency: true}, pulses)
	moved, _ := labstate.Read(out)
	if err != nil || moved.Qubits[0].Drive.FrequencyHz != 4950100000 {
		t.Errorf("the copy's drive was not moved: %v", err)
	}
}

func TestQUAMReferencesIntoAReplacedPulseKeepTheirValues(t *testing.T) {
	for name, change := range map[string][]string{
		"through the alias": {"#../x180_DragCosine/", "#../x180/"},
		"with no alias":     {`"x180": "#./x180_DragCosine",`, "", "x180_DragCosine", "x180"},
	} {
		l := newStackLab(t, "quam/state", change...)
		before, _ := labstate.Read(l.state)
		after := l.mustCopy(l.solve("x180_q1 x90_q1"))

		for _, operation := range []string{"x180", "x90", "y90"} {
			own, _ := after.Qubits[0].Drive.Own(operation)
			if !reflect.DeepEqual(own.Samples, before.Qubits[0].Drive.Pulses[operation].Samples) {
				t.Errorf("%s: the lab's %s has changed", name, operation)
			}
		}
		if after.Qubits[0].Drive.Pulses["x180"].Shape != labstate.Sampled {
			t.Errorf("%s: x180 does not lead to samples", name)
		}
	}
}

func TestWritingInPlaceChangesNoCalibration(t *testing.T) {
	examples := map[string]string{"quam/state": "x180_q1 x90_q1", "qibolab": "RX_0 RX90_0"}
	for example, gates := range examples {
		l := newStackLab(t, example)
		before := l.device().Lines

		for _, duration := range []string{"duration_ns = 32", "duration_ns = 24"} {
			pulses := l.solve(gates, "duration_ns = 32", duration)
			l.wantWritten(pulses, 1)
			l.wantWritten(pulses, 0)
			if after := l.device().Lines; !reflect.DeepEqual(after, before) {
				t.Errorf("%s: the lines were %v, and are %v", example, before, after)
			}
		}
	}
}

func TestLabsChoiceOfAnotherPulseStays(t *testing.T) {
	l := newStackLab(t, "quam/state")
	older := l.text()
	pulses := l.solve("x180_q1")
	l.wantWritten(pulses, 1)

	// A save of a state that was loaded earlier is no choice.
	testenv.Write(t, l.state, l.file, older)
	l.wantWritten(pulses, 1)

	l.edit(`"#./x180_DragCosine_retune"`, `"#./x180_DragCosine"`)
	chosen := l.text()
	_, err := l.inPlace(pulses)
	testenv.WantError(t, err, "left alone", "delete x180_DragCosine_retune")
	if l.text() != chosen {
		t.Error("the lab's choice was undone")
	}
}

func TestLabsTrimOfAQibolabPulseIsAMeasurement(t *testing.T) {
	l := newStackLab(t, "qibolab")
	strength := func() float64 { return l.device().Lines["0_drive"].FullScaleMHz }
	want := strength() / 0.98

	pulses := l.solve("RX_0")
	l.wantWritten(pulses, 1)
	l.edit(`"amplitude": 1.0`, `"amplitude": 0.98`)
	l.wantWritten(pulses, 0)

	l.wantWritten(l.solve("RX_0"), 1)
	got := strength()
	if math.Abs(got/want-1) > 1e-12 || strings.Contains(l.text(), `"amplitude": 0.98`) {
		t.Errorf("the strength is %v, want %v with a new pulse", got, want)
	}
}

func TestPairGatesCarryTheirVirtualZ(t *testing.T) {
	l := newStackLab(t, "qibolab")
	pulses := l.solve("cz_0_1", "goal_infidelity = 1e-04", "goal_infidelity = 5e-3")
	z := pulses[0].VirtualZRad

	events := l.mustCopy(pulses).Root.Get("native_gates", "two_qubit", "0-1", "CZ")
	for i, qubit := range map[string]string{"1": "0", "2": "1"} {
		got := events.Get(i, "1", "phase").Number()
		if events.Get(i, "0").Text() != qubit+"/drive" || math.Abs(got-z[qubit]) > 1e-12 {
			t.Errorf("event %s turns by %v, want %v on %s", i, got, z[qubit], qubit)
		}
	}

	// The same chip in QUAM, with the macro's pulse referred to from the channel, as labs have it.
	testenv.Write(t, l.folder, "quam/state.json", `{"__class__": "lab.Quam", "qubits": {
		"0": {"xy": {"operations": {}}},
		"1": {"xy": {"operations": {}}, "z": {"opx_output": {"output_mode": "amplified"},
			"operations": {"cz": "#/qubit_pairs/p/macros/cz/flux_pulse_qubit"}}}},
		"qubit_pairs": {"p": {"qubit_control": "#/qubits/0", "qubit_target": "#/qubits/1",
			"moving_qubit": "target", "macros": {"cz": {
				"__class__": "lab.CZGate",
				"flux_pulse_qubit": {"length": 48}, "phase_shift_control": 0.3}}}}}`)
	l.state = filepath.Join(l.folder, "quam")
	l.folder = t.TempDir()
	for name, line := range pulses[0].Stack.Lines {
		line.Channel = ""
		pulses[0].Stack.Lines[name] = line
	}
	pulses[0].Stack.Operation = ""

	root := l.mustCopy(pulses).Root
	macro := root.Get("qubit_pairs", "p", "macros", "cz")
	volts := macro.Get("flux_pulse_qubit", "waveform_I").Numbers()
	switch {
	case len(volts) != 48 || volts[20] != 2.5*real(pulses[0].Samples[0][20]):
		t.Errorf("the macro plays %v", volts)
	case math.Abs(2*math.Pi*macro.Get("phase_shift_target").Number()-z["1"]) > 1e-12,
		math.Abs(2*math.Pi*macro.Get("phase_shift_control").Number()-z["0"]) > 1e-12:
		t.Errorf("the macro is %v, for the virtual Z %v", macro.Value, z)
	case root.Get("qubits", "1", "z", "operations", "cz", "length").Number() != 48:
		t.Error("the lab's own pulse is lost")
	}
}

func TestCopyDiffersOnlyInTheGates(t *testing.T) {
	l := newStackLab(t, "quam/state", `"T1": 6.1e-05`, `"T1": NaN, "note": "<µ>"`, "\n", "\r\n")
	testenv.Write(t, l.state, "notes/today.txt", "cooled down")
	l.mustCopy(l.solve("x180_q1"))

	copied := testenv.Read(t, filepath.Join(l.folder, "copy/state.json"))
	start := strings.Index(copied, ",\r\n                    \"x180_DragCosine_retune\"")
	end := start + strings.Index(copied[start:], "}") + 1
	rest := strings.Replace(copied[:start]+copied[end:], "_retune", "", 1)
	if rest != l.text() ||
		testenv.Read(t, filepath.Join(l.folder, "copy/notes/today.txt")) != "cooled down" {
		t.Errorf("without the new pulse, the copy is\n%s", rest)
	}
}

func TestInitWritesTheLabsOwnJob(t *testing.T) {
	l := newStackLab(t, "quam/state",
		`"length": 32,
                        "digital_marker": "ON",
                        "axis_angle": 0.0,
                        "amplitude": 0.26`, `"length": 20, "axis_angle": 0.0, "amplitude": 0.4`)
	path := write(t, l.folder, "job.toml", l.jobText)
	durations := map[string]float64{"x180_q1": 32, "y90_q1": 32, "x180_q2": 20, "x90_q2": 20}
	for name, want := range durations {
		if got := taskOf(t, path, name).Gate.DurationNS; got != want {
			t.Errorf("%s lasts %g ns, want %g", name, got, want)
		}
	}
	for _, want := range []string{`"opx1000"`, "gsps = 1\n", "LO 4.8 GHz, IF 150.100 MHz"} {
		if !strings.Contains(l.jobText, want) {
			t.Errorf("no %q in\n%s", want, l.jobText)
		}
	}

	idle := newStackLab(t, "quam/state", "\"q1\",\n        \"q2\"\n", `"q2"`)
	if strings.Contains(idle.jobText, "q1_drive") ||
		!strings.Contains(idle.jobText, "without gates: q1") {
		t.Errorf("q1 is not active, and the job is\n%s", idle.jobText)
	}
}
