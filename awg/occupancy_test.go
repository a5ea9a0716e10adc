package awg_test

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/retune/awg"
	"example.com/retune/awg/sim"
)

// lab runs commands as another user of the instrument, and returns the replies.
func (b *bench) lab(format string, args ...any) string {
	b.t.Helper()
	reply, err := b.Send(fmt.Sprintf(format, args...))
	if err != nil {
		b.t.Fatal(err)
	}
	return reply
}

// changes returns the commands since the last call that were not queries.
func (b *bench) changes() []string {
	return slices.DeleteFunc(strings.Split(b.commands(), "\n"), func(line string) bool {
		return line == "" || strings.Contains(line, "?")
	})
}

// wantOrder fails unless the log has these patterns, one after the other.
func wantOrder(t *testing.T, log string, patterns ...string) {
	t.Helper()
	if !regexp.MustCompile(`(?s)` + strings.Join(patterns, ".*")).MatchString(log) {
		t.Errorf("want %q in this order in\n%s", patterns, log)
	}
}

// wantRefusal fails unless a push is refused for a cause, and leaves the instrument untouched.
func (b *bench) wantRefusal(o awg.PushOptions, p awg.Program, cause string) awg.OccupiedError {
	b.t.Helper()
	b.commands()
	_, err := awg.Deliver(b.t.Context(), o, p)
	if err == nil || !strings.Contains(err.Error(), cause) {
		b.t.Errorf("got %v, want %q", err, cause)
	}
	if changes := b.changes(); len(changes) > 0 {
		b.t.Errorf("a refused push sent %q", changes)
	}
	if occupied, ok := errors.AsType[*awg.OccupiedError](err); ok {
		return *occupied
	}
	return awg.OccupiedError{}
}

func (b *bench) inspect(p awg.Program) awg.Status {
	b.t.Helper()
	status, err := awg.Inspect(b.t.Context(), p)
	if err != nil {
		b.t.Fatal(err)
	}
	return status
}

func wired(p awg.Program, outputs ...int) awg.Program {
	w := p.Waveforms[0]
	w.Outputs = outputs
	w.Samples = slices.Clone(w.Samples)
	for k, v := range w.Samples {
		w.Samples[k] = complex(real(v), imag(v)*float64(len(outputs)-1))
	}
	p.Waveforms = []awg.Waveform{w}
	return p
}

const labSequence = `WLIS:WAV:NEW "lab",4800;SLIS:SEQ:NEW "rabi",2,2;` +
	`SLIS:SEQ:STEP1:TASS1:WAV "rabi","lab";SLIS:SEQ:STEP1:TASS2:WAV "rabi","lab";` +
	`SOUR1:CASS:SEQ "rabi",1;SOUR2:CASS:SEQ "rabi",2;OUTP1 ON;OUTP2 ON;AWGC:RUN`

var unasked = awg.PushOptions{Unasked: true}

func TestUnaskedPushTakesNothingOfTheLabs(t *testing.T) {
	for _, c := range []struct{ model, setup, holds string }{
		{"awg5200", labSequence, `the sequence "rabi"`},
		{"awg70002", `WLIS:WAV:NEW "a,1",2400;SOUR2:CASS:WAV "a,1"`, `the waveform "a,1"`},
		{"awg70001", `WLIS:WAV:NEW "rt_x",4800;SOUR1:CASS:WAV "rt_x"`, `the waveform "rt_x"`},
		{"awg5014", `WLIS:WAV:NEW "lab",250,INT;SOUR2:WAV "lab"`, `the waveform "lab"`},
		{"m8190a", "TRAC2:DEF 1,240", `the waveform "segment 1"`},
		{"33500b", "SOUR2:FUNC SQU", `the function "SQU"`},
		{"33600a", "OUTP1 ON", `the function "SIN"`},
		{"33600a", "DATA:ARB:DAC lab,#264" + strings.Repeat("a", 64) + ";FUNC:ARB lab;FUNC ARB",
			`the waveform "LAB"`},
	} {
		t.Run(c.model, func(t *testing.T) {
			b := newBench(t, c.model, "socket")
			b.lab("%s", c.setup)
			p := program(b.instrument, "x", 1, 50)

			occupied := b.wantRefusal(unasked, p, "take_outputs")
			if occupied.Holds != c.holds || occupied.Setting != "" {
				t.Fatalf("got %+v, want it to hold %s", occupied, c.holds)
			}
			if seen := b.inspect(p).Occupied; seen == nil || *seen != occupied {
				t.Errorf("a probe saw %+v, want %+v", seen, occupied)
			}

			p.Instrument.TakeOutputs = true
			receipts, err := awg.Deliver(t.Context(), unasked, p)
			if err != nil || !strings.Contains(strings.Join(receipts[0].Notes, "\n"), c.holds) {
				t.Fatalf("with take_outputs: got %+v, %v", receipts, err)
			}
			b.wantPlaying(p)
		})
	}
}

func TestExperimentPushedByHandIsTheLabs(t *testing.T) {
	for _, model := range []string{"awg5200", "m8190a", "33500b"} {
		b := newBench(t, model, "socket")
		b.SetQuirks(sim.Quirks{NoSequencer: true})
		for seed := range uint64(2) {
			benchmark := program(b.instrument, "rb", seed, 50)
			receipts, err := awg.Deliver(t.Context(), awg.PushOptions{Experiment: true}, benchmark)
			if err != nil || strings.Contains(strings.Join(receipts[0].Notes, ""), "held") {
				t.Fatalf("%s: got %+v, %v", model, receipts, err)
			}
		}

		gate := program(b.instrument, "x", 3, 50)
		b.wantRefusal(unasked, gate, "take_outputs")
		b.push(gate)
	}
}

func TestClearedListIsNoPowerCycle(t *testing.T) {
	b := newBench(t, "awg5200", "vxi11")
	p := program(b.instrument, "x", 1, 50)
	b.push(p)
	b.lab("WLIS:WAV:DEL ALL;CLOC:SRAT 2.5e9;" + labSequence)
	if status := b.inspect(p); status.Stored || status.Occupied == nil {
		t.Errorf("under the lab's sequence: got %+v", status)
	}

	b.PowerCycle()
	if status := b.inspect(p); status.Stored || status.Occupied != nil {
		t.Errorf("after a power cycle: got %+v", status)
	}
	if _, err := awg.Deliver(t.Context(), unasked, p); err != nil {
		t.Fatal(err)
	}
	b.wantPlaying(p)
}

func TestSharedSettingChangesOnlyIfNobodyElsePlays(t *testing.T) {
	const onFive = `WLIS:WAV:NEW "lab",2400;SOUR5:CASS:WAV "lab"`
	for _, c := range []struct {
		model, setup, setting string
		outputs               []int
	}{
		{"awg5200", onFive, "CLOC:SRAT", []int{1, 2}},
		{"awg5200", onFive + ";CLOC:SRAT 4.5e9;SOUR1:DAC:RES 14", "SOUR1:DAC:RES", []int{1, 2}},
		{"awg5200", labSequence, "CLOC:SRAT", []int{7, 8}},
		{"awg5014", `WLIS:WAV:NEW "lab",250,INT;SOUR4:WAV "lab"`, "SOUR:FREQ", []int{1, 2}},
		{"m8190a", "TRAC1:DEF 1,240", "FREQ:RAST", []int{2}},
		{"m8190a", "FUNC2:MODE STS", "FREQ:RAST", []int{1}},
		{"m8195a", "TRAC1:DEF 1,1280;FREQ:RAST 58.5e9", "one segment for all", []int{1, 2}},
		{"33500b", "OUTP2 ON;RATE:COUP ON", "FUNC:ARB:SRAT", []int{1}},
	} {
		t.Run(c.model+"/"+c.setting, func(t *testing.T) {
			b := newBench(t, c.model, "socket")
			b.lab("%s", c.setup)
			p := wired(program(b.instrument, "x", 1, 50), c.outputs...)

			occupied := b.wantRefusal(awg.PushOptions{}, p, "change_shared")
			if !strings.Contains(occupied.Setting, c.setting) {
				t.Errorf("got %+v", occupied)
			}

			p.Instrument.ChangeShared = true
			b.push(p)
		})
	}
}

func TestNeighbourThatFitsIsLeftPlaying(t *testing.T) {
	b := newBench(t, "awg5200", "socket")
	b.lab(labSequence + ";CLOC:SRAT 4.5e9")
	b.push(wired(program(b.instrument, "x", 1, 50), 3, 4))
	b.push(wired(program(b.instrument, "x", 2, 50), 3, 4))

	got := b.lab("SOUR1:CASS?;OUTP1?;AWGC:RST?;WLIS:SIZE?")
	if want := `"rabi,1";1;2;3`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestOnlyTheJobsOwnGatesDoNotHoldTheClock(t *testing.T) {
	b := newBench(t, "awg5200", "socket")
	b.push(wired(program(b.instrument, "y", 1, 50), 3, 4))

	p := program(b.instrument, "x", 2, 50)
	p.Instrument.SampleRateGSPS = 2
	b.wantRefusal(unasked, p, "output 3 holds")

	p.Instrument.WiredOutputs = []int{1, 2, 3, 4}
	b.push(p)
}

func TestM8195ASwitchesOnlyIfNoOtherOutputPlays(t *testing.T) {
	b := newBench(t, "m8195a", "socket")
	b.push(program(b.instrument, "x", 1, 50))
	b.push(program(b.instrument, "y", 2, 50))
	b.wantRefusal(unasked, wired(program(b.instrument, "z", 3, 50), 3, 4), "one segment for all")
}

func TestLoadedWaveformIsNeverDeleted(t *testing.T) {
	for name, load := range map[string]string{
		"on another output": `SOUR5:CASS:WAV %q`,
		"in a sequence": `SLIS:SEQ:NEW "s",3,1;SLIS:SEQ:STEP2:TASS1:WAV "s",%q;` +
			`SOUR5:CASS:SEQ "s",1`,
	} {
		for _, unknown := range [][]string{nil, {"SLIS"}} {
			t.Run(fmt.Sprint(name, unknown), func(t *testing.T) {
				t.Parallel()
				b := newBench(t, "awg5200", "socket")
				b.SetQuirks(sim.Quirks{Unknown: unknown})
				old := program(b.instrument, "x", 1, 50)
				b.push(old)
				b.lab(load+";OUTP5 ON;AWGC:RUN", b.inspect(old).Names[1])

				b.push(program(b.instrument, "x", 2, 50))
				if got := b.lab("OUTP5?;AWGC:RST?"); got != "1;2" {
					t.Errorf("output 5 and the run are %s", got)
				}

				b.lab("SOUR5:CASS:CLE")
				b.push(program(b.instrument, "x", 3, 50))
				if b.Stored() != 2 {
					t.Errorf("%d waveforms are stored once the old one is unloaded", b.Stored())
				}
			})
		}
	}
}

func TestProbeNoticesWhatChanged(t *testing.T) {
	for change, want := range map[string]string{
		"CLOC:SRAT 4.500005e9": "the sample clock",
		"SOUR2:DAC:RES 15":     "the resolution",
		"SOUR1:VOLT 0.41":      "the amplitude",
		"OUTP1 OFF;AWGC:STOP":  "",
		"SOUR7:VOLT 0.3":       "",
	} {
		b := newBench(t, "awg5200", "socket")
		p := program(b.instrument, "x", 1, 50)
		p.Instrument.AmplitudeVpp = 0.4
		p.Instrument.OutputOn = true
		p.Instrument.Run = true
		b.push(p)
		b.lab("%s", change)

		status := b.inspect(p)
		got := strings.Join(status.Changed, "; ")
		if !status.Stored || !strings.Contains(got, want) || (got == "") != (want == "") {
			t.Errorf("after %s: got %+v, want %q", change, status, want)
		}
	}
}

func TestProbeNoticesAnEditedSample(t *testing.T) {
	b := newBench(t, "awg5200", "socket")
	p := program(b.instrument, "x", 1, 50)
	b.push(p)
	b.lab("WLIS:WAV:DATA %q,2000,1,#14aaa>", b.inspect(p).Names[2])
	if b.inspect(p).Stored {
		t.Error("the edit was not noticed")
	}

	// Else a daemon would push at every probe.
	b.push(p)
	if status := b.inspect(p); !status.Stored || status.Changed != nil || b.Stored() != 2 {
		t.Errorf("after a new push: got %+v, with %d waveforms", status, b.Stored())
	}
}

func TestProbeOnlyAsks(t *testing.T) {
	everyDriver(t, func(t *testing.T, b *bench) {
		p := program(b.instrument, "x", 1, 50)
		receipts, err := awg.Deliver(t.Context(), unasked, p)
		if err != nil {
			t.Fatal(err)
		}
		b.commands()

		status := b.inspect(p)
		if !status.Stored || !status.Playing || status.Changed != nil || status.Occupied != nil ||
			status.Names[1] == "" || status.Names[1] != receipts[0].Names[1] {
			t.Errorf("got %+v after %+v", status, receipts)
		}

		// Reading the error queue would take the lab's errors from it.
		log := b.commands()
		if strings.HasSuffix(t.Name(), "vxi11") {
			var ended bool
			if log, ended = strings.CutSuffix(log, "<destroy link>\n"); !ended {
				t.Error("the link was not destroyed")
			}
		}
		if sent := regexp.MustCompile(`(?m)^[^?\n]+$|SYST:ERR`).FindString(log); sent != "" {
			t.Errorf("a probe sent %s", sent)
		}
	})
}
