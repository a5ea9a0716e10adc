package kernel

import "slices"

// A Slot is one entry of a real sparse matrix whose value changes in time. It names its place in a
// table of values, which many slots may share. Place 0 is reserved.
type Slot struct{ Row, Col, Value int }

// Varying is a [Sparse] at the start, the middle and the end of a step.
type Varying struct {
	at [3]*Sparse
	// places gives, for each entry, where its value is in a table.
	places []int32
}

// The nodes of a step.
const (
	Start = iota
	Middle
	End
)

// NewVarying packs matrices of the given size. It panics on a slot outside them.
func NewVarying(rows int, matrices [][]Slot) *Varying {
	// Packing sorts the entries, so each carries its place along as its value.
	elements := make([][]Element, len(matrices))
	for g, slots := range matrices {
		for _, s := range slots {
			elements[g] = append(elements[g], Element{Row: s.Row, Col: s.Col, Value: float64(s.Value)})
		}
	}
	packed := NewSparse(rows, elements)

	v := &Varying{places: make([]int32, len(packed.entries))}
	for i, e := range packed.entries {
		v.places[i] = int32(e.value)
	}
	for node := range v.at {
		v.at[node] = &Sparse{rows: rows, groups: packed.groups, entries: slices.Clone(packed.entries)}
	}
	return v
}

// Set takes the values at one node from a table.
func (v *Varying) Set(node int, table []float64) {
	entries := v.at[node].entries[:len(v.places)]
	for i, place := range v.places {
		entries[i].value = table[place]
	}
}

// Advance makes the end of one step the start of the next.
func (v *Varying) Advance() { v.at[Start], v.at[End] = v.at[End], v.at[Start] }

// Apply is [Set.Apply] with the values at the start.
func (v *Varying) Apply(set Set, dst, src []float64, coef []complex128) {
	set.Apply(dst, src, v.at[Start], coef)
}

// NewStepper returns a stepper whose [Stepper.Step] reads the present values, and the present
// content of halfStep.
func (v *Varying) NewStepper(set Set, halfStep []complex128, lanes int) *Stepper {
	s := set.NewStepper(v.at[Start], halfStep, lanes)
	s.nodes = &v.at
	return s
}
