package tuneup

import (
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"example.com/retune/job"
)

// The operations of a sequence.
const (
	OpGate = "gate" // the pulse being scored, and then its virtual Z
	OpSX   = "sx"   // the lab's own rotation by π/2 about x
	OpS    = "s"    // a virtual Z of π/2
)

// A unitary is 2×2, row by row.
type unitary [4]complex128

func (u unitary) after(v unitary) unitary {
	return unitary{u[0]*v[0] + u[1]*v[2], u[0]*v[1] + u[1]*v[3], u[2]*v[0] + u[3]*v[2], u[2]*v[1] + u[3]*v[3]}
}

// is ignores a global phase.
func (u unitary) is(v unitary) bool {
	var overlap complex128
	for i := range u {
		overlap += cmplx.Conj(u[i]) * v[i]
	}
	return cmplx.Abs(overlap) > 2-1e-6
}

func generator(op string) unitary {
	const r = math.Sqrt2 / 2
	if op == OpSX {
		return unitary{r, -r * 1i, -r * 1i, r}
	}
	return unitary{1, 0, 0, 1i}
}

type clifford struct {
	unitary
	ops []string
}

// cliffords returns all 24, each with the fewest operations that make it.
func cliffords() []clifford {
	all := []clifford{{unitary: unitary{1, 0, 0, 1}}}
	for i := 0; i < len(all); i++ {
		for _, op := range []string{OpS, OpSX} {
			next := clifford{generator(op).after(all[i].unitary), append(slices.Clone(all[i].ops), op)}
			if !slices.ContainsFunc(all, func(c clifford) bool { return c.is(next.unitary) }) {
				all = append(all, next)
			}
		}
	}
	return all
}

// Sequences returns interleaved randomized-benchmarking sequences, first operation first. Each has length pairs of a
// random Clifford and the gate, and then the Clifford that brings an ideal qubit back to |0⟩.
func Sequences(t *job.Task, length, count int, seed uint64) ([][]string, error) {
	if t.Err != nil {
		return nil, t.Err
	}
	all, target := cliffords(), t.Target().Unitary
	var gate unitary
	if len(target) == 2 && len(target[0]) == 2 && len(target[1]) == 2 {
		gate = unitary(slices.Concat(target...))
	}
	if !slices.ContainsFunc(all, func(c clifford) bool { return c.is(gate) }) {
		return nil, errors.New("sequences are made for Clifford gates on one qubit; score this gate with sequences of your own")
	}
	rng, sequences := rand.New(rand.NewPCG(seed, 0)), make([][]string, count)
	for i := range sequences {
		total := all[0].unitary
		for range length {
			c := all[rng.IntN(len(all))]
			sequences[i], total = append(append(sequences[i], c.ops...), OpGate), gate.after(c.after(total))
			total = all[slices.IndexFunc(all, func(c clifford) bool { return c.is(total) })].unitary // sheds roundoff
		}
		sequences[i] = append(sequences[i], all[slices.IndexFunc(all, func(c clifford) bool { return c.after(total).is(all[0].unitary) })].ops...)
	}
	return sequences, nil
}
