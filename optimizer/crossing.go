package optimizer

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/iq"
	"example.com/retune/simulator"
)

// A crossing is two states that a flux pulse brings together.
type crossing struct {
	from, to simulator.State
	// cycles is their coupling times the time to stay.
	cycles float64
}

// crossings returns those that can make the target: |01⟩ with |10⟩ if it swaps them, and otherwise
// |11⟩ with either second level, for one full turn.
func (s starter) crossings(own, other string) []crossing {
	// A smaller share of a swap is taken for none.
	const leastSwapped = 0.01

	ownBit := 2 >> slices.Index(s.problem.Qubits, own)
	swapped := s.sim.Unitary()[ownBit][3-ownBit]
	if iq.Abs2(swapped) > leastSwapped {
		cycles := math.Asin(min(1, cmplx.Abs(swapped))) / (2 * math.Pi)
		return []crossing{{simulator.State{own: 1}, simulator.State{other: 1}, cycles}}
	}

	both := simulator.State{own: 1, other: 1}
	return []crossing{{both, simulator.State{own: 2}, 0.5}, {both, simulator.State{other: 2}, 0.5}}
}

// fluxCrossing returns the level at which a flux line first brings together two states that the
// target needs, and the share of the duration to stay there.
func (s starter) fluxCrossing(drive int) (level, share float64) {
	const (
		// A crossing is some 1% of the range wide, and these points find it to a tenth of that.
		scanPoints = 1001
		// The edges pass through the crossing at a lower rate, which this share makes up for.
		edgeAllowance = 0.1
	)

	c, qubits := s.channels[drive], s.problem.Qubits
	own := slices.Index(qubits, c.mode)
	if len(qubits) != 2 || own < 0 {
		return 0.1 * c.MaxAmplitude, 0.5
	}

	level, share = 0.9*c.MaxAmplitude, 0.5
	for _, x := range s.crossings(c.mode, qubits[1-own]) {
		fromGHz, _ := s.sim.EnergyGHz(x.from)
		toGHz, modelled := s.sim.EnergyGHz(x.to)
		if !modelled {
			continue
		}
		gapGHz := toGHz - fromGHz
		neededGHz := -gapGHz / float64(x.to[c.mode]-x.from[c.mode])

		// The tuning mixes the pair by about their coupling over their gap.
		couplingGHz := math.Abs(s.sim.Element(drive, x.from, x.to) * gapGHz)
		durationNS := s.problem.DurationNS

		levels := floats.Span(make([]float64, scanPoints), 0, math.Abs(level))
		for _, side := range []float64{-1, 1} {
			reaches := func(l float64) bool { return s.sim.ShiftGHz(drive, side*l)/neededGHz >= 1 }
			if k := slices.IndexFunc(levels, reaches); k >= 0 {
				level = side * levels[k]
				share = (x.cycles/couplingGHz + edgeAllowance*durationNS) / durationNS
			}
		}
	}
	return level, share
}
