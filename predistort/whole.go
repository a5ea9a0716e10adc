package predistort

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/calibration"
)

// Split parts a line for a waveform of many gates. The stages of whole remember a pulse after its
// window, so they must be undone over the whole waveform. Those of brief only round its edges, and
// each gate allows for them. A signal meets whole first. Crosstalk stays with brief.
func Split(line calibration.Line) (whole, brief calibration.Line) {
	whole, brief = line, line
	whole.Stages, brief.Stages = nil, nil

	// Nothing commutes with a mixer, so all that is ahead of it goes with it.
	mixer := slices.IndexFunc(line.Stages, func(s calibration.Stage) bool {
		return s.Kind == calibration.Mixer
	})
	for i, s := range line.Stages {
		rounds := s.Kind == calibration.Lowpass || s.Kind == calibration.Gaussian
		if s.Kind == calibration.Crosstalk || (rounds && i > mixer) {
			brief.Stages = append(brief.Stages, s)
		} else {
			whole.Stages = append(whole.Stages, s)
		}
	}
	return whole, brief
}

// A Filter undoes one exponential or high-pass stage, on an instrument that runs
//
//	y[n] = Feedforward[0]·x[n] + Feedforward[1]·x[n−1] + Feedback[0]·y[n−1].
type Filter struct {
	// Kind, Amplitude and TauNS are the stage's, for the instruments that take those.
	Kind      string  `json:"kind"`
	Amplitude float64 `json:"amplitude,omitempty"`
	TauNS     float64 `json:"tau_ns"`

	SampleRateGSPS float64   `json:"sample_rate_gsps"`
	Feedforward    []float64 `json:"feedforward"`
	Feedback       []float64 `json:"feedback"`
}

// Filters returns the sections that, in cascade, undo the line's exponentials and high-passes.
func (l *Line) Filters() (filters []Filter) {
	for _, s := range l.stages() {
		if !l.undoesByRecursion(s) {
			continue
		}

		r := s.settling.inverse(1/l.setup.SampleRateGSPS, 1)
		f := Filter{
			Kind:           calibration.Highpass,
			TauNS:          s.settling.tauNS,
			SampleRateGSPS: l.setup.SampleRateGSPS,
			Feedforward:    []float64{real(r.now), real(r.last)},
			Feedback:       []float64{real(r.pole)},
		}
		if s.settling.final != 0 {
			f.Kind = calibration.Exponential
			f.Amplitude = s.settling.amplitude
		}
		filters = append(filters, f)
	}
	return filters
}

// undone returns the recursion that undoes r.
func (r recursion) undone() recursion {
	return recursion{now: 1 / r.now, last: -r.pole / r.now, pole: -r.last / r.now}
}

// Settle applies to samples, in place, the stages that [Line.Excerpts] allows for. What arrives
// depends on the result only within [Line.ReachNS].
func (l *Line) Settle(samples []complex128) {
	for _, m := range l.slowStages() {
		m.Apply(samples, samples)
	}
}

// Unsettle undoes [Line.Settle].
func (l *Line) Unsettle(samples []complex128) {
	for _, m := range slices.Backward(l.slowStages()) {
		switch m := m.(type) {
		case mixer:
			m.inverse().Apply(samples, samples)
		case recursion:
			m.undone().Apply(samples, samples)
		}
	}
}

// Excerpts lets a long waveform go through [Line.Forward] piece by piece. The function that it
// returns fills dst with the samples from first on, changed so that a line at rest answers them as
// it answers the whole, however long ago its exponentials were charged. The first and the last
// [Line.ReachNS] of what arrives are not valid. Samples outside the waveform are zero.
//
// The excerpts are without [Line.Offset], and must be asked for in ascending order.
func (l *Line) Excerpts(samples []complex128) func(dst []complex128, first int) {
	slow := l.slowStages()
	states := make([][2]complex128, len(slow)) // each one's latest input and output

	at := func(k int) complex128 {
		if k < 0 || k >= len(samples) {
			return 0
		}
		return samples[k] - l.Offset()
	}
	settle := func(states [][2]complex128, v complex128) complex128 {
		for i, m := range slow {
			switch m := m.(type) {
			case mixer:
				v = m.of(v)
			case recursion:
				states[i] = [2]complex128{v, m.now*v + m.last*states[i][0] + m.pole*states[i][1]}
				v = states[i][1]
			}
		}
		return v
	}

	settled := 0 // the samples that states has seen
	return func(dst []complex128, first int) {
		for ; settled < first; settled++ {
			settle(states, at(settled))
		}
		ahead := slices.Clone(states)
		for k := range dst {
			dst[k] = settle(ahead, at(first+k))
		}

		l.Unsettle(dst)
	}
}

// slowStages returns the exponentials and the high-passes as recursions, with the mixer in its
// place.
func (l *Line) slowStages() (slow []Map) {
	add := func(stages []stage) {
		for _, s := range stages {
			if s.settling != nil {
				slow = append(slow, s.settling.inverse(1/l.setup.SampleRateGSPS, 1).undone())
			}
		}
	}

	add(l.before)
	if l.mixer != nil {
		slow = append(slow, *l.mixer)
	}
	add(l.after)
	return slow
}

// ReachNS returns how far before and after a sample the stages answer it, apart from the
// exponentials and the high-passes. It looks no further than 2,048 samples, or on a flux line
// 32,768.
func (l *Line) ReachNS() (beforeNS, afterNS float64) {
	// An error of this share of a drive costs 1e-8, and the noise of a measured stage seldom leaves
	// less. A flux pulse turns a qubit hundreds of times as far, and its tails are longer.
	negligible, longestPeriod := 1e-4, 1<<13
	if l.flux {
		negligible, longestPeriod = 2e-6, 1<<17
	}
	stages := slices.DeleteFunc(l.stages(), func(s stage) bool { return s.settling != nil })
	if len(stages) == 0 {
		return 0, 0
	}
	var spanNS float64
	for _, s := range stages {
		spanNS += s.spanNS
	}

	rate := l.setup.SampleRateGSPS
	for n := fastLength(min(max(int(8*spanNS*rate), 1024), longestPeriod)); ; n *= 4 {
		n = min(n, longestPeriod)
		response := l.smoothResponse(stages, n)
		// reach follows the running sum inward, which ignores noise that averages out.
		reach := func(side int) int {
			var sum complex128
			for lag := n / 2; lag > 0; lag-- {
				sum += response[wrap(side*lag, n)]
				if cmplx.Abs(sum) > negligible {
					return lag
				}
			}
			return 0
		}

		before, after := reach(-1), reach(1)
		if max(before, after) < n/4 || n >= longestPeriod {
			most := longestPeriod / 4
			return float64(min(before, most)) / rate, float64(min(after, most)) / rate
		}
	}
}

// smoothResponse returns the answer of some stages to a pulse of a few samples at the carrier, in
// the carrier's frame and in FFT order.
func (l *Line) smoothResponse(stages []stage, n int) []complex128 {
	const width = 0.1 // of the pulse's Gaussian spectrum, in sample rates: 4e-6 is left at the edge
	rate := l.setup.SampleRateGSPS
	b := band{firstGHz: l.setup.offsetGHz() - rate/2, stepGHz: rate / float64(n), count: n}

	t := borrow(n)
	defer t.release()
	for i, gain := range product(stages, b) {
		x := float64(i-n/2) / float64(n) / width
		t.data[wrap(i-n/2, n)] = scaled(gain, math.Exp(-x*x/2)/float64(n))
	}
	t.backward()
	return slices.Clone(t.data)
}

// TailNS returns about how long after a window the line still delivers some of its samples, or 0
// if what it delivers there is too little to matter.
func (l *Line) TailNS(samples []complex128) float64 {
	// Such a share of an X gate's area, under the next gate, costs 1e-7.
	const negligible = 3e-4
	if l.Filters() != nil {
		return l.MemoryNS()
	}

	rate := l.setup.SampleRateGSPS
	_, reachNS := l.ReachNS()
	reach := int(math.Ceil(reachNS * rate))
	if reach == 0 {
		return 0
	}

	// Two points a sample are enough for an area.
	arrived := make([]complex128, 2*(len(samples)+reach))
	driving := slices.Clone(samples)
	cmplxs.AddConst(-l.Offset(), driving)
	grid := Grid{StartNS: 0.25 / rate, StepNS: 0.5 / rate, Points: len(arrived)}
	l.Forward(grid).Apply(arrived, driving)

	var late float64
	total := cmplxs.Norm(arrived, 1)
	for k := len(arrived) - 1; k >= 2*len(samples); k-- {
		late += cmplx.Abs(arrived[k])
		if late > negligible*total {
			return float64(k+1-2*len(samples)) / 2 / rate
		}
	}
	return 0
}
