package calibration

import (
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"
)

func load(t *testing.T, path string) *Device {
	t.Helper()
	d, err := Load(path)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func near(t *testing.T, what string, got, want float64) {
	t.Helper()
	if !(math.Abs(got-want) <= 1e-6*math.Abs(want)) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}

// saved writes files, given as names and contents, and returns their folder.
func saved(t *testing.T, files ...string) string {
	folder := t.TempDir()
	for i := 0; i < len(files); i += 2 {
		write(t, folder, files[i], files[i+1])
	}
	return folder
}

func overlaid(t *testing.T, path, overlay string) *Device {
	t.Helper()
	d, _, err := Source{path, write(t, t.TempDir(), "overlay.toml", overlay)}.Load()
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func edited(source string, replacements ...string) string {
	return strings.NewReplacer(replacements...).Replace(source)
}

// The X gate of q1 has an area of 5 ns, so its line has 50 MHz.
const quamState = `{"__class__": "lab.Quam", "qubits": {
	"q1": {"f_01": 5.1e9, "anharmonicity": 2e8, "T1": 3e-5, "T2echo": 4e-5,
			"freq_vs_flux_01_quad_term": -1e10,
		"xy": {"RF_frequency": 5.1e9, "opx_output": {"upconverter_frequency": 5e9}, "operations": {
			"x180": {"__class__": "quam.DragCosinePulse", "length": 41, "amplitude": 0.25,
			"anharmonicity": 2.1e8}}},
		"z": {"opx_output": {"output_mode": "direct"}}},
	"q2": {"f_01": 4.9e9, "f_12": 4.7e9}},
	"qubit_pairs": {"p": {"qubit_control": "#/qubits/q1", "qubit_target": "#/qubits/q2",
		"coupler": {"id": "c12", "opx_output": {"feedforward_filter": [1.05, -0.05]}}}}}`

func quamWith(t *testing.T, replacements ...string) string {
	return saved(t, "state.json", edited(quamState, replacements...))
}

func TestQUAMsFrequencyIsThePlayedOne(t *testing.T) {
	const rf, port = `"RF_frequency": 5.1e9`, `"opx_output": {"upconverter_frequency": 5e9}`
	for _, c := range []struct {
		ghz   float64
		note  string
		edits []string
	}{
		{5.16, "5.16 GHz, which is taken; xy.RF_frequency says 5.1 GHz",
			[]string{rf, rf + `, "intermediate_frequency": 1.6e8`}},
		{5.15, "LO + IF", []string{rf, rf + `, "LO_frequency": 4.95e9`}},
		{5.0, "LO + IF", []string{rf, rf + `, "__class__": "quam.components.channels.MWChannel"`}},
		{5.3, "f_01 is over 1 MHz", []string{rf, `"upconverter": 2, "intermediate_frequency": -1e8`,
			port, `"opx_output": {"upconverters": {"1": {"frequency": 5e9},
			"2": {"frequency": 5.4e9}}}`}},
		{4.8, "stale", []string{rf, `"intermediate_frequency": -1e8`, port,
			`"opx_output_I": ["con1", 1],
			"frequency_converter_up": {"local_oscillator": {"frequency": 4.9e9}}`}},
		{5.1, "", []string{rf, `"RF_frequency": "#../f_01"`}},
		{5.2, "", []string{rf, `"RF_frequency": "5.2e9"`}},
		{5.1, "", []string{port, `"opx_output": "#/wiring/gone"`}},
	} {
		d := load(t, quamWith(t, c.edits...))
		near(t, fmt.Sprint(c.edits), d.Qubits["q1"].FrequencyGHz, c.ghz)
		wantNote(t, d.Warnings, c.note)
	}
}

func TestQUAMsGainFollowsThePortAndThePulse(t *testing.T) {
	const port = `"opx_output": {"upconverter_frequency": 5e9}`
	for _, c := range []struct {
		mhz   float64
		edits []string
	}{
		{50, nil},
		{50, []string{"0.25", "-0.25"}},
		{25, []string{port, `"opx_output_I": ["con1", 1]`}},
		{25, []string{port, `"opx_output": ["con1", 2, 1]`}},
		{125, []string{port, `"opx_output_I": {"output_mode": "amplified"}`}},
		{250 / (0.25 * 40.5 / 2), []string{`5e9}`, `5e9, "sampling_rate": 2e9}`}},
		{25, []string{`"x180"`, `"x90"`}},
		{250 / (0.25 * 41), []string{"DragCosine", "Square"}},
		{500, []string{`"length": 41`, `"waveform_I": [0.1, 0.2], "waveform_Q": [0.4, 0]`}},
	} {
		d := load(t, quamWith(t, c.edits...))
		near(t, fmt.Sprint(c.edits), d.Lines["q1_drive"].FullScaleMHz, c.mhz)
	}

	d := load(t, quamWith(t, "DragCosine", "Slepian"))
	wantNote(t, d.Warnings, "q1: there is no drive line", "SlepianPulse")
	wantError(t, d.WhyUnusable(), "SlepianPulse", "full_scale_mhz")
}

func TestQUAMsFluxLine(t *testing.T) {
	const direct = `{"output_mode": "direct"}`
	near(t, "direct", load(t, quamWith(t)).Lines["q1_flux"].FluxCurveMHz[1], -2500)
	near(t, "amplified", load(t,
		quamWith(t, "direct", "amplified")).Lines["q1_flux"].FluxCurveMHz[1], -62500)

	for cause, edit := range map[string]string{
		"no port":            `"#/wiring/gone"`,
		"not the sweet spot": direct + `, "flux_point": "min"`,
	} {
		d := load(t, quamWith(t, direct, edit))
		wantNote(t, d.Warnings, "q1: the flux line has no flux map", cause)
		if d.Lines["q1_flux"].FluxCurveMHz != nil {
			t.Errorf("%s: there is a curve", cause)
		}
	}

	// A channel's taps are played only on a port that is given as a list.
	const taps = `, "filter_fir_taps": [1.1, -0.1]`
	stages := load(t, quamWith(t, direct, `["con1", 5]`+taps)).Lines["q1_flux"].Stages
	if len(stages) != 2 || stages[0].Role != RoleInstrument || stages[1].Role != RoleCorrection {
		t.Errorf("got %+v", stages)
	}
	ignored := load(t, quamWith(t, direct, direct+taps))
	wantNote(t, ignored.Warnings, "filter_fir_taps", "QUAM ignores them")
	if stages := ignored.Lines["q1_flux"].Stages; stages != nil {
		t.Errorf("got %+v", stages)
	}
}

func TestACouplerIsNamedUntilItsFrequencyIsKnown(t *testing.T) {
	d := load(t, quamWith(t))
	wantNote(t, d.Warnings, "c12: the coupler is left out", "filters")
	wantNote(t, d.Warnings, "q1-q2", "no coupling")

	d = overlaid(t, quamWith(t), `
		couplings = [{ between = ["q1", "c12"], strength_mhz = 70 },
			{ between = ["c12", "q2"], strength_mhz = 70 }]
		resonators.c12 = { frequency_ghz = 6.5, anharmonicity_mhz = -150 }
		lines.c12_flux.flux_curve_mhz = [0, -3000]`)
	if line := d.Lines["c12_flux"]; line.Drives != "c12" || line.Kind != Flux ||
		len(line.Stages) != 2 {
		t.Errorf("got %+v", line)
	}
	wantNoNote(t, d.Warnings, "coupl")

	d = load(t, quamWith(t, `"id": "c12"`, `"id": "c12", "f_01": 6.5e9, "anharmonicity": 1.5e8`))
	if r := d.Resonators["c12"]; r.FrequencyGHz != 6.5 || r.AnharmonicityMHz != -150 ||
		d.Lines["c12_flux"].Drives != "c12" {
		t.Errorf("got %+v", d)
	}
}

func TestAQUAMFolderIsReadAsQUAMReadsIt(t *testing.T) {
	d := load(t, saved(t,
		"state.json", quamState, "state_old.json", edited(quamState, "5.1e9", "5.2e9"),
		"notes/list.json", "[1, 2]", ".git/broken.json", "{", "._state.json", "\x00\x05"))
	near(t, "the frequency", d.Qubits["q1"].FrequencyGHz, 5.1)
	wantNote(t, d.Warnings, "state_old.json", "both hold qubits")
}

const (
	qiboCalibration = `{"single_qubits": {
		"b": {"qubit": {"frequency_01": 5.2e9, "frequency_12": 4.95e9}, "t1": [2e4, 100]},
		"a": {"qubit": {"frequency_01": 5e9, "frequency_12": 4.78e9,
			"flux_coefficients": [-2, 0.01, 0]}}},
		"two_qubits": {"a-b": {"coupling": [4e6, 1e5]}}, "flux_crosstalk_matrix": null}`

	qiboParameters = `{"configs": {
		"a/drive": {"kind": "iq", "frequency": 5e9},
			"a/drive12": {"kind": "iq", "frequency": 4.79e9},
		"a/flux": {"kind": "opx-output",
			"filters": [{"kind": "exp", "amplitude": -0.2, "tau": 10}]},
		"b/flux": {"kind": "opx-output", "output_mode": "direct"}},
		"native_gates": {"coupler": {}, "single_qubit": {"a": {"RX": [["a/drive",
			{"kind": "pulse", "duration": 20, "amplitude": 0.25,
			"envelope": {"kind": "rectangular"}}]]}}}}`
)

func qiboWith(t *testing.T, replacements ...string) string {
	return saved(t,
		"calibration.json", edited(qiboCalibration, replacements...),
		"parameters.json", edited(qiboParameters, replacements...))
}

func TestQibosValues(t *testing.T) {
	d := load(t, qiboWith(t, `"frequency": 5e9`, `"frequency": 4.2e9`))
	near(t, "the frequency", d.Qubits["a"].FrequencyGHz, 4.2)
	near(t, "the anharmonicity", d.Qubits["a"].AnharmonicityMHz, -220)
	near(t, "T1", d.Qubits["b"].T1US, 20)
	near(t, "the drive", d.Lines["a_drive"].FullScaleMHz, 50)
	near(t, "the curve's slope", d.Lines["a_flux"].FluxCurveMHz[0], 10)
	near(t, "the curve's bend", d.Lines["a_flux"].FluxCurveMHz[1], -2000)
	wantNote(t, d.Warnings, "a: it is driven at 4.2 GHz", "5 GHz")

	// The inverse of 1 − 0.2·exp(−t/10) is 1 + 0.25·exp(−t/8).
	stages := d.Lines["a_flux"].Stages
	if len(stages) != 2 || stages[0].Amplitude != -0.2 || stages[0].Role != "" ||
		stages[1].Role != RoleInstrument {
		t.Fatalf("got %+v", stages)
	}
	near(t, "the filter's amplitude", stages[1].Amplitude, 0.25)
	near(t, "the filter's tau", stages[1].TauNS, 8)

	near(t, "the drive by RX90", load(t, qiboWith(t, "RX", "RX90")).Lines["a_drive"].FullScaleMHz,
		25)
}

func TestQibosCouplings(t *testing.T) {
	const measured = `"a-b": {"coupling": [4e6, 1e5]}`
	for pairs, want := range map[string]struct {
		mhz  float64
		note string
	}{
		measured:                                     {4, ""},
		`"b-a": {"coupling": 4e6}`:                   {4, ""},
		measured + `, "b-a": {"coupling": null}`:     {4, ""},
		measured + `, "b-a": {"coupling": [6e6, 0]}`: {5, "4 and 6 MHz"},
		`"a-b": {"coupling": null}`:                  {0, "a-b: the files give no coupling"},
		`"a-b": {"coupling": [0.004, 0]}`:            {0, "too small to be in Hz"},
		`"a-x": {"coupling": [4e6, 0]}`:              {0, `"a-x" does not name two of the qubits`},
	} {
		d := load(t, qiboWith(t, measured, pairs))
		wantNote(t, d.Warnings, want.note)
		if want.mhz == 0 && d.Couplings != nil ||
			want.mhz != 0 && (len(d.Couplings) != 1 || d.Couplings[0].StrengthMHz != want.mhz) {
			t.Errorf("%s: got %+v", pairs, d.Couplings)
		}
	}

	d := load(t, qiboWith(t, `"b"`, `"b-1"`, "a-b", "b-1-a"))
	if len(d.Couplings) != 1 {
		t.Errorf("with a hyphen in a name: got %+v", d.Couplings)
	}
}

func TestQibosCouplers(t *testing.T) {
	d := load(t, qiboWith(t, `"b/flux"`, `"coupler_0/flux"`))
	wantNote(t, d.Warnings, "coupler_0: the coupler is left out")

	d = load(t, qiboWith(t, `"coupler": {}`, `"coupler": {"b": {"CP": null}}`))
	if r := d.Resonators["b"]; r.FrequencyGHz != 5.2 || r.AnharmonicityMHz != -250 ||
		len(d.Qubits) != 1 ||
		len(d.Couplings) != 1 || d.Lines["b_flux"].Drives != "b" {
		t.Errorf("got %+v", d)
	}
}

// npy returns a 2 by 2 matrix as Qibocal saves it. The values are in the order of the file.
func npy(fortranOrder string, values ...float64) string {
	header := fmt.Sprintf("{'descr': '<f8', 'fortran_order': %s, 'shape': (2, 2), }\n",
		fortranOrder)
	data := append([]byte{0x93, 'N', 'U', 'M', 'P', 'Y', 1, 0, byte(len(header)), 0}, header...)
	data, _ = binary.Append(data, binary.LittleEndian, values)
	return `"` + base64.StdEncoding.EncodeToString(data) + `"`
}

func TestQibosFluxCrosstalk(t *testing.T) {
	leak := func(d *Device, victim, source string) float64 {
		for _, stage := range d.Lines[victim].Stages {
			if stage.Kind == Crosstalk && stage.From == source {
				return stage.Amplitude
			}
		}
		return 0
	}

	// The file lists b first, so the first row is b's.
	byRow := npy("False", 0.5, 0.02, -0.008, 0.8)
	for _, matrix := range []string{byRow, npy("True", 0.5, -0.008, 0.02, 0.8),
		"[[0.5, 0.02], [-0.008, 0.8]]"} {
		d := load(t, qiboWith(t, "null", matrix))
		near(t, "a's line on b", leak(d, "b_flux", "a_flux"), 0.04)
		near(t, "b's line on a", leak(d, "a_flux", "b_flux"), -0.01)
	}

	d := load(t, qiboWith(t, "null", byRow, "direct", "amplified"))
	near(t, "0.5 V on a port of 2.5 V", leak(d, "b_flux", "a_flux"), 0.04/5)
	near(t, "2.5 V on a port of 0.5 V", leak(d, "a_flux", "b_flux"), -0.05)

	wantNote(t, load(t, qiboWith(t, "null", npy("False", 0, 0.02, 0, 0.8))).Warnings,
		"b: the crosstalk from a_flux is left out")
	wantNote(t, load(t, qiboWith(t, "null", npy("False", 1, 2, 3))).Warnings,
		"flux_crosstalk_matrix is left out")
}

const (
	ibmFrequency     = `{"name": "frequency", "unit": "GHz", "value": 5},`
	ibmAnharmonicity = `{"name": "anharmonicity", "unit": "GHz", "value": -0.33},`
	ibmT1            = `{"name": "T1", "unit": "us", "value": 50},`
	ibmQubit         = `[` + ibmFrequency + ibmAnharmonicity + ibmT1 +
		`{"name": "T2", "unit": "us", "value": 80}]`

	ibmProps = `{"backend_name": "b", "qubits": [` + ibmQubit + `, ` + ibmQubit +
		`], "general": []}`
	ibmConf = `{"backend_name": "b", "dt": 0.25,
			"hamiltonian": {"qub": {"0": 2}, "vars": {"omegad0": 0.84126}}}`
	ibmDrag = `{"name": "parametric_pulse", "pulse_shape": "drag", "ch": "d0",
		"parameters": {"amp": [0.25, 0], "beta": 0, "duration": 128, "sigma": 32}}`
	ibmDefs = `{"cmd_def": [{"name": "x", "qubits": [0], "sequence": [` + ibmDrag + `]}],
		"pulse_library": [{"name": "flat", "samples": [[0, 7.4688], [0, 7.4688]]}]}`
)

func ibmWith(t *testing.T, replacements ...string) string {
	return saved(t, "props_b.json", edited(ibmProps, replacements...), "conf_b.json",
		edited(ibmConf, replacements...))
}

func TestIBMsDriveIsComparedWithItsX(t *testing.T) {
	withDefaults := func(replacements ...string) *Device {
		folder := ibmWith(t, replacements...)
		write(t, folder, "defs_b.json", edited(ibmDefs, replacements...))
		return load(t, folder)
	}

	alone := load(t, ibmWith(t))
	near(t, "the drive", alone.Lines["d0"].FullScaleMHz, 841.26/(4*math.Pi))
	wantNote(t, alone.Warnings, "13.5% weak", "defs")
	wantNoNote(t, overlaid(t, ibmWith(t), "lines.d0.full_scale_mhz = 58").Warnings, "weak")

	wantNote(t, withDefaults().Warnings, "q0:", "66.9", "57.9", "13.5% weak")
	wantNote(t, withDefaults(`"dt": 0.25`, `"dt": 2.5e-10`).Warnings, "57.9")
	wantNote(t, withDefaults(`"x"`, `"sx"`, "[0.25, 0]", "[0.125, 0]").Warnings, "57.9", "sx")
	wantNoNote(t, withDefaults(ibmDrag, `{"name": "flat", "ch": "d0"}`).Warnings, "omegad, and")

	if mhz := withDefaults("omegad0", "other").Lines["d0"].FullScaleMHz; math.Abs(mhz-57.9) > 0.05 {
		t.Errorf("without omegad the drive has %v MHz", mhz)
	}
}

func TestIBMsValues(t *testing.T) {
	// The configuration's two levels must not excuse a missing anharmonicity, or outlast one.
	folder := ibmWith(t, ibmAnharmonicity, "")
	if q := load(t, folder).Qubits["q0"]; q.Unknown() == "" {
		t.Errorf("%+v is known", q)
	}
	if q := overlaid(t, folder, "qubits.q0.anharmonicity_mhz = -330").Qubits["q0"]; q.Levels != 3 {
		t.Errorf("got %+v", q)
	}

	d := load(t, ibmWith(t, ibmAnharmonicity, "",
		`"omegad0"`, `"delta0": -2, "jq0q1": 0.012, "omegad0"`))
	near(t, "the anharmonicity", d.Qubits["q0"].AnharmonicityMHz, -1000/math.Pi)
	near(t, "the coupling", d.Couplings[0].StrengthMHz, 6/math.Pi)

	d = load(t, ibmWith(t, "[]", `[{"name": "jq_01", "unit": "MHz", "value": 2}]`,
		`"us", "value": 50`, `"GHz", "value": 50`))
	near(t, "the coupling", d.Couplings[0].StrengthMHz, 2)
	wantNote(t, d.Warnings, "T1 of q0", `unknown unit "GHz"`)
}

func TestAMissingLifetimeIsNamed(t *testing.T) {
	wantNote(t, load(t, ibmWith(t, ibmT1, "")).Warnings, "q0, q1: there is no T1")
	wantNote(t, load(t, qiboWith(t)).Warnings, "b: there is no T2")
	wantNote(t, load(t, qiboWith(t)).Warnings, "a: there is no T1 and no T2")
	wantNote(t, parse(t, edited(device, "-220", "-220\nt1_us = 50")).Warnings, "q2: there is no T1")
	wantNoNote(t, overlaid(t, qiboWith(t), "qubits.a = { t1_us = 50, t2_us = 50 }").Warnings, "T1")
}

const quantifyElement = `{"deserialization_type": "quantify_scheduler.BasicTransmonElement",
			"data": {"name": "q0",
	"rxy": {"amp180": 0.2, "duration": 4e-08},
			"clock_freqs": {"f01": 5.1e9, "f12": 4.9e9, "readout": NaN}}}`

func TestQuantifysDevice(t *testing.T) {
	const whole = `{"deserialization_type": "quantify_scheduler.QuantumDevice",
			"data": {"elements": {"q0": %s}}}`
	for form, content := range map[string]string{
		"a device":            fmt.Sprintf(whole, quantifyElement),
		"elements as strings": fmt.Sprintf(whole, fmt.Sprintf("%q", quantifyElement)),
		"one element":         quantifyElement,
		"a snapshot": `{"instruments": {"q0": {"submodules": {
			"rxy": {"parameters": {"amp180": {"value": 0.2}, "duration": {"value": 4e-08}}},
			"clock_freqs": {"parameters": {"f01": {"value": 5.1e9}, "f12": {"value": 4.9e9}}}}}}}`,
	} {
		d := load(t, write(t, t.TempDir(), "device.json", content))
		near(t, form+": the frequency", d.Qubits["q0"].FrequencyGHz, 5.1)
		near(t, form+": the anharmonicity", d.Qubits["q0"].AnharmonicityMHz, -200)

		// A Gaussian of σ = 5 ns, less 40 ns of the mean of its ends.
		areaNS := 0.2 * (5*math.Sqrt(2*math.Pi)*math.Erf(4/math.Sqrt2) - 20*(math.Exp(-8)+
			math.Exp(-3.8*3.8/2)))
		if mhz := d.Lines["q0_drive"].FullScaleMHz; math.Abs(mhz*areaNS/250-1) > 1e-5 {
			t.Errorf("%s: the drive has %v MHz, want %v", form, mhz, 250/areaNS)
		}
	}
}

func TestLabOneQsQubits(t *testing.T) {
	const qubit = `{"__data__": {"uid": "q0", "parameters": {"resonance_frequency_ge": 5.1e9,
		"resonance_frequency_ef": 4.9e9, "ge_T1": 4e-5, "ge_drive_amplitude_pi": 0.5,
		"ge_drive_length": 4e-8, "ge_drive_pulse": {"function": "cos2"}}}}`

	for _, content := range []string{qubit, "[" + qubit + "]", `{"q0": ` + qubit + `}`} {
		d := load(t, write(t, t.TempDir(), "qpu.json", content))
		near(t, "the frequency", d.Qubits["q0"].FrequencyGHz, 5.1)
		near(t, "the anharmonicity", d.Qubits["q0"].AnharmonicityMHz, -200)
		near(t, "T1", d.Qubits["q0"].T1US, 40)
		near(t, "the drive", d.Lines["q0_drive"].FullScaleMHz, 25)
	}
}

func TestAnUnusableDeviceGivesItsTrueCauseOnce(t *testing.T) {
	for folder, parts := range map[string][]string{
		quamWith(t, `"anharmonicity": 2e8, `, ""): {"q1", "anharmonicity_mhz", "x180",
			"210 MHz"},
		qiboWith(t, `"frequency_12": 4.78e9,`, ""): {"anharmonicity_mhz", "a/drive12",
			"-210 MHz"},
		qiboWith(t, "4.78e9", "5.22e9"):               {"220 MHz is not plausible"},
		saved(t, "parameters.json", qiboParameters):   {"anharmonicity_mhz", "a/drive12"},
		ibmWith(t, ibmFrequency, "", "omegad0", "no"): {"publishes no frequencies"},
		saved(t, "props_b.json", ibmProps):            {"q0, q1", "omegad", "[lines.NAME]"},
	} {
		err := load(t, folder).WhyUnusable()
		wantError(t, err, parts...)
		if err != nil && strings.Contains(err.Error(), "\n") {
			t.Errorf("%q is not one line", err)
		}
	}

	if d := load(t, ibmWith(t, ibmFrequency, "")); len(d.Warnings) != 1 {
		t.Errorf("got %q", d.Warnings)
	}
	if err := load(t, quamWith(t)).WhyUnusable(); err != nil {
		t.Error(err)
	}
}

func TestOtherFilesAreRecognized(t *testing.T) {
	for _, c := range [][]string{
		{"a.json", `{"deserialization_type": "quantify_scheduler.Schedule", "data": {}}`,
			"Quantify file with no transmon"},
		{"a.json", `{"hardware_description": {}, "connectivity": {}}`,
			"Quantify's hardware configuration"},
		{"a.yaml", "!QuantumDevice\nname: d\n", "Quantify device in YAML"},
		{"a.json", `{"__serializer__": "laboneq.DeviceSetup", "__data__": {}}`,
			"LabOne Q file with no transmon"},
		{"a.json", `{"controllers": {}, "elements": {}}`, "QUA configuration"},
		{"a.json", `{"native_gates": {}, "characterization": {}}`, "Qibolab 0.1"},
		{"a.json", `{"\"zz\"": {}}`, "Qibocal experiment"},
		{"a.json", `{"a": 1, "b": 2, "c": 3}`, "no known format",
			"QUAM, Qibo, Quantify and LabOne Q"},
		{"defs_b.json", ibmDefs, "name the props file"},
		{"platform.py", "def create():\n", "name the folder"},
		{"a.toml", "[qbits.q]\n", `did you mean "qubits"`},
		{"a.json", `{"lines": {"z": {"stages": [{"kind": " lowpass "}]}}}`, `" lowpass "`,
			"blanks"},
		{"a.toml", edited(device, `drives = "q2"`, `drives = "q2 "`), `"q2 "`, "blanks"},
	} {
		_, err := Load(write(t, t.TempDir(), c[0], c[1]))
		wantError(t, err, c[2:]...)
	}

	_, err := ImportQUAM(qiboWith(t))
	wantError(t, err, "retune import qibo")
	_, err = Load(filepath.Dir(write(t, t.TempDir(), "device.toml", device)))
	wantError(t, err, "name the file")
}

func TestAFolderMayHoldACalibrationOfOurOwn(t *testing.T) {
	own := `{"qubits": {"q": {"frequency_ghz": 5, "anharmonicity_mhz": -200}}}`
	near(t, "the frequency", load(t, saved(t, "calibration.json", own)).Qubits["q"].FrequencyGHz, 5)
}

func FuzzImport(f *testing.F) {
	for _, content := range []string{quamState, qiboParameters, ibmProps, quantifyElement} {
		f.Add(content)
	}
	f.Fuzz(func(t *testing.T, content string) {
		folder := saved(t, "state.json", content, "calibration.json", qiboCalibration)
		if d, err := Load(filepath.Join(folder, "state.json")); err == nil && d.Validate() != nil {
			t.Error("an invalid device was loaded")
		}
	})
}
