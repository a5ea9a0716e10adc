package tuneup

import (
	"math"
	"math/cmplx"
	"slices"
)

// A unitary is 2×2, row by row.
type unitary [4]complex128

func identity() unitary { return unitary{1, 0, 0, 1} }

// after returns u·v, which applies v first.
func (u unitary) after(v unitary) unitary {
	return unitary{
		u[0]*v[0] + u[1]*v[2], u[0]*v[1] + u[1]*v[3],
		u[2]*v[0] + u[3]*v[2], u[2]*v[1] + u[3]*v[3],
	}
}

// equalUpToPhase tests for |Tr u†v| = 2. Two different Cliffords reach √2 at most.
func (u unitary) equalUpToPhase(v unitary) bool {
	const tolerance = 1e-6 // far above roundoff
	var trace complex128
	for i := range u {
		trace += cmplx.Conj(u[i]) * v[i]
	}
	return cmplx.Abs(trace) > 2-tolerance
}

// generator returns the unitary of [OpSX], or else that of [OpS].
func generator(op string) unitary {
	const r = math.Sqrt2 / 2
	if op == OpSX {
		return unitary{r, -r * 1i, -r * 1i, r}
	}
	return unitary{1, 0, 0, 1i}
}

// A clifford is a unitary with the operations that make it, the first one first.
type clifford struct {
	unitary
	ops []string
}

type cliffordGroup []clifford

// cliffords returns all 24 of one qubit. A breadth-first search gives each its fewest operations.
func cliffords() cliffordGroup {
	group := cliffordGroup{{unitary: identity()}}
	for i := 0; i < len(group); i++ {
		for _, op := range []string{OpS, OpSX} {
			next := generator(op).after(group[i].unitary)
			if group.index(next) < 0 {
				ops := append(slices.Clone(group[i].ops), op)
				group = append(group, clifford{next, ops})
			}
		}
	}
	return group
}

// index returns the position of a unitary in the group, or −1.
func (g cliffordGroup) index(u unitary) int {
	return slices.IndexFunc(g, func(c clifford) bool { return c.equalUpToPhase(u) })
}

// inverse returns the member that undoes another.
func (g cliffordGroup) inverse(u unitary) clifford {
	adjoint := unitary{cmplx.Conj(u[0]), cmplx.Conj(u[2]), cmplx.Conj(u[1]), cmplx.Conj(u[3])}
	return g[g.index(adjoint)]
}
