package awg_test

import (
	"fmt"
	"log"

	"example.com/retune/awg"
)

func ExampleProgram_Encode() {
	program := awg.Program{
		Name:       "ramp",
		Instrument: awg.Instrument{Model: "m8190a", SampleRateGSPS: 8},
		Waveforms:  []awg.Waveform{{Name: "z", Samples: []complex128{0.25, 0.5, 1}, Outputs: []int{1}}},
	}
	files, err := program.Encode("m8190a")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(files[0].Name, len(files[0].Data)/2, "samples")
	// Output: ramp_z_i.bin 240 samples
}
