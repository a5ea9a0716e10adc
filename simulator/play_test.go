package simulator

import (
	"context"
	"errors"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/cmat"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/propagator"
)

// pair is two transmons with every kind of line.
func pair(form string) *calibration.Device {
	slow := []calibration.Stage{
		{Kind: "lowpass", CutoffMHz: 200},
		{Kind: "exponential", Amplitude: -0.08, TauNS: 12},
	}
	return &calibration.Device{
		Qubits: map[string]calibration.Qubit{
			"a": {FrequencyGHz: 5.27, AnharmonicityMHz: -220},
			"b": {FrequencyGHz: 4.67, AnharmonicityMHz: -220},
		},
		Couplings: []calibration.Coupling{{Between: []string{"a", "b"}, StrengthMHz: 25, Form: form}},
		Lines: map[string]calibration.Line{
			"a": {Drives: "a", FullScaleMHz: 60, Stages: []calibration.Stage{
				{Kind: "crosstalk", From: "mixed", Amplitude: 0.2, PhaseRad: 1},
			}},
			"b":    {Drives: "b", FullScaleMHz: 60},
			"slow": {Drives: "b", FullScaleMHz: 60, Stages: slow},
			"mixed": {Drives: "b", FullScaleMHz: 60, Stages: []calibration.Stage{
				{Kind: "mixer", GainImbalance: 0.05, PhaseRad: 0.1},
			}},
			"z": {Kind: calibration.Flux, Drives: "a", FluxCurveMHz: []float64{0, -900}, Stages: slow},
		},
	}
}

func named(names ...string) Target {
	t, err := Named(names...)
	if err != nil {
		panic(err)
	}
	return t
}

func setupOf(d *calibration.Device, target Target, qubits []string, lines ...string) Setup {
	s := Setup{
		Device:       d,
		Qubits:       qubits,
		Spectators:   Neighbours(d, qubits),
		Target:       target,
		WindowNS:     20,
		SettleNS:     10,
		BandwidthGHz: 0.2,
	}
	for _, line := range lines {
		s.Drives = append(s.Drives, Drive{Line: line, SampleRateGSPS: 2.4})
	}
	return s
}

func with(s Setup, change func(*Setup)) Setup {
	change(&s)
	return s
}

func build(t testing.TB, s Setup) *Simulator {
	t.Helper()
	sim, err := New(s)
	if err != nil {
		t.Fatal(err)
	}
	return sim
}

// randomSamples are three harmonics with zero ends, that peak at about the given level.
func randomSamples(s *Simulator, level float64) [][]complex128 {
	rng := rand.New(rand.NewPCG(4, 4))
	var all [][]complex128
	for _, c := range s.channels {
		a, b := complex(rng.Float64(), rng.Float64())/5, complex(rng.Float64(), rng.Float64())/5
		wave := make([]complex128, c.Samples)
		for k := range wave {
			x := (float64(k) + 0.5) / float64(c.Samples)
			envelope := (1 + a*iq.Turn(x) + b*iq.Turn(-2*x)) * complex(level*math.Pow(math.Sin(math.Pi*x), 2), 0)
			wave[k] = envelope * iq.Turn((c.CarrierGHz-c.LOGHz)*x*s.windowNS)
			if c.Flux || c.Direct {
				wave[k] = complex(real(wave[k]), 0)
			}
		}
		all = append(all, wave)
	}
	return all
}

func figuresOf(t testing.TB, s *Simulator, samples [][]complex128, frame *Frame) Figures {
	t.Helper()
	played, err := s.Play(samples)
	if err != nil {
		t.Fatal(err)
	}
	f, err := played.Figures(t.Context(), Perturbation{}, frame)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

var onB, onBoth = []string{"b"}, []string{"a", "b"}

// everyKind lists setups that between them have every kind of line, target and frame.
func everyKind() map[string]Setup {
	d := pair(calibration.Full)
	transfer := Target{From: []complex128{0.6, 0.8i}, To: []complex128{0.8, 0.6}}
	return map[string]Setup{
		"plain":    setupOf(d, named("x"), onB, "b"),
		"line":     with(setupOf(d, named("x"), onB, "slow"), func(s *Setup) { s.Drives[0].LOGHz = 4.5 }),
		"mixer":    setupOf(d, named("x"), onB, "mixed"),
		"two":      setupOf(d, named("h", "sy"), onBoth, "a", "b"),
		"nothing":  with(setupOf(d, named("x"), onB, "b"), func(s *Setup) { s.UpTo = UpToNothing }),
		"local":    with(setupOf(d, named("cx"), onBoth, "b"), func(s *Setup) { s.UpTo = UpToLocal }),
		"transfer": with(setupOf(d, transfer, onB, "b"), func(s *Setup) { s.UpTo = UpToNothing }),
		"flux":     setupOf(pair(calibration.Exchange), named("cz"), onBoth, "z"),
	}
}

// textbook applies the definition of the infidelity to an evolution and its frame.
func textbook(s Setup, f Figures) float64 {
	before, after := cmat.Identity(1), cmat.Identity(1)
	for _, name := range s.allQubits() {
		b := f.Frame.Before[name].rotation()
		z := rotation{1, 0, 0, cmplx.Rect(1, f.Frame.VirtualZRad[name])}.times(f.Frame.After[name].rotation())
		before = before.Kron(cmat.Matrix{Rows: 2, Cols: 2, Data: b[:]})
		after = after.Kron(cmat.Matrix{Rows: 2, Cols: 2, Data: z[:]})
	}

	in, out, _ := s.Target.isometries(len(s.Qubits))
	idle := cmat.Identity(1 << len(s.Spectators))
	m := out.Kron(idle).Adjoint().Times(after).Times(cmat.FromRows(f.Evolution)).Times(before).Times(in.Kron(idle))

	var weight float64
	var trace complex128
	for i, v := range m.Data {
		weight += iq.Abs2(v)
		if i/m.Cols == i%m.Cols {
			trace += v
		}
	}
	d := float64(m.Cols)
	return 1 - (weight+iq.Abs2(trace))/(d*(d+1))
}

func TestFiguresFollowTheirDefinition(t *testing.T) {
	for name, setup := range everyKind() {
		s := build(t, setup)
		samples := randomSamples(s, 0.5)
		f := figuresOf(t, s, samples, nil)
		if want := textbook(setup, f); math.Abs(f.Infidelity-want) > 1e-5 {
			t.Errorf("%s: infidelity %.8f, by the definition %.8f", name, f.Infidelity, want)
		}
		if again := figuresOf(t, s, samples, &f.Frame); math.Abs(again.Infidelity-f.Infidelity) > 1e-12 {
			t.Errorf("%s: %.12f with the reported frame, and %.12f with the best",
				name, again.Infidelity, f.Infidelity)
		}
	}
}

func TestTheFullResolutionHasConverged(t *testing.T) {
	for name, setup := range everyKind() {
		s := build(t, setup)
		samples := randomSamples(s, 0.5)
		fine, err := s.newPlayback(samples, s.keep(s.transitions(peaksOf(samples)), true, 0.004))
		if err != nil {
			t.Fatal(err)
		}
		exact, _ := fine.Figures(t.Context(), Perturbation{}, nil)

		got := slices.Concat(figuresOf(t, s, samples, nil).Evolution...)
		for i, want := range slices.Concat(exact.Evolution...) {
			// An amplitude that is off by 1.4e-4 moves no infidelity by more than 1e-6 + 2%.
			if cmplx.Abs(got[i]-want) > 1.4e-4 {
				t.Errorf("%s: amplitude %d is %.6f, and %.6f with every element at 4 ps", name, i, got[i], want)
				break
			}
		}
	}
}

func TestALineCanCountByItsCrosstalkAlone(t *testing.T) {
	d := pair(calibration.Exchange)
	d.Couplings = nil
	d.Qubits["a"] = calibration.Qubit{FrequencyGHz: 5.27, Levels: 2}
	d.Lines["mixed"] = calibration.Line{Drives: "b", FullScaleMHz: 60}
	s := build(t, with(setupOf(d, named("i"), []string{"a"}, "mixed"), func(s *Setup) {
		s.Drives[0].CarrierGHz = 5.27
		s.Drives[0].CrosstalkOnly = true
	}))

	// A fifth of half of 60 MHz, for 20 ns.
	f := figuresOf(t, s, [][]complex128{slices.Repeat([]complex128{0.5}, 48)}, nil)
	if got, want := cmplx.Abs(f.Evolution[1][0]), math.Sin(2*math.Pi*0.006*20); math.Abs(got-want) > 1e-5 {
		t.Errorf("got an amplitude of %.6f, want %.6f", got, want)
	}
}

func TestTheBestZIsFoundWhereBothQubitsNeedHalfATurn(t *testing.T) {
	s := build(t, setupOf(pair(calibration.Exchange), named("i", "i"), onBoth, "b"))
	s.target.zzPhases = []complex128{1, 1, 1, 1}
	layout := propagator.NewLayout(4, 4)
	block := make([]float64, layout.Size())
	for state, rad := range []float64{0, math.Pi - 0.02, math.Pi - 0.02, 0.04} {
		layout.Set(block, state, state, cmplx.Rect(1, rad))
	}

	// What is left is a conditional phase of 0.08.
	if got, want := s.target.figures(layout, block, onBoth, nil).Infidelity, 0.8*0.08*0.08/16; math.Abs(got/want-1) > 0.01 {
		t.Errorf("got %.3g, want %.3g", got, want)
	}
}

func TestACancelledEvolutionGivesNoFigures(t *testing.T) {
	s := build(t, everyKind()["plain"])
	played, _ := s.Play(randomSamples(s, 0.5))
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := played.Figures(ctx, Perturbation{}, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
