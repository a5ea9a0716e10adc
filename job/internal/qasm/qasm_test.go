package qasm

import (
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
	"example.com/retune/job/internal/unitary"
)

func parse(t *testing.T, source string) *Circuit {
	t.Helper()
	c, err := Parse("c.qasm", []byte(source))
	if err != nil {
		t.Fatalf("%v\n%s", err, source)
	}
	return c
}

func product(c *Circuit, qubits int) unitary.Matrix {
	whole := unitary.Identity(qubits)
	for _, s := range c.Statements {
		if s.Kind == Gate {
			whole.Apply(s.Operation.Matrix, s.Qubits...)
		}
	}
	return whole
}

func TestQiskitsExportsHaveQiskitsUnitaries(t *testing.T) {
	var cases []struct {
		Source string
		Re, Im [][]float64
	}
	if err := json.Unmarshal(testenv.RunPython(t, "testdata/export_with_qiskit.py"),
		&cases); err != nil {
		t.Fatal(err)
	}
	if len(cases) < 100 {
		t.Fatalf("there are only %d circuits", len(cases))
	}

	for _, c := range cases {
		want := unitary.Zero(3)
		for i, row := range want {
			for j := range row {
				row[j] = complex(c.Re[i][j], c.Im[i][j])
			}
		}

		circuit, err := Parse("c.qasm", []byte(c.Source))
		if err != nil {
			t.Errorf("%v\n%s", err, c.Source)
			continue
		}
		last := circuit.Statements[len(circuit.Statements)-1]
		if !product(circuit, 3).Is(want) || last.Kind != Measure || last.Bit != "meas[2]" {
			t.Errorf("this is read as another circuit:\n%s", c.Source)
		}
	}
}

func TestGatesAreTheirMatrices(t *testing.T) {
	iswap := unitary.Matrix{{1, 0, 0, 0}, {0, 0, 1i, 0}, {0, 1i, 0, 0}, {0, 0, 0, 1}}
	onSecond := unitary.Matrix{{1, 0, 0, 0}, {0, 0, 0, 1}, {0, 0, 1, 0}, {0, 1, 0, 0}}
	for source, want := range map[string]unitary.Matrix{
		"gate g a, b { s a; s b; h a; cx a, b; cx b, a; h b; } g $0, $1;": iswap,
		"qreg a[1]; qreg b[1]; cx b[0], a[0];":                            onSecond,
		"ctrl @ x $1, $0;":                                                onSecond,
		"qubit[2] q; rz(-pi/2 + 2**-1*3) q;": unitary.Z(1.5-math.Pi/2,
			1.5-math.Pi/2),
		"gate g(a, b) q { p(a - b) q; } g(1e0, -2^2) $1;": unitary.Z(0, 5),
		"inv @ pow(2) @ t $0; gphase(π);":                 unitary.Z(-math.Pi/2, 0),
		"negctrl @ gphase(cos(0)) $1;":                    unitary.Z(0, -1),
	} {
		if got := product(parse(t, source), 2); !got.Is(want) {
			t.Errorf("%s gives %.3f", source, got)
		}
	}
}

func TestTimingStatements(t *testing.T) {
	const source = "\uFEFFOPENQASM 3;\r\nqubit[2] q; bit[2] c; /* two\r\nlines */\r\n" +
		"delay[1.5us] q[1]; // µs\r\ndelay[48dt] q;\r\nbarrier;\r\nc[1] = measure q[0];"
	want := []Statement{
		{Kind: Delay, Line: 4, Qubits: []int{1}, DelayNS: 1500},
		{Kind: Delay, Line: 5, Qubits: []int{0, 1}, DelaySamples: 48},
		{Kind: Barrier, Line: 6},
		{Kind: Measure, Line: 7, Qubits: []int{0}, Bit: "c[1]"},
	}
	if got := parse(t, source).Statements; !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v", got)
	}
}

func TestRefusalsNameTheLineAndTheCause(t *testing.T) {
	doubling := "gate g0(a) q { rz(a) q; }"
	for i := range 40 {
		doubling += fmt.Sprintf("gate g%d(a) q { g%d(sin(a)) q; g%[2]d(a*3+1) q; }", i+1, i)
	}

	for source, cause := range map[string]string{
		"reset q[0];":                     `"reset" is not played`,
		"if (c == 1) x q[0];":             "cannot branch",
		"input float[64] theta;":          "bind the circuit's parameters",
		"rz(theta) q[0];":                 `"theta" has no value`,
		"rz(1/0) q[0];":                   "finite",
		"rz q[0];":                        "takes 1 parameter",
		"sxx q[0];":                       `"sxx" is not defined`,
		"sx q[2];":                        "no 2",
		"sx r[0];":                        `no qubit "r"`,
		"cz q[0], q[0];":                  "twice",
		"cz q[0];":                        "acts on 2",
		"sx q[0]\nsx q[1];":               `";" is missing`,
		"delay[5] q[0];":                  "unit",
		"delay[-5ns] q[0];":               "a number should",
		"pow(0.5) @ x q[0];":              "whole number",
		`include "mine.inc";`:             "paste its gates",
		"gate g a { x b; }":               "none of this gate's qubits",
		"gate g a { g a; }":               "not defined",
		"measure q -> c[0];":              "one bit for each",
		"/* open":                         "never ends",
		"rz(" + strings.Repeat("(", 5000): "terms",
		doubling + "g40(1) q[0];":         "too many",
	} {
		_, err := Parse("c.qasm", []byte("qubit[2] q;\nbit[2] c;\n"+source))
		testenv.WantError(t, err, "c.qasm:3: ", cause)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("OPENQASM 2.0; qreg q[2]; creg c[2]; gate g(a) x,y { ctrl @ rz(a/2) x,y; } g(pi) " +
		"q[0],q[1];")
	f.Add("bit[1] c = measure $0; delay[4dt] $1; opaque delay(t) q; delay(3) $0; barrier $0, $1;")
	f.Fuzz(func(t *testing.T, source string) {
		if _, err := Parse("c.qasm", []byte(source)); err != nil {
			testenv.WantError(t, err, "c.qasm:")
		}
	})
}
