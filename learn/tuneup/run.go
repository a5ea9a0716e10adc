// Package tuneup finishes a pulse on the device: it proposes candidates, takes their measured
// scores, and finds the correction. It also has the sequences to score them with, and a simulated
// device to try it on.
//
// Call [Start], measure each candidate of [Run.Open], and pass the scores to [Run.Tell], until no
// candidate is open.
package tuneup

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"example.com/retune/job"
)

// Settings shape a run. The zero value of each is its default.
type Settings struct {
	Directions int     `json:"directions,omitempty" minimum:"0" maximum:"32" doc:"The most directions of the pulse to search, beside the virtual Z: 6."`
	Rounds     int     `json:"rounds,omitempty" minimum:"0" maximum:"50" doc:"Rounds of probes before the final comparison: 6."`
	Reach      float64 `json:"reach,omitempty" minimum:"0" maximum:"0.1" doc:"The infidelity that the model gives to a first probe: 2e-3. Set it near the error that you expect."`
}

func (s Settings) withDefaults() Settings {
	return Settings{
		Directions: cmp.Or(s.Directions, 6),
		Rounds:     cmp.Or(s.Rounds, 6),
		Reach:      cmp.Or(s.Reach, 2e-3),
	}
}

// The states of a run.
const (
	Searching  = "searching"  // it probes around its best point so far
	Confirming = "confirming" // it compares that point with the present pulse
	Won        = "won"        // the point is better, beyond the noise
	Lost       = "lost"       // it is not
)

// A Run is all that a search knows. It is plain data, stored as JSON between scores, so the names
// of its fields and of a candidate's are a file format.
//
// It searches along the few directions to which the model says that the gate is sensitive, each
// scaled so that a step of x costs x² of infidelity. The score is then a round bowl, whose bottom
// each round finds from a probe to either side.
type Run struct {
	Settings
	State string
	// From is the correction that the present pulse has, if any.
	From *job.Correction
	// Axes are the unit steps. A point holds a multiple of each, and the present pulse is at 0.
	Axes []*job.Correction
	// Center is the best point so far.
	Center []float64
	Round  int
	// Candidates are those of this round. Their ids go on from round to round, up to Issued.
	Candidates []Candidate
	Issued     int
	// Verdict says why the run was won or lost.
	Verdict string
}

// A Candidate is a point to measure.
type Candidate struct {
	ID int
	X  []float64
	// Axis is the one along which it is off the center, or −1. In the final comparison it is −1
	// for the present pulse and 0 for the best point.
	Axis   int
	Scores []Score
}

// The values of a candidate's Axis that name no axis.
const (
	atCenter     = -1
	presentPulse = -1
	bestPoint    = 0
)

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
	if s.Base == nil {
		return nil, errors.New("a tune-up needs a pulse; solve the gate first")
	}
	if settings.Directions < 0 || settings.Rounds < 0 || !(settings.Reach >= 0) {
		return nil, errors.New("directions, rounds and reach cannot be negative; 0 is the default")
	}
	for _, drive := range s.Base.Drives {
		if drive.Slots != nil || drive.BoundMissMHz > 0 {
			return nil, errors.New(
				`a tune-up needs a Fourier pulse within its bound; use method = "fourier"`)
		}
	}

	settings = settings.withDefaults()
	axes, err := pulseAxes(s, settings.Directions)
	if err != nil {
		return nil, err
	}
	axes = append(axes, virtualZAxes(s.Base)...)

	r := &Run{
		Settings: settings,
		State:    Searching,
		From:     from,
		Axes:     axes,
		Center:   make([]float64, len(axes)),
	}
	return r, r.nextRound(s)
}

// Pulse returns a point's pulse: predistorted, quantized, and within the amplitude bound and the
// DAC's range.
func (r *Run) Pulse(s Subject, x []float64) (*job.Pulse, error) {
	if len(x) != len(r.Axes) {
		return nil, fmt.Errorf("the point has %d coordinates and the run %d axes; "+
			"pass a candidate's X", len(x), len(r.Axes))
	}
	return s.Task.Correct(s.Base, r.correctionAt(s, x))
}

// Open returns the candidates that have no score yet.
func (r *Run) Open() []Candidate {
	scored := func(c Candidate) bool { return c.Scores != nil }
	return slices.DeleteFunc(slices.Clone(r.Candidates), scored)
}

const (
	// maxScore keeps sums of squares finite.
	maxScore = 1e100
	// maxRepeats bounds what is stored of one candidate.
	maxRepeats = 100
)

// Tell takes scores in any order, and goes on to the next round once each candidate has one. It
// returns the candidates whose scores were not used: those of a past round, and those that were
// told the very same before. Other repeats are averaged.
func (r *Run) Tell(s Subject, scores []Score) (unused []int, err error) {
	for _, score := range scores {
		issued := score.Candidate >= 1 && score.Candidate <= r.Issued
		finite := math.Abs(score.Score) < maxScore && score.Error >= 0 && score.Error < maxScore
		if !issued || !finite {
			return nil, fmt.Errorf("candidate %d was never issued, or its score is not finite; "+
				"tell the ids that ask gave, and mark a lost measurement as failed",
				score.Candidate)
		}
	}

	for _, score := range scores {
		if !r.record(score) {
			unused = append(unused, score.Candidate)
		}
	}
	if len(r.Open()) > 0 {
		return unused, nil
	}

	switch r.State {
	case Searching:
		err = r.nextRound(s)
	case Confirming:
		r.decide()
	}
	return unused, err
}

// record adds a score to its candidate, and reports whether it did.
func (r *Run) record(score Score) bool {
	i := slices.IndexFunc(r.Candidates, func(c Candidate) bool { return c.ID == score.Candidate })
	if i < 0 {
		return false
	}

	candidate := &r.Candidates[i]
	if slices.Contains(candidate.Scores, score) || len(candidate.Scores) == maxRepeats {
		return false
	}
	candidate.Scores = append(candidate.Scores, score)
	return true
}

func (r *Run) issue(x []float64, axis int) {
	r.Issued++
	r.Candidates = append(r.Candidates, Candidate{ID: r.Issued, X: x, Axis: axis})
}

// nextRound moves the center by what the last round measured, and issues new candidates.
func (r *Run) nextRound(s Subject) error {
	graph, err := s.Task.Graph(s.Base)
	if err != nil {
		return err
	}

	if r.Candidates != nil {
		r.Center = r.withinLimits(s, graph, r.fittedMinimum())
		r.Round++
	}

	r.Candidates = nil
	if r.Round == r.Rounds {
		r.State = Confirming
		r.issueComparison()
	} else {
		r.issueProbes(s, graph)
	}
	return nil
}
