package rb

import (
	"math"
	"math/cmplx"
	"slices"

	"example.com/retune/internal/iq"
	"example.com/retune/job/internal/unitary"
)

// A group is the Clifford gates on one or two qubits, each as a word of some generators. The first
// is the identity.
type group struct {
	matrices []unitary.Matrix
	// words holds the generators of each element, in the order of time.
	words  [][]int
	places map[key]int
}

// A key names a Clifford gate, whatever its global phase.
type key [32]int8

func keyOf(m unitary.Matrix) (k key) {
	// With one entry made real, each part is 0 or ± one of 0.35, 0.5, 0.71 and 1.
	const perUnit = 8
	first := slices.IndexFunc(m[0], func(v complex128) bool { return iq.Abs2(v) > 0.1 })
	turn := cmplx.Conj(m[0][first]) * complex(perUnit/cmplx.Abs(m[0][first]), 0)

	for i, row := range m {
		for j, v := range row {
			k[8*i+2*j] = int8(math.Round(real(v * turn)))
			k[8*i+2*j+1] = int8(math.Round(imag(v * turn)))
		}
	}
	return k
}

func (g *group) add(m unitary.Matrix, word []int) bool {
	k := keyOf(m)
	if _, known := g.places[k]; known {
		return false
	}
	g.places[k] = len(g.words)
	g.matrices = append(g.matrices, m)
	g.words = append(g.words, word)
	return true
}

func (g *group) find(m unitary.Matrix) int { return g.places[keyOf(m)] }

// cliffordsOfTwo is the size of the Clifford group on two qubits.
const cliffordsOfTwo = 11520

// generate gives each product of some Clifford gates its cheapest word. This is Dijkstra's search,
// with a bucket for each whole cost.
func generate(generators []unitary.Matrix, costs []int) *group {
	type candidate struct{ after, generator int }
	g := &group{places: map[key]int{}}
	var buckets [][]candidate
	extend := func(cost int) {
		for i, more := range costs {
			for len(buckets) <= cost+more {
				buckets = append(buckets, nil)
			}
			buckets[cost+more] = append(buckets[cost+more], candidate{len(g.words) - 1, i})
		}
	}

	g.add(unitary.Identity(generators[0].Qubits()), nil)
	extend(0)
	for cost := 0; cost < len(buckets); cost++ {
		for i := 0; i < len(buckets[cost]); i++ {
			c := buckets[cost][i]
			word := append(slices.Clip(g.words[c.after]), c.generator)
			if g.add(generators[c.generator].Times(g.matrices[c.after]), word) {
				extend(cost)
			}
		}
	}
	return g
}

// The generators of [twoPulses].
const (
	quarterTurn = iota // S, a virtual Z
	pulse
)

// twoPulses returns the Cliffords on one qubit, each as Z·P·Z·P·Z. All take the same time, so
// qubits that are benchmarked together keep in step. It holds all 24 if the pulse takes |0⟩ to the
// equator.
func twoPulses(p unitary.Matrix) *group {
	g := &group{places: map[key]int{}}
	generators := []unitary.Matrix{unitary.Z(math.Pi / 2), p}
	var candidates [][]int
	for turns := range 4 * 4 * 4 {
		z := func(n int) []int { return slices.Repeat([]int{quarterTurn}, n%4) }
		word := slices.Concat(z(turns), []int{pulse}, z(turns/4), []int{pulse}, z(turns/16))
		candidates = append(candidates, word)
	}

	product := func(word []int) unitary.Matrix {
		m := unitary.Identity(1)
		for _, generator := range word {
			m.Apply(generators[generator], 0)
		}
		return m
	}
	for _, word := range candidates {
		if product(word).Is(unitary.Identity(1)) {
			g.add(unitary.Identity(1), word)
		}
	}
	for _, word := range candidates {
		g.add(product(word), word)
	}
	return g
}

// IsClifford reports whether a gate on one or two qubits takes Pauli operators to Pauli operators.
func IsClifford(m unitary.Matrix) bool {
	if len(m) != 2 && len(m) != 4 {
		return false
	}

	single := []unitary.Matrix{
		{{1, 0}, {0, 1}}, {{0, 1}, {1, 0}}, {{0, -1i}, {1i, 0}}, {{1, 0}, {0, -1}},
	}
	paulis := single
	if len(m) == 4 {
		paulis = nil
		for i := range 16 {
			paulis = append(paulis, single[i/4].Among(2, 0).Times(single[i%4].Among(2, 1)))
		}
	}
	for _, p := range paulis {
		if !slices.ContainsFunc(paulis, m.Times(p).Times(m.Adjoint()).Is) {
			return false
		}
	}
	return true
}
