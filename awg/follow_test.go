package awg_test

import (
	"slices"
	"strings"
	"testing"

	"example.com/retune/awg"
)

var following = awg.PushOptions{Unasked: true, Follow: true}

func (b *bench) follow(p awg.Program) awg.Status {
	b.t.Helper()
	if _, err := awg.Deliver(b.t.Context(), following, p); err != nil {
		b.t.Fatal(err)
	}
	status := b.inspect(p)
	if !status.Stored || status.Changed != nil {
		b.t.Fatalf("after following: got %+v", status)
	}
	return status
}

func TestFollowingSwitchesOnlyFromAnOlderVersion(t *testing.T) {
	for _, model := range []string{"awg5200", "awg5014", "m8190a", "m8195a", "33500b"} {
		t.Run(model, func(t *testing.T) {
			b := newBench(t, model, "socket")
			b.instrument.Run = true
			b.instrument.OutputOn = true
			if b.follow(program(b.instrument, "y", 1, 50)).Selected || b.Playing(1) != nil {
				t.Error("an empty output was switched")
			}
			started := func(command string) bool {
				return strings.Contains("AWGC:RUN INIT:IMM", command) || command[:4] == "OUTP"
			}
			if slices.ContainsFunc(b.changes(), started) {
				t.Error("it was started, or an output was turned on")
			}

			x := program(b.instrument, "x", 2, 50)
			b.push(x)
			y := program(b.instrument, "y", 3, 50)
			if b.follow(y).Selected {
				t.Error("y counts as selected")
			}
			b.wantPlaying(x)

			x = program(b.instrument, "x", 4, 50)
			if status := b.inspect(x); !status.Selected || status.Playing || status.Stored {
				t.Errorf("with an older version playing: got %+v", status)
			}
			if !b.follow(x).Playing {
				t.Error("x does not count as playing")
			}
			b.wantPlaying(x)

			if err := awg.Remove(t.Context(), x); err == nil {
				t.Error("a loaded program was removed")
			}
			if strings.HasPrefix(model, "m819") {
				b.lab("ABOR")
			}
			if err := awg.Remove(t.Context(), y); err != nil {
				t.Error(err)
			}
			if b.inspect(y).Stored != (model == "33500b") {
				t.Error("y was not removed")
			}
			b.wantPlaying(x)
		})
	}
}

func TestFollowingBesideTheLab(t *testing.T) {
	const state = "SOUR1:CASS?;SOUR1:VOLT?;SOUR1:DAC:RES?;AWGC:RST?"
	b := newBench(t, "awg5200", "socket")
	b.lab(labSequence + ";SOUR1:DAC:RES 14")
	want := b.lab(state)
	p := program(b.instrument, "x", 1, 50)
	p.Instrument.AmplitudeVpp = 0.3
	b.wantRefusal(following, p, "the sample clock")

	b.lab("CLOC:SRAT 4.5e9")
	b.follow(p)
	if got := b.lab(state); got != want {
		t.Errorf("got %s, want %s", got, want)
	}

	// The lab has taken Q alone.
	b.push(p)
	b.lab(`SOUR2:CASS:WAV "lab"`)
	b.wantRefusal(following, program(b.instrument, "x", 2, 50), "output 2 holds")
}

func TestFollowingKeepsAnotherProgramsMarker(t *testing.T) {
	b := newBench(t, "awg5200", "socket")
	marked := program(b.instrument.Marked(), "sequence", 1, 50)
	marked.MarkerSamples = 8
	b.push(marked)
	b.follow(program(b.instrument, "x", 2, 50))
	if bits := b.lab("SOUR1:DAC:RES?"); bits != "15" {
		t.Errorf("the resolution is %s", bits)
	}
}
