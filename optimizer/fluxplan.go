package optimizer

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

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
	// needs, and else how near it comes and the ZZ that it makes.
	reached                          bool
	leastNS, missGHz, strongestZZGHz float64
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

	entangles := p.swaps() || p.turnsPhase()
	if len(p.qubitLines)+len(p.otherLines) == 0 || !entangles {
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
	from, to := p.singles.Index(simulator.State{a: 1}), p.singles.Index(simulator.State{b: 1})
	pair := pairOfLevels{p.singles, from, to}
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
			all = append(all, resonance{
				pairOfLevels: pairOfLevels{p.doubles, both, second},
				cycles:       across / 2,
				detuning:     2 * tilt / across,
			})
		}
	}
	return all
}

// A hold is the lines kept near some levels for a time: a flat top, unless it is rounded or beats.
type hold struct {
	levels []float64 // by drive
	// ns is its length at half height.
	ns float64
	// rounding is the share of the levels that comes and goes slowly, over the whole hold. The states
	// then follow adiabatically where they come closest.
	rounding float64
	// The levels swing by beatDepth of their size, at beatGHz.
	beatGHz, beatDepth float64
}

// edgeNS is the shortest edge that the pulse's harmonics can follow.
func (p *fluxPlanner) edgeNS() float64 {
	return p.problem.DurationNS / float64(max(p.problem.Harmonics, 2))
}

// height is the factor on a hold's levels at a time from its middle, without the beat.
func (p *fluxPlanner) height(h hold, fromMiddleNS float64) float64 {
	risen := min(max((h.ns/2-math.Abs(fromMiddleNS))/p.edgeNS()+0.5, 0), 1)
	top := (1 - math.Cos(math.Pi*risen)) / 2

	slope := math.Sin(math.Pi * fromMiddleNS / (h.ns + p.edgeNS()))
	return top * (1 - h.rounding*slope*slope)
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
			onNS := min(r.cycles/couplingGHz, maxSpanNS) // finite, even without a coupling
			for _, edges := range []float64{0.4, 0.7} {
				holds = append(holds, hold{levels: levels, ns: onNS + edges*p.edgeNS()})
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
				if level, found := p.levelFor(couplings, hold{ns: ns}, r.cycles); found {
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

// levelFor returns the lowest level at which a hold makes a rate add up to some cycles.
func (p *fluxPlanner) levelFor(rateGHz sweep, h hold, cycles float64) (level float64, found bool) {
	// The rate is smooth over the hold.
	const points = 64

	wholeNS := h.ns + p.edgeNS()
	heights := make([]float64, points)
	for k := range heights {
		heights[k] = p.height(h, (midpoint(k, points)-0.5)*wholeNS)
	}

	return firstRoot(rateGHz.lastLevel, sweepPoints, func(level float64) float64 {
		sum := -cycles
		for _, height := range heights {
			sum += rateGHz.at(level*height) * wholeNS / points
		}
		return sum
	})
}

// adiabatic returns the holds, of some lengths, in which one line turns the phase by ZZ alone.
func (p *fluxPlanner) adiabatic(lengthsNS []float64) (holds []hold) {
	a, b := p.problem.Qubits[0], p.problem.Qubits[1]
	for _, drive := range slices.Concat(p.otherLines, p.qubitLines) {
		for _, end := range p.ends(drive) {
			first := follow(p.singles, simulator.State{a: 1})
			second := follow(p.singles, simulator.State{b: 1})
			both := follow(p.doubles, simulator.State{a: 1, b: 1})
			zz := newSweep(end, func(level float64) float64 {
				levels := p.levelsWith(nil, drive, level)
				return both.energyGHz(levels) - first.energyGHz(levels) - second.energyGHz(levels)
			})

			// The phase is −2π·∫ZZ, and may be reached either way round.
			cycles := -p.phaseRad / (2 * math.Pi)
			p.strongestZZGHz = max(p.strongestZZGHz, floats.Norm(zz.values, math.Inf(1)))
			for _, h := range adiabaticShapes(lengthsNS) {
				for _, wanted := range []float64{cycles, cycles + 1} {
					if level, found := p.levelFor(zz, h, wanted); found {
						h.levels = p.levelsWith(nil, drive, level)
						holds = append(holds, h)
					}
				}
			}
		}
	}
	return holds
}

// adiabaticShapes returns the holds to try, without their levels.
func adiabaticShapes(lengthsNS []float64) (shapes []hold) {
	for _, ns := range lengthsNS {
		for _, rounding := range []float64{0, 0.15, 0.3} {
			shapes = append(shapes, hold{ns: ns, rounding: rounding})
		}
	}
	return shapes
}

// parametric returns the holds in which a coupler's line beats at a pair's detuning, where no
// qubit's line can take that away and the pulse has the harmonics for it.
func (p *fluxPlanner) parametric(r resonance, roomNS float64) (holds []hold) {
	if len(p.qubitLines) > 0 {
		return nil
	}

	for _, coupler := range p.otherLines {
		for _, end := range p.ends(coupler) {
			var detunings []float64
			couplings := newSweep(end, func(level float64) float64 {
				detuningGHz, couplingGHz := r.at(p.levelsWith(nil, coupler, level))
				detunings = append(detunings, detuningGHz)
				return couplingGHz
			})

			for _, depth := range []float64{0.15, 0.3, 0.5} {
				h := hold{ns: roomNS - p.edgeNS(), beatDepth: depth}
				resonant := newSweep(end/(1+depth), func(level float64) float64 {
					_, swing := couplings.beating(level, depth)
					return math.Abs(swing) / 2
				})

				level, found := p.levelFor(resonant, h, r.cycles)
				meanGHz, _ := sweep{end, detunings}.beating(level, depth)
				h.beatGHz = math.Abs(meanGHz - r.detuning*r.cycles/h.ns)
				if found && h.beatGHz < p.problem.bandwidthGHz() {
					p.reached = true
					p.leastNS = min(p.leastNS, h.ns)
					h.levels = p.levelsWith(nil, coupler, level)
					holds = append(holds, h)
				}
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
	return p.resonantHolds(p.swapResonance(), roomNS)
}

// resonantHolds returns those that make a resonance within some room, in any of the three ways.
func (p *fluxPlanner) resonantHolds(r resonance, roomNS float64) []hold {
	lengthsNS := p.lengthsNS(roomNS)
	return slices.Concat(p.onCrossing(r), p.withCoupler(r, lengthsNS), p.parametric(r, roomNS))
}

// phaseHolds returns those that make the conditional phase within some room.
func (p *fluxPlanner) phaseHolds(roomNS float64) []hold {
	holds := p.adiabatic(p.lengthsNS(roomNS))
	for _, r := range p.phaseResonances() {
		holds = append(holds, p.resonantHolds(r, roomNS)...)
	}
	return holds
}
