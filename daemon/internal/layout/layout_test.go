package layout

import (
	"math/cmplx"
	"testing"
)

func TestLatticeComesOutAsOne(t *testing.T) {
	const side = 10
	var edges [][2]int
	for i := range side * side {
		if i%side > 0 {
			edges = append(edges, [2]int{i - 1, i})
		}
		if i >= side {
			edges = append(edges, [2]int{i - side, i})
		}
	}
	for i, z := range Place(side*side, edges) {
		if want := complex(float64(i%side), float64(i/side)); cmplx.Abs(z-want) > 0.5 {
			t.Errorf("node %d is at %.2f, not near %v", i, z, want)
		}
	}
}

func TestNoTwoNodesOverlap(t *testing.T) {
	for name, edges := range map[string][][2]int{
		"none":             nil,
		"a chain":          {{0, 1}, {1, 2}, {2, 3}},
		"a star":           {{0, 1}, {0, 2}, {0, 3}, {0, 4}, {0, 5}},
		"a ring and pairs": {{0, 1}, {1, 2}, {2, 0}, {3, 4}, {5, 6}},
	} {
		points := Place(8, edges)
		for i := range points {
			for j := range i {
				if apart := cmplx.Abs(points[i] - points[j]); !(apart > 0.8) {
					t.Errorf("%s: nodes %d and %d are %.2f apart", name, i, j, apart)
				}
			}
		}
	}
}
