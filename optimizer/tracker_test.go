package optimizer

import (
	"maps"
	"math"
	"slices"
	"testing"

	"example.com/retune/calibration"
)

// latticeGates are an X in the middle of a lattice, and a CZ at its corner.
func latticeGates(t *testing.T) map[string]Problem {
	d := lattice(3)
	for name, q := range d.Qubits {
		q.T1US = 50
		d.Qubits[name] = q
	}
	filter := []calibration.Stage{{Kind: calibration.Gaussian, RiseNS: 1}}
	arc := calibration.FluxArc{IdlePhi0: 0.28, FullScalePhi0: 0.15, Asymmetry: 0.2}
	d.Lines["zc"] = calibration.Line{Kind: calibration.Flux, Drives: "q00q01", FluxArc: arc, Stages: filter}
	curve := []float64{-500}
	d.Lines["zq"] = calibration.Line{Kind: calibration.Flux, Drives: "q00", FluxCurveMHz: curve, Stages: filter}

	x := problem(d, named("x"), []string{"q11"}, 25, 4, 40, "dq11")
	x.Drives[0].CarrierGHz = graphOf(t, x).Drives()[0].CarrierGHz
	return map[string]Problem{"x": x, "cz": problem(d, named("cz"), []string{"q00", "q01"}, 60, 8, 0.8, "zc", "zq")}
}

func withQubits(p Problem, change func(name string, q *calibration.Qubit)) Problem {
	d := *p.Device
	d.Qubits = maps.Clone(d.Qubits)
	for name, q := range d.Qubits {
		change(name, &q)
		d.Qubits[name] = q
	}
	p.Device = &d
	return p
}

func TestATrackerForeseesSmallDriftsAndPlaysAllElse(t *testing.T) {
	for name, p := range latticeGates(t) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			tracker := &Tracker{}
			_, s := solve(t, p, Settings{GoalInfidelity: 3e-3, Tracker: tracker})
			forecast := tracker.forecast

			// compare returns what the tracker gives, what playing gives, and whether the first was foreseen.
			compare := func(p Problem, samples [][]complex128, frame Frame) (got, want Replay, foreseen bool) {
				tracker.forecast, tracker.unanswered = forecast, 1
				got, err := tracker.Replay(p, samples, frame)
				if err != nil {
					t.Fatal(err)
				}
				want, _ = (*Tracker)(nil).Replay(p, samples, frame)
				return got, want, tracker.unanswered == 0
			}

			// With the spectators alone, all the change is in the clusters.
			for what, moves := range map[string][]string{"spectators": p.Spectators, "own": p.Qubits[:1]} {
				drifted := withQubits(p, func(name string, q *calibration.Qubit) {
					if slices.Contains(moves, name) {
						q.FrequencyGHz += 1.5e-4
					}
				})
				got, want, foreseen := compare(drifted, s.Samples, s.Figures.Frame)
				change := want.Figures.Infidelity - s.Figures.Infidelity
				miss := got.Figures.Infidelity - want.Figures.Infidelity
				t.Logf("%s: %.4g changes by %.2g, foreseen to %.2g", what, s.Figures.Infidelity, change, miss)
				allowed := min(0.01*want.Figures.Infidelity, 2e-7+0.1*math.Abs(change))
				if !foreseen || math.Abs(miss) > allowed {
					t.Errorf("%s: foreseen %t, and off by %.2g in a change of %.2g", what, foreseen, miss, change)
				}

				total, own := got.Budget.Total/want.Budget.Total, got.Budget.OwnQubits/want.Budget.OwnQubits
				if math.Abs(total-1) > 0.01 || math.Abs(own-1) > 0.01 {
					t.Errorf("%s: the budget is %+v, want %+v", what, got.Budget, want.Budget)
				}
			}

			halved := [][]complex128{slices.Clone(s.Samples[0])}
			halved[0][30] /= 2
			turned := s.Figures.Frame
			turned.VirtualZRad = maps.Clone(turned.VirtualZRad)
			turned.VirtualZRad[p.Spectators[0]] += 0.01

			far := withQubits(p, func(_ string, q *calibration.Qubit) { q.FrequencyGHz += 1e-3 })
			softer := withQubits(p, func(_ string, q *calibration.Qubit) { q.AnharmonicityMHz += 0.1 })
			shorterLived := withQubits(p, func(_ string, q *calibration.Qubit) { q.T1US = 40 })
			fewer := with(p, func(p *Problem) { p.Spectators = p.Spectators[1:] })

			for what, c := range map[string]struct {
				Problem
				samples [][]complex128
				frame   Frame
			}{
				"a far drift":      {far, s.Samples, s.Figures.Frame},
				"an anharmonicity": {softer, s.Samples, s.Figures.Frame},
				"a T1":             {shorterLived, s.Samples, s.Figures.Frame},
				"a spectator less": {fewer, s.Samples, s.Figures.Frame},
				"other samples":    {p, append(halved, s.Samples[1:]...), s.Figures.Frame},
				"another frame":    {p, s.Samples, turned},
			} {
				got, want, foreseen := compare(c.Problem, c.samples, c.frame)
				if foreseen || got.Figures.Infidelity != want.Figures.Infidelity {
					t.Errorf("%s: foreseen %t, as %.4g and not %.4g",
						what, foreseen, got.Figures.Infidelity, want.Figures.Infidelity)
				}
			}
		})
	}
}

func TestATrackerAsksForANewForecastWhileThatPays(t *testing.T) {
	p := latticeGates(t)["x"]
	_, s := solve(t, p, Settings{GoalInfidelity: 3e-3})

	tracker := &Tracker{}
	var due []bool
	for _, mhz := range []float64{0, 0.1, 2, 2.1, 4, 6, 8} {
		drifted := withQubits(p, func(_ string, q *calibration.Qubit) { q.FrequencyGHz += mhz / 1e3 })
		if _, err := tracker.Replay(drifted, s.Samples, s.Figures.Frame); err != nil {
			t.Fatal(err)
		}

		due = append(due, tracker.Due())
		if tracker.Due() {
			if err := tracker.Prepare(t.Context(), drifted, s.Samples, s.Figures.Frame); err != nil || tracker.Due() {
				t.Fatalf("it is still due after %g MHz: %v", mhz, err)
			}
		}
	}
	if want := []bool{true, false, true, false, true, false, false}; !slices.Equal(due, want) {
		t.Errorf("it is due %v, want %v", due, want)
	}
}

func TestARetuneFromTheForecastEndsAsOneFromAReplay(t *testing.T) {
	p, tracker := latticeGates(t)["cz"], &Tracker{}
	_, first := solve(t, p, Settings{GoalInfidelity: 3e-4, Tracker: tracker})
	drifted := withQubits(p, func(name string, q *calibration.Qubit) {
		if name == "q00" {
			q.FrequencyGHz += 2e-4
		}
	})
	if tracker.outcome(drifted, first.Samples) == nil {
		t.Fatal("the drift is not foreseen")
	}

	_, want := solve(t, drifted, Settings{GoalInfidelity: 3e-4, From: first.Pulse})
	_, got := solve(t, drifted, Settings{GoalInfidelity: 3e-4, From: first.Pulse, Tracker: tracker})
	t.Logf("from the forecast %.3g, and from a replay %.3g", got.History, want.History)
	if want.Iterations == 0 || got.Iterations != want.Iterations || !tracker.Due() {
		t.Fatalf("it takes %d iterations, and %d from a replay; due: %t",
			got.Iterations, want.Iterations, tracker.Due())
	}
	for _, pair := range [][2]float64{{got.History[0], want.History[0]}, {got.figure(), want.figure()}} {
		if math.Abs(pair[0]/pair[1]-1) > 0.02 {
			t.Errorf("it has %.4g, and %.4g from a replay", pair[0], pair[1])
		}
	}
}

func TestATrackerPlaysADriftTowardsACollisionOfSecondNeighbours(t *testing.T) {
	// Only q01 joins q02 to q00.
	p := latticeGates(t)["cz"]
	p.Device.Frequencies = calibration.Dressed
	at := func(apartKHz float64) Problem {
		return withQubits(p, func(name string, q *calibration.Qubit) {
			if name == "q02" {
				q.FrequencyGHz = p.Device.Qubits["q00"].FrequencyGHz + apartKHz/1e6
			}
		})
	}

	tracker := &Tracker{}
	_, s := solve(t, at(200), Settings{GoalInfidelity: 0.1, Tracker: tracker})
	if tracker.forecast == nil {
		t.Fatal("there is no forecast")
	}
	got, err := tracker.Replay(at(50), s.Samples, s.Figures.Frame)
	if err != nil {
		t.Fatal(err)
	}

	want, _ := (*Tracker)(nil).Replay(at(50), s.Samples, s.Figures.Frame)
	t.Logf("%.3g becomes %.3g", s.Figures.Infidelity, want.Figures.Infidelity)
	if math.Abs(got.Figures.Infidelity/want.Figures.Infidelity-1) > 0.01 {
		t.Errorf("it is tracked as %.3g, and is %.3g", got.Figures.Infidelity, want.Figures.Infidelity)
	}
}

func TestATrackerForeseesTwoSpectatorsInOneCluster(t *testing.T) {
	// These two exchange directly, and are far from a collision.
	p := latticeGates(t)["x"]
	p.Device.Couplings = append(p.Device.Couplings, coupling("q01", "q10", 0.7, ""))

	tracker := &Tracker{}
	_, s := solve(t, p, Settings{GoalInfidelity: 3e-3, Tracker: tracker})
	for _, moved := range []string{"q01", "q10"} {
		drifted := withQubits(p, func(name string, q *calibration.Qubit) {
			if name == moved {
				q.FrequencyGHz += 2e-4
			}
		})

		got, foreseen := tracker.foresee(drifted, s.Samples, s.Figures.Frame)
		want, _ := (*Tracker)(nil).Replay(drifted, s.Samples, s.Figures.Frame)
		change := want.Figures.Infidelity - s.Figures.Infidelity
		miss := got.Figures.Infidelity - want.Figures.Infidelity
		t.Logf("%s: %.4g changes by %.2g, foreseen to %.2g", moved, s.Figures.Infidelity, change, miss)
		if !foreseen || math.Abs(miss) > 1e-7+0.1*math.Abs(change) {
			t.Errorf("%s: foreseen %t, and off by %.2g in a change of %.2g", moved, foreseen, miss, change)
		}
	}
}
