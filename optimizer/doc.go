// Package optimizer finds the pulse for one gate.
//
// Describe the gate as a [Problem], build its [Graph] with [New], and call [Graph.Solve]. The graph
// is
//
//	variables ► amplitude and ends ► bandwidth ► line⁻¹ ► DAC (range, hold) ► line ► evolution ► cost
//
// Each node is in the file of its name, and has an adjoint. The search runs on a reduced model;
// each figure that is returned comes from [Graph.Play], on the quantized samples and the full
// model of the package simulator.
//
// The package uses no file, clock or network, and the same inputs give the same samples whatever
// the number of threads.
package optimizer
