package daemon

import (
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
)

func TestCalibrationComesApartAndTogetherUnchanged(t *testing.T) {
	for _, file := range []string{
		"cmd/retune/testdata/released/format-1/every-key.toml", "examples/cavity/device.toml",
	} {
		want, err := calibration.Load(testenv.Root(file))
		if err != nil {
			t.Fatal(err)
		}
		got, err := deviceOf(valuesOf(want))
		if err != nil || string(encoded(got)) != string(encoded(want)) ||
			!reflect.DeepEqual(got.Files, want.Files) {
			t.Errorf("%s: %v\n%s\n%s", file, err, encoded(got), encoded(want))
		}
	}
}

func TestJumpSurvivesAPatchOfAnotherValue(t *testing.T) {
	l := newLab(t, device, jobFile)
	l.qubit("frequency_ghz", 5.03)
	l.want("a new T1", l.qubit("t1_us", 90).Status, "applied")
	l.gain("da", 110)
	l.patch(`{"lines": {"da": {"stages": [{"kind": "lowpass", "cutoff_mhz": 900}]}}}`)

	review := l.status().Review
	l.want("what is held", []any{review.Qubits, review.Lines}, "[[a] [da]]")
	l.want("what is in force",
		[]any{l.inForce().Qubits["a"].T1US, len(l.inForce().Lines["da"].Stages)}, "[90 1]")

	l.qubit("frequency_ghz", 5)
	l.want("after the old frequency is measured again", l.status().Review.Qubits, "[]")
}

func TestFileEditTakesBackNothingElse(t *testing.T) {
	const coupled = device + "[qubits.c]\nfrequency_ghz = 4\nanharmonicity_mhz = -250\nlevels = 2\n" +
		"[qubits.d]\nfrequency_ghz = 3.5\nanharmonicity_mhz = -250\nlevels = 2\n" +
		"[[couplings]]\nbetween = [\"d\", \"c\"]\nstrength_mhz = 1\n"
	l := newLab(t, coupled, strings.Replace(jobFile, `for_each = "qubit"`, `qubits = ["a"]`, 1))
	l.qubit("frequency_ghz", 5.003)
	l.patch(`{"couplings": [{"between": ["d", "c"], "strength_mhz": 2}]}`)

	l.write("device.toml", strings.Replace(coupled, "t1_us = 100", "t1_us = 99", 1))
	l.until("the edit", func(api.Status) bool { return l.inForce().Qubits["b"].T1US == 99 })
	l.restart()
	d := l.inForce()
	l.want("what came over the API", []any{d.Qubits["a"].FrequencyGHz, d.Couplings[0].StrengthMHz},
		"[5.003 2]")
}

func TestApprovalIsOfTheValueThatWasShown(t *testing.T) {
	l := newLab(t, device, jobFile)
	shown := l.qubit("frequency_ghz", 5.03).Reviews[0]
	button := fmt.Sprint("/v1/approve?review=", shown)
	if _, page := l.raw(http.MethodGet, "/", ""); !strings.Contains(page, `"POST `+button+`"`) {
		t.Errorf("the page's button does not name its review")
	}
	l.want("the same value again", l.qubit("frequency_ghz", 5.03).Reviews[0], shown)

	newer := l.patch(`{"qubits": {"a": {"frequency_ghz": 5.5}, "b": {"frequency_ghz": 4.7}}}`).Reviews
	l.refused(http.StatusConflict, http.MethodPost, button, nil, "newer value")
	call[api.Outcome](l, http.MethodPost, fmt.Sprint("/v1/approve?review=", newer[1]), nil)
	l.want("in force",
		[]any{l.inForce().Qubits["a"].FrequencyGHz, l.inForce().Qubits["b"].FrequencyGHz},
		"[5 4.7]")
}

func TestSmallStepsAddUpToAJump(t *testing.T) {
	l := newLab(t, device, jobFile)
	l.want("9 MHz", l.qubit("frequency_ghz", 5.009).Status, "applied")
	l.restart()
	l.want("another 9 MHz", l.qubit("frequency_ghz", 5.018).Status, "held")
	l.act(http.MethodPost, "/v1/approve", nil)
	l.want("9 MHz from the approved value", l.qubit("frequency_ghz", 5.027).Status, "applied")

	l.qubit("anharmonicity_mhz", 0)
	l.want("an anharmonicity, by way of unknown", l.qubit("anharmonicity_mhz", -200).Status, "held")
}

func TestPatchOfAnUnknownQubitIsRefused(t *testing.T) {
	l := newLab(t, device, jobFile)
	for _, qubit := range []string{`{"frequency_ghz": 5.001}`, `{}`, `null`} {
		l.refused(http.StatusUnprocessableEntity, http.MethodPatch, "/v1/calibration",
			`{"qubits": {"A": `+qubit+`}}`, `no qubit "A"`, `did you mean "a"`)
	}
	l.patch(`{"qubits": {"c": {"frequency_ghz": 4, "anharmonicity_mhz": -200}}}`)
	l.want("with a qubit that is described", len(l.inForce().Qubits), 3)
}

func TestErrorBarWaitsComesAndGoesWithItsValue(t *testing.T) {
	const key = "qubits.a.frequency_ghz"
	l := newLab(t, device, jobFile)
	measure := func(ghz, sigma float64) {
		l.patch(`{"qubits": {"a": {"frequency_ghz": %v}}, "uncertainty": {"errors": {%q: %v}}}`,
			ghz, key, sigma)
	}
	measure(5.0001, 2e-5)
	measure(5.03, 4e-4)
	l.qubit("t1_us", 90)
	l.restart()
	l.want("while the jump is held", l.inForce().Uncertainty.Errors[key], 2e-5)

	_, page := l.raw(http.MethodGet, "/qubits/a", "")
	for _, shown := range []string{"<b>5.000100 ± 0.000020</b>", "held: 5.03000 ± 0.00040"} {
		if !strings.Contains(page, shown) {
			t.Errorf("the page lacks %s", shown)
		}
	}
	l.want("the error bars", strings.Count(page, `class="error"`), 2)

	l.act(http.MethodPost, "/v1/approve", nil)
	l.want("once it is approved", l.inForce().Uncertainty.Errors[key], 4e-4)
	l.qubit("frequency_ghz", 5.0301)
	l.want("after a value without one", l.inForce().Uncertainty == nil, true)
}
