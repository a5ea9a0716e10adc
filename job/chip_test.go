package job_test

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"example.com/retune/awg"
	"example.com/retune/calibration"
	"example.com/retune/job"
	"example.com/retune/simulator"
)

// tangledChip has chains of resonators, crosstalk between any two lines, and an unknown qubit.
func tangledChip(rng *rand.Rand) *calibration.Device {
	const qubits, resonators, couplings, leaks = 12, 12, 26, 5
	d := &calibration.Device{
		Hamiltonian: []string{calibration.Kerr, calibration.Circuit}[rng.IntN(2)],
		Frequencies: []string{calibration.Bare, calibration.Dressed}[rng.IntN(2)],
		Qubits:      map[string]calibration.Qubit{},
		Resonators:  map[string]calibration.Resonator{},
		Lines:       map[string]calibration.Line{},
	}

	var modes []string
	for i := range qubits {
		name := fmt.Sprint("q", i)
		modes = append(modes, name)
		d.Qubits[name] = calibration.Qubit{FrequencyGHz: 5, AnharmonicityMHz: -200, Levels: 3}
		d.Lines["d"+name] = calibration.Line{Drives: name, FullScaleMHz: 60}
	}
	if rng.IntN(2) == 0 {
		d.Qubits["q0"] = calibration.Qubit{}
	}
	for i := range resonators {
		name := fmt.Sprint("r", i)
		modes = append(modes, name)
		d.Resonators[name] = calibration.Resonator{FrequencyGHz: 7, Levels: 2}
	}

	for _, pair := range rng.Perm(len(modes) * len(modes)) {
		a, b := modes[pair/len(modes)], modes[pair%len(modes)]
		if a < b && len(d.Couplings) < couplings {
			c := calibration.Coupling{Between: []string{a, b}, StrengthMHz: 5}
			d.Couplings = append(d.Couplings, c)
		}
	}
	for range leaks {
		pair := rng.Perm(qubits)
		from, victim := "d"+modes[pair[0]], "d"+modes[pair[1]]
		line := d.Lines[victim]
		leak := calibration.Stage{Kind: calibration.Crosstalk, From: from, Amplitude: 0.01}
		line.Stages = append(line.Stages, leak)
		d.Lines[victim] = line
	}
	return d
}

func TestPlanningFindsWhatASearchOfTheWholeChipFinds(t *testing.T) {
	gate := job.Gate{
		Target:          "x",
		ForEach:         "qubit",
		DurationNS:      40,
		Harmonics:       4,
		MaxAmplitudeMHz: 30,
	}
	alone := gate
	alone.Spectators = []string{}
	j := &job.Job{
		Instruments: map[string]awg.Instrument{"awg": {Model: "generic", SampleRateGSPS: 2.4}},
		Wiring:      map[string]job.Wire{"*": {Instrument: "awg"}},
		Gates:       map[string]job.Gate{"x": gate, "alone": alone},
	}

	rng := rand.New(rand.NewPCG(4, 4))
	for range 100 {
		d := tangledChip(rng)
		unknown := func(qubit string) bool { return d.Qubits[qubit].Unknown() != "" }
		for _, task := range j.Plan(d) {
			qubits, lines := task.Gate.Qubits, task.Gate.Lines
			if unknown(qubits[0]) {
				continue
			}
			if task.Err != nil {
				t.Fatal(task.Err)
			}

			whole := simulator.Setup{
				Device: d.Usable(),
				Qubits: qubits,
				Drives: []simulator.Drive{{Line: lines[0]}},
			}
			if task.Gate.Spectators == nil {
				near := slices.Concat(simulator.Neighbours(d, qubits), simulator.Victims(d, lines))
				near = slices.DeleteFunc(near, unknown)
				slices.Sort(near)
				whole.Spectators = slices.Compact(near)
			}
			if got, want := task.Device(), whole.Part(); !reflect.DeepEqual(got, want) {
				t.Fatalf("%s depends on\n%+v, and not on\n%+v", task.Name, want, got)
			}
		}
	}
}
