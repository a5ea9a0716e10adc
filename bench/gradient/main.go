// Gradient times the derivatives that a solve takes, through the simulator that it takes them from.
// It reads the problem as JSON on standard input and prints the result, so that the benchmark can
// check it against the peers'.
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"
	"time"

	"example.com/retune/bench/internal/timing"
	"example.com/retune/internal/kernel"
	"example.com/retune/job"
	"example.com/retune/simulator"
)

// A problem is a gate with one line, driven by a weighted sum of waveforms. The weights are those
// of I and then those of Q.
type problem struct {
	Job       string      `json:"job"`
	Gate      string      `json:"gate"`
	Waveforms [][]float64 `json:"waveforms"` // in units of full scale
	Weights   []float64   `json:"weights"`
	Tolerance float64     `json:"tolerance"`
}

type result struct {
	Kernel          string    `json:"kernel"`
	Cost            float64   `json:"cost"`
	Gradient        []float64 `json:"gradient"`
	GradientSeconds float64   `json:"gradient_seconds"`
	JacobianSeconds float64   `json:"jacobian_seconds"`
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

func main() {
	var p problem
	must(0, json.NewDecoder(os.Stdin).Decode(&p))
	evolver := p.evolver()

	count := len(p.Weights)
	r := result{Kernel: kernel.Best().Name, Gradient: make([]float64, count)}
	curvature := make([]float64, count*count)
	slope := make([]float64, count)

	gradient := func() { r.Cost = evolver.Gradient(r.Gradient, p.Weights) }
	jacobian := func() {
		evolver.Linearize(curvature, p.Weights)
		evolver.MulJacobianT(slope)
	}
	r.GradientSeconds = timing.Median(timing.Repeat(50*time.Millisecond, gradient))
	r.JacobianSeconds = timing.Median(timing.Repeat(50*time.Millisecond, jacobian))
	must(0, json.NewEncoder(os.Stdout).Encode(r))
}

func (p problem) evolver() *simulator.Evolver {
	j := must(job.Load(p.Job))
	device, _, err := j.Source().Load()
	task := must(job.Find(j.Plan(must(device, err)), p.Gate))
	gate := task.Gate

	rateGSPS := float64(len(p.Waveforms[0])) / gate.DurationNS
	sim := must(simulator.New(simulator.Setup{
		Device:       device,
		Qubits:       gate.Qubits,
		Spectators:   simulator.Neighbours(device, gate.Qubits),
		Target:       task.Target(),
		UpTo:         simulator.UpToNothing,
		Drives:       []simulator.Drive{{Line: gate.Lines[0], SampleRateGSPS: rateGSPS}},
		WindowNS:     gate.DurationNS,
		BandwidthGHz: float64(gate.Harmonics) / gate.DurationNS,
	}))

	sets := []simulator.Waveforms{{}, {TimesI: true}}
	for _, wave := range p.Waveforms {
		for i, unit := range []complex128{1, 1i} {
			samples := make([]complex128, len(wave))
			for k, v := range wave {
				samples[k] = unit * complex(v, 0)
			}
			sets[i].Samples = append(sets[i].Samples, samples)
		}
	}

	peak := gate.MaxAmplitudeMHz / sim.Channels()[0].FullScale
	reduced := must(sim.Reduce(simulator.Accuracy{Peaks: []float64{peak}, Tolerance: p.Tolerance}))
	return must(reduced.Superpose(context.Background(), sets)).NewEvolver(simulator.Perturbation{})
}
