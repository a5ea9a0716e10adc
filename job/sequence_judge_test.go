package job_test

import (
	"encoding/json"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

// wantTrueOnTheChip replays a circuit's samples with the shared tool, which has none of our code.
func wantTrueOnTheChip(t *testing.T, b *bench, circuit string) (*job.Pulse, float64) {
	t.Helper()
	p, out := b.play(circuit, 1), t.TempDir()
	if err := p.Publish(out); err != nil {
		t.Fatal(err)
	}

	var r replayed
	file := write(t, out, "c.qasm", circuit)
	answer := testenv.RunPython(t, testenv.Shared(t, "tools", "chip.py"), b.file, out, p.Gate,
		"--qasm", file)
	if err := json.Unmarshal(answer, &r); err != nil {
		t.Fatal(err)
	}

	t.Logf("%g ns: reported %.3e, replayed %.3e", p.WindowNS, p.Infidelity, r.Infidelity)
	if math.Abs(p.Infidelity-r.Infidelity) > 1e-5+0.05*r.Infidelity || r.Peak > 1 {
		t.Errorf("reported %.3g, replayed %+v:\n%s", p.Infidelity, r, circuit)
	}
	return p, r.Infidelity
}

func TestCircuitsOnTheChip(t *testing.T) {
	const cz, iswap = "cz q[0], q[1];", "iswap q[1], q[0];"
	for _, c := range []struct {
		file            string
		limit, lengthNS float64
		random          string
	}{
		{"crosstalk/layers.qasm", 2e-4, 450, randomCircuit(1, 2, 12)},
		{"bias-tee/ten-cz.qasm", 2e-4, 450, randomCircuit(2, 2, 6, cz, cz, "")},
		{"coupler/mixed.qasm", 5e-4, 230, randomCircuit(3, 2, 2, cz+"\n"+iswap, iswap)},
	} {
		t.Run(c.file, func(t *testing.T) {
			needJudges(t)
			file := testenv.Shared(t, "cases", c.file)
			b := benchOf(t, filepath.Join(filepath.Dir(file), "job.toml"))

			p, replayed := wantTrueOnTheChip(t, b, read(t, file))
			if replayed > c.limit || p.WindowNS > c.lengthNS {
				t.Errorf("it replays at %.2g in %g ns", replayed, p.WindowNS)
			}
			wantTrueOnTheChip(t, b, c.random)
		})
	}
}

func TestOtherHardwareOnTheChip(t *testing.T) {
	for _, name := range []string{"direct-rf", "fluxonium"} {
		t.Run(name, func(t *testing.T) {
			needJudges(t)
			b := benchOf(t, testenv.Shared(t, "cases", name, "job.toml"))
			if _, replayed := wantTrueOnTheChip(t, b, randomCircuit(4, 1, 10)); replayed > 1e-4 {
				t.Errorf("it replays at %.2g", replayed)
			}
		})
	}

	t.Run("delayed crosstalk between direct lines", func(t *testing.T) {
		needJudges(t)
		device := "hamiltonian = \"circuit\"\n" +
			transmon(0, 4.4) + leakFrom("d1", 0.3) + transmon(1, 4.46) + leakFrom("d0", 0)
		folder := t.TempDir()
		write(t, folder, "device.toml", strings.ReplaceAll(device, "_mhz = 80", "_mhz = 300"))
		direct := strings.NewReplacer("2.4", "6.4", `"awg" }`, `"awg", synthesis = "direct" }`)
		b := benchOf(t, write(t, folder, "job.toml", direct.Replace(benchJob)))
		if _, replayed := wantTrueOnTheChip(t, b, randomCircuit(5, 2, 4)); replayed > 2e-5 {
			t.Errorf("it replays at %.2g", replayed)
		}
	})
}

func TestWhatQiskitTranspilesIsPlayed(t *testing.T) {
	needJudges(t)
	var sources []string
	if err := json.Unmarshal(testenv.RunPython(t, "testdata/transpile_with_qiskit.py"),
		&sources); err != nil {
		t.Fatal(err)
	}

	b := benchOf(t, testenv.Root("examples/circuit/job.toml"))
	for _, source := range sources {
		if p := b.play(source, 2e-3); len(p.Circuit.Measurements) != 2 || len(p.Sequence) < 5 {
			t.Errorf("it has %v and %v:\n%s", p.Sequence, p.Circuit.Measurements, source)
		}
	}

	// Qiskit in turn reads the sequences of a benchmark, and finds that each is the identity.
	folder := t.TempDir()
	swapping := newBench(t, swappingPair, pairGate("iswap", `"iswap"`, `lines = ["z"]`))
	for name, source := range swapping.benchmark(job.BenchmarkOptions{Lengths: []int{1, 4},
		Sequences: 2}).Circuits() {
		write(t, folder, name, string(source))
	}
	if got := string(testenv.RunPython(t, "testdata/transpile_with_qiskit.py",
		folder)); got != "20 of 20\n" {
		t.Errorf("%s are the identity", got)
	}
}
