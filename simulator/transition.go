package simulator

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/internal/kernel"
)

// A transition is one matrix element, as one path drives it.
type transition struct {
	term, element int
	drive         int
	from, to      int
	gapGHz        float64
	detuningGHz   float64 // from the carrier, in magnitude
	// fastestGHz is what a step must resolve: the detuning, or with a real signal the other sideband's.
	fastestGHz float64
	rateGHz    float64 // the element times the drive's peak

	// admixture is the amplitude that the drive can move across it while it is on, and residue how
	// much of that can stay after a smooth pulse.
	admixture, residue float64
}

// transitions lists the matrix elements under drives that peak at the given shares of full scale.
func (s *Simulator) transitions(peaks []float64) []transition {
	bandGHz := s.setup.BandwidthGHz
	// A pulse of length T cannot tell a detuning below 1/(2T) from resonance.
	linewidthGHz := 0.5 / s.setup.PulseNS

	var all []transition
	for i, t := range s.terms {
		for _, p := range t.paths {
			peakGHz := t.peakGHz(p.strength * peaks[p.drive])

			// A flux pulse moves the levels through each other, a second level twice as far.
			var sweepGHz float64
			if t.flux() {
				sweepGHz = 2 * peakGHz
			}

			felt := s.felt(t.operator, peakGHz)
			all = slices.Grow(all, len(felt))
			for _, k := range felt {
				e := t.operator[k]
				gap := s.model.EnergiesGHz[e.Col] - s.model.EnergiesGHz[e.Row]
				detuning, fastest := s.channels[p.drive].detuningsGHz(gap)
				closest := max(detuning-sweepGHz, linewidthGHz)
				rate := peakGHz * math.Abs(e.Value)
				admixture := min(1, rate/closest)

				// Outside its band, the spectrum of a pulse with zero ends falls as 1/ν².
				outOfBand := min(1, bandGHz*bandGHz/(closest*closest))

				all = append(all, transition{
					term:        i,
					element:     k,
					drive:       p.drive,
					from:        e.Col,
					to:          e.Row,
					gapGHz:      gap,
					detuningGHz: detuning,
					fastestGHz:  fastest,
					rateGHz:     rate,
					admixture:   admixture,
					residue:     admixture * outOfBand,
				})
			}
		}
	}
	return all
}

// felt returns the places of the elements that a drive with some peak can act on at all. Most of the
// circuit's dressed elements are tiny, and would move next to nothing even on resonance.
func (s *Simulator) felt(operator []kernel.Element, peakGHz float64) (places []int) {
	for k, e := range operator {
		rad := 2 * math.Pi * peakGHz * math.Abs(e.Value) * s.windowNS
		if !s.model.Circuit || rad > negligibleNearby {
			places = append(places, k)
		}
	}
	return places
}

// detuningsGHz returns how far a gap is from the nearest and from the furthest of a channel's
// carriers. A real signal has two, at ± its frequency.
func (c Channel) detuningsGHz(gapGHz float64) (nearest, furthest float64) {
	if c.Direct {
		return math.Abs(math.Abs(gapGHz) - c.CarrierGHz), math.Abs(gapGHz) + c.CarrierGHz
	}
	detuning := math.Abs(gapGHz - c.CarrierGHz)
	return detuning, detuning
}

// imageLeaves reports whether the DAC's nearest image of the pulse can leave an amplitude across a
// transition.
func (s *Simulator) imageLeaves(t transition, amplitude float64) bool {
	c, bandGHz := s.channels[t.drive], s.setup.BandwidthGHz
	offsetGHz, atGHz := c.CarrierGHz-c.LOGHz, t.gapGHz-c.LOGHz

	missGHz := math.Abs(math.Remainder(atGHz-offsetGHz, c.SampleRateGSPS))
	if c.Direct {
		missGHz = min(missGHz, math.Abs(math.Remainder(atGHz+offsetGHz, c.SampleRateGSPS)))
	}
	missGHz = max(missGHz, 0.5/s.setup.PulseNS)

	// The hold gives an image the size of its frequency in the samples over its own.
	size := min(1, (math.Abs(offsetGHz)+min(missGHz, bandGHz))/math.Abs(atGHz))
	residue := size * t.rateGHz / missGHz * min(1, bandGHz*bandGHz/(missGHz*missGHz))

	// The line's gain is slow to find, and is seldom much above that at the carrier.
	if !(residue > amplitude) {
		return false
	}
	return residue*cmplx.Abs(c.Response.Gain(atGHz-offsetGHz, 0, 1)[0]) > amplitude
}

// amplitudes estimates from above how much of each state a drive can bring in, from the
// computational states.
func (s *Simulator) amplitudes(transitions []transition) []float64 {
	// An estimate needs no more than its first digit, and a smaller rise only prolongs the loop.
	const leastRise = 1.1

	amplitudes := make([]float64, len(s.model.EnergiesGHz))
	for state := range 1 << s.model.Qubits {
		amplitudes[state] = 1
	}

	for changed := true; changed; {
		changed = false
		for _, t := range transitions {
			strong, weak := t.from, t.to
			if amplitudes[strong] < amplitudes[weak] {
				strong, weak = weak, strong
			}

			through := amplitudes[strong] * t.admixture
			if through > leastRise*amplitudes[weak] {
				amplitudes[weak] = through
				changed = true
			}
		}
	}
	return amplitudes
}
