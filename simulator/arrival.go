package simulator

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/internal/iq"
)

const (
	// The line's response is itself good to this share of its peak.
	responseFloor = 1e-7
	// A line that answers a sample for longer is quicker step by step.
	mostTaps = 128
)

// An arrival describes what one drive line delivers during each sample by a few numbers within ±1,
// its coordinates. The lab-frame signal is the sum of each one times its shape. A plain line has
// two, and a smooth stage adds some that are ever smaller.
type arrival struct {
	// over is one sample, from time 0.
	over   span
	shapes [][]complex128 // [coordinate][node]
	// The samples from first on, count of them, cover all that arrives.
	first, count int

	// values are the samples, after the line's slow stages.
	values []complex128
	// Sample k depends on the values from k + lag on, each times the oscillator at k.
	lag             int
	cyclesPerSample float64
	// projection takes the real and imaginary parts of those to the coordinates.
	projection *mat.Dense
	nearby     []complex128
}

// newArrival returns nil if the line's response is too long, or the samples are all zero.
func (p *LongPlayback) newArrival() *arrival {
	c := p.sim.channels[0]
	holdNS := 1 / c.SampleRateGSPS
	steps := math.Ceil(holdNS / p.resolution.stepNS)
	a := &arrival{
		over:            span{0, holdNS / steps, int(steps)},
		count:           len(p.samples[0]),
		values:          p.samples[0],
		cyclesPerSample: c.LOGHz * holdNS,
	}

	taps := [][]complex128{oscillation(c.LOGHz, a.over.nodes())}
	if p.sim.Filtered() {
		taps, a.lag = p.tapsOf(a.over)
		a.first = int(math.Floor(p.whole.startNS / holdNS))
		end := int(math.Ceil(p.whole.timeNS(p.whole.steps) / holdNS))
		a.count = end - a.first

		a.values = make([]complex128, max(end+a.lag+len(taps), len(p.samples[0])))
		copy(a.values, p.samples[0])
		c.Response.Settle(a.values)
	}
	if len(taps) == 0 || len(taps) > mostTaps || !a.findShapes(taps) {
		return nil
	}
	return a
}

// tapsOf returns what a settled value of 1 delivers during a sample whose oscillator starts at
// phase 0. The first tap is that of the value lag samples later, and each next is one later still.
func (p *LongPlayback) tapsOf(sample span) (taps [][]complex128, lag int) {
	c := p.sim.channels[0]
	before := int(math.Ceil(p.laterNS * c.SampleRateGSPS))
	after := int(math.Ceil(p.earlierNS * c.SampleRateGSPS))
	c.Samples = 2*before + after + 1

	var err error
	c.Response, err = p.sim.respond(c, p.sim.setup.Device.Lines[c.Line])
	if err != nil {
		return nil, 0
	}
	local := *p.sim
	local.channels = slices.Clone(local.channels)
	local.channels[0] = c

	impulse := make([]complex128, c.Samples)
	impulse[before] = 1
	c.Response.Unsettle(impulse)
	all := span{0, sample.stepNS, sample.steps * (before + after + 1)}
	signal := local.newSignalPath(0, all).signal(impulse)

	for k := before + after; k >= 0; k-- {
		tap := slices.Clone(signal[2*sample.steps*k:][:sample.nodes().Points])
		cmplxs.Scale(iq.Turn(-c.LOGHz*float64(k)/c.SampleRateGSPS), tap)
		taps = append(taps, tap)
	}

	floor := responseFloor * cmplx.Abs(cmplxs.MaxAbs(signal))
	counts := func(tap []complex128) bool { return cmplx.Abs(cmplxs.MaxAbs(tap)) > floor }
	first := slices.IndexFunc(taps, counts)
	if first < 0 {
		return nil, 0
	}
	for !counts(taps[len(taps)-1]) {
		taps = taps[:len(taps)-1]
	}
	return taps[first:], first - after
}

// findShapes takes the few directions that the taps span, turns them to the principal axes of this
// waveform, and scales each to its peak. It reports whether there are any.
func (a *arrival) findShapes(taps [][]complex128) bool {
	a.nearby = make([]complex128, len(taps))
	response := mat.NewDense(2*len(taps[0]), 2*len(taps), nil)
	for i, tap := range taps {
		response.SetCol(2*i, interleaved(tap))
		response.SetCol(2*i+1, interleaved(cmplxs.ScaleTo(slices.Clone(tap), 1i, tap)))
	}

	var svd mat.SVD
	if !svd.Factorize(response, mat.SVDThin) {
		return false
	}
	var left mat.Dense
	svd.UTo(&left)
	rank := svd.Rank(responseFloor)
	basis := left.Slice(0, 2*len(taps[0]), 0, rank)
	a.projection = &mat.Dense{}
	a.projection.Mul(basis.T(), response)

	axes := a.principalAxes(rank)
	if axes == nil {
		return false
	}
	var shapes, projection mat.Dense
	shapes.Mul(axes.T(), basis.T())
	projection.Mul(axes.T(), a.projection)
	a.projection = &projection

	peaks, coordinates := make([]float64, rank), make([]float64, rank)
	for k := range a.count {
		a.at(coordinates, a.first+k)
		for i, v := range coordinates {
			peaks[i] = max(peaks[i], math.Abs(v))
		}
	}
	for i, peak := range peaks {
		if peak > 0 {
			floats.Scale(1/peak, a.projection.RawRowView(i))
		}
		shape := make([]complex128, len(taps[0]))
		floats.ScaleTo(interleaved(shape), peak, shapes.RawRowView(i))
		a.shapes = append(a.shapes, shape)
	}
	return floats.Max(peaks) > 0
}

// principalAxes returns a rotation of the coordinates, as columns, with the widest spread first.
// Any rotation is exact, and a good one only shortens the series, so some samples stand for all.
func (a *arrival) principalAxes(rank int) *mat.Dense {
	const stride = 17 // shares no factor with the usual lengths of a gate
	moments, coordinates := mat.NewSymDense(rank, nil), mat.NewVecDense(rank, nil)
	for k := 0; k < a.count; k += stride {
		a.at(coordinates.RawVector().Data, a.first+k)
		moments.SymRankOne(moments, 1, coordinates)
	}

	var svd mat.SVD
	if !svd.Factorize(moments, mat.SVDFull) {
		return nil
	}
	var axes mat.Dense
	svd.UTo(&axes)
	return &axes
}

// at fills dst with the first coordinates of a sample.
func (a *arrival) at(dst []float64, sample int) {
	oscillator := iq.Turn(a.cyclesPerSample * float64(sample))
	for i := range a.nearby {
		a.nearby[i] = 0
		k := sample + a.lag + i
		if k >= 0 && k < len(a.values) {
			a.nearby[i] = a.values[k] * oscillator
		}
	}
	for i := range dst {
		dst[i] = floats.Dot(a.projection.RawRowView(i), interleaved(a.nearby))
	}
}

// signal returns what arrives during a sample with some coordinates.
func (a *arrival) signal(coordinates []float64) []complex128 {
	signal := make([]complex128, a.over.nodes().Points)
	for i, v := range coordinates {
		floats.AddScaled(interleaved(signal), v, interleaved(a.shapes[i]))
	}
	return signal
}
