package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// device has two qubits that are not coupled, so that each gate depends on one.
const device = `[qubits.a]
frequency_ghz = 5
anharmonicity_mhz = -250
levels = 3
[qubits.b]
frequency_ghz = 4.6
anharmonicity_mhz = -250
levels = 3
t1_us = 100
[lines.da]
drives = "a"
full_scale_mhz = 60
[lines.db]
drives = "b"
full_scale_mhz = 60
`

const jobFile = `calibration = "device.toml"
[instruments.awg]
model = "generic"
sample_rate_gsps = 2.4
[wiring]
da = { instrument = "awg", outputs = [1, 2] }
db = { instrument = "awg", outputs = [3, 4] }
[gates.x]
target = "x"
for_each = "qubit"
duration_ns = 30
harmonics = 3
max_amplitude_mhz = 30
[daemon]
poll_s = 0.05
quiet_s = 0.02
probe_s = 0.1
`

// A lab is a running daemon and its folder.
type lab struct {
	testing.TB
	api.Client
	folder  string
	options Options
	daemon  *Daemon
	stop    func()
}

func newLab(t testing.TB, deviceText, jobText string, amend ...func(*Options)) *lab {
	l := &lab{TB: t, folder: filepath.Join(t.TempDir(), "a lab #1"), stop: func() {}}
	l.write("device.toml", deviceText)
	l.options = Options{
		Job:   l.write("job.toml", jobText),
		State: l.path("state"),
		Out:   l.path("out"),
		Log:   zerolog.Nop(),
	}
	for _, f := range amend {
		f(&l.options)
	}
	l.Token = l.options.Token
	l.restart()
	t.Cleanup(func() { l.stop() })
	return l
}

func (l *lab) path(name string) string { return filepath.Join(l.folder, name) }

func (l *lab) write(
	name, content string,
) string {
	return testenv.Write(l, l.folder, name, content)
}

func (l *lab) restart() {
	l.Helper()
	l.stop()
	d, err := Open(l.options)
	if err != nil {
		l.Fatal(err)
	}
	listener, err := d.Listen("127.0.0.1:0")
	if err != nil {
		l.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- d.Serve(ctx, listener) }()
	l.daemon, l.URL, l.stop = d, fmt.Sprint("http://", listener.Addr()), func() {
		http.DefaultClient.CloseIdleConnections()
		cancel()
		if err := errors.Join(<-served, d.Close()); err != nil {
			l.Error(err)
		}
		l.stop = func() {}
	}
	l.until("ready", func(s api.Status) bool { return s.Ready })
}

// until waits for a condition. Its limit only ends a test that would hang.
func (l *lab) until(what string, met func(api.Status) bool) api.Status {
	l.Helper()
	ctx, cancel := context.WithTimeout(l.Context(), 2*time.Minute)
	defer cancel()
	var status api.Status
	_, err := l.daemon.await(ctx, func(s *snapshot) bool {
		status = l.daemon.status(s)
		busy := slices.ContainsFunc(s.Names(), func(name string) bool { return !s.Tuned(name) })
		return !busy && met(status)
	})
	if err != nil {
		l.Fatalf("waiting for %s: %+v", what, status)
	}
	return status
}

func call[T any](l *lab, method, path string, body any) (reply T) {
	l.Helper()
	if err := l.Do(l.Context(), method, path, body, &reply); err != nil {
		l.Fatalf("%s %s: %v", method, path, err)
	}
	return reply
}

func (l *lab) act(method, path string, body any) api.Outcome {
	l.Helper()
	return call[api.Outcome](l, method, path+"?wait=true", body)
}

func (l *lab) patch(format string, args ...any) api.Outcome {
	l.Helper()
	return l.act(http.MethodPatch, "/v1/calibration", fmt.Sprintf(format, args...))
}

func (l *lab) gain(line string, mhz float64) api.Outcome {
	l.Helper()
	return l.patch(`{"lines": {%q: {"full_scale_mhz": %v}}}`, line, mhz)
}

func (l *lab) gate(name string) api.Gate {
	l.Helper()
	return call[api.Gate](l, http.MethodGet, "/v1/gates/"+name, nil)
}

func (l *lab) refused(status int, method, path string, body any, parts ...string) {
	l.Helper()
	err := l.Do(l.Context(), method, path, body, nil)
	if refusal := new(api.Error); !errors.As(err, &refusal) || refusal.Status != status {
		l.Errorf("%s %s: got %v, want the status %d", method, path, err, status)
	}
	testenv.WantError(l, err, parts...)
}

// published returns a gate's files, which must be its live pulse.
func (l *lab) published(name string) *job.Pulse {
	l.Helper()
	p, err := job.ReadPulse(l.path("out/" + name))
	if err != nil || string(p.Files[len(p.Files)-1].Data) != l.resultFile(name) {
		l.Fatalf("the files of %s are not its live pulse: %v", name, err)
	}
	return p
}

func (l *lab) resultFile(name string) string {
	data, _ := json.MarshalIndent(l.gate(name).Result, "", "  ")
	return string(data) + "\n"
}

func (l *lab) want(what string, got, want any) {
	l.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		l.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func (l *lab) events(gate, kind string) (count int) {
	for _, e := range call[[]api.Event](l, http.MethodGet, "/v1/history?limit=10000&gate="+gate, nil) {
		if e.Kind == kind {
			count++
		}
	}
	return count
}

func (l *lab) status() api.Status {
	l.Helper()
	return call[api.Status](l, http.MethodGet, "/v1/status", nil)
}

func (l *lab) inForce() calibration.Device {
	l.Helper()
	return call[calibration.Device](l, http.MethodGet, "/v1/calibration", nil)
}

// qubit patches one value of the qubit a.
func (l *lab) qubit(key string, value float64) api.Outcome {
	l.Helper()
	return l.patch(`{"qubits": {"a": {%q: %v}}}`, key, value)
}

// editJob rewrites the job file, and returns once the daemon has settled under it.
func (l *lab) editJob(content string) {
	l.Helper()
	read := l.events("", "job")
	l.write("job.toml", content)
	l.until("the job to be read", func(api.Status) bool { return l.events("", "job") > read })
	l.patch("{}")
}
