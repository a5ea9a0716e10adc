package rb

import (
	"context"
	"math"
	"math/cmplx"
	"math/rand/v2"

	"example.com/retune/calibration"
	"example.com/retune/job/internal/sequence"
	"example.com/retune/job/internal/unitary"
)

// A square is a matrix on up to two qubits.
type square [4][4]complex128

// A channel is what one moment of a sequence does to the density matrix of one or two qubits: its
// pulses as simulated, and then T1 and T2 for its length.
type channel struct {
	// variants are for several phases between the two qubits' frames, which a sequence goes through.
	variants []square
	// population and coherence are the shares of each qubit's that are left.
	population, coherence []float64
	// seepage is the share of what has leaked that comes back.
	seepage float64
	// loss is about its entanglement infidelity.
	loss float64
}

// simulate returns the channel of some gates that start together and take at least some time. The
// first of the patch's qubits are measured, and its others start in their ground state.
func simulate(ctx context.Context, patch *sequence.Chip, measured int, gates []*sequence.Gate, leastNS float64,
) (*channel, error) {
	phases := 1
	if measured == 2 {
		phases = 4 // their mean is that over all phases, up to the third harmonic
	}
	own, others := patch.Qubits[:measured], len(patch.Qubits)-measured

	c := &channel{}
	var windowNS float64
	for k := range phases {
		turn := sequence.Step{Qubits: own[:1], ZRad: 2 * math.Pi * float64(k) / float64(phases)}
		steps := []sequence.Step{turn}
		for _, g := range gates {
			steps = append(steps, sequence.Step{Gate: g})
		}
		steps = append(steps, sequence.Step{Qubits: own, NotBeforeNS: leastNS})

		whole, ns, err := patch.Evolution(ctx, steps)
		if err != nil {
			return nil, err
		}
		windowNS += ns / float64(phases)

		m := unitary.Zero(measured)
		for i, row := range m {
			for j := range row {
				row[j] = whole[i<<others][j<<others]
			}
		}
		m = m.Times(sequence.Ideal(own, steps[:1]).Adjoint())
		c.variants = append(c.variants, squareOf(m))
		c.loss += m.Infidelity(sequence.Ideal(own, steps[1:])) / float64(phases)
		c.seepage += (float64(len(m)) - real(m.Overlap(m))) / float64(phases*measured*measured)
	}

	for _, name := range own {
		ns := windowNS
		for _, g := range gates {
			ns += g.ExtraNS[name]
		}
		c.addDecay(patch.Device.Qubits[name], ns, measured)
	}
	return c, nil
}

func (c *channel) addDecay(q calibration.Qubit, ns float64, qubits int) {
	population, coherence := sequence.Decay(q, ns)
	c.population = append(c.population, population)
	c.coherence = append(c.coherence, coherence)
	c.loss += sequence.IdleLoss(q, ns)

	// The second level relaxes twice as quickly as the first.
	c.seepage += (1 - population*population) / float64(qubits)
}

func squareOf(m unitary.Matrix) (s square) {
	for i, row := range m {
		copy(s[i][:], row)
	}
	return s
}

// A state is a density matrix. What its trace lacks has leaked.
type state struct {
	qubits int
	rho    square
}

func ground(qubits int) state { return state{qubits, square{{1}}} }

func (s *state) leaked() float64 {
	leaked := 1.0
	for i := range 1 << s.qubits {
		leaked -= real(s.rho[i][i])
	}
	return leaked
}

// turn applies S to a qubit.
func (s *state) turn(qubit int) {
	for i := range 1 << s.qubits {
		for j := range 1 << s.qubits {
			if by := unitary.Bit(i, qubit, s.qubits) - unitary.Bit(j, qubit, s.qubits); by != 0 {
				s.rho[i][j] *= complex(0, float64(by))
			}
		}
	}
}

func (s *state) apply(c *channel, rng *rand.Rand) {
	size, m := 1<<s.qubits, &c.variants[rng.IntN(len(c.variants))]
	back := s.leaked() * min(c.seepage, 1) / float64(size)

	var half, next square
	for i := range size {
		for k := range size {
			for j := range size {
				half[i][j] += m[i][k] * s.rho[k][j]
			}
		}
		for j := range size {
			for k := range size {
				next[i][j] += half[i][k] * cmplx.Conj(m[j][k])
			}
		}
		next[i][i] += complex(back, 0)
	}
	s.rho = next

	for qubit := range s.qubits {
		s.decay(1<<(s.qubits-1-qubit), c.population[qubit], c.coherence[qubit])
	}
}

// decay acts on the qubit that is one bit of a state's index.
func (s *state) decay(bit int, population, coherence float64) {
	for i := range 1 << s.qubits {
		for j := range 1 << s.qubits {
			switch v := s.rho[i][j]; {
			case i&j&bit != 0:
				s.rho[i-bit][j-bit] += v * complex(1-population, 0)
				s.rho[i][j] = v * complex(population, 0)
			case (i^j)&bit != 0:
				s.rho[i][j] = v * complex(coherence, 0)
			}
		}
	}
}

// survival is the chance to find one qubit in |0⟩. A leak counts as |1⟩, and is the other qubit's
// half of the time.
func (s *state) survival(qubit int) (chance float64) {
	for i := range 1 << s.qubits {
		if unitary.Bit(i, qubit, s.qubits) == 0 {
			chance += real(s.rho[i][i])
		}
	}
	return chance + s.leaked()*float64(s.qubits-1)/4
}
