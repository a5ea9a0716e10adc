package main

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
)

// The knobs of a standard pulse, each scaled so that 1 is a large change and 0 is the textbook's
// value. The last four are FAST's.
const (
	amplitude = iota
	dragCoefficient
	detuning
	axis // with the virtual Z after the pulse, this is a virtual Z before it
	bandCentre
	bandWidth
	bandWeight
	cutoff
	knobCount
)

// A shape is a standard X90 on one transmon.
type shape struct {
	durationNS float64
	// anharmonicityGHz is negative.
	anharmonicityGHz float64
	fast             bool
}

// envelope returns I + iQ in GHz against time. I is Σ cₙ·(1 − cos 2πnt/T), and Q is
// proportional to its slope.
func (s shape) envelope(knobs []float64) func(ns float64) complex128 {
	terms := []float64{1}
	if s.fast {
		terms = s.fastTerms(knobs)
	}

	// The Rabi rate is 2ε, so a quarter of a turn takes an area of 1/8.
	meanGHz := (1 + knobs[amplitude]) / (8 * s.durationNS)
	dragNS := (1 + knobs[dragCoefficient]) / (2 * math.Pi * s.anharmonicityGHz)

	return func(ns float64) complex128 {
		if ns > s.durationNS {
			return 0
		}

		var height, slope float64
		for i, c := range terms {
			rate := 2 * math.Pi * float64(i+1) / s.durationNS
			height += c * (1 - math.Cos(rate*ns))
			slope += c * rate * math.Sin(rate*ns)
		}
		phase := knobs[axis] + 2*math.Pi*knobs[detuning]*(ns/s.durationNS-0.5)
		return complex(height, dragNS*slope) * cmplx.Rect(meanGHz, phase)
	}
}

// Where FAST's search begins: a narrow band on the 1–2 transition, and a wide one far above it.
const (
	fastCosines       = 4
	firstBandWidthGHz = 0.02
	firstBandWeight   = 5
	firstCutoffGHz    = 0.45
	cutoffBandGHz     = 0.55
	// The spectrum has up to 20 lobes in a band, and this many Gauss points resolve them.
	bandPoints = 64
)

// fastTerms returns the cₙ, with a sum of 1, that leave the least weighted energy of I in two
// bands (Hyyppä et al., arXiv 2402.17757). With A the matrix of that energy, c is along A⁻¹·1.
func (s shape) fastTerms(knobs []float64) []float64 {
	centreGHz := -s.anharmonicityGHz * math.Exp(knobs[bandCentre])
	widthGHz := firstBandWidthGHz * math.Exp(knobs[bandWidth])
	cutoffGHz := firstCutoffGHz * math.Exp(knobs[cutoff])
	weight := firstBandWeight * math.Exp(4*knobs[bandWeight])

	energy := mat.NewSymDense(fastCosines, nil)
	s.addBand(energy, centreGHz-widthGHz/2, centreGHz+widthGHz/2, weight)
	s.addBand(energy, cutoffGHz, cutoffGHz+cutoffBandGHz, 1)

	ones := mat.NewVecDense(fastCosines, nil)
	for i := range fastCosines {
		ones.SetVec(i, 1)
	}
	var terms mat.VecDense
	if err := terms.SolveVec(energy, ones); err != nil {
		return []float64{1} // bands that fix no shape leave the plain cosine
	}
	terms.ScaleVec(1/mat.Sum(&terms), &terms)
	return terms.RawVector().Data
}

var gaussPoints, gaussWeights = func() (points, weights []float64) {
	points = make([]float64, bandPoints)
	weights = make([]float64, bandPoints)
	quad.Legendre{}.FixedLocations(points, weights, 0, 1)
	return points, weights
}()

func (s shape) addBand(energy *mat.SymDense, fromGHz, toGHz, weight float64) {
	spectra := mat.NewVecDense(fastCosines, nil)
	for k, point := range gaussPoints {
		cycles := (fromGHz + point*(toGHz-fromGHz)) * s.durationNS
		for i := range fastCosines {
			spectra.SetVec(i, cosineSpectrum(i+1, cycles))
		}
		energy.SymRankOne(energy, weight*gaussWeights[k]*(toGHz-fromGHz), spectra)
	}
}

// cosineSpectrum is the Fourier transform of 1 − cos 2πnx on [0, 1], about the middle, where it is
// real.
func cosineSpectrum(n int, cycles float64) float64 {
	sidebands := (sinc(cycles-float64(n)) + sinc(cycles+float64(n))) / 2
	if n%2 == 0 {
		return sinc(cycles) - sidebands
	}
	return sinc(cycles) + sidebands
}

func sinc(x float64) float64 {
	if x == 0 {
		return 1
	}
	return math.Sin(math.Pi*x) / (math.Pi * x)
}
