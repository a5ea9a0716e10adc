package tuneup

import (
	"maps"
	"math"
	"slices"

	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// minCurvatureShare, of the largest curvature, leaves out the directions that the gate hardly
// feels. A unit step along one would be too long for the model to hold.
const minCurvatureShare = 0.02

// pulseAxes returns up to count changes of the pulse, each of which costs a unit of infidelity.
func pulseAxes(s Subject, count int) ([]*job.Correction, error) {
	graph, err := s.Task.Graph(s.Base)
	if err != nil {
		return nil, err
	}
	directions, err := graph.Sensitive(s.Base.Envelopes())
	if err != nil {
		return nil, err
	}

	var axes []*job.Correction
	for _, d := range directions[:min(count, len(directions))] {
		if d.Curvature > minCurvatureShare*directions[0].Curvature {
			zero := make(optimizer.Pulse, len(d.Step))
			unitStep := zero.Add(1/math.Sqrt(d.Curvature), d.Step)
			axes = append(axes, job.NewCorrection(s.Base, unitStep, nil))
		}
	}
	return axes, nil
}

// virtualZAxes returns a turn of each of the gate's qubits that costs a unit of infidelity, unless
// the gate has no virtual Z. On d states, a small turn θ costs θ²/4 · d/(d+1).
func virtualZAxes(base *job.Pulse) []*job.Correction {
	if base.UpTo == optimizer.UpToNothing {
		return nil
	}
	states := math.Ldexp(1, len(base.Qubits)+len(base.Spectators))
	unitRad := 2 * math.Sqrt((states+1)/states)

	var axes []*job.Correction
	for _, qubit := range base.Qubits {
		axes = append(axes, &job.Correction{VirtualZRad: map[string]float64{qubit: unitRad}})
	}
	return axes
}

// correctionAt returns the present correction plus a point's multiple of each axis.
func (r *Run) correctionAt(s Subject, x []float64) *job.Correction {
	change := make(optimizer.Pulse, len(s.Base.Drives))
	virtualZRad := map[string]float64{}
	if r.From != nil {
		change = r.From.Envelopes()
		maps.Copy(virtualZRad, r.From.VirtualZRad)
	}

	for i, axis := range r.Axes {
		if axis.Drives != nil {
			change = change.Add(x[i], axis.Envelopes())
		}
		for qubit, rad := range axis.VirtualZRad {
			virtualZRad[qubit] += x[i] * rad
		}
	}
	return job.NewCorrection(s.Base, change, virtualZRad)
}

// withinLimits moves x halfway to the center, in place, until its pulse keeps the amplitude bound
// and the DAC's range. It returns x, or the center if x came too near it to tell them apart.
func (r *Run) withinLimits(s Subject, graph *optimizer.Graph, x []float64) []float64 {
	const attempts = 6 // the last is at 1/32 of the step
	for range attempts {
		pulse := s.Base.Envelopes().Add(1, r.correctionAt(s, x).Envelopes())
		if graph.Allows(pulse) == nil {
			return x
		}
		for i := range x {
			x[i] = (x[i] + r.Center[i]) / 2
		}
	}
	return slices.Clone(r.Center)
}
