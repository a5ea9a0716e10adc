package learn

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"example.com/retune/calibration"
	"example.com/retune/job"
	"example.com/retune/learn/internal/round"
	"example.com/retune/simulator/probe"
)

func TestDev(t *testing.T) {
	dir := os.Getenv("CASE")
	j, err := job.Load(dir + "/job.toml")
	if err != nil {
		t.Fatal(err)
	}
	given, err := calibration.Load(dir + "/device.toml")
	if err != nil {
		t.Fatal(err)
	}
	truth, err := calibration.Load(dir + "/true.toml")
	if err != nil {
		t.Fatal(err)
	}
	var seed uint64
	fmt.Sscan(os.Getenv("SEED"), &seed)
	lab := NewLab(truth, seed)
	folder := "/tmp/learnwork/run-" + filepath.Base(dir)
	os.RemoveAll(folder)
	for {
		began := time.Now()
		r, err := Step(t.Context(), j, j.Plan(given), folder, Options{})
		if err != nil {
			t.Fatal(err)
		}
		fmt.Println("STEP", r.Rounds, r.Experiments, r.Shots, r.Status, time.Since(began), r.Gates, r.Notes, r.Err())
		for _, f := range r.Fits {
			fmt.Println("  chi2", f.Chi2, len(f.Values), f.Outliers)
			if r.Next == 0 || os.Getenv("V") != "" {
				for _, v := range f.Values {
					fmt.Printf("   %s %s %.7g ± %.2g\n", v.Key, v.Stage, v.Value, v.Error)
				}
			}
		}
		if r.Next == 0 || fmt.Sprint(r.Rounds) == os.Getenv("STOP") {
			if r.Calibration == nil {
				return
			}
			for _, task := range j.Plan(r.Calibration) {
				p, err := task.Solve(t.Context(), job.Options{})
				if err != nil {
					t.Fatal(err)
				}
				res, err := task.Under(truth).Replay(p)
				if err != nil {
					t.Fatal(err)
				}
				fmt.Println("TRUE", task.Name, res.Infidelity, p.Infidelity, p.UncertaintyInfidelity)
			}
			return
		}
		data, _ := os.ReadFile(filepath.Join(RoundFolder(folder, r.Next), ExperimentsFile))
		counts, err := lab.Play(data)
		if err != nil {
			t.Fatal(err)
		}
		if err := Submit(folder, r.Next, given, counts); err != nil {
			t.Fatal(err)
		}
	}
}

func TestDbg(t *testing.T) {
	j := must(job.Load("/work/shared/cases/hidden-pair/job.toml"))
	truth := must(calibration.Load("/work/shared/cases/hidden-pair/true.toml"))
	folder := "/tmp/learnwork/dbg"
	must(Step(t.Context(), j, j.Plan(truth), folder, Options{}))
	plan := must(round.Parse("x", must(os.ReadFile(folder+"/round-1/experiments.json")), truth))
	for n := 1; n <= 4; n++ {
		e := plan.Sequences()[39]
		e.Plays = e.Plays[:n]
		e.Readings = []probe.Reading{{"q0", 1}, {"q0", 2}, {"q0", 3}, {"q1", 1}}
		fmt.Println(must(probe.Populations(truth, []probe.Experiment{e})))
		e.Readings = e.Readings[:3]
		fmt.Println("   ", must(probe.Populations(truth, []probe.Experiment{e})))
	}
}
