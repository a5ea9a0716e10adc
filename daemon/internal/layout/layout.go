// Package layout places the nodes of a graph in the plane, so that a chip looks like its lattice.
package layout

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/mds"
)

const (
	// largestSolved bounds the connected parts that are laid out by their distances, at a cost that
	// grows with the cube of their size. Larger ones become a grid.
	largestSolved = 600
	sweeps        = 60
	// aspect is the width over the height that separate parts are packed to.
	aspect = 1.6
)

// Place returns a point for each node, as x + iy from 0, with edges about 1 long.
func Place(nodes int, edges [][2]int) []complex128 {
	neighbours := make([][]int, nodes)
	for _, e := range edges {
		neighbours[e[0]] = append(neighbours[e[0]], e[1])
		neighbours[e[1]] = append(neighbours[e[1]], e[0])
	}

	var parts []part
	placed := make([]bool, nodes)
	for node := range nodes {
		if placed[node] {
			continue
		}
		members, _ := reach(neighbours, node)
		slices.Sort(members)
		for _, member := range members {
			placed[member] = true
		}
		parts = append(parts, newPart(neighbours, members))
	}
	return pack(nodes, parts)
}

// reach returns the nodes that are connected to one, and how many edges away each is.
func reach(neighbours [][]int, from int) (found []int, hops map[int]int) {
	found = []int{from}
	hops = map[int]int{from: 0}
	for i := 0; i < len(found); i++ {
		for _, next := range neighbours[found[i]] {
			if _, seen := hops[next]; !seen {
				hops[next] = hops[found[i]] + 1
				found = append(found, next)
			}
		}
	}
	return found, hops
}

// A part is connected nodes with their points, which lie between 0 and size.
type part struct {
	members []int
	points  []complex128
	size    complex128
}

func newPart(neighbours [][]int, members []int) part {
	p := part{members: members, points: make([]complex128, len(members))}
	columns := int(math.Ceil(math.Sqrt(float64(len(members)))))
	for i := range p.points {
		p.points[i] = complex(float64(i%columns), float64(i/columns))
	}
	if len(members) > 2 && len(members) <= largestSolved {
		distances := mat.NewSymDense(len(members), nil)
		for i, member := range members {
			_, hops := reach(neighbours, member)
			for j, other := range members {
				distances.SetSym(i, j, float64(hops[other]))
			}
		}
		p.scale(distances)
		p.relax(distances)
		p.align(distances)
	}

	low, high := bounds(p.points)
	for i := range p.points {
		p.points[i] -= low
	}
	p.size = high - low
	return p
}

// scale finds a start by classical multidimensional scaling.
func (p *part) scale(distances *mat.SymDense) {
	var coordinates mat.Dense
	dimensions, _ := mds.TorgersonScaling(&coordinates, nil, distances)
	for i := 0; dimensions > 0 && i < len(p.points); i++ {
		// Nodes with the same neighbours would coincide, and then never part.
		const nudge = 1e-3
		p.points[i] = complex(coordinates.At(i, 0), 0) + cmplx.Rect(nudge, float64(i))
		if dimensions > 1 {
			p.points[i] += complex(0, coordinates.At(i, 1))
		}
	}
}

// relax is stress majorization (Gansner, Koren and North, 2004), with weights of 1/distance².
func (p *part) relax(distances *mat.SymDense) {
	for range sweeps {
		for i := range p.points {
			var sum, weights complex128
			for j, other := range p.points {
				apart := p.points[i] - other
				if apart == 0 {
					continue
				}
				hops := distances.At(i, j)
				weight := complex(1/(hops*hops), 0)
				sum += weight * (other + apart*complex(hops/cmplx.Abs(apart), 0))
				weights += weight
			}
			p.points[i] = sum / weights
		}
	}
}

// align turns the part so that its edges run along the axes and it is wider than high, with its
// first node towards the top left. It makes the edges 1 long on average.
func (p *part) align(distances *mat.SymDense) {
	var fourfold complex128
	var length, edges float64
	for i := range p.points {
		for j := range i {
			if edge := p.points[i] - p.points[j]; distances.At(i, j) == 1 {
				fourfold += cmplx.Rect(1, 4*cmplx.Phase(edge))
				length += cmplx.Abs(edge)
				edges++
			}
		}
	}

	// Without a clear pair of directions, as on a honeycomb, the longest axis stays level.
	const clearlySquare = 0.5
	turn := complex(edges/length, 0)
	if cmplx.Abs(fourfold) > clearlySquare*edges {
		turn *= cmplx.Rect(1, -cmplx.Phase(fourfold)/4)
	}
	p.transform(func(z complex128) complex128 { return z * turn })

	// A square lattice is turned so that its numbers run along the rows.
	const nearlySquare = 0.1
	low, high := bounds(p.points)
	excess := imag(high-low)/real(high-low) - 1
	first := p.points[1] - p.points[0]
	if excess > nearlySquare ||
		excess > -nearlySquare && math.Abs(imag(first)) > math.Abs(real(first)) {
		p.transform(func(z complex128) complex128 { return z * 1i })
	}

	low, high = bounds(p.points)
	offset := p.points[0] - (low+high)/2
	p.transform(func(z complex128) complex128 {
		return complex(math.Copysign(1, -real(offset))*real(z),
			math.Copysign(1, -imag(offset))*imag(z))
	})
}

func (p *part) transform(f func(complex128) complex128) {
	for i, z := range p.points {
		p.points[i] = f(z)
	}
}

func bounds(points []complex128) (low, high complex128) {
	low, high = points[0], points[0]
	for _, z := range points {
		low = complex(min(real(low), real(z)), min(imag(low), imag(z)))
		high = complex(max(real(high), real(z)), max(imag(high), imag(z)))
	}
	return low, high
}

// pack sets parts side by side in rows, the largest first.
func pack(nodes int, parts []part) []complex128 {
	slices.SortStableFunc(parts,
		func(a, b part) int { return cmp.Compare(len(b.members), len(a.members)) })
	var area, width float64
	for _, p := range parts {
		area += (real(p.size) + 1) * (imag(p.size) + 1)
		width = max(width, real(p.size))
	}
	width = max(width, math.Sqrt(aspect*area))

	points := make([]complex128, nodes)
	var x, y, rowHeight float64
	for _, p := range parts {
		if x+real(p.size) > width {
			x = 0
			y += rowHeight + 1
			rowHeight = 0
		}
		for i, member := range p.members {
			points[member] = p.points[i] + complex(x, y)
		}
		x += real(p.size) + 1
		rowHeight = max(rowHeight, imag(p.size))
	}
	return points
}
