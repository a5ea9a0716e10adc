// Package testenv finds what tests need from outside the repository. A test that lacks it skips, unless
// RETUNE_REQUIRE_JUDGES is set, as it is in CI: then it fails.
package testenv

import (
	"os"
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

// Missing ends a test that cannot run without what.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("RETUNE_REQUIRE_JUDGES") != "" {
		t.Fatalf("this test needs %s", what)
	}
	t.Skipf("this test needs %s", what)
}
