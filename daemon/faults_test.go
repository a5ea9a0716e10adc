package daemon

import (
	"math"
	"net/http"
	"os"
	"runtime"
	"strings"
	"testing"

	"example.com/retune/awg/sim"
	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
)

func (l *lab) wantPlaying(s *sim.Simulator, gate string, output int) {
	l.Helper()
	playing := s.Playing(output)
	for k, v := range l.published(gate).Samples[0] {
		if len(playing) <= k || math.Abs(playing[k]-real(v)) > 1e-7 {
			l.Fatalf("the instrument does not play the live pulse of %s", gate)
		}
	}
}

func TestInstrumentThatHangsDiesOrForgets(t *testing.T) {
	s, err := sim.Start(sim.Options{Model: "awg5200"})
	if err != nil {
		t.Fatal(err)
	}
	defer s.Close()
	l := newLab(t, device,
		strings.Replace(jobFile, `"generic"`,
			`"awg5200"`+"\ntimeout_s = 0.5\naddress = \""+s.Address()+`"`, 1),
	)
	well := func(s api.Status) bool { return s.Instruments[0].Status == api.OK }
	l.until("the first pushes", well)
	l.wantPlaying(s, "x_a", 1)

	s.SetFaults(sim.Faults{Hang: true})
	if o := l.gain("da", 61); !strings.Contains(o.Undelivered["x_a"], "no answer") ||
		len(o.Retuned) != 1 {
		t.Errorf("got %+v", o)
	}
	l.until("the hang to show",
		func(s api.Status) bool { return s.Instruments[0].Status == "failing" })
	s.SetFaults(sim.Faults{})
	l.until("the instrument to be back", well)
	l.wantPlaying(s, "x_a", 1)

	pushed := l.events("", "delivered")
	s.PowerCycle()
	l.until("a push after the power cycle",
		func(status api.Status) bool { return well(status) && l.events("", "delivered") >= pushed+2 })
	l.wantPlaying(s, "x_b", 3)
}

func TestOutputFolderThatCannotBeWritten(t *testing.T) {
	l := newLab(t, device, jobFile)
	if err := os.Rename(l.path("out/x_a"), l.path("away")); err != nil {
		t.Fatal(err)
	}
	l.write("out/x_a", "a file in the folder's place")
	if o := l.gain("da", 61); !strings.Contains(o.Failed["x_a"], "free space") ||
		l.gate("x_a").Revision != 1 {
		t.Errorf("got %+v", o)
	}
	os.Remove(l.path("out/x_a"))
	l.until("the retry", revisionIs(2))
	l.published("x_a")
}

func TestMemoryAndGoroutinesStayFlat(t *testing.T) {
	retunes := 300
	if testenv.Soak() {
		retunes = 10_000
	}
	l := newLab(t, device, jobFile+"keep = 5\n")
	measure := func(count int) (heap, goroutines, database int) {
		for i := range count {
			if o := l.gain("da", 61+float64(i%2)); len(o.Retuned) != 1 {
				t.Fatalf("got %+v", o)
			}
		}
		http.DefaultClient.CloseIdleConnections()
		runtime.GC()
		runtime.GC()
		var m runtime.MemStats
		runtime.ReadMemStats(&m)
		return int(
			m.HeapAlloc,
		), runtime.NumGoroutine(), len(testenv.Read(t, l.path("state/retune.db")))
	}
	heap, goroutines, database := measure(200)
	laterHeap, laterGoroutines, laterDatabase := measure(retunes)
	t.Logf("over %d re-tunes: heap %d to %d kB, goroutines %d to %d, database %d to %d kB", retunes,
		heap>>10, laterHeap>>10, goroutines, laterGoroutines, database>>10, laterDatabase>>10)
	if laterHeap > heap+512<<10 || laterGoroutines > goroutines+4 || laterDatabase > 2*database {
		t.Error("something grows")
	}
}
