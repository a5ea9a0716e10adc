// Package design chooses experiments: first a fixed ladder from short to long, in which nothing
// aliases, and then those that do most for the error of the job's gates.
package design

import (
	"cmp"
	"math"
	"math/cmplx"

	"example.com/retune/awg"
	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/text"
	"example.com/retune/simulator/probe"
)

// A Bench is qubits that interact, and the means to play on them.
type Bench struct {
	// Device is the best estimate so far.
	Device         *calibration.Device
	Qubits         []string
	Lines          map[string]Line
	SampleRateGSPS float64
}

// A Line is one that experiments may use.
type Line struct {
	Instrument awg.Instrument
	// LOGHz is 0 on a flux line.
	LOGHz float64
	// GateNS is the duration of its shortest gate, and Bound the largest amplitude that a gate may
	// use, in units of full scale. Either is 0 if the line has no gate.
	GateNS, Bound float64
}

// A move is waveforms that start together. Each turns at its carrier, which is 0 for flux.
type move struct {
	waveforms   []*probe.Waveform
	carriersGHz []float64
}

func (m move) samples() int {
	longest := 0
	for _, w := range m.waveforms {
		longest = max(longest, len(w.Samples))
	}
	return longest
}

// A kit holds the plain pulses of one qubit. They need not be good gates: the fit simulates them.
type kit struct {
	half, flip move // π/2 and π between levels 0 and 1
	// quick is a π/2 of twice the bandwidth.
	quick move
	// upperHalf and upperFlip are between levels 1 and 2. They are empty if that is out of reach.
	upperHalf, upperFlip move
	// crossed holds pulses at the qubit's frequency on each other qubit's line.
	crossed []move
}

const (
	// LongestNS is the most that an experiment lasts, unless the coherence allows more. It leaves
	// room under 2 µs for an instrument's granularity.
	LongestNS = 1950
	// A pulse uses at most this share of the DAC's range.
	headroom = 0.8
	// A π pulse lasts at least this many periods of the anharmonicity, or it mostly leaks.
	anharmonicPeriods = 3
	plainPulseNS      = 20
	// settleNS lies between the last pulse and the readout.
	settleNS = 4
)

func (b *Bench) samples(ns float64) int { return int(math.Round(ns * b.SampleRateGSPS)) }

func (b *Bench) isFlux(line string) bool { return b.Device.Lines[line].Kind == calibration.Flux }

// driveOf returns a qubit's drive line, or "" if it has none.
func (b *Bench) driveOf(qubit string) string {
	for _, name := range text.Keys(b.Lines) {
		if b.Device.Lines[name].Drives == qubit && !b.isFlux(name) {
			return name
		}
	}
	return ""
}

func (b *Bench) fluxLines() []string {
	var names []string
	for _, name := range text.Keys(b.Lines) {
		if b.isFlux(name) {
			names = append(names, name)
		}
	}
	return names
}

func (b *Bench) newMove(line string, carrierGHz float64, samples []complex128) move {
	_ = b.Lines[line].Instrument.Quantize(samples) // they are within the headroom
	w := &probe.Waveform{Line: line, LOGHz: b.Lines[line].LOGHz, Samples: samples}
	return move{[]*probe.Waveform{w}, []float64{carrierGHz}}
}

// bell returns a raised cosine with a peak in units of full scale, or an empty move if the
// instrument cannot reach its carrier.
func (b *Bench) bell(line string, carrierGHz, ns, peak float64) move {
	offset := (carrierGHz - b.Lines[line].LOGHz) / b.SampleRateGSPS
	if math.Abs(offset) > 0.45 {
		return move{}
	}

	samples := make([]complex128, max(b.samples(ns), 2))
	for k := range samples {
		middle := float64(k) + 0.5
		height := math.Pow(math.Sin(math.Pi*middle/float64(len(samples))), 2)
		samples[k] = cmplx.Rect(min(peak, headroom)*height, 0) * iq.Turn(offset*middle)
	}
	return b.newMove(line, carrierGHz, samples)
}

// rotation returns a bell that turns a transition with a matrix element of 1 by some cycles.
func (b *Bench) rotation(line string, carrierGHz, ns, cycles float64) move {
	// The Rabi frequency is 2|ε|, and a bell's mean is half its peak.
	ns = float64(max(b.samples(ns), 2)) / b.SampleRateGSPS
	return b.bell(line, carrierGHz, ns, 1e3*cycles/ns/b.Device.Lines[line].FullScaleMHz)
}

func (b *Bench) bound(line string) float64 {
	if bound := b.Lines[line].Bound; bound > 0 {
		return min(bound, headroom)
	}
	return headroom
}

// kits returns those of the qubits that have a drive line, in the order of the qubits.
func (b *Bench) kits() []kit {
	var kits []kit
	for _, qubit := range b.Qubits {
		if line := b.driveOf(qubit); line != "" {
			kits = append(kits, b.newKit(qubit, line))
		}
	}
	return kits
}

func (b *Bench) newKit(qubit, line string) kit {
	q := b.Device.Qubits[qubit]
	alphaGHz := q.AnharmonicityMHz / 1e3

	shortestNS := max(500/(b.bound(line)*b.Device.Lines[line].FullScaleMHz), 8/b.SampleRateGSPS)
	if q.Levels != 2 {
		shortestNS = max(shortestNS, anharmonicPeriods/math.Abs(alphaGHz))
	}
	ns := max(shortestNS, min(cmp.Or(b.Lines[line].GateNS, plainPulseNS), plainPulseNS))

	k := kit{
		half:  b.rotation(line, q.FrequencyGHz, ns, 0.25),
		flip:  b.rotation(line, q.FrequencyGHz, ns, 0.5),
		quick: b.rotation(line, q.FrequencyGHz, ns/2, 0.25),
	}
	if q.Levels != 2 {
		k.upperHalf = b.rotation(line, q.FrequencyGHz+alphaGHz, shortestNS, 0.25/math.Sqrt2)
		k.upperFlip = b.rotation(line, q.FrequencyGHz+alphaGHz, shortestNS, 0.5/math.Sqrt2)
	}

	for _, other := range b.Qubits {
		if from := b.driveOf(other); other != qubit && from != "" {
			if crossed := b.rotation(from, q.FrequencyGHz, 2*ns, 1); crossed.waveforms != nil {
				k.crossed = append(k.crossed, crossed)
			}
		}
	}
	return k
}

// plateau returns a flux pulse at a level, with half-height samples for edges.
func (b *Bench) plateau(line string, ns, level float64) move {
	samples := make([]complex128, max(b.samples(ns), 1)+2)
	for k := range samples {
		samples[k] = complex(level, 0)
	}
	samples[0] /= 2
	samples[len(samples)-1] /= 2
	return b.newMove(line, 0, samples)
}

// A score is an experiment being written, from left to right.
type score struct {
	bench *Bench
	plays []probe.Play
	// now is where the next move starts, and end where the last one ends.
	now, end int
}

func (b *Bench) begin() *score { return &score{bench: b} }

// with adds a move, and leaves the time where it is. Its phase is in the frame of its carrier.
func (s *score) with(m move, phaseRad float64) *score {
	for i, w := range m.waveforms {
		play := probe.Play{Waveform: w, Start: s.now}
		if w.LOGHz != 0 {
			cycles := (m.carriersGHz[i] - w.LOGHz) * float64(s.now) / s.bench.SampleRateGSPS
			play.PhaseRad = math.Remainder(phaseRad+2*math.Pi*cycles, 2*math.Pi)
		}
		s.plays = append(s.plays, play)
	}
	s.end = max(s.end, s.now+m.samples())
	return s
}

// play adds a move, and goes to the end of all that plays.
func (s *score) play(m move, phaseRad float64) *score {
	s.with(m, phaseRad)
	s.now = max(s.now, s.end)
	return s
}

func (s *score) repeat(m move, times int) *score {
	for range times {
		s.play(m, 0)
	}
	return s
}

func (s *score) wait(ns float64) *score {
	s.now += s.bench.samples(ns)
	return s
}

func (s *score) read() probe.Experiment {
	return probe.Experiment{
		SampleRateGSPS: s.bench.SampleRateGSPS,
		Length:         max(s.now, s.end) + s.bench.samples(settleNS),
		Plays:          s.plays,
	}
}

func (b *Bench) fits(e probe.Experiment) bool { return e.Length <= b.samples(LongestNS) }

// Replayable returns a gate's waveform as an experiment can play it: against the round's
// oscillator, and small enough that it stays in the DAC's range at any phase.
func (b *Bench) Replayable(w *probe.Waveform) *probe.Waveform {
	offset := (w.LOGHz - b.Lines[w.Line].LOGHz) / b.SampleRateGSPS
	largest := 1.0
	for _, v := range w.Samples {
		largest = max(largest, cmplx.Abs(v)/safeRange)
	}

	samples := make([]complex128, len(w.Samples))
	for k, v := range w.Samples {
		samples[k] = v * iq.Turn(offset*(float64(k)+0.5)) / complex(largest, 0)
	}
	return b.newMove(w.Line, 0, samples).waveforms[0]
}

// safeRange leaves room for the rounding of an 8-bit DAC.
const safeRange = 0.99
