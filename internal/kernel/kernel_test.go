package kernel

import (
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

const guard = 16

// guarded returns random values with more on either side, so that comparing the whole catches an overrun.
func guarded(rng *rand.Rand, n int) (whole, inner []float64) {
	whole = make([]float64, n+2*guard)
	for i := range whole {
		whole[i] = rng.NormFloat64()
	}
	return whole, whole[guard : guard+n]
}

// exercise runs every kernel of a set on inputs drawn from seed, and returns all that they could have touched.
func exercise(set Set, seed uint64) []float64 {
	rng := rand.New(rand.NewPCG(seed, 0))
	rows, groups, lanes := 1+rng.IntN(21), 1+rng.IntN(5), Narrow<<rng.IntN(2)
	matrices := make([][]Element, groups)
	for range rng.IntN(4 * rows * groups) {
		g := rng.IntN(groups)
		matrices[g] = append(matrices[g], Element{rng.IntN(rows), rng.IntN(rows), rng.NormFloat64()})
	}
	phases, coef := make([]complex128, rows), make([]complex128, 3*groups)
	for _, values := range [][]complex128{phases, coef} {
		for i := range values {
			values[i] = cmplx.Rect(0.2+rng.Float64(), 7*rng.Float64())
		}
	}
	sparse := NewSparse(rows, matrices)
	stepper := set.NewStepper(sparse, phases, lanes)
	var all [][]float64
	buffer := func(n int) []float64 {
		whole, inner := guarded(rng, n)
		all = append(all, whole)
		return inner
	}
	size := stepper.TileSize()
	stepper.scratch = buffer(2 * size)
	tape, back := buffer(4*size), buffer(4*size)
	stepper.Step(buffer(size), tape, coef)
	stepper.StepBack(back, back, coef, tape, buffer(stepper.DotsSize()))
	set.Apply(buffer(2*Wide*rows), buffer(2*Wide*rows), sparse, coef)

	p := Product{Rows: ProductRows * (1 + rng.IntN(3)), Cols: Wide * (1 + rng.IntN(3)), Inner: 1 + rng.IntN(9), Add: rng.IntN(2) == 0}
	p.ARow, p.AInner, p.BInner, p.CRow = 1+rng.IntN(5), 1+rng.IntN(5), p.Cols+rng.IntN(3), p.Cols+rng.IntN(3)
	p.A, p.B, p.C = buffer(p.Rows*p.ARow+p.Inner*p.AInner), buffer(p.Inner*p.BInner), buffer(p.Rows*p.CRow)
	set.Multiply(p)

	points := Wide * (1 + rng.IntN(4))
	set.Rotate(buffer(points), buffer(points), rng.NormFloat64(), rng.NormFloat64())
	return slices.Concat(all...)
}

func TestEachKernelAgreesWithPureGo(t *testing.T) {
	sets := Available()
	if len(sets) == 1 {
		t.Skip("this build has no assembly")
	}
	for _, set := range sets[:len(sets)-1] {
		t.Run(set.Name, func(t *testing.T) {
			for seed := range uint64(300) {
				if !floats.EqualApprox(exercise(set, seed), exercise(sets[len(sets)-1], seed), 1e-9) {
					t.Fatalf("seed %d differs", seed)
				}
			}
		})
	}
}

func TestMultiply(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	_, a := guarded(rng, 4*3)
	_, b := guarded(rng, 3*16)
	for _, set := range Available() {
		c := make([]float64, 4*16)
		set.Multiply(Product{Rows: 4, Cols: 16, Inner: 3, A: a, ARow: 3, AInner: 1, B: b, BInner: 16, C: c, CRow: 16})
		want := make([]float64, len(c))
		for i := range want {
			for k := range 3 {
				want[i] += a[i/16*3+k] * b[k*16+i%16]
			}
		}
		if !floats.EqualApprox(c, want, 1e-12) {
			t.Errorf("%s: got %v, want %v", set.Name, c, want)
		}
	}
}
