// Package qasm reads the part of OpenQASM 2 and 3 that is a fixed list of gates, barriers, delays
// and measurements.
package qasm

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/internal/text"
)

const (
	// MaxStatements bounds a circuit, after a gate on a register has become one on each qubit.
	MaxStatements = 1_000_000
	maxQubits     = 10_000
)

// A Kind is what a statement does.
type Kind int

// The kinds of statement.
const (
	Gate Kind = iota
	Barrier
	Delay
	Measure
)

// A Statement is one step of a circuit.
type Statement struct {
	Kind Kind
	Line int
	// Qubits count through the registers in the order of their declaration, and $n is n. A barrier
	// or a delay without any holds for all.
	Qubits []int
	// Operation is that of a gate.
	Operation *Operation
	// A delay lasts DelayNS plus DelaySamples.
	DelayNS, DelaySamples float64
	// Bit is where a measurement goes, as written.
	Bit string
}

// A Circuit is what a file holds.
type Circuit struct {
	Statements []Statement
	// Notes say what was assumed.
	Notes []string
}

type register struct {
	first, size int
	classical   bool
}

type parser struct {
	lexer
	circuit    Circuit
	registers  map[string]register
	qubits     int
	gates      map[string]*definition
	opaque     map[string]bool
	operations map[operationKey]*Operation
	// parameters are those of the gate being defined.
	parameters []string
	// terms and work count toward maxTerms and maxWork.
	terms, work int
}

// Parse reads a circuit. The file's name is for messages.
func Parse(file string, data []byte) (*Circuit, error) {
	source, err := text.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	if !strings.Contains(source, "\n") {
		source = strings.ReplaceAll(source, "\r", "\n")
	}

	p := &parser{
		lexer:      lexer{file: file, rest: source, restLine: 1},
		registers:  map[string]register{},
		gates:      standardGates(),
		opaque:     map[string]bool{},
		operations: map[operationKey]*Operation{},
	}
	p.next()
	for p.kind != endOfFile {
		p.statement()
	}
	if p.err != nil {
		return nil, p.err
	}
	return &p.circuit, nil
}

// unplayed returns what to do instead, if a word starts a statement that no waveform can hold.
func unplayed(first string) string {
	switch first {
	case "reset":
		return "a sequence starts from the qubits as they are, so remove it"
	case "if", "else", "while", "switch":
		return "a waveform cannot branch, so write a circuit for each branch"
	case "for", "def", "box", "let":
		return "write out its gates"
	case "input":
		return "bind the circuit's parameters before you export it"
	case "cal", "defcal", "defcalgrammar":
		return "the pulses come from the job, so remove it"
	case "const", "int", "uint", "float", "angle", "bool", "complex", "duration", "stretch",
		"array", "output", "extern":
		return "write its value where it is used"
	}
	return ""
}

func (p *parser) statement() {
	line := p.line
	if p.token == "pragma" || p.token == "#pragma" {
		p.dropLine()
		p.next()
		return
	}
	if p.accept(";") {
		return
	}

	first := p.name("a statement of OpenQASM")
	switch {
	case first == "gate":
		p.defineGate()
		return
	case first == "opaque":
		name, _ := p.signature(";")
		p.opaque[name] = true
		p.parameters = nil
		return
	case first == "OPENQASM":
		if version := p.number(); version < 2 || version >= 4 {
			p.failAt(line, "this is OpenQASM %g; export the circuit as OpenQASM 2 or 3", version)
		}
	case first == "include":
		if name := strings.Trim(p.next(), `"'`); name != "stdgates.inc" && name != "qelib1.inc" {
			p.failAt(line, "only stdgates.inc and qelib1.inc can be included, not %s; "+
				"paste its gates into this file", text.Excerpt(name))
		}
	case slices.Contains([]string{"qubit", "qreg", "bit", "creg"}, first):
		p.declare(first == "bit" || first == "creg")
	case first == "barrier":
		p.add(Statement{Kind: Barrier, Line: line, Qubits: slices.Concat(p.operands()...)})
	case first == "delay" || p.opaque[first] && strings.HasPrefix(first, "delay_"):
		// Qiskit's OpenQASM 2 gives each further length a name of its own.
		p.delay(line)
	case first == "measure" || p.registers[first].classical:
		p.measure(line, first)
	case p.opaque[first] && p.gates[first] == nil:
		p.failAt(line, "the gate %s is opaque, so no target can match it; define it with gate",
			text.Excerpt(first))
	case unplayed(first) != "" && p.gates[first] == nil:
		p.failAt(line, "the statement %q is not played; %s", first, unplayed(first))
	default:
		p.apply(line, first)
	}
	p.expect(";")
}

func (p *parser) add(s Statement) {
	if len(p.circuit.Statements) == MaxStatements {
		p.failAt(s.Line, "the circuit has more than %d statements; split it", MaxStatements)
		return
	}
	p.circuit.Statements = append(p.circuit.Statements, s)
}

// declare reads "[n] name", "name[n]" or "name".
func (p *parser) declare(classical bool) {
	r := register{size: 1, classical: classical}
	if p.token == "[" {
		r.size = p.index()
	}
	name := p.name("the register's name")
	if p.token == "[" {
		r.size = p.index()
	}

	if _, taken := p.registers[name]; taken {
		p.failAt(p.lastLine, "%s is declared twice; rename one", text.Excerpt(name))
	}
	if !classical {
		r.first = p.qubits
		p.qubits += r.size
	}
	if p.qubits > maxQubits || r.size == 0 {
		p.failAt(p.lastLine, "a circuit may declare 1 to %d qubits", maxQubits)
	}
	p.registers[name] = r

	if classical && p.accept("=") {
		p.expect("measure")
		p.measured(p.lastLine, p.operand(), bitsOf(name, r))
	}
}

// operand reads a qubit or a whole register.
func (p *parser) operand() (qubits []int) {
	name := p.name("a qubit")
	if digits, physical := strings.CutPrefix(name, "$"); physical {
		n, err := strconv.Atoi(digits)
		if err != nil || n > maxQubits {
			p.failAt(p.lastLine, "%s is no qubit; write $0 to $%d", text.Excerpt(name), maxQubits)
		}
		return []int{n}
	}

	r, declared := p.registers[name]
	if !declared || r.classical {
		p.failAt(p.lastLine, "no qubit %s is declared; add a line such as qubit[2] q;",
			text.Excerpt(name))
		return nil
	}
	if p.token == "[" {
		return []int{r.first + p.indexIn(name, r)}
	}
	for i := range r.size {
		qubits = append(qubits, r.first+i)
	}
	return qubits
}

func (p *parser) indexIn(name string, r register) int {
	i := p.index()
	if i >= r.size {
		p.failAt(p.lastLine, "%s has %d element(s), counted from 0, and so no %d",
			text.Excerpt(name), r.size, i)
	}
	return i
}

func (p *parser) operands() (all [][]int) {
	p.list(";", func() { all = append(all, p.operand()) })
	return all
}

// apply reads a gate, and adds it once for each qubit of the registers that it is given.
func (p *parser) apply(line int, first string) {
	c := p.call(first)
	operands := p.operands()
	if p.token != ";" || p.err != nil {
		return
	}
	operation, err := p.operation(c, nil)
	if err != nil {
		p.failAt(line, "%v", err)
		return
	}

	count := 1
	for _, operand := range operands {
		if len(operand) > 1 && count > 1 && len(operand) != count {
			p.failAt(line, "the registers differ in size; name their qubits one by one")
		}
		count = max(count, len(operand))
	}
	for i := 0; i < count && p.err == nil; i++ {
		qubits := make([]int, len(operands))
		for k, operand := range operands {
			qubits[k] = operand[i%len(operand)]
		}
		p.checkQubits(line, c, qubits)
		p.add(Statement{Kind: Gate, Line: line, Qubits: qubits, Operation: operation})
	}
}

var nsPerUnit = map[string]float64{"ns": 1, "us": 1e3, "µs": 1e3, "μs": 1e3, "ms": 1e6, "s": 1e9}

// delay reads OpenQASM 3's [20ns], or the (48) that Qiskit writes into OpenQASM 2.
func (p *parser) delay(line int) {
	const note = "OpenQASM 2 gives a delay no unit, so it is taken to count samples (dt)"
	s := Statement{Kind: Delay, Line: line}
	if p.accept("(") {
		s.DelaySamples = p.number()
		p.expect(")")
		if s.DelaySamples != math.Trunc(s.DelaySamples) {
			p.failAt(line, "this delay has no unit, and is no whole number of samples; "+
				"export the circuit as OpenQASM 3, which keeps the unit")
		}
		if !slices.Contains(p.circuit.Notes, note) {
			p.circuit.Notes = append(p.circuit.Notes, note)
		}
	} else {
		p.expect("[")
		length := p.number()
		unit := p.next()
		s.DelayNS = length * nsPerUnit[unit]
		if unit == "dt" {
			s.DelaySamples = length
		} else if nsPerUnit[unit] == 0 {
			p.failAt(line, "a delay is a number with the unit dt, ns, us, ms or s, as delay[20ns]")
		}
		p.expect("]")
	}

	s.Qubits = slices.Concat(p.operands()...)
	p.add(s)
}

// measure reads "measure q -> c", "measure q" or "c = measure q". Its first word has been read.
func (p *parser) measure(line int, first string) {
	var bits []string
	if first != "measure" {
		bits = p.bits(first)
		if !p.accept("=") || !p.accept("measure") {
			p.failAt(line, "a statement on bits is not played, unless it measures; remove it")
		}
	}

	qubits := p.operand()
	if first == "measure" && p.accept("->") {
		bits = p.bits(p.name("a bit"))
	}
	p.measured(line, qubits, bits)
}

func (p *parser) measured(line int, qubits []int, bits []string) {
	if bits == nil {
		bits = make([]string, len(qubits))
	}
	if len(bits) != len(qubits) {
		p.failAt(line, "%d qubit(s) are measured into %d bit(s); give one bit for each",
			len(qubits), len(bits))
		return
	}
	for i, qubit := range qubits {
		p.add(Statement{Kind: Measure, Line: line, Qubits: []int{qubit}, Bit: bits[i]})
	}
}

func (p *parser) bits(name string) []string {
	r := p.registers[name]
	if !r.classical {
		p.failAt(p.lastLine, "no bit %s is declared; add a line such as bit[2] c;",
			text.Excerpt(name))
		return nil
	}
	if p.token == "[" {
		return []string{fmt.Sprintf("%s[%d]", name, p.indexIn(name, r))}
	}
	return bitsOf(name, r)
}

func bitsOf(name string, r register) (bits []string) {
	for i := range r.size {
		bits = append(bits, fmt.Sprintf("%s[%d]", name, i))
	}
	return bits
}
