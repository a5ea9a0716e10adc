package main

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

var serveLine = []string{"serve", "examples/line/job.toml", "--state", "state", "--out", "out", "--listen", "127.0.0.1:0"}

func exampleFolder(t *testing.T) string {
	folder := t.TempDir()
	if err := copyExamples(folder); err != nil {
		t.Fatal(err)
	}
	return folder
}

func get[T any](t *testing.T, c api.Client, path string) (reply T) {
	t.Helper()
	if err := c.Do(t.Context(), http.MethodGet, path, nil, &reply); err != nil {
		t.Fatal(err)
	}
	return reply
}

func patch(t *testing.T, c api.Client, body string) (o api.Outcome) {
	t.Helper()
	if err := c.Do(t.Context(), http.MethodPatch, "/v1/calibration?wait=true", body, &o); err != nil {
		t.Fatal(err)
	}
	return o
}

// wantPublished holds the files of x to their checksums, and to the live pulse.
func wantPublished(t *testing.T, c api.Client, folder string) api.Gate {
	t.Helper()
	live := get[api.Gate](t, c, "/v1/gates/x")
	if p, err := job.ReadPulse(filepath.Join(folder, "out", "x")); err != nil || p.Drives[0].SHA256 != live.Drives[0].SHA256 {
		t.Fatalf("the files are not those of revision %d: %v", live.Revision, err)
	}
	return live
}

func TestKilledAtRandomMoments(t *testing.T) {
	t.Parallel()
	kills, folder, rng := 20, exampleFolder(t), rand.New(rand.NewPCG(1, 1))
	if testenv.Soak() {
		kills = 200
	}
	// Each calibration carries its number as a T1.
	var sent, acknowledged int
	var seen int64
	for range kills {
		cmd, url := launch(t, folder, serveLine...)
		c := api.Client{URL: url}
		if inForce := get[calibration.Device](t, c, "/v1/calibration").Qubits["q1"].T1US; int(inForce) < acknowledged {
			t.Fatalf("calibration %d was acknowledged, and %v is in force", acknowledged, inForce)
		}
		patch(t, c, "{}")
		live := wantPublished(t, c, folder)
		if live.Revision < seen || *live.Current.Infidelity > 2e-6 {
			t.Fatalf("revision %d was seen, and now there is %+v", seen, live.Current)
		}
		var wg sync.WaitGroup
		wg.Go(func() {
			for {
				sent++
				body := fmt.Sprintf(`{"qubits": {"q1": {"t1_us": %d}}, "lines": {"d2": {"full_scale_mhz": %d}}}`, sent, 58+sent%5)
				if c.Do(t.Context(), http.MethodPatch, fmt.Sprint("/v1/calibration?wait=", sent%3 == 0), body, nil) != nil {
					return
				}
				if acknowledged = sent; c.Do(t.Context(), http.MethodGet, "/v1/gates/x", nil, &live) == nil {
					seen = live.Revision
				}
			}
		})
		time.Sleep(time.Duration(rng.IntN(120_000)) * time.Microsecond)
		kill(cmd)
		wg.Wait()
	}
	if t.Logf("%d kills, %d calibrations, %d revisions", kills, acknowledged, seen); seen < 2 {
		t.Error("no re-tune was under way")
	}
}

func TestHanoisSnapshotsInOrder(t *testing.T) {
	data := testenv.Shared(t, "data/ibm/hanoi")
	t.Parallel()
	folder := t.TempDir()
	testenv.Write(t, folder, "job.toml", testenv.Read(t, testenv.Root("bench/chip.toml"))+"[daemon]\nquiet_s = 0.01\n")
	var c api.Client
	first := map[string]*job.Pulse{}
	for _, date := range []string{"2021-12-09", "2024-04-16", "2024-05-27", "2025-02-12", "2025-02-26"} {
		device, err := calibration.Load(filepath.Join(data, date))
		if err != nil {
			t.Fatal(err)
		}
		if !testenv.Soak() {
			device.Hamiltonian = calibration.Kerr // the circuit takes several times as long
		}
		document, _ := device.TOML()
		var o api.Outcome
		if c.URL == "" {
			testenv.Write(t, folder, "device.toml", string(document))
			_, c.URL = launch(t, folder, "serve", "job.toml", "--state", "state", "--out", "out", "--listen", "127.0.0.1:0")
		}
		if err := c.Do(t.Context(), http.MethodPut, "/v1/calibration?wait=true", string(document), &o); err != nil {
			t.Fatal(err)
		}
		if len(o.Reasons) > 0 && c.Do(t.Context(), http.MethodPost, "/v1/approve?wait=true", nil, nil) != nil {
			t.Fatal("the jumps were not approved")
		}
		j, _ := job.Load(filepath.Join(folder, "job.toml"))
		var with, without []float64
		for i, task := range j.Plan(device) {
			if first[task.Name] == nil {
				first[task.Name], _ = job.ReadPulse(filepath.Join(folder, "out", task.Name))
			}
			left, err := task.Replay(first[task.Name])
			if h := get[api.Status](t, c, "/v1/status").Gates[i]; err != nil || h.Infidelity == nil || *h.Infidelity > max(1e-3, left.Infidelity) {
				t.Fatalf("%s: %+v, %v", date, h, err)
			} else {
				with, without = append(with, *h.Infidelity), append(without, left.Infidelity)
			}
		}
		slices.Sort(with)
		slices.Sort(without)
		t.Logf("| %s | %.1e | %.1e | %.1e | %.1e | %d |", date, with[13], with[26], without[13], without[26], len(o.Reasons))
		if with[13] > 2e-5 {
			t.Errorf("%s: the median gate is at %.2g", date, with[13])
		}
	}
}
