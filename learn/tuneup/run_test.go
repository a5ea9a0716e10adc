package tuneup

import (
	"encoding/json"
	"math"
	"testing"

	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

func TestOnlyAPointThatIsBetterBeyondTheNoiseWins(t *testing.T) {
	// Four scores a side, each of error 0.01, have a noise of 0.01/√2, a third of 0.0212.
	const present = 0.1
	cases := []struct {
		name          string
		best, scatter float64
		failed        bool
		want          string
	}{
		{name: "just better", best: present - 0.0215, want: Won},
		{name: "within the noise", best: present - 0.021, want: Lost},
		{name: "equal", best: present, want: Lost},
		{name: "slightly worse", best: present + 0.001, want: Lost},
		{name: "far worse", best: present + 0.5, want: Lost},
		{name: "noisier than stated", best: present - 0.03, scatter: 0.05, want: Lost},
		{name: "never measured", failed: true, want: Lost},
	}
	for _, c := range cases {
		r := &Run{State: Confirming, Axes: make([]*job.Correction, 1), Center: []float64{1}}
		r.issueComparison()
		for _, candidate := range r.Open() {
			score := Score{Candidate: candidate.ID, Score: present, Error: 0.01}
			if candidate.X[0] == 1 {
				c.scatter = -c.scatter
				score.Score = c.best + c.scatter
				score.Failed = c.failed
			}
			must(r.Tell(Subject{}, []Score{score}))
		}
		if r.State != c.want {
			t.Errorf("%s: the run is %s: %s", c.name, r.State, r.Verdict)
		}
	}
}

func TestOneRoundFindsTheBottomOfABowl(t *testing.T) {
	tr := newTrial(t, 0)
	r := must(Start(tr.Subject, nil, Settings{Rounds: 1, Reach: 1e-4}))

	// The probes are 0.01 from the center, and a step is at most twice that.
	bottom := make([]float64, len(r.Axes))
	copy(bottom, []float64{0.004, -0.013, 0.5})
	want := append([]float64{0.004, -0.013, 0.02}, bottom[3:]...)

	for _, candidate := range r.Open() {
		score := Score{Candidate: candidate.ID, Score: 0.3}
		for axis, x := range candidate.X {
			score.Score += 7 * (x - bottom[axis]) * (x - bottom[axis])
		}
		must(r.Tell(tr.Subject, []Score{score}))
	}
	for axis, x := range r.Center {
		if math.Abs(x-want[axis]) > 1e-9 {
			t.Errorf("axis %d ends at %.6f, want %g", axis, x, want[axis])
		}
	}
}

func TestAStepAlongAnyAxisCostsItsSquare(t *testing.T) {
	const step = 0.03
	tr := newTrial(t, 0)
	r := must(Start(tr.Subject, nil, Settings{}))
	for axis := range r.Axes {
		x := make([]float64, len(r.Axes))
		x[axis] = step
		cost := must(r.Pulse(tr.Subject, x)).Infidelity
		if math.Abs(cost/(step*step)-1) > 0.1 {
			t.Errorf("axis %d costs %.3g, want %.3g", axis, cost, step*step)
		}
	}
}

func TestARunKeepsItsStoredForm(t *testing.T) {
	const stored = `{"directions":1,"rounds":2,"reach":0.002,"State":"searching",` +
		`"From":{"drives":null},"Axes":[{"drives":null,"virtual_z_rad":{"q":2}}],"Center":[0.5],` +
		`"Round":1,"Candidates":[{"ID":4,"X":[0.5],"Axis":-1,` +
		`"Scores":[{"candidate":4,"score":0.1,"error":0.01,"failed":true}]}],` +
		`"Issued":4,"Verdict":"none"}`
	var r Run
	if err := json.Unmarshal([]byte(stored), &r); err != nil {
		t.Fatal(err)
	}
	if got := string(must(json.Marshal(r))); got != stored {
		t.Errorf("it became %s", got)
	}
}

func TestBadArgumentsAreErrors(t *testing.T) {
	tr := newTrial(t, 0)
	_, err := Start(Subject{}, nil, Settings{})
	testenv.WantError(t, err, "needs a pulse")
	_, err = Start(tr.Subject, nil, Settings{Directions: -1})
	testenv.WantError(t, err, "negative")
	_, err = must(Start(tr.Subject, nil, Settings{})).Pulse(tr.Subject, nil)
	testenv.WantError(t, err, "0 coordinates")
	_, err = Sequences(tr.Task, 1, -1, 0)
	testenv.WantError(t, err, "-1 sequences")
}
