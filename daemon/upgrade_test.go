package daemon

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
)

// releasedLab is a copy of the folder that a daemon of the first release left. It is not started.
func releasedLab(t *testing.T) *lab {
	l := &lab{TB: t, folder: t.TempDir(), stop: func() {}}
	if err := os.CopyFS(l.folder,
		os.DirFS(testenv.Root("cmd/retune/testdata/released/format-1"))); err != nil {
		t.Fatal(err)
	}
	l.options = Options{
		Job:   l.path("job.toml"),
		State: l.path("state"),
		Out:   l.path("out"),
		Log:   zerolog.Nop(),
	}
	t.Cleanup(func() { l.stop() })
	return l
}

func (l *lab) edit(name, old, replacement string) {
	l.write(name, strings.Replace(testenv.Read(l, l.path(name)), old, replacement, 1))
}

func TestRulesHoldForWhatTheFirstReleaseStored(t *testing.T) {
	// Both files are edited between the old daemon's end and the new one's start.
	l := releasedLab(t)
	l.edit("device.toml", "t1_us = 120", "t1_us = 110")
	l.restart()
	l.stop()
	l.edit("job.toml", "2.4", "2.4\nformats = [\"npy\"]")
	l.restart()

	d := l.inForce()
	l.want("the edit, and the API's gain", []any{d.Qubits["a"].T1US, d.Lines["db"].FullScaleMHz},
		"[110 62]")
	l.want("the correction", []any{l.gate("x_a").Revision, l.gate("x_a").Current.Corrected},
		"[4 true]")
	held := l.status().Reviews[0]
	l.want("the review", []any{held.Key, held.InForce, held.Value},
		"[qubits.b.frequency_ghz 5.2 5.23]")
	l.want("a jump from the stored value", l.qubit("frequency_ghz", 5.011).Status, "held")

	l.act(http.MethodPost, "/v1/gates/x_b/rollback", nil)
	latest := call[[]api.Revision](l, http.MethodGet, "/v1/gates/x_b/revisions", nil)[0]
	l.want("the pulse that was live before", latest.Trigger, "rollback to 3")
}
