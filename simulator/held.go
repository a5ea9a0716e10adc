package simulator

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/internal/iq"
	"example.com/retune/internal/kernel"
)

// On one drive line, what a sample does to the chip in the lab frame depends on the few coordinates
// of its arrival. That is the Dyson series in those, which ends after a few orders, since one
// sample turns a state by little. So a long waveform needs one product a sample, where the circuit
// would need some twenty steps.

const (
	// A larger model is quicker step by step, where its matrices are sparse.
	mostHeldStates = 16
	// Fitting the series costs about as much as stepping through this many samples: on a plain
	// line, and on one with stages.
	leastHeldSamples, leastFilteredSamples = 4000, 16000
	// The series may be off by the first in one sample, and by the second if all those add up.
	sampleTolerance, waveformTolerance = 1e-9, 1e-3
	// A longer series is no quicker than the steps.
	mostMonomials = 500
)

// A sampleSeries is the evolution over one sample as a polynomial in its coordinates.
type sampleSeries struct {
	arrival   *arrival
	monomials []monomial
	// idle is the constant term, which is exact, since it adds up over every wait. It and each row
	// of terms is a matrix, row by row, as real and imaginary parts.
	idle  []float64
	terms *mat.Dense
}

// A monomial is a coordinate times an earlier monomial, or times 1 if that is -1.
type monomial struct{ earlier, coordinate int }

// monomialsAbove returns those whose term in exp(Σ size·coordinate) can exceed a floor. It stops
// once they are too many.
func monomialsAbove(floor float64, sizes []float64) (all []monomial) {
	var extend func(earlier, last, power int, size float64)
	extend = func(earlier, last, power int, size float64) {
		for i := last; i < len(sizes) && len(all) <= mostMonomials; i++ {
			next := 1
			if i == last {
				next = power + 1
			}
			term := size * sizes[i] / float64(next)
			if term > floor {
				all = append(all, monomial{earlier, i})
				extend(len(all)-1, i, next, term)
			}
		}
	}
	extend(-1, 0, 0, 1)
	return all
}

// evaluate fills dst with the value of each monomial.
func evaluate(dst []float64, monomials []monomial, coordinates []float64) {
	for i, m := range monomials {
		dst[i] = coordinates[m.coordinate]
		if m.earlier >= 0 {
			dst[i] *= dst[m.earlier]
		}
	}
}

// gainsFromSeries reports whether the playback has a series, and is likely to be quicker with it.
func (p *LongPlayback) gainsFromSeries() bool {
	s := p.sim
	oneDrive := len(s.terms) == 1 && len(s.channels) == 1 && !s.channels[0].Flux
	if !oneDrive || len(p.resolution.states) > mostHeldStates {
		return false
	}
	if !s.Filtered() {
		return len(p.samples[0]) >= leastHeldSamples
	}
	// The Kerr model takes few steps. A mixer's image does not turn with the oscillator.
	return s.model.Circuit && !s.hasMixer() && len(p.samples[0]) >= leastFilteredSamples
}

// fitSeries returns the series of the playback's samples, or nil if they have none or gain nothing
// from it.
func (p *LongPlayback) fitSeries() *sampleSeries {
	if !p.gainsFromSeries() {
		return nil
	}

	// So few steps are taken that they can keep all that adds up over the whole window.
	whole, fine := *p.sim, *p
	whole.windowNS = p.windowNS
	fine.resolution = whole.full(p.samples)
	a := fine.newArrival()
	if a == nil {
		return nil
	}

	trials := &seriesTrials{playback: &fine, arrival: a, rng: rand.New(rand.NewPCG(1, 1))}
	trials.idle = fine.overOneSample(a, nil)
	sizes := trials.sizes()
	tolerance := min(sampleTolerance, waveformTolerance/float64(a.count))

	// The sizes only guess which terms count, so the floor falls until the fit is good.
	const fall, attempts = 5, 6
	floor := tolerance
	for range attempts {
		monomials := monomialsAbove(floor, sizes)
		if len(monomials) == 0 || len(monomials) > mostMonomials {
			return nil
		}
		terms := trials.fit(monomials, tolerance)
		if terms != nil {
			return &sampleSeries{arrival: a, monomials: monomials, idle: trials.idle, terms: terms}
		}
		floor /= fall
	}
	return nil
}

// seriesTrials are samples with random coordinates, each integrated step by step.
type seriesTrials struct {
	playback *LongPlayback
	arrival  *arrival
	rng      *rand.Rand
	idle     []float64

	coordinates [][]float64
	// changes holds each one's evolution less idle.
	changes []float64
}

// sizes returns by how much each coordinate alone can change the evolution.
func (t *seriesTrials) sizes() []float64 {
	sizes := make([]float64, len(t.arrival.shapes))
	for i := range sizes {
		coordinates := make([]float64, len(sizes))
		coordinates[i] = 1
		evolution := t.playback.overOneSample(t.arrival, coordinates)
		sizes[i] = floats.Distance(evolution, t.idle, math.Inf(1))
	}
	return sizes
}

// fit returns the terms of some monomials, or nil if they miss a trial by more than a tolerance.
func (t *seriesTrials) fit(monomials []monomial, tolerance float64) *mat.Dense {
	// With this many trials for each unknown, a fit that meets them all holds between them too.
	const trialsPerTerm = 4
	for len(t.coordinates) < trialsPerTerm*len(monomials) {
		t.add()
	}

	design := mat.NewDense(len(t.coordinates), len(monomials), nil)
	for i, coordinates := range t.coordinates {
		evaluate(design.RawRowView(i), monomials, coordinates)
	}
	want := mat.NewDense(len(t.coordinates), len(t.idle), t.changes)

	var terms, got mat.Dense
	if terms.Solve(design, want) != nil {
		return nil
	}
	got.Mul(design, &terms)
	if !mat.EqualApprox(&got, want, tolerance) {
		return nil
	}
	return &terms
}

// add draws coordinates with Chebyshev's density, which spreads a fit's error evenly.
func (t *seriesTrials) add() {
	coordinates := make([]float64, len(t.arrival.shapes))
	for i := range coordinates {
		coordinates[i] = math.Cos(math.Pi * t.rng.Float64())
	}
	change := t.playback.overOneSample(t.arrival, coordinates)
	floats.Sub(change, t.idle)

	t.coordinates = append(t.coordinates, coordinates)
	t.changes = append(t.changes, change...)
}

// overOneSample returns the evolution in the lab frame, row by row, as real and imaginary parts.
func (p *LongPlayback) overOneSample(a *arrival, coordinates []float64) []float64 {
	holdNS := 1 / p.sim.channels[0].SampleRateGSPS
	states := p.basis(len(p.resolution.states))
	// Only flux or a context can fail it.
	_ = p.advance(context.Background(), states, a.over, a.signal(coordinates))

	var evolution []complex128
	for row, state := range p.resolution.states {
		for _, v := range states[row] {
			evolution = append(evolution, v*iq.Turn(-p.sim.model.EnergiesGHz[state]*holdNS))
		}
	}
	return interleaved(evolution)
}

// evolveBySamples takes some states, indexed [row][column], over the whole waveform.
func (p *LongPlayback) evolveBySamples(ctx context.Context, states [][]complex128) error {
	a := p.series.arrival
	batch := p.series.newBatch()
	column := make([]complex128, len(states))

	p.turnFreely(states, a.first)
	for done := 0; done < a.count; done += batchSamples {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		batch.fill(a.first + done)
		for k := range min(batchSamples, a.count-done) {
			multiply(states, batch.evolution(k), column)
		}
	}
	p.turnFreely(states, -(a.first + a.count))
	normalize(states)
	return nil
}

// multiply applies a matrix, given row by row, to states. It overwrites column.
func multiply(states [][]complex128, matrix, column []complex128) {
	size := len(states)
	for j := range states[0] {
		for i := range column {
			column[i] = states[i][j]
		}
		for i := range column {
			var sum complex128
			for m, element := range matrix[i*size:][:size] {
				sum += element * column[m]
			}
			states[i][j] = sum
		}
	}
}

// The evolutions of this many samples stay in a core's first cache.
const batchSamples = 4 * kernel.ProductRows

// A seriesBatch sums the series for some samples at once, as one matrix product.
type seriesBatch struct {
	series      *sampleSeries
	coordinates []float64
	// product takes each sample's monomials, and a last 1, to its evolution.
	product    kernel.Product
	evolutions []complex128
}

func (s *sampleSeries) newBatch() *seriesBatch {
	var used int
	for _, m := range s.monomials {
		used = max(used, m.coordinate+1)
	}

	inner, width := len(s.monomials)+1, kernel.RoundUp(len(s.idle), kernel.Wide)
	terms := make([]float64, inner*width)
	for i := range s.monomials {
		copy(terms[i*width:], s.terms.RawRowView(i))
	}
	copy(terms[len(s.monomials)*width:], s.idle)

	evolutions := make([]complex128, batchSamples*width/2)
	product := kernel.Product{
		Rows: batchSamples, Cols: width, Inner: inner,
		A: make([]float64, batchSamples*inner), ARow: inner, AInner: 1,
		B: terms, BInner: width,
		C: interleaved(evolutions), CRow: width,
	}
	return &seriesBatch{
		series:      s,
		coordinates: make([]float64, used),
		product:     product,
		evolutions:  evolutions,
	}
}

// fill finds the evolutions of the samples from first on.
func (b *seriesBatch) fill(first int) {
	for k := range batchSamples {
		weights := b.product.A[k*b.product.ARow:][:b.product.Inner]
		b.series.arrival.at(b.coordinates, first+k)
		evaluate(weights, b.series.monomials, b.coordinates)
		weights[len(weights)-1] = 1
	}
	kernel.Best().Multiply(b.product)
}

// evolution returns that of one of the batch's samples, row by row.
func (b *seriesBatch) evolution(k int) []complex128 { return b.evolutions[k*b.product.CRow/2:] }

// turnFreely evolves states without a drive for some samples, which takes them from the interaction
// picture to the lab frame at that sample. A negative count takes them back.
func (p *LongPlayback) turnFreely(states [][]complex128, samples int) {
	ns := float64(samples) / p.sim.channels[0].SampleRateGSPS
	for row, state := range p.resolution.states {
		for j := range states[row] {
			states[row][j] *= iq.Turn(-p.sim.model.EnergiesGHz[state] * ns)
		}
	}
}
