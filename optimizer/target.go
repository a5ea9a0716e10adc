package optimizer

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"strings"
)

// A Target is what a gate must do to its own qubits: a Unitary, or the transfer of the state From to the state To.
type Target struct {
	Unitary  [][]complex128
	From, To []complex128
}

const targetNames = "i, x, y, z, s, t, sx, sy, h, cx, cx0, cz, iswap"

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

// maxQubits bounds the qubits of one gate's model, spectators included.
const maxQubits = 7

// Named returns the tensor product of the named gates, the first on the most significant qubit. The names are
// i, x, y, z, s, t, sx, sy, h, cx, cx0 (flips when the control is 0), cz and iswap.
func Named(names ...string) (Target, error) {
	if len(names) == 0 {
		return Target{}, fmt.Errorf("the target is empty; use one of %s", targetNames)
	}
	product := identity(1)
	for _, name := range names {
		u := namedUnitary(name)
		if u == nil {
			if lower := strings.ToLower(name); namedUnitary(lower) != nil {
				return Target{}, fmt.Errorf("unknown target %q; write %q", name, lower)
			}
			return Target{}, fmt.Errorf("unknown target %q; use one of %s", name, targetNames)
		}
		if product.rows*len(u) > 1<<maxQubits {
			return Target{}, fmt.Errorf("the target acts on more than %d qubits; split it into several gates", maxQubits)
		}
		product = product.kron(matrixOf(u))
	}
	return Target{Unitary: product.slices()}, nil
}

// Rotation returns exp(−i·angle·(axis·σ)/2). The axis need not have unit length.
func Rotation(axis [3]float64, angleRad float64) (Target, error) {
	length := math.Hypot(math.Hypot(axis[0], axis[1]), axis[2])
	if length == 0 || !finite(length) || !finite(angleRad) {
		return Target{}, errors.New("a rotation needs a finite angle and an axis that is not zero, such as [1, 0, 0]")
	}
	sin, cos := math.Sincos(angleRad / 2)
	x, y, z := sin*axis[0]/length, sin*axis[1]/length, sin*axis[2]/length
	return Target{Unitary: [][]complex128{
		{complex(cos, -z), complex(-y, -x)},
		{complex(y, -x), complex(cos, z)},
	}}, nil
}

// unitaryTolerance admits entries typed to four decimals; what is left is projected away.
const unitaryTolerance = 3e-4

// isometries returns the states that go in and those that must come out, as the columns of two matrices.
func (t Target) isometries(qubits int) (in, out matrix, err error) {
	size := 1 << qubits
	if t.Unitary == nil {
		if in, err = state("initial", t.From, size); err == nil {
			out, err = state("final", t.To, size)
		}
		return in, out, err
	}
	for _, row := range t.Unitary {
		if len(row) != len(t.Unitary) {
			return in, out, fmt.Errorf("the target matrix has %d rows and a row of %d entries; it must be square", len(t.Unitary), len(row))
		}
	}
	if len(t.Unitary) != size {
		return in, out, fmt.Errorf("the target is %d×%[1]d but the gate has %d qubit(s), which need %d×%[3]d; list one qubit for each that the target acts on",
			len(t.Unitary), qubits, size)
	}
	u := matrixOf(t.Unitary)
	gram := u.adjoint().times(u)
	for i, v := range gram.data {
		if i/size == i%size {
			v--
		}
		if miss := cmplx.Abs(v); !(miss <= unitaryTolerance) {
			return in, out, fmt.Errorf("the target matrix is not unitary: entry (%d, %d) of U†U is off by %.2g; check the entries, and give them to five digits or more",
				i/size+1, i%size+1, miss)
		}
	}
	return identity(size), u.nearestIsometry(), nil
}

func state(which string, amplitudes []complex128, size int) (matrix, error) {
	if len(amplitudes) != size {
		return matrix{}, fmt.Errorf("the target's %s state has %d amplitudes; the gate's qubits need %d", which, len(amplitudes), size)
	}
	v := matrix{rows: size, cols: 1, data: amplitudes}
	if norm := real(v.adjoint().times(v).data[0]); !(math.Abs(norm-1) <= unitaryTolerance) {
		return matrix{}, fmt.Errorf("the target's %s state has a squared norm of %.5g; normalize it to 1", which, norm)
	}
	return v.nearestIsometry(), nil
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }
