// Package testenv finds what tests need from outside the repository. A test that lacks it skips, unless
// RETUNE_REQUIRE_JUDGES is set, as it is in CI: then it fails.
package testenv

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
)

// Root joins elem to the repository's root.
func Root(elem ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(append([]string{filepath.Dir(file), "..", ".."}, elem...)...)
}

// Shared joins elem to the folder of outside data and tools that lies beside the repository.
func Shared(t testing.TB, elem ...string) string {
	t.Helper()
	shared := Root("..", "shared")
	if _, err := os.Stat(shared); err != nil {
		Missing(t, "the folder ../shared")
	}
	return filepath.Join(append([]string{shared}, elem...)...)
}

// Python returns the interpreter that has the outside judges installed.
func Python(t testing.TB) string {
	t.Helper()
	python := os.Getenv("RETUNE_PYTHON")
	if python == "" {
		Missing(t, "RETUNE_PYTHON, a Python with .ci/requirements.txt installed")
	}
	return python
}

// RunPython runs a script with the judges' interpreter, and returns its standard output.
func RunPython(t testing.TB, script string, args ...string) []byte {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), Python(t), append([]string{script}, args...)...)
	cmd.Env = append(os.Environ(), "OMP_NUM_THREADS=1", "OPENBLAS_NUM_THREADS=1", "PYTHONDONTWRITEBYTECODE=1")
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", script, err, out, &stderr)
	}
	return out
}

// Missing ends a test that cannot run without what.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("RETUNE_REQUIRE_JUDGES") != "" {
		t.Fatalf("this test needs %s", what)
	}
	t.Skipf("this test needs %s", what)
}
