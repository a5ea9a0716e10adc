package daemon

import (
	"fmt"
	"net/http"
	"runtime"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
	"example.com/retune/job"
	"example.com/retune/learn/tuneup"
)

// shrinking hands a test's failures to rapid, which then looks for a shorter history.
type shrinking struct {
	testing.TB
	history *rapid.T
}

func (s shrinking) Error(args ...any)                 { s.history.Fatal(args...) }
func (s shrinking) Errorf(format string, args ...any) { s.history.Fatalf(format, args...) }
func (s shrinking) Fatal(args ...any)                 { s.history.Fatal(args...) }
func (s shrinking) Fatalf(format string, args ...any) { s.history.Fatalf(format, args...) }
func (s shrinking) Cleanup(f func())                  { s.history.Cleanup(f) }

// A visitor uses a whole daemon at random.
type visitor struct {
	*lab
	// first is x_a under the first calibration, and lifetime what the file has for b.
	first    *job.Task
	lifetime int
}

// TestRandomHistoriesOfTheWholeDaemon holds the parts around the core to the rules: the real
// routes, files, database, solver and page. The core's own histories are many more.
func TestRandomHistoriesOfTheWholeDaemon(t *testing.T) {
	count := 4
	if testenv.Soak() {
		count = 30
	}
	testenv.Histories(t, count, 12)

	rapid.Check(t, func(history *rapid.T) {
		v := &visitor{
			lab:      newLab(shrinking{t, history}, device, jobFile+siblingGate),
			lifetime: 100,
		}
		v.first = v.daemon.snapshot().byName["x_a"]
		history.Repeat(map[string]func(*rapid.T){
			"":             v.check,
			"drift":        v.drift,
			"edit":         v.editFile,
			"decide":       v.decide,
			"schedule":     v.badSchedule,
			"send a lot":   v.sendCostlyBody,
			"restart":      func(*rapid.T) { v.restart() },
			"change gains": func(t *rapid.T) { v.gain("da", rapid.SampledFrom([]float64{61, 59, 90}).Draw(t, "MHz")) },
		})
	})
}

func (v *visitor) drift(t *rapid.T) {
	mhz := rapid.SampledFrom([]float64{0.3, 30, 0.01, -2}).Draw(t, "MHz")
	v.qubit("frequency_ghz", v.inForce().Qubits["a"].FrequencyGHz+mhz/1e3)
}

func (v *visitor) editFile(*rapid.T) {
	before := v.inForce().Qubits["a"]
	v.lifetime++
	v.write("device.toml",
		strings.Replace(device, "t1_us = 100", fmt.Sprint("t1_us = ", v.lifetime), 1))
	v.until("the edit",
		func(api.Status) bool { return v.inForce().Qubits["b"].T1US == float64(v.lifetime) })
	v.want("the other qubit", v.inForce().Qubits["a"], before)
}

func (v *visitor) decide(t *rapid.T) {
	decision := rapid.SampledFrom([]string{"reject", "approve"}).Draw(t, "decision")
	for _, r := range v.status().Reviews {
		call[api.Outcome](v.lab, http.MethodPost,
			fmt.Sprintf("/v1/%s?wait=true&review=%d", decision, r.ID), nil)
	}
}

func (v *visitor) badSchedule(t *rapid.T) {
	schedule := rapid.SampledFrom([]string{"CRON_TZ=UTC", "TZ=", "@every", "* * *"}).Draw(
		t,
		"schedule",
	)
	v.write("job.toml", jobFile+fmt.Sprintf("schedule = %q\n", schedule)+siblingGate)
	s := v.until("the problem", func(s api.Status) bool { return s.Problems["job"] != "" })
	if !strings.Contains(s.Problems["job"], "daemon.schedule") {
		v.Fatalf("the problem does not name its key: %s", s.Problems["job"])
	}

	v.write("job.toml", jobFile+siblingGate)
	v.until("its end", func(s api.Status) bool { return len(s.Problems) == 0 })
}

// sendCostlyBody sends a few kilobytes that a parser would make hundreds of megabytes of.
func (v *visitor) sendCostlyBody(*rapid.T) {
	const mostBytes = 64 << 20
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	v.refused(http.StatusUnprocessableEntity, http.MethodPatch, "/v1/calibration",
		strings.Repeat("a.", 4000)+"a = 1")
	runtime.ReadMemStats(&after)
	if taken := after.TotalAlloc - before.TotalAlloc; taken > mostBytes {
		v.Fatalf("one request took %d MB", taken>>20)
	}
}

func (v *visitor) check(*rapid.T) {
	s := v.status()
	_, page := v.raw(http.MethodGet, "/", "")
	v.want("whether the page says all well", strings.Contains(page, "all well"), s.Review == nil)

	ids := pages(
		func(path string) []api.Event { return call[[]api.Event](v.lab, http.MethodGet, path, nil) })
	v.want("the events that paging finds", len(ids), ids[len(ids)-1])
	v.want("one oscillator", v.published("sx").Drives[0].LOGHz, v.published("x_a").Drives[0].LOGHz)

	// On a chip that is just as the calibration in force says, the pulse is as good as reported.
	// That takes the frame of its carrier, which may be a drift behind.
	d := v.inForce()
	hidden := tuneup.Hidden{
		GainPercent: 100 * (d.Lines["da"].FullScaleMHz/60 - 1),
		DetuningKHz: 1e6 * (d.Qubits["a"].FrequencyGHz - 5),
	}
	chip, err := tuneup.NewDevice(v.first, hidden, 1, 1)
	if err != nil {
		v.Fatal(err)
	}
	const reportedAndFrame = 5e-6
	if _, truth, err := chip.Measure(v.published("x_a"), nil); err != nil ||
		truth > reportedAndFrame {
		v.Fatalf("x_a is %+v, and plays at %.2g: %v", v.gate("x_a").Current, truth, err)
	}
}
