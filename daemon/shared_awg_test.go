package daemon

import (
	"fmt"
	"strings"
	"testing"

	"example.com/retune/awg/sim"
	"example.com/retune/daemon/api"
)

func TestLabsSequenceAndClockOutliveAClearedList(t *testing.T) {
	r := newRack(t, "")
	r.ask(`WLIS:WAV:DEL ALL;WLIS:WAV:NEW "lab",2400;SLIS:SEQ:NEW "rabi",1,2;` +
		`SOUR1:CASS:SEQ "rabi",1;SOUR2:CASS:SEQ "rabi",2;CLOC:SRAT 2.5e9`)
	const state = "SOUR1:CASS?;SOUR2:CASS?;SOUR3:CASS?;CLOC:SRAT?"
	want := r.ask(state)

	// One gate would take the lab's outputs, and the other change their clock.
	r.until("both reports", func(s api.Status) bool {
		return strings.Contains(s.Gates[0].Delivery, "take_outputs") &&
			strings.Contains(s.Gates[1].Delivery, "change_shared")
	})
	r.want("the instrument", r.ask(state), want)

	r.ask("SOUR1:CASS:CLE;SOUR2:CASS:CLE")
	r.until("the delivery", func(s api.Status) bool { return s.Instruments[0].Status == api.OK })
	r.wantPlaying(r.awg, "x_a", 1)
	r.wantPlaying(r.awg, "x_b", 3)
}

func TestGatesOfAnM8195ADoNotTakeTurns(t *testing.T) {
	s, err := sim.Start(sim.Options{Model: "m8195a", SampleRateGSPS: 16})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	job := strings.NewReplacer(
		`"generic"`, fmt.Sprintf("\"m8195a\"\naddress = %q", s.Address()),
		"= 2.4", "= 16",
	).Replace(jobFile)

	l := newLab(t, device, job)
	l.want("undelivered", l.patch("{}").Undelivered, "map[]")
	l.want("undelivered after a drift", l.gain("db", 61).Undelivered, "map[]")
	l.wantPlaying(s, "x_a", 1)
}
