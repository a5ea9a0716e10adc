// Package config reads TOML and JSON into structs, with errors that give the file, the line, the key and a likely fix.
package config

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"strconv"
	"strings"

	"github.com/BurntSushi/toml"

	"example.com/retune/internal/text"
)

// maxBytes bounds a document: a calibration of 10,000 qubits takes about 3 MB.
const maxBytes = 32 << 20

// A Document is a parsed file.
type Document struct {
	Name string
	// Tree holds maps, []any, strings, bools, int64 and float64, and nil for JSON's null.
	Tree   map[string]any
	source string
	isJSON bool
}

// Parse reads JSON if the text starts with a brace, and TOML otherwise.
func Parse(name string, data []byte) (*Document, error) {
	if len(data) > maxBytes {
		return nil, fmt.Errorf("%s has %d MB, over the limit of %d MB; is it the right file?", name, len(data)>>20, maxBytes>>20)
	}
	source, err := text.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	d := &Document{Name: name, source: source, isJSON: strings.HasPrefix(strings.TrimSpace(source), "{")}
	if line := tooDeep(source); line > 0 {
		return nil, fmt.Errorf("%s:%d: brackets nest more than %d deep; is it the right file?", name, line, maxDepth)
	}
	if err := checkCost(name, source, d.isJSON); err != nil {
		return nil, err
	}
	if d.isJSON {
		d.Tree, err = parseJSON(name, source)
		return d, err
	}
	if _, err := toml.Decode(source, &d.Tree); err != nil {
		return nil, d.tomlError(err)
	}
	if d.Tree == nil {
		d.Tree = map[string]any{}
	}
	return d, nil
}

const maxDepth = 200

// tooDeep returns the line at which brackets nest too far for a recursive parser, or 0.
func tooDeep(source string) int {
	depth := 0
	for i := range len(source) {
		switch source[i] {
		case '[', '{':
			if depth++; depth > maxDepth {
				return lineAt(source, i)
			}
		case ']', '}':
			depth = max(depth-1, 0)
		}
	}
	return 0
}

func lineAt(source string, offset int) int {
	return 1 + strings.Count(source[:min(offset, len(source))], "\n")
}

func (d *Document) tomlError(err error) error {
	var parse toml.ParseError
	if !errors.As(err, &parse) {
		return fmt.Errorf("%s: %w", d.Name, err)
	}
	lines := strings.Split(d.source, "\n")
	line := lines[min(max(parse.Position.Line, 1), len(lines))-1]
	fix := "mend that line"
	switch {
	case regexp.MustCompile(`=\s*-?\d+,\d`).MatchString(line):
		fix = "write decimals with a point"
	case strings.Contains(line, `\`):
		fix = "write a path with / or in 'single quotes'"
	case strings.ContainsAny(line, "“”‘’"):
		fix = `use plain "quotes"`
	case !strings.ContainsAny(line, "=["):
		fix = "start a title or a comment with #"
	}
	return fmt.Errorf("%s:%d: %s, in %s; %s", d.Name, parse.Position.Line, strings.TrimSuffix(parse.Message, "."), text.Excerpt(line), fix)
}

// A Path leads to a value: keys, and the indices of lists in decimal.
type Path []string

// To returns the path extended by keys and indices.
func (p Path) To(steps ...any) Path {
	longer := append(make(Path, 0, len(p)+len(steps)), p...)
	for _, step := range steps {
		switch step := step.(type) {
		case string:
			longer = append(longer, step)
		case int:
			longer = append(longer, index+strconv.Itoa(step))
		}
	}
	return longer
}

// index marks a step that is an index. No decoded key holds it.
const index = "\x00"

func (p Path) String() string {
	var b strings.Builder
	for _, step := range p {
		if i, ok := strings.CutPrefix(step, index); ok {
			b.WriteString("[" + i + "]")
			continue
		}
		if b.Len() > 0 {
			b.WriteByte('.')
		}
		if quoted := text.Excerpt(step); quoted != `"`+step+`"` || step == "" || strings.ContainsAny(step, ". ") {
			step = quoted
		}
		b.WriteString(step)
	}
	return b.String()
}

// Errorf returns an error about the value at the path, which [Document.Locate] can place.
func (p Path) Errorf(format string, args ...any) error {
	return &keyError{p, fmt.Errorf(format, args...)}
}

// Within places an error below the path. It returns nil for nil.
func (p Path) Within(err error) error {
	if key, ok := err.(*keyError); ok { //nolint:errorlint // a wrapped one belongs to another document
		return &keyError{append(p.To(), key.path...), key.err}
	} else if err == nil {
		return nil
	}
	return &keyError{p, err}
}

type keyError struct {
	path Path
	err  error
}

func (e *keyError) Unwrap() error { return e.err }
func (e *keyError) Error() string {
	if len(e.path) == 0 {
		return e.err.Error()
	}
	return e.path.String() + ": " + e.err.Error()
}

// Locate puts the file's name before an error, and the line if the error is from [Path.Errorf].
func (d *Document) Locate(err error) error {
	if err == nil {
		return nil
	}
	var key *keyError
	if errors.As(err, &key) {
		if line := d.lineOf(key.path); line > 0 {
			return fmt.Errorf("%s:%d: %w", d.Name, line, err)
		}
	}
	return fmt.Errorf("%s: %w", d.Name, err)
}

// Holds reports whether an error from [Path.Errorf] is about a key that the document has.
func (d *Document) Holds(err error) bool {
	var key *keyError
	if !errors.As(err, &key) {
		return false
	}
	var node any = d.Tree
	for _, step := range key.path {
		table, ok := node.(map[string]any)
		if !ok {
			break // lists are replaced whole
		}
		if node, ok = table[step]; !ok {
			return false
		}
	}
	return true
}

// Merge applies a JSON merge patch (RFC 7396), and changes neither argument.
func Merge(tree, patch map[string]any) map[string]any {
	merged := make(map[string]any, len(tree))
	maps.Copy(merged, tree)
	for key, value := range patch {
		switch value := value.(type) {
		case nil:
			delete(merged, key)
		case map[string]any:
			old, _ := merged[key].(map[string]any)
			merged[key] = Merge(old, value)
		default:
			merged[key] = value
		}
	}
	return merged
}
