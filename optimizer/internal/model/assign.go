package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// assign gives each row of an orthogonal matrix a column of its own, so that the sum of the squared entries chosen is
// greatest. It is the Hungarian method with shortest augmenting paths.
func assign(vectors *mat.Dense) []int {
	n, _ := vectors.Dims()
	rowPrice, columnPrice := make([]float64, n), make([]float64, n+1)
	owner := slices.Repeat([]int{-1}, n+1) // column n stands for the row that is being placed
	distance, previous, reached := make([]float64, n), make([]int, n), make([]bool, n+1)
	for row := range n {
		owner[n] = row
		clear(reached)
		for j := range distance {
			distance[j] = math.Inf(1)
		}
		column := n
		for owner[column] >= 0 {
			reached[column] = true
			i, nearest := owner[column], -1
			for j, v := range vectors.RawRowView(i) {
				if reached[j] {
					continue
				}
				if d := -v*v - rowPrice[i] - columnPrice[j]; d < distance[j] {
					distance[j], previous[j] = d, column
				}
				if nearest < 0 || distance[j] < distance[nearest] {
					nearest = j
				}
			}
			shift := distance[nearest]
			for j, done := range reached {
				if done {
					rowPrice[owner[j]] += shift
					columnPrice[j] -= shift
				} else {
					distance[j] -= shift
				}
			}
			column = nearest
		}
		for ; column != n; column = previous[column] {
			owner[column] = owner[previous[column]]
		}
	}
	columns := make([]int, n)
	for column, row := range owner[:n] {
		columns[row] = column
	}
	return columns
}
