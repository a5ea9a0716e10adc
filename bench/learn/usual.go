package main

import (
	"context"
	"math"

	"gonum.org/v1/gonum/optimize"

	"example.com/retune/calibration"
	"example.com/retune/job"
	"example.com/retune/learn/tuneup"
)

// alternatives returns each gate's true infidelity after the usual calibration, after a tune-up,
// and as it is solved under the given calibration.
func alternatives(
	j *job.Job, given, truth *calibration.Device, seed uint64,
) (usual, tuned, untouched map[string]float64) {
	usual, tuned, untouched = map[string]float64{}, map[string]float64{}, map[string]float64{}
	tasks := j.Plan(given)
	for _, t := range tasks {
		pulse := must(t.Solve(context.Background(), job.Options{}))
		untouched[t.Name] = must(t.Under(truth).Replay(pulse)).Infidelity
		usual[t.Name] = bestDRAG(t.Under(truth))
		tuned[t.Name] = tuneUp(t, pulse, truth, 500_000/len(tasks), seed)
	}
	return usual, tuned, untouched
}

// bestDRAG returns the infidelity of a raised cosine at the true frequency, with the best
// amplitude, DRAG coefficient and virtual Z. No Rabi, Ramsey and DRAG calibration does better, with
// any shots.
func bestDRAG(t *job.Task) float64 {
	graph := must(t.Graph(nil))
	drive := graph.Drives()[0]
	count := int(math.Round(t.Gate.DurationNS * drive.SampleRateGSPS))

	cycles := 0.5
	if t.Gate.Target == "sx" {
		cycles = 0.25
	}
	peak := 1e3 * cycles / t.Gate.DurationNS / t.Device().Lines[drive.Line].FullScaleMHz

	infidelity := func(x []float64) float64 {
		samples := make([]complex128, drive.Samples)
		for k := range count {
			sin, cos := math.Sincos(2 * math.Pi * (float64(k) + 0.5) / float64(count))
			samples[k] = complex(peak*x[0]*(1-cos)/2, peak*x[1]*sin)
		}
		return must(graph.Play([][]complex128{samples}, nil)).Infidelity
	}

	settings := &optimize.Settings{FuncEvaluations: 45}
	method := &optimize.NelderMead{SimplexSize: 0.05}
	return must(
		optimize.Minimize(optimize.Problem{Func: infidelity}, []float64{1, 0}, settings, method),
	).F
}

// tuneUp returns the true infidelity after a closed-loop tune-up with about some shots.
func tuneUp(
	t *job.Task,
	pulse *job.Pulse,
	truth *calibration.Device,
	shots int,
	seed uint64,
) float64 {
	const candidates, sequenceCount, sequenceLength = 100, 30, 40

	// The simulated device takes the detuning apart, since the lab's frame does not follow it.
	const key = "qubits.q0.frequency_ghz"
	believedGHz := t.Calibration().Values()[key]
	hidden := tuneup.Hidden{DetuningKHz: 1e6 * (truth.Values()[key] - believedGHz)}
	onFrequency := t.Under(truth.WithValues(map[string]float64{key: believedGHz}))
	device := must(tuneup.NewDevice(onFrequency, hidden, shots/candidates/sequenceCount, seed))

	subject := tuneup.Subject{Task: t, Base: pulse}
	sequences := must(tuneup.Sequences(t, sequenceLength, sequenceCount, seed))
	run := must(tuneup.Start(subject, nil, tuneup.Settings{}))
	for len(run.Open()) > 0 {
		var scores []tuneup.Score
		for _, c := range run.Open() {
			score, _, err := device.Measure(must(run.Pulse(subject, c.X)), sequences)
			score.Candidate, score.Failed = c.ID, err != nil
			scores = append(scores, score)
		}
		must(run.Tell(subject, scores))
	}

	if run.State == tuneup.Won {
		pulse = must(run.Pulse(subject, run.Center))
	}
	_, infidelity, err := device.Measure(pulse, nil)
	return must(infidelity, err)
}
