package main

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/retune/job"
)

// solve solves one gate of a narrow, crowded lattice, which has every kind of pair.
func solve(t *testing.T, name string) *job.Pulse {
	t.Helper()
	random := rand.New(rand.NewPCG(1, 1))
	qubits, couplers := crowded.plan(8, 3, func() float64 { return 2*random.Float64() - 1 })

	folder := t.TempDir()
	for file, text := range map[string]string{
		"device.toml": device(qubits, couplers),
		"job.toml":    jobHead + xGates + czGates(couplers),
	} {
		if err := os.WriteFile(filepath.Join(folder, file), []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
	}

	j, err := job.Load(filepath.Join(folder, "job.toml"))
	if err != nil {
		t.Fatal(err)
	}
	d, _, err := j.Source().Load()
	if err != nil {
		t.Fatal(err)
	}
	task, err := job.Find(j.Plan(d), name)
	if err != nil {
		t.Fatal(err)
	}
	pulse, err := task.Solve(t.Context(), job.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return pulse
}

// The spectrum ranks first a CZ that takes the coupler down to the qubits, which costs the
// spectators 1e-3.
func TestACZIsMadeInTheWayThatSparesItsSpectators(t *testing.T) {
	t.Parallel()
	if p := solve(t, "cz_c5_0_6_0"); p.Infidelity > 1e-4 || len(p.Spectators) != 4 {
		t.Errorf("it ends at %.2g, with the spectators %q: %s", p.Infidelity, p.Spectators, p.Hint)
	}
}

func TestAHintBlamesTheSpectatorThatCostsMost(t *testing.T) {
	t.Parallel()
	p := solve(t, "x_q3_2")
	if !strings.Contains(p.Hint, `"q4_2" the most`) || strings.Contains(p.Hint, "collide") {
		t.Errorf("at %.2g the hint is %q", p.Infidelity, p.Hint)
	}
	if p.Starts > 3 {
		t.Errorf("it took %d starts, though all end alike and near the goal", p.Starts)
	}
}
