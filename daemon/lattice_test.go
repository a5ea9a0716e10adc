package daemon

import (
	"fmt"
	"html"
	"math"
	"strings"
	"testing"
	"time"

	"example.com/retune/daemon/api"
	"example.com/retune/job"
)

// hub is a qubit with four spectators on couplers, which is too large for one model.
func hub() string {
	var text strings.Builder
	text.WriteString(`hamiltonian = "circuit"
[qubits.a]
frequency_ghz = 4
anharmonicity_mhz = -210
[lines.da]
drives = "a"
full_scale_mhz = 80
`)
	for i := range 4 {
		fmt.Fprintf(&text, `[qubits.s%[1]d]
frequency_ghz = %[2]g
anharmonicity_mhz = -220
[resonators.c%[1]d]
frequency_ghz = %[3]g
anharmonicity_mhz = -90
[[couplings]]
between = ["a", "c%[1]d"]
strength_mhz = 80
[[couplings]]
between = ["s%[1]d", "c%[1]d"]
strength_mhz = 83
[[couplings]]
between = ["a", "s%[1]d"]
strength_mhz = 5.3
`, i, 4.08+0.03*float64(i), 5.33+0.04*float64(i))
	}
	return text.String()
}

const hubJob = `calibration = "device.toml"
[instruments.awg]
model = "generic"
sample_rate_gsps = 2.4
[wiring]
da = { instrument = "awg", outputs = [1, 2] }
[gates.x]
target = "x"
qubits = ["a"]
duration_ns = 25
harmonics = 4
max_amplitude_mhz = 40
goal_infidelity = 1e-4
`

func TestOnALatticeTheLiveInfidelityFollowsEachDrift(t *testing.T) {
	l := newLab(t, hub(), hubJob)
	j, err := job.Load(l.path("job.toml"))
	if err != nil {
		t.Fatal(err)
	}

	for _, step := range []struct {
		patch    string
		revision int64
	}{
		{`{"qubits": {"a": {"frequency_ghz": 4.0001}}}`, 1},
		{`{"qubits": {"s0": {"frequency_ghz": 4.0802}}}`, 1},
		{`{"lines": {"da": {"full_scale_mhz": 80.2}}}`, 1},
		{`{"qubits": {"a": {"frequency_ghz": 4.0004}}}`, 2},
		{`{"qubits": {"a": {"frequency_ghz": 4.0003}}}`, 2},
	} {
		l.patch("%s", step.patch)
		health, inForce := l.status().Gates[0], l.inForce()
		want, err := j.Plan(&inForce)[0].Replay(l.published("x"))
		if err != nil {
			t.Fatal(err)
		}

		if health.Revision != step.revision || math.Abs(*health.Infidelity/want.Infidelity-1) > 0.01 {
			t.Errorf("after %s, revision %d has %.4g; want revision %d and %.4g",
				step.patch, health.Revision, *health.Infidelity, step.revision, want.Infidelity)
		}

		for began := time.Now(); l.daemon.tracker("x").Due(); time.Sleep(time.Millisecond) {
			if time.Since(began) > time.Minute {
				t.Fatalf("after %s, the tracker is never prepared", step.patch)
			}
		}
	}
}

func TestADriftIntoACollisionThatNoModelHoldsIsWarnedOf(t *testing.T) {
	l := newLab(t, hub(), hubJob+"[daemon]\nretune_factor = 100\n")
	const warning = `the infidelity may be far too low: "s`
	drift := func(s1, s2 float64) api.Outcome {
		l.patch(`{"qubits": {"s1": {"frequency_ghz": %g}, "s2": {"frequency_ghz": %g}}}`, s1, s2)
		return l.act("POST", "/v1/approve", nil)
	}
	l.want("the first warning", l.gate("x").Current.Warning, "")

	// A cluster has room for two of the three.
	outcome := drift(4.0805, 4.081)
	_, page := l.raw("GET", "/", "")
	h := l.gate("x").Current
	for where, text := range map[string]string{
		"answer":  strings.Join(outcome.Warnings, " "),
		"warning": h.Warning,
		"message": h.Message,
		"page":    html.UnescapeString(page),
	} {
		if !strings.Contains(text, warning) {
			t.Errorf("the %s has no warning: %.200s", where, text)
		}
	}

	drift(4.11, 4.14)
	l.want("the warning once they have parted", l.gate("x").Current.Warning, "")
}
