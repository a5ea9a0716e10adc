package schedule

import (
	"math"
	"slices"

	"example.com/retune/job/internal/unitary"
)

// MaxWaitNS is the longest that a gate waits for two frames to meet. Those of qubits 10 MHz apart
// meet that often.
const MaxWaitNS = 100

// frames relate the circuit's state to the chip's, in the lab frame:
//
//	circuit = Z(φ)·chip,    φ = offset + 2π·frequency·time.
//
// A pulse that makes the target T from φ = 0 makes Z(−α)·T·Z(α) when all its drives are turned by
// α, since the chip conserves excitations. What is left, δ = φ − α, has to pass through T. That is
// so for any δ of an iSWAP, which exchanges it, or of a CZ, and for the δ of a CNOT's control. For
// a partial swap it is so only when the two frames meet.
type frames struct {
	frequencyGHz []float64
	offsetRad    []float64
}

func (f *frames) turn(qubit int, rad float64) {
	f.offsetRad[qubit] = math.Remainder(f.offsetRad[qubit]+rad, 2*math.Pi)
}

// turnSpectatorsHalfway is called at both ends of a gate. A spectator's own pulse at the same time
// then stands in the middle of the shift.
func (f *frames) turnSpectatorsHalfway(g *Gate) {
	if g == nil {
		return
	}
	for i, qubit := range g.Spectators {
		f.turn(qubit, g.SpectatorZRad[i]/2)
	}
}

func (f *frames) phaseRad(qubit int, timeNS float64) float64 {
	return f.offsetRad[qubit] + 2*math.Pi*math.Remainder(f.frequencyGHz[qubit]*timeNS, 1)
}

// A passage is one way to play a gate: the phase of each carrier, and what that adds to the frame
// of each of its qubits.
type passage struct{ carrierRad, turnRad []float64 }

// pass tries drives that are all turned by one angle. With apart, each carrier follows its own
// qubit instead, which holds only as far as no drive reaches the other's qubit.
func (f *frames) pass(g *Gate, timeNS, commonRad float64, apart bool) (passage, bool) {
	leftRad := make([]float64, len(g.Qubits))
	for i, qubit := range g.Qubits {
		if !apart || !slices.Contains(g.Carriers, qubit) {
			leftRad[i] = f.phaseRad(qubit, timeNS) - commonRad
		}
	}
	turnRad, ok := g.Target.Carry(leftRad)
	for i := range turnRad {
		turnRad[i] -= leftRad[i]
	}

	carrierRad := slices.Repeat([]float64{commonRad}, len(g.Carriers))
	if apart {
		for i, qubit := range g.Carriers {
			carrierRad[i] = f.phaseRad(qubit, timeNS)
		}
	}
	return passage{carrierRad, turnRad}, ok
}

// exactly returns a passage that holds however the drives and the qubits mix.
func (f *frames) exactly(g *Gate, timeNS float64) (passage, bool) {
	if len(g.Carriers) == 0 {
		if p, ok := f.pass(g, timeNS, 0, false); ok || !conserves(g.Target) {
			return p, ok
		}
	}
	for _, qubit := range g.Qubits {
		if p, ok := f.pass(g, timeNS, f.phaseRad(qubit, timeNS), false); ok {
			return p, true
		}
	}
	return passage{}, false
}

// conserves reports whether a target keeps the number of excitations, as nearly as one that was
// fitted to a pulse can.
func conserves(target unitary.Matrix) bool {
	const nearly = 1e-3
	z := unitary.Z(slices.Repeat([]float64{1}, target.Qubits())...)
	return z.Times(target).Infidelity(target.Times(z)) < nearly
}

func (f *frames) apart(g *Gate, timeNS float64) (passage, bool) {
	if len(g.Carriers) < 2 {
		return passage{}, false
	}
	return f.pass(g, timeNS, f.phaseRad(g.Carriers[0], timeNS), true)
}

// waitNS returns how long after a time the gate can be played.
func (f *frames) waitNS(g *Gate, timeNS float64) (float64, bool) {
	if p, ok := f.exactly(g, timeNS); ok {
		if g.Commensurate && len(g.Qubits) == 1 && len(g.Carriers) == 1 {
			// A phase that is past by roundoff is not waited for again.
			const slack = 1e-6
			halves := -p.carrierRad[0] / math.Pi
			return max(halves-math.Floor(halves+slack), 0) / (2 * f.frequencyGHz[g.Qubits[0]]), true
		}
		return 0, true
	}

	shortest := math.Inf(1)
	for i, a := range g.Qubits {
		for _, b := range g.Qubits[:i] {
			beatGHz := f.frequencyGHz[a] - f.frequencyGHz[b]
			behind := (f.phaseRad(b, timeNS) - f.phaseRad(a, timeNS)) / (2 * math.Pi)
			behind *= math.Copysign(1, beatGHz)
			wait := (behind - math.Floor(behind)) / math.Abs(beatGHz)
			if !(wait <= min(shortest, MaxWaitNS)) {
				continue
			}
			if _, ok := f.exactly(g, timeNS+wait); ok {
				shortest = wait
			}
		}
	}
	if shortest <= MaxWaitNS {
		return shortest, true
	}

	_, ok := f.apart(g, timeNS)
	return 0, ok
}

// play moves the frames of a gate's qubits past it, and returns the phases of its carriers.
func (f *frames) play(g *Gate, timeNS float64) []float64 {
	p, ok := f.exactly(g, timeNS)
	if !ok {
		p, ok = f.apart(g, timeNS)
	}
	if !ok {
		// The frames met, but a neighbour's gate has since moved one a little.
		p, _ = f.pass(g, timeNS, f.phaseRad(g.Qubits[0], timeNS), false)
		clear(p.turnRad)
	}

	for i, qubit := range g.Qubits {
		f.turn(qubit, p.turnRad[i]+g.ZRad[i])
	}
	return p.carrierRad
}
