package calibration

import (
	"reflect"
	"testing"
)

func TestAnImportIsACircuitWhereItsQubitsAllow(t *testing.T) {
	for _, folder := range []string{ibmWith(t), quamWith(t), qiboWith(t),
		saved(t, "props.json", ibmProps)} {
		d := load(t, folder)
		data, err := d.TOML()
		if err != nil {
			t.Fatal(err)
		}

		again := parse(t, string(data))
		if again.Hamiltonian != Circuit || !reflect.DeepEqual(again.Qubits, d.Qubits) {
			t.Errorf("got\n%s", data)
		}
	}

	// One stale value costs its own qubit, and not the others' Hamiltonian.
	stale := qiboWith(t, "4.78e9", "4.1e9")
	if d := load(t, stale); d.Hamiltonian != Circuit || len(d.Usable().Qubits) != 1 {
		t.Errorf("got %+v", d)
	} else {
		wantNote(t, d.Warnings, `"a" is left out`, "no transmon at 5 GHz has the file's -900 MHz")
	}
	if d := overlaid(t, stale, `hamiltonian = "kerr"`); d.Hamiltonian != Kerr ||
		len(d.Usable().Qubits) != 2 {
		t.Errorf("got %+v", d)
	}

	for _, d := range []*Device{
		load(t, ibmWith(t, "-0.33", "-0.9")),
		overlaid(t, ibmWith(t, ibmAnharmonicity, ""), "qubits.q0.levels = 2"),
	} {
		wantNote(t, d.Warnings, `the Hamiltonian is "kerr"`, "anharmonicity_mhz")
		if d.Hamiltonian != Kerr || d.WhyUnusable() != nil {
			t.Errorf("got %+v", d)
		}
	}
}

func TestAnOverlayMakesAnImportedQubitAFluxonium(t *testing.T) {
	folder := quamWith(t, "5.1e9", "5e8", "2e8", "3.4e9")
	wantNote(t, load(t, folder).Warnings, `"q1" is left out`, "fluxonium")

	d := overlaid(t, folder, "qubits.q1.fluxonium = { ec_ghz = 1, el_ghz = 1 }")
	if d.Hamiltonian != Circuit || d.WhyUnusable() != nil {
		t.Errorf("got %+v", d)
	}
}

func TestImportedFluxArcs(t *testing.T) {
	const parabola = `"freq_vs_flux_01_quad_term": -1e10`
	withPeriod := quamWith(t, parabola, `"phi0_voltage": 0.8`, "direct", "amplified")
	if arc := load(t, withPeriod).Lines["q1_flux"].FluxArc; arc != (FluxArc{FullScalePhi0: 3.125}) {
		t.Errorf("QUAM: got %+v", arc)
	}

	// A period of 1.14 V bends 5.1 GHz by −1e10 Hz/V².
	wantNoNote(t, load(t, quamWith(t, parabola, parabola+`, "phi0_voltage": 1.14`)).Warnings,
		"disagree")
	wantNote(t, load(t, quamWith(t, parabola, parabola+`, "phi0_voltage": 0.7`)).Warnings, "q1:",
		"disagree")

	measured := []string{
		"null", npy("False", 0.5, 0, 0, 0.8),
		"4.95e9", `4.95e9, "sweetspot": 0.1, "asymmetry": 0.3`, `"direct"`,
		`"direct", "offset": 0.3`,
	}
	arc := load(t, qiboWith(t, measured...)).Lines["b_flux"].FluxArc
	near(t, "the flux of full scale", arc.FullScalePhi0, 0.25)
	near(t, "the idle flux", arc.IdlePhi0, 0.1)
	near(t, "the asymmetry", arc.Asymmetry, 0.3)

	otherPort := load(t, qiboWith(t, append(measured, "opx-output", "dc")...))
	wantNote(t, otherPort.Warnings, "b: the flux line has no flux map", "range")
}

func TestAnOverlaysFluxMapReplacesEitherKind(t *testing.T) {
	withPeriod := quamWith(t, `"freq_vs_flux_01_quad_term": -1e10`, `"phi0_voltage": 0.8`)
	if line := overlaid(t, withPeriod,
		"lines.q1_flux.flux_curve_mhz = [0, -900]").Lines["q1_flux"]; line.HasArc() {
		t.Errorf("got %+v", line)
	}

	line := overlaid(t, quamWith(t),
		"lines.q1_flux.flux_arc.full_scale_phi0 = 0.4").Lines["q1_flux"]
	if line.FluxCurveMHz != nil || !line.HasArc() {
		t.Errorf("got %+v", line)
	}
	wantNote(t, overlaid(t, withPeriod, `hamiltonian = "kerr"`).Warnings,
		"q1: the flux arc is left out")
}
