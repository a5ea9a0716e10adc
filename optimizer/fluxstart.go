package optimizer

import (
	"math"
	"slices"
)

// fromSpectrum reports whether a flux gate's starts are a [fluxPlanner]'s. A Kerr device whose flux
// lines are all on the gate's qubits has the single flat top of [starter.fluxCrossing] instead, so
// that its jobs keep their results.
func (p *fluxPlanner) fromSpectrum() bool {
	return p != nil && (p.circuit() || p.problem.NetZero || len(p.otherLines) > 0)
}

// starts returns every pulse that the spectrum suggests. Most are poor, and a search ranks them.
func (p *fluxPlanner) starts() (pulses []Pulse) {
	durationNS := p.problem.DurationNS
	if p.problem.NetZero {
		return p.netZeroStarts()
	}

	for _, h := range p.holds(durationNS) {
		pulses = append(pulses, p.inARow(0, 0, h))

		// What a partial swap leaves behind has a phase against what it moves, which its time sets.
		if p.swaps() && p.swapRad < math.Pi/2-leastAngleRad {
			pulses = append(pulses, p.delayed(h)...)
		}
	}

	if p.swaps() && p.turnsPhase() {
		for _, swap := range p.swapHolds(durationNS / 2) {
			for _, phase := range p.phaseHolds(durationNS / 2) {
				pulses = append(pulses, p.inARow(0, 0, swap, phase))
			}
		}
	}
	return pulses
}

// handicap is the factor by which a start's cost must be lower for it to rank with one that leaves
// the qubits where they are. A qubit that is moved far dephases, and crosses its neighbours.
func (p *fluxPlanner) handicap(start Pulse) float64 {
	// This is about the distance between neighbours.
	const nearGHz = 0.1

	var furthestGHz float64
	for _, drive := range p.qubitLines {
		for _, level := range start[drive].Slots {
			furthestGHz = max(furthestGHz, math.Abs(p.sim.ShiftGHz(drive, real(level))))
		}
	}
	return 1 + (furthestGHz/nearGHz)*(furthestGHz/nearGHz)
}

// holds returns those for the gate's main step.
func (p *fluxPlanner) holds(roomNS float64) []hold {
	if p.swaps() {
		return p.swapHolds(roomNS)
	}
	return p.phaseHolds(roomNS)
}

// quarters of a cycle are close enough for a descent to find the phase between.
var quarters = [...]float64{-0.25, 0.25, 0.5}

// delayed returns a hold moved by quarters of the qubits' beat.
func (p *fluxPlanner) delayed(h hold) (pulses []Pulse) {
	beatGHz := math.Abs(p.frequencyGHz(p.problem.Qubits[0]) - p.frequencyGHz(p.problem.Qubits[1]))
	for _, cycles := range quarters {
		if delayNS := cycles / beatGHz; math.Abs(delayNS) < p.edgeNS() {
			pulses = append(pulses, p.inARow(delayNS, 0, h))
		}
	}
	return pulses
}

// netZeroStarts returns pulses without area. At a sweet spot those are a hold cut in two halves of
// opposite sign, with a wait that sets the phase between them. Elsewhere a hold is followed by one
// that only takes its area back.
func (p *fluxPlanner) netZeroStarts() (pulses []Pulse) {
	// The wait goes up to half an edge, in steps that turn a pair 1 GHz apart by about a quarter.
	const waits = 8

	durationNS, edgeNS := p.problem.DurationNS, p.edgeNS()
	for _, h := range p.holds(durationNS - edgeNS) {
		half := h
		half.ns = (h.ns + edgeNS/2) / 2
		for wait := range waits {
			gapNS := edgeNS * (float64(wait)/(2*waits) - 0.25)
			pulses = append(pulses, p.inARow(0, gapNS, half, half.times(-1, 1)))
		}
	}

	for _, share := range []float64{0.5, 0.4} {
		for _, h := range p.holds(share * durationNS) {
			if backNS := durationNS - h.ns - 2*edgeNS; backNS > h.ns/2 {
				pulses = append(pulses, p.inARow(0, 0, h, h.times(-h.ns/backNS, backNS/h.ns)))
			}
		}
	}
	return pulses
}

// times returns a hold with its levels and its length scaled.
func (h hold) times(level, length float64) hold {
	h.levels = slices.Clone(h.levels)
	for i := range h.levels {
		h.levels[i] *= level
	}
	h.ns *= length
	return h
}

// inARow returns the pulse of some holds, one after another with a gap between their edges, in the
// middle of the duration but for a delay. Holds that are too long are shortened alike.
func (p *fluxPlanner) inARow(delayNS, gapNS float64, holds ...hold) Pulse {
	durationNS, edgeNS := p.problem.DurationNS, p.edgeNS()
	edgesNS := float64(len(holds))*(edgeNS+gapNS) - gapNS
	var heldNS float64
	for _, h := range holds {
		heldNS += h.ns
	}
	fit := min(1, max(durationNS-edgesNS, 0)/heldNS)

	pulse := p.rotations(hann, halfDRAG)
	for drive, c := range p.channels {
		if !c.flux {
			continue
		}
		pulse[drive] = p.slotted(c, func(x float64) complex128 {
			var level float64
			fromStartNS := x*durationNS - delayNS - (durationNS-edgesNS-fit*heldNS)/2
			for _, h := range holds {
				h.ns *= fit
				fromMiddleNS := fromStartNS - (h.ns+edgeNS)/2
				beat := 1 + h.beatDepth*math.Cos(2*math.Pi*h.beatGHz*fromMiddleNS)
				level += h.levels[drive] * p.height(h, fromMiddleNS) * beat
				fromStartNS -= h.ns + edgeNS + gapNS
			}
			return complex(level, 0)
		})
	}
	return pulse
}
