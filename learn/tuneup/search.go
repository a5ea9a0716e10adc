package tuneup

import (
	"math"
	"slices"

	"example.com/retune/optimizer"
)

// These were chosen, not derived. BenchmarkSearch measures what a change of one does.
const (
	// The infidelity of a probe shrinks with each round, as the error does, but stays where the
	// noise cannot drown the slope.
	reachDecay    = 0.6
	minReachShare = 0.2

	// A parabola is not trusted further than this many probe radii.
	maxStepRadii = 2

	// The model makes all curvatures equal, so one below this share of the largest is noise, or an
	// error that the score does not see.
	minFittedCurvatureShare = 0.5
)

// probeRadius is how far this round's probes are from the center.
func (r *Run) probeRadius() float64 {
	share := max(math.Pow(reachDecay, float64(r.Round)), minReachShare)
	return math.Sqrt(r.Reach * share)
}

// issueProbes issues the center, and then a point below and one above it on each axis.
func (r *Run) issueProbes(s Subject, graph *optimizer.Graph) {
	r.issue(r.Center, atCenter)
	for axis := range r.Axes {
		for _, side := range []float64{-1, 1} {
			x := slices.Clone(r.Center)
			x[axis] += side * r.probeRadius()
			r.issue(r.withinLimits(s, graph, x), axis)
		}
	}
}

// A parabola is the score along one axis, less that of the center: slope·x + curvature·x².
// Either is NaN if a measurement that it needs has failed.
type parabola struct{ slope, curvature float64 }

// fitParabola passes a parabola through the center and an axis's two probes. They need not be
// equally far from the center, since a limit may have moved one.
func (r *Run) fitParabola(axis int) parabola {
	below := r.Candidates[1+2*axis]
	above := r.Candidates[2+2*axis]
	a := below.X[axis] - r.Center[axis]
	b := above.X[axis] - r.Center[axis]

	middle, _ := meanScore(r.Candidates[0])
	low, _ := meanScore(below)
	high, _ := meanScore(above)

	p := parabola{
		slope:     (high - low) / (b - a),
		curvature: ((high-middle)/b - (low-middle)/a) / (b - a),
	}
	if p.curvature > 0 {
		// The secant has the slope of the point midway between the probes.
		p.slope -= p.curvature * (a + b)
	}
	return p
}

// fittedMinimum takes a Newton step from the center along each axis.
func (r *Run) fittedMinimum() []float64 {
	parabolas := make([]parabola, len(r.Axes))
	var largestCurvature float64
	for axis := range parabolas {
		parabolas[axis] = r.fitParabola(axis)
		if parabolas[axis].curvature > largestCurvature {
			largestCurvature = parabolas[axis].curvature
		}
	}

	next := slices.Clone(r.Center)
	longest := maxStepRadii * r.probeRadius()
	for axis, p := range parabolas {
		// Unlike max, the comparison passes over a NaN.
		curvature := minFittedCurvatureShare * largestCurvature
		if p.curvature > curvature {
			curvature = p.curvature
		}

		step := -p.slope / (2 * curvature)
		if !math.IsNaN(step) {
			next[axis] += min(max(step, -longest), longest)
		}
	}
	return next
}
