package job_test

import (
	"testing"

	"example.com/retune/job"
)

func BenchmarkLongSequence(b *testing.B) {
	for name, device := range map[string]string{
		"kerr":    transmon(0, 5),
		"circuit": "hamiltonian = \"circuit\"\n" + transmon(0, 5),
		"filtered": "hamiltonian = \"circuit\"\n" + transmon(0,
			5) + `stages = [{ kind = "lowpass", cutoff_mhz = 400 }]`,
	} {
		b.Run(name, func(b *testing.B) {
			folder := b.TempDir()
			write(b, folder, "device.toml", device)
			task := taskOf(b, write(b, folder, "job.toml", benchJob), "sx_q0")
			p, err := task.Solve(b.Context(), job.Options{})
			if err != nil {
				b.Fatal(err)
			}
			set := job.GateSet{Tasks: []*job.Task{task},
				Pulse: func(*job.Task) (*job.Pulse, error) { return p, nil }}
			circuit := []byte(randomCircuit(1, 1, 1250))

			for b.Loop() {
				if _, err := set.Compile(b.Context(), "c.qasm", circuit,
					job.SequenceOptions{Name: "s"}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
