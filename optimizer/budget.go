package optimizer

import (
	"context"
	"math"
	"slices"

	"example.com/retune/internal/iq"
	"example.com/retune/simulator"
)

// A Budget is the infidelity with decoherence, and five parts that add up to it.
type Budget struct {
	Total float64 `json:"total"`
	// Decoherence is that of every qubit of the model, spectators too, over the window.
	Decoherence float64 `json:"decoherence"`
	Leakage     float64 `json:"leakage"`
	// Coherent is ZZ and whatever other coherent error the remaining parts do not explain.
	Coherent float64 `json:"coherent"`
	// LineResidue is what the coherent error would fall by on lines without stages, and
	// Quantization what it would fall by on a DAC without rounding.
	LineResidue  float64 `json:"line_residue"`
	Quantization float64 `json:"quantization"`

	DecoherenceByQubit map[string]float64 `json:"decoherence_by_qubit"`
	// OwnQubits is Total on the gate's own qubits alone, which is what benchmarking measures.
	OwnQubits float64 `json:"own_qubits,omitempty"`
}

// Differences between runs need far less accuracy than a reported figure, provided that all share
// one reduced model.
const budgetTolerance = 1e-4

// Budget splits the error of a pulse's samples, whose figures are f. It returns nil if no qubit of
// the model has a T1 or a T2. A nil pulse leaves the line's residue and the quantization in
// Coherent.
func (g *Graph) Budget(p Pulse, samples [][]complex128, f Figures) (*Budget, error) {
	if !g.decoheres() {
		return nil, nil
	}
	reduced, played, err := g.playReduced(samples)
	if err != nil {
		return nil, err
	}

	b := newBudget(f, g.problem, played.Decoherence(), g.sim.OwnShare())
	if p == nil {
		return b, nil
	}
	return b, g.explain(b, p, reduced, played)
}

// decoheres reports whether any qubit of the model has a T1 or a T2.
func (g *Graph) decoheres() bool {
	known := func(name string) bool {
		q := g.problem.Device.Qubits[name]
		return q.T1US > 0 || q.T2US > 0
	}
	return slices.ContainsFunc(slices.Concat(g.problem.Qubits, g.problem.Spectators), known)
}

// playReduced plays some samples on a model that is good enough for their budget.
func (g *Graph) playReduced(samples [][]complex128) (*simulator.Reduced, *simulator.Playback, error) {
	peaks, err := g.sim.Peaks(samples)
	if err != nil {
		return nil, nil, err
	}
	reduced, err := g.sim.Reduce(simulator.Accuracy{Peaks: peaks, Tolerance: budgetTolerance})
	if err != nil {
		return nil, nil, err
	}
	played, err := reduced.Play(samples)
	return reduced, played, err
}

// newBudget adds to some figures each qubit's loss, which is given to first order. It keeps the
// losses, and ownShare is [simulator.Simulator.OwnShare].
func newBudget(f Figures, p Problem, losses map[string]float64, ownShare float64) *Budget {
	var sum, ownLoss float64
	for i, name := range slices.Concat(p.Qubits, p.Spectators) {
		sum += losses[name]
		if i < len(p.Qubits) {
			ownLoss += ownShare * losses[name]
		}
	}

	b := &Budget{
		Decoherence:        -math.Expm1(-sum) * (1 - f.Infidelity),
		Leakage:            min(f.Leakage, f.Infidelity),
		DecoherenceByQubit: losses,
		OwnQubits:          f.OwnInfidelity - math.Expm1(-ownLoss)*(1-f.OwnInfidelity),
	}
	b.Total = f.Infidelity + b.Decoherence
	b.Coherent = f.Infidelity - b.Leakage

	// A qubit that stays in its ground state loses nothing, so the sum can be zero.
	if sum > 0 {
		for name := range losses {
			losses[name] *= b.Decoherence / sum
		}
	}
	return b
}

// explain moves out of Coherent what it falls by without the DAC's rounding, and then without the
// lines' stages.
func (g *Graph) explain(b *Budget, p Pulse, reduced *simulator.Reduced, played *simulator.Playback,
) error {
	if err := g.checkPulse(p); err != nil {
		return err
	}

	last := inSubspace(played)
	move := func(to *float64, better *simulator.Playback) {
		now := inSubspace(better)
		*to = min(max(last-now, 0), b.Coherent)
		b.Coherent -= *to
		last = now
	}

	if unrounded, err := g.Sample(p); err == nil {
		if played, err = reduced.Play(unrounded); err != nil {
			return err
		}
		move(&b.Quantization, played)
	}

	// A pulse that fits the DAC only through its lines has no counterpart without them.
	if wanted, fits := g.withoutInverse(p); fits && g.sim.Filtered() {
		played, err := reduced.PlayIdeal(wanted)
		if err != nil {
			return err
		}
		move(&b.LineResidue, played)
	}
	return nil
}

// withoutInverse returns a pulse's samples for ideal lines, and whether they fit the DAC's range.
func (g *Graph) withoutInverse(p Pulse) (samples [][]complex128, fits bool) {
	for i, c := range g.channels {
		wave := c.wanted(g.problem, p[i])
		for k := 0; k < len(wave) && c.Direct; k++ {
			wave[k] = complex(real(wave[k]), 0)
		}
		if slices.ContainsFunc(wave, func(v complex128) bool { return !(iq.Peak(v) <= 1) }) {
			return nil, false
		}
		samples = append(samples, wave)
	}
	return samples, true
}

// inSubspace is the infidelity that is not leakage.
func inSubspace(played *simulator.Playback) float64 {
	f, _ := played.Figures(context.Background(), simulator.Perturbation{}, nil) // it never ends
	return f.Infidelity - f.Leakage
}
