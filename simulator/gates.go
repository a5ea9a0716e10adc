package simulator

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"regexp"
	"strconv"
	"strings"

	"example.com/retune/internal/cmat"
)

const gateNames = "i, x, y, z, s, t, sx, sy, h, cx, cx0, cz, iswap, ecr, cphase(φ), fsim(θ, φ)"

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
	case "ecr": // (X⊗I − Y⊗X)/√2
		return [][]complex128{
			{0, 0, r, r * 1i},
			{0, 0, r * 1i, r},
			{r, -r * 1i, 0, 0},
			{-r * 1i, r, 0, 0},
		}
	}
	return nil
}

// fsim swaps |01⟩ and |10⟩ by θ, and turns |11⟩ by −φ.
func fsim(thetaRad, phiRad float64) [][]complex128 {
	sin, cos := math.Sincos(thetaRad)
	stay, swap := complex(cos, 0), complex(0, -sin)
	return [][]complex128{
		{1, 0, 0, 0},
		{0, stay, swap, 0},
		{0, swap, stay, 0},
		{0, 0, 0, cmplx.Rect(1, -phiRad)},
	}
}

// unitaryOf reads a name, with its angles in brackets if it takes any.
func unitaryOf(gate string) ([][]complex128, error) {
	if u := namedUnitary(gate); u != nil {
		return u, nil
	}

	name, arguments, _ := strings.Cut(gate, "(")
	angles, read := readAngles(arguments)
	switch name = strings.TrimSpace(name); {
	case name == "cphase" && read && len(angles) == 1:
		return fsim(0, -angles[0]), nil
	case name == "fsim" && read && len(angles) == 2:
		return fsim(angles[0], angles[1]), nil
	case name == "cphase":
		return nil, fmt.Errorf(`%q needs one angle in radians, within ±4π; `+
			`write "cphase(pi/2)" or "cphase(1.2)"`, gate)
	case name == "fsim":
		return nil, fmt.Errorf(`%q needs two angles in radians, within ±4π; `+
			`write "fsim(pi/2, pi/6)"`, gate)
	}
	return nil, unknownGate(gate)
}

// angleText is a number, pi, or a product of the two, with an optional sign and divisor.
var angleText = regexp.MustCompile(`^([-+]?)(\d*\.?\d+(?:e[-+]?\d+)?)?(\*?(?:pi|π))?(?:/(\d*\.?\d+))?$`)

// readAngles reads them up to and with the closing bracket. A larger angle than two turns is taken
// for one in degrees.
func readAngles(arguments string) (angles []float64, read bool) {
	list, closed := strings.CutSuffix(strings.ReplaceAll(arguments, " ", ""), ")")
	for text := range strings.SplitSeq(list, ",") {
		parts := angleText.FindStringSubmatch(text)
		if !closed || parts == nil || parts[2]+parts[3] == "" {
			return nil, false
		}

		factor, _ := strconv.ParseFloat(parts[1]+cmp.Or(parts[2], "1"), 64)
		divisor, _ := strconv.ParseFloat(cmp.Or(parts[4], "1"), 64)
		if parts[3] != "" {
			factor *= math.Pi
		}
		if !(math.Abs(factor/divisor) <= 4*math.Pi) {
			return nil, false
		}
		angles = append(angles, factor/divisor)
	}
	return angles, true
}

// Named returns the tensor product of the named gates, the first on the most significant qubit.
// The names are i, x, y, z, s, t, sx, sy, h, cx, cx0 (flips when the control is 0), cz, iswap and
// ecr, and with angles in radians cphase(φ) and fsim(θ, φ), as in "fsim(pi/2, 0.52)".
func Named(names ...string) (Target, error) {
	if len(names) == 0 {
		return Target{}, fmt.Errorf("the target is empty; use one of %s", gateNames)
	}

	product := cmat.Identity(1)
	for _, name := range names {
		u, err := unitaryOf(name)
		if err != nil {
			return Target{}, err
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
	if lower := strings.ToLower(name); lower != name {
		if _, err := unitaryOf(lower); err == nil {
			return fmt.Errorf("unknown target %q; write %q", name, lower)
		}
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
