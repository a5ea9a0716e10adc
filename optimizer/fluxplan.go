package optimizer

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/simulator"
)

// A fluxPlanner reads from the spectrum how flux lines can make a gate on two qubits. Any such
// gate is, up to Z rotations, a swap by some angle and a conditional phase.
//
//   - A swap brings |01⟩ onto |10⟩ for a share of a cycle.
//   - A phase brings |11⟩ near a second level for one whole cycle, or waits for the ZZ on the way.
//
// A qubit's line sets the detuning of such a pair, and a coupler's sets their coupling.
type fluxPlanner struct {
	starter
	swapRad, phaseRad float64 // the phase is from 0 to 2π

	singles, doubles       *simulator.Manifold
	qubitLines, otherLines []int // drives

	// What the plans have found so far: whether a line reaches a crossing, the least time that one
	// needs, and else how near it comes.
	reached          bool
	leastNS, missGHz float64
}

// A smaller angle is taken for none.
const leastAngleRad = 0.02

// newFluxPlanner returns nil unless flux lines are to entangle two qubits.
func newFluxPlanner(s starter) *fluxPlanner {
	if len(s.problem.Qubits) != 2 {
		return nil
	}
	p := &fluxPlanner{starter: s, leastNS: math.Inf(1), missGHz: math.Inf(1)}
	for drive, c := range s.channels {
		switch {
		case !c.flux:
		case slices.Contains(s.problem.Qubits, c.mode):
			p.qubitLines = append(p.qubitLines, drive)
		default:
			p.otherLines = append(p.otherLines, drive)
		}
	}

	// The determinant of the middle block makes the phase independent of every Z.
	u := s.sim.Unitary()
	middle := u[1][1]*u[2][2] - u[1][2]*u[2][1]
	p.swapRad = math.Asin(min(1, cmplx.Abs(u[1][2])))
	p.phaseRad = math.Mod(cmplx.Phase(u[0][0]*u[3][3]*cmplx.Conj(middle))+2*math.Pi, 2*math.Pi)
	if cmplx.Abs(u[0][0]*u[3][3]) < 0.5 {
		// It does not keep the number of excitations, so it is a CZ up to local rotations.
		p.swapRad, p.phaseRad = 0, math.Pi
	}

	if len(p.qubitLines)+len(p.otherLines) == 0 || !(p.swaps() || p.turnsPhase()) {
		return nil
	}
	p.singles, p.doubles = s.sim.Manifold(1), s.sim.Manifold(2)
	return p
}

func (p *fluxPlanner) swaps() bool { return p.swapRad > leastAngleRad }

func (p *fluxPlanner) turnsPhase() bool {
	return math.Abs(math.Remainder(p.phaseRad, 2*math.Pi)) > leastAngleRad
}

// A resonance is what a step of the gate asks of a pair of levels.
type resonance struct {
	pairOfLevels
	// cycles is their coupling times the time, and detuning their distance over their coupling.
	cycles, detuning float64
}

func (p *fluxPlanner) swapResonance() resonance {
	a, b := p.problem.Qubits[0], p.problem.Qubits[1]
	pair := pairOfLevels{p.singles, p.singles.Index(simulator.State{a: 1}), p.singles.Index(simulator.State{b: 1})}
	return resonance{pairOfLevels: pair, cycles: p.swapRad / (2 * math.Pi)}
}

// phaseResonances are those of |11⟩ with each second level. One cycle at a detuning δ, and so at
// the frequency Ω = √(δ² + 4J²), gives the phase π·(1 − δ/Ω).
func (p *fluxPlanner) phaseResonances() (all []resonance) {
	a, b := p.problem.Qubits[0], p.problem.Qubits[1]
	both := p.doubles.Index(simulator.State{a: 1, b: 1})

	tilt := 1 - p.phaseRad/math.Pi
	across := math.Sqrt(1 - tilt*tilt)
	for _, qubit := range p.problem.Qubits {
		if second := p.doubles.Index(simulator.State{qubit: 2}); second >= 0 {
			all = append(all, resonance{pairOfLevels{p.doubles, both, second}, across / 2, 2 * tilt / across})
		}
	}
	return all
}

// A hold is the lines kept at some levels for a time: one flat top.
type hold struct {
	levels []float64 // by drive
	// ns is its length at half height.
	ns float64
	// beatGHz, unless 0, modulates the levels by beatDepth of their size.
	beatGHz float64
}

const beatDepth = 0.15

// edgeNS is the shortest edge that the pulse's harmonics can follow.
func (p *fluxPlanner) edgeNS() float64 {
	return p.problem.DurationNS / float64(max(p.problem.Harmonics, 2))
}

// shape is that of a hold, over the share of it that has any flux.
func (p *fluxPlanner) shape(ns float64) (shape profile, wholeNS float64) {
	wholeNS = ns + p.edgeNS()
	return func(x float64) float64 { return p.top(ns, (x-0.5)*wholeNS) }, wholeNS
}

// top is the height of a hold of some length, at a time from its middle.
func (p *fluxPlanner) top(ns, fromMiddleNS float64) float64 {
	risen := min(max((ns/2-math.Abs(fromMiddleNS))/p.edgeNS()+0.5, 0), 1)
	return (1 - math.Cos(math.Pi*risen)) / 2
}

// ends returns the two extreme levels of a line.
func (p *fluxPlanner) ends(drive int) [2]float64 {
	bound := p.channels[drive].MaxAmplitude
	if bound == 0 {
		bound = 1
	}
	return [2]float64{bound, -bound}
}

// levelsWith returns a copy of some levels, or of none, with one of them set.
func (p *fluxPlanner) levelsWith(levels []float64, drive int, level float64) []float64 {
	with := make([]float64, len(p.channels))
	copy(with, levels)
	with[drive] = level
	return with
}

// tune returns some levels with a line moved, towards one of its ends, onto a resonance, and the
// pair's coupling there.
func (p *fluxPlanner) tune(r resonance, levels []float64, drive int, end float64,
) (tuned []float64, couplingGHz float64, found bool) {
	// A detuning crosses zero once or twice on a line's range.
	const points = 8

	level, found := firstRoot(end, points, func(level float64) float64 {
		detuningGHz, couplingGHz := r.at(p.levelsWith(levels, drive, level))
		missGHz := detuningGHz - r.detuning*couplingGHz
		p.missGHz = min(p.missGHz, math.Abs(missGHz))
		return missGHz
	})
	if !found {
		return nil, 0, false
	}

	tuned = p.levelsWith(levels, drive, level)
	_, couplingGHz = r.at(tuned)
	p.reached = true
	p.leastNS = min(p.leastNS, r.cycles/couplingGHz)
	return tuned, couplingGHz, true
}

// onCrossing returns the holds in which one line alone makes a resonance, for as long as its
// coupling asks.
func (p *fluxPlanner) onCrossing(r resonance) (holds []hold) {
	for _, drive := range slices.Concat(p.qubitLines, p.otherLines) {
		for _, end := range p.ends(drive) {
			levels, couplingGHz, found := p.tune(r, nil, drive, end)
			if !found {
				continue
			}

			// An edge is off resonance for most of its length.
			for _, edges := range []float64{0.4, 0.7} {
				holds = append(holds, hold{levels: levels, ns: r.cycles/couplingGHz + edges*p.edgeNS()})
			}
		}
	}
	return holds
}

// withCoupler returns the holds, of some lengths, in which a coupler's line gives a resonance the
// right coupling. A qubit's line keeps it on resonance, if there is one.
func (p *fluxPlanner) withCoupler(r resonance, lengthsNS []float64) (holds []hold) {
	for _, coupler := range p.otherLines {
		for _, end := range p.ends(coupler) {
			couplings := newSweep(end, func(level float64) float64 {
				_, couplingGHz := p.resonate(r, p.levelsWith(nil, coupler, level))
				return couplingGHz
			})

			for _, ns := range lengthsNS {
				if level, found := p.levelFor(couplings, ns, r.cycles); found {
					levels, _ := p.resonate(r, p.levelsWith(nil, coupler, level))
					holds = append(holds, hold{levels: levels, ns: ns})
				}
			}
		}
	}
	return holds
}

// resonate returns some levels with the qubit's line that needs the least flux moved onto a
// resonance, if one can be, and the pair's coupling.
func (p *fluxPlanner) resonate(r resonance, levels []float64) (best []float64, couplingGHz float64) {
	best, least := levels, math.Inf(1)
	_, couplingGHz = r.at(levels)

	for _, drive := range p.qubitLines {
		for _, end := range p.ends(drive) {
			tuned, coupling, found := p.tune(r, levels, drive, end)
			if found && math.Abs(tuned[drive]) < least {
				least = math.Abs(tuned[drive])
				best, couplingGHz = tuned, coupling
			}
		}
	}
	return best, couplingGHz
}

// levelFor returns the lowest height at which a hold of some length makes a rate add up to some
// cycles.
func (p *fluxPlanner) levelFor(rateGHz sweep, ns, cycles float64) (level float64, found bool) {
	shape, wholeNS := p.shape(ns)
	return firstRoot(rateGHz.lastLevel, sweepPoints, func(level float64) float64 {
		return rateGHz.mean(level, shape)*wholeNS - cycles
	})
}

// adiabatic returns the holds, of some lengths, in which one line turns the phase by ZZ alone.
func (p *fluxPlanner) adiabatic(lengthsNS []float64) (holds []hold) {
	a, b := p.problem.Qubits[0], p.problem.Qubits[1]
	for _, drive := range slices.Concat(p.otherLines, p.qubitLines) {
		for _, end := range p.ends(drive) {
			first, second := follow(p.singles, simulator.State{a: 1}), follow(p.singles, simulator.State{b: 1})
			both := follow(p.doubles, simulator.State{a: 1, b: 1})
			zz := newSweep(end, func(level float64) float64 {
				levels := p.levelsWith(nil, drive, level)
				return both.energyGHz(levels) - first.energyGHz(levels) - second.energyGHz(levels)
			})

			// The phase is −2π·∫ZZ, and may be reached either way round.
			cycles := -p.phaseRad / (2 * math.Pi)
			for _, ns := range lengthsNS {
				for _, wanted := range []float64{cycles, cycles + 1} {
					if level, found := p.levelFor(zz, ns, wanted); found {
						p.leastNS = min(p.leastNS, ns)
						holds = append(holds, hold{levels: p.levelsWith(nil, drive, level), ns: ns})
					}
				}
			}
		}
	}
	return holds
}

// parametric returns the holds in which a coupler's line beats at a pair's detuning, where the
// pulse has the harmonics for that. Half of the coupling's swing is then resonant.
func (p *fluxPlanner) parametric(r resonance, ns float64) (holds []hold) {
	for _, coupler := range p.otherLines {
		for _, end := range p.ends(coupler) {
			swing := func(level float64) (detuningGHz, couplingGHz float64) {
				highDetuning, high := r.at(p.levelsWith(nil, coupler, level*(1+beatDepth)))
				lowDetuning, low := r.at(p.levelsWith(nil, coupler, level*(1-beatDepth)))
				return math.Abs(highDetuning+lowDetuning) / 2, math.Abs(high-low) / 4
			}
			couplings := newSweep(end/(1+beatDepth), func(level float64) float64 {
				_, couplingGHz := swing(level)
				return couplingGHz
			})

			level, found := p.levelFor(couplings, ns, r.cycles)
			beatGHz, _ := swing(level)
			if found && beatGHz < p.problem.bandwidthGHz() {
				p.reached = true
				p.leastNS = min(p.leastNS, ns)
				holds = append(holds, hold{levels: p.levelsWith(nil, coupler, level), ns: ns, beatGHz: beatGHz})
			}
		}
	}
	return holds
}

// lengthsNS returns those to try for a hold that has some room, where a coupler leaves the choice.
// The longest needs the weakest coupling, and so leaks least.
func (p *fluxPlanner) lengthsNS(roomNS float64) (lengths []float64) {
	for _, share := range []float64{1, 0.85, 0.7, 0.5} {
		if ns := share * (roomNS - p.edgeNS()); ns > 0 {
			lengths = append(lengths, ns)
		}
	}
	return lengths
}

// swapHolds returns those that make the swap within some room.
func (p *fluxPlanner) swapHolds(roomNS float64) []hold {
	r := p.swapResonance()
	holds := slices.Concat(p.onCrossing(r), p.withCoupler(r, p.lengthsNS(roomNS)))
	if len(p.qubitLines) == 0 {
		holds = append(holds, p.parametric(r, roomNS-p.edgeNS())...)
	}
	return holds
}

// phaseHolds returns those that make the conditional phase within some room.
func (p *fluxPlanner) phaseHolds(roomNS float64) []hold {
	lengthsNS := p.lengthsNS(roomNS)
	holds := p.adiabatic(lengthsNS)
	for _, r := range p.phaseResonances() {
		holds = slices.Concat(holds, p.onCrossing(r), p.withCoupler(r, lengthsNS))
	}
	return holds
}
