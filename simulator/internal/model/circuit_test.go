package model

import (
	"encoding/json"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/gonum"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
)

func alone(q calibration.Qubit, couples string) *calibration.Device {
	return &calibration.Device{
		Hamiltonian: calibration.Circuit,
		Qubits:      map[string]calibration.Qubit{"a": q},
		Lines:       map[string]calibration.Line{"d": {Drives: "a", Couples: couples}},
	}
}

var heavy = calibration.Qubit{FrequencyGHz: 0.161, Fluxonium: calibration.Fluxonium{ECGHz: 1.08, ELGHz: 0.64}}

func TestADeepTransmonFollowsItsSeries(t *testing.T) {
	// With ξ = √(2·EC/EJ): f = √(8·EJ·EC) − EC·(1 + ξ/4), |α| = EC·(1 + 9ξ/16), n12/n01 = √2·(1 − ξ/8).
	const ec, ej = 0.05, 100
	xi := math.Sqrt(2 * ec / ej)
	m := build(t, alone(qubit(math.Sqrt(8*ej*ec)-ec*(1+xi/4), -1e3*ec*(1+9*xi/16)), ""), "a").Mode(0)

	if math.Abs(m.junction.ecGHz/ec-1) > xi*xi || math.Abs(m.junction.ejGHz/ej-1) > xi*xi {
		t.Errorf("got %+v", m.junction)
	}
	if got, want := m.Dipole[1][2], math.Sqrt2*(1-xi/8); math.Abs(got-want) > xi*xi {
		t.Errorf("n12/n01 is %.6f, want %.6f", got, want)
	}
}

func TestAShallowTransmonsMeanChargeIsTheSlopeOfItsBand(t *testing.T) {
	// A level's band is E + (ε/2)·cos 2πng, with ε from Koch et al., and ⟨n − ng⟩ = −(∂E/∂ng)/(8·EC).
	const ec, ej = 0.3, 18.0
	dispersion := ec * math.Exp2(5) * math.Sqrt(2/math.Pi) * math.Pow(ej/(2*ec), 0.75) * math.Exp(-math.Sqrt(8*ej/ec))
	got := math.Abs(transmon{ec, ej}.tables(4).Dipole[0][0])
	if want := math.Pi * dispersion / (8 * ec); math.Abs(got/want-1) > 0.1 {
		t.Errorf("got %.4g, want %.4g", got, want)
	}
}

func TestAnArcFollowsTheSQUID(t *testing.T) {
	m := build(t, alone(qubit(6, -200), ""), "a").Mode(0)
	arc := calibration.FluxArc{FullScalePhi0: 0.3, IdlePhi0: -0.1, Asymmetry: 0.4}
	f := NewFluxMap(m, calibration.Line{FluxArc: arc})
	size := func(phi0 float64) float64 { return math.Hypot(math.Cos(math.Pi*phi0), 0.4*math.Sin(math.Pi*phi0)) }

	for level := -1.0; level <= 1; level += 0.125 {
		ej := m.junction.ejGHz * size(-0.1+0.3*level) / size(-0.1)
		shift, slope := f.ShiftGHz(level)
		if want := (transmon{m.junction.ecGHz, ej}).frequencyGHz() - 6; math.Abs(shift-want) > 1e-6 {
			t.Errorf("at %g the shift is %.7f GHz, want %.7f", level, shift, want)
		}

		above, _ := f.ShiftGHz(level + 1e-5)
		below, _ := f.ShiftGHz(level - 1e-5)
		if want := (above - below) / 2e-5; math.Abs(slope-want) > 1e-6 {
			t.Errorf("at %g the slope is %.7f, want %.7f", level, slope, want)
		}
	}
}

func TestAFluxoniumHasItsPublishedSpectrum(t *testing.T) {
	// For EC = 1.08, EL = 0.64 and EJ = 5.57 GHz, to the three digits that are published.
	for couples, want := range map[string][4]float64{
		calibration.CouplesFlux:   {5.036, 6.679, 1.021 / 2.659, 0.689 / 2.659},
		calibration.CouplesCharge: {5.036, 6.679, 0.576 / 0.0496, 0.533 / 0.0496},
	} {
		m := build(t, alone(heavy, couples), "a").Mode(0)
		for i, got := range []float64{m.EnergiesGHz[2], m.EnergiesGHz[3], m.Dipole[1][2], math.Abs(m.Dipole[0][3])} {
			if math.Abs(got/want[i]-1) > 0.005 {
				t.Errorf("%s: value %d is %.4f, want %.4f", couples, i, got, want[i])
			}
		}
	}
}

func TestDressedValuesAreReproducedOnTheCircuit(t *testing.T) {
	d := cavity(calibration.Dressed)
	d.Hamiltonian = calibration.Circuit
	d.Couplings = []calibration.Coupling{couple("a", "bus", 90, ""), couple("b", "bus", 60, "")}
	m := build(t, d, "a", "b")
	for mode, want := range []float64{6.2, 6.8} {
		second := m.EnergiesGHz[m.Moved(0, mode, 2)] - 2*want
		if m.FrequencyGHz(mode) != want || math.Abs(second+0.35) > 2e-6 {
			t.Errorf("mode %d is at %.9f GHz, with %.7f", mode, m.FrequencyGHz(mode), second)
		}
	}
}

func TestSpectraAgreeWithScqubits(t *testing.T) {
	// scqubits is given the junctions' energies, and we what it makes of each mode alone.
	var want struct {
		Transmons           [][]float64
		Fluxonium           []float64
		Charge, Flux, Ratio []float64
		Coupled             map[string]float64
	}
	if err := json.Unmarshal(testenv.RunPython(t, "testdata/spectra_with_scqubits.py"), &want); err != nil {
		t.Fatal(err)
	}
	near := func(what string, got, want, tolerance float64) {
		if t.Logf("%s: off by %.1e", what, got-want); !(math.Abs(got-want) < tolerance) {
			t.Errorf("%s is %.9f, want %.9f", what, got, want)
		}
	}

	d := &calibration.Device{Hamiltonian: calibration.Circuit, Frequencies: calibration.Bare, Qubits: map[string]calibration.Qubit{}}
	for i, e := range want.Transmons {
		q := qubit(e[1], 1e3*(e[2]-2*e[1]))
		d.Qubits["abc"[i:i+1]] = q
		m := build(t, alone(q, ""), "a").Mode(0)
		near("a transmon's fourth level", m.EnergiesGHz[4], e[4], 1e-7)
		near("its n12/n01", m.Dipole[1][2], want.Ratio[i], 1e-7)
	}

	fluxonium := heavy
	fluxonium.FrequencyGHz = want.Fluxonium[1]
	for couples, elements := range map[string][]float64{calibration.CouplesCharge: want.Charge, calibration.CouplesFlux: want.Flux} {
		m := build(t, alone(fluxonium, couples), "a").Mode(0)
		near("a fluxonium's fifth level", m.EnergiesGHz[5], want.Fluxonium[5], 1e-6)
		near("its 1–2 element by "+couples, m.Dipole[1][2], elements[0], 1e-5)
		near("its 0–3 element by "+couples, math.Abs(m.Dipole[0][3]), elements[1], 1e-5)
	}

	d.Couplings = []calibration.Coupling{couple("a", "c", 83, ""), couple("b", "c", 80, ""), couple("a", "b", 10, "")}
	m := build(t, d, "a", "b", "c")
	for bits, state := range map[string]int{"100": 4, "010": 2, "001": 1, "110": 6} {
		near("the dressed state "+bits, m.EnergiesGHz[state], want.Coupled[bits], 1e-6)
	}
}

func TestAJunctionsLevelsAreThoseOfLAPACK(t *testing.T) {
	const levels = 12
	for ratio := 0.5; ratio < 3e5; ratio *= 1.07 {
		junction := transmon{0.2, 0.2 * ratio}
		h, _ := junction.hamiltonian(levels)
		got := h.lowestEigenvalues(levels, junction.leastGapGHz())

		want := slices.Clone(h.diagonal)
		gonum.Implementation{}.Dsterf(len(want), want, slices.Repeat([]float64{h.next}, len(want)-1))
		if !floats.EqualApprox(got, want[:levels], 1e-12) {
			t.Errorf("at an EJ/EC of %.3g the levels are %v, want %v", ratio, got, want[:levels])
		}
	}
}

// dimers is two qubits, each on a resonator of its own, with nothing between the two pairs.
func dimers() *calibration.Device {
	return &calibration.Device{
		Hamiltonian: calibration.Circuit,
		Frequencies: calibration.Bare,
		Qubits:      map[string]calibration.Qubit{"a": qubit(4, -210), "b": qubit(4.2, -220)},
		Resonators: map[string]calibration.Resonator{
			"r": {FrequencyGHz: 5.3, AnharmonicityMHz: -90},
			"s": {FrequencyGHz: 5.6},
		},
		Couplings: []calibration.Coupling{couple("a", "r", 90, ""), couple("b", "s", 90, "")},
	}
}

func TestQubitsThatNothingJoinsHaveNoZZInASmallModel(t *testing.T) {
	for _, closedForm := range []bool{false, true} {
		m, err := Build(dimers(), Patch{
			Qubits:     []string{"a", "b"},
			Resonators: []string{"r", "s"},
			Lean:       true,
			Conserving: closedForm,
		})
		if err != nil || m.ClosedForm() != closedForm {
			t.Fatal(err)
		}
		if zzHz := 1e9 * m.ZZGHz(0b11); math.Abs(zzHz) > 1 {
			t.Errorf("in closed form %t, ZZ is %.0f Hz", closedForm, zzHz)
		}
	}
}

func TestTheClosedFormHasTheLevelsOfTheWholeCircuit(t *testing.T) {
	d := dimers()
	delete(d.Resonators, "s")
	d.Couplings = []calibration.Coupling{d.Couplings[0], couple("b", "r", 80, ""), couple("a", "b", 5, "")}
	whole := build(t, d, "a", "b")

	// The second order moves these levels by a megahertz, and the third by tens of kilohertz.
	for _, manifold := range whole.Conserving().Manifolds {
		for i, state := range manifold.States {
			missKHz := 1e6 * (manifold.EnergiesGHz[i] - whole.EnergiesGHz[state])
			if math.Abs(missKHz) > 3 {
				t.Errorf("state %d is off by %.2g kHz", state, missKHz)
			}
		}
	}

	// A resonator near the qubit's third level makes a fast term slow.
	d.Resonators["r"] = calibration.Resonator{FrequencyGHz: 11.3}
	if build(t, d, "a", "b").Conserving() != nil {
		t.Error("a resonant term is taken in closed form")
	}
}
