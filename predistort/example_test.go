package predistort_test

import (
	"fmt"
	"log"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/predistort"
)

func ExampleCorrect() {
	line := calibration.Line{Kind: calibration.Flux, Stages: []calibration.Stage{{Kind: calibration.Exponential, Amplitude: -0.1, TauNS: 10}}}
	c, err := predistort.Correct(line, predistort.Setup{SampleRateGSPS: 1}, slices.Repeat([]complex128{0.5}, 100))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("the step starts at %.3f and ends at %.3f\n", real(c.Samples[0]), real(c.Samples[99]))
	// Output: the step starts at 0.553 and ends at 0.500
}
