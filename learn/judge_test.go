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

func TestTheHiddenChipIsLearnedFromTheBruteForceLab(t *testing.T) {
	testenv.Python(t)
	jobPath := testenv.Shared(t, "cases", "hidden", "job.toml")
	truePath := testenv.Shared(t, "cases", "hidden", "true.toml")
	s := &session{T: t, job: must(job.Load(jobPath)), folder: t.TempDir()}
	s.given = must(calibration.Load(s.job.Source().Path))

	options := Options{Shots: 100_000}
	r := s.step(options)
	for ; r.Status == Waiting; r = s.step(options) {
		testenv.RunPython(
			t,
			testenv.Shared(t, "tools", "lab.py"),
			truePath,
			RoundFolder(s.folder, r.Next),
		)
	}
	if r.Err() != nil || r.Shots > options.Shots {
		t.Fatal(r.Err(), r.Shots)
	}

	out := t.TempDir()
	for _, task := range s.job.Plan(r.Calibration) {
		if err := must(task.Solve(t.Context(), job.Options{})).Publish(out); err != nil {
			t.Fatal(err)
		}
		var replayed struct{ Infidelity float64 }
		printed := testenv.RunPython(
			t,
			testenv.Shared(t, "tools", "chip.py"),
			jobPath,
			out,
			task.Name,
			truePath,
		)
		if err := json.Unmarshal(printed, &replayed); err != nil || !(replayed.Infidelity < 1e-5) {
			t.Errorf("%s plays at %s", task.Name, printed)
		}
	}
}

// fitReal converts one of the real measurements, and fits it.
func fitReal(t *testing.T, name, holdOut string) *Report {
	out := t.TempDir()
	testenv.RunPython(
		t,
		"testdata/real_data.py",
		testenv.Shared(t, "data", "measurements"),
		out,
		name,
	)
	s := &session{T: t, folder: filepath.Join(out, name)}
	s.job = must(job.Load(filepath.Join(s.folder, "job.toml")))
	s.given = must(calibration.Load(s.job.Source().Path))
	return s.step(Options{FitOnly: true, HoldOut: holdOut})
}

func TestARealQubitIsExplained(t *testing.T) {
	r := fitReal(t, "q13", "")
	if r.Err() != nil {
		t.Fatal(r.Err())
	}

	// These are the lab's own answers.
	offKHz := 1e6 * (r.Calibration.Qubits["q13"].FrequencyGHz - 5.274636128)
	offPercent := 100 * (r.Calibration.Lines["d"].FullScaleMHz/19.255 - 1)
	if r.Fits[0].RMS > 0.022 || math.Abs(offKHz) > 3 || math.Abs(offPercent) > 0.6 {
		t.Errorf(
			"the residual is %.3f, and it is off by %.1f kHz and %.2f%%",
			r.Fits[0].RMS,
			offKHz,
			offPercent,
		)
	}
}

func TestAnAliasedRamseyIsAmbiguous(t *testing.T) {
	r := fitReal(t, "ramsey_signal-0", "")
	testenv.WantError(t, r.Err(), "ambiguous", "5.0000", "5.0099")
	if r.Calibration != nil {
		t.Error("a calibration was written")
	}
}
