// Package testenv finds what tests need from outside the repository. A test that lacks it skips, unless
// RETUNE_REQUIRE_JUDGES is set, as it is in CI: then it fails.
package testenv

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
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

// Soak reports whether long tests should run at their full size, as RETUNE_SOAK asks.
func Soak() bool { return os.Getenv("RETUNE_SOAK") != "" }

// Long skips a test under -short, with which the race detector and the build without assembly run.
// It is for tests that spend seconds on arithmetic, and would spend minutes there.
func Long(t testing.TB) {
	t.Helper()
	if testing.Short() {
		t.Skip("this test is long")
	}
}

// Write writes a file below a folder, and returns its path.
func Write(t testing.TB, folder, name, content string) string {
	t.Helper()
	path := filepath.Join(folder, name)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(content), 0o644)); err != nil {
		t.Fatal(err)
	}
	return path
}

// Read returns a file's content.
func Read(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// WantError fails unless an error's message holds each of some parts.
func WantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("got the error %v, want one with %q", err, part)
		}
	}
}
