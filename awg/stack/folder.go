package stack

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"

	"example.com/retune/internal/atomicfile"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
)

var errChanged = errors.New("it changed while the pulses were being written, and was left alone")

// folder is the one that holds the state.
func (e *editor) folder() string {
	if labstate.IsFolder(e.to.Into) {
		return e.to.Into
	}
	return filepath.Dir(e.to.Into)
}

// sameValue reports whether a table that was read has every key of a value, with the same content.
func sameValue(read, value any) bool {
	decoded := func(v any) (table map[string]any) {
		data, _ := json.Marshal(v)
		_ = json.Unmarshal(data, &table) // what is no table has no keys
		return table
	}

	have := decoded(read)
	for key, want := range decoded(value) {
		if !reflect.DeepEqual(have[key], want) {
			return false
		}
	}

	// What is left must be the stack's defaults, which are all empty.
	for key, left := range have {
		table, isTable := left.(map[string]any)
		isEmpty := left == nil || isTable && len(table) == 0
		if !isEmpty && key != "id" && decoded(value)[key] == nil {
			return false
		}
	}
	return true
}

// writeCopy makes the folder Out a copy of the state, with the changes.
func (e *editor) writeCopy() error {
	files, err := e.filesToCopy()
	if err != nil {
		return err
	}

	// The files with the pulses come last, so that whoever sees those finds the rest.
	slices.SortStableFunc(files, func(a, b string) int {
		rank := func(file string) int { return min(len(e.changed(file)), 1) }
		return rank(a) - rank(b)
	})

	e.ledger = readLedger(e.to.Ledger, e.to.Out)

	var copies []string
	for _, file := range files {
		relative, err := filepath.Rel(e.folder(), file)
		if err != nil {
			return err
		}

		target := filepath.Join(e.to.Out, relative)
		if err := e.copyFile(file, target); err != nil {
			err = fmt.Errorf("writing %s: %w; check the free space and the permissions",
				target, err)
			return errors.Join(err, e.ledger.save())
		}
		copies = append(copies, target)
	}

	err = errors.Join(e.ledger.dropAllBut(copies), e.ledger.save(), e.ledger.edits())
	if e.state.Stack == labstate.QUAM {
		e.warnOfStrays(copies)
	}
	return err
}

// changed returns a file's new content, or nil if nothing was set in it.
func (e *editor) changed(file string) []byte {
	for name, doc := range e.documents {
		if filepath.Clean(name) == filepath.Clean(file) {
			return doc.Bytes()
		}
	}
	return nil
}

// filesToCopy lists the whole folder, or for one file of QUAM's, those that were read with it.
func (e *editor) filesToCopy() ([]string, error) {
	source, out := resolved(e.folder()), resolved(e.to.Out)
	isQUAM := e.state.Stack == labstate.QUAM
	if source == out {
		return nil, fmt.Errorf("%s is the lab's own state; name another folder for the copy",
			e.to.Out)
	}
	if isQUAM && !labstate.IsFolder(e.to.Into) {
		return slices.Clone(e.state.Files), nil
	}
	relative, err := filepath.Rel(source, out)
	if isQUAM && err == nil && filepath.IsLocal(relative) {
		return nil, fmt.Errorf("%s is inside the state, where QUAM would load the copy along with "+
			"it; name a folder outside", e.to.Out)
	}

	var files []string
	visit := func(file string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}

		name := entry.Name()
		if entry.IsDir() {
			if name == ".git" || name == "__pycache__" || resolved(file) == out {
				return fs.SkipDir
			}
			return nil
		}

		info, err := os.Stat(file)
		switch {
		case strings.HasPrefix(name, temporaryPrefix):
		case err == nil && info.Mode().IsRegular():
			files = append(files, filepath.Clean(file))
		default:
			e.warn("%s is no plain file, and is not copied", file)
		}
		return nil
	}

	// The separator makes the walk enter a link to a folder.
	err = filepath.WalkDir(e.folder()+string(filepath.Separator), visit)
	return files, err
}

// resolved returns a path without links, as far as it exists.
func resolved(path string) string {
	path, _ = filepath.Abs(path)
	if plain, err := filepath.EvalSymlinks(path); err == nil {
		return plain
	}
	if parent := filepath.Dir(path); parent != path {
		return filepath.Join(resolved(parent), filepath.Base(path))
	}
	return path
}

// copyFile writes a file's copy unless that is current.
func (e *editor) copyFile(file, target string) error {
	info, err := os.Stat(file)
	if err != nil {
		return err
	}

	data := e.changed(file)
	if data == nil {
		data = e.contents[file]
	}

	// What is no part of the state may be large, and is compared by its size and its time.
	isState := data != nil
	if !isState {
		old, err := os.Stat(target)
		if err == nil && old.Size() == info.Size() && old.ModTime().Equal(info.ModTime()) {
			return nil
		}
		if data, err = os.ReadFile(file); err != nil {
			return err
		}
	}

	if old, err := os.ReadFile(target); err != nil || !bytes.Equal(old, data) {
		if err := e.ledger.keepEdit(target); err != nil {
			return err
		}
		if err := atomicfile.Write(target, data); err != nil {
			return err
		}
		e.report.Written = append(e.report.Written, target)

		// Some network shares have neither modes nor times to set.
		_ = os.Chmod(target, info.Mode().Perm()|0o200)
	}
	e.ledger.note(target, data)
	if !isState {
		_ = os.Chtimes(target, info.ModTime(), info.ModTime())
	}
	return nil
}

// warnOfStrays names the files in the copy that QUAM would load, and the lab's state lacks.
func (e *editor) warnOfStrays(copies []string) {
	_ = filepath.WalkDir(e.to.Out, func(file string, _ fs.DirEntry, _ error) error {
		if filepath.Ext(file) == ".json" && !slices.Contains(copies, filepath.Clean(file)) {
			e.warn("%s is no part of the lab's state, but QUAM loads it with the copy; remove it",
				file)
		}
		return nil
	})
}

// writeInPlace changes the lab's own files, unless they are no longer those that were read.
func (e *editor) writeInPlace() error {
	if e.replaced != nil {
		file := filepath.Join(e.folder(), labstate.ReplacedFile)
		if err := atomicfile.Write(file, append(e.replaced, '\n')); err != nil {
			return fmt.Errorf("writing %s: %w; check the free space and the permissions", file, err)
		}
	}

	for _, file := range text.Keys(e.documents) {
		data := e.changed(file)
		if bytes.Equal(data, e.contents[file]) {
			continue
		}

		if err := swap(resolved(file), e.contents[file], data, func() {}); err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		e.report.Written = append(e.report.Written, file)
	}
	return nil
}

// temporaryPrefix starts the names of atomicfile's temporary files too. No stack reads them.
const temporaryPrefix = ".retune-"

// swap replaces a file that must still hold what was read. Tests act in between.
//
// The lab's software takes no lock. Python's save empties the file and then writes to it, so a
// save that starts just before the renaming goes on in the old file. A second link keeps that
// within reach, and it is put back if it changed.
func swap(file string, read, data []byte, between func()) error {
	info, err := os.Stat(file)
	if err != nil {
		return err
	}

	folder, name := filepath.Split(file)
	staged, err := atomicfile.Stage(folder, []atomicfile.File{{Name: name, Data: data}}, true)
	if err != nil {
		return fmt.Errorf("%w; check the free space and the permissions", err)
	}
	defer staged.Discard()

	// Where there are no hard links, the check before the renaming has to do.
	link := filepath.Join(folder, fmt.Sprint(temporaryPrefix, "before-", os.Getpid()))
	_ = os.Remove(link)
	linked := os.Link(file, link) == nil
	defer os.Remove(link)

	if !holds(file, read) {
		return errChanged
	}
	between()
	if err := staged.Commit(); err != nil {
		return err
	}

	if linked && !holds(link, read) {
		return errors.Join(errChanged, os.Rename(link, file))
	}
	_ = os.Chmod(file, info.Mode().Perm()) // some network shares have no modes
	return nil
}

func holds(file string, content []byte) bool {
	data, err := os.ReadFile(file)
	return err == nil && bytes.Equal(data, content)
}
