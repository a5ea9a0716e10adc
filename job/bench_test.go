package job_test

import (
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

// BenchmarkSolve is for profiles; bench/run sets the same solves beside the peers'.
func BenchmarkSolve(b *testing.B) {
	for _, name := range []string{"direct/x", "direct/xx", "cavity/cnot", "line/x"} {
		folder, gate, _ := strings.Cut(name, "/")
		task := taskOf(b, testenv.Root("examples", folder, "job.toml"), gate)
		task.Gate.GoalInfidelity = new(1e-4)
		b.Run(folder+"-"+gate, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := task.Solve(b.Context(), job.Options{}); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
