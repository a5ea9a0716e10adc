package job_test

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

const pair = `[qubits.q1]
frequency_ghz = 5.27
anharmonicity_mhz = -220
[qubits.q2]
frequency_ghz = 4.67
anharmonicity_mhz = -220
[[couplings]]
between = ["q1", "q2"]
strength_mhz = 10
[lines.d1]
drives = "q1"
full_scale_mhz = 60
[lines.d2]
drives = "q2"
full_scale_mhz = 60
`

const xJob = `calibration = "device.toml"
[instruments.awg]
model = "generic"
sample_rate_gsps = 2.4
[wiring]
d1 = { instrument = "awg", outputs = [3, 4] }
d2 = { instrument = "awg", outputs = [1, 2] }
[gates.x]
target = "x"
qubits = ["q2"]
duration_ns = 50
harmonics = 5
max_amplitude_mhz = 30
`

var write, read = testenv.Write, testenv.Read

func plan(file string) ([]*job.Task, error) {
	j, err := job.Load(file)
	if err != nil {
		return nil, err
	}
	device, _, err := j.Source().Load()
	if err != nil {
		return nil, err
	}
	return j.Plan(device), nil
}

func taskOf(t testing.TB, file, gate string) *job.Task {
	t.Helper()
	tasks, err := plan(file)
	task, missing := job.Find(tasks, gate)
	if err != nil || missing != nil {
		t.Fatal(err, missing)
	}
	return task
}

func files(t *testing.T, device, jobText string) string {
	folder := t.TempDir()
	write(t, folder, "device.toml", device)
	return write(t, folder, "job.toml", jobText)
}

func solve(t *testing.T, task *job.Task) *job.Pulse {
	t.Helper()
	p, err := task.Solve(t.Context(), job.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestMistakesInAJobNameTheirPlaceAndFix(t *testing.T) {
	for _, c := range [][]string{
		{"duration_ns", "duration", "job.toml:11:", `did you mean "duration_ns"`},
		{`target = "x"`, `target = "not"`, "job.toml:9:", "gates.x.target", "use one of"},
		{`target = "x"`, "target = { matrix = [[1, 1], [0, 1]] }", "not unitary"},
		{`target = "x"`, "target = { axis = [1, 0, 0], angle_rad = 90 }", "radians"},
		{`["q2"]`, `["q7"]`, "job.toml:10:", `no qubit "q7"`},
		{"harmonics = 5", "harmonics = 80", "more than the sample rate allows"},
		{"harmonics = 5", "harmonics = 5\nrobust = { gain = 2 }", "job.toml:13:", `"gain_percent"`},
		{"harmonics = 5", "harmonics = 5\nmax_infidelity = 0", "job.toml:13:", "above 0"},
		{"harmonics = 5", "harmonics = 5\nstart = \"gone.csv\"", "job.toml:13:", "gone.csv"},
		{"max_amplitude_mhz = 30", "", "max_amplitude_mhz", "missing"},
		{"= 30", "= 3", "above max_infidelity", "amplitude bound"},
		{"gates.x", `gates."../x"`, "cannot hold"},
		{"gates.x", `gates.'x";*RST'`, "cannot hold"},
		{"gates.x", "gates.NUL", "Windows"},
		{`"generic"`, `"qcm"`, "job.toml:4:", "instruments.awg.sample_rate_gsps", "cannot play"},
		{`"generic"`, `"m8190a"`, "job.toml:6:", "no output 4"},
		{`"generic"`, "\"awg5200\"\nmemory_samples = 100", "over the limit"},
		{"[1, 2]", "[1]", "no Q"},
		{"[1, 2]", "[1, 2], lo_ghz = 3", "local oscillator"},
		{"d2 = ", "d3 = ", `"d2" is not wired`},
		{"[wiring]", "[daemon]\nschedule = \"often\"\n[wiring]", "job.toml:6:", "cron"},
	} {
		tasks, err := plan(files(t, pair, strings.Replace(xJob, c[0], c[1], 1)))
		if err == nil {
			_, err = tasks[0].Solve(t.Context(), job.Options{})
		}
		testenv.WantError(t, err, c[2:]...)
	}
	_, err := taskOf(t, files(t, strings.ReplaceAll(pair, "= 60", "= 4"), xJob), "x").Solve(t.Context(), job.Options{})
	if testenv.WantError(t, err, "DAC's range", "full_scale_mhz"); !errors.As(err, new(*job.MissedError)) {
		t.Errorf("%v is no MissedError", err)
	}
}

func TestEveryFormOfTargetAndStart(t *testing.T) {
	file := files(t, pair, xJob)
	if err := solve(t, taskOf(t, file, "x")).Publish(filepath.Dir(file)); err != nil {
		t.Fatal(err)
	}
	for _, keys := range []string{
		"target = { axis = [1, 1, 0], angle_rad = 1.1 }", `target = { matrix = [[0, "-1j"], [[0, 1], 0]] }`, "target = { from = [1, 0], to = [0.6, 0.8] }",
		"target = [\"h\"]\nstart = \"slepian\"", "target = \"x\"\nstart = \"x/result.json\"", "target = \"x\"\nstart = \"x/d2.csv\"",
		"target = \"x\"\nstart.d2.i = { a0_mhz = 5, amplitude_mhz = [-5], phase_rad = [0] }",
	} {
		write(t, filepath.Dir(file), "job.toml", strings.NewReplacer(`target = "x"`, keys, "harmonics = 5", "cutoff_mhz = 100").Replace(xJob))
		p := solve(t, taskOf(t, file, "x"))
		if p.Stop != "goal" || len(p.Drives[0].I.Amplitude) != 5 || strings.Contains(keys, "x/") && p.Iterations > 1 {
			t.Errorf("%s: %s after %d iterations", keys, p.Stop, p.Iterations)
		}
	}
}

func TestOneEntryForEachQubitAndAnUnknownOne(t *testing.T) {
	tasks, err := plan(files(t, strings.Replace(pair, "5.27", "0", 1), strings.Replace(xJob, `qubits = ["q2"]`, `for_each = "qubit"`, 1)))
	if err != nil || len(tasks) != 2 {
		t.Fatal(tasks, err)
	}
	outcomes := job.SolveAll(t.Context(), tasks, nil)
	testenv.WantError(t, outcomes[0].Err, `"q1" is left out`)
	if p := outcomes[1].Pulse; p == nil || p.Gate != "x_q2" || len(p.Notes) != 1 {
		t.Errorf("got %+v", outcomes[1])
	}
}

func TestFilesAreTheSameWhateverTheThreads(t *testing.T) {
	task := taskOf(t, testenv.Root("examples/direct/job.toml"), "x_real")
	one, err := task.Solve(t.Context(), job.Options{Workers: 1})
	many, _ := task.Solve(t.Context(), job.Options{Workers: 7})
	if err != nil || one.Starts < 2 || !reflect.DeepEqual(one.Files, many.Files) {
		t.Errorf("the files differ, or only one start ran: %v", err)
	}
}

func TestPublishedPulseReadsBackAndReplacesTheOld(t *testing.T) {
	out := t.TempDir()
	for _, model := range []string{"awg5200", "hdawg"} {
		p := solve(t, taskOf(t, files(t, pair, strings.Replace(xJob, "generic", model, 1)), "x"))
		if err := p.Publish(out); err != nil {
			t.Fatal(err)
		}
		got, err := job.ReadPulse(filepath.Join(out, "x"))
		entries, _ := os.ReadDir(filepath.Join(out, "x"))
		if err != nil || !reflect.DeepEqual(got.Samples, p.Samples) || len(entries) != len(p.Files) || len(p.Files) < 4 {
			t.Fatalf("%s: %v, with the files %v", model, err, entries)
		}
	}
	write(t, out, "x/d2.csv", "time_ns,i,q\n0,0,0\n")
	_, err := job.ReadPulse(filepath.Join(out, "x"))
	testenv.WantError(t, err, "d2.csv", "checksum")
}

func TestFigureIsThatOfTheModelsOwnCodes(t *testing.T) {
	p := solve(t, taskOf(t, files(t, strings.ReplaceAll(pair, "= 60", "= 600"), strings.NewReplacer("generic", "awg70002", "[3, 4]", "[1, 2]").Replace(xJob)), "x"))
	if slices.ContainsFunc(p.Samples[0], func(v complex128) bool { return math.Abs(real(v)*511-math.Round(real(v)*511)) > 1e-9 }) || !strings.Contains(p.Hint, "codes") {
		t.Errorf("the samples are not 10-bit codes, or the hint is %q", p.Hint)
	}
	if csv := p.Files[0].Data; bytes.Count(csv, []byte("\n")) != 2401 || !bytes.HasSuffix(csv, []byte(",0,0\n")) {
		t.Error("the CSV is not padded with zeros to 2400 samples")
	}
}

func TestMixerAndCrosstalkAreSolvedThrough(t *testing.T) {
	stages := "[[lines.d2.stages]]\nkind = \"mixer\"\ngain_imbalance = 0.08\nphase_rad = 0.1\noffset_i = 0.01\n" +
		"[[lines.d1.stages]]\nkind = \"crosstalk\"\nfrom = \"d2\"\namplitude = 0.05\n"
	jobText := strings.Replace(xJob, "[1, 2]", "[1, 2], lo_ghz = 4.66", 1) + "max_infidelity = 1\n"
	near := strings.Replace(pair, "5.27", "4.75", 1)
	task := taskOf(t, files(t, near+stages, jobText), "x")
	naive, err := task.Replay(solve(t, taskOf(t, files(t, near, jobText), "x")))
	if p := solve(t, task); err != nil || p.Infidelity > naive.Infidelity/10 {
		t.Errorf("%.2g with the stages known and %+v without: %v", p.Infidelity, naive, err)
	}
}

func TestOnlyGatesThatHoldAQubitSeeItsDrift(t *testing.T) {
	chain := "[lines.d0]\ndrives = \"q0\"\nfull_scale_mhz = 60\n[qubits.q0]\nfrequency_ghz = %v\nanharmonicity_mhz = -200\n[[couplings]]\nbetween = [\"q0\", \"q1\"]\nstrength_mhz = 3\n"
	j, _ := job.Parse("job.toml", []byte(strings.NewReplacer(`qubits = ["q2"]`, `for_each = "qubit"`, "[wiring]", "[wiring]\n\"*\" = { instrument = \"awg\" }").Replace(xJob)))
	var digests [2][]string
	for i, ghz := range []float64{5, 5.001} {
		device, _ := calibration.Parse("device.toml", fmt.Appendf([]byte(pair), chain, ghz), nil)
		for _, task := range j.Plan(device) {
			_, digest := task.Digests()
			digests[i] = append(digests[i], digest)
		}
	}
	if a, b := digests[0], digests[1]; a[0] == b[0] || a[1] == b[1] || a[2] != b[2] {
		t.Errorf("got %q", digests)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(xJob)
	f.Add(xJob + "start.d2.i = { a0_mhz = 5, amplitude_mhz = [-5], phase_rad = [0] }\ncarrier = { d2 = \"q1\" }\nup_to = \"local\"\n")
	device, _ := calibration.Parse("device.toml", []byte(pair), nil)
	f.Fuzz(func(t *testing.T, source string) {
		j, err := job.Parse(filepath.Join(t.TempDir(), "job.toml"), []byte(source))
		if err != nil {
			return
		}
		for _, task := range j.Plan(device) {
			if _, isFile := task.Gate.Start.(string); isFile {
				continue
			}
			if _, err := task.Check(); err == nil && task.Err != nil {
				t.Error("a task with an error passed its check")
			}
		}
	})
}
