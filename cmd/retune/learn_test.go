package main

import (
	"path/filepath"
	"testing"

	"example.com/retune/internal/testenv"
	"example.com/retune/job"
)

func TestLearningNeverReplacesItsPrior(t *testing.T) {
	folder := t.TempDir()
	prior := filepath.Join(folder, "calibration.toml")
	testenv.Write(t, folder, "calibration.toml", "# the lab's own")

	testenv.WantError(t, checkPriorIsSafe(&job.Job{Calibration: prior}, "", folder), "replace it")
	testenv.WantError(t, checkPriorIsSafe(&job.Job{Overlay: prior}, "", folder), "replace it")
	testenv.WantError(t, checkPriorIsSafe(&job.Job{}, prior, folder), "replace it")
	if err := checkPriorIsSafe(&job.Job{Calibration: prior}, "other.toml", folder); err != nil {
		t.Error(err)
	}
}
