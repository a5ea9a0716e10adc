package simulator

import (
	"math"
	"math/cmplx"
	"slices"
)

// passesJumps reports whether a flux line still passes a frequency, and with it the DAC's jumps. What
// is left after [Playback.restoreJumps] then falls only in proportion to the step.
func (s *Simulator) passesJumps(ghz float64) bool {
	// This is a tenth of the power.
	const leastGain = 0.3

	return slices.ContainsFunc(s.channels, func(c Channel) bool {
		return c.Flux && cmplx.Abs(c.Response.Gain(ghz, 0, 1)[0]) > leastGain
	})
}

// restoreJumps adds to a flux term's coefficients what the grid's band limit has taken from them.
//
// On a line that passes them, the DAC's jumps reach far beyond any grid. What is cut off averages to
// nothing in the flux, but not in the shift u of a curved flux map: a jump Δx loses ½·u″·Δx² times a
// time that the line gives. That is some milliradians over a gate.
func (p *Playback) restoreJumps(coefficients []complex128, drive int, gain float64) {
	c, t, grid := p.sim.channels[drive], &p.sim.terms[drive], p.span.nodes()
	lostNS := c.Response.LostJumpNS(grid)

	// Each loss is spread over the sample's time around its jump.
	wave := p.driving[drive]
	shiftsGHz := make([]float64, len(wave)+1)
	var before float64
	for k := range shiftsGHz {
		var after float64
		if k < len(wave) {
			after = gain * real(wave[k])
		}
		first, _ := t.shiftGHz(before)
		middle, _ := t.shiftGHz((before + after) / 2)
		last, _ := t.shiftGHz(after)
		shiftsGHz[k] = 2 * (first - 2*middle + last) * lostNS * c.SampleRateGSPS
		before = after
	}

	for node := range grid.Points {
		k := int(math.Round((grid.StartNS + float64(node)*grid.StepNS) * c.SampleRateGSPS))
		if k >= 0 && k < len(shiftsGHz) {
			coefficients[node*len(p.sim.terms)+drive] += complex(shiftsGHz[k], 0)
		}
	}
}
