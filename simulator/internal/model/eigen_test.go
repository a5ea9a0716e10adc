package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

func TestEigenvectorsAgreeWithLAPACK(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for round := range 60 {
		// Sparse matrices of small whole numbers have many equal eigenvalues.
		n, density := 1+rng.IntN(70), []float64{0, 0.02, 1}[round%3]
		h := mat.NewSymDense(n, nil)
		for i := range n {
			h.SetSym(i, i, float64(rng.IntN(3)))
			for j := range i {
				if rng.Float64() < density {
					h.SetSym(i, j, float64(rng.IntN(5)-2))
				}
			}
		}
		want, _ := eigen(h)
		original := mat.DenseCopyOf(h)

		values, vectors, found := eigenvectors(h)
		if !found || !floats.EqualApprox(slices.Sorted(slices.Values(values)), want, 1e-12) {
			t.Fatalf("round %d: the eigenvalues are %v, want %v", round, values, want)
		}
		var rebuilt, gram mat.Dense
		rebuilt.Product(vectors, mat.NewDiagDense(n, values), vectors.T())
		gram.Mul(vectors.T(), vectors)
		identity := mat.NewDiagDense(n, slices.Repeat([]float64{1}, n))
		if !mat.EqualApprox(&rebuilt, original, 1e-12) || !mat.EqualApprox(&gram, identity, 1e-12) {
			t.Errorf("round %d: the vectors are no orthonormal eigenvectors", round)
		}
	}

	if _, _, found := eigenvectors(mat.NewSymDense(2, []float64{1, math.NaN(), 0, 1})); found {
		t.Error("a matrix that is not finite has eigenvectors")
	}
}
