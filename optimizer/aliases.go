package optimizer

import (
	"example.com/retune/calibration"
	"example.com/retune/simulator"
)

// These are the simulator's, and are described there.
type (
	Target     = simulator.Target
	Frame      = simulator.Frame
	Euler      = simulator.Euler
	Figures    = simulator.Figures
	Trajectory = simulator.Trajectory
)

// The freedoms that a gate may be given.
const (
	UpToZ       = simulator.UpToZ
	UpToLocal   = simulator.UpToLocal
	UpToNothing = simulator.UpToNothing
)

// Named is [simulator.Named].
func Named(names ...string) (Target, error) { return simulator.Named(names...) }

// Rotation is [simulator.Rotation].
func Rotation(axis [3]float64, angleRad float64) (Target, error) {
	return simulator.Rotation(axis, angleRad)
}

// Neighbours is [simulator.Neighbours].
func Neighbours(d *calibration.Device, qubits []string) []string {
	return simulator.Neighbours(d, qubits)
}
