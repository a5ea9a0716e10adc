package optimizer

import (
	"math"
	"slices"

	"example.com/retune/predistort"
)

// A Budget is the infidelity with decoherence, and five parts that add up to it.
type Budget struct {
	Total float64 `json:"total"`
	// Decoherence is that of every qubit of the model, spectators too, over the window.
	Decoherence float64 `json:"decoherence"`
	Leakage     float64 `json:"leakage"`
	// Coherent is ZZ and whatever other coherent error the remaining parts do not explain.
	Coherent float64 `json:"coherent"`
	// LineResidue is what the coherent error would fall by on lines without stages, and Quantization what it would
	// fall by on a DAC without rounding.
	LineResidue  float64 `json:"line_residue"`
	Quantization float64 `json:"quantization"`

	DecoherenceByQubit map[string]float64 `json:"decoherence_by_qubit"`
}

// Budget splits the error of a pulse's samples, whose figures are f. It returns nil if no qubit of the model has a T1 or
// a T2. A nil pulse leaves the line's residue and the quantization in Coherent.
func (g *Graph) Budget(p Pulse, samples [][]complex128, f Figures) (*Budget, error) {
	if !slices.ContainsFunc(g.problem.modelQubits(), func(name string) bool {
		q := g.problem.Device.Qubits[name]
		return q.T1US > 0 || q.T2US > 0
	}) {
		return nil, nil
	}
	// Differences between runs need far less accuracy than a verdict, provided that all share one resolution.
	var shared resolution
	coarse := func(samples [][]complex128) resolution {
		if shared.states == nil {
			shared = g.reduced(peaksOf(samples), 1e-4)
		}
		return shared
	}
	played, err := g.newPlayback(samples, coarse)
	if err != nil {
		return nil, err
	}
	b := &Budget{Leakage: min(f.Leakage, f.Infidelity), DecoherenceByQubit: played.decoherence()}
	var rate float64
	for _, name := range g.problem.modelQubits() {
		rate += b.DecoherenceByQubit[name]
	}
	b.Decoherence = -math.Expm1(-rate) * (1 - f.Infidelity)
	for name := range b.DecoherenceByQubit {
		b.DecoherenceByQubit[name] *= b.Decoherence / rate
	}
	b.Total, b.Coherent = f.Infidelity+b.Decoherence, f.Infidelity-b.Leakage
	if p == nil {
		return b, nil
	}

	last := played.inSubspace()
	for _, step := range []struct {
		graph *Graph
		part  *float64
	}{{g, &b.Quantization}, {g.withoutStages(), &b.LineResidue}} {
		if step.graph == nil {
			continue
		}
		// A pulse that fits the DAC only through its lines has no counterpart without them.
		if ideal, err := step.graph.Sample(p); err == nil {
			if played, err = step.graph.newPlayback(ideal, coarse); err != nil {
				return nil, err
			}
			now := played.inSubspace()
			*step.part = min(max(last-now, 0), b.Coherent)
			b.Coherent, last = b.Coherent-*step.part, now
		}
	}
	return b, nil
}

// inSubspace is the infidelity that is not leakage.
func (p *playback) inSubspace() float64 {
	f := p.figures(p.nominal(), nil)
	return f.Infidelity - f.Leakage
}

// withoutStages returns the graph on ideal lines, or nil if its lines are that already.
func (g *Graph) withoutStages() *Graph {
	if !g.filtered() {
		return nil
	}
	ideal := *g
	ideal.channels, ideal.terms = slices.Clone(g.channels), slices.Clone(g.terms)
	for i := range ideal.terms {
		t := &ideal.terms[i]
		t.line.Stages, t.paths = nil, nil
		if i < len(ideal.channels) {
			c := &ideal.channels[i]
			line, err := predistort.New(t.line, c.setup(g.problem))
			if err != nil {
				return nil
			}
			c.line, t.paths = line, []path{{drive: i, strength: 1}}
		}
	}
	return &ideal
}
