package tuneup

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/optimize"

	"example.com/retune/internal/testenv"
	"example.com/retune/job"
	"example.com/retune/optimizer"
)

const budget = 300 // candidates

// A trial is the X gate of examples/line on a device with 3% of gain error, 300 kHz of detuning and an echo of 5%.
type trial struct {
	Subject
	device    *Device
	sequences [][]string
	measured  int
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newTrial(t testing.TB, seed uint64) *trial {
	j := must(job.Load(testenv.Root("examples/line/job.toml")))
	device, _, err := j.Source().Load()
	task := j.Plan(must(device, err))[0]
	return &trial{
		Subject: Subject{task, must(task.Solve(t.Context(), job.Options{}))},
		device:  must(NewDevice(task, Hidden{3, 300, 0.05, 3}, 1000, seed)), sequences: must(Sequences(task, 40, 30, seed)),
	}
}

func (tr *trial) score(p *job.Pulse) Score {
	tr.measured++
	score, _, err := tr.device.Measure(p, tr.sequences)
	return must(score, err)
}

// gain is by how many times a pulse's true error is below that of the untuned one.
func (tr *trial) gain(p *job.Pulse) float64 {
	_, before, _ := tr.device.Measure(tr.Base, nil)
	_, after, err := tr.device.Measure(p, nil)
	return before / must(after, err)
}

func (tr *trial) search() float64 {
	r := must(Start(tr.Subject, nil, Settings{}))
	for len(r.Open()) > 0 {
		c := r.Open()[0]
		score := tr.score(must(r.Pulse(tr.Subject, c.X)))
		score.Candidate = c.ID
		must(r.Tell(tr.Subject, []Score{score}))
	}
	if r.State != Won || tr.measured > budget {
		return 1
	}
	return tr.gain(must(r.Pulse(tr.Subject, r.Center)))
}

// nelderMead searches every free coefficient, in MHz, and the virtual Z, in units of 0.2 rad.
func (tr *trial) nelderMead(size float64) float64 {
	n := len(tr.Base.Drives[0].I.Amplitude)
	pulse := func(x []float64) (*job.Pulse, error) {
		var series [2]optimizer.Series
		for i := range 2 * n {
			s, cos, sin := &series[i/n], x[2*i], x[2*i+1]
			s.A0, s.Amplitude, s.PhaseRad = s.A0-cos, append(s.Amplitude, math.Hypot(cos, sin)), append(s.PhaseRad, math.Atan2(-sin, cos))
		}
		return tr.Task.Correct(tr.Base, job.NewCorrection(tr.Base, optimizer.Pulse{{I: series[0], Q: series[1]}}, map[string]float64{"q2": 0.2 * x[4*n]}))
	}
	best := must(optimize.Minimize(optimize.Problem{Func: func(x []float64) float64 {
		if p, err := pulse(x); err == nil {
			return tr.score(p).Score
		}
		return 1
	}}, make([]float64, 4*n+1), &optimize.Settings{FuncEvaluations: budget}, &optimize.NelderMead{SimplexSize: size}))
	return tr.gain(must(pulse(best.X)))
}

func overSeeds(t testing.TB, search func(*trial) float64) (gains []float64, tenfold, candidates int) {
	for seed := range uint64(10) {
		tr := newTrial(t, seed)
		if gains, candidates = append(gains, search(tr)), tr.measured; gains[seed] >= 10 {
			tenfold++
		}
	}
	slices.Sort(gains)
	return gains, tenfold, candidates
}

func TestTrueErrorFallsTenfoldInNineOfTenSeeds(t *testing.T) {
	if gains, tenfold, _ := overSeeds(t, (*trial).search); tenfold < 9 {
		t.Errorf("it fell by %.1f", gains)
	}
}

func TestSequencesReturnAnIdealQubitToZero(t *testing.T) {
	tr := newTrial(t, 0)
	for _, sequence := range tr.sequences {
		if survival, gates := survive([][]complex128{{0, 1}, {1, 0}}, 0, sequence, 0); math.Abs(survival-1) > 1e-9 || gates != 40 {
			t.Fatalf("%v survives %d gates", survival, gates)
		}
	}
	if len(cliffords()) != 24 {
		t.Errorf("there are %d Cliffords", len(cliffords()))
	}
}

// BenchmarkSearch sets the search beside Nelder-Mead, for each of several sizes of its first simplex.
func BenchmarkSearch(b *testing.B) {
	simplex := func(size float64) func(*trial) float64 { return func(tr *trial) float64 { return tr.nelderMead(size) } }
	searches := []func(*trial) float64{(*trial).search, simplex(0.1), simplex(0.3), simplex(1)}
	for i, name := range []string{"retune", "nelder-mead-0.1", "nelder-mead-0.3", "nelder-mead-1"} {
		b.Run(name, func(b *testing.B) {
			gains, tenfold, candidates := overSeeds(b, searches[i])
			for unit, v := range map[string]float64{"ns/op": 0, "candidates": float64(candidates), "seeds-tenfold": float64(tenfold), "least-gain": gains[0], "median-gain": gains[5]} {
				b.ReportMetric(v, unit)
			}
		})
	}
}
