package optimizer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/simulator"
)

// A starter makes the pulses that a search starts from.
type starter struct {
	problem  Problem
	sim      *simulator.Simulator
	channels []channel
}

func (g *Graph) starter() starter { return starter{g.problem, g.sim, g.channels} }

func (s starter) circuit() bool { return s.problem.Device.Hamiltonian == calibration.Circuit }

const (
	// Half the derivative over the anharmonicity cancels the phase error, where all of it would
	// cancel the leakage.
	halfDRAG = 0.5
	// A random start has about a third of the amplitude bound.
	randomSpread = 0.3
)

// Initial returns a starting pulse, which need not keep the constraints:
//
//	""          a guess from the target and the spectrum
//	"random"    a Fourier series drawn from seed
//	"gaussian"  a Gaussian of σ = T/4, lowered to zero ends, with the area of the target's rotation
//	"drag"      the same, with half its derivative over the anharmonicity in the other quadrature
//	"slepian"   the first Slepian window of time-bandwidth product 2.5, with that area
//	"swipht"    the CNOT of Economou and Barnes, for the ZZ of the gate's two qubits
func (g *Graph) Initial(start string, seed uint64) (Pulse, error) {
	if g.sim == nil {
		return nil, errZeroGraph
	}

	s := g.starter()
	switch start {
	case "":
		return g.defaultStart()
	case "random":
		noise := s.noise(rand.New(rand.NewPCG(seed, 0)))
		return make(Pulse, len(noise)).Add(randomSpread, noise), nil
	case "gaussian":
		return s.rotations(gaussian, 0), nil
	case "drag":
		return s.rotations(gaussian, halfDRAG), nil
	case "slepian":
		return s.rotations(slepian(), 0), nil
	case "swipht":
		return s.swipht()
	}
	return nil, fmt.Errorf("unknown start %q; use random, gaussian, drag, slepian or swipht", start)
}

// defaultStart returns the guess, or the best of the spectrum's starts for a flux gate.
func (g *Graph) defaultStart() (Pulse, error) {
	s, _, err := g.newSearch(Settings{})
	if err != nil || !s.flux.fromSpectrum() {
		// A graph that only plays has a guess too.
		return g.starter().guess(nil), nil
	}
	if err := s.replan(context.Background(), s.draft); err != nil {
		return nil, err
	}
	return s.plan.pulse(s.plan.weightsAt(s.suggestion(context.Background(), 0))), nil
}

// slotted tabulates an envelope finely enough for the problem's harmonics and samples.
func (s starter) slotted(c channel, f func(x float64) complex128) Envelope {
	const slotsPerHarmonic, mostSamples = 8, 4096

	samples := min(int(math.Round(s.problem.DurationNS*c.SampleRateGSPS)), mostSamples)
	slots := make([]complex128, max(slotsPerHarmonic*s.problem.Harmonics, samples, 1))
	for k := range slots {
		slots[k] = f(midpoint(k, len(slots)))
	}
	return Envelope{Slots: slots}
}

// scaled is a real envelope.
func (s starter) scaled(c channel, level float64, shape profile) Envelope {
	return s.slotted(c, func(x float64) complex128 { return complex(level*shape(x), 0) })
}

func (s starter) frequencyGHz(mode string) float64 {
	ghz, _ := s.sim.EnergyGHz(simulator.State{mode: 1})
	return ghz
}

// rotations gives each drive the area and the phase of what the target does to its qubit, and a
// share drag of the DRAG correction.
func (s starter) rotations(shape profile, drag float64) Pulse {
	// A central difference over this share of the duration is exact to about its square.
	const h = 1e-4

	pulse, durationNS := make(Pulse, len(s.channels)), s.problem.DurationNS
	for i, c := range s.channels {
		var perSlope float64 // of the shape over t/T, in the other quadrature
		secondGHz, hasSecond := s.sim.EnergyGHz(simulator.State{c.mode: 2})
		if hasSecond && !c.InPhaseOnly && !s.problem.Device.Qubits[c.mode].IsFluxonium() {
			anharmonicityGHz := secondGHz - 2*s.frequencyGHz(c.mode)
			perSlope = drag / (2 * math.Pi * durationNS * anharmonicityGHz)
		}
		pulse[i] = s.slotted(c, func(x float64) complex128 {
			return complex(shape(x), perSlope*(shape(x+h)-shape(x-h))/(2*h))
		})

		var mean float64
		for _, v := range pulse[i].Slots {
			mean += real(v) / float64(len(pulse[i].Slots))
		}

		// An area of a quarter cycle turns the qubit by π.
		scale := s.rotationOf(c) * complex(1e3/(4*math.Pi*durationNS*mean*c.holdGain), 0)
		for k := range pulse[i].Slots {
			pulse[i].Slots[k] *= scale
		}
	}
	return pulse
}

// tie is the margin by which a weight or an angle must win, so that roundoff does not choose.
const tie = 1e-9

// rotationOf returns θ·exp(iφ) for the largest rotation θ, about an axis in the equator, that the
// target applies to a drive's qubit, where φ is the phase of the drive that does it.
func (s starter) rotationOf(c channel) complex128 {
	qubit := slices.Index(s.problem.Qubits, c.mode)
	if c.flux || qubit < 0 {
		return 0
	}
	u, mask := s.sim.Unitary(), 1<<(len(s.problem.Qubits)-1-qubit)

	var best complex128
	for column := range u {
		if column&mask != 0 {
			continue
		}

		// The other qubits may change too, so the column's heaviest pair of rows is the one to read.
		row := heaviestPair(u, column, mask)
		angle, axis := angleAndAxis(u[row][column], u[row][column|mask], u[row|mask][column])
		if c.InPhaseOnly {
			axis = complex(math.Copysign(1, real(axis)), 0)
		}
		if angle > cmplx.Abs(best)+tie {
			best = complex(angle, 0) * axis
		}
	}
	return best
}

// heaviestPair returns the lower of the two rows, differing in mask, that hold most of a column.
func heaviestPair(u [][]complex128, column, mask int) (row int) {
	var heaviest float64
	for r := range u {
		weight := iq.Abs2(u[r][column]) + iq.Abs2(u[r|mask][column])
		if r&mask == 0 && weight > heaviest+tie {
			heaviest = weight
			row = r
		}
	}
	return row
}

// angleAndAxis reads a rotation from ⟨0|U|0⟩, ⟨0|U|1⟩ and ⟨1|U|0⟩.
func angleAndAxis(stay, down, up complex128) (angle float64, axis complex128) {
	// Below this a rotation is by π, and what stays has no phase to refer to.
	const leastStay = 1e-6

	angle = 2 * math.Atan2(cmplx.Abs(up), cmplx.Abs(stay))
	if cmplx.Abs(stay) < leastStay {
		return angle, cmplx.Sqrt(iq.Direction(down * cmplx.Conj(up)))
	}
	return angle, iq.Direction(1i * down * cmplx.Conj(stay))
}

// A jitter draws factors around 1. Without a generator they are all 1.
type jitter struct{ rng *rand.Rand }

// by returns a factor within ±spread of 1.
func (j jitter) by(spread float64) float64 {
	if j.rng == nil {
		return 1
	}
	return 1 + spread*(2*j.rng.Float64()-1)
}

// A flat top leaves each of its edges this share of the duration if it can, and half that at least.
const (
	edgeShare  = 0.15
	longestTop = 1 - edgeShare
)

// guess is the default start. With a generator, its free choices are drawn instead of typical.
func (s starter) guess(rng *rand.Rand) Pulse {
	vary := jitter{rng}
	pulse := s.rotations(hann, halfDRAG)

	for i, c := range s.channels {
		detuningGHz := math.Abs(c.CarrierGHz - s.frequencyGHz(c.mode))
		switch {
		case c.flux:
			// A crossing is narrow, and the time on it is less critical.
			level, share := s.fluxCrossing(i)
			level *= vary.by(0.02)
			share *= vary.by(0.2)
			pulse[i] = s.scaled(c, level, flatTop(min(share, longestTop), edgeShare))

		case detuningGHz > 2*s.problem.bandwidthGHz():
			// Cross-resonance is slow, so it is driven hard for most of the time.
			level := 0.7 * min(c.MaxAmplitude, c.fullScale) * vary.by(0.4)
			pulse[i] = s.scaled(c, level, flatTop(0.8, edgeShare))
		}
	}
	return pulse
}

// noise is a random series with zero ends, and about the power of the amplitude bound.
func (s starter) noise(rng *rand.Rand) Pulse {
	// A crossing is narrow, so a flux pulse gets only this share.
	const fluxShare = 0.03

	b := basis{harmonics: max(s.problem.Harmonics, 1), zeroEnds: true}
	draw := func(c channel) Series {
		weights := make([]float64, b.size())
		for i := range weights {
			weights[i] = rng.NormFloat64() / math.Sqrt(float64(b.harmonics))
		}
		if c.flux {
			return b.series(weights, fluxShare*c.MaxAmplitude)
		}
		return b.series(weights, min(c.MaxAmplitude, c.fullScale))
	}

	pulse := make(Pulse, len(s.channels))
	for i, c := range s.channels {
		pulse[i].I = draw(c)
		if !c.InPhaseOnly {
			pulse[i].Q = draw(c)
		}
	}
	return pulse
}

// swipht drives the first line with Ω = χ″/(2r) − r·cot 2χ, where r² = δ²/4 − χ′²,
// χ = A·x⁴(1 − x)⁴ + π/4 and δ is ZZ.
func (s starter) swipht() (Pulse, error) {
	// This A makes the pulse a CNOT.
	const a = 138.9

	qubits, durationNS := s.problem.Qubits, s.problem.DurationNS
	if len(qubits) != 2 || s.channels[0].flux {
		return nil, errors.New("a SWIPHT start needs a gate on two qubits, with a drive line " +
			"first; use another start")
	}
	zzGHz := s.sim.ZZGHz(qubits[0], qubits[1])
	delta := 2 * math.Pi * math.Abs(zzGHz)

	// r must be real, and χ′ is greatest where x(1 − x) = 3/14.
	limitNS := 8 * a * (27.0 / 2744) * math.Sqrt(1.0/7) / delta
	if durationNS <= limitNS {
		return nil, fmt.Errorf("%g ns is below the speed limit of a SWIPHT start, which is %.4g ns "+
			"for a ZZ of %.4g MHz; lengthen duration_ns, or use another start",
			durationNS, limitNS, 1e3*zzGHz)
	}

	pulse := make(Pulse, len(s.channels))
	pulse[0] = s.slotted(s.channels[0], func(x float64) complex128 {
		u, du := x*(1-x), 1-2*x
		chi := a*u*u*u*u + math.Pi/4
		slope := 4 * a * u * u * u * du / durationNS
		bend := 4 * a * u * u * (3*du*du - 2*u) / (durationNS * durationNS)

		r := math.Sqrt(delta*delta/4 - slope*slope)
		return complex(1e3*(bend/(2*r)-r/math.Tan(2*chi))/(2*math.Pi), 0)
	})
	return pulse, nil
}
