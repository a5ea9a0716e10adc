package qasm

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"example.com/retune/job/internal/unitary"
)

// standardGates returns those of stdgates.inc and qelib1.inc, and a few that Qiskit's users expect.
// Global phases are OpenQASM 3's, since a control makes them matter.
func standardGates() map[string]*definition {
	gates := map[string]*definition{}
	add := func(parameters int, matrix func(a []float64) unitary.Matrix, names ...string) {
		qubits := matrix(make([]float64, parameters)).Qubits()
		for _, name := range names {
			gates[name] = &definition{parameters: parameters, qubits: qubits, matrix: matrix}
		}
	}
	fixed := func(m unitary.Matrix, names ...string) {
		add(0, func([]float64) unitary.Matrix { return m }, names...)
	}
	rotation := func(axis unitary.Matrix, name string) {
		add(1, func(a []float64) unitary.Matrix {
			sin, cos := math.Sincos(a[0] / 2)
			still := unitary.Identity(axis.Qubits()).Scaled(complex(cos, 0))
			return still.Plus(complex(0, -sin), axis)
		}, name)
	}
	pair := func(a, b unitary.Matrix) unitary.Matrix { return a.Among(2, 0).Times(b.Among(2, 1)) }

	x := unitary.Matrix{{0, 1}, {1, 0}}
	y := unitary.Matrix{{0, -1i}, {1i, 0}}
	z := unitary.Matrix{{1, 0}, {0, -1}}
	sx := unitary.Matrix{{0.5 + 0.5i, 0.5 - 0.5i}, {0.5 - 0.5i, 0.5 + 0.5i}}
	fixed(unitary.Identity(1), "id")
	fixed(x, "x")
	fixed(y, "y")
	fixed(z, "z")
	fixed(x.Plus(1, z).Scaled(1/math.Sqrt2), "h")
	fixed(unitary.Z(math.Pi/2), "s")
	fixed(unitary.Z(-math.Pi/2), "sdg")
	fixed(unitary.Z(math.Pi/4), "t")
	fixed(unitary.Z(-math.Pi/4), "tdg")
	fixed(sx, "sx")
	fixed(sx.Adjoint(), "sxdg")
	fixed(unitary.U(math.Pi/2, 0, 0), "sy")
	fixed(x.Controlled(1), "CX")
	fixed(x.Controlled(0), "cx0")
	fixed(unitary.Matrix{{1, 0, 0, 0}, {0, 0, 1, 0}, {0, 1, 0, 0}, {0, 0, 0, 1}}, "swap")
	fixed(unitary.Matrix{{1, 0, 0, 0}, {0, 0, 1i, 0}, {0, 1i, 0, 0}, {0, 0, 0, 1}}, "iswap")
	fixed(x.Among(2, 0).Plus(-1, pair(y, x)).Scaled(1/math.Sqrt2), "ecr")

	rotation(x, "rx")
	rotation(y, "ry")
	rotation(pair(x, x), "rxx")
	rotation(pair(y, y), "ryy")
	rotation(pair(z, z), "rzz")
	rotation(pair(z, x), "rzx")

	add(1, func(a []float64) unitary.Matrix {
		return unitary.Matrix{{cmplx.Rect(1, a[0])}}
	}, "gphase")
	add(1, func(a []float64) unitary.Matrix { return unitary.Z(a[0]) }, "p", "phase", "u1")
	add(1, func(a []float64) unitary.Matrix {
		return unitary.Matrix{{cmplx.Rect(1, -a[0]/2), 0}, {0, cmplx.Rect(1, a[0]/2)}}
	}, "rz")
	add(2, func(a []float64) unitary.Matrix { return unitary.U(math.Pi/2, a[0], a[1]) }, "u2")
	add(3, func(a []float64) unitary.Matrix { return unitary.U(a[0], a[1], a[2]) }, "U", "u", "u3")
	add(4, func(a []float64) unitary.Matrix {
		return unitary.U(a[0], a[1], a[2]).Scaled(cmplx.Rect(1, a[3])).Controlled(1)
	}, "cu")

	for _, name := range []string{
		"x", "y", "z", "h", "sx", "rx", "ry", "rz", "p", "phase", "u1", "u3", "swap", "cx",
	} {
		inner := gates[name]
		add(inner.parameters, func(a []float64) unitary.Matrix {
			return inner.matrix(a).Controlled(1)
		}, "c"+name)
	}
	return gates
}

// inStandardLibrary lists the gates of stdgates.inc that take no parameter.
var inStandardLibrary = strings.Fields("id x y z h s sdg t tdg sx cx cy cz ch swap ccx cswap")

// StandardName returns what stdgates.inc calls a gate, or "".
func StandardName(m unitary.Matrix) string {
	gates := standardGates()
	for _, name := range inStandardLibrary {
		if gates[name].matrix(nil).Is(m) {
			return name
		}
	}
	return ""
}

// IsReserved reports whether a circuit with the registers q and c cannot give a gate of its own
// that name.
func IsReserved(name string) bool {
	const others = "q c U CX p u1 u2 u3 rx ry rz cp crx cry crz cu phase cphase gphase " +
		"inv pow ctrl negctrl gate qubit bit qreg creg barrier delay measure include"
	_, isConstant := constants[name]
	return isConstant || unplayed(name) != "" || slices.Contains(inStandardLibrary, name) ||
		slices.Contains(strings.Fields(others), name)
}
