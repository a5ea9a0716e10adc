package stack

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"example.com/retune/internal/testenv"
)

func TestSwapLosesNoSaveOfTheLabs(t *testing.T) {
	folder := t.TempDir()
	file := testenv.Write(t, folder, "state.json", "newer")
	if err := swap(file, []byte("read"), []byte("ours"), func() {}); !errors.Is(err, errChanged) {
		t.Errorf("a file that had changed gave %v", err)
	}

	// The lab opens the file at the last moment, and writes only afterwards.
	var saving *os.File
	err := swap(file, []byte("newer"), []byte("ours"), func() {
		saving, _ = os.Create(file)
		t.Cleanup(func() { saving.Close() })
	})
	if _, failure := saving.WriteString("newest"); failure != nil || err == nil {
		t.Errorf("a file that was being saved gave %v and %v", err, failure)
	}
	if got := testenv.Read(t, file); got != "newest" {
		t.Errorf("the file holds %q", got)
	}

	saving.Close()
	if err := swap(file, []byte("newest"), []byte("ours"), func() {}); err != nil {
		t.Fatal(err)
	}
	left, _ := filepath.Glob(filepath.Join(folder, "*"))
	if len(left) != 1 || testenv.Read(t, file) != "ours" {
		t.Errorf("the folder holds %q", left)
	}
}
