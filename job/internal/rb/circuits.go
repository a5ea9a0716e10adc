package rb

import (
	"bytes"
	"fmt"
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/internal/text"
	"example.com/retune/job/internal/qasm"
	"example.com/retune/job/internal/sequence"
	"example.com/retune/job/internal/unitary"
)

// Circuits returns each sequence that has been run as OpenQASM 3, with a path for it:
// NAME/LENGTH-INDEX.qasm.
func (p *Plan) Circuits() iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		names := p.newNames()
		all := func(name string, lengths []int, source func(length, index int) []byte) bool {
			for _, length := range lengths {
				for index := range p.Sequences {
					path := fmt.Sprintf("%s/%d-%d.qasm", name, length, index)
					if !yield(path, source(length, index)) {
						return false
					}
				}
			}
			return true
		}

		for _, e := range p.all {
			source := func(length, index int) []byte { return names.circuit(e, length, index) }
			if !all(e.name, p.lengths[e], source) {
				return
			}
		}
		all(Simultaneous, p.together, func(length, index int) []byte {
			return names.circuitInStep(p.alone, length, index)
		})
	}
}

// names are what a circuit calls the qubits and the gates.
type names struct {
	// register is the qubit that each q[n] stands for, where those are not all called qn.
	register    []string
	numbers     map[string]int
	gates       map[*sequence.Gate]string
	definitions map[*sequence.Gate]string
}

func (p *Plan) newNames() *names {
	n := &names{
		numbers:     map[string]int{},
		gates:       map[*sequence.Gate]string{},
		definitions: map[*sequence.Gate]string{},
	}
	var qubits []string
	for _, e := range p.alone {
		qubits = append(qubits, e.qubits...)
	}
	for _, qubit := range qubits {
		number, err := strconv.Atoi(strings.TrimPrefix(qubit, "q"))
		if err != nil || number < 0 || qubit != fmt.Sprintf("q%d", number) {
			n.register = qubits
		}
		n.numbers[qubit] = number
	}
	for number, qubit := range n.register {
		n.numbers[qubit] = number
	}

	for _, g := range p.gates {
		// Of two gates that do the same, a circuit can tell which it means only by its name.
		twin := slices.ContainsFunc(p.gates, func(other *sequence.Gate) bool {
			return other != g && sequence.Within(g.Qubits, other.Qubits) &&
				g.Target.Is(other.Target)
		})
		standard := qasm.StandardName(g.Target)
		if standard != "" && (!twin || standard == g.Name) {
			n.gates[g] = standard
			continue
		}

		n.gates[g] = text.Identifier(g.Name)
		if qasm.IsReserved(n.gates[g]) {
			n.gates[g] += "_"
		}
		n.definitions[g] = definition(n.gates[g], g.Target)
	}
	return n
}

// definition spells a Clifford gate out in standard ones.
func definition(name string, target unitary.Matrix) string {
	s, h := unitary.Z(math.Pi/2), unitary.U(math.Pi/2, 0, math.Pi)
	operands, statements := "a", []string{"s a;", "h a;"}
	generators := []unitary.Matrix{s, h}
	if len(target) == 4 {
		operands, statements = "a, b", append(statements, "s b;", "h b;", "cz a, b;")
		generators = []unitary.Matrix{
			s.Among(2, 0), h.Among(2, 0), s.Among(2, 1), h.Among(2, 1),
			unitary.Z(math.Pi).Controlled(1),
		}
	}

	g := generate(generators, slices.Repeat([]int{1}, len(generators)))
	var body string
	for _, generator := range g.words[g.find(target)] {
		body += statements[generator] + " "
	}
	return fmt.Sprintf("gate %s %s { %s}\n", name, operands, body)
}

// A writer puts a barrier after each moment, so that a circuit is played as it was simulated.
type writer struct {
	*names
	qubits []string
	// turns holds the S gates that each qubit is due.
	turns []int
	used  []*sequence.Gate
	body  bytes.Buffer
}

func (n *names) newWriter(qubits []string) *writer {
	return &writer{names: n, qubits: qubits, turns: make([]int, len(qubits))}
}

func (w *writer) operands(qubits ...string) string {
	written := make([]string, len(qubits))
	for i, qubit := range qubits {
		written[i] = fmt.Sprintf("q[%d]", w.numbers[qubit])
	}
	return strings.Join(written, ", ")
}

func (w *writer) turn(qubit int) { w.turns[qubit]++ }

func (w *writer) writeTurns() {
	for i, turns := range w.turns {
		if turns%4 != 0 {
			fmt.Fprintf(&w.body, "rz(%.12g) %s;\n", float64(turns%4)*math.Pi/2,
				w.operands(w.qubits[i]))
		}
	}
	clear(w.turns)
}

func (w *writer) play(gates []*sequence.Gate) {
	w.writeTurns()
	for _, g := range gates {
		fmt.Fprintf(&w.body, "%s %s;\n", w.gates[g], w.operands(g.Qubits...))
		if !slices.Contains(w.used, g) {
			w.used = append(w.used, g)
		}
	}
	fmt.Fprintf(&w.body, "barrier %s;\n", w.operands(w.qubits...))
}

func (w *writer) finish() []byte {
	w.writeTurns()
	size := 0
	for i, qubit := range w.qubits {
		fmt.Fprintf(&w.body, "c[%d] = measure %s;\n", i, w.operands(qubit))
		size = max(size, w.numbers[qubit]+1)
	}

	source := []byte("OPENQASM 3.0;\ninclude \"stdgates.inc\";\n")
	if w.register != nil {
		source = fmt.Appendf(source, "// --qubits %s\n", strings.Join(w.register, ","))
	}
	for _, g := range w.used {
		source = append(source, w.definitions[g]...)
	}
	source = fmt.Appendf(source, "qubit[%d] q;\nbit[%d] c;\n", size, len(w.qubits))
	return append(source, w.body.Bytes()...)
}

func (n *names) circuit(e *experiment, length, index int) []byte {
	w := n.newWriter(e.qubits)
	for _, i := range e.word(length, index) {
		if m := e.moves[i]; m.gates == nil {
			w.turn(m.qubit)
		} else {
			w.play(m.gates)
		}
	}
	return w.finish()
}

func (n *names) circuitInStep(experiments []*experiment, length, index int) []byte {
	var qubits []string
	var gates []*sequence.Gate
	for _, e := range experiments {
		qubits = append(qubits, e.qubits...)
		gates = append(gates, e.moves[pulse].gates...)
	}

	w := n.newWriter(qubits)
	inStep(wordsOf(experiments, length, index), w.turn, func() { w.play(gates) })
	return w.finish()
}
