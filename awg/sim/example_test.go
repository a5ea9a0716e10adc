package sim_test

import (
	"context"
	"fmt"
	"log"

	"example.com/retune/awg"
	"example.com/retune/awg/sim"
)

func ExampleStart() {
	s, err := sim.Start(sim.Options{Model: "awg5200", Transport: "hislip"})
	if err != nil {
		log.Fatal(err)
	}
	defer s.Close()
	err = awg.Push(context.Background(), awg.Program{
		Name:       "ramp",
		Instrument: awg.Instrument{Model: "awg5200", SampleRateGSPS: 2.4, Address: s.Address()},
		Waveforms:  []awg.Waveform{{Name: "z", Samples: []complex128{0.25, 0.5, 1}, Outputs: []int{1}}},
	})
	fmt.Println(s.Playing(1)[:4], err)
	// Output: [0.25 0.5 1 0] <nil>
}
