// Solve times one gate in a warm process: the whole of it (the model, the start, the search, the
// replay on the full model and the files' bytes), and the search alone. It also prints the pulse
// that the search starts from, for the peers.
//
//	solve [-until INFIDELITY] JOB GATE OUT
package main

import (
	"context"
	"encoding/json"
	"flag"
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
	// SearchSeconds is null if the reduced model never fell below -until.
	SearchSeconds *float64 `json:"search_seconds"`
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
	until := flag.Float64("until", 0, "the reduced model's infidelity at which a search has arrived")
	flag.Parse()

	j := must(job.Load(flag.Arg(0)))
	device, _, err := j.Source().Load()
	task := must(job.Find(j.Plan(must(device, err)), flag.Arg(1)))

	var pulse *job.Pulse
	var iterations, searches []float64
	solve := func() {
		watch := stopwatch{until: *until}
		pulse = must(task.Solve(context.Background(), job.Options{Progress: watch.note}))

		iterations = append(iterations, watch.iterationSeconds...)
		if !watch.arrived.IsZero() {
			searches = append(searches, watch.arrived.Sub(watch.began).Seconds())
		}
	}

	r := result{Start: start(task)}
	r.Seconds = timing.Median(timing.Repeat(500*time.Millisecond, solve))
	r.IterationSeconds = timing.Median(iterations)
	if len(searches) > 0 {
		median := timing.Median(searches)
		r.SearchSeconds = &median
	}

	must(0, pulse.Publish(flag.Arg(2)))
	must(0, json.NewEncoder(os.Stdout).Encode(r))
}

// A stopwatch follows one solve. Its search begins once the cost of the first start is known, and
// arrives with the first cost below until. All that happens in between counts, restarts too.
type stopwatch struct {
	until float64

	mu                   sync.Mutex
	began, last, arrived time.Time
	iterationSeconds     []float64
}

func (w *stopwatch) note(p optimizer.Progress) {
	w.mu.Lock()
	defer w.mu.Unlock()

	now := time.Now()
	if w.began.IsZero() {
		w.began = now
	}
	if w.arrived.IsZero() && p.Infidelity < w.until {
		w.arrived = now
	}
	if p.Start == 1 && p.Iteration > 0 { // the first start runs alone
		w.iterationSeconds = append(w.iterationSeconds, now.Sub(w.last).Seconds())
	}
	w.last = now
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
