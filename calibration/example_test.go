package calibration_test

import (
	"fmt"
	"log"

	"example.com/retune/calibration"
)

func ExampleLoad() {
	device, err := calibration.Load("../examples/lab/props_example.json")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%g GHz, %.1f MHz at full scale\n", device.Qubits["q0"].FrequencyGHz, device.Lines["d0"].FullScaleMHz)
	// Output: 4.95 GHz, 75.6 MHz at full scale
}
