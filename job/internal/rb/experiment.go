package rb

import (
	"context"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"

	"example.com/retune/job/internal/sequence"
	"example.com/retune/job/internal/unitary"
)

// A move is a generator of the Cliffords: some gates side by side, or without any an S on a qubit.
type move struct {
	gates []*sequence.Gate
	qubit int
}

// An experiment is random Cliffords on one or two qubits, and the one that undoes them.
type experiment struct {
	name   string
	qubits []string
	group  *group
	moves  []move
	// interleaved is the move that follows each random Clifford, or −1.
	interleaved int
	seed        uint64
}

func (e *experiment) matrix(m move) unitary.Matrix {
	steps := []sequence.Step{{Qubits: e.qubits[m.qubit:][:1], ZRad: math.Pi / 2}}
	if m.gates != nil {
		steps = nil
		for _, g := range m.gates {
			steps = append(steps, sequence.Step{Gate: g})
		}
	}
	return sequence.Ideal(e.qubits, steps)
}

// with returns the experiment with a gate after each random Clifford.
func (e experiment) with(g *sequence.Gate) *experiment {
	e.name = "interleaved-" + g.Name
	e.interleaved = len(e.moves)
	e.moves = append(slices.Clip(e.moves), move{gates: []*sequence.Gate{g}})
	return &e
}

// random returns the source for one sequence. An interleaved experiment shares its reference's,
// so that the luck of the draw partly cancels in their quotient.
func (e *experiment) random(length, index int) *rand.Rand {
	hash := fnv.New64a()
	for _, qubit := range e.qubits {
		hash.Write(append([]byte(qubit), 0))
	}
	return rand.New(rand.NewPCG(e.seed^hash.Sum64(), uint64(length)<<32|uint64(index)))
}

// word returns the moves of one sequence, in the order of time.
func (e *experiment) word(length, index int) (word []int) {
	rng := e.random(length, index)
	between := unitary.Identity(len(e.qubits))
	if e.interleaved >= 0 {
		between = e.matrix(e.moves[e.interleaved])
	}

	total := 0
	for range length {
		next := rng.IntN(len(e.group.words))
		word = append(word, e.group.words[next]...)
		product := e.group.matrices[next].Times(e.group.matrices[total])
		if e.interleaved >= 0 {
			word = append(word, e.interleaved)
			product = between.Times(product)
		}
		total = e.group.find(product)
	}
	return append(word, e.group.words[e.group.find(e.group.matrices[total].Adjoint())]...)
}

// channels returns that of each move with gates. The other qubits rest.
func (e *experiment) channels(ctx context.Context, chip *sequence.Chip) ([]*channel, error) {
	const mostQubits = 4 // of a patch that is still quick to simulate
	channels := make([]*channel, len(e.moves))
	for i, m := range e.moves {
		if m.gates == nil {
			continue
		}

		needed, around := e.qubits, e.qubits
		for _, g := range m.gates {
			needed = sequence.Union(needed, chip.Needs(g)...)
			around = sequence.Union(around, sequence.Union(needed, g.Spectators...)...)
		}
		if len(around) > mostQubits {
			around = needed
		}
		patch, err := chip.Patch(around, sequence.Resting)
		if err != nil {
			return nil, err
		}
		if channels[i], err = simulate(ctx, patch, len(e.qubits), m.gates, 0); err != nil {
			return nil, err
		}
	}
	return channels, nil
}

// meanCount returns how often a move occurs in a Clifford.
func (e *experiment) meanCount(move int) float64 {
	var count int
	for _, word := range e.group.words {
		for _, m := range word {
			if m == move {
				count++
			}
		}
	}
	return float64(count) / float64(len(e.group.words))
}

// survival returns the chance that one sequence ends with all its qubits in |0⟩.
func (e *experiment) survival(channels []*channel, length, index int) float64 {
	s := ground(len(e.qubits))
	for _, m := range e.word(length, index) {
		if channels[m] == nil {
			s.turn(e.moves[m].qubit)
		} else {
			s.apply(channels[m])
		}
	}
	return real(s.rho[0][0])
}

// inStep goes through the words of experiments on single qubits, which have their pulses at the
// same times. It calls turn for each S, and play for each moment of pulses.
func inStep(words [][]int, turn func(qubit int), play func()) {
	words = slices.Clone(words)
	for {
		for qubit := range words {
			for len(words[qubit]) > 0 && words[qubit][0] == quarterTurn {
				turn(qubit)
				words[qubit] = words[qubit][1:]
			}
		}
		if len(words[0]) == 0 {
			return
		}

		play()
		for qubit := range words {
			words[qubit] = words[qubit][1:]
		}
	}
}
