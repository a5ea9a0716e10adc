package daemon

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"example.com/retune/daemon/api"
	"example.com/retune/learn/tuneup"
)

// A bench scores the candidates of x_a on a simulated device.
type bench struct {
	*lab
	device    *tuneup.Device
	sequences [][]string
	run       string
}

func newBench(l *lab, hidden tuneup.Hidden) *bench {
	device, err := tuneup.NewDevice(l.daemon.snapshot().byName["x_a"], hidden, 1000, 1)
	if err != nil {
		l.Fatal(err)
	}
	run := call[api.Tuneup](l, http.MethodPost, "/v1/gates/x_a/tuneups", nil)
	return &bench{
		l,
		device,
		call[[][]string](l, http.MethodGet, "/v1/gates/x_a/sequences", nil),
		fmt.Sprint("/v1/tuneups/", run.ID),
	}
}

func (b *bench) scores() (scores []tuneup.Score) {
	for _, c := range call[api.Tuneup](b.lab, http.MethodGet, b.run+"/candidates", nil).Candidates {
		p, _ := c.Pulse()
		score, _, err := b.device.Measure(p, b.sequences)
		if score.Candidate = c.ID; err != nil || p.Drives[0].PeakMHz > 30 {
			b.Fatalf("candidate %d peaks at %v MHz: %v", c.ID, p.Drives[0].PeakMHz, err)
		}
		scores = append(scores, score)
	}
	return scores
}

func (b *bench) tell(scores ...tuneup.Score) api.Tuneup {
	return call[api.Tuneup](b.lab, http.MethodPost, b.run+"/scores", api.Scores{Scores: scores})
}

func (b *bench) finish() (run api.Tuneup) {
	for scores := b.scores(); scores != nil; scores = b.scores() {
		slices.Reverse(scores)
		run = b.tell(scores...)
	}
	return run
}

func TestTuneupSurvivesRestartsAndLifetimes(t *testing.T) {
	l := newLab(t, device, jobFile)
	hidden := tuneup.Hidden{GainPercent: 3, DetuningKHz: 300, EchoAmplitude: 0.05, EchoDelayNS: 3}
	b := newBench(l, hidden)
	_, before, _ := b.device.Measure(l.published("x_a"), nil)

	first := b.scores()
	first[2] = tuneup.Score{Candidate: first[2].Candidate, Failed: true}
	b.tell(first[:3]...)
	l.restart()
	l.want("open after a restart", len(b.scores()), len(first)-3)
	l.want("repeated", b.tell(first...).Unused, "[1 2 3]")
	l.want("late", b.tell(tuneup.Score{Candidate: 1, Score: -5}).Unused, "[1]")
	l.refused(422, http.MethodPost, b.run+"/scores",
		api.Scores{Scores: []tuneup.Score{{Candidate: 999}}}, "never issued")
	l.want("the run", []any{b.finish().State, l.gate("x_a").Revision}, "[won 2]")
	_, after, _ := b.device.Measure(l.published("x_a"), nil)

	l.restart()
	l.want("a drift within the goal", l.gain("da", 60.0001).Retuned, "[]")
	l.want("a new T1", l.patch(`{"qubits": {"a": {"t1_us": 80}}}`).Retuned, "[]")
	again := newBench(l, hidden)
	if _, kept, _ := again.device.Measure(l.published("x_a"), nil); max(after, kept) > before/10 {
		t.Errorf("the true error went from %.2g to %.2g, and then to %.2g", before, after, kept)
	}
	scores := again.scores()
	l.patch(`{"qubits": {"a": {"t1_us": 70}}}`)
	l.want("a run after a new T1", again.tell(scores[0]).State, "searching")
	l.gain("da", 60.0002)
	l.refused(http.StatusConflict, http.MethodPost, again.run+"/scores", api.Scores{Scores: scores},
		"void")
	l.act(http.MethodDelete, "/v1/gates/x_a/correction", nil)
	if p := l.published("x_a"); p.Correction != nil || p.Infidelity > 1e-6 {
		t.Errorf("without its correction it is %+v", p.Result)
	}
}

func TestTuneupOfAPerfectPulseChangesNothing(t *testing.T) {
	l := newLab(t, device, jobFile)
	l.want("the run", []any{newBench(l, tuneup.Hidden{}).finish().State, l.gate("x_a").Revision},
		"[lost 1]")
}

func TestTuneupSurvivesDefaultsBeingWrittenOut(t *testing.T) {
	l := newLab(t, device, jobFile)
	b := newBench(l, tuneup.Hidden{GainPercent: 3})
	scores := b.scores()
	l.patch(`{"hamiltonian": "kerr", "frequencies": "dressed", "lines": {"da": {"kind": "drive"}}}`)
	l.want("the run", b.tell(scores[0]).State, "searching")
}
