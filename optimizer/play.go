package optimizer

import (
	"context"

	"example.com/retune/simulator"
)

// Play returns the figures of the given samples, one slice a drive: held by the DAC, sent down the
// lines and applied to the full model. A nil frame stands for the best one. To replay a pulse under
// a later calibration, build the graph with the carriers and oscillators that the samples were made
// for.
func (g *Graph) Play(samples [][]complex128, frame *Frame) (Figures, error) {
	played, err := g.playback(samples)
	if err != nil {
		return Figures{}, err
	}
	return played.Figures(context.Background(), simulator.Perturbation{}, frame)
}

// PlayRange is [Graph.Play], and also returns what [Solution] calls Worst.
func (g *Graph) PlayRange(samples [][]complex128, frame *Frame, workers int) (Figures, float64, error) {
	played := playedSolution{Solution: &Solution{Samples: samples}}
	err := g.evolve(context.Background(), &played, frame, workers)
	return played.Figures, played.Worst, err
}

// PlayDrifted is [Graph.Play], with the best frame, after the gain of each of the gate's lines and
// the frequency of each of its qubits have changed by the given amounts.
func (g *Graph) PlayDrifted(samples [][]complex128, gainPercent, frequencyKHz float64) (Figures, error) {
	played, err := g.playback(samples)
	if err != nil {
		return Figures{}, err
	}

	drift := g.robustness()
	drift.Range = Range{gainPercent, frequencyKHz}
	return played.Figures(context.Background(), drift.at(func(int) float64 { return 1 }), nil)
}

// Trace plays samples as [Graph.Play] does, and returns what happens during the window and shortly
// after it.
func (g *Graph) Trace(samples [][]complex128) (*Trajectory, error) {
	played, err := g.playback(samples)
	if err != nil {
		return nil, err
	}
	return played.Trace(), nil
}

func (g *Graph) playback(samples [][]complex128) (*simulator.Playback, error) {
	if g.sim == nil {
		return nil, errZeroGraph
	}
	return g.sim.Play(samples)
}
