package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// assign gives each row of an orthogonal matrix a column of its own, so that the sum of the
// squared entries chosen is greatest. It is the Hungarian method with shortest augmenting paths.
func assign(vectors *mat.Dense) []int {
	n, _ := vectors.Dims()
	a := assignment{
		vectors:     vectors,
		rowPrice:    make([]float64, n),
		columnPrice: make([]float64, n+1),
		owner:       slices.Repeat([]int{-1}, n+1),
		distance:    make([]float64, n),
		previous:    make([]int, n),
		reached:     make([]bool, n+1),
	}
	for row := range n {
		a.place(row)
	}

	columns := make([]int, n)
	for column, row := range a.owner[:n] {
		columns[row] = column
	}
	return columns
}

// An assignment is the method's state. Its column n stands for the row that is being placed.
type assignment struct {
	vectors               *mat.Dense
	rowPrice, columnPrice []float64
	owner                 []int // the row that has each column, or −1

	// The search for a free column.
	distance []float64
	previous []int
	reached  []bool
}

// place finds the shortest path from a row to a free column, and moves each owner along it.
func (a *assignment) place(row int) {
	n := len(a.rowPrice)
	a.owner[n] = row
	clear(a.reached)
	for j := range a.distance {
		a.distance[j] = math.Inf(1)
	}

	column := n
	for a.owner[column] >= 0 {
		column = a.extend(column)
	}

	for ; column != n; column = a.previous[column] {
		a.owner[column] = a.owner[a.previous[column]]
	}
}

// extend reaches a column, and returns the nearest one that is not yet reached.
func (a *assignment) extend(column int) (nearest int) {
	a.reached[column] = true
	row := a.owner[column]

	nearest = -1
	for j, v := range a.vectors.RawRowView(row) {
		if a.reached[j] {
			continue
		}
		distance := -v*v - a.rowPrice[row] - a.columnPrice[j]
		if distance < a.distance[j] {
			a.distance[j] = distance
			a.previous[j] = column
		}
		if nearest < 0 || a.distance[j] < a.distance[nearest] {
			nearest = j
		}
	}

	shift := a.distance[nearest]
	for j, done := range a.reached {
		if done {
			a.rowPrice[a.owner[j]] += shift
			a.columnPrice[j] -= shift
		} else {
			a.distance[j] -= shift
		}
	}
	return nearest
}
