package report

import (
	"cmp"
	"context"

	"example.com/retune/internal/chart"
	"example.com/retune/job"
	"example.com/retune/optimizer"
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

// plotRobustness shows the infidelity against an error of gain, and against one of frequency.
func plotRobustness(ctx context.Context, p playedPulse) (chart.Figure, error) {
	pulses := append([]namedSamples{{p.pulse.Gate, p.pulse.Samples}}, baselines(ctx, p.task)...)
	robust := p.task.Gate.Robust
	axes := []struct {
		title, label string
		reach        float64
		// unit is the drift for 1 on the axis.
		unit optimizer.Range
	}{
		{
			title: "Against gain",
			label: "gain error (%)",
			reach: gainReach * cmp.Or(robust.GainPercent, typicalGainPercent),
			unit:  optimizer.Range{GainPercent: 1},
		},
		{
			title: "Against frequency",
			label: "qubit's frequency error (kHz)",
			reach: frequencyReach * cmp.Or(robust.FrequencyKHz, typicalFrequencyKHz),
			unit:  optimizer.Range{FrequencyKHz: 1},
		},
	}

	var figure chart.Figure
	for _, axis := range axes {
		panel := chart.Panel{
			Title: axis.title,
			X:     axis.label,
			Y:     "infidelity, with the best Z",
			LogY:  true,
		}
		sizes := evenlySpaced(-axis.reach, 2*axis.reach/(robustnessPoints-1), robustnessPoints)
		for color, pulse := range pulses {
			infidelities, err := p.underDrifts(ctx, pulse.samples, axis.unit, sizes)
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

// underDrifts returns the infidelity of some samples under each multiple of a drift.
func (p playedPulse) underDrifts(
	ctx context.Context, samples [][]complex128, unit optimizer.Range, sizes []float64,
) ([]float64, error) {
	infidelities := make([]float64, len(sizes))
	for i, size := range sizes {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		figures, err := p.graph.PlayDrifted(samples, size*unit.GainPercent, size*unit.FrequencyKHz)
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
