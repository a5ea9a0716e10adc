package awg_test

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/retune/awg"
	"example.com/retune/awg/sim"
)

// demanding returns a program that needs every setting changed.
func demanding(in awg.Instrument, seed uint64, n int) awg.Program {
	in.SampleRateGSPS *= 0.95
	in.AmplitudeVpp = 0.4
	in.OffsetV = new(0.0125)
	in.OutputOn = true
	in.Run = true
	return program(in, "x", seed, n)
}

// A scene is an instrument in use, and the queries that tell how it stands.
type scene struct {
	name, model, setup, state string
	quirks                    sim.Quirks
	// pushed says that an older version is on it before the setup.
	pushed bool
}

func scenes() []scene {
	const (
		tektronix = "SOUR1:VOLT?;SOUR2:VOLT:OFFS?;OUTP1?;OUTP2?;AWGC:RST?;WLIS:SIZE?;"
		awg5200   = tektronix + "SOUR1:CASS?;SOUR2:CASS?;CLOC:SRAT?;SOUR1:DAC:RES?"
		m819x     = "VOLT1?;VOLT2:OFFS?;OUTP2?;STAT:OPER:RUN:COND?;FREQ:RAST?;" +
			"TRAC1:CAT?;TRAC2:CAT?;TRAC1:SEL?;TRAC2:SEL?;TRAC1:NAME? 1"
		trueform = "FUNC?;SOUR2:FUNC?;FUNC:ARB?;FUNC:ARB:SRAT?;FUNC:ARB:FILT?;VOLT?;OUTP1?"
	)
	return []scene{
		{name: "a running sequence", model: "awg5200", state: awg5200,
			setup: labSequence + ";SOUR1:DAC:RES 14;CLOC:SRAT 2.5e9"},
		{name: "stopped", model: "awg70002", state: awg5200, pushed: true},
		{name: "running", model: "awg5014", setup: "AWGC:RUN", pushed: true,
			state: tektronix + "SOUR1:WAV?;SOUR2:WAV?;SOUR:FREQ?"},
		{name: "stopped", model: "m8190a", state: m819x, pushed: true},
		{name: "running", model: "m8195a", setup: "INIT:IMM", state: m819x, pushed: true},
		{name: "one segment", model: "m8190a", setup: "INIT:IMM", state: m819x, pushed: true,
			quirks: sim.Quirks{NoSequencer: true}},
		{name: "unfiltered", model: "33500b", state: trueform,
			setup: "FUNC:ARB:SRAT 1e6;FUNC:ARB:FILT OFF;FUNC SQU;OUTP1 ON"},
	}
}

func (s scene) start(t *testing.T) *bench {
	b := newBench(t, s.model, "socket")
	b.SetQuirks(s.quirks)
	if s.pushed {
		b.push(program(b.instrument, "x", 1, 50))
	}
	b.lab("%s", s.setup)
	b.commands()
	return b
}

func (s scene) snapshot(b *bench) string {
	return fmt.Sprint(b.lab("%s", s.state), b.Playing(1), b.Playing(2))
}

func TestPushThatFailsAtAnyCommandChangesNothing(t *testing.T) {
	for _, s := range scenes() {
		t.Run(s.model+"/"+s.name, func(t *testing.T) {
			t.Parallel()
			rehearsal := s.start(t)
			rehearsal.push(demanding(rehearsal.instrument, 2, 300))
			commands := rehearsal.changes()

			b := s.start(t)
			want := s.snapshot(b)
			for _, command := range commands {
				// Tektronix's old versions go once the push has succeeded.
				if strings.HasPrefix(command, "WLIS:WAV:DEL") {
					continue
				}
				// The 33500 keeps what it stored, and would not be sent it again.
				if s.model == "33500b" {
					b = s.start(t)
				}

				refused, _, _ := strings.Cut(command, "<")
				b.SetFaults(sim.Faults{Refuse: refused})
				err := awg.Push(t.Context(), demanding(b.instrument, 2, 300))
				if err == nil || !strings.Contains(err.Error(), "old pulse stays live") {
					t.Fatalf("with %s refused: got %v", refused, err)
				}
				if got := s.snapshot(b); got != want {
					t.Fatalf("with %s refused:\n got %.300s\nwant %.300s", refused, got, want)
				}
			}
		})
	}
}

func TestLinkThatDropsAnywhereLeavesTheOldOrTheNew(t *testing.T) {
	// Each push sends its samples first, and then about 2000 bytes of commands.
	sampleBytes := map[string]int{"awg5200": 19_200, "awg70002": 19_200}
	for _, s := range scenes() {
		t.Run(s.model+"/"+s.name, func(t *testing.T) {
			t.Parallel()
			b := s.start(t)
			want := s.snapshot(b)
			p := demanding(b.instrument, 2, 300)

			failures := 0
			for ; ; failures++ {
				b.SetFaults(sim.Faults{DropAfterBytes: sampleBytes[s.model] + 1 + 61*failures})
				err := awg.Push(t.Context(), p)
				if err == nil {
					break
				}
				if got := s.snapshot(b); got != want {
					t.Fatalf("%v:\n got %.300s\nwant %.300s", err, got, want)
				}
			}
			b.wantPlaying(p)
			if failures < 5 {
				t.Errorf("the link dropped only %d times", failures)
			}
		})
	}
}

func TestLaterInstrumentFailingStopsWhatWasStopped(t *testing.T) {
	for _, s := range scenes() {
		t.Run(s.model+"/"+s.name, func(t *testing.T) {
			b := s.start(t)
			want := s.snapshot(b)
			last := newBench(t, "awg70001", "socket")
			last.SetFaults(sim.Faults{Refuse: "AWGC:RUN"})

			err := awg.Push(t.Context(),
				demanding(b.instrument, 2, 300), demanding(last.instrument, 2, 9))
			if got := s.snapshot(b); err == nil || got != want {
				t.Errorf("%v:\n got %.300s\nwant %.300s", err, got, want)
			}
		})
	}
}

func TestSettingsComeBeforeTheSwitchAndOutputsAfter(t *testing.T) {
	for model, order := range map[string][]string{
		"awg5200": {"CLOC:SRAT ", "SOUR2:VOLT ", "1:CASS:WAV", "2:CASS:WAV", "OUTP1:STAT ", "RUN"},
		"awg5014": {"SOUR:FREQ ", "SOUR2:VOLT ", "SOUR1:WAV ", "SOUR2:WAV ", "OUTP1:STAT ", "RUN"},
		"m8190a":  {"FREQ:RAST ", "VOLT2 ", "TRAC1:SEL ", "TRAC2:SEL ", "OUTP1:NORM ", "INIT"},
		"33600a":  {"SRAT ", "SOUR2:VOLT ", "SOUR1:FUNC:ARB ", "SOUR2:FUNC ARB", "OUTP2 ", "SYNC"},
	} {
		b := newBench(t, model, "socket")
		b.push(demanding(b.instrument, 1, 50))
		wantOrder(t, b.commands(), order...)
	}
}

func TestLoadingHasItsOwnDeadline(t *testing.T) {
	test := func(transport string) {
		t.Run(transport, func(t *testing.T) {
			b := newBench(t, "awg70001", transport)
			b.SetQuirks(sim.Quirks{LoadTime: 2500 * time.Millisecond})
			p := program(b.instrument, "x", 1, 50)
			p.Instrument.TimeoutS = 1.5
			b.push(p)

			b.SetQuirks(sim.Quirks{LoadTime: time.Hour})
			p = program(b.instrument, "x", 2, 50)
			p.Instrument.LoadTimeoutS = 0.5
			err := awg.Push(t.Context(), p)
			if err == nil || !strings.Contains(err.Error(), "raise load_timeout_s") {
				t.Errorf("got %v", err)
			}
		})
	}

	// They only wait, so they need not queue for a core.
	var wg sync.WaitGroup
	for _, transport := range []string{"socket", "vxi11", "hislip", "serial"} {
		wg.Go(func() { test(transport) })
	}
	wg.Wait()
}

func TestOddRepliesAreOrdinary(t *testing.T) {
	b := newBench(t, "awg5200", "socket")
	if list := b.lab("WLIS:LIST?"); list != "" {
		t.Errorf("an empty list is %q", list)
	}
	b.push(program(b.instrument, "x", 1, 50))
	if rate := b.lab("CLOC:SRAT?"); rate != "4.4999997440E+09" {
		t.Errorf("4.5 GS/s comes back as %s", rate)
	}
}

func TestErrorsOfOthersArePassedOn(t *testing.T) {
	b := newBench(t, "awg5200", "socket")
	conn, err := net.Dial("tcp", "127.0.0.1:"+strings.Split(b.Address(), "::")[2])
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	fmt.Fprint(conn, "NO:SUCH;*OPC?\n")
	if _, err := conn.Read(make([]byte, 2)); err != nil {
		t.Fatal(err)
	}

	receipts, err := awg.Deliver(t.Context(), unasked, program(b.instrument, "x", 1, 50))
	if err != nil || !strings.Contains(strings.Join(receipts[0].Notes, "\n"), "-113") {
		t.Errorf("got %+v, %v", receipts, err)
	}
}

func TestHiSLIPInOverlappedMode(t *testing.T) {
	b := newBench(t, "awg5200", "hislip")
	b.SetQuirks(sim.Quirks{Overlapped: true})
	b.push(program(b.instrument, "x", 1, 5000))
}

func TestDeviceClearOnlyAfterATornMessage(t *testing.T) {
	b := newBench(t, "awg5200", "vxi11")
	live := program(b.instrument, "x", 1, 50)
	b.push(live)
	got := b.changes()
	if slices.Contains(got, "<device clear>") || got[len(got)-1] != "<destroy link>" {
		t.Errorf("got %q", got)
	}

	long := program(b.instrument, "x", 2, 40_000)
	b.wantFailure(long, sim.Faults{DropAfterBytes: 100_000}, live, "")
	wantOrder(t, b.commands(), "<device clear>", "WLIS:WAV:DEL", "<destroy link>")
}

func TestModesThatAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{"m8190a", "FUNC1:MODE STS;FUNC2:MODE STS", "sequence mode"},
		{"m8190a", "FUNC2:MODE STSC", "output 2 is in sequence mode"},
		{"m8190a", "TRAC1:DWID WSP", `mode "WSP"`},
		{"m8190a-12bit", "TRAC2:DWID INTX3", `mode "INTX"`},
		{"m8190a", "INST:COUP:STAT OFF", "not coupled"},
		{"m8195a", "INST:DACM DUAL;FUNC:MODE STS", `DAC mode "DUAL" output 2`},
		{"m8195a", "INST:DACM MARK", `DAC mode "MARK" output 1`},
		{"m8195a", "INST:DACM DCM", `DAC mode "DCM"`},
		{"m8195a", "INST:DACM DCD", `DAC mode "DCD"`},
		{"m8195a", "TRAC2:MMOD INT", "internal memory"},
		{"m8195a", "INST:MEM:EXT:RDIV DIV2", "memory divider"},
		{"m8195a", "FUNC:MODE STS", "sequence mode"},
		{"awg5014", "AWGC:RMOD SEQ", "sequence mode"},
	} {
		b := newBench(t, c[0], "socket")
		b.lab("%s", c[1])
		p := demanding(b.instrument, 1, 50)
		p.Instrument.ChangeShared = true
		b.wantRefusal(awg.PushOptions{}, p, c[2])
		changed := b.inspect(p).Changed
		if len(changed) != 1 || !strings.Contains(changed[0], c[2]) {
			t.Errorf("after %s a probe saw %q", c[1], changed)
		}
	}

	b := newBench(t, "m8195a", "socket")
	b.lab("INST:DACM DUAL")
	b.push(wired(program(b.instrument, "x", 1, 50), 1, 4))
}

func TestM819xKeepsOneVersionWhileItRuns(t *testing.T) {
	for name, quirks := range map[string]sim.Quirks{
		"with a sequencer":    {},
		"with one segment":    {NoSequencer: true},
		"options unknown":     {NoSequencer: true, Unknown: []string{"*OPT?"}},
		"running not told of": {Unknown: []string{"RUN:COND?"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b := newBench(t, "m8190a", "socket")
			b.SetQuirks(quirks)
			for seed, n := range []int{50, 60, 600} {
				b.push(demanding(b.instrument, uint64(seed), n))
			}
			if running := b.lab("STAT:OPER:RUN:COND?"); b.Stored() != 2 || running != "3" {
				t.Errorf("it has %d segments, and the run's bits are %s", b.Stored(), running)
			}
		})
	}
}

func TestOnlySegmentIsNotLost(t *testing.T) {
	b := newBench(t, "m8190a", "socket")
	b.SetQuirks(sim.Quirks{NoSequencer: true})
	b.lab("TRAC1:DEF 1,240")
	b.wantRefusal(awg.PushOptions{}, demanding(b.instrument, 1, 50), "would be lost")

	b.lab("TRAC1:DEL 1")
	b.push(demanding(b.instrument, 1, 50))
	b.wantRefusal(awg.PushOptions{}, program(b.instrument, "x", 2, 50), "set run = true")

	b.lab("ABOR")
	b.push(program(b.instrument, "x", 2, 50))
}

func TestTrueformFilterFollowsTheRate(t *testing.T) {
	for model, limit := range map[string]float64{"33500b": 0.0625, "33600a": 0.25} {
		b := newBench(t, model, "socket")
		for _, rate := range []float64{limit, 4 * limit, limit, 1.01 * limit} {
			p := program(b.instrument, "x", 1, 50)
			p.Instrument.SampleRateGSPS = rate
			want := map[bool]string{true: "OFF", false: "STEP"}[rate == limit]

			receipts, err := awg.Deliver(t.Context(), awg.PushOptions{}, p)
			if err != nil {
				t.Fatal(err)
			}
			files, _ := p.Encode("arb")
			inFile := strings.Contains(string(files[0].Data), `Filter:"`+want+`"`)
			warned := len(receipts[0].Notes) > 0
			got := b.lab("SOUR2:FUNC:ARB:FILT?")
			if got != want || !inFile || warned != (rate > limit) {
				t.Errorf("%s at %g: the filter is %s, with %q", model, rate, got, receipts[0].Notes)
			}
		}
	}
}
