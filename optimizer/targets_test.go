package optimizer_test

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/optimizer"
)

func TestEachNamedGateIsItsRotation(t *testing.T) {
	x, y, z := [3]float64{1, 0, 0}, [3]float64{0, 1, 0}, [3]float64{0, 0, 1}
	for name, c := range map[string]struct {
		axis     [3]float64
		angleRad float64
	}{
		"i":  {z, 0},
		"x":  {x, math.Pi},
		"y":  {y, math.Pi},
		"z":  {z, math.Pi},
		"s":  {z, math.Pi / 2},
		"t":  {z, math.Pi / 4},
		"sx": {x, math.Pi / 2},
		"sy": {y, math.Pi / 2},
		"h":  {[3]float64{1, 0, 1}, math.Pi},
	} {
		named := loneQubit(t, name).Target.Unitary
		rotation, err := optimizer.Rotation(c.axis, c.angleRad)
		if err != nil {
			t.Fatal(err)
		}
		trace := cmplxs.Dot(slices.Concat(named...), slices.Concat(rotation.Unitary...))
		if math.Abs(cmplx.Abs(trace)-2) > 1e-12 {
			t.Errorf("%s is %v, and its rotation %v", name, named, rotation.Unitary)
		}
	}
}

func TestTwoQubitTargetsTakeTheFirstQubitAsTheMostSignificant(t *testing.T) {
	cases := []struct {
		names     []string
		from, to  int
		amplitude complex128
	}{
		{[]string{"x", "i"}, 0b00, 0b10, 1},
		{[]string{"cx"}, 0b10, 0b11, 1},
		{[]string{"cx0"}, 0b00, 0b01, 1},
		{[]string{"cz"}, 0b11, 0b11, -1},
		{[]string{"iswap"}, 0b01, 0b10, 1i},
		{[]string{"iswap"}, 0b10, 0b01, 1i},
	}
	for _, c := range cases {
		target, err := optimizer.Named(c.names...)
		if err != nil {
			t.Fatal(err)
		}
		if got := target.Unitary[c.to][c.from]; got != c.amplitude {
			t.Errorf("%s takes %02b to %02b with %v", c.names, c.from, c.to, got)
		}
	}
}
