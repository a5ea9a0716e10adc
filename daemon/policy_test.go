package daemon

import (
	"fmt"
	"net/http"
	"reflect"
	"strings"
	"sync"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
)

func TestOnlyWhatDriftedIsReplayedAndOnlyWhatIsWorseIsRetuned(t *testing.T) {
	l := newLab(t, device, jobFile)
	l.want("a drift within the goal", l.gain("da", 60.0001).Retuned, "[]")
	l.want("a drift beyond it", l.gain("da", 60.6).Retuned, "[x_a]")
	l.want("replays", []int{l.events("x_a", "replayed"), l.events("x_b", "replayed")}, "[2 0]")
	if g := l.gate("x_a"); g.Revision != 2 || l.published("x_a").Infidelity > 1e-6 || g.Iterations > 3 ||
		l.gate("x_b").Current.Total == nil {
		t.Errorf("got %+v", g)
	}
	l.want("the difference", call[[]api.Difference](l, http.MethodGet, "/v1/diff", nil),
		"[{calibration.lines.da.full_scale_mhz 60.0001 60.6}]")
}

func TestBadCalibrationsChangeNothing(t *testing.T) {
	l := newLab(t, device, jobFile)
	for body, cause := range map[string]string{
		`{"qubits": {"a": {"frequency_ghz": 5e9}}}`: "write 5", `{"qubits": {"a": {"frequency": 5}}}`: "frequency_ghz", `{"qubits"`: "ends early",
		`{"lines": null}`: "no gate can be made", `{"qubits": {"a": {"levels": 1000000}}}`: "limit",
	} {
		l.refused(http.StatusUnprocessableEntity, http.MethodPatch, "/v1/calibration?wait=true",
			body, cause)
	}
	l.want("calibration", l.until("", func(api.Status) bool { return true }).Calibration.ID, 1)
	l.refused(http.StatusNotFound, http.MethodGet, "/v1/gates/x_c", nil, "did you mean")
}

func TestBadQubitOrUnreachableGateKeepsItsPulseAndBlocksNoOther(t *testing.T) {
	l := newLab(t, device, jobFile+"jump_gain_percent = 5000\n")
	before := l.published("x_a")
	o := l.patch(
		`{"qubits": {"a": {"anharmonicity_mhz": 0}}, "lines": {"db": {"full_scale_mhz": 61}}}`)
	l.want("with an unknown qubit", []any{o.Retuned, l.gate("x_a").Current.Status},
		"[[x_b] blocked]")
	o = l.patch(
		`{"qubits": {"a": {"anharmonicity_mhz": -250}}, "lines": {"da": {"full_scale_mhz": 3}}}`)
	if g := l.gate("x_a"); !strings.Contains(o.Failed["x_a"], "DAC's range") || *g.Current.Infidelity < 0.1 ||
		!reflect.DeepEqual(l.published("x_a"), before) {
		t.Errorf("got %+v and %+v", o, g.Current)
	}
	l.want("once it is back", []any{l.gain("da", 60).Failed, l.gate("x_a").Revision}, "[map[] 1]")
}

func TestJumpsWaitForReviewWhileTheRestGoesOn(t *testing.T) {
	l := newLab(t, device, jobFile)
	o := l.patch(
		`{"qubits": {"a": {"frequency_ghz": 5.042}}, "lines": {"db": {"full_scale_mhz": 61}}}`)
	l.want("the jump", []any{o.Status, o.Retuned, len(o.Reasons)}, "[held [x_b] 1]")
	l.want("a later patch", l.gain("db", 62).Status, "applied")
	l.restart()
	l.want("in force",
		call[calibration.Device](l, http.MethodGet, "/v1/calibration", nil).Qubits["a"].FrequencyGHz,
		5)
	l.want("approved", l.act(http.MethodPost, "/v1/approve", nil).Retuned, "[x_a]")
	l.want("the carrier", l.published("x_a").Drives[0].CarrierGHz, 5.042)

	l.want("a jump in gain", l.gain("db", 80).Status, "held")
	l.act(http.MethodPost, "/v1/reject", nil)
	l.refused(http.StatusConflict, http.MethodPost, "/v1/approve", nil, "nothing waits")
}

func TestNairobisOutlierIsHeld(t *testing.T) {
	var devices []*calibration.Device
	for _, date := range []string{"2024-05-27", "2024-04-10"} {
		d, err := calibration.Load(testenv.Shared(t, "data/ibm/nairobi", date))
		if err != nil {
			t.Fatal(err)
		}
		devices = append(devices, d)
	}
	oneGate := strings.NewReplacer("da = {", "d0 = {", `for_each = "qubit"`,
		`qubits = ["q0"]`+"\nspectators = []")
	l := newLab(t, string(encoded(devices[0])), oneGate.Replace(jobFile))
	l.act(http.MethodPut, "/v1/calibration", string(encoded(devices[1])))
	if r := l.status().Review; r == nil || len(r.Qubits) == 0 || len(r.Lines) == 0 {
		t.Errorf("got %+v", r)
	}
}

func TestRollbackRestoresTheBytesAndPinsThem(t *testing.T) {
	l := newLab(t, device, strings.Replace(jobFile, "generic", "awg5200", 1))
	first := l.published("x_a")
	l.gain("da", 61)
	l.act(http.MethodPost, "/v1/gates/x_a/rollback", nil)
	l.gain("da", 62)
	l.restart()
	if g := l.gate("x_a"); g.Revision != 3 || !g.Current.Pinned || g.Current.Status != api.Stale ||
		!reflect.DeepEqual(l.published("x_a").Files, first.Files) {
		t.Errorf("got %+v", g.Current)
	}
	l.refused(http.StatusNotFound, http.MethodPost, "/v1/gates/x_a/rollback?revision=9", nil,
		"not in the history")
	l.want("unpinned", l.act(http.MethodDelete, "/v1/gates/x_a/pin", nil).Retuned, "[x_a]")
}

func TestHoldKeepsPulsesUntilItEndsOrExpires(t *testing.T) {
	l := newLab(t, device, jobFile)
	hold := call[api.Hold](l, http.MethodPost, "/v1/holds",
		api.HoldRequest{DurationS: 3600, Gates: []string{"x_a"}})
	o := l.patch(`{"lines": {"da": {"full_scale_mhz": 61}, "db": {"full_scale_mhz": 61}}}`)
	l.want("under the hold", []any{o.Status, o.Waiting, o.Retuned}, "[held [x_a] [x_b]]")
	l.restart()
	l.refused(http.StatusConflict, http.MethodPost, "/v1/gates/x_a/approve", nil, "hold")
	l.want("the revision", l.gate("x_a").Revision, 1)
	l.published("x_a")
	l.want("released", l.act(http.MethodDelete, "/v1/holds/"+hold.ID, nil).Retuned, "[x_a]")

	call[api.Hold](l, http.MethodPost, "/v1/holds", api.HoldRequest{DurationS: 0.3})
	l.gain("da", 62)
	l.until("the hold to expire",
		func(s api.Status) bool { return len(s.Holds) == 0 && s.Gates[0].Revision == 3 })
}

func TestApproveFirst(t *testing.T) {
	l := newLab(t, device, jobFile+"approve_first = true\n")
	l.refused(http.StatusNotFound, http.MethodGet, "/v1/gates/x_a", nil, "waits for approval")
	l.want("approved", l.act(http.MethodPost, "/v1/approve", nil).Retuned, "[x_a x_b]")
	l.gain("da", 61)
	l.want("a newer calibration", l.gain("da", 62).Waiting, "[x_a]")
	l.act(http.MethodPost, "/v1/gates/x_a/approve", nil)
	l.want("the revision", l.gate("x_a").Revision, 3)
	l.gain("da", 63)
	l.want("a drift that went back", l.gain("da", 62).Waiting, "[]")
}

func TestBurstsMergeAndReadersSeeWholeRevisions(t *testing.T) {
	l := newLab(t, device, jobFile+"keep = 3\n")
	var wg sync.WaitGroup
	var seen sync.Map
	for worker := range 8 {
		wg.Go(func() {
			for i := range 10 {
				var g api.Gate
				patch := fmt.Sprintf(`{"lines": {"da": {"full_scale_mhz": %v}}}`,
					60+float64(worker*10+i)/20)
				if l.Do(t.Context(), http.MethodPatch, "/v1/calibration", patch, nil) != nil ||
					l.Do(t.Context(), http.MethodGet, "/v1/gates/x_a", nil, &g) != nil {
					t.Error("a request failed")
					return
				}
				if sum, _ := seen.LoadOrStore(g.Revision,
					g.Drives[0].SHA256); sum != g.Drives[0].SHA256 {
					t.Errorf("revision %d has two pulses", g.Revision)
				}
			}
		})
	}
	wg.Wait()
	for _, mhz := range []float64{66, 67, 68} {
		l.gain("da", mhz)
	}
	revisions := call[[]api.Revision](l, http.MethodGet, "/v1/gates/x_a/revisions", nil)
	calibrations := call[[]api.Calibration](l, http.MethodGet, "/v1/calibrations", nil)
	if l.published("x_a"); len(revisions) != 3 || len(calibrations) > 5 ||
		revisions[0].Calibration != calibrations[0].ID {
		t.Errorf("the history has %+v and %+v", revisions, calibrations)
	}
}
