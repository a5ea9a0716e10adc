package daemon

import (
	"math"
	"net/http"
	"os"
	"strings"
	"testing"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/testenv"
)

const stackJob = `calibration = "quam"
instruments.opx = { model = "opx1000", sample_rate_gsps = 1 }
wiring."*" = { instrument = "opx" }
[gates.x]
target = "x"
qubits = ["q1"]
up_to = "nothing"
duration_ns = 32
harmonics = 3
max_amplitude_mhz = 30
[daemon]
poll_s = 0.05
quiet_s = 0.02
[stack]
`

func newStackLab(t *testing.T, keys string) *lab {
	return newLab(t, "", stackJob+keys, func(o *Options) {
		folder := strings.TrimSuffix(o.Job, "job.toml") + "quam"
		if err := os.CopyFS(folder, os.DirFS(testenv.Root("examples/quam/state"))); err != nil {
			t.Fatal(err)
		}
	})
}

// wantLiveIn returns a state, in which x180 must be the live pulse.
func (l *lab) wantLiveIn(folder string) *labstate.State {
	l.Helper()
	state, err := labstate.Read(l.path(folder))
	if err != nil {
		l.Fatal(err)
	}
	l.want("x180 in "+folder, state.Qubits[0].Drive.Pulses["x180"].Samples,
		l.published("x").Samples[0])
	return state
}

// labSaves changes the lab's state as a calibration would, and waits for the pulse that follows.
func (l *lab) labSaves(old, now string) {
	l.Helper()
	revision := l.gate("x").Revision
	l.write("quam/state.json",
		strings.Replace(testenv.Read(l, l.path("quam/state.json")), old, now, 1))
	l.until("a new pulse", func(s api.Status) bool { return s.Gates[0].Revision > revision })
	l.patch("{}")
}

func TestCopyOfAStateFollowsThePulsesAndTheLab(t *testing.T) {
	l := newStackLab(t, "out = \"copy\"\nset_frequency = true\n")
	l.patch(`{"qubits": {"q1": {"frequency_ghz": 4.951}}}`)
	if hz := l.wantLiveIn("copy").Qubits[0].Drive.FrequencyHz; math.Abs(hz-4.951e9) > 1 {
		t.Errorf("the copy plays at %v Hz", hz)
	}
	l.want("the lab's own state", testenv.Read(t, l.path("quam/state.json")),
		testenv.Read(t, testenv.Root("examples/quam/state/state.json")))

	l.labSaves(`"amplitude": 0.21,`, `"amplitude": 0.22,`)
	own, _ := l.wantLiveIn("copy").Qubits[0].Drive.Own("x180")
	l.want("the lab's edit in the copy", own.Node.Get("amplitude").Value, 0.22)
}

func TestPulseThatTheStateCannotPlayIsUndelivered(t *testing.T) {
	l := newStackLab(t, "out = \"copy\"\n")
	outcome := l.patch(`{"qubits": {"q1": {"frequency_ghz": 4.951}}}`)
	if why := outcome.Undelivered["x"]; !strings.Contains(why, "set_frequency") {
		t.Errorf("the outcome is %+v", outcome)
	}
}

func TestWritingInPlaceKeepsTheLabsEditsAndTriggersNothing(t *testing.T) {
	l := newStackLab(t, "in_place = true\n")
	l.patch("{}")
	l.wantLiveIn("quam")

	l.labSaves(`"amplitude": 0.21,`, `"amplitude": 0.22,`)
	own, _ := l.wantLiveIn("quam").Qubits[0].Drive.Own("x180")
	l.want("the lab's edit", own.Node.Get("amplitude").Value, 0.22)

	// A restart reads the state as we left it.
	before := l.status()
	writes := l.events("", "copied")
	l.restart()
	l.patch("{}")
	after := l.status()
	l.want("the calibration", after.Calibration.ID, before.Calibration.ID)
	l.want("the revision", after.Gates[0].Revision, before.Gates[0].Revision)
	l.want("the writes", l.events("", "copied"), writes)
}

func TestRouteWritesTheLivePulsesIntoAState(t *testing.T) {
	l := newStackLab(t, "")
	sent := stackState{Format: "quam", State: testenv.Read(t, l.path("quam/state.json"))}
	l.write("patched/state.json", call[patchedState](l, http.MethodPost, "/v1/stack", sent).State)
	l.wantLiveIn("patched")

	sent.State = `{"__class__": "lab.Quam"}`
	l.refused(http.StatusUnprocessableEntity, http.MethodPost, "/v1/stack", sent,
		"the state has no channel")
}
