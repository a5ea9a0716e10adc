package calibration

import (
	"errors"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"example.com/retune/internal/testenv"
)

const device = `# µ-metal shield on
[qubits.q1]
frequency_ghz = 5.27
anharmonicity_mhz = -220

[qubits.q2]
frequency_ghz = 4.67
anharmonicity_mhz = -210

[[couplings]]
between = ["q1", "q2"]
strength_mhz = 25.4

[lines.d2]
drives = "q2"
full_scale_mhz = 60

[[lines.d2.stages]]
kind = "lowpass"
cutoff_mhz = 200

[[lines.d2.stages]]
kind = "reflection"
amplitude = 0.1
delay_ns = 3.7
`

func noFiles(string) ([]byte, error) { return nil, errors.New("no such file") }

func parse(t *testing.T, source string) *Device {
	t.Helper()
	d, err := Parse("device.toml", []byte(source), noFiles)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

var wantError, write = testenv.WantError, testenv.Write

// asSaved returns a text in the encodings and line ends that editors use.
func asSaved(source string) map[string]string {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(source)
	bare16, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(source)
	latin, _ := charmap.ISO8859_1.NewEncoder().String(source)
	return map[string]string{
		"BOM": "\ufeff" + source, "UTF-16": utf16, "UTF-16 without a BOM": bare16, "Latin-1": latin,
		"CRLF": strings.ReplaceAll(source, "\n", "\r\n"), "CR": strings.ReplaceAll(source, "\n", "\r"), "empty rows": strings.ReplaceAll(source, "\n", "\n\n"),
	}
}

func TestCalibrationAsPeopleSaveIt(t *testing.T) {
	want, forms := parse(t, device), asSaved(device)
	forms["other case"] = strings.NewReplacer("qubits", "Qubits", "_ghz", "_GHz").Replace(device)
	forms["JSON with trailing commas"] = `{"qubits": {"q1": {"frequency_ghz": 5.27, "anharmonicity_mhz": -220,}, "q2": {"frequency_ghz": 4.67, "anharmonicity_mhz": -210}},
		"couplings": [{"between": ["q1", "q2",], "strength_mhz": 25.4}], "lines": {"d2": {"drives": "q2", "full_scale_mhz": 60,
		"stages": [{"kind": "lowpass", "cutoff_mhz": 200}, {"kind": "reflection", "amplitude": 0.1, "delay_ns": 3.7}]}},}`
	for name, source := range forms {
		if got := parse(t, source); !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestMistakesNameTheKeyTheLineAndTheFix(t *testing.T) {
	for _, c := range [][]string{
		{"4.67", "4.4e9", "device.toml:7:", "qubits.q2.frequency_ghz", "Hz; write 4.4"},
		{"4.67", "4670", "MHz; write 4.67"},
		{"4.67", "nan", "device.toml:7:", "frequency_ghz", "finite"},
		{"4.67", `"4.67"`, "without quotes"},
		{"4.67", "4,67", "device.toml:7:", "with a point"},
		{"-210", "210", "device.toml:8:", "anharmonicity_mhz", "write -210"},
		{"-210", "-0.21", "GHz; write -210"},
		{"-210", "-210\nlevels = 1000000", "device.toml:9:", "levels", "limit"},
		{"-210", "-210\nt1_us = 2.7e-5", "seconds; write 27"},
		{"full_scale_mhz", "fullscale_mhz", "device.toml:16:", `did you mean "full_scale_mhz"`},
		{`drives = "q2"`, `drives = "q22"`, "device.toml:15:", "lines.d2.drives", `did you mean "q2"`},
		{"delay_ns", "tau_ns", "device.toml:25:", "stages[1].tau_ns", "amplitude, delay_ns"},
		{"reflection", "reflexion", "device.toml:23:", `"reflection"`},
		{"amplitude = 0.1", "amplitude = 10", "percentage"},
		{`["q1", "q2"]`, `["q1"]`, "device.toml:11:", "two different"},
		{"lines.d2]", `lines."../d2"]`, "../d2", "cannot hold"},
		{device, "", "no qubits"},
		{device, `{"qubits": {"q": {` + "\n" + `"frequency_ghz": NaN}}}`, "device.toml:2:", "qubits.q.frequency_ghz"},
		{device, `{"qubits": {"q": {}, "q": {}}}`, "twice"},
		{device, `{"qubits": {"q": {`, "half-written"},
		{device, "a = " + strings.Repeat("[", 1e6), "nest"},
	} {
		_, err := Parse("device.toml", []byte(strings.Replace(device, c[0], c[1], 1)), noFiles)
		wantError(t, err, c[2:]...)
	}
}

func TestUnknownQubitIsLeftOutAndComesBack(t *testing.T) {
	const kerr = "hamiltonian = \"kerr\"\n"
	for _, source := range []string{strings.Replace(device, "-220", "0", 1), strings.Replace(device, "frequency_ghz = 5.27", "", 1)} {
		d := parse(t, kerr+source)
		usable := d.Usable()
		if len(d.Warnings) != 1 || !strings.Contains(d.Warnings[0], `"q1" is left out`) || len(usable.Qubits) != 1 || usable.Couplings != nil || len(usable.Lines) != 1 {
			t.Fatalf("got %q and %+v", d.Warnings, usable)
		}
		mended, err := d.Patch("patch", []byte(`{"qubits": {"q1": {"frequency_ghz": 5.27, "anharmonicity_mhz": -220}}}`), noFiles)
		if err != nil || !reflect.DeepEqual(mended, parse(t, kerr+device)) {
			t.Errorf("got %+v, %v", mended, err)
		}
	}
}

func TestOverlayMergesTablesCouplingsAndFiles(t *testing.T) {
	folder := t.TempDir()
	write(t, folder, "lab files/my cable.s2p", "# GHz S RI R 50\n4 0 0 0.5 0 0 0 0 0\n5 0 0 0.5 0 0 0 0 0\n")
	base := write(t, folder, "lab files/device.toml", device+"[[lines.d2.stages]]\nkind = \"touchstone\"\nfile = \"my cable.s2p\"\n")
	overlay := write(t, folder, "overlay.toml", "[qubits.q1]\nlevels = 3\n[[couplings]]\nbetween = [\"q2\", \"q1\"]\nstrength_mhz = 3\n")
	d, paths, err := Source{base, overlay}.Load()
	if err != nil {
		t.Fatal(err)
	}
	if d.Qubits["q1"] != (Qubit{FrequencyGHz: 5.27, AnharmonicityMHz: -220, Levels: 3}) || len(d.Couplings) != 1 || d.Couplings[0].StrengthMHz != 3 || len(paths) != 3 || d.Lines["d2"].Stages[2].Sweep.Gain[0] != 0.5 {
		t.Errorf("got %+v from %q", d, paths)
	}
	write(t, folder, "overlay.toml", "\n[qubits.q1]\nlevels = 1\n")
	_, _, err = Source{base, overlay}.Load()
	wantError(t, err, "overlay.toml:3:")
}

func TestDeviceSurvivesTOML(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		name := rapid.StringMatching(`[a-zA-Z0-9é "\[\]#.]{1,8}`).Draw(r, "name")
		d := &Device{
			Hamiltonian: Kerr,
			Qubits: map[string]Qubit{name: {
				FrequencyGHz:     rapid.Float64Range(1, 20).Draw(r, "ghz"),
				AnharmonicityMHz: rapid.Float64Range(-400, -50).Draw(r, "mhz"),
				Levels:           3, T1US: 50, T2US: 20,
			}},
			Lines: map[string]Line{"z": {Kind: Flux, Drives: name, Stages: []Stage{
				{Kind: IIR, Feedforward: rapid.SliceOfN(rapid.Float64Range(-2, 2), 1, 30).Draw(r, "taps"), Feedback: []float64{0.9}, SampleRateGSPS: 1},
			}}},
		}
		data, err := d.TOML()
		if err != nil {
			r.Fatal(err)
		}
		if got, err := Parse("device.toml", data, noFiles); err != nil || !reflect.DeepEqual(got, d) {
			r.Fatalf("got %+v, %v from\n%s", got, err, data)
		}
	})
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(device))
	f.Add([]byte(`{"qubits": {"q": {"frequency_ghz": -Infinity,}}, "couplings": [null]}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		if d, err := Parse("f", data, noFiles); err == nil && d.Validate() != nil {
			t.Error("an invalid device was loaded")
		}
	})
}
