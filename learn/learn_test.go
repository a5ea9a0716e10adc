package learn

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
	"example.com/retune/job"
	"example.com/retune/learn/internal/round"
)

// A slow instrument and Kerr qubits keep these tests quick.
const testJob = `calibration = "device.toml"
[instruments.awg]
model = "generic"
sample_rate_gsps = 1.2
[wiring]
"*" = { instrument = "awg" }
[gates.x]
target = "x"
for_each = "qubit"
duration_ns = 20
harmonics = 3
max_amplitude_mhz = 50
`

func qubit(name string, frequencyGHz float64) string {
	return fmt.Sprintf("[qubits.%s]\nfrequency_ghz = %g\nanharmonicity_mhz = -250\nlevels = 3\n"+
		"[lines.d%[1]s]\ndrives = %[1]q\nfull_scale_mhz = 100\n", name, frequencyGHz)
}

func device(text string) *calibration.Device {
	return must(calibration.Parse("device.toml", []byte(text), nil))
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A session is a folder of rounds under one prior.
type session struct {
	*testing.T
	job    *job.Job
	given  *calibration.Device
	folder string
}

func newSession(t *testing.T, given *calibration.Device) *session {
	return &session{t, must(job.Parse("job.toml", []byte(testJob))), given, t.TempDir()}
}

func (s *session) step(o Options) *Report {
	return must(Step(s.Context(), s.job, s.job.Plan(s.given), s.folder, o))
}

func (s *session) path(number int, file string) string {
	return filepath.Join(RoundFolder(s.folder, number), file)
}

func (s *session) counts(number int, chip *calibration.Device) string {
	plan := must(os.ReadFile(s.path(number, ExperimentsFile)))
	return string(must(NewLab(chip, uint64(number)).Play(plan)))
}

func (s *session) write(number int, counts string) {
	testenv.Write(s, RoundFolder(s.folder, number), CountsFile, counts)
}

// wantTrue fails unless each value is within four standard errors of a chip's, and known to a share
// of its size.
func wantTrue(t *testing.T, learned, chip *calibration.Device, shares map[string]float64) {
	t.Helper()
	for key, share := range shares {
		got, want, sigma := learned.Values()[key], chip.Values()[key], learned.Uncertainty.Errors[key]
		if !(math.Abs(got-want) < 4*sigma && sigma < share*math.Abs(want)) {
			t.Errorf("%s is %.8g ± %.2g, want %.8g", key, got, sigma, want)
		}
	}
}

func TestOneRoundLearnsAQubitAndReportsItsDeadNeighbour(t *testing.T) {
	given := device(qubit("a", 5) + qubit("b", 4.6))
	chip := given.WithValues(map[string]float64{
		"qubits.a.frequency_ghz":     5.0013,
		"qubits.a.anharmonicity_mhz": -256,
		"qubits.a.t1_us":             8,
		"qubits.a.t2_us":             6,
		"lines.da.full_scale_mhz":    93,
		"lines.db.full_scale_mhz":    0.5,
	})
	s := newSession(t, given)
	s.step(Options{})

	// One result is missing, and one is nonsense.
	rows := strings.SplitAfter(s.counts(1, chip), "\n")
	missing, _, _ := strings.Cut(rows[21], ",")
	wild, _, _ := strings.Cut(rows[1], ",")
	rows[21], rows[1] = "", wild+",a,300,500\n"
	s.write(1, strings.Join(rows, ""))

	r := s.step(Options{FitOnly: true})
	learned := must(calibration.Load(filepath.Join(s.folder, CalibrationFile)))
	wantTrue(t, learned, chip, map[string]float64{
		"qubits.a.frequency_ghz":     2e-6,
		"qubits.a.anharmonicity_mhz": 2e-4,
		"qubits.a.t1_us":             0.2,
		"qubits.a.t2_us":             0.4,
		"lines.da.full_scale_mhz":    2e-3,
	})
	if stages := learned.Lines["da"].Stages; len(stages) > 0 {
		t.Errorf("an ideal line got the stages %+v", stages)
	}

	testenv.WantError(t, r.Err(), `qubit "b" does not respond`)
	if learned.Lines["db"].FullScaleMHz != 100 {
		t.Error("the dead qubit's line was changed")
	}
	if !strings.Contains(fmt.Sprint(r.Notes), missing+" (a)") ||
		fmt.Sprint(r.Fits[0].Outliers) != "["+wild+"]" {
		t.Errorf("the notes are %q and the outliers %q", r.Notes, r.Fits[0].Outliers)
	}
}

func TestDataOfTwoDifferentChipsChangesNothing(t *testing.T) {
	given := device(qubit("a", 5) + `[uncertainty.errors]
"qubits.a.frequency_ghz" = 1e-6
"qubits.a.anharmonicity_mhz" = 0.01
"lines.da.full_scale_mhz" = 0.01
`)
	s := newSession(t, given)
	s.step(Options{})
	before := testenv.Read(t, filepath.Join(s.folder, CalibrationFile))

	// The same round is played twice, and the qubit jumps in between.
	plan := testenv.Read(t, s.path(1, ExperimentsFile))
	testenv.Write(t, RoundFolder(s.folder, 2), ExperimentsFile, plan)
	s.write(1, s.counts(1, given))
	s.write(2, s.counts(2, given.Moved(map[string]float64{
		"qubits.a.frequency_ghz": 7e-4, "lines.da.full_scale_mhz": 6,
	}, 1)))

	r := s.step(Options{})
	if r.Status != Stopped || r.Fits[0].Problem != "unexplained" || r.Next != 0 {
		t.Errorf("the report is %+v", r)
	}
	if testenv.Read(t, filepath.Join(s.folder, CalibrationFile)) != before {
		t.Error("the calibration was changed")
	}
	if !strings.Contains(testenv.Read(t, filepath.Join(s.folder, PlotFile)), "a: unexplained") {
		t.Error("the plot does not say so")
	}
}

func TestBadCountsLoseNoRound(t *testing.T) {
	s := newSession(t, device(qubit("a", 5)))
	s.step(Options{})
	plan, counts := testenv.Read(t, s.path(1, ExperimentsFile)), s.counts(1, s.given)
	if r := s.step(Options{}); r.Status != Waiting || r.Next != 1 {
		t.Errorf("without counts, the report is %+v", r)
	}

	foreign := regexp.MustCompile(`r1_\w{4}`).ReplaceAllString(counts, "r1_none")
	for content, cause := range map[string]string{foreign: "another round", counts[:len(counts)-2]: "half written"} {
		s.write(1, content)
		_, err := Step(t.Context(), s.job, s.job.Plan(s.given), s.folder, Options{})
		testenv.WantError(t, err, s.path(1, CountsFile), cause)
		if testenv.Read(t, s.path(1, ExperimentsFile)) != plan ||
			testenv.Read(t, s.path(1, CountsFile)) != content {
			t.Error("the round was changed")
		}
	}
}

func TestARoundFitsItsInstrumentAndSharesTime(t *testing.T) {
	const coupling = "[[couplings]]\nbetween = [\"q%d\", \"q%d\"]\nstrength_mhz = 3\n"
	var chain string
	for i := range 6 {
		chain += qubit(fmt.Sprint("q", i), 5+0.1*float64(i%3))
		if i > 0 {
			chain += fmt.Sprintf(coupling, i-1, i)
		}
	}
	s := newSession(t, device(chain))
	s.job = must(job.Parse("job.toml", bytes.Replace(
		[]byte(
			testJob,
		),
		[]byte("generic\"\nsample_rate_gsps = 1.2"),
		[]byte("hdawg\"\nsample_rate_gsps = 2.4"),
		1,
	)))
	s.step(Options{Shots: 90_000})

	plan := must(round.Parse("round", must(os.ReadFile(s.path(1, ExperimentsFile))), s.given))
	if len(plan.Experiments) > 100 || plan.Shots() > 30_000 {
		t.Errorf("the round has %d experiments and %d shots", len(plan.Experiments), plan.Shots())
	}
	for _, e := range plan.Experiments {
		if e.Length%16 != 0 || e.Length < 32 || e.Length > 2000*2.4 {
			t.Fatalf("%s has %d samples", e.ID, e.Length)
		}
		if measured := fmt.Sprint(e.Measure); measured != "[q0 q2 q4]" && measured != "[q1 q3 q5]" {
			t.Fatalf("%s plays %s together", e.ID, measured)
		}
	}
}

func TestAGentlePulseWinsUnderUncertainty(t *testing.T) {
	const pair = `hamiltonian = "kerr"
[qubits.a]
frequency_ghz = 5.954
anharmonicity_mhz = -302
[qubits.b]
frequency_ghz = 5
anharmonicity_mhz = -221
[[couplings]]
between = ["a", "b"]
strength_mhz = 12
[lines.d]
drives = "a"
full_scale_mhz = 80
stages = [{ kind = "reflection", amplitude = 0.001, delay_ns = 4 }]
`
	const errors = `[uncertainty.errors]
"lines.d.full_scale_mhz" = 0.2
"lines.d.stages.1.amplitude" = 0.005
`
	text := strings.NewReplacer(
		`target = "x"`, `target = "sx"`, `for_each = "qubit"`, `qubits = ["a"]`,
		"harmonics = 3", "harmonics = 4", "= 50", "= 40", "1.2", "2.4").Replace(testJob)
	j := must(job.Parse("job.toml", []byte(text)))
	uncertain := device(pair + errors)
	wild := must(j.Plan(device(pair))[0].Solve(t.Context(), job.Options{}))
	gentle := must(j.Plan(uncertain)[0].Solve(t.Context(), job.Options{}))

	// The mean over ± one standard error of each, on the full model, is what to expect.
	expected := func(p *job.Pulse) float64 {
		sum := p.Infidelity
		for _, change := range must(uncertain.Perturbations()) {
			for _, sign := range []float64{1, -1} {
				sum += (must(j.Plan(uncertain.Moved(change, sign))[0].Replay(p)).Infidelity - p.Infidelity) / 2
			}
		}
		return sum
	}
	t.Logf("%.0f MHz gives %.2g on paper and %.2g in the mean; %.0f MHz gives %.2g and %.2g",
		wild.Drives[0].PeakMHz, wild.Infidelity, expected(wild),
		gentle.Drives[0].PeakMHz, gentle.Infidelity, expected(gentle))

	if gentle.Drives[0].PeakMHz > 0.75*wild.Drives[0].PeakMHz || expected(gentle) > expected(wild) {
		t.Error("the uncertainty did not make the pulse gentler and better")
	}
	if ratio := (gentle.Infidelity + gentle.UncertaintyInfidelity) / expected(
		gentle,
	); math.Abs(
		ratio-1,
	) > 0.05 {
		t.Errorf("the result predicts %.3g of that", ratio)
	}
}
