package daemon

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/retune/awg/sim"
	"example.com/retune/daemon/api"
)

// siblingGate shares the line of x_a, and comes before it.
const siblingGate = `[gates.sx]
target = "sx"
qubits = ["a"]
duration_ns = 30
harmonics = 3
max_amplitude_mhz = 30
`

// A rack is a lab whose pulses are pushed to a simulated instrument.
type rack struct {
	*lab
	awg *sim.Simulator
	job string
}

func newRack(t *testing.T, more string) *rack {
	awg, err := sim.Start(sim.Options{Model: "awg5200"})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { awg.Close() })
	job := strings.Replace(jobFile, `"generic"`,
		fmt.Sprintf("\"awg5200\"\naddress = %q", awg.Address()), 1) + more
	r := &rack{newLab(t, device, job), awg, job}
	r.want("undelivered", r.patch("{}").Undelivered, "map[]")
	return r
}

// ask is the lab at the front panel.
func (r *rack) ask(commands string) string {
	r.Helper()
	reply, err := r.awg.Send(commands)
	if err != nil {
		r.Fatal(err)
	}
	return strings.Trim(strings.TrimSpace(reply), `"`)
}

func (r *rack) waveform(gate string, output int) string {
	return r.gate(gate).Current.Waveforms[output-1].Name
}

func TestChangedClockAndEmptiedOutputAreMended(t *testing.T) {
	r := newRack(t, "")
	r.ask("SOUR1:CASS:CLE;:CLOC:SRAT 2e9")
	r.until("the repair", func(s api.Status) bool {
		return r.events("", "lost") > 0 && s.Instruments[0].Status == api.OK &&
			r.ask("SOUR1:CASS?") != ""
	})
	r.wantPlaying(r.awg, "x_a", 1)
	var rate float64
	_, _ = fmt.Sscan(r.ask("CLOC:SRAT?"), &rate)
	r.want("the clock", rate, 2.4e9)
}

func TestLabsOwnWaveformIsReportedAndLeftAlone(t *testing.T) {
	r := newRack(t, "")
	r.ask(`WLIS:WAV:NEW "lab",2400;:SOUR1:CASS:WAV "lab"`)
	r.until("the report",
		func(s api.Status) bool { return strings.Contains(s.Gates[0].Delivery, `"lab"`) })
	if o := r.gain("da", 61); o.Undelivered["x_a"] == "" || r.ask("SOUR1:CASS?") != "lab" {
		t.Errorf("got %+v, and output 1 plays %s", o, r.ask("SOUR1:CASS?"))
	}
}

func TestJobOrLabChoosesWhichGatePlays(t *testing.T) {
	r := newRack(t, siblingGate)
	r.gain("da", 61)
	r.want("by default", r.ask("SOUR1:CASS?"), r.waveform("sx", 1))

	r.ask(
		fmt.Sprintf("SOUR1:CASS:WAV %q;:SOUR2:CASS:WAV %q", r.waveform("x_a", 1),
			r.waveform("x_a", 2)),
	)
	r.gain("da", 62)
	r.restart()
	r.gain("da", 63)
	r.wantPlaying(r.awg, "x_a", 1)

	r.editJob(strings.Replace(r.job, "[daemon]", "[daemon]\nplay = [\"sx\"]", 1))
	r.wantPlaying(r.awg, "sx", 1)
}

func TestSiblingLeavesHeldOutputsAlone(t *testing.T) {
	r := newRack(t, siblingGate)
	before := r.ask("SOUR1:CASS?")
	call[api.Hold](r.lab, http.MethodPost, "/v1/holds",
		api.HoldRequest{DurationS: 600, Gates: []string{"sx"}})

	o := r.patch(`{"lines": {"da": {"full_scale_mhz": 61}, "db": {"full_scale_mhz": 61}}}`)
	r.want("under the hold", []any{o.Waiting, o.Retuned, r.ask("SOUR1:CASS?")},
		[]any{"[sx x_a]", "[x_b]", before})
}

func TestHoldLetsAPushFinish(t *testing.T) {
	r := newRack(t, siblingGate)
	// While the instrument is slow, the new pulses are live and not on it.
	r.awg.SetFaults(sim.Faults{Late: 500 * time.Millisecond})
	call[api.Outcome](r.lab, http.MethodPatch, "/v1/calibration",
		`{"lines": {"da": {"full_scale_mhz": 61}}}`)
	r.until("the new pulses", func(s api.Status) bool { return s.Gates[0].Revision == 2 })
	call[api.Hold](r.lab, http.MethodPost, "/v1/holds", api.HoldRequest{DurationS: 600})

	stored := r.ask("WLIS:LIST?")
	for _, gate := range []string{"sx", "x_a"} {
		if g := r.gate(gate); g.Revision != 2 || !strings.Contains(stored, r.waveform(gate, 1)) {
			t.Errorf("the instrument has %s, and the API %+v", stored, g.Current)
		}
	}
}

func TestHoldGivesWhatADeadInstrumentWasLeftWith(t *testing.T) {
	r := newRack(t, "")
	r.editJob(strings.Replace(r.job, "sample_rate_gsps", "timeout_s = 0.5\nsample_rate_gsps", 1))
	r.awg.SetFaults(sim.Faults{Hang: true})
	r.gain("da", 61)
	hold := call[api.Hold](r.lab, http.MethodPost, "/v1/holds", api.HoldRequest{DurationS: 600})
	r.awg.SetFaults(sim.Faults{})
	r.restart()
	r.want("in the hold", []any{r.gate("x_a").Revision, r.gate("x_a").Current.Status},
		"[1 waiting]")

	r.act(http.MethodDelete, "/v1/holds/"+hold.ID, nil)
	r.until("the push", func(s api.Status) bool { return s.Gates[0].Delivery == "delivered" })
	r.wantPlaying(r.awg, "x_a", 1)
}

func TestRemovedGateLeavesNothingBehind(t *testing.T) {
	r := newRack(t, siblingGate)
	old := r.waveform("sx", 1)
	r.editJob(strings.Replace(r.job, "[gates.sx]", "[gates.x90]", 1))
	r.until("its waveforms to go",
		func(api.Status) bool { return !strings.Contains(r.ask("WLIS:LIST?"), old) })

	if _, err := os.Stat(r.path("out/sx")); err == nil || r.events("sx", "removed") != 1 {
		t.Errorf("its folder is left, or nothing says that it went")
	}
}

func TestLostFilesAreWrittenAgain(t *testing.T) {
	l := newLab(t, device, jobFile)
	l.write("out/x_a/da.csv", "something else")
	l.until("the repair", func(api.Status) bool { return l.events("x_a", "published") == 1 })
	l.published("x_a")
}

func TestMovedOscillatorIsAnnounced(t *testing.T) {
	r := newRack(t, "")
	moves := r.qubit("frequency_ghz", 5.002).Oscillators
	if len(moves) != 1 || moves[0].Line != "da" || moves[0].LOGHz != 5.002 ||
		moves[0].FromGHz != 5 {
		t.Errorf("the answer has %+v", moves)
	}
	r.restart()
	_, page := r.raw(http.MethodGet, "/", "")
	told := []any{
		r.status().Oscillators[0].FromGHz,
		r.events("", "oscillator"),
		strings.Contains(page, "/v1/oscillators/da/confirm"),
	}
	r.want("the status, the events and the page", told, "[5 1 true]")

	r.refused(http.StatusConflict, http.MethodPost, "/v1/oscillators/da/confirm?lo_ghz=5", nil,
		"5.002")
	call[api.Outcome](r.lab, http.MethodPost, "/v1/oscillators/da/confirm?lo_ghz=5.002", nil)
	r.want("once it is confirmed", r.status().Oscillators[0].FromGHz, 0)
}

func TestSiblingsShareOneOscillator(t *testing.T) {
	l := newLab(t, device, jobFile+siblingGate)
	wantOne := func(when string) float64 {
		t.Helper()
		x, sx := l.gate("x_a"), l.gate("sx")
		if x.Drives[0].LOGHz != sx.Drives[0].LOGHz || sx.Current.Status != api.OK {
			t.Fatalf("%s: %v and %v GHz, %+v", when, x.Drives[0].LOGHz, sx.Drives[0].LOGHz,
				sx.Current)
		}
		return x.Drives[0].LOGHz
	}
	var seen []float64
	for khz := 4.0; khz < 60; khz += 4 {
		l.qubit("frequency_ghz", 5+khz/1e6)
		seen = append(seen, wantOne(fmt.Sprint("after ", khz, " kHz")))
	}
	if moves := len(slices.Compact(seen)) - 1; moves == 0 || moves > 7 {
		t.Errorf("the oscillator moved %d times", moves)
	}

	// A pinned pulse takes the oscillator back and keeps it there; the other follows the qubit.
	call[api.Outcome](l, http.MethodPost, "/v1/gates/x_a/rollback?revision=1&wait=true", nil)
	l.qubit("frequency_ghz", 5.004)
	l.want("beside a pinned pulse", []any{wantOne("pinned"), l.gate("sx").Drives[0].CarrierGHz},
		"[5 5.004]")
}

func TestPushedGatesWithTwoCarriersShareOneOscillator(t *testing.T) {
	r := newRack(t, siblingGate+"carrier_ghz = { da = 5.002 }\n")
	d := r.gate("sx").Drives[0]
	r.want("carrier and oscillator", []any{d.CarrierGHz, d.LOGHz, r.gate("x_a").Drives[0].LOGHz},
		"[5.002 5 5]")
}
