package calibration

import (
	"errors"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"
)

// A network is how a Touchstone file lays out the matrix of each point.
type network struct {
	ports                     int
	parameter, format, matrix string
	// rowOrder is the order 12_21 of two ports.
	version2, rowOrder bool
	ohms               []float64 // one for all ports, or one each
	complexReference   bool
}

func (n *network) recordSize() int {
	if n.matrix == "full" {
		return 1 + 2*n.ports*n.ports
	}
	return 1 + n.ports*(n.ports+1)
}

// at returns an entry of a point's matrix.
func (n *network) at(pairs []float64, row, column int) complex128 {
	i := row*n.ports + column
	switch low, high := min(row, column), max(row, column); {
	case n.matrix == "lower":
		i = high*(high+1)/2 + low
	case n.matrix == "upper":
		i = low*n.ports - low*(low-1)/2 + high - low
	case n.ports == 2 && !n.rowOrder:
		i = column*2 + row
	}
	a, b := pairs[2*i], pairs[2*i+1]
	switch n.format {
	case "ri":
		return complex(a, b)
	case "db":
		a = math.Pow(10, a/20)
	}
	return cmplx.Rect(a, b*math.Pi/180)
}

// scattering returns an S-parameter of a point. With m the normalized Z or Y,
// S is ±(1 − 2·(m + 1)⁻¹).
func (n *network) scattering(pairs []float64, to, from int) (complex128, error) {
	if n.parameter == "s" {
		return n.at(pairs, to, from), nil
	}
	if n.complexReference || len(n.ohms) != 1 && len(n.ohms) != n.ports {
		return 0, errors.New("its Y or Z data needs one real reference impedance, or one for " +
			"each port; export it as S-parameters")
	}

	size := n.ports
	system := mat.NewDense(2*size, 2*size, nil) // m + 1, as a real matrix
	for row := range size {
		for column := range size {
			v := n.at(pairs, row, column)
			ohms := complex(math.Sqrt(n.ohms[row%len(n.ohms)]*n.ohms[column%len(n.ohms)]), 0)
			if n.version2 && n.parameter == "z" {
				v /= ohms
			} else if n.version2 { // version 1 is normalized already
				v *= ohms
			}
			if row == column {
				v++
			}
			system.Set(row, column, real(v))
			system.Set(size+row, size+column, real(v))
			system.Set(size+row, column, imag(v))
			system.Set(row, size+column, -imag(v))
		}
	}

	unit := mat.NewVecDense(2*size, nil)
	unit.SetVec(from, 1)
	var x mat.VecDense
	if !finite(mat.Norm(system, 1)) || x.SolveVec(system, unit) != nil {
		return 0, errors.New("the matrix is singular, so it has no S-parameters; " +
			"check the values and the reference")
	}

	s := -2 * complex(x.AtVec(to), x.AtVec(size+to))
	if to == from {
		s++
	}
	if n.parameter == "y" {
		return -s, nil
	}
	return s, nil
}
