package calibration_test

import (
	"strings"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
)

const mixedCase = `
[Qubits.q1]
Frequency_GHz = 5
anharmonicity_mhz = -200
t1_us = 80

[Qubits.Ancilla]
frequency_ghz = 6
anharmonicity_mhz = -210

[[couplings]]
between = ["q1", "Ancilla"]
strength_mhz = 3
`

func TestAKeyGivenInTwoCasesIsADuplicate(t *testing.T) {
	base, err := calibration.Parse("base", []byte(mixedCase), nil)
	if err != nil {
		t.Fatal(err)
	}

	for _, source := range []string{
		"[qubits.q1]\nT1_us = 5\nT1_US = 6",
		"[qubits.q1]\nt1_us = 5\nT1_US = 6",
		"[Qubits.q1]\n[QUBITS.q2]",
		`{"qubits": {"q1": {"T1_us": 5, "t1_US": null}}}`,
		`{"lines": {"d": {"stages": [{"Kind": "lowpass", "KIND": "skin"}]}}}`,
	} {
		_, err := calibration.Parse("twice", []byte(source), nil)
		testenv.WantError(t, err, "twice:", "duplicate")
		_, err = base.Patch("twice", []byte(source), nil)
		testenv.WantError(t, err, "twice:", "duplicate")
	}
}

func TestAnOverlayOrAPatchOverridesAKeyInAnyCase(t *testing.T) {
	folder := t.TempDir()
	path := testenv.Write(t, folder, "base.toml", mixedCase)
	base, err := calibration.Load(path)
	if err != nil {
		t.Fatal(err)
	}

	for _, change := range []string{
		`QUBITS.q1.FREQUENCY_GHZ = 5.1
		 Couplings = [{ Between = ["Ancilla", "q1"], Strength_MHz = 4 }]`,
		`{"Qubits": {"q1": {"Frequency_ghz": 5.1}},
		  "COUPLINGS": [{"between": ["q1", "Ancilla"], "STRENGTH_MHZ": 4}]}`,
	} {
		source := calibration.Source{Path: path, Overlay: testenv.Write(t, folder, "over", change)}
		overlaid, _, err := source.Load()
		if err != nil {
			t.Fatal(err)
		}
		patched, err := base.Patch("patch", []byte(change), nil)
		if err != nil {
			t.Fatal(err)
		}

		want := calibration.Qubit{FrequencyGHz: 5.1, AnharmonicityMHz: -200, T1US: 80}
		for _, d := range []*calibration.Device{overlaid, patched} {
			if d.Qubits["q1"] != want || len(d.Couplings) != 1 || d.Couplings[0].StrengthMHz != 4 {
				t.Errorf("got %+v", d)
			}
		}
	}

	patched, err := base.Patch("patch", []byte(`{"qubits": {"q1": {"T1_US": null}}}`), nil)
	if err != nil || patched.Qubits["q1"].T1US != 0 {
		t.Errorf("removing T1 gives %+v and %v", patched, err)
	}

	overlay := testenv.Write(t, folder, "wrong.toml", "[Qubits.q1]\n\nT1_us = -1")
	_, _, err = calibration.Source{Path: path, Overlay: overlay}.Load()
	testenv.WantError(t, err, "wrong.toml:3", "negative")
}

func TestNamesInTwoCasesStayApartWithAWarning(t *testing.T) {
	source := mixedCase + "[Qubits.Q1]\nfrequency_ghz = 4\nanharmonicity_mhz = -190"
	d, err := calibration.Parse("both", []byte(source), nil)
	if err != nil {
		t.Fatal(err)
	}
	if d.Qubits["q1"].FrequencyGHz != 5 || d.Qubits["Q1"].FrequencyGHz != 4 {
		t.Errorf("got %+v", d.Qubits)
	}
	if !strings.Contains(strings.Join(d.Warnings, "\n"), `"Q1" and "q1" differ only`) {
		t.Errorf("the warnings are %q", d.Warnings)
	}
}
