package simulator

import (
	"math"
	"math/cmplx"

	"example.com/retune/internal/iq"
	"example.com/retune/internal/kernel"
	"example.com/retune/simulator/internal/conserving"
)

// A resolution is the states, the matrix elements and the time step that an evolution is computed
// with. The full one decides whether a reported figure is true.
type resolution struct {
	states    []int // of the model; the computational ones come first
	operators [][]kernel.Element
	stepNS    float64
	// followsFlux says that it is in the basis that follows the flux, which needs no operators.
	followsFlux bool
	// table, if not nil, has the fast terms in closed form. It needs no operators either.
	table *conserving.Table
}

// The errors of one step of the fourth-order Runge-Kutta rule.
const (
	// A resonant term that turns the state by θ in a step errs by θ⁵/5!.
	taylorDivisor = 120
	// That series converges only for a small θ.
	maxRadPerStep = 0.4
	// An off-resonant term that turns by θ in a step is integrated as by Simpson's rule, with a
	// relative error of θ⁴/2880. The divisor is that one, rounded.
	simpsonDivisor = 3000
	// leastRadPerNS gives samples that are all zero a finite step.
	leastRadPerNS = 1e-6
)

// resonantStepNS is the longest step at which the drive itself is integrated to within tolerance.
func (s *Simulator) resonantStepNS(all []transition, amplitudes []float64, tolerance float64) float64 {
	radPerNS := leastRadPerNS
	for _, t := range all {
		if s.tunes(t) {
			continue
		}

		// The Rabi frequency is twice the rate. It counts less between states that hold little.
		weight := math.Sqrt(min(amplitudes[t.from], amplitudes[t.to]))
		radPerNS = max(radPerNS, 2*math.Pi*2*t.rateGHz*weight)
	}

	totalRad := radPerNS * s.setup.PulseNS
	radPerStep := min(maxRadPerStep, math.Pow(taylorDivisor*tolerance/totalRad, 0.25))
	return radPerStep / radPerNS
}

// The thresholds of a reduced resolution. They decide only how quick a search is, since what it
// finds is then played at the full one.
const (
	// The pulse's own band gets about seven steps a period: half of what the grid passes.
	cyclesOfBandPerStep = 0.15
	// The estimate of an element's effect is from above, so it may exceed the tolerance by this.
	effectMargin = 1.5
	// At one cycle a step a term would alias onto resonance, so it gets about half of that.
	maxCyclesPerStep = 0.55
	// An off-resonant element between two populated states acts in both directions, at both ends
	// of the pulse.
	residuesPerLoop = 4
)

// reduced keeps what can move a final amplitude by more than about tolerance, under drives with
// the given peaks, and takes the longest step that resolves it.
func (s *Simulator) reduced(peaks []float64, tolerance float64) resolution {
	all := s.transitions(peaks)
	amplitudes := s.amplitudes(all)
	stepNS := min(
		s.resonantStepNS(all, amplitudes, tolerance),
		cyclesOfBandPerStep/s.setup.BandwidthGHz,
		s.fluxStepNS(peaks),
	)

	kept := all[:0]
	for _, t := range all {
		effect := t.effect(amplitudes, s.setup.PulseNS)
		imaged := s.imaged(t, amplitudes, tolerance)
		if !imaged && (effect < effectMargin*tolerance || s.correctable(t, effect)) {
			continue
		}
		kept = append(kept, t)

		radPerStep := math.Pow(simpsonDivisor*tolerance/effect, 0.25)
		cyclesPerStep := min(maxCyclesPerStep, radPerStep/(2*math.Pi))
		switch {
		case s.tunes(t):
			cyclesPerStep = passbandCyclesPerStep
		case imaged:
			cyclesPerStep = min(cyclesPerStep, passbandCyclesPerStep)
		}
		stepNS = min(stepNS, cyclesPerStep/t.fastestGHz)
	}
	return s.keep(kept, false, stepNS)
}

// tunes reports whether a transition is a flux line's on the circuit.
func (s *Simulator) tunes(t transition) bool { return s.model.Circuit && s.terms[t.term].flux() }

// fluxStepNS is the longest step for flux on the circuit. The reduced model is off by a percent in
// the couplings anyway, and is corrected, so the step need only be no worse than that.
func (s *Simulator) fluxStepNS(peaks []float64) float64 {
	// How far the largest shift may turn a second level in a step. At twice this, the integrator
	// damps a populated coupler by more than a correction makes up for, and flux gates are missed.
	const radPerStep = 0.5

	stepNS := math.Inf(1)
	for _, t := range s.terms {
		for _, p := range t.paths {
			if s.model.Circuit && t.flux() {
				shiftGHz := 2 * t.peakGHz(p.strength*peaks[p.drive])
				stepNS = min(stepNS, radPerStep/(2*math.Pi*shiftGHz))
			}
		}
	}
	return stepNS
}

// On the circuit, a search corrects its model by what the full one gives. That makes up for a
// phase of this size in one or two rounds.
const correctableRad = 0.05

// correctable reports whether a transition of the circuit is too far away to be worth its steps.
func (s *Simulator) correctable(t transition, effect float64) bool {
	return s.model.Circuit && t.detuningGHz > farGHz && effect < correctableRad
}

// imaged reports whether an image of the DAC drives a transition of the circuit. No correction
// mends that, since only the pulse's own shape can avoid it.
func (s *Simulator) imaged(t transition, amplitudes []float64, tolerance float64) bool {
	c := s.channels[t.drive]
	if !s.model.Circuit || c.Flux || t.detuningGHz < c.SampleRateGSPS/2 {
		return false
	}
	source := max(amplitudes[t.from], amplitudes[t.to])
	return s.imageLeaves(t, effectMargin*tolerance/source)
}

// effect estimates by how much a transition can move a final amplitude.
func (t transition) effect(amplitudes []float64, pulseNS float64) float64 {
	source := max(amplitudes[t.from], amplitudes[t.to])
	other := min(amplitudes[t.from], amplitudes[t.to])
	cycles := t.rateGHz * pulseNS

	leftBehind := source * t.residue
	starkPhase := source * source * t.admixture * cycles
	loop := source * other * min(cycles, residuesPerLoop*t.residue)
	return max(leftBehind, starkPhase, loop)
}

// The thresholds of the full resolution. An amplitude that is off by 1.4e-4 moves no infidelity by
// more than 1e-6 + 2%, and the tests hold every amplitude to that, against all elements at 4 ps.
const (
	// fullTolerance is the error allowed to the resonant drive: a tenth of that budget.
	fullTolerance = 1e-5
	// An element further than farGHz from the carrier is dropped if it provably moves no amplitude
	// by negligibleAmplitude. Resolving such elements would take several times the steps.
	farGHz              = 2.5
	negligibleAmplitude = 1e-4
	// The circuit has thousands of tiny elements, and a nearer one is dropped below this.
	negligibleNearby = 1e-6
	// The grid passes what lies within this many cycles a step of the carrier: see
	// [predistort.Line.Forward]. Each element that is kept must lie inside.
	passbandCyclesPerStep = 0.3
	// So this step passes all that is nearer than farGHz, the DAC's first images included.
	longestFullStepNS = passbandCyclesPerStep / farGHz
	// A Stark phase φ errs by φ·θ⁴/2880. Holding φ·θ⁴ to this leaves 3e-7 to each element.
	starkPhaseBudget = 1e-3
)

// full keeps all that can move an amplitude, with a step at which the figures of some samples have converged.
func (s *Simulator) full(samples [][]complex128) resolution {
	peaks := peaksOf(samples)
	if s.tunesJunction() {
		return s.following(peaks)
	}

	all := s.transitions(peaks)
	amplitudes := s.amplitudes(all)
	stepNS := min(longestFullStepNS, s.resonantStepNS(all, amplitudes, fullTolerance))

	variations := make([]float64, len(samples))
	for i, wave := range samples {
		variations[i] = totalVariation(wave)
	}

	kept := all[:0]
	for _, t := range all {
		source := max(amplitudes[t.from], amplitudes[t.to])
		starkPhase := 2 * math.Pi * t.rateGHz * t.admixture * s.windowNS

		// A waveform's spectrum at ν is at most its total variation over 2πν.
		offsetGHz := math.Abs(t.gapGHz - s.channels[t.drive].LOGHz)
		leftBehind := t.rateGHz * variations[t.drive] / peaks[t.drive] / offsetGHz

		// Samples that are all zero give NaN, and drive nothing.
		moved := source * max(leftBehind, source*starkPhase)
		if t.detuningGHz > farGHz && !(moved > negligibleAmplitude) {
			continue
		}
		onResonance := source * 2 * math.Pi * t.rateGHz * s.windowNS
		if s.model.Circuit && !(min(moved, onResonance) > negligibleNearby) {
			continue
		}
		kept = append(kept, t)

		radPerStep := math.Pow(starkPhaseBudget/(source*source*starkPhase), 0.25)
		stepNS = min(
			stepNS,
			passbandCyclesPerStep/t.fastestGHz,
			radPerStep/(2*math.Pi*t.fastestGHz),
		)
	}
	return s.keep(kept, !s.model.Circuit, stepNS)
}

// peaksOf returns the largest magnitude of each drive's samples.
func peaksOf(samples [][]complex128) []float64 {
	peaks := make([]float64, len(samples))
	for i, wave := range samples {
		for _, v := range wave {
			peaks[i] = max(peaks[i], iq.Abs2(v))
		}
		peaks[i] = math.Sqrt(peaks[i])
	}
	return peaks
}

// totalVariation is the sum of a waveform's jumps, from zero and back to it.
func totalVariation(wave []complex128) (sum float64) {
	var last complex128
	for _, v := range wave {
		sum += math.Sqrt(iq.Abs2(v - last))
		last = v
	}
	return sum + cmplx.Abs(last)
}

// keep returns the resolution with the given transitions, and the states that they join or all.
func (s *Simulator) keep(transitions []transition, allStates bool, stepNS float64) resolution {
	r := resolution{operators: make([][]kernel.Element, len(s.terms)), stepNS: stepNS}

	joined := make([]bool, len(s.model.EnergiesGHz))
	for _, t := range transitions {
		joined[t.from] = true
		joined[t.to] = true
	}
	rowOf := make([]int, len(joined))
	for state := range joined {
		computational := state < 1<<s.model.Qubits
		if allStates || computational || joined[state] {
			rowOf[state] = len(r.states)
			r.states = append(r.states, state)
		}
	}

	// Several paths can drive one element.
	taken := make([][]bool, len(s.terms))
	for i, t := range s.terms {
		taken[i] = make([]bool, len(t.operator))
	}
	for _, t := range transitions {
		if taken[t.term][t.element] {
			continue
		}
		taken[t.term][t.element] = true

		r.operators[t.term] = append(r.operators[t.term], kernel.Element{
			Row:   rowOf[t.to],
			Col:   rowOf[t.from],
			Value: s.terms[t.term].operator[t.element].Value,
		})
	}
	return r
}
