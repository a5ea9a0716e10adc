package tuneup

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"
)

const (
	// comparisonRepeats is enough for the scatter of the scores to check their stated errors.
	comparisonRepeats = 4
	// winningSigmas lets a point that is no better win about once in 700 runs, if the stated
	// errors are true.
	winningSigmas = 3
)

// issueComparison issues the present pulse and the best point in turn, so that a drift hits both
// alike.
func (r *Run) issueComparison() {
	for range comparisonRepeats {
		r.issue(make([]float64, len(r.Axes)), presentPulse)
		r.issue(r.Center, bestPoint)
	}
}

// decide ends the run. It is lost if either side has no score, since a NaN compares as false.
func (r *Run) decide() {
	sides := map[int][]Candidate{}
	for _, c := range r.Candidates {
		sides[c.Axis] = append(sides[c.Axis], c)
	}
	present, presentVariance := meanScore(sides[presentPulse]...)
	best, bestVariance := meanScore(sides[bestPoint]...)
	noise := math.Sqrt(presentVariance + bestVariance)

	r.State = Lost
	if present-best > winningSigmas*noise {
		r.State = Won
	}
	r.Candidates = nil
	r.Verdict = fmt.Sprintf("the present pulse scored %.4g and the best candidate %.4g; "+
		"to win it must be lower by three times the noise of %.2g", present, best, noise)
}

// meanScore returns the mean of the scores that did not fail, and the variance of that mean. Both
// are NaN if there is none.
func meanScore(candidates ...Candidate) (mean, variance float64) {
	var values []float64
	var statedSum float64
	for _, c := range candidates {
		for _, s := range c.Scores {
			if !s.Failed {
				values = append(values, s.Score)
				statedSum += s.Error * s.Error
			}
		}
	}

	count := float64(len(values))
	mean, scatter := stat.MeanVariance(values, nil)
	ofOneScore := statedSum / count
	if count > 1 {
		ofOneScore = max(ofOneScore, scatter) // the stated errors may be too hopeful
	}
	return mean, ofOneScore / count
}
