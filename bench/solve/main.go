// Solve times one gate in a warm process: the model, the search, the verdict on the full model and the files' bytes.
//
//	solve JOB GATE OUT
package main

import (
	"context"
	"encoding/json"
	"log"
	"os"
	"slices"
	"sync"
	"time"

	"example.com/retune/job"
	"example.com/retune/optimizer"
)

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

func median(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)/2]
}

func main() {
	j := must(job.Load(os.Args[1]))
	device, _, err := j.Source().Load()
	task := must(job.Find(j.Plan(must(device, err)), os.Args[2]))
	var solves, searches, iterations []float64
	var p *job.Pulse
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
	for began := time.Now(); len(solves) < 3 || time.Since(began) < 300*time.Millisecond; {
		before := time.Now()
		p = must(task.Solve(context.Background(), job.Options{Progress: progress}))
		solves, searches = append(solves, time.Since(before).Seconds()), append(searches, last.Sub(before).Seconds())
	}
	must(0, p.Publish(os.Args[3]))
	must(0, json.NewEncoder(os.Stdout).Encode(map[string]float64{"seconds": median(solves), "search_seconds": median(searches), "iteration_seconds": median(iterations), "infidelity": p.Figure()}))
}
