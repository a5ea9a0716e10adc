package main

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/simulator"
)

// A tuner finds the knobs with which a standard pulse is best on the circuit. It searches as retune
// does: on a reduced model, which plays on the full one then correct.
type tuner struct {
	shape
	sim     *simulator.Simulator
	channel simulator.Channel
	// bySample has a weight for each sample's I, and then for each one's Q.
	bySample *simulator.Superposition
}

const (
	reducedTolerance = 1e-5
	corrections      = 3
	// Starts differ from the textbook's pulse by about this much in each knob.
	startSpread   = 0.3
	maxIterations = 200
)

func newTuner(s shape, sim *simulator.Simulator) tuner {
	channel := sim.Channels()[0]
	inPhase := simulator.Waveforms{}
	quadrature := simulator.Waveforms{TimesI: true}
	for k := range channel.Samples {
		impulse := func(v complex128) []complex128 {
			wave := make([]complex128, channel.Samples)
			wave[k] = v
			return wave
		}
		inPhase.Samples = append(inPhase.Samples, impulse(1))
		quadrature.Samples = append(quadrature.Samples, impulse(1i))
	}

	reduced := must(sim.Reduce(simulator.Accuracy{Peaks: []float64{1}, Tolerance: reducedTolerance}))
	sets := []simulator.Waveforms{inPhase, quadrature}
	return tuner{
		shape:    s,
		sim:      sim,
		channel:  channel,
		bySample: must(reduced.Superpose(context.Background(), sets)),
	}
}

// samples returns the window in units of full scale, with the free knobs at some values.
func (t tuner) samples(free []int, values []float64) []complex128 {
	knobs := make([]float64, knobCount)
	for i, knob := range free {
		knobs[knob] = values[i]
	}
	envelope := t.envelope(knobs)

	wave := make([]complex128, t.channel.Samples)
	for k := range wave {
		middleNS := (float64(k) + 0.5) / t.channel.SampleRateGSPS
		wave[k] = envelope(middleNS) * complex(1e3/t.channel.FullScale, 0)
	}
	return wave
}

func weightsOf(wave []complex128) []float64 {
	weights := make([]float64, 2*len(wave))
	for k, v := range wave {
		weights[k], weights[len(wave)+k] = real(v), imag(v)
	}
	return weights
}

// tune returns the best samples from some starts, of which the first is the textbook's pulse, and
// their infidelity on the full model.
func (t tuner) tune(free []int, starts int) (best []complex128, lowest float64) {
	ctx := context.Background()
	random := rand.New(rand.NewPCG(1, 1))
	lowest = 1

	for start := 0; start < starts && lowest > floorInfidelity; start++ {
		values := make([]float64, len(free))
		for i, knob := range free {
			if start > 0 && knob != amplitude {
				values[i] = startSpread * random.NormFloat64()
			}
		}

		model := t.bySample
		for range corrections {
			values = t.descend(model.NewEvolver(simulator.Perturbation{}), free, values)
			wave := t.samples(free, values)
			if !fitsDAC(weightsOf(wave)) {
				break
			}

			truth := must(must(t.sim.Play([][]complex128{wave})).Evolve(ctx, simulator.Perturbation{}))
			if infidelity := truth.Figures(nil).Infidelity; infidelity < lowest {
				best = wave
				lowest = infidelity
			}
			corrected, _, err := t.bySample.Corrected(ctx, weightsOf(wave), truth, simulator.Growth{})
			model = must(corrected, err)
		}
	}
	return best, lowest
}

func fitsDAC(weights []float64) bool { return floats.Norm(weights, math.Inf(1)) <= 1 }

// descend is Levenberg and Marquardt's method on the free knobs.
func (t tuner) descend(evolver *simulator.Evolver, free []int, values []float64) []float64 {
	n := 2 * t.channel.Samples
	weigh := func(values []float64) []float64 { return weightsOf(t.samples(free, values)) }
	curvature := mat.NewDense(n, n, nil)
	gradient := mat.NewVecDense(n, nil)
	byKnob := mat.NewDense(n, len(free), nil)

	damping := 1e-2
	for range maxIterations {
		cost := evolver.Linearize(curvature.RawMatrix().Data, weigh(values))
		evolver.MulJacobianT(gradient.RawVector().Data)
		fd.Jacobian(byKnob, func(dst, x []float64) { copy(dst, weigh(x)) }, values, nil)

		var normal mat.Dense
		var slope mat.VecDense
		normal.Product(byKnob.T(), curvature, byKnob)
		slope.MulVec(byKnob.T(), gradient)

		tried := cost
		for ; damping < 1e3 && !(tried < cost); damping *= 4 {
			next := dampedStep(&normal, &slope, damping, values)
			if weights := weigh(next); fitsDAC(weights) {
				tried = evolver.Infidelity(weights)
			}
			if tried < cost {
				values = next
				damping /= 16
			}
		}

		// Less than a part in ten thousand is no progress.
		if !(tried < 0.9999*cost) || tried < floorInfidelity/2 {
			break
		}
	}
	return values
}

func dampedStep(normal *mat.Dense, slope *mat.VecDense, damping float64, from []float64) []float64 {
	damped := mat.DenseCopyOf(normal)
	for i := range from {
		damped.Set(i, i, damped.At(i, i)+damping)
	}

	next := slices.Clone(from)
	var step mat.VecDense
	if err := step.SolveVec(damped, slope); err == nil {
		floats.Sub(next, step.RawVector().Data)
	}
	return next
}
