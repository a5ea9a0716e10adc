package learn

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
	"example.com/retune/job"
	"example.com/retune/learn/internal/round"
	"example.com/retune/simulator/probe"
)

func TestExperimentsAgreeWithTheFullCircuit(t *testing.T) {
	testenv.Python(t)
	for _, name := range []string{"hidden", "hidden-pair", "hidden-flux"} {
		t.Run(name, func(t *testing.T) {
			j := must(job.Load(testenv.Shared(t, "cases", name, "job.toml")))
			truePath := testenv.Shared(t, "cases", name, "true.toml")
			truth := must(calibration.Load(truePath))
			folder := t.TempDir()
			must(Step(t.Context(), j, j.Plan(truth), folder, Options{}))

			path := filepath.Join(RoundFolder(folder, 1), ExperimentsFile)
			plan := must(round.Parse(path, must(os.ReadFile(path)), truth))

			// The experiments are sorted by length, and the longest only wait.
			const count = 12
			var indices []int
			var chosen []probe.Experiment
			sequences := plan.Sequences()
			for k := range count {
				index := (k + 1) * len(sequences) * 9 / (10 * count)
				for _, qubit := range plan.Experiments[index].Measure {
					reading := probe.Reading{Qubit: qubit, Level: 1}
					sequences[index].Readings = append(sequences[index].Readings, reading)
				}
				indices = append(indices, index)
				chosen = append(chosen, sequences[index])
			}

			var want []float64
			printed := testenv.RunPython(t, "testdata/populations.py",
				testenv.Shared(t, "tools"), truePath, path, string(must(json.Marshal(indices))))
			if err := json.Unmarshal(printed, &want); err != nil {
				t.Fatal(err)
			}

			// The shot noise of the largest round is 0.011.
			var worst float64
			for i, got := range must(probe.Populations(truth, chosen)) {
				worst = max(worst, math.Abs(got-want[i]))
			}
			if t.Logf("the populations differ by up to %.1e", worst); !(worst < 1.5e-3) {
				t.Fail()
			}
		})
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
