package simulator

import (
	"context"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/internal/iq"
)

// On one drive line without stages, what a held sample does to the chip in the lab frame depends on
// one number: z, the sample times the oscillator at its start. That is the Dyson series in z and
// z*, which ends after a few orders, since one sample turns a state by little. So a long waveform
// needs one product a sample, where the circuit would need some twenty steps.

const (
	// A larger model is quicker step by step, where its matrices are sparse.
	mostHeldStates = 16
	// Fitting the series costs about as much as stepping through this many samples.
	leastHeldSamples = 4000
	// Over the longest waveform, this error in each sample adds up to a milliradian.
	heldTolerance = 5e-11
	// Samples that turn a state by more than about a radian need more orders than these.
	leastHeldOrder, mostHeldOrder = 4, 10
)

// A sampleSeries is the evolution over one sample as a polynomial in z/radius = x + iy.
type sampleSeries struct {
	radius float64
	order  int
	// terms holds the matrix of each monomial, row by row, as real and imaginary parts.
	terms *mat.Dense
}

// monomials fills dst with xᵃ·yᵇ for a + b up to an order.
func monomials(dst []float64, z complex128, order int) []float64 {
	dst = dst[:0]
	for a, xa := 0, 1.0; a <= order; a, xa = a+1, xa*real(z) {
		for b, product := 0, xa; a+b <= order; b, product = b+1, product*imag(z) {
			dst = append(dst, product)
		}
	}
	return dst
}

// fitSeries returns the series of the playback's samples, or nil if they have none or gain nothing
// from it.
func (p *LongPlayback) fitSeries() *sampleSeries {
	s := p.sim
	plain := len(s.terms) == 1 && !s.Filtered() && !s.channels[0].Flux
	if !plain || len(p.resolution.states) > mostHeldStates || len(p.samples[0]) < leastHeldSamples {
		return nil
	}

	// So few steps are taken that they can keep all that adds up over the whole window.
	whole, fine := *s, *p
	whole.windowNS = p.windowNS
	fine.resolution = whole.full(p.samples)

	radius := peaksOf(p.samples)[0]
	for order := leastHeldOrder; order <= mostHeldOrder && radius > 0; order++ {
		// The points lie on rings whose radii are Chebyshev's.
		rings, angles := order+1, 2*order+3
		var inputs, outputs []float64
		for i := range rings * angles {
			size := math.Cos(math.Pi / 2 * float64(i/angles) / float64(rings))
			z := cmplx.Rect(size, 2*math.Pi*float64(i)/float64(angles))
			inputs = append(inputs, monomials(nil, z, order)...)
			outputs = append(outputs, interleaved(fine.overOneSample(z*complex(radius, 0)))...)
		}

		points := rings * angles
		design := mat.NewDense(points, len(inputs)/points, inputs)
		want := mat.NewDense(points, len(outputs)/points, outputs)
		var terms, got mat.Dense
		if terms.Solve(design, want) != nil {
			return nil
		}
		if got.Mul(design, &terms); mat.EqualApprox(&got, want, heldTolerance) {
			return &sampleSeries{radius, order, &terms}
		}
	}
	return nil
}

// overOneSample returns the evolution in the lab frame, row by row.
func (p *LongPlayback) overOneSample(z complex128) (evolution []complex128) {
	c := p.sim.channels[0]
	holdNS := 1 / c.SampleRateGSPS
	steps := math.Ceil(holdNS / p.resolution.stepNS)
	over := span{0, holdNS / steps, int(steps)}

	signal := oscillation(c.LOGHz, over.nodes())
	for k := range signal {
		signal[k] *= z
	}
	states := p.basis(len(p.resolution.states))
	_ = p.advance(context.Background(), states, over, signal) // only flux or a context can fail it

	for row, state := range p.resolution.states {
		for _, v := range states[row] {
			evolution = append(evolution, v*iq.Turn(-p.sim.model.EnergiesGHz[state]*holdNS))
		}
	}
	return evolution
}

// evolveBySamples takes some states, indexed [row][column], over the whole waveform.
func (p *LongPlayback) evolveBySamples(ctx context.Context, states [][]complex128) error {
	const samplesPerLook = 1 << 12
	c, series, size := p.sim.channels[0], p.series, len(states)
	evolution, column := make([]complex128, size*size), make([]complex128, size)

	var weights []float64
	for k, v := range p.samples[0] {
		if k%samplesPerLook == 0 && ctx.Err() != nil {
			return ctx.Err()
		}

		z := v * iq.Turn(c.LOGHz*float64(k)/c.SampleRateGSPS) * complex(1/series.radius, 0)
		weights = monomials(weights, z, series.order)
		clear(evolution)
		for i, weight := range weights {
			floats.AddScaled(interleaved(evolution), weight, series.terms.RawRowView(i))
		}

		for j := range states[0] {
			for i := range column {
				column[i] = states[i][j]
			}
			for i := range column {
				var sum complex128
				for m, element := range evolution[i*size:][:size] {
					sum += element * column[m]
				}
				states[i][j] = sum
			}
		}
	}

	endNS := float64(len(p.samples[0])) / c.SampleRateGSPS
	for row, state := range p.resolution.states {
		for j := range states[row] {
			states[row][j] *= iq.Turn(p.sim.model.EnergiesGHz[state] * endNS)
		}
	}
	normalize(states)
	return nil
}
