package simulator

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/simulator/internal/conserving"
)

// With flux alone, the circuit nearly keeps its number of excitations, and the terms that change it
// can be taken in closed form. That is some thirty times as quick as resolving them. Wherever it
// would be less accurate, they are resolved after all.

// conserves reports whether the setup is one of flux alone on the circuit, with a unitary to reach.
func (s *Simulator) conserves() bool {
	driven := func(c Channel) bool { return !c.Flux }
	return s.tunesJunction() && s.target.initial == nil && !slices.ContainsFunc(s.channels, driven)
}

// quietGHz returns the frequency above which next to nothing of the samples arrives. It is infinite
// unless that is below every mode's, and so the flux cannot make pairs of excitations.
func (s *Simulator) quietGHz() (quietGHz float64) {
	const (
		// The DAC's jumps then leave an amplitude of some 1e-5.
		quietGain = 1e-3
		// The gain is looked at this closely, up to twice the highest of transmons.
		stepGHz, points = 0.125, 160
	)

	for _, t := range s.terms {
		if slices.ContainsFunc(t.paths, func(p path) bool { return p.crosstalk }) {
			return math.Inf(1) // it passes no stage
		}
	}
	for _, c := range s.channels {
		for i, gain := range c.Response.Gain(0, stepGHz, points) {
			if cmplx.Abs(gain) > quietGain {
				quietGHz = max(quietGHz, float64(i+1)*stepGHz)
			}
		}
	}

	for _, t := range s.terms {
		if t.mode >= 0 && quietGHz > s.model.FrequencyGHz(t.mode) {
			return math.Inf(1)
		}
	}
	return quietGHz
}

// A swing is the lowest and the highest level of a drive, with zero between them.
type swing struct{ lowest, highest float64 }

func swingsOf(driving [][]complex128) []swing {
	swings := make([]swing, len(driving))
	for drive, wave := range driving {
		for _, v := range wave {
			swings[drive].lowest = min(swings[drive].lowest, real(v))
			swings[drive].highest = max(swings[drive].highest, real(v))
		}
	}
	return swings
}

// excursion returns how far a term shifts its mode over a swing.
func (t *term) excursion(over swing) conserving.Line {
	// A flux map has at most a few extremes.
	const points = 32

	line := conserving.Line{Mode: t.mode}
	for k := range points + 1 {
		shiftGHz, _ := t.shiftGHz(over.lowest + (over.highest-over.lowest)*float64(k)/points)
		line.LowGHz = min(line.LowGHz, shiftGHz)
		line.HighGHz = max(line.HighGHz, shiftGHz)
	}
	return line
}

// excursions returns about how far each term shifts its mode, given the swings of the drives.
func (s *Simulator) excursions(swings []swing) (lines []conserving.Line) {
	for _, t := range s.terms {
		var sum swing
		for _, p := range t.paths {
			own := swings[p.drive]
			if p.crosstalk { // of either sign
				most := p.strength * max(-own.lowest, own.highest)
				own = swing{-most, most}
			}
			sum.lowest += own.lowest
			sum.highest += own.highest
		}
		lines = append(lines, t.excursion(sum))
	}
	return lines
}

// conservingStepNS is the longest step at which the closed form gives phases to within a tolerance,
// for some swings of the drives.
func (s *Simulator) conservingStepNS(swings []swing, toleranceRad float64) float64 {
	lowGHz, highGHz := make([]float64, len(s.model.Modes)), make([]float64, len(s.model.Modes))
	for mode := range s.model.Modes {
		lowGHz[mode] = s.model.FrequencyGHz(mode)
		highGHz[mode] = s.model.FrequencyGHz(mode)
	}
	for _, l := range s.excursions(swings) {
		if l.Mode >= 0 {
			lowGHz[l.Mode] += l.LowGHz
			highGHz[l.Mode] += l.HighGHz
		}
	}

	// Each mode's frequency errs by its sum times (2π·step)⁴.
	sumsGHz5 := make([]float64, len(s.model.Modes))
	stepNS := cyclesOfBandPerStep / s.setup.BandwidthGHz
	for _, c := range s.model.Couplings() {
		strengthGHz := math.Abs(c.StrengthGHz)
		detuningGHz := max(highGHz[c.A]-lowGHz[c.B], highGHz[c.B]-lowGHz[c.A])
		toSecondGHz := detuningGHz + max(s.anharmonicityGHz(c.A), s.anharmonicityGHz(c.B))
		if max(c.A, c.B) < s.model.Qubits { // with both excited, it leads to a second level
			strengthGHz *= math.Sqrt2
			detuningGHz = toSecondGHz
		}

		productGHz2 := strengthGHz * detuningGHz
		offResonance := productGHz2 * productGHz2 * detuningGHz / shiftDivisor
		onResonance := math.Pow(math.Sqrt2*c.StrengthGHz, 4) * strengthGHz / taylorDivisor
		sumsGHz5[c.A] += offResonance + onResonance
		sumsGHz5[c.B] += offResonance + onResonance

		// The closed form also joins states that are two exchanges apart.
		stepNS = min(stepNS, maxCyclesPerStep/(2*toSecondGHz))
	}

	// The error adds up for as long as a line's tail is followed.
	_, tailNS := s.supportNS()
	radPerGHz := 2 * math.Pi * (s.windowNS + min(tailNS, s.setup.SettleNS))
	return min(stepNS, math.Pow(toleranceRad/(radPerGHz*slices.Max(sumsGHz5)), 0.25)/(2*math.Pi))
}

// anharmonicityGHz is the size of a bare mode's.
func (s *Simulator) anharmonicityGHz(mode int) float64 {
	energies := s.model.Mode(mode).EnergiesGHz
	return math.Abs(energies[2] - 2*energies[1])
}

// tabulated returns the resolution in closed form for some excursions, if that is good to a
// tolerance.
func (s *Simulator) tabulated(lines []conserving.Line, toleranceRad float64, slews bool,
) (resolution, bool) {
	table := conserving.NewTable(s.model, lines, toleranceRad/(2*math.Pi*s.windowNS), slews)
	if table == nil {
		return resolution{}, false
	}
	return resolution{states: table.States(), table: table}, true
}

// tabulate gives a playback its resolution in closed form, and reports whether there is one.
func (p *Playback) tabulate(slews bool) (found bool) {
	p.resolution, found = p.sim.tabulated(p.excursions(), followingPhaseErrorRad, slews)
	p.resolution.stepNS = p.span.stepNS
	return found
}

// playConserving is [Simulator.play] in closed form, or nil where that fails or gains nothing.
//
// The clusters leave out the terms of the flux's rate, and inherit from the core what those do. So
// they do for all the fast terms, where the core must resolve them. They share one grid with their
// reference, so that its errors cancel in what a cluster adds.
func (s *Simulator) playConserving(driving [][]complex128) *Playback {
	quietGHz := s.quietGHz()
	quiet := !math.IsInf(quietGHz, 1)
	if !quiet && len(s.around) == 0 {
		return nil
	}

	swings := swingsOf(driving)
	stepNS := max(passbandCyclesPerStep/quietGHz, longestFullStepNS/2)
	for _, on := range slices.Concat([]*Simulator{s}, s.around) {
		stepNS = min(stepNS, on.conservingStepNS(swings, followingPhaseErrorRad))
	}
	arrived, err := s.newPlayback(driving, resolution{stepNS: stepNS})
	if err != nil {
		return nil
	}

	core := new(*arrived)
	if !quiet || !core.tabulate(true) || !core.holdsInClosedForm() {
		core, err = s.newPlayback(driving, s.following(peaksOf(driving)))
	}
	if err != nil || len(s.around) == 0 {
		return core
	}

	core.reference = arrived
	for _, cluster := range s.around {
		played := arrived.on(cluster)
		if played == nil || !played.tabulate(false) {
			return nil
		}
		core.around = append(core.around, played)
	}
	if !arrived.tabulate(false) {
		return nil
	}
	return core
}

// holdsInClosedForm reports whether the orders that the playback's table leaves out are small.
func (p *Playback) holdsInClosedForm() bool {
	// The higher levels of a shallow junction lie above its well, and its orders fall slowly.
	for mode := range p.sim.model.Modes {
		if p.sim.model.Mode(mode).Shallow() {
			return false
		}
	}

	errorRad := 2 * math.Pi * p.sim.windowNS * p.resolution.table.ErrorGHz
	return errorRad < estimateMargin*followingPhaseErrorRad
}

// The estimate of the closed form's error adds sizes without their signs. In a search for the worst
// devices, no amplitude was off by more than a third of it.
const estimateMargin = 12

// on returns the same samples and steps on a cluster, without a resolution. It is nil if the steps
// are too many.
func (p *Playback) on(cluster *Simulator) *Playback {
	sameReach := func(a, b term) bool { return len(a.paths) == len(b.paths) }
	if slices.EqualFunc(cluster.terms, p.sim.terms, sameReach) {
		return &Playback{sim: cluster, span: p.span, driving: p.driving, signals: p.signals}
	}

	played, _ := cluster.newPlayback(p.driving, resolution{stepNS: p.span.stepNS})
	return played
}

// excursions returns how far each term shifts its mode.
func (p *Playback) excursions() (lines []conserving.Line) {
	for i, t := range p.sim.terms {
		lines = append(lines, t.excursion(p.swing(i)))
	}
	return lines
}

// A reduced model of flux is corrected by the full one, which makes up for an error of this many
// times the tolerance in one round.
const correctedMargin = 10

// inClosedForm returns a reduced model that is quicker and more accurate, or else itself.
func (r *Reduced) inClosedForm(a Accuracy) *Reduced {
	s, toleranceRad := r.sim, correctedMargin*a.Tolerance
	if a.ExactGradient || !s.conserves() {
		return r
	}

	var swings []swing
	for _, peak := range a.Peaks {
		swings = append(swings, swing{-peak, peak})
	}

	stepNS := s.conservingStepNS(swings, toleranceRad)
	if a.LongestStepNS > 0 {
		stepNS = min(stepNS, a.LongestStepNS)
	}
	if math.IsInf(s.quietGHz(), 1) {
		stepNS = min(stepNS, longestFullStepNS) // for the DAC's first images
	}

	resolution, found := s.tabulated(s.excursions(swings), toleranceRad, false)
	resolution.stepNS = stepNS
	over, err := s.span(stepNS)
	if !found || err != nil {
		return r
	}

	closed := *r
	closed.resolution = resolution
	closed.span = over
	return &closed
}
