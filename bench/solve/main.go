// Solve times one gate in a warm process: the model, the search, the replay on the full model and
// the files' bytes. It also prints the pulse that the search starts from, for the peers.
//
//	solve JOB GATE OUT
package main

import (
	"context"
	"encoding/json"
	"log"
	"math"
	"os"
	"sync"
	"time"

	"example.com/retune/bench/internal/timing"
	"example.com/retune/job"
	"example.com/retune/optimizer"
)

type result struct {
	Seconds          float64 `json:"seconds"`
	IterationSeconds float64 `json:"iteration_seconds"`
	// Start is [drive][sample][I, Q] over the duration, in the unit of the drive's series.
	Start [][][2]float64 `json:"start"`
}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

func main() {
	j := must(job.Load(os.Args[1]))
	device, _, err := j.Source().Load()
	task := must(job.Find(j.Plan(must(device, err)), os.Args[2]))

	var iterations []float64
	var mu sync.Mutex
	var last time.Time
	progress := func(p optimizer.Progress) {
		mu.Lock()
		defer mu.Unlock()
		if p.Start == 1 && p.Iteration > 0 { // the first start runs alone
			iterations = append(iterations, time.Since(last).Seconds())
		}
		last = time.Now()
	}

	var pulse *job.Pulse
	solve := func() { pulse = must(task.Solve(context.Background(), job.Options{Progress: progress})) }
	r := result{Start: start(task)}
	r.Seconds = timing.Median(timing.Repeat(300*time.Millisecond, solve))
	r.IterationSeconds = timing.Median(iterations)

	must(0, pulse.Publish(os.Args[3]))
	must(0, json.NewEncoder(os.Stdout).Encode(r))
}

func start(task *job.Task) (drives [][][2]float64) {
	graph := must(task.Graph(nil))
	for i, envelope := range must(graph.Initial("", 0)) {
		count := math.Round(task.Gate.DurationNS * graph.Drives()[i].SampleRateGSPS)
		samples := make([][2]float64, int(count))
		for k := range samples {
			v := envelope.At((float64(k) + 0.5) / float64(len(samples)))
			samples[k] = [2]float64{real(v), imag(v)}
		}
		drives = append(drives, samples)
	}
	return drives
}
