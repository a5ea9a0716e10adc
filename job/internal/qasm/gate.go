package qasm

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"example.com/retune/internal/text"
	"example.com/retune/job/internal/unitary"
)

const (
	// maxMatrixQubits is the most that a gate may act on to have a matrix. A wider one has only a
	// body.
	maxMatrixQubits = 5
	// maxWork bounds the entries of all the matrices that a file's definitions are multiplied out
	// from: under a second's work. Nested definitions can otherwise double it with each line.
	maxWork = 1 << 25
)

// A definition is a standard gate, which has a matrix, or the file's own, which has a body.
type definition struct {
	parameters, qubits int
	matrix             func(parameters []float64) unitary.Matrix
	body               []call
}

// A call is a gate as written. In a body, its qubits count among those of the definition.
type call struct {
	name      string
	gate      *definition
	modifiers []modifier
	arguments []expression
	qubits    []int
}

// A modifier is one control, with the value at which it lets the gate act, or else a whole power.
type modifier struct {
	control      bool
	value, power int
}

func (c call) width() int {
	qubits := c.gate.qubits
	for _, m := range c.modifiers {
		if m.control {
			qubits++
		}
	}
	return qubits
}

// An Operation is a gate with the values of its parameters.
type Operation struct {
	Name string
	// Matrix is nil if the gate acts on more than five qubits.
	Matrix unitary.Matrix
	// Body is the file's definition, whose qubits count among the gate's own, or nil.
	Body []Statement
}

type operationKey struct {
	gate      *definition
	arguments string
}

// operation evaluates a call. Equal calls of a gate that the file defines share one result.
func (p *parser) operation(c call, parameters []float64) (*Operation, error) {
	values := make([]float64, len(c.arguments))
	for i, argument := range c.arguments {
		values[i] = argument(parameters)
		if math.IsNaN(values[i]) || math.IsInf(values[i], 0) {
			return nil, fmt.Errorf("parameter %d of %s is %g; write a finite number",
				i+1, text.Excerpt(c.name), values[i])
		}
	}
	if c.gate.matrix != nil && len(values) > 0 && c.modifiers == nil {
		// A circuit's angles seldom repeat, and these are quicker to make than to look up.
		return &Operation{Name: c.name, Matrix: c.gate.matrix(values)}, nil
	}

	key := operationKey{gate: c.gate}
	if len(values)+len(c.modifiers) > 0 {
		key.arguments = fmt.Sprintf("%v %x", c.modifiers, values)
	}
	if known, ok := p.operations[key]; ok {
		return known, nil
	}

	o := &Operation{Name: c.name}
	if c.gate.matrix != nil {
		o.Matrix = c.gate.matrix(values)
	} else if err := p.multiplyOut(o, c.gate, values); err != nil {
		return nil, err
	}

	if len(c.modifiers) > 0 {
		if c.width() > maxMatrixQubits {
			return nil, fmt.Errorf("a modifier on a gate of more than %d qubits is not played; "+
				"transpile the circuit to the job's gates", maxMatrixQubits)
		}
		o.Name = "modified " + c.name
		o.Matrix = modified(o.Matrix, c.modifiers)
		o.Body = nil
	}
	p.operations[key] = o
	return o, nil
}

func (p *parser) multiplyOut(o *Operation, gate *definition, values []float64) error {
	const workOfACall = 256 // in entries
	if gate.qubits <= maxMatrixQubits {
		o.Matrix = unitary.Identity(gate.qubits)
	}

	for _, inner := range gate.body {
		p.work += workOfACall + len(o.Matrix)*len(o.Matrix)
		if p.work > maxWork {
			return errors.New("the gates' definitions are too many to multiply out; " +
				"transpile the circuit to the job's gates")
		}
		if inner.gate == nil {
			o.Body = append(o.Body, Statement{Kind: Barrier, Qubits: inner.qubits})
			continue
		}

		part, err := p.operation(inner, values)
		if err != nil {
			return err
		}
		if o.Matrix != nil {
			o.Matrix.Apply(part.Matrix, inner.qubits...)
		}
		o.Body = append(o.Body, Statement{Kind: Gate, Operation: part, Qubits: inner.qubits})
	}
	return nil
}

func modified(m unitary.Matrix, modifiers []modifier) unitary.Matrix {
	for _, by := range slices.Backward(modifiers) {
		if by.control {
			m = m.Controlled(by.value)
			continue
		}

		factor := m
		if by.power < 0 {
			factor = m.Adjoint()
		}
		m = unitary.Identity(m.Qubits())
		for range max(by.power, -by.power) {
			m = m.Times(factor)
		}
	}
	return m
}

// call reads a gate up to its qubits. Its first word has been read.
func (p *parser) call(name string) (c call) {
	for slices.Contains([]string{"inv", "pow", "ctrl", "negctrl"}, name) && p.gates[name] == nil {
		c.modifiers = append(c.modifiers, p.modifiers(name)...)
		name = p.name("a gate")
	}

	line := p.lastLine
	c.name = name
	c.gate = p.gates[name]
	if c.gate == nil {
		p.failAt(line, "the gate %s is not defined; %s",
			text.Excerpt(name), text.Suggest(name, text.Keys(p.gates)))
		c.gate = &definition{}
	}

	if p.accept("(") {
		p.list(")", func() { c.arguments = append(c.arguments, p.expression()) })
		p.expect(")")
	}
	if len(c.arguments) != c.gate.parameters {
		p.failAt(line, "%s takes %d parameter(s), not %d",
			text.Excerpt(name), c.gate.parameters, len(c.arguments))
	}
	return c
}

func (p *parser) modifiers(name string) []modifier {
	const largest = 16 // more controls than a gate may have, and the order of T twice over
	count := 1.0
	if p.accept("(") {
		if p.accept("-") {
			count = -1
		}
		count *= p.number()
		p.expect(")")
	}
	p.expect("@")
	if count != math.Trunc(count) || math.Abs(count) > largest || (count < 1 && name != "pow") {
		p.failAt(p.lastLine, "%s(%g) is not played; give a whole number up to %d, "+
			"or transpile the circuit to the job's gates", name, count, largest)
		return nil
	}

	switch name {
	case "inv":
		return []modifier{{power: -1}}
	case "pow":
		return []modifier{{power: int(count)}}
	case "ctrl":
		return slices.Repeat([]modifier{{control: true, value: 1}}, int(count))
	}
	return slices.Repeat([]modifier{{control: true}}, int(count))
}

// checkQubits holds some qubits against the gate that they are given to.
func (p *parser) checkQubits(line int, c call, qubits []int) {
	if len(qubits) != c.width() {
		p.failAt(line, "%s acts on %d qubit(s), not %d", text.Excerpt(c.name), c.width(),
			len(qubits))
	}
	if len(qubits) > 1 && len(slices.Compact(slices.Sorted(slices.Values(qubits)))) < len(qubits) {
		p.failAt(line, "%s is given one qubit twice; name different ones", text.Excerpt(c.name))
	}
}

// signature reads what follows the word gate or opaque, up to a token. It sets the parameters.
func (p *parser) signature(end string) (name string, qubits []string) {
	name = p.name("the gate's name")
	if p.accept("(") {
		p.list(")", func() { p.parameters = append(p.parameters, p.name("a parameter")) })
		p.expect(")")
	}
	p.list(end, func() { qubits = append(qubits, p.name("a qubit")) })
	p.expect(end)
	return name, qubits
}

func (p *parser) defineGate() {
	name, qubits := p.signature("{")
	gate := &definition{parameters: len(p.parameters), qubits: len(qubits)}
	for p.token != "}" && p.kind != endOfFile {
		line := p.line
		var c call
		if first := p.name("a gate"); first != "barrier" {
			c = p.call(first)
		}

		p.list(";", func() {
			qubit := p.name("a qubit")
			if !slices.Contains(qubits, qubit) {
				p.failAt(line, "%s is none of this gate's qubits %q", text.Excerpt(qubit), qubits)
			}
			c.qubits = append(c.qubits, slices.Index(qubits, qubit))
		})
		p.expect(";")
		if c.gate != nil {
			p.checkQubits(line, c, c.qubits)
		}
		gate.body = append(gate.body, c)
	}
	p.expect("}")

	p.parameters = nil
	p.gates[name] = gate
}
