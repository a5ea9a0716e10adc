package report

import (
	"context"
	"fmt"
	"slices"

	"example.com/retune/internal/chart"
	"example.com/retune/internal/text"
	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// A playedPulse is a pulse under a task's calibration, which need not be the one it was made for.
type playedPulse struct {
	task  *job.Task
	pulse *job.Pulse
	graph *optimizer.Graph
}

// pulsePlots holds what draws each kind of plot.
func pulsePlots() map[string]func(context.Context, playedPulse) (chart.Figure, error) {
	return map[string]func(context.Context, playedPulse) (chart.Figure, error){
		"bloch":       plotBloch,
		"convergence": plotConvergence,
		"leakage":     plotLeakage,
		"levels":      plotLevels,
		"phase":       plotConditionalPhase,
		"step":        plotStepResponses,
		"line":        plotLines,
		"populations": plotPopulations,
		"pulse":       plotWaveforms,
		"robustness":  plotRobustness,
		"spectrum":    plotSpectrum,
	}
}

// PulsePlotKinds returns the kinds that [PlotPulse] takes, sorted.
func PulsePlotKinds() []string { return text.Keys(pulsePlots()) }

// PulsePlotKindsFor returns those of the [PulsePlotKinds] that apply to a pulse.
func PulsePlotKindsFor(pulse *job.Pulse) []string {
	return slices.DeleteFunc(PulsePlotKinds(), func(kind string) bool { return lacks(pulse, kind) != "" })
}

// lacks returns what a kind of plot needs and a pulse does not have, or "".
func lacks(pulse *job.Pulse, kind string) string {
	flux := slices.ContainsFunc(pulse.Drives, func(d job.Drive) bool { return d.CarrierGHz == 0 })
	switch {
	case kind == "phase" && len(pulse.Qubits) != 2:
		return "a gate on two qubits"
	case (kind == "levels" || kind == "step") && !flux:
		return "a gate with a flux line"
	}
	return ""
}

// PlotPulse draws one of the [PulsePlotKinds], for a pulse as it plays under a task's
// calibration. The kind "robustness" may solve the gate again, which ctx can cancel.
func PlotPulse(
	ctx context.Context, kind string, task *job.Task, pulse *job.Pulse,
) (chart.Figure, error) {
	plot, ok := pulsePlots()[kind]
	if !ok {
		suggestion := text.Suggest(kind, PulsePlotKinds())
		return nil, fmt.Errorf("%s is no kind of plot; %s", text.Excerpt(kind), suggestion)
	}

	graph, err := task.Graph(pulse)
	if err != nil {
		return nil, err
	}
	if needed := lacks(pulse, kind); needed != "" {
		return nil, fmt.Errorf("the plot %q is for %s; choose among %q", kind, needed, PulsePlotKindsFor(pulse))
	}
	return plot(ctx, playedPulse{task, pulse, graph})
}
