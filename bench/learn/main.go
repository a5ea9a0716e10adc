// Learn measures learning on seeded hidden chips, each with other errors and stages, and prints a
// line of JSON for each. The lab is retune's own simulated one, and pulses are replayed on the full
// model of the true chip.
//
//	learn [-usual] JOB FIRST_SEED COUNT
//	learn -orbit
package main

import (
	"context"
	"encoding/json"
	"flag"
	"log"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"

	"example.com/retune/calibration"
	"example.com/retune/job"
	"example.com/retune/learn"
)

// A run is what one folder of rounds achieved.
type run struct {
	Rounds      int `json:"rounds"`
	Experiments int `json:"experiments"`
	Shots       int `json:"shots"`
	// True and Predicted are each gate's infidelity.
	True      map[string]float64 `json:"true"`
	Predicted map[string]float64 `json:"predicted"`
	// Sigmas says by how many standard errors each value is off.
	Sigmas map[string]float64 `json:"sigmas"`

	learned *calibration.Device
}

func main() {
	usual := flag.Bool("usual", false, "measure the usual calibration and the tune-up instead")
	orbitOnly := flag.Bool("orbit", false, "time one fit of the size of C3's example instead")
	flag.Parse()
	out := json.NewEncoder(os.Stdout)
	if *orbitOnly {
		check(out.Encode(orbit()))
		return
	}

	j := must(job.Load(flag.Arg(0)))
	given, _, err := j.Source().Load()
	check(err)

	first := must(strconv.ParseUint(flag.Arg(1), 10, 64))
	for seed := first; seed < first+must(strconv.ParseUint(flag.Arg(2), 10, 64)); seed++ {
		truth := hiddenChip(given, seed)
		row := map[string]any{"seed": seed}
		if *usual {
			row["usual"], row["tuneup"], row["untouched"] = alternatives(j, given, truth, seed)
		} else {
			learned := learnChip(j, given, truth, seed)
			drifted := truth.Moved(map[string]float64{
				"qubits.q0.frequency_ghz": 2e-4,
				"lines.d0.full_scale_mhz": 0.01 * truth.Lines["d0"].FullScaleMHz,
			}, 1)
			row["learned"] = learned
			if learned.learned != nil {
				row["tracked"] = learnChip(j, learned.learned, drifted, seed+1000)
			}
		}
		check(out.Encode(row))
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}

// hiddenChip is off by up to 1 MHz in frequency, 5 MHz in anharmonicity and 6% in strength. Its
// line has one or two echoes, and mostly a tail and a roll-off.
func hiddenChip(given *calibration.Device, seed uint64) *calibration.Device {
	random := rand.New(rand.NewPCG(seed, 15))
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	signed := func(low, high float64) float64 { return math.Copysign(between(low, high), between(-1, 1)) }

	chip := given.Moved(map[string]float64{
		"qubits.q0.frequency_ghz":     between(-1e-3, 1e-3),
		"qubits.q0.anharmonicity_mhz": between(-5, 5),
		"lines.d0.full_scale_mhz":     given.Lines["d0"].FullScaleMHz * between(-0.06, 0.06),
	}, 1)

	var stages []calibration.Stage
	switch random.IntN(4) {
	case 0, 1:
		stages = append(
			stages,
			calibration.Stage{Kind: calibration.Lowpass, CutoffMHz: between(350, 1200)},
		)
	case 2:
		stages = append(
			stages,
			calibration.Stage{Kind: calibration.Gaussian, RiseNS: between(0.4, 0.9)},
		)
	}
	if random.IntN(4) > 0 {
		tail := calibration.Stage{Kind: calibration.Exponential, Amplitude: signed(0.01, 0.05)}
		tail.TauNS = 3 * math.Pow(10, random.Float64())
		stages = append(stages, tail)
	}
	for k := range 1 + random.IntN(2) {
		echo := calibration.Stage{Kind: calibration.Reflection, DelayNS: between(1.5, 14)}
		echo.Amplitude = signed(0.02, 0.09) / float64(k+1)
		stages = append(stages, echo)
	}

	line := chip.Lines["d0"]
	line.Stages = stages
	chip.Lines["d0"] = line
	return chip
}

func learnChip(j *job.Job, given, truth *calibration.Device, seed uint64) run {
	ctx := context.Background()
	folder := must(os.MkdirTemp("", "retune-learn-"))
	defer os.RemoveAll(folder)

	lab := learn.NewLab(truth, seed)
	report := must(learn.Step(ctx, j, j.Plan(given), folder, learn.Options{}))
	for report.Status == learn.Waiting {
		plan := must(
			os.ReadFile(
				filepath.Join(learn.RoundFolder(folder, report.Next), learn.ExperimentsFile),
			),
		)
		check(learn.Submit(folder, report.Next, given, must(lab.Play(plan))))
		report = must(learn.Step(ctx, j, j.Plan(given), folder, learn.Options{}))
	}

	r := run{
		Rounds:      report.Rounds,
		Experiments: report.Experiments,
		Shots:       report.Shots,
		True:        map[string]float64{},
		Predicted:   map[string]float64{},
		Sigmas:      map[string]float64{},
	}
	if err := report.Err(); err != nil {
		log.Print(err)
		return r
	}

	r.learned = must(calibration.Load(filepath.Join(folder, learn.CalibrationFile)))
	for _, t := range j.Plan(r.learned) {
		pulse := must(t.Solve(ctx, job.Options{}))
		r.Predicted[t.Name] = pulse.Infidelity + pulse.UncertaintyInfidelity
		r.True[t.Name] = must(t.Under(truth).Replay(pulse)).Infidelity
	}

	// Stages that differ can give the same line, so only these have a true value.
	values, trueValues := r.learned.Values(), truth.Values()
	for _, key := range []string{
		"qubits.q0.frequency_ghz", "qubits.q0.anharmonicity_mhz", "lines.d0.full_scale_mhz",
	} {
		r.Sigmas[key] = (values[key] - trueValues[key]) / r.learned.Uncertainty.Errors[key]
	}
	return r
}
