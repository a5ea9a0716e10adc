package calibration

import (
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
)

const (
	onCircuit   = "hamiltonian = \"circuit\"\n"
	aTransmon   = "qubits.q = { frequency_ghz = 5, anharmonicity_mhz = -200 }\n"
	aFluxonium  = "qubits.q = { frequency_ghz = 0.2, fluxonium = { ec_ghz = 1, el_ghz = 0.6 } }\n"
	aFluxLine   = "[lines.z]\nkind = \"flux\"\ndrives = \"q\"\n"
	aDrivenLine = "[lines.d]\nfull_scale_mhz = 50\ndrives = \"q\"\n"
)

func TestTheCircuitsKeysAreChecked(t *testing.T) {
	for source, want := range map[string]string{
		aFluxonium: `write hamiltonian = "circuit"`,
		aTransmon + aFluxLine + "flux_arc = { full_scale_phi0 = 0.3 }":                              `write hamiltonian = "circuit"`,
		aTransmon + aDrivenLine + `couples = "charge"`:                                              `write hamiltonian = "circuit"`,
		"hamiltonian = \"circuits\"\n" + aTransmon:                                                  "circuit",
		strings.Replace(aTransmon, "-200", "4800", 1):                                               "fluxonium = {",
		onCircuit + strings.Replace(aTransmon, "-200", "-1500", 1):                                  "no junction gives",
		onCircuit + strings.Replace(aFluxonium, "0.2", "3", 1):                                      "no junction gives",
		onCircuit + strings.Replace(aFluxonium, "ec_ghz = 1", "ec_ghz = 1080", 1):                   "looks like MHz",
		onCircuit + "qubits.q = { frequency_ghz = 5, levels = 2 }":                                  "ignores levels",
		onCircuit + aFluxonium + aFluxLine:                                                          `couples = "flux"`,
		onCircuit + aTransmon + aDrivenLine + `couples = "flux"`:                                    "only a fluxonium",
		onCircuit + aTransmon + aFluxLine + "flux_arc = { idle_phi0 = 0.1 }":                        "full_scale_phi0",
		onCircuit + aTransmon + aFluxLine + "flux_arc = { full_scale_phi0 = 1, idle_phi0 = 0.6 }":   "beyond the arc",
		onCircuit + aTransmon + aFluxLine + "flux_arc = { full_scale_phi0 = 1, asymmetry = 20 }":    "not a percentage",
		onCircuit + aTransmon + aFluxLine + "flux_arc.full_scale_phi0 = 1\nflux_curve_mhz = [-100]": "keep one",
	} {
		_, err := Parse("device.toml", []byte(source), noFiles)
		testenv.WantError(t, err, "device.toml:", want)
	}
}

func TestOnlyAFileWithoutTheKeyIsToldOfKerr(t *testing.T) {
	for key, want := range map[string]int{"": 1, "hamiltonian = \"kerr\"\n": 0, onCircuit: 0} {
		warnings := strings.Join(parse(t, key+aTransmon).Warnings, "\n")
		if got := strings.Count(warnings, "Kerr oscillators"); got != want {
			t.Errorf("with %q: %s", key, warnings)
		}
	}
}
