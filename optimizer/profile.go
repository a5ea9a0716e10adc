package optimizer

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// A profile is a real shape over t/T.
type profile func(x float64) float64

func hann(x float64) float64 { return 1 - math.Cos(2*math.Pi*x) }

// gaussian has σ = T/4, and is lowered to zero ends.
func gaussian(x float64) float64 { return math.Exp(-8*(x-0.5)*(x-0.5)) - math.Exp(-2) }

// flatTop is above half its height of 1 for the given share of the duration, and has raised-cosine
// edges that each take the share edge, or what is left.
func flatTop(share, edge float64) profile {
	edge = min(edge, (1-share)/2)
	return func(x float64) float64 {
		risen := min(max((share/2-math.Abs(x-0.5))/edge+0.5, 0), 1)
		return (1 - math.Cos(math.Pi*risen)) / 2
	}
}

// slepian is the top eigenvector of Slepian's tridiagonal matrix, interpolated and lowered to zero
// ends.
func slepian() profile {
	const points, timeBandwidth = 96, 2.5

	m := mat.NewSymDense(points, nil)
	for i := range points {
		fromMiddle := float64(points-1-2*i) / 2
		m.SetSym(i, i, fromMiddle*fromMiddle*math.Cos(2*math.Pi*timeBandwidth/points))
		if i > 0 {
			m.SetSym(i-1, i, float64(i*(points-i))/2)
		}
	}

	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(m, true)
	eigen.VectorsTo(&vectors)
	window := mat.Col(nil, points-1, &vectors)

	return func(x float64) float64 {
		at := x * (points - 1)
		i := min(max(int(at), 0), points-2)
		value := window[i] + (at-float64(i))*(window[i+1]-window[i])
		return math.Abs(value) - math.Abs(window[0])
	}
}
