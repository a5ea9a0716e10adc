package optimizer_test

import (
	"context"
	"fmt"
	"log"

	"example.com/retune/calibration"
	"example.com/retune/optimizer"
)

func Example() {
	device := &calibration.Device{
		Qubits: map[string]calibration.Qubit{"q": {FrequencyGHz: 5, AnharmonicityMHz: -220}},
		Lines:  map[string]calibration.Line{"d": {Drives: "q", FullScaleMHz: 60}},
	}
	target, err := optimizer.Named("x")
	if err != nil {
		log.Fatal(err)
	}
	graph, err := optimizer.New(optimizer.Problem{
		Device: device, Qubits: []string{"q"}, Target: target, DurationNS: 20, Harmonics: 3,
		Drives: []optimizer.Drive{{Line: "d", SampleRateGSPS: 2.4, MaxAmplitude: 40}},
	})
	if err != nil {
		log.Fatal(err)
	}
	solution, err := graph.Solve(context.Background(), optimizer.Settings{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(len(solution.Samples[0]), "samples;", solution.Stop, solution.Figures.Infidelity < 1e-6)
	// Output: 48 samples; goal true
}
