package stack

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"example.com/retune/internal/atomicfile"
	"example.com/retune/internal/text"
)

// editedMark follows the name of a file that was set aside. No stack reads what ends so.
const editedMark = ".edited-"

// A ledger remembers what was written into a copy, and so tells our files from what others saved
// there. One without a file does nothing.
type ledger struct {
	file, folder string
	// sums holds each file's SHA-256 by its path below the folder, and read what the file held.
	sums, read map[string]string
}

// readLedger starts an empty one if the file is missing or damaged.
func readLedger(file, folder string) *ledger {
	l := &ledger{file: file, folder: folder, sums: map[string]string{}}
	if data, err := os.ReadFile(file); err == nil && json.Unmarshal(data, &l.read) == nil {
		maps.Copy(l.sums, l.read)
	}
	maps.DeleteFunc(l.sums, func(name, _ string) bool { return !filepath.IsLocal(name) })
	return l
}

func sumOf(data []byte) string { return fmt.Sprintf("%x", sha256.Sum256(data)) }

func (l *ledger) name(target string) string {
	name, _ := filepath.Rel(l.folder, target) // every target is below the folder
	return name
}

// note records what a file of the copy now holds.
func (l *ledger) note(target string, data []byte) {
	if l.file != "" {
		l.sums[l.name(target)] = sumOf(data)
	}
}

// keepEdit sets a file aside, before it is replaced, unless it holds what was written.
func (l *ledger) keepEdit(target string) error {
	written := l.sums[l.name(target)]
	if written == "" {
		return nil
	}

	data, err := os.ReadFile(target)
	if err != nil || sumOf(data) == written {
		return nil
	}

	// A link also gets the rest of a save that is still going on.
	aside := target + editedMark + time.Now().UTC().Format("20060102T150405.000000")
	if os.Link(target, aside) == nil {
		return nil
	}
	return atomicfile.Write(aside, data)
}

// dropAllBut removes the files that were copied once and are no longer the lab's. QUAM would merge
// them into the state.
func (l *ledger) dropAllBut(copies []string) error {
	for _, name := range text.Keys(l.sums) {
		target := filepath.Join(l.folder, name)
		if slices.Contains(copies, target) {
			continue
		}

		if err := l.keepEdit(target); err != nil {
			return err
		}
		if err := os.Remove(target); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%w; the lab's state no longer has that file, so remove it", err)
		}
		delete(l.sums, name)
	}
	return nil
}

func (l *ledger) save() error {
	if l.file == "" || maps.Equal(l.sums, l.read) {
		return nil
	}

	data, _ := json.Marshal(l.sums) // strings always encode
	if err := atomicfile.Write(l.file, data); err != nil {
		return fmt.Errorf("writing %s: %w; check the free space and the permissions", l.file, err)
	}
	return nil
}

// edits is an error for as long as a file that was set aside is there.
func (l *ledger) edits() error {
	if l.file == "" {
		return nil
	}

	var last string
	_ = filepath.WalkDir(l.folder+string(filepath.Separator),
		func(file string, _ fs.DirEntry, _ error) error {
			original, _, isAside := strings.Cut(l.name(file), editedMark)
			if isAside && l.sums[original] != "" {
				last = file
			}
			return nil
		})
	if last == "" {
		return nil
	}
	return fmt.Errorf("something was saved into the copy, which follows the lab's state, and is "+
		"kept as %s; save into the lab's state instead, or use in_place, and delete the files *%s*",
		last, editedMark)
}
