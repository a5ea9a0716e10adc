package descent

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A quadratic minimizes g·δ + ½·δᵀ(H + λ)δ with x + δ inside the limits, by the dual active-set method of Goldfarb
// and Idnani. It works in z = Lᵀδ, where the problem is to project a point onto the limits.
type quadratic struct {
	scanner
	metric cholesky // of H + λ
	gram   cholesky // of the active cuts' normals

	cuts   []cut // the faces found violated so far
	active []int // indices into cuts
	z      []float64
	along  []float64
	across []float64
}

// A cut is a face as the half-space normal·z ≤ room, with a unit normal.
type cut struct {
	face
	normal           []float64
	room, multiplier float64
}

func newQuadratic(n int, limits Limits) *quadratic {
	return &quadratic{scanner: scanner{Limits: limits}, z: make([]float64, n), along: make([]float64, n+1), across: make([]float64, n)}
}

// factor prepares for a Hessian and a damping, and reports whether their sum is positive definite. It gives
// up when ctx ends.
func (q *quadratic) factor(ctx context.Context, hessian []float64, damping float64) bool {
	q.metric.truncate(0)
	for i, n := 0, len(q.z); i < n; i++ {
		if ctx.Err() != nil || !q.metric.push(hessian[i*n:], hessian[i*n+i]+damping) {
			return false
		}
	}
	return true
}

// solve writes x + δ to dst. x must be within the limits, and dst will be.
func (q *quadratic) solve(dst, x, gradient []float64) {
	// A waveform that overshoots by less than slack is not worth another round; the limits themselves are exact.
	const rounds, slack = 20, 1e-6
	floats.ScaleTo(q.z, -1, gradient)
	q.metric.lower(q.z)
	q.cuts, q.active = q.cuts[:0], q.active[:0]
	q.gram.truncate(0)
	for round := 0; ; round++ {
		copy(dst, q.z)
		q.metric.upper(dst)
		floats.Add(dst, x)
		known, most := len(q.cuts), 1.0
		q.peaks(dst, 1, func(f face, fraction float64) {
			most = max(most, fraction)
			if fraction > 1+slack && !slices.ContainsFunc(q.cuts, func(c cut) bool { return c.face == f }) {
				q.addCut(f, x)
			}
		})
		if len(q.cuts) == known || round == rounds {
			floats.Scale(1/most, dst)
			return
		}
		q.project()
	}
}

func (q *quadratic) addCut(f face, x []float64) {
	q.cuts = slices.Grow(q.cuts, 1)[:len(q.cuts)+1]
	c := &q.cuts[len(q.cuts)-1]
	if c.normal == nil {
		c.normal = make([]float64, len(x))
	}
	q.normal(c.normal, f)
	room := max(0, 1-floats.Dot(c.normal, x))
	q.metric.lower(c.normal)
	length := math.Sqrt(floats.Dot(c.normal, c.normal))
	floats.Scale(1/length, c.normal)
	c.face, c.room, c.multiplier = f, room/length, 0
}

// project moves z until it violates no cut.
func (q *quadratic) project() {
	for range 2 * len(q.cuts) {
		worst, most := -1, 0.0
		for i := range q.cuts {
			if c := &q.cuts[i]; c.multiplier == 0 {
				if excess := floats.Dot(c.normal, q.z) - c.room; excess > most {
					worst, most = i, excess
				}
			}
		}
		if most <= 1e-12*math.Sqrt(floats.Dot(q.z, q.z)) || !q.activate(worst) {
			return
		}
	}
}

// activate moves z onto a cut while keeping it on the active ones, and drops those that stop pushing back.
func (q *quadratic) activate(index int) bool {
	c := &q.cuts[index]
	for {
		along := q.overlaps(c.normal, len(q.active))
		q.gram.lower(along)
		q.gram.upper(along)
		copy(q.across, c.normal)
		distance, dropped := math.Inf(1), -1
		for k, i := range q.active {
			floats.AddScaled(q.across, -along[k], q.cuts[i].normal)
			if along[k] > 0 && q.cuts[i].multiplier < distance*along[k] {
				distance, dropped = q.cuts[i].multiplier/along[k], k
			}
		}
		if square := floats.Dot(q.across, q.across); square > 1e-14 && len(q.active) < len(q.z) {
			if full := (floats.Dot(c.normal, q.z) - c.room) / square; full <= distance {
				distance, dropped = full, -1
			}
		}
		if math.IsInf(distance, 1) {
			return false
		}
		floats.AddScaled(q.z, -distance, q.across)
		c.multiplier += distance
		for k, i := range q.active {
			q.cuts[i].multiplier -= distance * along[k]
		}
		if dropped < 0 {
			q.active = append(q.active, index)
			return q.refactor(len(q.active) - 1)
		}
		q.cuts[q.active[dropped]].multiplier = 0
		q.active = slices.Delete(q.active, dropped, dropped+1)
		if !q.refactor(dropped) {
			return false
		}
	}
}

// overlaps returns the products of a vector with the first n active normals.
func (q *quadratic) overlaps(v []float64, n int) []float64 {
	for k, i := range q.active[:n] {
		q.along[k] = floats.Dot(q.cuts[i].normal, v)
	}
	return q.along[:n]
}

// refactor redoes the Gram factor from an active cut on. If roundoff defeats it, the cuts from there on are let go.
func (q *quadratic) refactor(from int) bool {
	q.gram.truncate(from)
	for k := from; k < len(q.active); k++ {
		if !q.gram.push(q.overlaps(q.cuts[q.active[k]].normal, k), 1) {
			q.active = q.active[:k]
			return false
		}
	}
	return true
}
