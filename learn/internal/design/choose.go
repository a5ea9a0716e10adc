package design

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/learn/internal/fit"
	"example.com/retune/simulator/probe"
)

// A Gate is one of the job's, solved under the best estimate.
type Gate struct {
	probe.Gate
	// CarriersGHz holds each waveform's carrier, which is 0 for flux.
	CarriersGHz []float64
	// Errors is from [fit.Posterior.GateErrors].
	Errors *mat.Dense
}

// Possible is the infidelity that all which is unknown is expected to add.
func (g Gate) Possible() float64 { return math.Pow(mat.Norm(g.Errors, 2), 2) }

const (
	// The pool of each generation holds this many candidates for each experiment wanted, and at
	// least smallestPool.
	poolFactor, smallestPool = 2, 120
	// A candidate whose linearization may be off by more than this is not used.
	mostDoubt = 0.07
	// curiosity is the weight of all the other unknowns, next to the gates' error. It finds the
	// stages that the next pulse, which will differ a little, depends on.
	curiosity = 0.15
)

// Choose returns some experiments that, at some shots each, lower the expected error of the gates
// most. They are picked greedily from random recipes, and then from variations of the best.
func (b *Bench) Choose(
	ctx context.Context, known *fit.Posterior, gates []Gate, count, shots int, random *rand.Rand,
) ([]probe.Experiment, error) {
	c := newCook(b, gates, random)
	stake := stakeOf(gates)
	size := max(poolFactor*count, smallestPool)

	var chosen []recipe
	for range 2 {
		pool := slices.Clone(chosen)
		for tries := 0; len(pool) < size && tries < 10*size; tries++ {
			r := c.recipe()
			if len(chosen) > 0 {
				// The earlier a recipe was chosen, the more it is varied.
				r = c.vary(chosen[c.IntN(1+c.IntN(len(chosen)))])
			}
			if b.fits(r.write(b)) {
				pool = append(pool, r)
			}
		}

		prospects, err := known.Assess(ctx, b.writeAll(pool), b.Qubits)
		if err != nil {
			return nil, err
		}

		wanted := count
		if chosen == nil {
			wanted = (count + 1) / 2
		}
		chosen = nil
		for _, i := range greedy(prospects, stake, wanted, float64(shots*count)/float64(wanted)) {
			chosen = append(chosen, pool[i])
		}
	}
	return b.writeAll(chosen), nil
}

func (b *Bench) writeAll(recipes []recipe) []probe.Experiment {
	experiments := make([]probe.Experiment, len(recipes))
	for i, r := range recipes {
		experiments[i] = r.write(b)
	}
	return experiments
}

// stakeOf returns H, for which an error e in the posterior's coordinates costs eᵀ·H·e.
func stakeOf(gates []Gate) *mat.SymDense {
	n, _ := gates[0].Errors.Dims()
	stake := mat.NewSymDense(n, nil)
	for _, g := range gates {
		stake.SymRankK(stake, 1, g.Errors)
	}

	rest := curiosity * mat.Trace(stake) / float64(n)
	for i := range n {
		stake.SetSym(i, i, stake.At(i, i)+rest)
	}
	return stake
}

// greedy returns the experiments that lower Tr(H·Σ) most, one after the other. Σ is the covariance
// of the errors, which starts as the identity. A measurement with the slope j and the variance s
// takes v·vᵀ/(s + j·v) from it, with v = Σ·j.
func greedy(prospects []fit.Prospect, stake *mat.SymDense, count int, shots float64) []int {
	type option struct {
		fit.Prospect
		v, hv []float64
	}
	options := map[int][]option{}
	var open []int
	for own := range chunksOf(prospects) {
		if slices.ContainsFunc(own, func(p fit.Prospect) bool { return p.Doubt > mostDoubt }) {
			continue
		}

		open = append(open, own[0].Experiment)
		for _, p := range own {
			var hv mat.VecDense
			hv.MulVec(stake, mat.NewVecDense(len(p.Slope), p.Slope))
			o := option{p, slices.Clone(p.Slope), hv.RawVector().Data}
			options[p.Experiment] = append(options[p.Experiment], o)
		}
	}
	variance := func(o option) float64 {
		return o.Variance/shots + o.Doubt*o.Doubt/4 + floats.Dot(o.Slope, o.v)
	}

	var chosen []int
	for len(chosen) < count && len(open) > 0 {
		gains := make([]float64, len(open))
		for i, experiment := range open {
			for _, o := range options[experiment] {
				gains[i] += floats.Dot(o.v, o.hv) / variance(o)
			}
		}
		best := floats.MaxIdx(gains)
		experiment := open[best]
		chosen = append(chosen, experiment)

		for _, taken := range options[experiment] {
			v, hv, total := slices.Clone(taken.v), slices.Clone(taken.hv), variance(taken)
			for _, other := range open {
				for _, o := range options[other] {
					share := -floats.Dot(o.Slope, v) / total
					floats.AddScaled(o.v, share, v)
					floats.AddScaled(o.hv, share, hv)
				}
			}
		}
		open = slices.Delete(open, best, best+1)
	}
	return chosen
}

// chunksOf yields the prospects of one experiment at a time.
func chunksOf(prospects []fit.Prospect) func(func([]fit.Prospect) bool) {
	return func(yield func([]fit.Prospect) bool) {
		for len(prospects) > 0 {
			n := 1
			for n < len(prospects) && prospects[n].Experiment == prospects[0].Experiment {
				n++
			}
			if !yield(prospects[:n]) {
				return
			}
			prospects = prospects[n:]
		}
	}
}
