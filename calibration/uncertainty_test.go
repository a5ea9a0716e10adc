package calibration_test

import (
	"math"
	"strings"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
)

const uncertainChip = `hamiltonian = "kerr"
[qubits.b]
frequency_ghz = 5
anharmonicity_mhz = -200
[qubits.a]
frequency_ghz = 5.3
anharmonicity_mhz = -200
[[couplings]]
between = ["b", "a"]
strength_mhz = 3
[lines.d]
drives = "a"
full_scale_mhz = 50
stages = [{ kind = "reflection", amplitude = 0.1, delay_ns = 2 }]
[uncertainty.errors]
"couplings.a.b.strength_mhz" = 0.2
"lines.d.stages.1.amplitude" = 0.01
"lines.d.stages.2.amplitude" = 0.01
[uncertainty.correlations."lines.d.stages.1.amplitude"]
"couplings.a.b.strength_mhz" = -0.6
`

func TestPerturbationsAddUpToTheCovariance(t *testing.T) {
	const coupling, echo = "couplings.a.b.strength_mhz", "lines.d.stages.1.amplitude"
	first, err := calibration.Parse("chip.toml", []byte(uncertainChip), nil)
	if err != nil {
		t.Fatal(err)
	}
	if len(first.Warnings) != 1 || !strings.Contains(first.Warnings[0], "stages.2.amplitude") {
		t.Errorf("the key of no value gives the warnings %q", first.Warnings)
	}

	written, _ := first.TOML()
	d, err := calibration.Parse("written.toml", written, nil)
	if err != nil {
		t.Fatal(err)
	}
	changes, _ := d.Perturbations()

	var variance, covariance float64
	for _, change := range changes {
		moved := d.Moved(change, 1)
		byCoupling := moved.Couplings[0].StrengthMHz - 3
		variance += byCoupling * byCoupling
		covariance += byCoupling * (moved.Lines["d"].Stages[0].Amplitude - 0.1)
	}
	if math.Abs(variance-0.04) > 1e-12 || math.Abs(covariance+0.6*0.2*0.01) > 1e-12 {
		t.Errorf("the variance is %g and the covariance %g", variance, covariance)
	}
	if values := d.Values(); values[coupling] != 3 || values[echo] != 0.1 {
		t.Error("moving a copy changed the device")
	}
}

func TestImpossibleUncertaintiesAreRefused(t *testing.T) {
	for _, c := range [][3]string{{"= 0.2", "= -0.2", "negative"}, {"-0.6", "-6", "within ±1"}} {
		_, err := calibration.Parse(
			"chip.toml",
			[]byte(strings.Replace(uncertainChip, c[0], c[1], 1)),
			nil,
		)
		testenv.WantError(t, err, "chip.toml:", c[2])
	}
}
