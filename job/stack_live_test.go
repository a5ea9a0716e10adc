package job_test

import (
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/retune/awg/stack"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

// keptCopy returns the folder that the lab's job keeps current, and one round of that.
func (l *stackLab) keptCopy(pulses []*job.Pulse) (folder string, deliver func() error) {
	j, err := job.Load(write(l.T, l.folder, "kept.toml", l.jobText+"\n[stack]\nout = \"copy\"\n"))
	if err != nil {
		l.Fatal(err)
	}

	deliver = func() error {
		_, err := j.DeliverStack(pulses)
		return err
	}
	if err := deliver(); err != nil {
		l.Fatal(err)
	}
	return filepath.Join(l.folder, "copy"), deliver
}

func TestCopyPlaysTheLabsPulseAfterAJumpInGain(t *testing.T) {
	l := newStackLab(t, "quam/state")
	folder, deliver := l.keptCopy(l.solve("x180_q1 x180_q2"))

	l.edit(`"amplitude": 0.21`, `"amplitude": 0.42`, `"amplitude": 0.26`, `"amplitude": 0.27`)
	testenv.WantError(t, deliver(), "gate x180_q1", "made for 76.8 MHz", "now give 38.4")

	state, _ := labstate.Read(folder)
	for i, want := range []string{"x180_DragCosine", "x180_DragCosine_retune"} {
		if got := state.Qubits[i].Drive.Pulses["x180"].Node.Name(); got != want {
			t.Errorf("%s plays %s, want %s", state.Qubits[i].Name, got, want)
		}
	}
}

func TestStatePlaysTheLabsPulseUntilOursHasTheNewGain(t *testing.T) {
	l := newStackLab(t, "quam/state")
	j, err := job.Load(write(t, l.folder, "kept.toml", l.jobText+"\n[stack]\nin_place = true\n"))
	if err != nil {
		t.Fatal(err)
	}

	deliver := func(pulses []*job.Pulse, want string, files int) {
		t.Helper()
		written, err := j.DeliverStack(pulses)
		state, _ := labstate.Read(l.state)
		played := state.Qubits[0].Drive.Pulses["x180"].Node.Name()
		refused := !strings.HasSuffix(want, labstate.OursSuffix)
		if played != want || len(written) != files || (err != nil) != refused {
			t.Fatalf("x180 is %s, want %s; wrote %q, with the error %v", played, want, written, err)
		}
	}

	old := l.solve("x180_q1")
	deliver(old, "x180_DragCosine_retune", 1)
	l.edit(`"amplitude": 0.21,`, `"amplitude": 0.105,`)
	deliver(old, "x180_DragCosine", 1)
	deliver(old, "x180_DragCosine", 0)
	deliver(l.solve("x180_q1"), "x180_DragCosine_retune", 1)
}

func TestCopyDropsWhatTheLabRemovedAndLosesNoEdit(t *testing.T) {
	l := newStackLab(t, "quam/state")
	testenv.Write(t, l.state, "old.json", `{"network": {}}`)
	folder, deliver := l.keptCopy(l.solve("x180_q1"))
	testenv.Write(t, folder, "notes.txt", "not ours")

	err := os.Rename(filepath.Join(l.state, "old.json"), filepath.Join(l.state, "new.json"))
	if err != nil || deliver() != nil {
		t.Fatal(err, deliver())
	}
	for name, want := range map[string]bool{"old.json": false, "new.json": true, "notes.txt": true} {
		if _, err := os.Stat(filepath.Join(folder, name)); (err == nil) != want {
			t.Errorf("%s in the copy: %v", name, err)
		}
	}

	current := testenv.Read(t, filepath.Join(folder, "state.json"))
	testenv.Write(t, folder, "state.json", "a calibration's save")
	testenv.WantError(t, deliver(), "saved into the copy", "state.json.edited-")
	testenv.WantError(t, deliver(), "saved into the copy")

	aside, _ := filepath.Glob(filepath.Join(folder, "*.edited-*"))
	if len(aside) != 1 || testenv.Read(t, aside[0]) != "a calibration's save" {
		t.Fatalf("set aside: %q", aside)
	}
	if testenv.Read(t, filepath.Join(folder, "state.json")) != current {
		t.Error("the copy is not current")
	}
	if os.Remove(aside[0]) != nil || deliver() != nil {
		t.Error("the problem outlasts the file")
	}
}

func TestPulseForAnotherRangeOfThePortIsRefused(t *testing.T) {
	l := newStackLab(t, "quam/state", onMicrowavePort,
		`"opx_output_I": {"output_mode": "direct"}, "opx_output_Q": {}, "LO_frequency": 4.8e9`)
	pulses := l.solve("x180_q1")

	l.edit(`"direct"`, `"amplified"`)
	_, err := l.copyWith(pulses)
	testenv.WantError(t, err, "full scale is 0.5", "q1.xy is 2.5")
}

func TestAnotherChannelKeepsThePulseThatItBorrows(t *testing.T) {
	l := newStackLab(t, "quam/state", `"x90": "#./x90_DragCosine",`,
		`"x90": "#./x90_DragCosine", "pi": "#/qubits/q1/xy/operations/x180",`)

	state := l.mustCopy(l.solve("x180_q1"))
	for i, want := range []string{"x180_DragCosine_retune", "x180_DragCosine"} {
		if got := state.Qubits[i].Drive.Pulses["pi"].Node.Name(); got != want {
			t.Errorf("pi of %s leads to %s, want %s", state.Qubits[i].Name, got, want)
		}
	}
}

func TestQUAMPortAtTwoSamplesANanosecond(t *testing.T) {
	l := newStackLab(t, "quam/state", `"band": 1,`, `"band": 1, "sampling_rate": 2e9,`)
	_, err := l.copyWith(l.solve("x180_q1"))
	testenv.WantError(t, err, "2 GS/s", "pulse_class")

	state := l.mustCopy(l.solve("x180_q1", "] }", `], pulse_class = "lab.Sampled" }`))
	ours := state.Qubits[0].Drive.Pulses["x180"]
	own, _ := state.Qubits[0].Drive.Own("x180")
	lengthNS := ours.Node.Get("length").Number()
	if ours.Node.Class() != "Sampled" || lengthNS != 32 || len(ours.Samples) != 64 {
		t.Errorf("a %s of %d samples in %g ns", ours.Node.Class(), len(ours.Samples), lengthNS)
	}
	if ratio := cmplx.Abs(sumOf(ours.Node)) / 2 / own.Area(); math.Abs(ratio-1) > 0.01 {
		t.Errorf("the area is %g of the lab's", ratio)
	}
}

func TestQibolabGateLosesNoEventInSilence(t *testing.T) {
	const start = `"RX": [`
	l := newStackLab(t, "qibolab", start, start+`["0/drive", {"kind": "delay", "duration": 4}],`)
	pulses := l.solve("RX_0 RX90_0")

	to := stack.Destination{Into: l.state, Out: filepath.Join(l.folder, "copy")}
	report, err := job.ExportInto(to, pulses)
	if err != nil || !strings.Contains(fmt.Sprint(report.Warnings), `"delay" on 0/drive`) {
		t.Errorf("got %q, %v", report.Warnings, err)
	}

	l.edit(start, start+`["1/flux", {"kind": "pulse", "duration": 32, "amplitude": 0.1, `+
		`"envelope": {"kind": "rectangular"}}],`)
	_, err = l.copyWith(pulses)
	testenv.WantError(t, err, "gate RX_0", "gate RX90_0", `also plays a pulse on "1/flux"`)
}

func TestOpenPulseCarriesTheVirtualZ(t *testing.T) {
	folder := t.TempDir()
	write(t, folder, "device.toml", loneQubit)
	p := solve(t, taskOf(t, write(t, folder, "job.toml", turnedJob), "turned"))
	p.VirtualZRad["q0"] = 1.5

	files, _, err := p.Export("openpulse")
	const want = "wave_turned_d0);\n  shift_phase(frame_turned_d0, 1.5);\n}"
	if err != nil || !strings.Contains(string(files[0].Data), want) {
		t.Errorf("no %q (%v)", want, err)
	}
}

func TestQUAFileNamesTheElementAsQUAMDoes(t *testing.T) {
	for want, change := range map[string][]string{
		"qA.xy": {`"id": "q1"`, `"id": "qA"`},
		"q7.xy": {`"id": "q1"`, `"id": 7`},
		"drive": {onMicrowavePort, onMicrowavePort + `, "id": "drive"`},
	} {
		files, _, err := newStackLab(t, "quam/state", change...).solve("x90_q1")[0].Export("qm")
		if err != nil || !strings.HasPrefix(string(files[0].Data), `{"elements":{"`+want+`":`) {
			t.Errorf("the element is not %s (%v)", want, err)
		}
	}
}
