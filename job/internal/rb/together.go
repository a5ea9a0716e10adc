package rb

import (
	"context"
	"math"
	"slices"

	"example.com/retune/job/internal/sequence"
)

// runTogether benchmarks all the qubits at once. Each is simulated with each qubit that it is
// linked to, and loses to each what it does in that pair. For two qubits this is exact.
func (p *Plan) runTogether(ctx context.Context) ([]Decay, error) {
	if len(p.alone) < 2 {
		return nil, nil
	}

	var patches [][]*experiment
	var slotNS float64
	for _, e := range p.alone {
		patches = append(patches, []*experiment{e})
		slotNS = max(slotNS, e.moves[pulse].gates[0].WindowNS)
		if own := p.lengths[e]; p.together == nil || slices.Max(own) < slices.Max(p.together) {
			p.together = own
		}
	}
	for _, pair := range p.chip.Linked(p.gates) {
		if a, b := p.aloneOn(pair[0]), p.aloneOn(pair[1]); a != nil && b != nil {
			patches = append(patches, []*experiment{a, b})
		}
	}

	// polarizations is by patch, and then by its qubit.
	polarizations := make([][]map[[2]int]float64, len(patches))
	err := each(len(patches), func(i int) (err error) {
		polarizations[i], err = p.runPatch(ctx, patches[i], slotNS)
		return err
	})
	if err != nil {
		return nil, err
	}

	decays := make([]Decay, len(p.alone))
	for i, e := range p.alone {
		decays[i] = p.measure(e.qubits, p.together, func(length, index int) float64 {
			// Below this, a quotient says nothing, and the qubit has decayed anyway.
			const faint = 0.02
			at := [2]int{length, index}
			single := polarizations[i][0][at]
			total, first := single, true
			for k, patch := range patches[len(p.alone):] {
				qubit := slices.Index(patch, e)
				if qubit < 0 {
					continue
				}
				paired := polarizations[len(p.alone)+k][qubit][at]
				if first {
					total, first = paired, false
				} else if math.Abs(single) > faint {
					total *= paired / single
				}
			}
			return min(max((1+total)/2, 0), 1)
		})
		decays[i].Name = Simultaneous
		decays[i].Kind = Simultaneous
		decays[i].Gate = e.moves[pulse].gates[0].Name
		decays[i].shareAmongPulses()
	}
	return decays, ctx.Err()
}

// runPatch plays the sequences of one or two qubits in step, among others that are busy too. It
// returns 2·survival − 1 by qubit, and then by length and index.
func (p *Plan) runPatch(ctx context.Context, experiments []*experiment, slotNS float64,
) ([]map[[2]int]float64, error) {
	var qubits []string
	var gates []*sequence.Gate
	polarizations := make([]map[[2]int]float64, len(experiments))
	for i, e := range experiments {
		qubits = append(qubits, e.qubits...)
		gates = append(gates, e.moves[pulse].gates...)
		polarizations[i] = map[[2]int]float64{}
	}
	for _, g := range gates {
		qubits = sequence.Union(qubits, p.chip.Needs(g)...)
	}

	patch, err := p.chip.Patch(qubits, sequence.Busy)
	if err != nil {
		return nil, err
	}
	moment, err := simulate(ctx, patch, len(experiments), gates, slotNS)
	if err != nil {
		return nil, err
	}

	for _, length := range p.together {
		for index := range p.Sequences {
			s := ground(len(experiments))
			inStep(wordsOf(experiments, length, index), s.turn, func() { s.apply(moment) })
			for qubit := range experiments {
				polarizations[qubit][[2]int{length, index}] = 2*s.survival(qubit) - 1
			}
		}
	}
	return polarizations, nil
}

func wordsOf(experiments []*experiment, length, index int) [][]int {
	words := make([][]int, len(experiments))
	for i, e := range experiments {
		words[i] = e.word(length, index)
	}
	return words
}
