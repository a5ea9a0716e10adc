package job_test

import (
	"path/filepath"
	"slices"
	"testing"

	"example.com/retune/awg"
	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// handBuilt is an X gate on a two-level qubit, from no file.
func handBuilt() (*job.Job, *calibration.Device) {
	j := &job.Job{
		Calibration: "device.toml",
		Instruments: map[string]awg.Instrument{"awg": {Model: "generic", SampleRateGSPS: 2}},
		Wiring:      map[string]job.Wire{"d": {Instrument: "awg", Outputs: []int{1, 2}}},
		Gates: map[string]job.Gate{"x": {
			Target:          "x",
			Qubits:          []string{"q"},
			DurationNS:      40,
			Harmonics:       2,
			MaxAmplitudeMHz: 30,
		}},
	}
	device := &calibration.Device{
		Qubits: map[string]calibration.Qubit{"q": {FrequencyGHz: 5, Levels: 2}},
		Lines:  map[string]calibration.Line{"d": {Drives: "q", FullScaleMHz: 50}},
	}
	return j, device
}

func solveHandBuilt(t *testing.T) (*job.Job, *job.Task, *job.Pulse) {
	t.Helper()
	j, device := handBuilt()
	task := j.Plan(device)[0]
	pulse, err := task.Solve(t.Context(), job.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return j, task, pulse
}

func failure[T any](_ T, err error) error { return err }

func TestAJobBuiltByHandIsSolved(t *testing.T) {
	j, _, pulse := solveHandBuilt(t)
	if pulse.Infidelity > 1e-6 || pulse.Drives[0].AWG.Bits != 16 {
		t.Errorf("it reached %g with %d bits", pulse.Infidelity, pulse.Drives[0].AWG.Bits)
	}
	if j.Instruments["awg"].Bits != 0 || j.Source().Path != "device.toml" {
		t.Errorf("the job became %+v, with the source %+v", j, j.Source())
	}
}

func TestAMistakeMadeByHandIsEachTasksError(t *testing.T) {
	couple := func(ends ...string) func(*job.Job, *calibration.Device) {
		return func(_ *job.Job, d *calibration.Device) {
			d.Couplings = []calibration.Coupling{{Between: ends, StrengthMHz: 5}}
		}
	}
	for want, spoil := range map[string]func(*job.Job, *calibration.Device){
		"gates: there are none": func(j *job.Job, _ *calibration.Device) { *j = job.Job{} },
		"is no instrument":      func(j *job.Job, _ *calibration.Device) { j.Instruments = nil },
		"two different modes":   couple("q"),
		"is no known qubit":     couple("q", "misspelt"),
		"looks like Hz": func(_ *job.Job, d *calibration.Device) {
			d.Qubits["q"] = calibration.Qubit{FrequencyGHz: 5e9, Levels: 2}
		},
	} {
		j, device := handBuilt()
		spoil(j, device)
		testenv.WantError(t, failure(j.Plan(device)[0].Solve(t.Context(), job.Options{})), want)
	}

	j, device := handBuilt()
	task := j.Plan(nil)[0]
	testenv.WantError(t, task.Err, "no calibration")
	if err := task.Under(device).Err; err != nil {
		t.Errorf("under a calibration, the task still fails: %v", err)
	}
}

func TestAZeroTaskFailsInEveryMethod(t *testing.T) {
	_, device := handBuilt()
	task := &job.Task{}
	for _, err := range []error{
		failure(task.Check()),
		failure(task.Graph(nil)),
		failure(task.Solve(t.Context(), job.Options{})),
		failure(task.Simulate(nil)),
		failure(task.Replay(nil)),
		failure(task.Correct(nil, nil)),
		task.With(job.Gate{}).Err,
		task.Under(device).Err,
		failure(job.Find([]*job.Task{nil}, "x")),
		job.SolveAll(t.Context(), []*job.Task{nil}, nil)[0].Err,
	} {
		testenv.WantError(t, err, "Job.Plan")
	}

	recipe, _ := task.Digests()
	if recipe != "" || task.Calibration() != nil || task.Device() != nil {
		t.Error("a zero task has a digest or a calibration")
	}
}

func TestAPulseThatIsNotWholeIsRefused(t *testing.T) {
	j, task, solved := solveHandBuilt(t)
	correction := &job.Correction{Drives: make([]job.Coefficients, 1)}
	phaseless := &job.Series{Amplitude: []float64{1}}

	for want, spoil := range map[string]func(*job.Pulse){
		"samples for 0":         func(p *job.Pulse) { p.Samples = nil },
		"give a phase for each": func(p *job.Pulse) { p.Drives[0].I = phaseless },
		"two for I and Q":       func(p *job.Pulse) { p.Drives[0].Outputs = []int{1, 2, 3} },
	} {
		pulse := *solved
		pulse.Drives = slices.Clone(solved.Drives)
		spoil(&pulse)

		_, _, err := pulse.Export("npy")
		testenv.WantError(t, err, want)
		testenv.WantError(t, failure(j.Programs(&pulse)), want)
		testenv.WantError(t, failure(task.Replay(&pulse)), want)
		testenv.WantError(t, failure(task.Correct(&pulse, correction)), want)
	}

	testenv.WantError(t, failure(task.Replay(nil)), "no pulse")
	testenv.WantError(t, failure(j.Programs(nil)), "no pulse")
	testenv.WantError(t, failure(new(job.Job).Programs(solved)), "gates")
	testenv.WantError(t, failure(job.DecodePulse(nil)), "no function")
	testenv.WantError(t, &job.MissedError{}, "no pulse")

	for want, c := range map[string]*job.Correction{
		"no correction":          nil,
		"an entry for each line": job.NewCorrection(solved, make(optimizer.Pulse, 2), nil),
		"give a phase for each":  {Drives: []job.Coefficients{{Q: phaseless}}},
	} {
		testenv.WantError(t, failure(task.Correct(solved, c)), want)
	}
}

func TestPublishingAZeroPulseRemovesNothing(t *testing.T) {
	_, _, solved := solveHandBuilt(t)
	out := t.TempDir()
	if err := solved.Publish(out); err != nil {
		t.Fatal(err)
	}

	folder := filepath.Join(out, "x")
	testenv.WantError(t, new(job.Pulse).Publish(folder), "no pulse")
	if _, err := job.ReadPulse(folder); err != nil {
		t.Error(err)
	}
}
