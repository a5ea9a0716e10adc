package daemon

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/learn/tuneup"
)

// openByHand returns a daemon that does no work but what the test has it do.
func openByHand(t *testing.T) *Daemon {
	l := newLab(t, device, jobFile)
	l.stop()
	d, err := Open(l.options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { d.Close() })
	return d
}

// nextAnswer carries out what is due for x_a, and does not tell the core.
func nextAnswer(t *testing.T, d *Daemon) core.Event {
	s := d.snapshot()
	order, due := s.Order("x_a")
	if !due {
		t.Fatal("nothing is due")
	}
	w := &work{order: order}
	d.carryOut(t.Context(), s, w, nil)
	return w.answer
}

func tell(t *testing.T, d *Daemon, answer core.Event) {
	if err := d.observe(answer); err != nil {
		t.Fatal(err)
	}
}

func sendGain(t *testing.T, d *Daemon, mhz float64) {
	body := fmt.Appendf(nil, `{"lines": {"da": {"full_scale_mhz": %v}}}`, mhz)
	if _, err := d.submit(t.Context(), false, upload{body: body}, true); err != nil {
		t.Fatal(err)
	}
}

func TestGateIsNotOKWhileItIsRetuned(t *testing.T) {
	d := openByHand(t)
	tell(t, d, nextAnswer(t, d))
	sendGain(t, d, 66)
	if h := d.snapshot().health("x_a"); h.Status != api.Pending || h.Infidelity != nil {
		t.Errorf("before it is played under the new calibration: %+v", h)
	}

	// An X that turns 10% too far has an infidelity of ⅔·sin²(0.05π).
	tell(t, d, nextAnswer(t, d))
	if h := d.snapshot().health("x_a"); h.Status != api.Pending || *h.Infidelity < 0.015 ||
		*h.Infidelity > 0.018 {
		t.Errorf("before it is solved again: %+v", h)
	}
}

func TestSolveForAReplacedCalibrationDoesNotGoLive(t *testing.T) {
	d := openByHand(t)
	sendGain(t, d, 66)
	tell(t, d, nextAnswer(t, d))
	late := nextAnswer(t, d)

	sendGain(t, d, 60)
	tell(t, d, nextAnswer(t, d))
	tell(t, d, late)
	if h := d.snapshot().health("x_a"); h.Revision != 1 || h.Status != api.OK {
		t.Errorf("got %+v", h)
	}
}

func tunedLab(t *testing.T) (l *lab, trueError func() float64) {
	l = newLab(t, device, jobFile)
	b := newBench(l, tuneup.Hidden{GainPercent: 3})
	l.want("the run", b.finish().State, "won")
	return l, func() float64 {
		_, infidelity, _ := b.device.Measure(l.published("x_a"), nil)
		return infidelity
	}
}

func TestCorrectionOutlastsANewFormatAndNeverCountsTwice(t *testing.T) {
	l, trueError := tunedLab(t)
	tuned := trueError()
	l.editJob(strings.Replace(jobFile, "2.4", "2.4\nformats = [\"npy\"]", 1))
	if g := l.gate("x_a"); g.Revision != 3 || !g.Current.Corrected || trueError() > 1.1*tuned {
		t.Errorf("with a new format the error went from %.2g to %.2g: %+v", tuned, trueError(),
			g.Current)
	}

	o := l.gain("da", 60*1.03)
	l.want("what is told", []any{o.Dropped, l.events("x_a", "dropped")}, "[[x_a] 1]")
	if trueError() > 1e-6 {
		t.Errorf("after the recalibration the error is %.2g", trueError())
	}
}

func TestWinnerThatWaitsOutlastsANewLifetime(t *testing.T) {
	l := newLab(t, device, jobFile)
	hold := call[api.Hold](l, http.MethodPost, "/v1/holds", api.HoldRequest{DurationS: 600})
	newBench(l, tuneup.Hidden{GainPercent: 3}).finish()
	l.qubit("t1_us", 80)
	l.restart()
	l.act(http.MethodDelete, "/v1/holds/"+hold.ID, nil)
	l.want("corrected", l.gate("x_a").Current.Corrected, true)
}

func TestSimulatedDeviceScoresAnExactRecalibrationAsGood(t *testing.T) {
	l := newLab(t, device, jobFile)
	b := newBench(l, tuneup.Hidden{DetuningKHz: 300})
	_, before, _ := b.device.Measure(l.published("x_a"), nil)
	l.qubit("frequency_ghz", 5.0003)
	if _, after, _ := b.device.Measure(l.published("x_a"), nil); before < 5e-5 || after > 1e-6 {
		t.Errorf("the true error went from %.2g to %.2g", before, after)
	}
}

func TestLongHoldLeavesTheRollback(t *testing.T) {
	l := newLab(t, device, jobFile+"keep = 2\n")
	first := l.published("x_a").Drives[0].SHA256
	hold := call[api.Hold](l, http.MethodPost, "/v1/holds", api.HoldRequest{DurationS: 600})
	for _, mhz := range []float64{61, 62, 63, 64} {
		l.gain("da", mhz)
	}
	l.act(http.MethodDelete, "/v1/holds/"+hold.ID, nil)
	l.restart()
	l.act(http.MethodPost, "/v1/gates/x_a/rollback", nil)
	l.want("the samples", l.published("x_a").Drives[0].SHA256, first)
}

// pages returns the ids of the whole history, read a few at a time.
func pages(get func(path string) []api.Event) (ids []int64) {
	for after := int64(0); ; after = ids[len(ids)-1] {
		page := get(fmt.Sprint("/v1/history?limit=5&after=", after))
		if len(page) == 0 {
			return ids
		}
		for _, e := range page {
			ids = append(ids, e.ID)
		}
	}
}

func TestPagingTheHistorySkipsNothing(t *testing.T) {
	l := newLab(t, device, jobFile)
	for k := range 10 {
		l.qubit("t1_us", float64(50+k))
	}
	get := func(path string) []api.Event { return call[[]api.Event](l, http.MethodGet, path, nil) }
	ids := pages(get)
	l.want("as many as the last id", len(ids), get("/v1/history?limit=1")[0].ID)
}

func TestScheduleThatIsOnlyATimeZoneIsAProblem(t *testing.T) {
	l := newLab(t, device, jobFile)
	for _, schedule := range []string{"CRON_TZ=Europe/Berlin", "TZ=", "TZ=UTC "} {
		l.write("job.toml", jobFile+fmt.Sprintf("schedule = %q\n", schedule))
		l.until("the problem",
			func(s api.Status) bool { return strings.Contains(s.Problems["job"], "five cron fields") })
		l.write("job.toml", jobFile)
		l.until("its end", func(s api.Status) bool { return len(s.Problems) == 0 })
	}
}

func TestPageIsNotAllWellUnderAJump(t *testing.T) {
	l := newLab(t, device, jobFile)
	_, before := l.raw(http.MethodGet, "/", "")
	l.qubit("frequency_ghz", 5.03)
	_, after := l.raw(http.MethodGet, "/", "")
	l.want("all well",
		[]bool{strings.Contains(before, "all well"), strings.Contains(after, "all well")},
		"[true false]")
}
