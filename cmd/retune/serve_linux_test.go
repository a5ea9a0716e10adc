package main

import (
	"errors"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
)

func eventually(t *testing.T, what string, met func() bool) {
	t.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !met(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waiting for %s", what)
		}
	}
}

// A limit on the size of the daemon's files fails each write, as a full disk does.
func TestFullDiskGivesAClearStateAndKeepsThePulse(t *testing.T) {
	folder := exampleFolder(t)
	cmd, url := launch(t, folder, serveLine...)
	c := api.Client{URL: url}
	patch(t, c, "{}")
	limit := func(bytes uint64) {
		if err := unix.Prlimit(cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: bytes, Max: unix.RLIM_INFINITY}, nil); err != nil {
			t.Fatal(err)
		}
	}
	limit(100)
	err := c.Do(t.Context(), http.MethodPatch, "/v1/calibration?wait=true", `{"lines": {"d2": {"full_scale_mhz": 61}}}`, nil)
	if refusal := new(api.Error); !errors.As(err, &refusal) || refusal.Status != http.StatusInsufficientStorage {
		t.Errorf("got %v", err)
	}
	device := folder + "/examples/line/device.toml"
	testenv.Write(t, device, "", strings.ReplaceAll(testenv.Read(t, device), "= 60", "= 62"))
	time.Sleep(500 * time.Millisecond)
	if s := get[api.Status](t, c, "/v1/status"); !strings.Contains(s.Problems["storage"], "free some space") || wantPublished(t, c, folder).Revision != 1 {
		t.Errorf("got %+v", s)
	}
	limit(unix.RLIM_INFINITY)
	eventually(t, "the file to be taken", func() bool {
		s := get[api.Status](t, c, "/v1/status")
		return s.Gates[0].Revision == 2 && len(s.Problems) == 0
	})
	wantPublished(t, c, folder)
}

func TestHangupReloadsAndTerminateEndsWell(t *testing.T) {
	folder := exampleFolder(t)
	cmd, url := launch(t, folder, serveLine...)
	c := api.Client{URL: url}
	patch(t, c, "{}")
	if err := cmd.Process.Signal(syscall.SIGHUP); err != nil {
		t.Fatal(err)
	}
	patch(t, c, "{}")
	if err := errors.Join(cmd.Process.Signal(syscall.SIGTERM), cmd.Wait()); err != nil {
		t.Error(err)
	}
}

func TestProgressShowsOnATerminal(t *testing.T) {
	cmd := exec.Command("retune", "optimize", testenv.Root("examples/direct/job.toml"), "--out", t.TempDir())
	terminal, err := pty.Start(cmd)
	if err != nil {
		t.Fatal(err)
	}
	defer terminal.Close()
	shown, _ := io.ReadAll(terminal) // it ends with an error, when the command does
	if err := cmd.Wait(); err != nil || !regexp.MustCompile(`(?s)\(\d/3\).*gate +infidelity`).Match(shown) {
		t.Errorf("%v: %q", err, shown)
	}
}
