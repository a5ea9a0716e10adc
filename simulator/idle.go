package simulator

import (
	"errors"
	"fmt"

	"example.com/retune/calibration"
	"example.com/retune/simulator/internal/model"
)

// IdleEnergiesGHz returns the dressed energies of some qubits' computational states, in binary
// order with the first qubit most significant. It needs no line.
func IdleEnergiesGHz(d *calibration.Device, qubits []string) ([]float64, error) {
	if d == nil {
		return nil, errors.New("there is no device")
	}
	if err := checkDevice(d); err != nil {
		return nil, fmt.Errorf("the calibration: %w", err)
	}
	if err := (Setup{Device: d, Qubits: qubits}).checkQubits(); err != nil {
		return nil, err
	}

	m, err := model.New(d, qubits, len(qubits))
	if err != nil {
		return nil, err
	}
	return m.EnergiesGHz[:1<<len(qubits)], nil
}
