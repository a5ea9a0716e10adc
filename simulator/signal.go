package simulator

import (
	"fmt"
	"math"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/predistort"
)

// A span is the time over which the evolution is integrated.
type span struct {
	startNS, stepNS float64
	steps           int
}

// nodes are where the integrator needs the signal: the start, middle and end of each step.
func (s span) nodes() predistort.Grid {
	return predistort.Grid{StartNS: s.startNS, StepNS: s.stepNS / 2, Points: 2*s.steps + 1}
}

func (s span) timeNS(step int) float64 { return s.startNS + float64(step)*s.stepNS }

// stepsAt returns up to count+1 evenly spread step boundaries, from one time to another.
func (s span) stepsAt(fromNS, toNS float64, count int) []int {
	boundary := func(ns float64) int {
		return min(max(int(math.Round((ns-s.startNS)/s.stepNS)), 0), s.steps)
	}
	first, last := boundary(fromNS), boundary(toNS)

	count = max(1, min(count, last-first))
	steps := make([]int, count+1)
	for i := range steps {
		steps[i] = first + i*(last-first)/count
	}
	return steps
}

const (
	// maxSteps keeps a signal under about 100 MB.
	maxSteps = 1 << 20
	// Without stages, all that arrives outside the window is the ringing of the grid's own band
	// limit, which has died out after this many steps.
	ringingSteps = 8
)

// span covers all the drive that counts, in steps of at most the given length.
func (s *Simulator) span(stepNS float64) (span, error) {
	before, after := ringingSteps*stepNS, ringingSteps*stepNS
	if s.Filtered() {
		before, after = beforeNS, s.setup.SettleNS
	}

	// The circuit takes short steps, so it leaves out the time in which nothing can arrive.
	if s.model.Circuit {
		leadNS, tailNS := s.supportNS()
		before = min(before, leadNS+ringingSteps*stepNS)
		after = min(after, tailNS+ringingSteps*stepNS)
	}

	lengthNS := before + s.windowNS + after
	steps := math.Ceil(lengthNS / stepNS)
	if !(steps <= maxSteps) {
		return span{}, fmt.Errorf("%.4g ns in steps of %.2g ns is more than %d steps; "+
			"shorten the gate or lower its amplitude", lengthNS, stepNS, maxSteps)
	}
	return span{-before, lengthNS / steps, int(steps)}, nil
}

// supportNS returns how long before and after its samples any line can deliver something.
func (s *Simulator) supportNS() (leadNS, tailNS float64) {
	for _, c := range s.channels {
		lead, tail := c.Response.SupportNS()
		leadNS = max(leadNS, lead)
		tailNS = max(tailNS, tail)
	}
	return leadNS, tailNS + s.crosstalkDelayNS()
}

// crosstalkDelayNS is the longest by which a leak arrives late.
func (s *Simulator) crosstalkDelayNS() (delayNS float64) {
	for _, t := range s.terms {
		for _, stage := range t.line.Stages {
			if stage.Kind == calibration.Crosstalk {
				delayNS = max(delayNS, stage.DelayNS)
			}
		}
	}
	return delayNS
}

// A signalPath takes one drive's samples to the signal of every term: in the lab frame, in units
// of the term's full scale, indexed [node][term]. It is not safe for concurrent use.
type signalPath struct {
	maps       []predistort.Map // by term; nil where the drive does not reach
	oscillator []complex128     // by node
	arrived    []complex128
}

func (s *Simulator) newSignalPath(drive int, over span) *signalPath {
	c, grid := s.channels[drive], over.nodes()
	p := &signalPath{
		maps:       make([]predistort.Map, len(s.terms)),
		oscillator: oscillation(c.LOGHz, grid),
		arrived:    make([]complex128, grid.Points),
	}

	for i, t := range s.terms {
		for _, path := range t.paths {
			switch {
			case path.drive != drive:
			case path.crosstalk:
				p.maps[i] = c.Response.Leak(t.line, c.Line, grid)
			default:
				p.maps[i] = c.Response.Forward(grid)
			}
		}
	}
	return p
}

// oscillation returns exp(2πi·f·t) on a grid.
func oscillation(ghz float64, grid predistort.Grid) []complex128 {
	// The recurrence starts afresh before its roundoff grows.
	const exactEvery = 64

	values := make([]complex128, grid.Points)
	advance := iq.Turn(ghz * grid.StepNS)
	for k := range values {
		if k%exactEvery == 0 {
			values[k] = iq.Turn(ghz * (grid.StartNS + float64(k)*grid.StepNS))
		} else {
			values[k] = values[k-1] * advance
		}
	}
	return values
}

// signal returns what the samples deliver.
func (p *signalPath) signal(samples []complex128) []complex128 {
	terms := len(p.maps)
	signal := make([]complex128, len(p.arrived)*terms)
	for i, m := range p.maps {
		if m == nil {
			continue
		}
		m.Apply(p.arrived, samples)
		for k, v := range p.arrived {
			signal[k*terms+i] = v * p.oscillator[k]
		}
	}
	return signal
}

// trim drops the steps at either end of a span, outside the window, in which none of some signals
// turns a state by more than tolerance in all. It cuts the signals to match.
func (s *Simulator) trim(over span, signals [][]complex128, tolerance float64) span {
	terms := len(s.terms)
	radPerFullScale := make([]float64, terms)
	for i := range s.terms {
		radPerFullScale[i] = 2 * math.Pi * over.stepNS * s.terms[i].peakGHz(1)
	}
	turnedRad := func(step int) float64 {
		var most float64
		for _, signal := range signals {
			for i, v := range signal[2*step*terms:][:2*terms] {
				scale := radPerFullScale[i%terms]
				most = max(most, iq.Abs2(v)*scale*scale)
			}
		}
		return math.Sqrt(most)
	}

	first := 0
	for sum := turnedRad(first); sum < tolerance && over.timeNS(first+1) <= 0; {
		first++
		sum += turnedRad(first)
	}
	last := over.steps
	for sum := turnedRad(last - 1); sum < tolerance && over.timeNS(last-1) >= s.windowNS; {
		last--
		sum += turnedRad(last - 1)
	}

	for i, signal := range signals {
		signals[i] = signal[2*first*terms : (2*last+1)*terms]
	}
	return span{over.timeNS(first), over.stepNS, last - first}
}
