// Package rb is randomized benchmarking in simulation. Each distinct moment of a sequence is played
// once, pulse by pulse, and the sequences then multiply those out on a density matrix.
package rb

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"

	"example.com/retune/internal/iq"
	"example.com/retune/internal/parallel"
	"example.com/retune/job/internal/sequence"
	"example.com/retune/job/internal/unitary"
)

// A Plan is the experiments for some gates.
type Plan struct {
	// Lengths count random Cliffords. When nil, each experiment gets those that show its decay.
	Lengths []int
	// Sequences is how many there are of each length.
	Sequences int
	Notes     []string

	chip  *sequence.Chip
	gates []*sequence.Gate
	// alone has an experiment for each qubit, and all is those and every other.
	alone, all []*experiment
	// references holds that of each interleaved experiment, and lengths those of each one that ran.
	references map[*experiment]*experiment
	lengths    map[*experiment][]int
	together   []int
}

// IsHalfTurn reports whether a Clifford gate on one qubit takes |0⟩ to the equator, as SX does.
func IsHalfTurn(m unitary.Matrix) bool {
	return len(m) == 2 && math.Abs(iq.Abs2(m[0][0])-0.5) < 0.01
}

// NewPlan takes Clifford gates. The first half turn of each qubit makes its Cliffords, which every
// qubit must have. All other gates are interleaved.
func NewPlan(chip *sequence.Chip, gates []*sequence.Gate, seed uint64) *Plan {
	p := &Plan{
		chip:       chip.Settled(),
		gates:      gates,
		references: map[*experiment]*experiment{},
		lengths:    map[*experiment][]int{},
	}

	var others []*sequence.Gate
	for _, g := range gates {
		if !IsHalfTurn(g.Target) || p.aloneOn(g.Qubits[0]) != nil {
			others = append(others, g)
			continue
		}
		p.alone = append(p.alone, &experiment{
			name:        "alone-" + g.Qubits[0],
			qubits:      g.Qubits,
			group:       twoPulses(g.Target),
			moves:       []move{quarterTurn: {}, pulse: {gates: []*sequence.Gate{g}}},
			interleaved: -1,
			seed:        seed,
		})
	}

	p.all = slices.Clone(p.alone)
	for _, g := range others {
		reference := p.aloneOn(g.Qubits[0])
		if len(g.Qubits) == 2 {
			if reference = p.onPair(g, seed); reference == nil {
				continue
			}
			p.all = append(p.all, reference)
		}
		interleaved := reference.with(g)
		p.references[interleaved] = reference
		p.all = append(p.all, interleaved)
	}
	return p
}

func (p *Plan) aloneOn(qubit string) *experiment {
	for _, e := range p.alone {
		if e.qubits[0] == qubit {
			return e
		}
	}
	return nil
}

// onPair returns the experiment whose Cliffords are made with a gate on two qubits, or nil.
func (p *Plan) onPair(g *sequence.Gate, seed uint64) *experiment {
	first := p.aloneOn(g.Qubits[0]).moves[pulse].gates
	second := p.aloneOn(g.Qubits[1]).moves[pulse].gates
	e := &experiment{
		name:   "reference-" + g.Name,
		qubits: g.Qubits,
		moves: []move{
			{qubit: 0}, {qubit: 1}, {gates: first}, {gates: second},
			{gates: slices.Concat(first, second)}, {gates: []*sequence.Gate{g}},
		},
		interleaved: -1,
		seed:        seed,
	}

	// The fewest gates on two qubits come first, then the fewest moments, then the fewest pulses.
	costs := []int{0, 0, 10, 10, 11, 200}
	generators := make([]unitary.Matrix, len(e.moves))
	for i, m := range e.moves {
		generators[i] = e.matrix(m)
	}
	if e.group = generate(generators, costs); len(e.group.words) < cliffordsOfTwo {
		p.Notes = append(p.Notes, fmt.Sprintf("gate %q is left out: it entangles nothing, so it "+
			"does not make the Cliffords on two qubits", g.Name))
		return nil
	}
	return e
}

// Run simulates every experiment. The qubits alone come first, and then all at once.
func (p *Plan) Run(ctx context.Context) ([]Decay, error) {
	channels := make([][]*channel, len(p.all))
	err := each(len(p.all), func(i int) (err error) {
		e := p.all[i]
		if reference := p.references[e]; reference != nil {
			// The reference has the other moves.
			own := *e
			own.moves = e.moves[e.interleaved:]
			e = &own
		}
		channels[i], err = e.channels(ctx, p.chip)
		return err
	})
	if err != nil {
		return nil, err
	}

	for i, e := range p.all {
		if reference := p.references[e]; reference != nil {
			channels[i] = slices.Concat(channels[slices.Index(p.all, reference)], channels[i])
			p.lengths[e] = p.lengths[reference]
			continue
		}
		var loss float64
		for m, c := range channels[i] {
			if c != nil {
				loss += c.loss * e.meanCount(m)
			}
		}
		p.lengths[e] = p.lengthsFor(loss)
	}

	decays := make([]Decay, len(p.all))
	_ = each(len(p.all), func(i int) error { // only ctx can fail it
		e := p.all[i]
		decays[i] = p.measure(e.qubits, p.lengths[e], func(length, index int) float64 {
			return e.survival(channels[i], length, index)
		})
		return nil
	})
	for i, e := range p.all {
		p.label(&decays[i], e, decays)
	}

	together, err := p.runTogether(ctx)
	return slices.Insert(decays, len(p.alone), together...), err
}

// each runs a loop on every core, and returns its first error.
func each(count int, body func(i int) error) error {
	errs := make([]error, count)
	parallel.For(count, runtime.GOMAXPROCS(0), func(i int) { errs[i] = body(i) })
	for _, err := range errs {
		if err != nil {
			return err
		}
	}
	return nil
}

// lengthsFor returns those over which a loss in each Clifford leaves about a third.
func (p *Plan) lengthsFor(loss float64) (lengths []int) {
	// A lab's instrument holds little more than the longest.
	const shortest, longest, points = 8, 1000, 8
	if p.Lengths != nil {
		return p.Lengths
	}

	last := min(max(0.8/loss, shortest), longest)
	if !(loss > 0) {
		last = longest
	}
	for i := range points {
		share := float64(i) / (points - 1)
		lengths = append(lengths, int(math.Round(1+(last-1)*share*share)))
	}
	return slices.Compact(lengths)
}

// label says what a decay is of, and what it shows of a gate.
func (p *Plan) label(d *Decay, e *experiment, all []Decay) {
	d.Name = e.name
	d.Kind, _, _ = strings.Cut(e.name, "-")
	d.Gate = e.moves[len(e.moves)-1].gates[0].Name

	switch d.Kind {
	case Alone:
		d.shareAmongPulses()
	case Interleaved:
		d.compareWith(all[slices.Index(p.all, p.references[e])])
	}
}
