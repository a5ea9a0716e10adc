package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"time"

	"example.com/retune/calibration"
	"example.com/retune/job"
	"example.com/retune/learn"
)

// The problem has the size of C3's example of model learning: one three-level qubit that is 100 kHz
// off, a known line, and 40 random sequences of 7 ns pulses at 1,000 shots. The data is made here.
const (
	orbitDevice = `hamiltonian = "kerr"
[qubits.q0]
frequency_ghz = 5.0001
anharmonicity_mhz = -210.001
levels = 3
[lines.d0]
drives = "q0"
full_scale_mhz = 160
[uncertainty.errors]
"qubits.q0.frequency_ghz" = 1e-3
"qubits.q0.anharmonicity_mhz" = 1
"lines.d0.full_scale_mhz" = 0.01
`
	orbitJob = `calibration = "device.toml"
instruments.awg = { model = "generic", sample_rate_gsps = 2 }
wiring.d0 = { instrument = "awg", outputs = [1, 2] }
gates.sx = { target = "sx", qubits = ["q0"], duration_ns = 7, harmonics = 2, max_amplitude_mhz = 80 }
`
	orbitSequences, orbitPulses, orbitSamples = 40, 14, 14
)

type object = map[string]any

func orbitPlan() []byte {
	samples := make([]float64, orbitSamples)
	for k := range samples {
		x := (float64(k) + 0.5 - orbitSamples/2) / (orbitSamples / 4.0)
		samples[k] = 0.187 * math.Exp(-x*x/2)
	}

	random := rand.New(rand.NewPCG(0, 0))
	var experiments []object
	for n := range orbitSequences {
		var plays []object
		for k := range orbitPulses {
			phase := math.Pi / 2 * float64(random.IntN(4))
			plays = append(
				plays,
				object{"waveform": "half", "start": k * orbitSamples, "phase_rad": phase},
			)
		}
		experiments = append(experiments, object{
			"id":      fmt.Sprint("orbit_", n),
			"shots":   1000,
			"length":  orbitPulses * orbitSamples,
			"measure": []string{"q0"},
			"plays":   plays,
		})
	}

	return must(json.Marshal(object{
		"format":      1,
		"lines":       object{"d0": object{"sample_rate_gsps": 2, "lo_ghz": 5}},
		"waveforms":   object{"half": object{"line": "d0", "i": samples}},
		"experiments": experiments,
	}))
}

// orbit returns the time of the fit, and how far it ends from the truth.
func orbit() object {
	given := must(calibration.Parse("device.toml", []byte(orbitDevice), nil))
	truth := given.WithValues(map[string]float64{
		"qubits.q0.frequency_ghz": 5, "qubits.q0.anharmonicity_mhz": -210,
	})
	j := must(job.Parse("job.toml", []byte(orbitJob)))

	folder := must(os.MkdirTemp("", "retune-learn-"))
	defer os.RemoveAll(folder)
	plan, round := orbitPlan(), learn.RoundFolder(folder, 1)
	check(os.Mkdir(round, 0o755))
	check(os.WriteFile(filepath.Join(round, learn.ExperimentsFile), plan, 0o644))
	check(learn.Submit(folder, 1, given, must(learn.NewLab(truth, 0).Play(plan))))

	began := time.Now()
	report := must(
		learn.Step(context.Background(), j, j.Plan(given), folder, learn.Options{FitOnly: true}),
	)
	seconds := time.Since(began).Seconds()
	check(report.Err())

	learned := report.Calibration
	return object{
		"seconds":   seconds,
		"off_khz":   1e6 * (learned.Qubits["q0"].FrequencyGHz - 5),
		"error_khz": 1e6 * learned.Uncertainty.Errors["qubits.q0.frequency_ghz"],
	}
}
