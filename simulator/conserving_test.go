package simulator

import (
	"maps"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/calibration"
	"example.com/retune/internal/cmat"
	"example.com/retune/internal/iq"
	"example.com/retune/simulator/internal/model"
)

var smooth = []calibration.Stage{{Kind: calibration.Gaussian, RiseNS: 1}}

// tunable is a spider of the circuit with flux lines on its middle qubit and on the first coupler.
func tunable(legs int, stages []calibration.Stage) Setup {
	d := spider(calibration.Circuit, legs)
	arc := calibration.FluxArc{IdlePhi0: 0.28, FullScalePhi0: 0.15, Asymmetry: 0.2}
	d.Lines = map[string]calibration.Line{
		"zk": {Drives: "k", Kind: calibration.Flux, FluxArc: arc, Stages: stages},
		"zq": {Drives: "q", Kind: calibration.Flux, FluxCurveMHz: []float64{-500, -100}, Stages: stages},
	}
	setup := setupOf(d, named("cz"), []string{"q", "a"}, "zk", "zq")
	setup.WindowNS = 30
	if legs > 1 {
		d.Qubits["b"] = calibration.Qubit{FrequencyGHz: 4.12, AnharmonicityMHz: -220}
	}
	setup.BandwidthGHz = 0.15
	return setup
}

// humps takes the coupler down by some 900 MHz, and |11⟩ across the second level of a.
func humps(couplerLevel, qubitLevel float64) [][]complex128 {
	samples := [][]complex128{make([]complex128, 72), make([]complex128, 72)}
	for k := range samples[0] {
		height := math.Pow(math.Sin(math.Pi*(float64(k)+0.5)/72), 2)
		samples[0][k] = complex(couplerLevel*height, 0)
		samples[1][k] = complex(qubitLevel*height, 0)
	}
	return samples
}

// resolvedFigures plays samples with every fast term, in steps half as long as usual.
func resolvedFigures(t *testing.T, s *Simulator, samples [][]complex128, under Perturbation) Figures {
	t.Helper()
	r := s.following(peaksOf(samples))
	r.stepNS /= 2
	p, err := s.newPlayback(samples, r)
	if err != nil {
		t.Fatal(err)
	}
	f, _ := p.Figures(t.Context(), under, nil)
	return f
}

// distance is the largest between the entries of two evolutions, but for a global phase.
func distance(a, b [][]complex128) (most float64) {
	global := iq.Direction(b[0][0] / a[0][0])
	for row := range a {
		for column, v := range a[row] {
			most = max(most, cmplx.Abs(global*v-b[row][column]))
		}
	}
	return most
}

func TestTheClosedFormAgreesWithTheFastTerms(t *testing.T) {
	rng := rand.New(rand.NewPCG(18, 0))
	between := func(low, high float64) float64 { return low + (high-low)*rng.Float64() }

	for round := range 12 {
		setup := tunable(1, smooth)
		d := setup.Device
		d.Qubits["a"] = calibration.Qubit{FrequencyGHz: between(4.1, 4.3), AnharmonicityMHz: between(-240, -180)}
		d.Resonators["k"] = calibration.Resonator{FrequencyGHz: between(5.3, 6), AnharmonicityMHz: between(-150, -80)}
		for i := range d.Couplings {
			d.Couplings[i].StrengthMHz *= between(0.6, 1.15)
		}
		if round%2 == 1 {
			d.Frequencies = calibration.Dressed
		}
		var under Perturbation
		if round%3 == 2 {
			under = Perturbation{Gains: []float64{1.05, 0.9}, ShiftsGHz: []float64{2e-4, -3e-4}}
		}

		s, samples := build(t, setup), humps(between(0.4, 0.65), between(-0.1, 0.2))
		played, err := s.Play(samples)
		if err != nil || played.resolution.table == nil {
			t.Fatalf("round %d is not in closed form: %v", round, err)
		}
		got, _ := played.Figures(t.Context(), under, nil)

		// An amplitude that is off by this moves no infidelity by more than 5e-6 + 5%.
		miss := distance(got.Evolution, resolvedFigures(t, s, samples, under).Evolution)
		t.Logf("round %d: %.2g", round, miss)
		if miss > 5e-4 {
			t.Errorf("round %d: an amplitude is off by %.2g", round, miss)
		}
	}
}

func TestTheClosedFormFollowsSteepEdgesAndASlowTail(t *testing.T) {
	tail := append(slices.Clone(smooth), calibration.Stage{Kind: calibration.Exponential, Amplitude: -0.03, TauNS: 400})
	d := &calibration.Device{
		Hamiltonian: calibration.Circuit,
		Qubits: map[string]calibration.Qubit{
			"a": {FrequencyGHz: 6.87, AnharmonicityMHz: -331},
			"b": {FrequencyGHz: 5.79, AnharmonicityMHz: -300},
		},
		Couplings: []calibration.Coupling{{Between: onBoth, StrengthMHz: 14}},
		Lines: map[string]calibration.Line{
			"z": {Drives: "a", Kind: calibration.Flux, FluxCurveMHz: []float64{-1000}, Stages: tail},
		},
	}
	s := build(t, with(setupOf(d, named("cz"), onBoth, "z"), func(s *Setup) { s.SettleNS = 150 }))
	samples := [][]complex128{slices.Repeat([]complex128{0.745}, 48)}
	samples[0][20] = 0

	played, err := s.Play(samples)
	if err != nil || played.resolution.table == nil {
		t.Fatalf("it is not in closed form: %v", err)
	}
	got, _ := played.Figures(t.Context(), Perturbation{}, nil)
	if miss := distance(got.Evolution, resolvedFigures(t, s, samples, Perturbation{}).Evolution); miss > 3e-4 {
		t.Errorf("an amplitude is off by %.2g", miss)
	}
}

func TestTheClosedFormHoldsUnderFluxThatSwingsFast(t *testing.T) {
	// The coupler swings by a gigahertz, at about its distance from the qubits.
	setup := tunable(1, []calibration.Stage{{Kind: calibration.Gaussian, RiseNS: 0.6}})
	samples := humps(0.5, 0)
	for k := range samples[0] {
		samples[0][k] *= complex(1+0.6*math.Sin(2*math.Pi*0.45*float64(k)/2.4), 0)
	}

	s := build(t, setup)
	played, err := s.Play(samples)
	if err != nil || played.resolution.table == nil {
		t.Fatalf("it is not in closed form: %v", err)
	}
	got, _ := played.Figures(t.Context(), Perturbation{}, nil)
	miss := distance(got.Evolution, resolvedFigures(t, s, samples, Perturbation{}).Evolution)
	t.Logf("%.2g", miss)
	if miss > 2e-4 {
		t.Errorf("an amplitude is off by %.2g", miss)
	}
}

func TestTheFastTermsAreResolvedWhereTheyCount(t *testing.T) {
	strong := tunable(1, smooth)
	for i := range strong.Device.Couplings {
		strong.Device.Couplings[i].StrengthMHz *= 1.8
	}
	leaky := tunable(1, smooth)
	line := leaky.Device.Lines["zq"]
	line.Stages = append(slices.Clone(smooth), calibration.Stage{Kind: calibration.Crosstalk, From: "zk", Amplitude: 0.02})
	leaky.Device.Lines["zq"] = line

	shallow := tunable(1, smooth)
	shallow.Device.Qubits["a"] = calibration.Qubit{FrequencyGHz: 4.3, AnharmonicityMHz: -340}

	for name, setup := range map[string]Setup{
		"no filter": tunable(1, nil), "strong": strong, "crosstalk": leaky, "shallow": shallow,
	} {
		played, err := build(t, setup).Play(humps(0.5, 0.1))
		if err != nil || !played.resolution.followsFlux {
			t.Errorf("%s: they are not: %v", name, err)
		}
	}
}

// wholeInClosedForm returns the simulator of one model, however large.
func wholeInClosedForm(t *testing.T, s *Simulator) *Simulator {
	t.Helper()
	qubits := s.setup.allQubits()
	m, err := model.Build(s.setup.Device, model.Patch{
		Qubits:     qubits,
		Resonators: model.Modes(s.setup.Device, qubits, 2)[len(qubits):],
		Conserving: true,
	})
	if err != nil {
		t.Fatal(err)
	}
	whole, err := newOn(s.setup, m)
	if err != nil {
		t.Fatal(err)
	}
	return whole
}

// asTarget returns a setup whose target is what the samples do to its qubits, so that what is left
// is what the spectators add.
func asTarget(t *testing.T, setup Setup, samples [][]complex128) Setup {
	t.Helper()
	u := figuresOf(t, build(t, setup), samples, nil).Evolution
	stride := len(u) / 4
	setup.Target = named("i", "i")
	for i := range 4 {
		setup.Target.Unitary[i][i] = iq.Direction(u[i*stride][i*stride])
	}
	return setup
}

func TestClustersUnderFluxAgreeWithTheWholeModel(t *testing.T) {
	samples := humps(0.4, -0.04)
	for name, stages := range map[string][]calibration.Stage{"smooth": smooth, "no filter": nil} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			setup := asTarget(t, tunable(2, stages), samples)
			whole := build(t, setup)
			clustered, err := newClustered(whole.setup)
			if err != nil || len(clustered.around) != 1 {
				t.Fatal(err)
			}

			got, want := figuresOf(t, clustered, samples, nil), resolvedFigures(t, whole, samples, Perturbation{})
			t.Logf("clusters %.4e, whole %.4e", got.Infidelity, want.Infidelity)
			if math.Abs(got.Infidelity-want.Infidelity) > 2e-7+0.02*want.Infidelity {
				t.Errorf("the clusters give %.4g, and the whole model %.4g", got.Infidelity, want.Infidelity)
			}
			for qubit, rad := range want.Frame.VirtualZRad {
				if miss := math.Remainder(got.Frame.VirtualZRad[qubit]-rad, 2*math.Pi); math.Abs(miss) > 1e-3 {
					t.Errorf("the virtual Z of %s is off by %.2g", qubit, miss)
				}
			}
		})
	}
}

// row is four qubits in a row. Each of the middle two has a spectator, on a coupler near their own.
func row() Setup {
	setup := tunable(2, smooth)
	d := setup.Device
	d.Qubits["s"] = calibration.Qubit{FrequencyGHz: 4.03, AnharmonicityMHz: -210}
	d.Resonators["l"] = calibration.Resonator{FrequencyGHz: 5.41, AnharmonicityMHz: -90}
	d.Resonators["m"] = calibration.Resonator{FrequencyGHz: 5.49, AnharmonicityMHz: -90}
	for ends, mhz := range map[[2]string]float64{{"a", "m"}: 83, {"s", "m"}: 80, {"a", "s"}: 4.9} {
		d.Couplings = append(d.Couplings, calibration.Coupling{Between: ends[:], StrengthMHz: mhz})
	}
	setup.Spectators = []string{"b", "s"}
	return setup
}

// asMeasured returns a device with the dressed frequencies that a model of all of it has.
func asMeasured(d *calibration.Device, whole *Simulator) *calibration.Device {
	measured := *d
	measured.Frequencies = calibration.Dressed
	measured.Qubits, measured.Resonators = maps.Clone(d.Qubits), maps.Clone(d.Resonators)
	for name, q := range d.Qubits {
		q.FrequencyGHz, _ = whole.EnergyGHz(State{name: 1})
		second, _ := whole.EnergyGHz(State{name: 2})
		q.AnharmonicityMHz = 1e3 * (second - 2*q.FrequencyGHz)
		measured.Qubits[name] = q
	}
	for name, r := range d.Resonators {
		r.FrequencyGHz, _ = whole.EnergyGHz(State{name: 1})
		measured.Resonators[name] = r
	}
	return &measured
}

func TestClustersOnBothQubitsOfACZAddUp(t *testing.T) {
	// The pair spends some 20 ns near its crossing, with the coupler down by a gigahertz.
	setup, samples := row(), humps(0.65, 0.13)
	for _, wave := range samples {
		top := wave[36]
		for k := 12; k < 60; k++ {
			wave[k] = top
		}
	}

	whole := wholeInClosedForm(t, build(t, setup))
	p, err := whole.newPlayback(samples, resolution{stepNS: 0.04})
	if err != nil || !p.tabulate(true) {
		t.Fatalf("the whole model has no closed form: %v", err)
	}
	all, _ := p.Figures(t.Context(), Perturbation{}, nil)

	// The mean over the spectators' states, each without the phase that it has alone.
	want := cmat.New(4, 4)
	for spectators := range 4 {
		weight := cmplx.Conj(all.Evolution[spectators][spectators]) / 4
		for i := range want.Data {
			want.Data[i] += weight * all.Evolution[i/4*4+spectators][i%4*4+spectators]
		}
	}

	for name, d := range map[string]*calibration.Device{"bare": setup.Device, "dressed": asMeasured(setup.Device, whole)} {
		setup.Device = d
		clustered := build(t, setup)
		miss := distance(figuresOf(t, clustered, samples, nil).Evolution, want.ToRows())
		t.Logf("%s: %.2g", name, miss)
		if len(clustered.around) != 2 || miss > 5e-4 {
			t.Errorf("%s: with %d clusters, an amplitude is off by %.2g", name, len(clustered.around), miss)
		}
	}
}

func TestTheSlopesOfTheClosedFormAreItsDifferences(t *testing.T) {
	s := build(t, tunable(2, smooth))
	reduced, err := s.Reduce(Accuracy{Peaks: []float64{0.6, 0.2}, Tolerance: 1e-4})
	if err != nil {
		t.Fatal(err)
	}

	waves := humps(1, 1)
	tilted := slices.Clone(waves[0])
	for k := range tilted {
		tilted[k] *= complex(float64(k-36)/36, 0)
	}
	sum, err := reduced.Superpose(t.Context(), []Waveforms{
		{Drive: 0, Samples: [][]complex128{waves[0], tilted}},
		{Drive: 1, Samples: [][]complex128{waves[1]}},
	})
	if err != nil || sum.resolution.table == nil {
		t.Fatal(err)
	}

	const h = 1e-6
	e, weights := sum.NewEvolver(Perturbation{Gains: []float64{0.9, 1.1}}), []float64{0.6, 0.05, 0.12}
	got, want := make([]float64, len(weights)), make([]float64, len(weights))
	e.Gradient(got, weights)
	for i := range weights {
		above, below := slices.Clone(weights), slices.Clone(weights)
		above[i] += h
		below[i] -= h
		want[i] = (e.Infidelity(above) - e.Infidelity(below)) / (2 * h)
	}
	if floats.Distance(got, want, 2) > 2e-3*floats.Norm(want, 2) {
		t.Errorf("the gradient is %v, want %v", got, want)
	}

	if allocations := testing.AllocsPerRun(2, func() { e.Gradient(got, weights) }); allocations > 0 {
		t.Errorf("it allocates %g times", allocations)
	}
}
