package simulator

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"example.com/retune/calibration"
)

type values = map[string]float64

// around returns Kerr modes around a driven qubit q at 4 GHz. Names from r on are resonators, and
// each coupling is named by its two ends.
func around(frequencies string, ghz, mhz values) *calibration.Device {
	d := spider(calibration.Kerr, 0)
	d.Frequencies = frequencies
	for name, f := range ghz {
		if name < "r" {
			d.Qubits[name] = calibration.Qubit{FrequencyGHz: f, AnharmonicityMHz: -210}
		} else {
			d.Resonators[name] = calibration.Resonator{FrequencyGHz: f, Levels: 3}
		}
	}
	for _, ends := range slices.Sorted(maps.Keys(mhz)) {
		between := strings.Split(ends, "")
		d.Couplings = append(d.Couplings, calibration.Coupling{Between: between, StrengthMHz: mhz[ends]})
	}
	return d
}

// bothWays returns an X on q with all other qubits as spectators, in one model and in clusters.
func bothWays(t *testing.T, d *calibration.Device) (whole, clustered *Simulator) {
	t.Helper()
	setup := setupOf(d, named("x"), []string{"q"}, "d")
	setup.WindowNS = 30
	qubits := slices.Sorted(maps.Keys(d.Qubits))
	setup.Spectators = slices.DeleteFunc(qubits, func(name string) bool { return name == "q" })

	whole = build(t, setup)
	clustered, err := newClustered(whole.setup)
	if err != nil || len(whole.around) != 0 {
		t.Fatalf("the whole model has %d clusters: %v", len(whole.around), err)
	}
	return whole, clustered
}

func TestModesThatCollideThroughTheDrivenQubitShareACluster(t *testing.T) {
	for name, c := range map[string]struct{ ghz, mhz values }{
		"first levels":          {values{"a": 4.04, "b": 4.041}, values{"qa": 0.4, "qb": 3}},
		"a second level":        {values{"a": 4.04, "b": 3.832}, values{"qa": 1.5, "qb": 1.5}},
		"a weak coupling":       {values{"a": 4.031, "b": 4.03}, values{"qa": 0.05, "qb": 1.5, "ab": 0.45}},
		"both into the qubit":   {values{"a": 3.95, "b": 3.841}, values{"qa": 1.5, "qb": 1.5}},
		"a defect of the qubit": {values{"a": 4.04, "r": 4.041}, values{"qa": 1, "qr": 1}},
	} {
		t.Run(name, func(t *testing.T) {
			whole, clustered := bothWays(t, around(calibration.Bare, c.ghz, c.mhz))
			got := figuresOf(t, clustered, roughX(), nil).Infidelity
			want := figuresOf(t, whole, roughX(), nil).Infidelity
			t.Logf("clusters %.4e, whole %.4e", got, want)
			if len(clustered.around) != 1 || math.Abs(got-want) > 1e-6+0.01*want {
				t.Errorf("%d clusters give %.3g, and the whole model %.3g", len(clustered.around), got, want)
			}
		})
	}
}

func TestAClustersCostNamesItsCollision(t *testing.T) {
	d := around(calibration.Dressed, values{"a": 4.12, "b": 4.1205, "c": 4.7}, values{"qa": 1, "qb": 1, "qc": 1})
	_, clustered := bothWays(t, d)

	played, _ := clustered.Play(roughX())
	outcome, _ := played.Evolve(t.Context(), Perturbation{})
	costs := outcome.ClusterCosts()
	if len(costs) != 2 || costs[0].Collision != `"a" is 0.5 MHz from "b"` || costs[1].Collision != "" {
		t.Errorf("the costs are %+v", costs)
	}
}

func TestACollisionThatNoClusterHasRoomForIsNoted(t *testing.T) {
	for apartGHz, want := range map[float64]bool{1e-3: true, 0.03: false} {
		d := spider(calibration.Circuit, 3)
		for i, name := range []string{"a", "b", "c"} {
			d.Qubits[name] = calibration.Qubit{FrequencyGHz: 4.1 + apartGHz*float64(i), AnharmonicityMHz: -220}
		}

		s := build(t, setupOf(d, named("x"), []string{"q"}, "d"))
		if strings.Contains(s.Warning(), "far too low") != want {
			t.Errorf("with spectators %g GHz apart, the warning is %q", apartGHz, s.Warning())
		}
	}
}

func TestClustersDeliverTheWholeModelsInfidelityNearACollision(t *testing.T) {
	bus := values{"qr": 32, "ar": 35, "br": 55, "cr": 48}

	for name, d := range map[string]*calibration.Device{
		"kilohertz apart": around(calibration.Dressed,
			values{"a": 4.12, "b": 4.12005}, values{"qa": 0.3, "qb": 0.3}),
		"with another's coupler": around(calibration.Dressed,
			values{"a": 5.22, "b": 3.87, "r": 5.2}, values{"qa": 10, "qr": 70, "br": 70, "qb": 4}),
		"through a third spectator": around(calibration.Dressed,
			values{"a": 4.12, "b": 4.12005, "c": 4.14}, values{"qa": 1, "ac": 0.45, "bc": 0.45}),
		"into the qubit and a resonator": around(calibration.Dressed,
			values{"a": 4.12, "b": 4.43, "r": 4.5504}, values{"qa": 3, "qb": 3, "qr": 20}),
		"into the qubit, as a third spectator moves it": around(calibration.Dressed,
			values{"a": 4.3, "b": 3.4904, "c": 3.595}, values{"qa": 1.4, "qb": 1.4, "qc": 1.2}),
		"with two photons of the drive": around(calibration.Dressed,
			values{"a": 4.145, "b": 4.275}, values{"qa": 1.5, "qb": 1.5}),
		"into the qubit's second level and a resonator": around(calibration.Dressed,
			values{"a": 4.12, "b": 4.43, "r": 4.76055}, values{"qa": 3, "qb": 3, "qr": 20}),
		"with the qubit, into a spectator's third level": around(calibration.Dressed,
			values{"a": 4.38, "b": 4.1305}, values{"qa": 2, "qb": 0.01, "ab": 0.45}),
		"a second level on a bus, from bare frequencies": around(calibration.Bare,
			values{"a": 4.378, "b": 4.166, "c": 4.7, "r": 5.7}, bus),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			whole, clustered := bothWays(t, d)
			got := figuresOf(t, clustered, roughX(), nil)
			want := figuresOf(t, whole, roughX(), &got.Frame)
			t.Logf("%d clusters %.4e, whole %.4e", len(clustered.around), got.Infidelity, want.Infidelity)
			if math.Abs(got.Infidelity-want.Infidelity) > 1e-6+0.002*want.Infidelity || got.Warning != "" {
				t.Errorf("the clusters give %.4g %q, and the whole model %.4g",
					got.Infidelity, got.Warning, want.Infidelity)
			}
		})
	}
}
