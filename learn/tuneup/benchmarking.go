package tuneup

import (
	"errors"
	"fmt"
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

// Sequences returns count sequences of interleaved randomized benchmarking, first operation first.
// Each has length pairs of a random Clifford and the gate, and then the Clifford that brings an
// ideal qubit back to |0⟩.
func Sequences(t *job.Task, length, count int, seed uint64) ([][]string, error) {
	if t.Err != nil {
		return nil, t.Err
	}
	if length < 0 || count < 0 {
		return nil, fmt.Errorf("there cannot be %d sequences of length %d", count, length)
	}

	group := cliffords()
	gate := group.index(oneQubitUnitary(t.Target().Unitary))
	if gate < 0 {
		return nil, errors.New("sequences are made for Clifford gates on one qubit; " +
			"score this gate with sequences of your own")
	}

	rng := rand.New(rand.NewPCG(seed, 0))
	sequences := make([][]string, count)
	for i := range sequences {
		sequences[i] = interleave(group, group[gate].unitary, length, rng)
	}
	return sequences, nil
}

// oneQubitUnitary returns a 2×2 matrix as a unitary, and any other as zero.
func oneQubitUnitary(rows [][]complex128) unitary {
	if len(rows) != 2 || len(rows[0]) != 2 || len(rows[1]) != 2 {
		return unitary{}
	}
	return unitary(slices.Concat(rows...))
}

func interleave(group cliffordGroup, gate unitary, length int, rng *rand.Rand) []string {
	var ops []string
	total := identity()
	for range length {
		random := group[rng.IntN(len(group))]
		ops = append(ops, random.ops...)
		ops = append(ops, OpGate)

		// Taking the group's own copy keeps roundoff from growing with the length.
		product := gate.after(random.after(total))
		total = group[group.index(product)].unitary
	}
	return append(ops, group.inverse(total).ops...)
}
