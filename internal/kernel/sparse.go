package kernel

import (
	"cmp"
	"slices"
)

// An Element is one entry of a real sparse matrix.
type Element struct {
	Row, Col int
	Value    float64
}

// An entry is an element as the kernels stream it. Each row of each matrix starts with an entry whose offset is
// the number of entries that follow.
type entry struct {
	value  float64
	offset uint64 // the column, times the bytes in a row of a narrow tile
}

const narrowRowBytes = 2 * Narrow * 8

// Sparse is a list of real square matrices A_g, packed so that one pass applies Σ coef_g·A_g.
type Sparse struct {
	rows, groups int
	entries      []entry
}

// NewSparse packs matrices of the given size. It panics on an element outside them.
func NewSparse(rows int, matrices [][]Element) *Sparse {
	rest := make([][]Element, len(matrices))
	total := rows * len(matrices)
	for g, elements := range matrices {
		for _, e := range elements {
			if min(e.Row, e.Col) < 0 || max(e.Row, e.Col) >= rows {
				panic("kernel: element outside the matrix")
			}
		}
		rest[g] = slices.Clone(elements)
		slices.SortFunc(rest[g], func(a, b Element) int { return cmp.Or(a.Row-b.Row, a.Col-b.Col) })
		total += len(elements)
	}
	s := &Sparse{rows: rows, groups: len(matrices), entries: make([]entry, 0, total)}
	for row := range rows {
		for g := range rest {
			head := len(s.entries)
			s.entries = append(s.entries, entry{})
			for ; len(rest[g]) > 0 && rest[g][0].Row == row; rest[g] = rest[g][1:] {
				s.entries = append(s.entries, entry{rest[g][0].Value, uint64(rest[g][0].Col) * narrowRowBytes})
				s.entries[head].offset++
			}
		}
	}
	return s
}
