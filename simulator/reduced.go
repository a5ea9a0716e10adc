package simulator

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"sync"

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
	// ExactGradient asks for a model on which [Evolver.Gradient] is exact, as a line search needs it.
	// Otherwise that of flux on the circuit is only as good as the Jacobian, and far quicker.
	ExactGradient bool
}

// A Reduced simulator keeps only the states, the matrix elements and the time steps that an
// accuracy needs. It is quick, and its figures are only estimates. It is safe for concurrent use.
type Reduced struct {
	sim        *Simulator
	tolerance  float64
	resolution resolution
	span       span
	around     []*Reduced // of the clusters
	// quickest returns the model that is used. It is made only then, since most clusters never are.
	quickest func() *Reduced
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
	if err != nil {
		return nil, err
	}

	for _, cluster := range s.around {
		reduced, err := cluster.Reduce(a)
		if err != nil {
			return nil, err
		}
		r.around = append(r.around, reduced)
	}

	a.Peaks = slices.Clone(a.Peaks)
	r.quickest = sync.OnceValue(func() *Reduced { return r.inClosedForm(a) })
	return r, nil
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
	p, err := r.sim.newPlayback(driving, r.quickest().resolution)
	if err != nil {
		return nil, err
	}

	for _, cluster := range r.around {
		played, err := cluster.Play(samples)
		if err != nil {
			return nil, err
		}
		p.around = append(p.around, played)
	}
	return p, nil
}

// PlayIdeal is [Reduced.Play] on lines without stages.
func (r *Reduced) PlayIdeal(samples [][]complex128) (*Playback, error) {
	ideal, err := r.withoutStages()
	if err != nil {
		return nil, err
	}
	return ideal.Play(samples)
}

func (r *Reduced) withoutStages() (*Reduced, error) {
	sim, err := r.sim.withoutStages()
	if err != nil {
		return nil, err
	}

	ideal := &Reduced{sim: sim, resolution: r.quickest().resolution}
	ideal.quickest = func() *Reduced { return ideal }
	for _, cluster := range r.around {
		cluster, err = cluster.withoutStages()
		if err != nil {
			return nil, err
		}
		ideal.around = append(ideal.around, cluster)
	}
	return ideal, nil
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

	for _, cluster := range r.around {
		moreShared, more := cluster.Bytes(weights, linearized)
		superposition += moreShared
		evolver += more
	}
	return superposition, evolver
}
