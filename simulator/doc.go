// Package simulator says what given samples do to a chip. It searches for nothing.
//
// Describe the qubits and the lines that play in a [Setup], build its [Simulator] with [New], and
// call [Simulator.Play]. The samples are held by the DAC, sent down each line, and applied to the
// dressed states of the chip; the [Playback] then gives their fidelity, their path in time and
// their decoherence.
//
// For derivatives, [Simulator.Reduce] gives a quicker model, and its [Evolver] differentiates the
// infidelity of a weighted sum of waveforms.
//
// The package uses no file, clock or network.
package simulator
