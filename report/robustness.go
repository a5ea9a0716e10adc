package report

import (
	"cmp"
	"context"
	"slices"

	"example.com/retune/internal/chart"
	"example.com/retune/job"
	"example.com/retune/optimizer"
	"example.com/retune/simulator"
)

// A robustness plot reaches past the gate's robust range, to show where the pulse gives out.
// Without a range, it takes one that is typical of a day's drift.
const (
	gainReach           = 2
	frequencyReach      = 3
	typicalGainPercent  = 2
	typicalFrequencyKHz = 100

	// An odd count puts a point at no error.
	robustnessPoints = 25
)

// namedSamples are one curve of a robustness plot.
type namedSamples struct {
	name    string
	samples [][]complex128
}

// A driftAxis is one panel of a robustness plot.
type driftAxis struct {
	title, label string
	reach        float64
	// at returns the drift for a place on the axis.
	at func(size float64) simulator.Perturbation
}

// driftAxes returns the gain of all lines, and then the frequency of each qubit alone: what two
// qubits do to each other depends on the difference of theirs.
func (p playedPulse) driftAxes() []driftAxis {
	robust := p.task.Gate.Robust
	axes := []driftAxis{{
		title: "Against gain",
		label: "gain error (%)",
		reach: gainReach * cmp.Or(robust.GainPercent, typicalGainPercent),
		at: func(percent float64) simulator.Perturbation {
			gains := slices.Repeat([]float64{1 + percent/100}, len(p.pulse.Drives))
			return simulator.Perturbation{Gains: gains}
		},
	}}

	for i, qubit := range p.pulse.Qubits {
		axes = append(axes, driftAxis{
			title: "Against the frequency of " + qubit,
			label: "qubit's frequency error (kHz)",
			reach: frequencyReach * cmp.Or(robust.FrequencyKHz, typicalFrequencyKHz),
			at: func(khz float64) simulator.Perturbation {
				shiftsGHz := make([]float64, len(p.pulse.Qubits))
				shiftsGHz[i] = khz / 1e6
				return simulator.Perturbation{ShiftsGHz: shiftsGHz}
			},
		})
	}
	return axes
}

// plotRobustness shows the infidelity against an error of gain, and against those of frequency.
func plotRobustness(ctx context.Context, p playedPulse) (chart.Figure, error) {
	pulses := append([]namedSamples{{p.pulse.Gate, p.pulse.Samples}}, baselines(ctx, p.task)...)

	var figure chart.Figure
	for _, axis := range p.driftAxes() {
		panel := chart.Panel{
			Title: axis.title,
			X:     axis.label,
			Y:     "infidelity, with the best Z",
			LogY:  true,
		}
		sizes := evenlySpaced(-axis.reach, 2*axis.reach/(robustnessPoints-1), robustnessPoints)
		for color, pulse := range pulses {
			infidelities, err := p.underDrifts(ctx, pulse.samples, axis, sizes)
			if err != nil {
				return nil, err
			}
			series := chart.Series{Name: pulse.name, X: sizes, Y: infidelities, Color: color}
			panel.Series = append(panel.Series, series)
		}
		figure = append(figure, panel)
	}
	return figure, nil
}

// underDrifts returns the infidelity of some samples at each of some places on an axis.
func (p playedPulse) underDrifts(
	ctx context.Context, samples [][]complex128, axis driftAxis, sizes []float64,
) ([]float64, error) {
	played, err := p.graph.Simulator().Play(samples)
	if err != nil {
		return nil, err
	}

	infidelities := make([]float64, len(sizes))
	for i, size := range sizes {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		figures, err := played.Figures(ctx, axis.at(size), nil)
		if err != nil {
			return nil, err
		}
		infidelities[i] = figures.Infidelity
	}
	return infidelities, nil
}

// baselines returns the pulses to compare a gate with: the one found without its robust range,
// and a textbook DRAG pulse of its length. One that cannot be made is left out.
func baselines(ctx context.Context, task *job.Task) []namedSamples {
	gate := task.Gate
	gate.Robust = optimizer.Range{}
	gate.MaxInfidelity = new(anyInfidelity)

	var pulses []namedSamples
	if task.Gate.Robust != gate.Robust {
		plain, err := task.With(gate).Solve(ctx, job.Options{})
		if err == nil {
			pulses = append(pulses, namedSamples{"plain", plain.Samples})
		}
	}

	if len(gate.Qubits) == 1 {
		gate.Start = "drag"
		drag, err := task.With(gate).Simulate(nil)
		if err == nil {
			pulses = append(pulses, namedSamples{"DRAG", drag.Samples})
		}
	}
	return pulses
}
