package job

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"

	"example.com/retune/job/internal/rb"
	"example.com/retune/job/internal/sequence"
	"example.com/retune/job/internal/unitary"
	"example.com/retune/optimizer"
)

// BenchmarkOptions shape randomized benchmarking. The zero value is the default.
type BenchmarkOptions struct {
	// Qubits, if not nil, leaves out the gates on any other.
	Qubits []string
	// Lengths count the random Cliffords of a sequence. When nil, they are chosen to show each
	// decay.
	Lengths []int
	// Sequences is how many there are of each length: 30 when 0.
	Sequences int
	Seed      uint64
}

// Limits that keep a mistyped number from running for hours.
const (
	maxBenchmarkLength    = 100_000
	maxBenchmarkCliffords = 10_000_000 // in one experiment
)

// A Benchmark is what randomized benchmarking of some gates would measure, with decoherence, and
// with perfect preparation and readout.
type Benchmark struct {
	Decays []Decay  `json:"decays"`
	Notes  []string `json:"notes,omitempty"`

	plan *rb.Plan
}

// A Decay is the outcome of one experiment, on one qubit or one pair.
type Decay struct {
	// Name is the experiment's folder among [Benchmark.Circuits].
	Name string `json:"name"`
	// Kind is "alone", "simultaneous", "interleaved", or "reference" for the Cliffords on a pair.
	Kind   string   `json:"kind"`
	Qubits []string `json:"qubits"`
	Gate   string   `json:"gate"`

	Lengths []int `json:"lengths"`
	// Survival is the chance to find the qubits in |0⟩, by length and then by sequence.
	Survival [][]float64 `json:"survival"`
	// The fit to its mean is Amplitude·Base^length + 1/2^qubits.
	Amplitude float64 `json:"amplitude"`
	Base      float64 `json:"base"`

	ErrorPerClifford float64 `json:"error_per_clifford"`
	// ErrorPerGate is that of Gate. A reference has none.
	ErrorPerGate float64 `json:"error_per_gate,omitempty"`
	// Uncertainty is the standard error, from the choice of sequences, of the last of those two.
	Uncertainty float64 `json:"uncertainty"`
}

// Circuits returns each sequence as OpenQASM 3, with a path for it: NAME/LENGTH-INDEX.qasm.
func (b *Benchmark) Circuits() iter.Seq2[string, []byte] {
	if b == nil || b.plan == nil {
		return func(func(string, []byte) bool) {}
	}
	return b.plan.Circuits()
}

// Benchmark simulates randomized benchmarking of the set's Clifford gates, as [GateSet.Compile]
// would play them: each qubit alone, all at once, and each other gate interleaved.
func (s GateSet) Benchmark(ctx context.Context, o BenchmarkOptions) (*Benchmark, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	d := newDraft(s)
	if err := d.addCliffords(o.Qubits); err != nil {
		return nil, err
	}
	chip, err := d.prepare(ctx, false)
	if err != nil {
		return nil, err
	}

	var gates []*sequence.Gate
	var decoheres bool
	for _, g := range d.gates {
		gates = append(gates, &g.Gate)
		decoheres = decoheres || sequence.IdleLoss(chip.Device.Qubits[g.Qubits[0]], 1) > 0
	}
	if !decoheres {
		d.note("the calibration has no t1_us or t2_us, so only coherent errors show")
	}

	plan := rb.NewPlan(chip, gates, o.Seed)
	plan.Lengths = slices.Compact(slices.Sorted(slices.Values(o.Lengths)))
	plan.Sequences = cmp.Or(o.Sequences, defaultSequences)
	decays, err := plan.Run(ctx)
	if err != nil {
		return nil, err
	}

	b := &Benchmark{Notes: slices.Concat(d.notes, plan.Notes), plan: plan}
	for _, decay := range decays {
		b.Decays = append(b.Decays, Decay(decay))
	}
	return b, nil
}

const defaultSequences = 30

func (o BenchmarkOptions) check() error {
	if o.Sequences < 0 || o.Sequences == 1 || o.Sequences > 1000 {
		return fmt.Errorf("%d sequence(s) of each length do not fit; give 2 to 1000", o.Sequences)
	}
	if o.Lengths == nil {
		return nil
	}

	var cliffords int
	for _, length := range o.Lengths {
		if length < 0 || length > maxBenchmarkLength {
			return fmt.Errorf("a length of %d does not fit; give 0 to %d", length,
				maxBenchmarkLength)
		}
		cliffords += length * cmp.Or(o.Sequences, defaultSequences)
	}
	if len(o.Lengths) == 0 || slices.Min(o.Lengths) == slices.Max(o.Lengths) {
		return errors.New("a decay needs two lengths or more; give some, as 1,10,100")
	}
	if cliffords > maxBenchmarkCliffords {
		return fmt.Errorf("an experiment would have %d Cliffords, over the limit of %d; "+
			"take fewer or shorter sequences", cliffords, maxBenchmarkCliffords)
	}
	return nil
}

// addCliffords adds, once each, the set's gates that can be benchmarked on some qubits, or on all.
func (d *draft) addCliffords(qubits []string) error {
	var cliffords []*Task
	var turning []string // the qubits that have a half turn
	for _, t := range d.set.Tasks {
		if t != nil && qubits != nil && !sequence.Within(t.Gate.Qubits, qubits) {
			continue
		}
		if err := t.unusable(); err != nil {
			d.note("a gate is left out: %v", err)
			continue
		}

		target := unitary.Matrix(t.problem.Target.Unitary)
		fits := target.ActsOn(len(t.Gate.Qubits)) && t.Gate.UpTo != optimizer.UpToLocal
		if !fits || !rb.IsClifford(target) {
			d.note("gate %q is left out: it is no Clifford gate on one or two qubits", t.Name)
			continue
		}
		cliffords = append(cliffords, t)
		if rb.IsHalfTurn(target) {
			turning = append(turning, t.Gate.Qubits...)
		}
	}

	const fix = `add a gate with target = "sx"`
	for _, qubit := range qubits {
		if !slices.Contains(turning, qubit) {
			return fmt.Errorf("the job has no gate on %q that makes the Cliffords; %s", qubit, fix)
		}
	}
	if turning == nil {
		return fmt.Errorf("the job has no gate that makes the Cliffords; %s", fix)
	}

	for _, t := range cliffords {
		if !sequence.Within(t.Gate.Qubits, turning) {
			d.note("gate %q is left out: its qubits lack a gate that makes the Cliffords; %s",
				t.Name, fix)
			continue
		}
		step, err := d.load(t)
		if err == nil {
			err = d.addGate(step)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
