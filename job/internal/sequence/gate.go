// Package sequence joins solved gates into one waveform for each line, and says how good that is.
//
// [NewChip] finds the qubits and the lines that some steps involve. [Chip.Compile] schedules the
// steps, adds up their pulses, cancels crosstalk and undoes the lines. [Chip.Judge] plays the
// result, and [Chip.Costs] says where its error comes from.
package sequence

import (
	"context"
	"slices"

	"example.com/retune/awg"
	"example.com/retune/job/internal/unitary"
	"example.com/retune/predistort"
)

// A Gate is a solved pulse, fit for lines whose long stages are undone over the whole waveform.
type Gate struct {
	Name               string
	Qubits, Spectators []string
	Target             unitary.Matrix
	// ZRad is its virtual Z, by qubit.
	ZRad   map[string]float64
	Drives []Drive

	WindowNS, SettleNS, BandwidthGHz float64
	// Commensurate is as in the schedule's gate.
	Commensurate bool
	// Infidelity is what it has on the sequence's lines, and Limit its max_infidelity.
	Infidelity, Limit float64
	// SolvedInfidelity is what it reported, under the calibration and for the target of that time.
	SolvedInfidelity float64
	// ExtraNS is, by qubit, how much longer than the window it would have to idle to decohere as
	// much as it does in the gate, which may take it through its second level.
	ExtraNS map[string]float64

	// Sample returns, for each drive, the samples of the pulse times a factor. Delayed by a part of
	// a sample, they are one more. They allow for the brief stages of [predistort.Split].
	Sample func(factor complex128, delayNS float64) ([][]complex128, error)
	// Replay plays the gate alone, under the chip's calibration.
	Replay func(context.Context) (infidelity, leakage float64, err error)
}

// A Drive is one line of a gate.
type Drive struct {
	Line       string
	CarrierGHz float64
	// Follows is the qubit whose frame the carrier follows. A flux line has none.
	Follows string
	// Leaks are the lines into which the pulse is meant to leak, since it was solved with that.
	Leaks []string
}

// A Line is how one is played throughout a sequence.
type Line struct {
	Name              string
	CarrierGHz, LOGHz float64
	AWG               awg.Instrument
	// Real says that it has one output, and Direct that this plays the carrier itself.
	Real, Direct bool
	// AsSolved leaves each gate to allow for all the stages after the mixer, within its own window.
	AsSolved bool
}

// Setup is the line's for a window of some samples.
func (l Line) Setup(samples int) predistort.Setup {
	return predistort.Setup{
		SampleRateGSPS: l.AWG.SampleRateGSPS,
		CarrierGHz:     l.CarrierGHz,
		LOGHz:          l.LOGHz,
		Samples:        samples,
		Direct:         l.Direct,
	}
}

// A Step plays Gate. Without one, it waits until all its qubits are free, turns them by a virtual
// Z, and leaves them idle for DelayNS.
type Step struct {
	Gate          *Gate
	Qubits        []string
	ZRad, DelayNS float64
	NotBeforeNS   float64
}

// gatesOf returns the gates of some steps, each once, and how often each is played.
func gatesOf(steps []Step) (gates []*Gate, counts map[*Gate]int) {
	counts = map[*Gate]int{}
	for _, s := range steps {
		if s.Gate == nil {
			continue
		}
		if counts[s.Gate] == 0 {
			gates = append(gates, s.Gate)
		}
		counts[s.Gate]++
	}
	return gates, counts
}

// Ideal returns what the steps should do to some qubits. It leaves out those on other qubits.
func Ideal(qubits []string, steps []Step) unitary.Matrix {
	product := unitary.Identity(len(qubits))
	for _, s := range steps {
		if s.Gate != nil && Within(s.Gate.Qubits, qubits) {
			product.Apply(s.Gate.Target, Indices(s.Gate.Qubits, qubits)...)
		}
		if s.ZRad != 0 && Within(s.Qubits, qubits) {
			for _, qubit := range Indices(s.Qubits, qubits) {
				product.Apply(unitary.Z(s.ZRad), qubit)
			}
		}
	}
	return product
}

// Union appends to a copy of names those of more that it lacks.
func Union(names []string, more ...string) []string {
	names = slices.Clip(names)
	for _, name := range more {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// Within reports whether some names are all among others.
func Within(names, all []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool {
		return !slices.Contains(all, name)
	})
}

func meet(a, b []string) bool {
	return slices.ContainsFunc(a, func(name string) bool { return slices.Contains(b, name) })
}

// Indices returns where some names are among others.
func Indices(names, all []string) []int {
	places := make([]int, len(names))
	for i, name := range names {
		places[i] = slices.Index(all, name)
	}
	return places
}
