package main

import (
	"math"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/simulator"
)

func TestNoTwoNeighboursOfAQubitCollide(t *testing.T) {
	qubits, couplers := spaced.plan(10, 10, func() float64 { return 0 })
	if len(qubits) != 100 || len(couplers) != 180 {
		t.Fatalf("%d qubits and %d couplers", len(qubits), len(couplers))
	}

	for i, a := range couplers {
		for _, b := range couplers[:i] {
			if a.higher != b.higher && a.lower != b.lower {
				continue
			}
			apartGHz := a.higher.plannedGHz - b.higher.plannedGHz
			apartGHz += a.lower.plannedGHz - b.lower.plannedGHz
			if math.Abs(apartGHz) < 0.99*spaced.lowerStepGHz || a.ghz == b.ghz {
				t.Errorf("%s and %s, or their far qubits, collide", a.name, b.name)
			}
		}
	}
}

func TestAnIdlePairIsWhereItWasPlannedAndHasLittleZZ(t *testing.T) {
	qubits, couplers := spaced.plan(1, 2, func() float64 { return 0 })
	d, err := calibration.Parse("device.toml", []byte(device(qubits, couplers)), nil)
	if err != nil {
		t.Fatal(err)
	}
	ghz, err := simulator.IdleEnergiesGHz(d, []string{qubits[0].name, qubits[1].name})
	if err != nil {
		t.Fatal(err)
	}

	// The coupler pushes by 5 MHz, and the direct coupling leaves a ZZ of a few kHz.
	if miss := ghz[0b10] - qubits[0].plannedGHz; math.Abs(miss) > 0.5e-3 {
		t.Errorf("the first qubit is %g GHz from its plan", miss)
	}
	if zz := ghz[0b11] - ghz[0b10] - ghz[0b01]; math.Abs(zz) > 30e-6 {
		t.Errorf("the ZZ is %g GHz", zz)
	}
}
