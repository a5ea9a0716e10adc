package daemon

import (
	"fmt"
	"net/http"
	"reflect"
	"runtime/debug"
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

func TestValuesOfACircuitCanJump(t *testing.T) {
	const circuit = `hamiltonian = "circuit"
[qubits.c]
frequency_ghz = 6
anharmonicity_mhz = -250
[qubits.f]
frequency_ghz = 0.163
fluxonium = { ec_ghz = 1.08, el_ghz = 0.64 }
[lines.arc]
kind = "flux"
drives = "b"
flux_arc = { full_scale_phi0 = 0.3 }
[lines.curve]
kind = "flux"
drives = "c"
flux_curve_mhz = [-200, -400]
`
	oneGate := strings.Replace(jobFile, `for_each = "qubit"`, `qubits = ["a"]`, 1)
	l := newLab(t, circuit+device, oneGate)
	for _, c := range []struct{ patch, drift, jump, reason string }{
		{`{"qubits": {"f": {"fluxonium": {"ec_ghz": %s}}}}`, "1.085", "1.1", "+20 MHz"},
		{`{"qubits": {"f": {"fluxonium": {"el_ghz": %s}}}}`, "0.645", "0.6", "-40 MHz"},
		{`{"lines": {"arc": {"flux_arc": {"idle_phi0": %s}}}}`, "0.015", "0.03", "+0.03 Φ0"},
		{`{"lines": {"arc": {"flux_arc": {"asymmetry": %s}}}}`, "0.2", "0.6", "-36%"},
		{`{"lines": {"curve": {"flux_curve_mhz": %s}}}`, "[-210, -390, 5]", "[200, -400]", "66.7%"},
	} {
		l.want(c.patch, l.patch(c.patch, c.drift).Status, "applied")
		held := l.patch(c.patch, c.jump)
		if held.Status != "held" || !strings.Contains(fmt.Sprint(held.Reasons), c.reason) {
			t.Errorf("%s with %s: %+v", c.patch, c.jump, held)
		}
	}

	l.restart()
	l.act(http.MethodPost, "/v1/approve", nil)
	l.want("once approved", l.inForce().Lines["arc"].FluxArc, "{0.3 0.03 0.6}")
	l.want("back to the top of the arc",
		l.patch(`{"lines": {"arc": {"flux_arc": {"idle_phi0": null}}}}`).Status, "held")
}

func TestEditThatIsTakenLateLosesToANewerPatch(t *testing.T) {
	l := newLab(t, device, jobFile)
	l.editJob(strings.Replace(jobFile, "quiet_s = 0.02", "quiet_s = 3600", 1))

	edited := strings.NewReplacer("= 60", "= 61", "t1_us = 100", "t1_us = 99").Replace(device)
	l.write("device.toml", edited)
	l.gain("da", 62)
	l.restart() // it takes the file at once

	d := l.inForce()
	l.want("the patch, and the rest of the edit",
		[]any{d.Lines["da"].FullScaleMHz, d.Lines["db"].FullScaleMHz, d.Qubits["b"].T1US},
		"[62 61 99]")
}

func TestOwnFileThatWouldFillTheMemoryIsRefused(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(1 << 30))
	l := newLab(t, device, jobFile)
	l.write("huge.s2p", "# Hz S RI R 50\n"+strings.Repeat("1 ", maxOwnFileWords))
	l.write("device.toml", device+"stages = [{ kind = \"touchstone\", file = \"huge.s2p\" }]\n")
	status := l.until("the refusal", func(s api.Status) bool {
		return s.Problems["calibration"] != ""
	})
	if problem := status.Problems["calibration"]; !strings.Contains(problem, "GOMEMLIMIT") {
		t.Errorf("the problem is %q", problem)
	}

	const gib = 1e-6 // five numbers to a file, and ten in all
	check := ownFileLimits(map[string][]byte{"old": []byte("1 2 3 4 5 6")}, gib)
	l.want("a file in force", check("old", []byte("1 2 3 4 5 6")), nil)
	l.want("one that fits", check("a", []byte("1 2 3")), nil)
	testenv.WantError(t, check("b", []byte("1 2 3")), "12 numbers")
}
