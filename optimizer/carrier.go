package optimizer

import (
	"context"
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/simulator"
)

// carrierPhases are tried beside 0. The counter-rotating drive turns by twice the phase, so these
// go round its circle in quarters.
var carrierPhases = [...]float64{math.Pi / 4, math.Pi / 2, 3 * math.Pi / 4}

// AtOtherCarrierPhases returns the highest infidelity that a pulse has, with its frame, when the
// carriers start at other phases than 0. It returns 0 where that phase cannot matter.
func (g *Graph) AtOtherCarrierPhases(p Pulse, frame Frame) (worst float64, err error) {
	samples, err := g.Sample(p)
	if err != nil || !g.sim.FeelsCarrierPhase(samples) {
		return 0, err
	}

	for _, rad := range carrierPhases {
		turned := slices.Clone(p)
		for i, c := range g.channels {
			if !c.flux {
				turned[i] = p[i].Times(cmplx.Rect(1, rad))
			}
		}

		// A pulse that leaves the DAC's range at this phase cannot be played there at all.
		samples, err := g.Sample(turned)
		if err != nil {
			return 1, nil
		}
		played, err := g.playback(samples)
		if err != nil {
			return 0, err
		}

		outcome, _ := played.Evolve(context.Background(), simulator.Perturbation{}) // it never ends
		outcome.TurnBack(rad)
		worst = max(worst, outcome.Figures(&frame).Infidelity)
	}
	return worst, nil
}
