package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

func copyOfReleased(t *testing.T, name string) string {
	t.Helper()
	folder := t.TempDir()
	if err := os.CopyFS(folder, os.DirFS("testdata/released/"+name)); err != nil {
		t.Fatal(err)
	}
	return folder
}

// The folder was left by a daemon that went through a file change, an upload, a tune-up, a rollback and a held jump.
func TestFormat1OpensWhole(t *testing.T) {
	folder := copyOfReleased(t, "format-1")
	if d, err := calibration.Load(filepath.Join(folder, "every-key.toml")); err != nil || len(d.Lines["d"].Stages)+len(d.Lines["z"].Stages) != 14 {
		t.Errorf("the calibration: %v", err)
	}
	if j, err := job.Load(filepath.Join(folder, "every-key-job.toml")); err != nil || len(j.Gates) != 4 {
		t.Errorf("the job: %v", err)
	}
	stored, err := job.ReadPulse(filepath.Join(folder, "out", "x_a"))
	if err != nil || stored.Correction == nil || stored.Budget == nil || len(stored.Files) != 4 || os.RemoveAll(filepath.Join(folder, "out")) != nil {
		t.Fatalf("the result: %v", err)
	}

	_, url := launch(t, folder, "serve", "job.toml", "--state", "state", "--out", "out", "--listen", "127.0.0.1:0")
	c := api.Client{URL: url}
	if o := patch(t, c, "{}"); o.Retuned != nil {
		t.Errorf("%q were re-tuned", o.Retuned)
	}
	s := get[api.Status](t, c, "/v1/status")
	got := fmt.Sprintln(s.Calibration.ID, s.Review.Qubits, s.Gates[0].Revision, s.Gates[0].Corrected, s.Gates[1].Revision, s.Gates[1].Pinned,
		len(slices.DeleteFunc(get[[]api.Event](t, c, "/v1/history"), func(e api.Event) bool { return e.ID > 19 })), get[api.Tuneup](t, c, "/v1/tuneups/1").State, len(get[api.Tuneup](t, c, "/v1/tuneups/2/candidates").Candidates) > 0)
	if want := "3 [b] 3 true 4 true 19 won true\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	for _, listed := range get[[]api.Calibration](t, c, "/v1/calibrations") {
		get[calibration.Device](t, c, fmt.Sprint("/v1/calibrations/", listed.ID))
	}
	for _, gate := range []string{"x_a", "x_b"} {
		for revision := 1; revision <= 3; revision++ {
			get[api.Gate](t, c, fmt.Sprintf("/v1/gates/%s?revision=%d", gate, revision))
		}
	}
	if restored, err := job.ReadPulse(filepath.Join(folder, "out", "x_a")); err != nil || !reflect.DeepEqual(restored, stored) {
		t.Errorf("the database did not give the published files back: %v", err)
	}
	if err := c.Do(t.Context(), http.MethodPost, "/v1/approve?wait=true", nil, nil); err != nil {
		t.Error(err)
	}
}

func TestFormat2JobsAndCalibrationsOpen(t *testing.T) {
	folder := copyOfReleased(t, "format-2")

	d, err := calibration.Load(filepath.Join(folder, "every-new-key.toml"))
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprintln(d.Hamiltonian, d.Qubits["f"].Fluxonium.ELGHz, d.Lines["df"].Couples,
		d.Lines["zc"].FluxArc.IdlePhi0)
	if want := "circuit 0.64 flux 0.28\n"; got != want {
		t.Errorf("the calibration has %q, want %q", got, want)
	}

	j, err := job.Load(filepath.Join(folder, "every-new-key-job.toml"))
	if err != nil {
		t.Fatal(err)
	}
	got = fmt.Sprintln(len(j.Gates), j.Gates["balanced"].NetZero, j.Wiring["df"].Synthesis,
		j.Wiring["d0"].QSign, j.Daemon.JumpPhi0, j.Stack.SetFrequency)
	if want := "4 true direct -1 0.03 true\n"; got != want {
		t.Errorf("the job has %q, want %q", got, want)
	}
}

// lostFrom returns the path of a value of stored that read lacks or has otherwise, or "".
func lostFrom(stored, read any) string {
	switch stored := stored.(type) {
	case map[string]any:
		read, _ := read.(map[string]any)
		for key, value := range stored {
			if path := lostFrom(value, read[key]); path != "" {
				return key + "." + path
			}
		}
	case []any:
		read, _ := read.([]any)
		if len(read) != len(stored) {
			return "length"
		}
		for i, value := range stored {
			if path := lostFrom(value, read[i]); path != "" {
				return fmt.Sprint(i, ".", path)
			}
		}
	default:
		if stored != read {
			return "value"
		}
	}
	return ""
}

// They are a flux gate, a gate by direct synthesis, a circuit, and a gate under an uncertainty.
func TestFormat2ResultsOpenWhole(t *testing.T) {
	folder := copyOfReleased(t, "format-2")
	for _, gate := range []string{"gates/cz", "gates/xf", "gates/circuit", "out/sx_a"} {
		pulse, err := job.ReadPulse(filepath.Join(folder, gate))
		if err != nil {
			t.Fatal(err)
		}
		encoded, err := json.Marshal(pulse.Result)
		if err != nil {
			t.Fatal(err)
		}

		var stored, read any
		file := testenv.Read(t, filepath.Join(folder, gate, "result.json"))
		if err := errors.Join(json.Unmarshal([]byte(file), &stored), json.Unmarshal(encoded, &read)); err != nil {
			t.Fatal(err)
		}
		if path := lostFrom(stored, read); path != "" {
			t.Errorf("%s: %s is lost", gate, path)
		}
	}
}

func TestFormat2RoundsGiveTheirCalibrationAgain(t *testing.T) {
	folder := copyOfReleased(t, "format-2")
	file := filepath.Join(folder, "learned", "calibration.toml")
	stored, err := calibration.Load(file)
	if err := errors.Join(err, os.Remove(file)); err != nil {
		t.Fatal(err)
	}

	cmd := exec.Command("retune", "learn", "job.toml", "--gate", "sx_a", "--dir", "learned", "--shots", "0")
	cmd.Dir = folder
	if said, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, said)
	}

	again, err := calibration.Load(file)
	if err != nil {
		t.Fatal(err)
	}
	movedGHz := again.Qubits["a"].FrequencyGHz - stored.Qubits["a"].FrequencyGHz
	if errorGHz := stored.Uncertainty.Errors["qubits.a.frequency_ghz"]; !(math.Abs(movedGHz) < errorGHz) {
		t.Errorf("the frequency moved by %g GHz, and its error is %g", movedGHz, errorGHz)
	}
}

// The daemon was stopped with a moved oscillator, a held jump, and a round of learning to play.
func TestFormat2StateOpensWhole(t *testing.T) {
	folder := copyOfReleased(t, "format-2")
	stored, err := job.ReadPulse(filepath.Join(folder, "out", "sx_b"))
	if err := errors.Join(err, os.RemoveAll(filepath.Join(folder, "out"))); err != nil {
		t.Fatal(err)
	}

	_, url := launch(t, folder, "serve", "job.toml", "--state", "state", "--out", "out", "--listen", "127.0.0.1:0")
	c := api.Client{URL: url}
	if o := patch(t, c, "{}"); o.Retuned != nil {
		t.Errorf("%q were re-tuned", o.Retuned)
	}

	s := get[api.Status](t, c, "/v1/status")
	run := get[api.Learning](t, c, "/v1/learning?wait=true")
	history := get[[]api.Event](t, c, "/v1/history")
	if len(s.Reviews) != 1 || len(s.Oscillators) != 2 || len(history) < 9 {
		t.Fatalf("the status is %+v, with %d events", s, len(history))
	}
	got := fmt.Sprintln(s.Calibration.ID, s.Gates[1].Revision, s.Reviews[0].Key,
		s.Oscillators[1].FromGHz, run.State, run.Round, history[8].Kind)
	if want := "2 2 qubits.b.frequency_ghz 5.2 waiting 1 review\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}

	restored, err := job.ReadPulse(filepath.Join(folder, "out", "sx_b"))
	if err != nil || !reflect.DeepEqual(restored, stored) {
		t.Errorf("the database did not give the published files back: %v", err)
	}
	if err := c.Do(t.Context(), http.MethodPost, "/v1/approve?review=1&wait=true", nil, nil); err != nil {
		t.Error(err)
	}
	if d := get[calibration.Device](t, c, "/v1/calibration"); d.Qubits["b"].FrequencyGHz != 5.25 {
		t.Errorf("the approved frequency is %g GHz", d.Qubits["b"].FrequencyGHz)
	}
}
