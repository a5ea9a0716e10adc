package calibration

import (
	"encoding/json"
	"io/fs"
	"math"
	"math/cmplx"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
)

func dataFiles(t *testing.T, folders ...string) (files []string) {
	for _, folder := range folders {
		err := filepath.WalkDir(testenv.Shared(t, "data", folder), func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				files = append(files, path)
			}
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	return files
}

func TestEveryRealMeasurementIsReadOrRefusedForItsReason(t *testing.T) {
	refused := map[string]string{
		"ex_11.s2p": "hybrid", "ex_16.ts": "mixed-mode", "resonator_sample_data.csv": "columns", "resonator_7.7182GHz_30mK.csv": "columns",
		"data.json": "results.json", "data.npz": "results.json", "action.yml": "results.json",
	}
	// The count of points, the first time in ns and the first value.
	traces := map[string][3]float64{
		"cryoscope_B2_derived.csv": {59, 1, 0.93950395}, "results.json": {59, 1, 0.93950395}, "rigol_DS1102D-A.csv": {1024, -4688000, 8.08},
		"rigol_DS2072A-6.csv": {1400, -3.5e6, 0.016}, "rs_rtp_04.Wfm.csv": {4000, -52.4, -0.000286438}, "tek_calibration_loop_1Ghz_Ch1.csv": {1000, -2, -2.59373983e-3},
	}
	for _, file := range dataFiles(t, "touchstone", "vna-csv", "step-response") {
		m, err := ReadMeasurement(file, Selection{})
		if reason, ok := refused[filepath.Base(file)]; ok {
			wantError(t, err, reason)
		} else if err != nil {
			t.Error(err)
		} else if want := traces[filepath.Base(file)]; m.Trace != nil &&
			(len(m.Trace.Value) != int(want[0]) || math.Abs(m.Trace.TimeNS[0]-want[1]) > 1e-6 || math.Abs(m.Trace.Value[0]-want[2]) > 1e-8) {
			t.Errorf("%s: %d points from %g at %g ns, want %v", file, len(m.Trace.Value), m.Trace.Value[0], m.Trace.TimeNS[0], want)
		}
	}
}

func TestSweepsAgreeWithScikitRF(t *testing.T) {
	files := slices.DeleteFunc(dataFiles(t, "touchstone"), func(file string) bool { return strings.Contains(file, "ex_11") || strings.Contains(file, "ex_16") })
	var judged map[string][][3]float64
	if err := json.Unmarshal(testenv.RunPython(t, "testdata/read_with_skrf.py", files...), &judged); err != nil {
		t.Fatal(err)
	}
	for _, file := range files {
		m, err := ReadMeasurement(file, Selection{})
		if err != nil || len(m.Sweep.Gain) != len(judged[file]) {
			t.Errorf("%s: %v, or not the %d points of scikit-rf", file, err, len(judged[file]))
			continue
		}
		for i, want := range judged[file] {
			if math.Abs(m.Sweep.FrequencyHz[i]-want[0]) > 1e-3 || cmplx.Abs(m.Sweep.Gain[i]-complex(want[1], want[2])) > 1e-12 {
				t.Errorf("%s: point %d is %v at %v Hz, and scikit-rf has %v", file, i, m.Sweep.Gain[i], m.Sweep.FrequencyHz[i], want)
				break
			}
		}
	}
}

func TestEveryRealCalibrationLoads(t *testing.T) {
	for _, file := range dataFiles(t, "ibm", "quam", "qibo") {
		d, err := Load(file)
		if strings.HasPrefix(filepath.Base(file), "conf_") {
			wantError(t, err, "props")
		} else if err != nil || len(d.Qubits) < 5 || len(d.Lines) < len(d.Qubits) {
			t.Errorf("%s: got %+v, %v", file, d, err)
		}
	}
}

func TestImportedValues(t *testing.T) {
	load := func(path string) *Device {
		d, err := Load(testenv.Shared(t, "data", path))
		if err != nil {
			t.Fatal(err)
		}
		return d
	}
	manila, hanoi, quam, qibo := load("ibm/manila/2024-05-27"), load("ibm/hanoi/2024-05-27"), load("quam/5q-couplers-2025-08-12"), load("qibo/qw21q-b/2026-01-05")
	for name, c := range map[string][2]float64{
		"IBM frequency": {manila.Qubits["q0"].FrequencyGHz, 4.962356}, "IBM anharmonicity": {manila.Qubits["q0"].AnharmonicityMHz, -344.63},
		"IBM T1": {manila.Qubits["q0"].T1US, 131.53}, "IBM coupling": {manila.Couplings[0].StrengthMHz, 1.8853},
		"IBM drive": {manila.Lines["d0"].FullScaleMHz, 151.79 / 2}, "IBM couplings": {float64(len(hanoi.Couplings)), 28},
		"QUAM anharmonicity": {quam.Qubits["q1"].AnharmonicityMHz, -217.35}, "QUAM T1": {quam.Qubits["q1"].T1US, 27.757},
		"QUAM drive":         {quam.Lines["q1_drive"].FullScaleMHz, 250 / (0.23035 * 7.5)},
		"QUAM stale f_01":    {load("quam/21q-2025-09-01").Qubits["qA3"].FrequencyGHz, 5.733},
		"Qibo anharmonicity": {qibo.Qubits["B1"].AnharmonicityMHz, -221.0}, "Qibo T1": {qibo.Qubits["B1"].T1US, 13.4885},
		"Qibo tau": {qibo.Lines["B1_flux"].Stages[0].TauNS, 6.2242}, "Qibo curve": {qibo.Lines["B1_flux"].FluxCurveMHz[1], -2000.35},
	} {
		if math.Abs(c[0]/c[1]-1) > 1e-4 {
			t.Errorf("%s is %v, want %v", name, c[0], c[1])
		}
	}
	if !slices.ContainsFunc(hanoi.Warnings, func(w string) bool { return strings.Contains(w, `"q8"`) && strings.Contains(w, "2·T1") }) {
		t.Errorf("no warning about the T2 of q8 in %q", hanoi.Warnings)
	}
}

func TestVendorsBadValuesCostOnlyTheirQubit(t *testing.T) {
	folder := t.TempDir()
	qubit := func(ghz string) string {
		return `[{"name": "frequency", "unit": "GHz", "value": ` + ghz + `}, {"name": "anharmonicity", "unit": "MHz", "value": -300}]`
	}
	d, err := ImportIBM(write(t, folder, "props.json", `{"backend_name": "b", "qubits": [`+qubit("5")+","+qubit("NaN")+","+qubit("5e9")+`, []]}`), "")
	if err != nil || len(d.Usable().Qubits) != 1 || d.Qubits["q0"].AnharmonicityMHz != -300 {
		t.Errorf("IBM: got %+v, %v", d, err)
	}
	write(t, folder, "quam/state.json", `{"qubits": {"loop": {"f_01": "#./f_12", "f_12": "#./f_01", "anharmonicity": 2e8},
		"q": {"anharmonicity": "#../loop/anharmonicity", "xy": {"RF_frequency": "#./inferred_RF_frequency", "intermediate_frequency": -5e7, "opx_output": "#/wiring/0"}}}}`)
	write(t, folder, "quam/more/wiring.json", `{"wiring": ["#/ports/a"], "ports": {"a": {"upconverter_frequency": 5e9}}}`)
	d, err = ImportQUAM(filepath.Join(folder, "quam"))
	if err != nil || len(d.Usable().Qubits) != 1 || d.Qubits["q"] != (Qubit{FrequencyGHz: 4.95, AnharmonicityMHz: -200, Levels: 3}) {
		t.Errorf("QUAM: got %+v, %v", d, err)
	}
}
