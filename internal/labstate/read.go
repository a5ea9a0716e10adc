package labstate

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
)

// ErrOther says that a path holds neither a QUAM state nor a Qibolab platform.
var ErrOther = errors.New("it is neither a QUAM state nor a Qibolab platform")

// The files of a Qibolab platform.
const (
	ParametersFile  = "parameters.json"
	CalibrationFile = "calibration.json"
)

// Read reads a QUAM state or a Qibolab platform, given its folder or one of its files.
func Read(path string) (*State, error) { return new(Reader).Read(path) }

// A Reader reads files and remembers which.
type Reader struct {
	// Paths lists the files and folders that were read or looked for.
	Paths []string
	// Contents, unless it is nil, gets each file as it was read.
	Contents map[string][]byte
}

// File returns a file's content.
func (r *Reader) File(path string) ([]byte, error) {
	r.Paths = append(r.Paths, path)
	data, err := text.ReadFile(path)
	if err == nil && r.Contents != nil {
		r.Contents[path] = data
	}
	return data, err
}

// Document parses a file of JSON or TOML.
func (r *Reader) Document(path string) (*config.Document, error) {
	data, err := r.File(path)
	if err != nil {
		return nil, err
	}
	return config.Parse(path, data)
}

// Found reports whether a file exists. One that does not is remembered too, as it may yet come.
func (r *Reader) Found(path string) bool {
	r.Paths = append(r.Paths, path)
	return exists(path)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// IsFolder reports whether a path is that of a folder.
func IsFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

// Read is like the function [Read].
func (r *Reader) Read(path string) (*State, error) {
	if !IsFolder(path) {
		doc, err := r.Document(path)
		if err != nil {
			return nil, err
		}
		return r.Around(doc)
	}

	r.Paths = append(r.Paths, path)
	for _, name := range []string{ParametersFile, CalibrationFile} {
		file := filepath.Join(path, name)
		if !exists(file) {
			continue
		}

		doc, err := r.Document(file)
		if err != nil {
			return nil, err
		}
		if StackOf(doc) == Qibolab {
			return r.qibolab(doc)
		}
	}
	return r.quamFolder(path)
}

// StackOf returns the stack that a document is a file of, or "".
func StackOf(doc *config.Document) string {
	root := Plain(doc.Tree)
	if root.Has("single_qubits") || root.Has("native_gates") {
		return Qibolab
	}

	qubits := root.Get("qubits")
	hasChannels := slices.ContainsFunc(qubits.Keys(), func(name string) bool {
		return qubits.Get(name).Has("xy") || qubits.Get(name).Has("f_01")
	})
	isWiring := root.Has("network") && root.Has("wiring")
	if hasChannels || isWiring || root.Has("__class__") || root.Has("active_qubit_names") {
		return QUAM
	}
	return ""
}

// Around reads the state that a document is one file of.
func (r *Reader) Around(doc *config.Document) (*State, error) {
	switch StackOf(doc) {
	case Qibolab:
		return r.qibolab(doc)
	case QUAM:
		return r.quamFile(doc)
	}
	return nil, fmt.Errorf("%s: %w", doc.Name, ErrOther)
}

// quamFile completes a file with those beside it that hold what it lacks.
func (r *Reader) quamFile(doc *config.Document) (*State, error) {
	var docs []*config.Document
	for _, part := range [][2]string{
		{"qubits", "state.json"}, {"wiring", "wiring.json"}, {"ports", "ports.json"},
	} {
		beside := filepath.Join(filepath.Dir(doc.Name), part[1])
		if doc.Tree[part[0]] != nil || beside == filepath.Clean(doc.Name) || !exists(beside) {
			continue
		}

		other, err := r.Document(beside)
		if err != nil {
			return nil, err
		}
		docs = append(docs, other)
	}
	return newQUAM(append(docs, doc)), nil
}

// quamFolder merges every JSON file below a folder, as QUAM does.
func (r *Reader) quamFolder(folder string) (*State, error) {
	files, err := r.jsonFiles(folder)
	if err != nil {
		return nil, err
	}

	var docs []*config.Document
	for _, file := range files {
		data, err := r.File(file)
		if err != nil {
			return nil, err
		}
		if source, _ := text.Decode(data); strings.HasPrefix(strings.TrimSpace(source), "[") {
			continue // a list is no part of a state, and QUAM skips it too
		}

		doc, err := config.Parse(file, data)
		if err != nil {
			return nil, err
		}
		docs = append(docs, doc)
	}

	if !slices.ContainsFunc(docs, func(doc *config.Document) bool { return StackOf(doc) == QUAM }) {
		return nil, fmt.Errorf("%s: %w", folder, ErrOther)
	}
	return newQUAM(docs), nil
}

// jsonFiles lists those below a folder, outside hidden folders. Its own state.json and wiring.json
// come last, so that they override any copies.
func (r *Reader) jsonFiles(folder string) ([]string, error) {
	var others, own []string
	visit := func(file string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}

		file = filepath.Clean(file)
		name := entry.Name()
		switch {
		case entry.IsDir() && strings.HasPrefix(name, ".") && file != filepath.Clean(folder):
			return fs.SkipDir
		case entry.IsDir():
			r.Paths = append(r.Paths, file)
		case !strings.EqualFold(filepath.Ext(name), ".json") || strings.HasPrefix(name, "._"):
			// macOS keeps a file's attributes in a binary ._NAME beside it.
		case file == filepath.Join(folder, "state.json"),
			file == filepath.Join(folder, "wiring.json"):
			own = append(own, file)
		default:
			others = append(others, file)
		}
		return nil
	}

	// The separator makes the walk enter a link to a folder.
	err := filepath.WalkDir(folder+string(filepath.Separator), visit)
	return append(others, own...), err
}
