// Package tuneup finishes a pulse on the device: it proposes candidates, takes their measured scores, and finds the
// correction. It also has the sequences to score them with, and a simulated device to try it on.
package tuneup

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// Settings shape a run. The zero value of each is its default.
type Settings struct {
	Directions int     `json:"directions,omitempty" minimum:"0" maximum:"32" doc:"The most directions of the pulse to search, beside the virtual Z: 6."`
	Rounds     int     `json:"rounds,omitempty" minimum:"0" maximum:"50" doc:"Rounds of probes before the final comparison: 6."`
	Reach      float64 `json:"reach,omitempty" minimum:"0" maximum:"0.1" doc:"The infidelity that the model gives to a first probe: 2e-3. Set it near the error that you expect."`
}

// The states of a run.
const (
	Searching  = "searching"
	Confirming = "confirming"
	Won        = "won"
	Lost       = "lost"
)

// A Run is all that a search knows. It is plain data, so that it can be stored as JSON between scores.
//
// It searches along the few directions to which the model says that the gate is sensitive, each scaled so that a step of
// x costs x² of infidelity. The score is then a round bowl, whose bottom each round finds from a probe to either side.
type Run struct {
	Settings
	State string
	// From is the correction that the present pulse has, if any.
	From *job.Correction
	// Axes are the unit steps.
	Axes   []*job.Correction
	Center []float64
	Round  int
	// Candidates are those of this round. Their ids go on from round to round.
	Candidates []Candidate
	Issued     int
	Verdict    string
}

// A Candidate is a point to measure.
type Candidate struct {
	ID int
	X  []float64
	// Axis is the one along which it is off the center, or −1.
	Axis   int
	Scores []Score
}

// A Score is one measurement of a candidate. Lower is better.
type Score struct {
	Candidate int     `json:"candidate"`
	Score     float64 `json:"score,omitempty" doc:"Any figure that grows with the error, such as 1 - survival."`
	Error     float64 `json:"error,omitempty" minimum:"0" doc:"The score's standard error."`
	Failed    bool    `json:"failed,omitempty" doc:"The measurement gave nothing."`
}

// A Subject is the pulse that a run tunes: as it was solved, without any correction.
type Subject struct {
	Task *job.Task
	Base *job.Pulse
}

// Start begins a run from the present correction, which may be nil.
func Start(s Subject, from *job.Correction, settings Settings) (*Run, error) {
	if slices.ContainsFunc(s.Base.Drives, func(d job.Drive) bool { return d.Slots != nil || d.BoundMissMHz > 0 }) {
		return nil, errors.New(`a tune-up needs a Fourier pulse within its bound; use method = "fourier"`)
	}
	g, err := s.Task.Graph(s.Base)
	if err != nil {
		return nil, err
	}
	directions, err := g.Sensitive(s.Base.Envelopes())
	if err != nil {
		return nil, err
	}
	r := &Run{Settings: Settings{cmp.Or(settings.Directions, 6), cmp.Or(settings.Rounds, 6), cmp.Or(settings.Reach, 2e-3)}, State: Searching, From: from}
	for _, d := range directions[:min(r.Directions, len(directions))] {
		// A direction that the gate hardly feels would take a step too long for the model to hold.
		if d.Curvature > 0.02*directions[0].Curvature {
			r.Axes = append(r.Axes, job.NewCorrection(s.Base, make(optimizer.Pulse, len(d.Step)).Add(1/math.Sqrt(d.Curvature), d.Step), nil))
		}
	}
	if states := math.Ldexp(1, len(s.Base.Qubits)+len(s.Base.Spectators)); s.Base.UpTo != optimizer.UpToNothing {
		for _, qubit := range s.Base.Qubits {
			r.Axes = append(r.Axes, &job.Correction{VirtualZRad: map[string]float64{qubit: 2 * math.Sqrt((states+1)/states)}})
		}
	}
	r.Center = make([]float64, len(r.Axes))
	return r, r.probe(s)
}

// correction returns that of a point.
func (r *Run) correction(s Subject, x []float64) *job.Correction {
	change, z := make(optimizer.Pulse, len(s.Base.Drives)), map[string]float64{}
	if r.From != nil {
		change = r.From.Envelopes()
		maps.Copy(z, r.From.VirtualZRad)
	}
	for i, axis := range r.Axes {
		if axis.Drives != nil {
			change = change.Add(x[i], axis.Envelopes())
		}
		for qubit, rad := range axis.VirtualZRad {
			z[qubit] += x[i] * rad
		}
	}
	return job.NewCorrection(s.Base, change, z)
}

// Pulse returns a point's pulse: predistorted, quantized, and within the amplitude bound and the DAC's range.
func (r *Run) Pulse(s Subject, x []float64) (*job.Pulse, error) {
	return s.Task.Correct(s.Base, r.correction(s, x))
}

// toward returns the point nearest to x, on the way from the center, whose pulse keeps every limit.
func (r *Run) toward(s Subject, g *optimizer.Graph, x []float64) []float64 {
	for range 6 {
		if g.Allows(s.Base.Envelopes().Add(1, r.correction(s, x).Envelopes())) == nil {
			return x
		}
		for i := range x {
			x[i] = (x[i] + r.Center[i]) / 2
		}
	}
	return slices.Clone(r.Center)
}

func (r *Run) issue(x []float64, axis int) {
	r.Issued++
	r.Candidates = append(r.Candidates, Candidate{ID: r.Issued, X: x, Axis: axis})
}

// radius shrinks with each round, as the error does, but stays where the noise cannot drown the slope.
func (r *Run) radius() float64 { return math.Sqrt(r.Reach * max(math.Pow(0.6, float64(r.Round)), 0.2)) }

func (r *Run) probe(s Subject) error {
	g, err := s.Task.Graph(s.Base)
	if err != nil {
		return err
	}
	if r.Candidates != nil {
		r.Center = r.toward(s, g, r.bottom())
		r.Round++
	}
	if r.Candidates = nil; r.Round == r.Rounds {
		const repeats = 4
		r.State = Confirming
		for range repeats { // in turn, so that a drift hits both alike
			r.issue(make([]float64, len(r.Axes)), -1)
			r.issue(r.Center, 0)
		}
		return nil
	}
	r.issue(r.Center, -1)
	for axis := range r.Axes {
		for _, side := range []float64{-1, 1} {
			x := slices.Clone(r.Center)
			x[axis] += side * r.radius()
			r.issue(r.toward(s, g, x), axis)
		}
	}
	return nil
}

// measured returns the mean of the scores that did not fail and its variance, or NaN.
func measured(candidates ...Candidate) (mean, variance float64) {
	var values []float64
	for _, c := range candidates {
		for _, s := range c.Scores {
			if !s.Failed {
				values, variance = append(values, s.Score), variance+s.Error*s.Error
			}
		}
	}
	n := float64(len(values))
	mean, scatter := stat.MeanVariance(values, nil)
	if variance /= n; n > 1 {
		variance = max(variance, scatter) // the stated errors may be too hopeful
	}
	return mean, variance / n
}

// bottom fits a parabola along each axis, and returns where they are lowest.
func (r *Run) bottom() []float64 {
	middle, _ := measured(r.Candidates[0])
	slopes, bends := make([]float64, len(r.Axes)), make([]float64, len(r.Axes))
	var steepest float64
	for axis := range r.Axes {
		left, right := r.Candidates[1+2*axis], r.Candidates[2+2*axis]
		a, b := left.X[axis]-r.Center[axis], right.X[axis]-r.Center[axis]
		low, _ := measured(left)
		high, _ := measured(right)
		bends[axis] = ((high-middle)/b - (low-middle)/a) / (b - a)
		if slopes[axis] = (high - low) / (b - a); bends[axis] > 0 {
			slopes[axis], steepest = slopes[axis]-bends[axis]*(a+b), max(steepest, bends[axis])
		}
	}
	next := slices.Clone(r.Center)
	for axis, slope := range slopes {
		// The model makes all bends equal, so a much flatter one is noise, or an error that the score does not see.
		bend := steepest / 2
		if bends[axis] > bend {
			bend = bends[axis]
		}
		if step := -slope / (2 * bend); !math.IsNaN(step) {
			next[axis] += min(max(step, -2*r.radius()), 2*r.radius())
		}
	}
	return next
}

// Open returns the candidates that have no score yet.
func (r *Run) Open() []Candidate {
	return slices.DeleteFunc(slices.Clone(r.Candidates), func(c Candidate) bool { return c.Scores != nil })
}

// Tell takes scores in any order, and goes on to the next round once each candidate has one. It returns the candidates
// whose scores were not used: those of a past round, and those that were told the very same before. Other repeats are averaged.
func (r *Run) Tell(s Subject, scores []Score) (unused []int, err error) {
	for _, score := range scores {
		if score.Candidate < 1 || score.Candidate > r.Issued || !(math.Abs(score.Score) < 1e100 && score.Error >= 0 && score.Error < 1e100) {
			return nil, fmt.Errorf("candidate %d was never issued, or its score is not finite; tell the ids that ask gave, and mark a lost measurement as failed", score.Candidate)
		}
	}
	for _, score := range scores {
		const mostRepeats = 100
		i := slices.IndexFunc(r.Candidates, func(c Candidate) bool { return c.ID == score.Candidate })
		if i < 0 || slices.Contains(r.Candidates[i].Scores, score) || len(r.Candidates[i].Scores) == mostRepeats {
			unused = append(unused, score.Candidate)
		} else {
			r.Candidates[i].Scores = append(r.Candidates[i].Scores, score)
		}
	}
	switch {
	case len(r.Open()) > 0:
	case r.State == Searching:
		err = r.probe(s)
	case r.State == Confirming:
		r.decide()
	}
	return unused, err
}

func (r *Run) decide() {
	side := func(axis int) (mean, variance float64) {
		return measured(slices.DeleteFunc(slices.Clone(r.Candidates), func(c Candidate) bool { return c.Axis != axis })...)
	}
	present, presentVariance := side(-1)
	found, foundVariance := side(0)
	noise := math.Sqrt(presentVariance + foundVariance)
	if r.State = Lost; present-found > 3*noise {
		r.State = Won
	}
	r.Candidates = nil
	r.Verdict = fmt.Sprintf("the present pulse scored %.4g and the best candidate %.4g; to win it must be lower by three times the noise of %.2g", present, found, noise)
}
