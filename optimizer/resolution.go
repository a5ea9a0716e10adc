package optimizer

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/internal/iq"
	"example.com/retune/internal/kernel"
	"example.com/retune/internal/propagator"
)

// A resolution is the states, the matrix elements and the time step that an evolution is computed with.
type resolution struct {
	states    []int // of the model; the computational ones come first
	operators [][]kernel.Element
	stepNS    float64
}

// A transition is one matrix element, as one path drives it.
type transition struct {
	term, element int
	drive         int
	from, to      int
	gapGHz        float64
	detuningGHz   float64 // from the carrier, in magnitude
	rateGHz       float64 // the element times the drive's peak
	// reach is the amplitude that the drive can move across it, and final how much of that can stay after the pulse.
	reach, final float64
}

// transitions lists the matrix elements under drives that peak at the given fractions of full scale.
func (g *Graph) transitions(peaks []float64) []transition {
	band, floor := g.problem.bandwidthGHz(), 0.5/g.problem.DurationNS
	var all []transition
	for i, t := range g.terms {
		all = slices.Grow(all, len(t.paths)*len(t.operator))
		for _, p := range t.paths {
			peakGHz, sweep := t.peakGHz(p.strength*peaks[p.drive]), 0.0
			if t.flux() {
				sweep = 2 * peakGHz // the pulse moves the levels through each other
			}
			for k, e := range t.operator {
				gap := g.model.EnergiesGHz[e.Col] - g.model.EnergiesGHz[e.Row]
				detuning, rate := math.Abs(gap-g.channels[p.drive].CarrierGHz), peakGHz*math.Abs(e.Value)
				closest := max(detuning-sweep, floor)
				reach := min(1, rate/closest)
				all = append(all, transition{i, k, p.drive, e.Col, e.Row, gap, detuning, rate, reach, reach * min(1, band*band/(closest*closest))})
			}
		}
	}
	return all
}

// peakGHz is the largest coefficient that a term gets from a signal within ±level.
func (t *term) peakGHz(level float64) float64 {
	if !t.flux() {
		return level * t.line.FullScaleMHz / 1e3
	}
	var peak float64
	for i := -8; i <= 8; i++ {
		shift, _ := t.shiftGHz(level * float64(i) / 8)
		peak = max(peak, math.Abs(shift))
	}
	return peak
}

// amplitudes estimates from above how much of each state a drive can bring in, from the computational states.
func (g *Graph) amplitudes(transitions []transition) []float64 {
	amplitudes := make([]float64, len(g.model.EnergiesGHz))
	for state := range 1 << g.model.Qubits {
		amplitudes[state] = 1
	}
	for changed := true; changed; {
		changed = false
		for _, t := range transitions {
			a, b := t.from, t.to
			if amplitudes[a] < amplitudes[b] {
				a, b = b, a
			}
			if through := amplitudes[a] * t.reach; through > 1.1*amplitudes[b] {
				amplitudes[b], changed = through, true
			}
		}
	}
	return amplitudes
}

// strongStepNS is the longest step at which the drive itself is integrated to within tolerance.
func (g *Graph) strongStepNS(transitions []transition, amplitudes []float64, tolerance float64) float64 {
	rate := 1e-6 // for samples that are all zero
	for _, t := range transitions {
		rate = max(rate, 2*math.Pi*2*t.rateGHz*math.Sqrt(min(amplitudes[t.from], amplitudes[t.to])))
	}
	// A Runge-Kutta step that turns the state by θ errs by θ⁵/120.
	return min(0.4, math.Pow(120*tolerance/(rate*g.problem.DurationNS), 0.25)) / rate
}

// reduced keeps what can move a final amplitude by more than about tolerance, and the longest step that resolves it.
func (g *Graph) reduced(peaks []float64, tolerance float64) resolution {
	transitions := g.transitions(peaks)
	amplitudes := g.amplitudes(transitions)
	step := min(g.strongStepNS(transitions, amplitudes, tolerance), 0.15/g.problem.bandwidthGHz())
	kept := transitions[:0]
	for _, t := range transitions {
		source, other := max(amplitudes[t.from], amplitudes[t.to]), min(amplitudes[t.from], amplitudes[t.to])
		turns := t.rateGHz * g.problem.DurationNS
		// It can leave population behind, shift its source's phase, or close a loop between two populated states.
		effect := max(source*t.final, source*source*t.reach*turns, source*other*min(turns, 4*t.final))
		if effect < 1.5*tolerance {
			continue
		}
		kept = append(kept, t)
		// At one cycle a step, a transition would alias onto resonance.
		step = min(step, min(0.55, math.Pow(3000*tolerance/effect, 0.25)/(2*math.Pi))/t.detuningGHz)
	}
	return g.keep(kept, false, step)
}

// full keeps every state, with a step at which the figures have converged. Of the matrix elements it leaves out only
// those that lie gigahertz off resonance and that these samples provably cannot drive: resolving them would take
// several times the steps.
func (g *Graph) full(samples [][]complex128) resolution {
	const farGHz, negligible, longestStepNS = 2.5, 1e-4, 0.12
	peaks, variations := peaksOf(samples), make([]float64, len(samples))
	for i, wave := range samples {
		var last complex128
		for _, v := range wave {
			variations[i] += math.Sqrt(iq.Abs2(v - last))
			last = v
		}
		variations[i] += cmplx.Abs(last)
	}
	transitions := g.transitions(peaks)
	amplitudes := g.amplitudes(transitions)
	step := min(longestStepNS, g.strongStepNS(transitions, amplitudes, 1e-5))
	kept := transitions[:0]
	for _, t := range transitions {
		source := max(amplitudes[t.from], amplitudes[t.to])
		// A waveform's spectrum at ν is at most its total variation over 2πν.
		left := t.rateGHz * variations[t.drive] / peaks[t.drive] / math.Abs(t.gapGHz-g.channels[t.drive].LOGHz)
		shift := 2 * math.Pi * t.rateGHz * t.reach * g.windowNS
		if t.detuningGHz > farGHz && !(source*max(left, source*shift) > negligible) {
			continue
		}
		kept = append(kept, t)
		step = min(step, 0.3/t.detuningGHz, math.Pow(1e-3/(source*source*shift), 0.25)/(2*math.Pi*t.detuningGHz))
	}
	return g.keep(kept, true, step)
}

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

func (g *Graph) keep(transitions []transition, allStates bool, stepNS float64) resolution {
	used := make([]bool, len(g.model.EnergiesGHz))
	for _, t := range transitions {
		used[t.from], used[t.to] = true, true
	}
	r := resolution{operators: make([][]kernel.Element, len(g.terms)), stepNS: stepNS}
	place := make([]int, len(used))
	for state := range used {
		if used[state] || allStates || state < 1<<g.model.Qubits {
			place[state] = len(r.states)
			r.states = append(r.states, state)
		}
	}
	taken := make([][]bool, len(g.terms)) // several paths can drive one element
	for i, t := range g.terms {
		taken[i] = make([]bool, len(t.operator))
	}
	for _, t := range transitions {
		if !taken[t.term][t.element] {
			taken[t.term][t.element] = true
			value := g.terms[t.term].operator[t.element].Value
			r.operators[t.term] = append(r.operators[t.term], kernel.Element{Row: place[t.to], Col: place[t.from], Value: value})
		}
	}
	return r
}

// propagator evolves the first columns of the goal's input states, on a device that has drifted.
func (g *Graph) propagator(r resolution, s span, d drift, columns int) *propagator.Propagator {
	energies := make([]float64, len(r.states))
	for i, state := range r.states {
		energies[i] = g.model.EnergiesGHz[state]
		for qubit, shift := range d.shiftsGHz {
			energies[i] += shift * float64(g.model.Level(state, qubit))
		}
	}
	return propagator.New(propagator.System{
		EnergiesGHz: energies, Operators: r.operators, Initial: g.goal.initial, Columns: columns,
		StartNS: s.startNS, StepNS: s.stepNS, Steps: s.steps,
	}, kernel.Best())
}
