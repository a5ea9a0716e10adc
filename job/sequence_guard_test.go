package job_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

// edited returns the bench with the same pulses, after a change to its job or its calibration.
func (b *bench) edited(name, old, with string) *bench {
	b.t.Helper()
	folder := filepath.Dir(b.file)
	source, err := os.ReadFile(filepath.Join(folder, name))
	if err != nil || !strings.Contains(string(source), old) {
		b.t.Fatalf("%s has no %q: %v", name, old, err)
	}
	write(b.t, folder, name, strings.Replace(string(source), old, with, 1))

	after := benchOf(b.t, b.file)
	after.solved = b.solved
	return after
}

func TestASequenceIsForTheOscillatorThatTheJobHasNow(t *testing.T) {
	const wire = `"*" = { instrument = "awg" }`
	b := newBench(t, transmon(0, 5), "").
		edited("job.toml", wire, `d0 = { instrument = "awg", outputs = [1, 2], lo_ghz = 4.93 }`)
	b.pulse("sx_q0")

	p := b.edited("job.toml", "4.93", "5.11").play("sx $0; t $0; sx $0;", 1e-5)
	if p.Drives[0].LOGHz != 5.11 {
		t.Errorf("the samples are for an oscillator at %g GHz", p.Drives[0].LOGHz)
	}
}

func TestAGateOfAnotherDurationIsNoted(t *testing.T) {
	b := newBench(t, transmon(0, 5), "")
	b.pulse("sx_q0")

	p := b.edited("job.toml", "duration_ns = 25", "duration_ns = 40").play("sx $0;", 1e-5)
	wantNote(t, p, "in 25 ns, though the job now gives it 40 ns")
}

func TestAStaleGateIsNamedBehindALineThatIsUndone(t *testing.T) {
	const tail = `stages = [{ kind = "exponential", amplitude = 0.02, tau_ns = 10 }]`
	b := newBench(t, transmon(0, 5)+tail, "")
	b.pulse("sx_q0")

	_, err := b.edited("device.toml", "frequency_ghz = 5", "frequency_ghz = 5.02").try("sx $0;")
	testenv.WantError(t, err, "sx_q0, which does not fit this calibration")
}

func TestAMeasurementComesBeforeTheDelayAfterIt(t *testing.T) {
	b := newBench(t, transmon(0, 5), "")
	p := b.play("bit[2] c; sx $0; c[0] = measure $0; delay[100ns] $0; c[1] = measure $0;", 1e-5)

	if got := fmt.Sprint(p.Circuit.Measurements); got != "[{q0 c[0] 25} {q0 c[1] 125}]" {
		t.Errorf("the measurements are %s", got)
	}
}

func TestHandBuiltStepsAreRefused(t *testing.T) {
	b := newBench(t, transmon(0, 5), "")
	task, solved := b.Tasks[0], b.pulse("sx_q0")
	changed := func(change func(*job.Pulse)) job.Step {
		p := *solved
		p.Drives = append([]job.Drive(nil), p.Drives...)
		change(&p)
		return job.Step{Task: task, Pulse: &p}
	}

	for name, step := range map[string]job.Step{
		"nothing":       {},
		"no task":       {Pulse: solved},
		"no pulse":      {Task: task},
		"an empty task": {Task: &job.Task{}, Pulse: solved},
		"no drives":     {Task: task, Pulse: &job.Pulse{}},
		"no samples":    changed(func(p *job.Pulse) { p.Samples = nil }),
		"no duration":   changed(func(p *job.Pulse) { p.DurationNS = math.NaN() }),
		"no phases": changed(func(p *job.Pulse) {
			p.Drives[0].I = &job.Series{Amplitude: []float64{1, 2}}
		}),
	} {
		if _, err := job.Sequence("whole", []job.Step{step}, 0); err == nil {
			t.Errorf("a step with %s is played", name)
		}
	}
}

func TestATailAfterTheWindowIsNamedAndADelayMendsIt(t *testing.T) {
	const tail = `stages = [{ kind = "exponential", amplitude = 0.03, tau_ns = 200 }]`
	b := newBench(t, transmon(0, 5)+tail, "")
	circuit := strings.Repeat("sx $0;", 300)

	o := job.SequenceOptions{Name: "whole", MaxInfidelity: 1, Explain: true}
	p, err := b.Compile(t.Context(), "c.qasm", []byte(circuit), o)
	if err != nil {
		t.Fatal(err)
	}
	most := p.Circuit.Costs[0]
	if most.Effect != "cut_tail" || math.Abs(most.Infidelity/p.Infidelity-1) > 0.2 {
		t.Errorf("of %.2g, the most is %+v", p.Infidelity, most)
	}
	b.play(circuit+"delay[1us] $0;", p.Infidelity/10)
}
