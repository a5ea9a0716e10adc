package simulator

import (
	"errors"
	"fmt"
	"math"
	"strings"

	"example.com/retune/internal/cmat"
)

const gateNames = "i, x, y, z, s, t, sx, sy, h, cx, cx0, cz, iswap"

// namedUnitary returns nil for an unknown name.
func namedUnitary(name string) [][]complex128 {
	const r = math.Sqrt2 / 2
	switch name {
	case "i":
		return [][]complex128{{1, 0}, {0, 1}}
	case "x":
		return [][]complex128{{0, 1}, {1, 0}}
	case "y":
		return [][]complex128{{0, -1i}, {1i, 0}}
	case "z":
		return [][]complex128{{1, 0}, {0, -1}}
	case "s":
		return [][]complex128{{1, 0}, {0, 1i}}
	case "t":
		return [][]complex128{{1, 0}, {0, r + r*1i}}
	case "sx":
		return [][]complex128{{r, -r * 1i}, {-r * 1i, r}}
	case "sy":
		return [][]complex128{{r, -r}, {r, r}}
	case "h":
		return [][]complex128{{r, r}, {r, -r}}
	case "cx":
		return [][]complex128{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 0, 1}, {0, 0, 1, 0}}
	case "cx0":
		return [][]complex128{{0, 1, 0, 0}, {1, 0, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, 1}}
	case "cz":
		return [][]complex128{{1, 0, 0, 0}, {0, 1, 0, 0}, {0, 0, 1, 0}, {0, 0, 0, -1}}
	case "iswap":
		return [][]complex128{{1, 0, 0, 0}, {0, 0, 1i, 0}, {0, 1i, 0, 0}, {0, 0, 0, 1}}
	}
	return nil
}

// Named returns the tensor product of the named gates, the first on the most significant qubit.
// The names are i, x, y, z, s, t, sx, sy, h, cx, cx0 (flips when the control is 0), cz and iswap.
func Named(names ...string) (Target, error) {
	if len(names) == 0 {
		return Target{}, fmt.Errorf("the target is empty; use one of %s", gateNames)
	}

	product := cmat.Identity(1)
	for _, name := range names {
		u := namedUnitary(name)
		if u == nil {
			return Target{}, unknownGate(name)
		}
		if product.Rows*len(u) > 1<<MaxQubits {
			return Target{}, fmt.Errorf("the target acts on more than %d qubits; "+
				"split it into several gates", MaxQubits)
		}
		product = product.Kron(cmat.FromRows(u))
	}
	return Target{Unitary: product.ToRows()}, nil
}

func unknownGate(name string) error {
	lower := strings.ToLower(name)
	if namedUnitary(lower) != nil {
		return fmt.Errorf("unknown target %q; write %q", name, lower)
	}
	return fmt.Errorf("unknown target %q; use one of %s", name, gateNames)
}

// Rotation returns exp(−i·angle·(axis·σ)/2). The axis need not have unit length.
func Rotation(axis [3]float64, angleRad float64) (Target, error) {
	length := math.Hypot(math.Hypot(axis[0], axis[1]), axis[2])
	if length == 0 || !nonNegative(length, math.Abs(angleRad)) {
		return Target{}, errors.New("a rotation needs a finite angle and an axis that is not " +
			"zero, such as [1, 0, 0]")
	}

	sin, cos := math.Sincos(angleRad / 2)
	x, y, z := sin*axis[0]/length, sin*axis[1]/length, sin*axis[2]/length
	return Target{Unitary: [][]complex128{
		{complex(cos, -z), complex(-y, -x)},
		{complex(y, -x), complex(cos, z)},
	}}, nil
}
