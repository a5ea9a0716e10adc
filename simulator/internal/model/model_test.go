package model

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"

	"example.com/retune/calibration"
)

func couple(a, b string, mhz float64, form string) calibration.Coupling {
	return calibration.Coupling{Between: []string{a, b}, StrengthMHz: mhz, Form: form}
}

func qubit(ghz, anharmonicityMHz float64) calibration.Qubit {
	return calibration.Qubit{FrequencyGHz: ghz, AnharmonicityMHz: anharmonicityMHz}
}

func cavity(frequencies string) *calibration.Device {
	return &calibration.Device{
		Frequencies: frequencies,
		Qubits:      map[string]calibration.Qubit{"a": qubit(6.2, -350), "b": qubit(6.8, -350)},
		Resonators:  map[string]calibration.Resonator{"bus": {FrequencyGHz: 7.15}},
		Couplings:   []calibration.Coupling{couple("a", "bus", 250, ""), couple("b", "bus", 250, "")},
	}
}

func build(t *testing.T, d *calibration.Device, qubits ...string) *Model {
	t.Helper()
	m, err := New(d, qubits, 1)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func TestZZOfThePapersCavity(t *testing.T) {
	e := build(t, cavity(calibration.Bare), "a", "b").EnergiesGHz
	if zz := 1e3 * (e[3] - e[2] - e[1]); math.Abs(zz+26.4) > 0.05 {
		t.Errorf("ZZ is %.3f MHz, want the paper's -26.4", zz)
	}
}

func TestDressedValuesAreReproduced(t *testing.T) {
	for _, form := range []string{calibration.Exchange, calibration.Full} {
		d := cavity(calibration.Dressed)
		d.Couplings = []calibration.Coupling{couple("a", "bus", 90, form), couple("b", "bus", 60, form)}
		m := build(t, d, "a", "b")
		for mode, want := range []float64{6.2, 6.8, 7.15} {
			if got := m.FrequencyGHz(mode); math.Abs(got-want) > 1e-9 {
				t.Errorf("%s: mode %d is at %.10f GHz, want %g", form, mode, got, want)
			}
		}
		if got := m.EnergiesGHz[m.Moved(0, 1, 2)] - 2*6.8; math.Abs(got+0.35) > 1e-9 {
			t.Errorf("%s: the anharmonicity is %.10f GHz", form, got)
		}
	}
}

func TestImpossibleDressedFrequencies(t *testing.T) {
	d := &calibration.Device{
		Qubits:    map[string]calibration.Qubit{"a": qubit(5, -300), "b": qubit(5.001, -300)},
		Couplings: []calibration.Coupling{couple("a", "b", 10, "")},
	}
	if _, err := New(d, []string{"a", "b"}, 1); err == nil || !strings.Contains(err.Error(), "twice their coupling") {
		t.Errorf("got %v", err)
	}
}

func TestModesLeftOutStillShiftBareFrequencies(t *testing.T) {
	d := &calibration.Device{
		Frequencies: calibration.Bare,
		Qubits:      map[string]calibration.Qubit{"a": qubit(5, -300), "b": qubit(5.4, -300)},
		Couplings:   []calibration.Coupling{couple("b", "a", 30, "")},
	}
	want := 5.2 - math.Hypot(0.2, 0.03)
	for _, device := range []*calibration.Device{d, Part(d, []string{"a"}, 1)} {
		if got := build(t, device, "a").FrequencyGHz(0); math.Abs(got-want) > 1e-12 {
			t.Errorf("got %.12f GHz, want %.12f", got, want)
		}
	}
}

func TestNeighboursReachThroughAResonator(t *testing.T) {
	d := cavity("")
	d.Qubits["far"] = qubit(5, -300)
	d.Couplings = append(d.Couplings, couple("b", "far", 2, ""))
	if got := strings.Join(Neighbours(d, []string{"a"}), " "); got != "b" {
		t.Errorf("got %q", got)
	}
}

func TestAssignFindsTheBestPermutation(t *testing.T) {
	const n = 5
	rng := rand.New(rand.NewPCG(1, 1))
	for range 50 {
		m := mat.NewDense(n, n, nil)
		m.Apply(func(int, int, float64) float64 { return rng.NormFloat64() }, m)
		score := func(columns []int) (sum float64) {
			for row, column := range columns {
				sum += m.At(row, column) * m.At(row, column)
			}
			return sum
		}
		var best float64
		for _, permutation := range combin.Permutations(n, n) {
			best = max(best, score(permutation))
		}
		if got := score(assign(m)); got != best {
			t.Fatalf("got %g, want %g", got, best)
		}
	}
}
