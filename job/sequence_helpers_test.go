package job_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"example.com/retune/job"
)

// A bench is a job in a folder, whose gates are solved when they are first asked for.
type bench struct {
	job.GateSet
	t      *testing.T
	file   string
	solved map[string]*job.Pulse
}

func benchOf(t *testing.T, file string) *bench {
	t.Helper()
	tasks, err := plan(file)
	if err != nil {
		t.Fatal(err)
	}

	b := &bench{t: t, file: file, solved: map[string]*job.Pulse{}}
	b.GateSet = job.GateSet{Tasks: tasks, Pulse: func(task *job.Task) (p *job.Pulse, err error) {
		if b.solved[task.Name] == nil {
			b.solved[task.Name], err = task.Solve(t.Context(), job.Options{})
		}
		return b.solved[task.Name], err
	}}
	return b
}

const benchJob = `calibration = "device.toml"
[instruments.awg]
model = "generic"
sample_rate_gsps = 2.4
[wiring]
"*" = { instrument = "awg" }
[gates.sx]
target = "sx"
for_each = "qubit"
duration_ns = 25
harmonics = 4
max_amplitude_mhz = 40
`

func newBench(t *testing.T, device, moreGates string) *bench {
	t.Helper()
	folder := t.TempDir()
	write(t, folder, "device.toml", device)
	return benchOf(t, write(t, folder, "job.toml", benchJob+moreGates))
}

func (b *bench) pulse(gate string) *job.Pulse {
	b.t.Helper()
	task, err := job.Find(b.Tasks, gate)
	if err != nil {
		b.t.Fatal(err)
	}
	p, err := b.Pulse(task)
	if err != nil {
		b.t.Fatal(err)
	}
	return p
}

func (b *bench) try(circuit string) (*job.Pulse, error) {
	return b.Compile(b.t.Context(), "c.qasm", []byte(circuit), job.SequenceOptions{Name: "whole"})
}

// play compiles a circuit, and holds it to a limit.
func (b *bench) play(circuit string, limit float64) *job.Pulse {
	b.t.Helper()
	p, err := b.try(circuit)
	if err != nil {
		b.t.Fatalf("%v\n%s", err, circuit)
	}
	if !(p.Infidelity < limit) {
		b.t.Errorf("it plays at %.2g, above %g:\n%s", p.Infidelity, limit, circuit)
	}
	return p
}

// transmon returns a qubit and its drive line. More keys of the line may follow.
func transmon(n int, ghz float64) string {
	return fmt.Sprintf("[qubits.q%d]\nfrequency_ghz = %g\nanharmonicity_mhz = -250\nlevels = 3\n"+
		"[lines.d%[1]d]\ndrives = \"q%[1]d\"\nfull_scale_mhz = 80\n", n, ghz)
}

func coupling(a, b int, mhz float64) string {
	return fmt.Sprintf("[[couplings]]\nbetween = [\"q%d\", \"q%d\"]\nstrength_mhz = %g\n", a, b,
		mhz)
}

func leakFrom(line string, phaseRad float64) string {
	return fmt.Sprintf("stages = [{ kind = \"crosstalk\", from = %q, amplitude = 0.1, "+
		"phase_rad = %g, delay_ns = 0.8 }]\n", line, phaseRad)
}

// randomCircuit has layers of Z and SX on most of some qubits, each followed by one of some
// statements.
func randomCircuit(seed uint64, qubits, layers int, statements ...string) string {
	rng := rand.New(rand.NewPCG(seed, 0))
	circuit := fmt.Sprintf("OPENQASM 3.0;\nqubit[%d] q;\n", qubits)
	for range layers {
		for q := range qubits {
			circuit += fmt.Sprintf("rz(%.6f) q[%d];\n", 2*math.Pi*rng.Float64(), q)
			if rng.IntN(5) > 0 {
				circuit += fmt.Sprintf("sx q[%d];\n", q)
			}
		}
		if statements != nil {
			circuit += statements[rng.IntN(len(statements))] + "\n"
		}
	}
	return circuit
}

func wantNote(t *testing.T, p *job.Pulse, part string) {
	t.Helper()
	if !strings.Contains(strings.Join(p.Notes, "\n"), part) {
		t.Errorf("no note has %q: %q", part, p.Notes)
	}
}
