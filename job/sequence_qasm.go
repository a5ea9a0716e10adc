package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/retune/internal/text"
	"example.com/retune/job/internal/qasm"
	"example.com/retune/job/internal/sequence"
	"example.com/retune/job/internal/unitary"
)

// Compile is [GateSet.Join] for a circuit in OpenQASM 2 or 3. Each statement plays the gate that
// has its unitary as the target, as early as its qubits, its lines and the barriers allow. Z
// rotations take no time. The file's name is for messages.
func (s GateSet) Compile(
	ctx context.Context, file string, source []byte, o SequenceOptions,
) (*Pulse, error) {
	circuit, err := qasm.Parse(file, source)
	if err != nil {
		return nil, err
	}
	r, err := newCircuitReader(s, circuit, o.Qubits)
	if err != nil {
		return nil, err
	}

	r.file = file
	r.notes = circuit.Notes
	for _, statement := range circuit.Statements {
		r.sourceLine = statement.Line
		if err := r.read(statement); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", file, statement.Line, err)
		}
	}
	return r.compile(ctx, o)
}

// A circuitReader turns statements into the steps of a draft.
type circuitReader struct {
	*draft
	plan *Task // any task, for its job and its calibration
	// names are those given for the circuit's qubits, and all those of the qubits that it uses.
	names, all []string
	matches    map[matchKey]matchResult
	// visited counts the statements read, those in gates' bodies too.
	visited int
}

type matchKey struct {
	operation *qasm.Operation
	qubits    string
}

type matchResult struct {
	step Step
	err  error
}

func newCircuitReader(s GateSet, circuit *qasm.Circuit, names []string) (*circuitReader, error) {
	first := slices.IndexFunc(s.Tasks, func(t *Task) bool {
		return t.planned() && t.chip.err == nil
	})
	if first < 0 {
		return nil, errUnplanned
	}
	r := &circuitReader{
		draft:   newDraft(s),
		plan:    s.Tasks[first],
		names:   names,
		matches: map[matchKey]matchResult{},
	}

	for i, name := range names {
		if err := r.checkQubit(name); err != nil {
			return nil, err
		}
		if slices.Contains(names[:i], name) {
			return nil, fmt.Errorf("the qubit %q is named twice; name each once", name)
		}
	}

	seen := map[int]bool{}
	for _, statement := range circuit.Statements {
		for _, n := range statement.Qubits {
			if !seen[n] {
				r.all = append(r.all, r.name(n))
			}
			seen[n] = true
		}
	}
	return r, nil
}

func (r *circuitReader) name(n int) string {
	switch {
	case r.names == nil:
		return fmt.Sprintf("q%d", n)
	case n < len(r.names):
		return r.names[n]
	}
	return fmt.Sprintf("$%d", n) // no qubit's name
}

func (r *circuitReader) checkQubit(name string) error {
	qubits := r.plan.chip.whole.Qubits
	q, known := qubits[name]
	switch {
	case !known && r.names == nil:
		return fmt.Errorf("the calibration has no qubit %q; say which the circuit's are, as "+
			"--qubits %s", name, strings.Join(text.Keys(qubits)[:min(len(qubits), 3)], ","))
	case !known && !slices.Contains(r.names, name):
		return fmt.Errorf("the circuit uses qubit %s, and only %d are named; name more in --qubits",
			name, len(r.names))
	case !known:
		return fmt.Errorf("the calibration has no qubit %s; %s",
			text.Excerpt(name), text.Suggest(name, text.Keys(qubits)))
	case q.Unknown() != "":
		return fmt.Errorf("qubit %q is left out: %s; measure it, and add it to the calibration",
			name, q.Unknown())
	}
	return nil
}

func (r *circuitReader) read(s qasm.Statement) error {
	qubits := make([]string, len(s.Qubits))
	for i, n := range s.Qubits {
		qubits[i] = r.name(n)
		if s.Kind == qasm.Barrier || s.Kind == qasm.Delay {
			continue // an exporter names the whole register in these
		}
		if err := r.checkQubit(qubits[i]); err != nil {
			return err
		}
	}

	switch s.Kind {
	case qasm.Gate:
		return r.apply(s.Operation, qubits)
	case qasm.Measure:
		r.measured = append(r.measured, measured{len(r.steps), s.Bit})
	}
	if len(qubits) == 0 {
		qubits = r.all
	}

	delayNS := s.DelayNS
	if s.DelaySamples > 0 {
		rate, err := r.sampleRateGSPS(qubits)
		if err != nil {
			return err
		}
		delayNS += s.DelaySamples / rate
	}
	r.add(sequence.Step{Qubits: qubits, DelayNS: delayNS})
	return nil
}

// sampleRateGSPS returns what dt means for some qubits: the sample of their drive lines, or
// without those of all the job's instruments.
func (r *circuitReader) sampleRateGSPS(qubits []string) (float64, error) {
	j := r.plan.job
	var rates []float64
	for _, qubit := range qubits {
		for _, line := range r.plan.chip.driveLines[qubit] {
			if name := r.plan.wireOf(line).Instrument; name != "" {
				rates = append(rates, j.Instruments[name].SampleRateGSPS)
			}
		}
	}
	if rates == nil {
		for _, in := range j.Instruments {
			rates = append(rates, in.SampleRateGSPS)
		}
	}

	if len(rates) == 0 || slices.Min(rates) != slices.Max(rates) {
		return 0, errors.New("the lines have several sample rates, so dt is unclear; " +
			"give the delay in ns")
	}
	return rates[0], nil
}

// apply adds a gate: as one of the job's, as its definition, or as virtual Z.
func (r *circuitReader) apply(o *qasm.Operation, qubits []string) error {
	r.visited++
	if r.visited > qasm.MaxStatements {
		return fmt.Errorf("the circuit has more than %d gates; split it", qasm.MaxStatements)
	}

	var anglesRad []float64
	diagonal := false
	if o.Matrix != nil {
		anglesRad, diagonal = o.Matrix.Angles()
	}
	addZ := func() error {
		for i, qubit := range qubits {
			r.addZ(qubit, anglesRad[i])
		}
		return nil
	}
	if diagonal && o.Body == nil {
		return addZ()
	}

	var lacking error
	if !diagonal {
		step, err := r.lookUp(o, qubits)
		if err == nil {
			return r.addGate(step)
		}
		if !errors.Is(err, errNoMatch) || o.Body == nil {
			return err
		}
		lacking = err
	}

	steps, gates := len(r.steps), len(r.gates)
	err := r.applyBody(o, qubits)
	if !errors.Is(err, errNoMatch) {
		return err
	}
	if !diagonal {
		return lacking
	}
	r.forget(steps, gates)
	return addZ()
}

// forget takes a draft back to when it had so many steps and gates.
func (d *draft) forget(steps, gates int) {
	for _, g := range d.gates[gates:] {
		delete(d.gateOf, g.Step)
	}
	d.gates = d.gates[:gates]
	d.steps = d.steps[:steps]
	d.sourceLines = d.sourceLines[:steps]
}

func (r *circuitReader) applyBody(o *qasm.Operation, qubits []string) error {
	for _, s := range o.Body {
		inner := make([]string, len(s.Qubits))
		for i, n := range s.Qubits {
			inner[i] = qubits[n]
		}

		if s.Kind == qasm.Barrier {
			r.add(sequence.Step{Qubits: inner})
		} else if err := r.apply(s.Operation, inner); err != nil {
			return err
		}
	}
	return nil
}

func (r *circuitReader) lookUp(o *qasm.Operation, qubits []string) (Step, error) {
	key := matchKey{o, strings.Join(qubits, " ")}
	m, known := r.matches[key]
	if !known {
		m.step, m.err = r.match(o.Name, o.Matrix, qubits)
		r.matches[key] = m
	}
	return m.step, m.err
}

var errNoMatch = errors.New("the job has no gate")

// match returns the set's gate that does the given one to some qubits, and leaves its others alone.
// Of several, it takes the first that has a pulse: those on just these qubits come first, then the
// one with that name, then the shortest.
func (d *draft) match(name string, gate unitary.Matrix, qubits []string) (Step, error) {
	var fitting []*Task
	var others []string
	for _, t := range d.set.Tasks {
		if t == nil || !sequence.Within(qubits, t.Gate.Qubits) {
			continue
		}
		others = append(others, t.Name)

		target, err := t.Gate.target()
		own := t.Gate.Qubits
		if gate == nil || err != nil || !unitary.Matrix(target.Unitary).ActsOn(len(own)) {
			continue
		}
		if gate.Among(len(own), sequence.Indices(qubits, own)...).Is(target.Unitary) {
			fitting = append(fitting, t)
		}
	}
	if fitting == nil {
		return Step{}, fmt.Errorf("%w that does %s on %s (it has %s there); add one, or transpile "+
			"the circuit to those", errNoMatch, text.Excerpt(name), strings.Join(qubits, ", "),
			cmp.Or(strings.Join(others, ", "), "none"))
	}

	rank := func(t *Task) []float64 {
		g, named := t.Gate, 1.0
		if t.Name == name || t.entry == name {
			named = 0
		}
		return []float64{float64(len(g.Qubits)), named, g.LeadNS + g.DurationNS + g.TailNS}
	}
	slices.SortStableFunc(fitting, func(a, b *Task) int { return slices.Compare(rank(a), rank(b)) })

	var firstErr error
	for _, t := range fitting {
		step, err := d.load(t)
		if err != nil {
			firstErr = cmp.Or(firstErr, err)
			continue
		}
		if len(fitting) > 1 {
			d.note("%d gates do %s on %s, and %q is played",
				len(fitting), text.Excerpt(name), strings.Join(qubits, ", "), t.Name)
		}
		return step, nil
	}
	return Step{}, firstErr
}
