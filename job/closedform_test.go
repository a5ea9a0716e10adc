package job_test

import (
	"errors"
	"math"
	"math/cmplx"
	"path/filepath"
	"reflect"
	"testing"

	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// changedTask is the hand-built gate with a change.
func changedTask(change func(*job.Gate)) *job.Task {
	j, device := handBuilt()
	gate := j.Gates["x"]
	change(&gate)
	return j.Plan(device)[0].With(gate)
}

// turnInfidelity is what a stray rotation costs a gate on one qubit.
func turnInfidelity(angleRad float64) float64 { return 2.0 / 3 * math.Pow(math.Sin(angleRad/2), 2) }

func TestTheLimitAppliesExactlyToTheWorstOfTheRobustRange(t *testing.T) {
	// In one quadrature only the area matters, so no X gate beats π·5% of error in its angle.
	worst := turnInfidelity(0.05 * math.Pi)
	for share, delivered := range map[float64]bool{0.9: false, 1.1: true} {
		task := changedTask(func(g *job.Gate) {
			g.Quadratures = "i"
			g.Robust = optimizer.Range{GainPercent: 5}
			g.MaxInfidelity = new(share * worst)
			g.Starts = 1
		})
		_, err := task.Solve(t.Context(), job.Options{})
		_, missed := errors.AsType[*job.MissedError](err)
		if (err == nil) != delivered || missed == delivered {
			t.Errorf("with a limit of %g times the worst, got %v", share, err)
		}
	}
}

func TestACorrectionAddsItsVirtualZAndAReplayKeepsIt(t *testing.T) {
	const turnRad = 0.2
	task := changedTask(func(g *job.Gate) { g.Target = "sx" })
	solved := solve(t, task)
	turn := job.NewCorrection(solved, make(optimizer.Pulse, 1), map[string]float64{"q": turnRad})
	corrected, err := task.Correct(solved, turn)
	if err != nil {
		t.Fatal(err)
	}
	if got := corrected.VirtualZRad["q"] - solved.VirtualZRad["q"]; math.Abs(got-turnRad) > 1e-6 {
		t.Errorf("the virtual Z moved by %g, want %g", got, turnRad)
	}

	replayed, err := task.Replay(corrected)
	if err != nil {
		t.Fatal(err)
	}
	if want := turnInfidelity(turnRad); math.Abs(replayed.Infidelity/want-1) > 1e-3 {
		t.Errorf("it replays at %.4g, want %.4g", replayed.Infidelity, want)
	}
}

func TestAStartFromSamplesIsTakenOffItsOscillator(t *testing.T) {
	j, device := handBuilt()
	j.Wiring["d"] = job.Wire{Instrument: "awg", Outputs: []int{1, 2}, LOGHz: 4.94}
	task := j.Plan(device)[0]
	solved := solve(t, task)
	out := t.TempDir()
	if err := solved.Publish(out); err != nil {
		t.Fatal(err)
	}

	gate := task.Gate
	gate.Start = filepath.Join(out, "x", "d.csv")
	started, err := task.With(gate).Simulate(nil)
	if err != nil {
		t.Fatal(err)
	}

	// The middle of sample 30 of 80.
	const fraction = 30.5 / 80
	got := started.Envelopes()[0].At(fraction)
	want := solved.Envelopes()[0].At(fraction)
	if cmplx.Abs(got-want) > 0.01 {
		t.Errorf("the start is at %.3f MHz, want %.3f", got, want)
	}
}

func TestEachWayToWriteAComplexEntry(t *testing.T) {
	want := [][]complex128{{1, 0}, {0, 0.6 + 0.8i}}
	for _, entry := range []any{[]any{0.6, 0.8}, "0.6+0.8i", "0.6 + 0.8j"} {
		task := changedTask(func(g *job.Gate) {
			g.Target = map[string]any{"matrix": []any{[]any{1.0, 0.0}, []any{0.0, entry}}}
		})
		if got := task.Target().Unitary; !reflect.DeepEqual(got, want) {
			t.Errorf("%v gives %v (%v)", entry, got, task.Err)
		}
	}
}

func TestASlotIsIThenQ(t *testing.T) {
	pulse := &job.Pulse{Result: job.Result{Drives: make([]job.Drive, 1)}}
	correction := job.NewCorrection(pulse, optimizer.Pulse{{Slots: []complex128{1 + 2i}}}, nil)
	stored := correction.Drives[0].Slots[0]
	read := correction.Envelopes()[0].Slots[0]
	if stored != [2]float64{1, 2} || read != 1+2i {
		t.Errorf("1+2i is stored as %v, and read as %v", stored, read)
	}
}
