package job_test

import (
	"context"
	"fmt"
	"log"

	"example.com/retune/job"
)

func Example() {
	j, err := job.Load("../examples/line/job.toml")
	if err != nil {
		log.Fatal(err)
	}
	device, _, err := j.Source().Load()
	if err != nil {
		log.Fatal(err)
	}
	for _, o := range job.SolveAll(context.Background(), j.Plan(device), nil) {
		if o.Err != nil {
			log.Fatal(o.Err)
		}
		fmt.Println(o.Pulse.Gate, len(o.Pulse.Samples[0]), "samples, stopped at its", o.Pulse.Stop)
	}
	// Output: x 144 samples, stopped at its goal
}
