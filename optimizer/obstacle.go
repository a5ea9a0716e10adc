package optimizer

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/simulator"
)

// These hints name what the device itself puts in a gate's way, which no search can mend.

// A gate that is better than this has found its crossing, and has had the time for it.
const foundInfidelity = 1e-4

// unreachableCrossing blames the flux lines' range, if within it the levels that the target needs
// never meet.
func (d *diagnosis) unreachableCrossing() {
	p := d.plannedFlux()
	if p == nil || p.reached {
		return
	}

	levels, fix := "|11⟩ onto a second level", ""
	if p.swaps() {
		levels = "|01⟩ onto |10⟩"
		if len(p.qubitLines) == 0 {
			fix = ", or raise harmonics until the coupler can beat at their detuning"
		}
	}
	if !p.swaps() {
		// ZZ turns the phase without a crossing, given the time.
		cycles := math.Abs(math.Remainder(p.phaseRad, 2*math.Pi)) / (2 * math.Pi)
		neededNS := cycles/p.strongestZZGHz + p.edgeNS()
		if neededNS < p.problem.DurationNS {
			return
		}
		fix = fmt.Sprintf("; by ZZ alone the speed limit is about %.3g ns", neededNS)
	}
	d.add("the flux cannot reach the crossing that brings %s, which stays %.3g MHz away: raise "+
		"max_flux, or list a flux line that tunes the higher qubit down%s", levels, 1e3*p.missGHz, fix)
}

// plannedFlux returns a planner that has looked at the whole spectrum, for a flux gate that was not
// found.
func (d *diagnosis) plannedFlux() *fluxPlanner {
	if d.flux == nil || d.solution.figure() < foundInfidelity {
		return nil
	}
	d.flux.holds(d.graph.problem.DurationNS)
	return d.flux
}

// speedLimit blames the duration, if the couplings or the amplitude bound need more.
func (d *diagnosis) speedLimit() {
	durationNS := d.graph.problem.DurationNS

	// The flux is off the crossing for about one edge, and two if it changes its sign.
	if p := d.plannedFlux(); p != nil && p.reached {
		edgesNS := p.edgeNS()
		if p.problem.NetZero {
			edgesNS *= 2
		}
		if p.leastNS > maxSpanNS {
			d.add("nothing couples the two qubits where the flux brings them together; add their " +
				"couplings to the calibration")
		} else if durationNS < p.leastNS+edgesNS {
			d.add("%g ns is below the speed limit: the strongest coupling that the flux reaches "+
				"needs %.3g ns on the crossing, and the edges about %.2g ns more; lengthen duration_ns",
				durationNS, p.leastNS, edgesNS)
		}
	}

	for _, c := range d.graph.channels {
		// I and Q are each bounded, and an area of a quarter cycle turns the qubit by π.
		rotation := d.starts.rotationOf(c)
		rad := max(math.Abs(real(rotation)), math.Abs(imag(rotation)))
		peakMHz := min(c.MaxAmplitude, c.fullScale) * math.Abs(c.holdGain)
		if leastNS := 1e3 * rad / (4 * math.Pi * peakMHz); durationNS < leastNS {
			d.add("%g ns is below the speed limit: a rotation by %.3g rad takes at least %.3g ns at "+
				"%.3g MHz on line %q", durationNS, cmplx.Abs(rotation), leastNS, peakMHz, c.Line)
		}
	}
	d.couplingLimit()
}

// couplingLimit is the speed limit of a CNOT or its like from drives alone. An exchange J between
// the two qubits gives ZX at a rate of J at most, however hard they are driven.
func (d *diagnosis) couplingLimit() {
	p := d.graph.problem
	drivenPair := d.flux == nil && len(p.Qubits) == 2 && len(p.Device.Resonators) == 0
	if !drivenPair || !entangles(d.graph.sim.Unitary()) {
		return
	}

	var couplingMHz float64
	for _, c := range p.Device.Couplings {
		if slices.Contains(c.Between, p.Qubits[0]) && slices.Contains(c.Between, p.Qubits[1]) {
			couplingMHz = math.Abs(c.StrengthMHz)
		}
	}

	switch leastNS := 1e3 / (8 * couplingMHz); {
	case couplingMHz == 0:
		d.add("the calibration has no coupling between %q and %q, so nothing entangles them; add it",
			p.Qubits[0], p.Qubits[1])
	case p.DurationNS < leastNS:
		d.add("%g ns is below the speed limit: a coupling of %g MHz needs more than %.3g ns; "+
			"lengthen duration_ns", p.DurationNS, couplingMHz, leastNS)
	}
}

// entangles reports whether a gate on two qubits is at least as far from a product as a CNOT is. By
// the purity of its operator Schmidt decomposition, that is 1 for a product and ½ for a CNOT.
func entangles(u [][]complex128) bool {
	var purity float64
	for a := range 4 {
		for b := range 4 {
			var overlap complex128
			for k := range 4 {
				overlap += u[a&2|k>>1][a&1<<1|k&1] * cmplx.Conj(u[b&2|k>>1][b&1<<1|k&1])
			}
			purity += real(overlap*cmplx.Conj(overlap)) / 16
		}
	}
	return purity < 0.5+tie
}

// canMatter reports whether some spectators may be to blame. With clusters it is known: they are if
// they share one that adds a fair part of the error.
func (d *diagnosis) canMatter(spectators ...string) bool {
	const fairShare = 0.2

	for _, c := range d.clusters {
		if slices.Contains(c.Modes, spectators[0]) {
			shared := slices.Contains(c.Modes, spectators[len(spectators)-1])
			return shared && c.Infidelity > fairShare*d.solution.figure()
		}
	}
	return true
}

// collidingCluster names a collision in the cluster that adds most, if that is a fair part.
func (d *diagnosis) collidingCluster() {
	if len(d.clusters) == 0 {
		return
	}

	worst := d.clusters[0]
	if worst.Collision != "" && d.canMatter(worst.Modes[0]) {
		d.add("a collision among the modes around the gate adds up to %.2g: %s; detune one of them",
			worst.Infidelity, worst.Collision)
	}
}

// costlyClusters names the one that adds most, after a search that saw it.
func (d *diagnosis) costlyClusters() {
	p, worst := d.graph.problem, d.clusters[0]
	spectator := worst.Modes[0]
	if !slices.Contains(p.Spectators, spectator) {
		d.add("the resonator %q adds %.2g: detune it, or lengthen duration_ns",
			spectator, worst.Infidelity)
		return
	}

	// Transitions further apart than about an anharmonicity explain nothing.
	const telltaleGHz = 0.3

	nearest, leastGHz := "", telltaleGHz
	for _, own := range p.Qubits {
		which, apartGHz := nearestTransitions(d.graph.sim, own, spectator)
		if apartGHz < leastGHz && d.coupled(own, spectator) {
			nearest = fmt.Sprintf(", and at idle %s are %.3g MHz apart", which, 1e3*apartGHz)
			leastGHz = apartGHz
		}
	}
	d.add("the spectators add most of the error, and %q the most with %.2g%s: weaken its coupling, "+
		"detune it from where the gate goes, or lengthen duration_ns",
		spectator, worst.Infidelity, nearest)
}

func (d *diagnosis) coupled(own, spectator string) bool {
	return slices.Contains(Neighbours(d.graph.problem.Device, []string{own}), spectator)
}

// collisions names the spectators whose transitions lie so near another's that a pulse of this
// length cannot tell them apart.
func (d *diagnosis) collisions() {
	p, sim := d.graph.problem, d.graph.sim
	// Half a cycle over the window.
	resolvedGHz := 0.5 / d.graph.WindowNS()

	for i, a := range p.Spectators {
		for _, b := range p.Spectators[i+1:] {
			which, apartGHz := nearestTransitions(sim, a, b)
			if apartGHz < resolvedGHz && d.bothCoupled(a, b) && d.canMatter(a, b) {
				d.add("the spectators %q and %q collide: %s are %.2g MHz apart, and swap through the "+
					"gate's qubit, which no pulse on it undoes; detune one, or drop it from spectators",
					a, b, which, 1e3*apartGHz)
			}
		}

		for _, own := range p.Qubits {
			which, apartGHz := nearestTransitions(sim, own, a)
			if apartGHz < resolvedGHz && d.canMatter(a) {
				d.add("the spectator %q collides with %q: %s are %.2g MHz apart; detune one, or "+
					"lengthen duration_ns", a, own, which, 1e3*apartGHz)
			}
		}
	}
}

// sweptSpectators names the coupled spectators whose transitions a flux pulse takes a qubit through.
func (d *diagnosis) sweptSpectators() {
	p, sim := d.graph.problem, d.graph.sim
	for drive, c := range d.graph.channels {
		if !c.flux || !slices.Contains(p.Qubits, c.mode) || d.solution.figure() < foundInfidelity {
			continue
		}

		var lowestGHz, highestGHz float64
		for _, v := range d.solution.Samples[drive] {
			lowestGHz = min(lowestGHz, sim.ShiftGHz(drive, real(v)))
			highestGHz = max(highestGHz, sim.ShiftGHz(drive, real(v)))
		}

		for _, spectator := range Neighbours(p.Device, []string{c.mode}) {
			// The first that the flux meets is the one to move.
			firstGHz := math.Inf(1)
			for _, from := range transitionPairs {
				apartGHz := transitionGHz(sim, spectator, from[1]) - transitionGHz(sim, c.mode, from[0])
				if apartGHz > lowestGHz && apartGHz < highestGHz && math.Abs(apartGHz) < math.Abs(firstGHz) {
					firstGHz = apartGHz
				}
			}

			passed := !math.IsInf(firstGHz, 1)
			if passed && slices.Contains(p.Spectators, spectator) && d.canMatter(spectator) {
				d.add("the flux takes %q through its spectator %q, %.3g MHz from idle: detune the "+
					"spectator, or tune the other qubit instead", c.mode, spectator, 1e3*firstGHz)
			}
		}
	}
}

// bothCoupled reports whether two spectators are both neighbours of the gate's qubits.
func (d *diagnosis) bothCoupled(a, b string) bool {
	neighbours := Neighbours(d.graph.problem.Device, d.graph.problem.Qubits)
	return slices.Contains(neighbours, a) && slices.Contains(neighbours, b)
}

// transitionPairs are the lower levels of two qubits' transitions that computational states can make
// resonant: at least one is a 0–1.
var transitionPairs = [...][2]int{{0, 0}, {0, 1}, {1, 0}}

// transitionGHz is that from a level to the next, or NaN if the model lacks it.
func transitionGHz(sim *simulator.Simulator, qubit string, from int) float64 {
	lower, _ := sim.EnergyGHz(simulator.State{qubit: from})
	upper, modelled := sim.EnergyGHz(simulator.State{qubit: from + 1})
	if !modelled {
		return math.NaN()
	}
	return upper - lower
}

// nearestTransitions returns the two that come closest, one of each qubit.
func nearestTransitions(sim *simulator.Simulator, a, b string) (which string, apartGHz float64) {
	apartGHz = math.Inf(1)
	for _, from := range transitionPairs {
		gap := math.Abs(transitionGHz(sim, a, from[0]) - transitionGHz(sim, b, from[1]))
		if gap < apartGHz {
			apartGHz = gap
			which = fmt.Sprintf("%d–%d of %q and %d–%d of %q",
				from[0], from[0]+1, a, from[1], from[1]+1, b)
		}
	}
	return which, apartGHz
}
