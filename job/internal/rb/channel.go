package rb

import (
	"context"
	"math"
	"math/cmplx"

	"example.com/retune/calibration"
	"example.com/retune/job/internal/sequence"
	"example.com/retune/job/internal/unitary"
)

// A square is a matrix on up to two qubits.
type square [4][4]complex128

// A channel is what one moment of a sequence does to the density matrix of one or two qubits: its
// pulses as simulated, and then T1 and T2 for its length.
type channel struct {
	// harmonics are the Fourier series of the pulses' evolution in the beat: the phase of the first
	// qubit's frame against the second's. The middle one is the constant.
	harmonics []square
	// The moment takes the beat to beatSign·beat + beatRad.
	beatSign, beatRad float64
	// population and coherence are the shares of each qubit's that are left.
	population, coherence []float64
	// seepage is the share of what has leaked that comes back.
	seepage float64
	// loss is about its entanglement infidelity.
	loss float64
}

// simulate returns the channel of some gates that start together and take at least some time. The
// first of the patch's qubits are measured, and its others start in their ground state.
func simulate(
	ctx context.Context, patch *sequence.Chip, measured int,
	gates []*sequence.Gate, leastNS float64,
) (*channel, error) {
	// One gate depends on the beat only as a Z rotation does, up to its second harmonic. Two that
	// disturb each other add a weak third.
	beats := 1
	if measured == 2 {
		beats = 3 + 2*len(gates)
	}
	own, others := patch.Qubits[:measured], len(patch.Qubits)-measured
	share := 1 / float64(beats)

	c := &channel{harmonics: make([]square, beats), beatSign: 1}
	var windowNS float64
	for k := range beats {
		beatRad := 2 * math.Pi * float64(k) * share
		steps := []sequence.Step{{Qubits: own[:1], ZRad: beatRad}}
		for _, g := range gates {
			steps = append(steps, sequence.Step{Gate: g})
		}
		steps = append(steps, sequence.Step{Qubits: own, NotBeforeNS: leastNS})
		moment, err := patch.Moment(ctx, steps)
		if err != nil {
			return nil, err
		}

		m := unitary.Zero(measured)
		for i, row := range m {
			for j := range row {
				row[j] = moment.Evolution[i<<others][j<<others]
			}
		}
		m = m.Times(sequence.Ideal(own, steps[:1]).Adjoint())
		ideal := sequence.Ideal(own, steps[1:])
		c.addHarmonics(m.Scaled(cmplx.Rect(share, -cmplx.Phase(ideal.Overlap(m)))), beatRad)
		c.followBeat(k, moment.FrameRad[0]-moment.FrameRad[measured-1])

		windowNS += share * moment.WindowNS
		c.loss += share * m.Infidelity(ideal)
		c.seepage += share * (float64(len(m)) - real(m.Overlap(m))) / float64(measured*measured)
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

// addHarmonics adds one term to the discrete Fourier transform.
func (c *channel) addHarmonics(m unitary.Matrix, beatRad float64) {
	for n := range c.harmonics {
		turn := cmplx.Rect(1, -float64(n-len(c.harmonics)/2)*beatRad)
		for i, row := range m {
			for j, v := range row {
				c.harmonics[n][i][j] += turn * v
			}
		}
	}
}

// followBeat takes the beat after the moment, for the kth of the beats before it.
func (c *channel) followBeat(k int, afterRad float64) {
	switch k {
	case 0:
		c.beatRad = afterRad
	case 1:
		c.beatSign = math.Copysign(1, math.Sin(afterRad-c.beatRad))
	}
}

// evolution sums the harmonics.
func (c *channel) evolution(beatRad float64) (m square) {
	middle := len(c.harmonics) / 2
	m = c.harmonics[middle]
	if middle == 0 {
		return m
	}

	beat, turn := cmplx.Rect(1, beatRad), complex(1, 0)
	for n := 1; n <= middle; n++ {
		turn *= beat
		up, down := &c.harmonics[middle+n], &c.harmonics[middle-n]
		for i := range m {
			for j := range m {
				m[i][j] += turn*up[i][j] + cmplx.Conj(turn)*down[i][j]
			}
		}
	}
	return m
}

// A state is a density matrix. What its trace lacks has leaked.
type state struct {
	qubits  int
	rho     square
	beatRad float64
}

func ground(qubits int) state { return state{qubits: qubits, rho: square{{1}}} }

func (s *state) leaked() float64 {
	leaked := 1.0
	for i := range 1 << s.qubits {
		leaked -= real(s.rho[i][i])
	}
	return leaked
}

// turn applies S to a qubit.
func (s *state) turn(qubit int) {
	s.beatRad += math.Pi / 2 * float64(1-2*qubit)
	for i := range 1 << s.qubits {
		for j := range 1 << s.qubits {
			if by := unitary.Bit(i, qubit, s.qubits) - unitary.Bit(j, qubit, s.qubits); by != 0 {
				s.rho[i][j] *= complex(0, float64(by))
			}
		}
	}
}

func (s *state) apply(c *channel) {
	size, m := 1<<s.qubits, c.evolution(s.beatRad)
	s.beatRad = math.Remainder(c.beatSign*s.beatRad+c.beatRad, 2*math.Pi)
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
