package daemon

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"os"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
)

func revisionIs(n int64) func(api.Status) bool {
	return func(s api.Status) bool { return s.Gates[0].Revision == n && len(s.Problems) == 0 }
}

func withGain(mhz string) string { return strings.Replace(device, "= 60", "= "+mhz, 1) }

func TestFilesThatChangeInEveryWay(t *testing.T) {
	const flat = "# GHz S RI\n4 0 0 1 0 0 0 0 0\n5 0 0 1 0 0 0 0 0\n6 0 0 1 0 0 0 0 0\n"
	l := newLab(t, device, strings.Replace(jobFile, "poll_s = 0.05", "poll_s = 3600", 1))
	l.write("device.toml", withGain("61"))
	l.until("a write", revisionIs(2))
	if err := os.Rename(l.write("next", withGain("62")), l.path("device.toml")); err != nil {
		t.Fatal(err)
	}
	l.until("a rename", revisionIs(3))
	l.write("device.toml", device[:40])
	l.until("half a file",
		func(s api.Status) bool { return strings.Contains(s.Problems["calibration"], "device.toml:3") })
	l.write("cable.s2p", flat)
	l.write("device.toml",
		withGain("63")+"[[lines.da.stages]]\nkind = \"touchstone\"\nfile = \"cable.s2p\"\n")
	l.until("the whole file", revisionIs(4))
	l.write("cable.s2p", strings.Replace(flat, "6 0 0 1", "6 0 0 0.2", 1))
	l.until("a file that it names", revisionIs(5))
	l.write("job.toml", "calibration = ")
	l.until("a bad job", func(s api.Status) bool { return s.Problems["job"] != "" })
	l.write("job.toml", strings.Replace(jobFile, "duration_ns = 30", "duration_ns = 40", 1))
	l.until("a new job", revisionIs(6))
	l.want("the window", l.published("x_a").WindowNS, 40)
}

func TestUnchangedFileDoesNotUndoTheAPI(t *testing.T) {
	l := newLab(t, device, jobFile)
	l.gain("da", 61)
	l.want("the user's file", testenv.Read(t, l.path("device.toml")), device)
	l.write("device.toml", "# only a comment is new\n"+device)
	l.stop() // or it would restore the folder while that is being removed
	if err := os.RemoveAll(l.path("out/x_a")); err != nil {
		t.Fatal(err)
	}
	l.restart()
	l.want("the gain",
		call[calibration.Device](l, http.MethodGet, "/v1/calibration", nil).Lines["da"].FullScaleMHz,
		61)
	l.published("x_a")
	_, err := Open(l.options)
	testenv.WantError(t, err, "another daemon")

	l.stop()
	l.write("device.toml", "[qubits")
	l.restart()
	l.write("device.toml", withGain("62"))
	l.until("the file to be mended", revisionIs(3))
}

func TestScheduleRunsTheMeasurementWithoutAShell(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("it runs cp and sleep")
	}
	l := newLab(t, device, jobFile)
	l.write("new; $HOME.toml", withGain("61"))
	l.write("job.toml",
		jobFile+"schedule = \"@every 1s\"\nmeasure = [\"cp\", \"new; $HOME.toml\", \"device.toml\"]\n")
	l.until("the measurement", revisionIs(2))
	l.write("job.toml",
		jobFile+"schedule = \"@every 1s\"\nmeasure = [\"sleep\", \"600\"]\nmeasure_timeout_s = 0.05\n")
	l.until("its timeout",
		func(s api.Status) bool { return strings.Contains(s.Problems["measure"], "measure_timeout_s") })
}

// inVirtualTime runs a daemon that gets no file events, as on a network share.
func inVirtualTime(
	t *testing.T, jobText string, test func(t *testing.T, d *Daemon, write func(string)),
) {
	folder := t.TempDir()
	synctest.Test(t, func(t *testing.T) {
		write := func(content string) { testenv.Write(t, folder, "device.toml", content) }
		write(device)
		d, err := Open(
			Options{
				Job:   testenv.Write(t, folder, "job.toml", jobText),
				State: folder + "/state",
				Out:   folder + "/out",
				Log:   zerolog.Nop(),
			},
		)
		if err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithCancel(t.Context())
		done := make(chan struct{})
		go func() { d.work(ctx, false); close(done) }()
		defer func() { cancel(); <-done; d.Close() }()
		synctest.Wait()
		test(t, d, write)
	})
}

func TestSlowWritersValidHalfIsNeverInForce(t *testing.T) {
	inVirtualTime(t, jobFile[:strings.Index(jobFile, "[daemon]")],
		func(t *testing.T, d *Daemon, write func(string)) {
			whole := withGain("61")
			write(whole[:strings.Index(whole, "[lines.db]")])
			d.Reload()
			time.Sleep(2500 * time.Millisecond)
			write(whole)
			time.Sleep(5 * time.Second)
			if s := d.status(d.snapshot()); s.Calibration.ID != 2 || !revisionIs(2)(s) ||
				s.Gates[1].Status != api.OK {
				t.Errorf("got %+v", s)
			}
		},
	)
}

// The steps make a month's drift about that of Hanoi's worst qubit between snapshots: 150 kHz, and
// 3% of gain.
func TestMonthOfDrift(t *testing.T) {
	jobText := jobFile[:strings.Index(jobFile, "[daemon]")] + "[daemon]\npoll_s = 100000\nprobe_s = 100000\nschedule = \"0 * * * *\"\n"
	inVirtualTime(t, jobText, func(t *testing.T, d *Daemon, write func(string)) {
		const hours = 720
		rng, first := rand.New(rand.NewPCG(1, 1)), d.snapshot().pulse("x_a")
		ghz, mhz := 5.0, 60.0
		var with, without, worst float64
		time.Sleep(time.Minute)
		for range hours {
			ghz, mhz = ghz+150e-6*rng.NormFloat64()/math.Sqrt(hours), mhz*(1+0.03*rng.NormFloat64()/math.Sqrt(hours))
			write(strings.Replace(withGain(fmt.Sprint(mhz)), "= 5\n", fmt.Sprintln("=", ghz), 1))
			time.Sleep(time.Hour)
			s := d.snapshot()
			live, _ := s.byName["x_a"].Replay(s.pulse("x_a"))
			left, _ := s.byName["x_a"].Replay(first)
			with, without, worst = with+live.Infidelity/hours, without+left.Infidelity/hours, max(
				worst, live.Infidelity)
		}
		s := d.snapshot()
		t.Logf("mean infidelity %.2g with the daemon (worst %.2g, %d re-tunes), and %.2g without",
			with, worst, s.Gates["x_a"].Last-1, without)
		if s.Ledger.InForce.ID != hours+1 || worst > 2e-6 || without < 100*with {
			t.Errorf("%d calibrations were taken, or the daemon did not keep up",
				s.Ledger.InForce.ID)
		}
	})
}
