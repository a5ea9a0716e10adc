package probe_test

import (
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/simulator/probe"
)

const rateGSPS = 2.4

// chip has every kind of term: two drives with stages and crosstalk, a coupling, and flux.
const chip = `hamiltonian = "circuit"
[qubits.a]
frequency_ghz = 5.6
anharmonicity_mhz = -280
[qubits.b]
frequency_ghz = 5.1
anharmonicity_mhz = -230
[[couplings]]
between = ["a", "b"]
strength_mhz = 10
[lines.da]
drives = "a"
full_scale_mhz = 100
stages = [
  { kind = "lowpass", cutoff_mhz = 500 },
  { kind = "reflection", amplitude = 0.05, delay_ns = 4.1 },
  { kind = "mixer", gain_imbalance = 0.03, phase_rad = 0.02 },
]
[lines.db]
drives = "b"
full_scale_mhz = 80
stages = [{ kind = "crosstalk", from = "da", amplitude = 0.1, phase_rad = 1 }]
[lines.z]
kind = "flux"
drives = "a"
flux_arc = { full_scale_phi0 = 0.3, idle_phi0 = 0.01 }
stages = [{ kind = "gaussian", rise_ns = 1 }, { kind = "exponential", amplitude = -0.05, tau_ns = 20 }]
`

const twoLevels = `hamiltonian = "kerr"
[qubits.a]
frequency_ghz = 5
levels = 2
[lines.da]
drives = "a"
full_scale_mhz = 50
`

func parse(t *testing.T, text string) *calibration.Device {
	t.Helper()
	return must(calibration.Parse("chip.toml", []byte(text), nil))
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// bell turns a qubit by some cycles, on a line with the given full scale.
func bell(line string, loGHz, carrierGHz, fullScaleMHz, cycles float64, count int) *probe.Waveform {
	w := &probe.Waveform{Line: line, LOGHz: loGHz}
	peak := 1e3 * cycles * rateGSPS / float64(count) / fullScaleMHz
	for k := range count {
		middle := float64(k) + 0.5
		height := peak * math.Pow(math.Sin(math.Pi*middle/float64(count)), 2)
		w.Samples = append(
			w.Samples,
			complex(height, 0)*iq.Turn((carrierGHz-loGHz)*middle/rateGSPS),
		)
	}
	return w
}

func experiment(length int, qubits []string, plays ...probe.Play) probe.Experiment {
	e := probe.Experiment{SampleRateGSPS: rateGSPS, Length: length, Plays: plays}
	for _, qubit := range qubits {
		e.Readings = append(e.Readings, probe.Reading{Qubit: qubit, Level: 1})
	}
	return e
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %.6g, want %.6g within %.1g", what, got, want, tolerance)
	}
}

func TestRabiAngleIsThePulsesArea(t *testing.T) {
	play := probe.Play{Waveform: bell("da", 5, 5, 50, 0.3, 48)}
	got := must(
		probe.Populations(
			parse(t, twoLevels),
			[]probe.Experiment{experiment(60, []string{"a"}, play)},
		),
	)
	near(t, "the population", got[0], math.Pow(math.Sin(0.3*math.Pi), 2), 5e-5) // 1e-4 rad
}

func TestRamseyHasTheSignOfTheDetuningAndDecays(t *testing.T) {
	const detuningGHz, waitNS, t1US, t2US = 2e-4, 4000.0, 9, 5
	d := parse(t, twoLevels).WithValues(map[string]float64{
		"qubits.a.frequency_ghz": 5 + detuningGHz, "qubits.a.t1_us": t1US, "qubits.a.t2_us": t2US,
	})

	half, flip := bell("da", 5, 5, 50, 0.25, 16), bell("da", 5, 5, 50, 0.5, 32)
	later, phase := int(waitNS*rateGSPS), 0.7
	got := must(probe.Populations(d, []probe.Experiment{
		experiment(later+16, []string{"a"},
			probe.Play{Waveform: half}, probe.Play{Waveform: half, Start: later, PhaseRad: phase}),
		experiment(later+16, []string{"a"}, probe.Play{Waveform: flip}),
	}))

	// A phase that grows with time raises the drive's frequency.
	fringe := math.Cos(2*math.Pi*detuningGHz*waitNS - phase)
	near(t, "the fringe", got[0], (1+fringe*math.Exp(-waitNS/1e3/t2US))/2, 1e-3)
	near(t, "what T1 leaves", got[1], math.Exp(-waitNS/1e3/t1US), 1e-3)
}

// trains are experiments that are sensitive to every value of chip.
func trains() []probe.Experiment {
	a, b := bell("da", 5.5, 5.6, 100, 0.25, 30), bell("db", 5.1, 5.1, 80, 0.25, 40)
	crossed := bell("da", 5.5, 5.1, 100, 0.5, 60)
	flux := &probe.Waveform{Line: "z"}
	for k := range 50 {
		flux.Samples = append(flux.Samples, complex(0.43*math.Tanh(float64(min(k+1, 50-k))/2), 0))
	}

	var all []probe.Experiment
	for i := range 6 {
		phase := 1.3 * float64(i)
		plays := []probe.Play{{Waveform: a}, {Waveform: b, Start: 5}, {Waveform: a, Start: 31 + i}}
		if i%2 == 0 {
			plays = append(plays, probe.Play{Waveform: flux, Start: 70})
		} else {
			plays = append(plays, probe.Play{Waveform: crossed, Start: 70, PhaseRad: phase})
		}
		plays = append(
			plays,
			probe.Play{
				Waveform: a,
				Start:    135,
				PhaseRad: phase,
			},
			probe.Play{Waveform: b, Start: 700},
		)

		e := experiment(750, []string{"a", "b"}, plays...)
		e.Readings = append(e.Readings, probe.Reading{Qubit: "a", Level: 2})
		all = append(all, e)
	}
	return all
}

func TestLinearizationAgreesWithCentralDifferences(t *testing.T) {
	d, experiments := parse(t, chip), trains()
	l := must(probe.Linearize(d, experiments))
	if plain := must(
		probe.Populations(d, experiments),
	); !floats.EqualApprox(
		plain,
		l.Populations,
		1e-4,
	) {
		t.Errorf("the populations are %v, and %v when linearized", plain, l.Populations)
	}

	for key, step := range map[string]float64{
		"qubits.a.frequency_ghz":           1e-5,
		"qubits.b.anharmonicity_mhz":       0.1,
		"qubits.a.anharmonicity_mhz":       0.1,
		"couplings.a.b.strength_mhz":       0.01,
		"lines.da.full_scale_mhz":          0.3,
		"lines.db.full_scale_mhz":          0.3,
		"lines.da.stages.1.cutoff_mhz":     5,
		"lines.da.stages.2.amplitude":      2e-3,
		"lines.da.stages.2.delay_ns":       1e-3,
		"lines.db.stages.1.phase_rad":      0.03,
		"lines.z.flux_arc.full_scale_phi0": 2e-5,
		"lines.z.flux_arc.idle_phi0":       2e-5,
		"lines.z.stages.1.rise_ns":         0.01,
		"lines.z.stages.2.tau_ns":          0.05,
	} {
		want := make([]float64, len(l.Populations))
		got := make([]float64, len(l.Populations))
		for _, sign := range []float64{1, -1} {
			variant := d.Moved(map[string]float64{key: step}, sign)
			floats.AddScaled(want, sign, must(probe.Populations(variant, experiments)))
			floats.AddScaled(got, sign, must(l.LineEffect(variant)))
			floats.AddScaled(got, sign, must(l.ChipEffect(variant)))
		}

		size := floats.Norm(want, 2)
		if miss := floats.Distance(got, want, 2); !(miss < 0.03*size) || size < 1e-5 {
			t.Errorf("%s: the derivative misses %.2g of %.2g", key, miss, size)
		}
	}
}

func TestNonlinearityIsWhatTheLinearizationMisses(t *testing.T) {
	d := parse(t, twoLevels)
	play := probe.Play{Waveform: bell("da", 5, 5, 50, 0.5, 48)}
	l := must(probe.Linearize(d, []probe.Experiment{experiment(60, []string{"a"}, play)}))

	// At the top of the fringe the slope is 0, so all of the change is missed.
	variant := d.WithValues(map[string]float64{"lines.da.full_scale_mhz": 50 * math.Exp(2e-4)})
	miss := must(l.Nonlinearity(variant, 1e3, []bool{true}))
	near(t, "the miss", miss[0], math.Pow(math.Sin(math.Pi/2*math.Exp(0.2)), 2)-1, 1e-3)
}

func TestDeviationOfAnOverRotation(t *testing.T) {
	d := parse(t, twoLevels)
	gate := probe.Gate{
		Qubits:         []string{"a"},
		SampleRateGSPS: rateGSPS,
		Waveforms:      []*probe.Waveform{bell("da", 5, 5, 50, 0.5, 48)},
		SettleNS:       10,
	}
	stronger := d.WithValues(map[string]float64{"lines.da.full_scale_mhz": 50.05})
	deviations := must(probe.Deviations(d, gate, []*calibration.Device{stronger, d}))

	// An error of θ about any axis costs θ²/6.
	want := 1e-6 * math.Pi * math.Pi / 6
	near(t, "the infidelity", floats.Dot(deviations[0], deviations[0]), want, 0.01*want)
	near(t, "that of no change", floats.Norm(deviations[1], 2), 0, 0)
}

func TestQubitsThatDoNotInteractAreIndependent(t *testing.T) {
	d := parse(t, twoLevels+"[qubits.b]\nfrequency_ghz = 5\nlevels = 2\n"+
		"[lines.db]\ndrives = \"b\"\nfull_scale_mhz = 25\n")
	plays := []probe.Play{
		{Waveform: bell("da", 5, 5, 50, 0.5, 48)},
		{Waveform: bell("db", 5, 5, 50, 0.5, 48), PhaseRad: cmplx.Phase(1i)},
	}
	got := must(
		probe.Populations(d, []probe.Experiment{experiment(60, []string{"b", "a"}, plays...)}),
	)
	near(t, "b", got[0], 0.5, 1e-4)
	near(t, "a", got[1], 1, 1e-4)
}
