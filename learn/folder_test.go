package learn

import (
	"path/filepath"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
)

func TestAFarPriorIsLearnedAndKeptWhileAnotherGateIs(t *testing.T) {
	given := device(qubit("a", 5) + qubit("b", 4.6))
	chip := given.WithValues(map[string]float64{
		"qubits.a.frequency_ghz":     5.016,
		"qubits.a.anharmonicity_mhz": -280,
		"lines.da.full_scale_mhz":    75,
	})
	s := newSession(t, given)
	tasks := s.job.Plan(given)
	must(Step(t.Context(), s.job, tasks[:1], s.folder, Options{}))
	s.write(1, s.counts(1, chip))
	report := must(Step(t.Context(), s.job, tasks[:1], s.folder, Options{FitOnly: true}))
	if err := report.Err(); err != nil {
		t.Fatal(err)
	}

	must(Step(t.Context(), s.job, tasks[1:], s.folder, Options{}))
	learned := must(calibration.Load(filepath.Join(s.folder, CalibrationFile)))
	wantTrue(t, learned, chip, map[string]float64{
		"qubits.a.frequency_ghz":     2e-6,
		"qubits.a.anharmonicity_mhz": 1e-3,
		"lines.da.full_scale_mhz":    1e-2,
	})
}

func TestFittingAFolderWithNoRoundIsAnError(t *testing.T) {
	s := newSession(t, device(qubit("a", 5)))
	_, err := Step(t.Context(), s.job, s.job.Plan(s.given), s.folder, Options{FitOnly: true})
	testenv.WantError(t, err, "nothing to fit", "round-1")
}
