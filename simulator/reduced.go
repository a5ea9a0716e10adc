package simulator

import (
	"cmp"
	"context"
	"errors"
	"math"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/internal/kernel"
	"example.com/retune/internal/propagator"
)

// An Accuracy says what a reduced model must get right.
type Accuracy struct {
	// Peaks bound what each drive delivers, in units of full scale.
	Peaks []float64
	// Tolerance is about the error allowed in each final amplitude.
	Tolerance float64
	// LongestStepNS, unless 0, bounds the time step.
	LongestStepNS float64
}

// A Reduced simulator keeps only the states, the matrix elements and the time steps that an
// accuracy needs. It is quick, and its figures are only estimates. It is safe for concurrent use.
type Reduced struct {
	sim        *Simulator
	tolerance  float64
	resolution resolution
	span       span
}

// Reduce returns the reduced simulator for an accuracy.
func (s *Simulator) Reduce(a Accuracy) (*Reduced, error) {
	if len(a.Peaks) != len(s.channels) || !(a.Tolerance > 0) || !nonNegative(a.Peaks...) {
		return nil, errors.New("a reduced model needs a peak for each line, and a tolerance above 0")
	}

	r := &Reduced{sim: s, tolerance: a.Tolerance, resolution: s.reduced(a.Peaks, a.Tolerance)}
	r.resolution.stepNS = min(r.resolution.stepNS, cmp.Or(a.LongestStepNS, math.Inf(1)))

	var err error
	r.span, err = s.span(r.resolution.stepNS)
	return r, err
}

// Peaks returns the largest magnitude that each drive's samples deliver, as an [Accuracy] takes it.
func (s *Simulator) Peaks(samples [][]complex128) ([]float64, error) {
	driving, err := s.driving(samples)
	if err != nil {
		return nil, err
	}
	return peaksOf(driving), nil
}

// Play is [Simulator.Play] on the reduced model.
func (r *Reduced) Play(samples [][]complex128) (*Playback, error) {
	driving, err := r.sim.driving(samples)
	if err != nil {
		return nil, err
	}
	return r.sim.newPlayback(driving, r.resolution)
}

// PlayIdeal is [Reduced.Play] on lines without stages.
func (r *Reduced) PlayIdeal(samples [][]complex128) (*Playback, error) {
	ideal, err := r.sim.withoutStages()
	if err != nil {
		return nil, err
	}
	return (&Reduced{sim: ideal, resolution: r.resolution}).Play(samples)
}

// Waveforms are some of one drive's: each as long as the window, without a mixer's offset.
type Waveforms struct {
	Drive   int
	Samples [][]complex128
	// TimesI says that these are i times the previous Waveforms, which saves sending them down
	// lines that treat I and Q alike.
	TimesI bool
}

// A Superposition is some waveforms as they arrive, ready to be played in any weighted sum. Its
// weights follow the order of the waveforms. It is safe for concurrent use.
type Superposition struct {
	sim        *Simulator
	resolution resolution
	span       span
	drives     []int          // by weight
	signals    [][]complex128 // by weight
	// slopes is the signals at the steps' boundaries, as the propagator's Jacobian takes them.
	slopes []float64
}

// Superpose sends each waveform through the DAC's hold and the lines. It fails when ctx ends.
func (r *Reduced) Superpose(ctx context.Context, sets []Waveforms) (*Superposition, error) {
	s := r.sim
	sum := &Superposition{sim: s, resolution: r.resolution}
	paths := make([]*signalPath, len(s.channels))

	for _, set := range sets {
		if err := s.checkWaveforms(set, len(sum.signals)); err != nil {
			return nil, err
		}
		if paths[set.Drive] == nil {
			paths[set.Drive] = s.newSignalPath(set.Drive, r.span)
		}

		for _, wave := range set.Samples {
			if err := ctx.Err(); err != nil {
				return nil, err
			}

			var signal []complex128
			if set.TimesI && !s.hasMixer() {
				inPhase := sum.signals[len(sum.signals)-len(set.Samples)]
				signal = cmplxs.ScaleTo(make([]complex128, len(inPhase)), 1i, inPhase)
			} else {
				signal = paths[set.Drive].signal(wave)
			}
			sum.signals = append(sum.signals, signal)
			sum.drives = append(sum.drives, set.Drive)
		}
	}
	if len(sum.signals) == 0 {
		return nil, errors.New("a superposition needs at least one waveform")
	}

	sum.span = s.trim(r.span, sum.signals, r.tolerance)
	sum.gatherSlopes()
	return sum, nil
}

func (s *Simulator) checkWaveforms(set Waveforms, earlier int) error {
	if set.Drive < 0 || set.Drive >= len(s.channels) || (set.TimesI && earlier < len(set.Samples)) {
		return errors.New("waveforms name a drive or earlier waveforms that do not exist")
	}
	for _, wave := range set.Samples {
		if len(wave) != s.channels[set.Drive].Samples {
			return errors.New("a waveform must be as long as its drive's window")
		}
	}
	return nil
}

// paddedWeights is the number of weights as the kernels' products take it.
func paddedWeights(weights int) int { return kernel.RoundUp(weights, kernel.ProductRows) }

func (s *Superposition) gatherSlopes() {
	terms, stride := len(s.sim.terms), paddedWeights(len(s.signals))
	rows := (s.span.steps + 1) * terms

	s.slopes = make([]float64, 2*rows*stride)
	for w, signal := range s.signals {
		for row := range rows {
			// Every other node is a step's boundary.
			v := signal[2*row-row%terms]
			s.slopes[2*row*stride+w] = real(v)
			s.slopes[(2*row+1)*stride+w] = imag(v)
		}
	}
}

// StepNS is the time step.
func (s *Superposition) StepNS() float64 { return s.span.stepNS }

// Work is about the number of multiplications in one evolution with its Jacobian.
func (s *Superposition) Work() float64 {
	// Evolving the whole unitary costs about as much as eight more columns.
	const unitaryColumns = 8

	states := float64(len(s.resolution.states))
	steps := float64(s.span.steps * len(s.sim.terms))
	return steps * states * states * float64(s.sim.target.columns+unitaryColumns)
}

// Bytes estimates the memory of a superposition of some number of waveforms, and that of each of
// its evolvers, with or without [Evolver.Linearize].
func (r *Reduced) Bytes(weights int, linearized bool) (superposition, evolver float64) {
	const realBytes, complexBytes = 8, 16

	w := float64(paddedWeights(weights))
	values := float64(r.span.nodes().Points * len(r.sim.terms))
	slopes := w * values * realBytes
	superposition = w*values*complexBytes + slopes

	// The coefficients, their slopes and cotangents, and the propagator's two copies of them.
	evolver = values * (4*complexBytes + realBytes)

	states, columns := len(r.resolution.states), r.sim.target.columns
	evolver += propagator.WorkspaceBytes(states, columns, len(r.sim.terms), r.span.steps, linearized)
	if linearized {
		block := float64(propagator.NewLayout(states, columns).Size()) * realBytes
		// The propagator sums the Jacobian in a copy of its own.
		evolver += slopes + 2*w*block + w*w*realBytes
	}
	return superposition, evolver
}
