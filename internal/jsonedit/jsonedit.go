// Package jsonedit changes values in someone else's JSON, and leaves every other byte as it was:
// the order of the keys, the spacing, the line ends, the digits of each number, Python's NaN.
package jsonedit

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A Document is a JSON text with the changes that were asked for.
type Document struct {
	source []byte
	root   *value
}

// A value is a span of the source.
type value struct {
	start, end int
	// members are a table's or a list's, whose keys are the indices.
	members []member
	isTable bool
	// replacement, if set, is written in place of the span. added follows a table's members.
	replacement []byte
	added       []member
}

type member struct {
	key      string
	keyStart int
	*value
}

// Parse finds the values of a text in UTF-8. It checks no more than it needs to find them.
func Parse(source []byte) (*Document, error) {
	s := &scanner{source: source}
	if bytes.HasPrefix(source, []byte("\ufeff")) {
		s.at = len("\ufeff")
	}

	root, err := s.value(0)
	if err != nil {
		line := 1 + bytes.Count(source[:min(s.at, len(source))], []byte("\n"))
		return nil, fmt.Errorf("line %d: %w", line, err)
	}
	if !root.isTable {
		return nil, errors.New("it is not a JSON object in UTF-8")
	}
	return &Document{source, root}, nil
}

// Set gives a value to the place that a chain of keys and indices leads to. The last key is added
// to its table if it is new. Within a value that was set, nothing can be set.
func (d *Document) Set(path []string, to any) error {
	encoded, err := json.Marshal(to)
	if err != nil {
		return fmt.Errorf("%s: %w", strings.Join(path, "."), err)
	}

	holder := d.find(path[:len(path)-1])
	if holder == nil || holder.replacement != nil {
		return fmt.Errorf("%s is not in the file", strings.Join(path[:len(path)-1], "."))
	}

	key := path[len(path)-1]
	target := holder.member(key)
	if target == nil && !holder.isTable {
		return fmt.Errorf("%s is no table", strings.Join(path[:len(path)-1], "."))
	}
	if target == nil {
		target = &value{}
		holder.added = append(holder.added, member{key: key, value: target})
	}
	target.replacement = encoded
	return nil
}

// Rename changes the key that a path ends in, and keeps its value and its place.
func (d *Document) Rename(path []string, key string) error {
	holder := d.find(path[:len(path)-1])
	if holder != nil && holder.isTable && holder.member(key) == nil {
		for i, m := range holder.members {
			if m.key == path[len(path)-1] {
				holder.members[i].key = key
				return nil
			}
		}
	}
	return fmt.Errorf("%s cannot be renamed %q", strings.Join(path, "."), key)
}

func (d *Document) find(path []string) *value {
	v := d.root
	for _, key := range path {
		if v == nil || v.replacement != nil {
			return nil
		}
		v = v.member(key)
	}
	return v
}

func (v *value) member(key string) *value {
	for _, m := range slices.Concat(v.members, v.added) {
		if m.key == key {
			return m.value
		}
	}
	return nil
}

// Bytes returns the text with its changes, which are laid out like the rest.
func (d *Document) Bytes() []byte {
	w := &writer{source: d.source, newline: "\n"}
	if bytes.Contains(d.source, []byte("\r\n")) {
		w.newline = "\r\n"
	}
	if len(d.root.members) > 0 {
		w.step = w.indentAt(d.root.members[0].keyStart)
	}

	w.value(d.root)
	return append(w.out, d.source[w.copied:]...)
}

// A writer copies the source up to each change.
type writer struct {
	source, out []byte
	copied      int
	// step is one level of indentation, or empty if the text has none.
	newline, step string
}

// splice writes a text in place of a span.
func (w *writer) splice(start, end int, text string) {
	w.out = append(append(w.out, w.source[w.copied:start]...), text...)
	w.copied = end
}

func (w *writer) value(v *value) {
	if v.replacement != nil {
		w.splice(v.start, v.end, w.laidOut(v.replacement, w.indentAt(v.start)))
		return
	}

	for _, m := range v.members {
		if v.isTable {
			w.key(m)
		}
		w.value(m.value)
	}

	after := v.start + 1
	if len(v.members) > 0 {
		after = v.members[len(v.members)-1].end
	}
	for i, m := range v.added {
		var text string
		if len(v.members)+i > 0 {
			text = ","
		}

		indent := w.indentAt(v.start) + w.step
		if w.step != "" {
			text += w.newline + indent
		}
		w.splice(after, after, text+quote(m.key)+": "+w.laidOut(m.replacement, indent))
	}
}

// key rewrites a member's key if it was renamed.
func (w *writer) key(m member) {
	s := &scanner{source: w.source, at: m.keyStart}
	if written, _ := s.key(); written != m.key {
		w.splice(m.keyStart, s.at, quote(m.key))
	}
}

func quote(key string) string {
	quoted, _ := json.Marshal(key)
	return string(quoted)
}

func (w *writer) laidOut(encoded []byte, indent string) string {
	if w.step == "" {
		return string(encoded)
	}

	var b bytes.Buffer
	_ = json.Indent(&b, encoded, indent, w.step) // it came from Marshal
	return strings.ReplaceAll(b.String(), "\n", w.newline)
}

// indentAt returns the blanks that start the line of an offset.
func (w *writer) indentAt(offset int) string {
	line := w.source[bytes.LastIndexByte(w.source[:offset], '\n')+1 : offset]
	return string(line[:len(line)-len(bytes.TrimLeft(line, " \t"))])
}

// maxDepth keeps a damaged file from exhausting the stack.
const maxDepth = 1000

var errBroken = errors.New("it is not JSON in UTF-8, or it ends early")

type scanner struct {
	source []byte
	at     int
}

// next skips blanks and separators, and returns the byte after them, or 0 at the end.
func (s *scanner) next() byte {
	for ; s.at < len(s.source); s.at++ {
		if !strings.ContainsRune(" \t\r\n,:", rune(s.source[s.at])) {
			return s.source[s.at]
		}
	}
	return 0
}

func (s *scanner) value(depth int) (*value, error) {
	first := s.next()
	v := &value{start: s.at, isTable: first == '{'}

	var err error
	switch {
	case first == 0 || first == '}' || first == ']' || depth > maxDepth:
		err = errBroken
	case first == '{':
		err = s.members(v, '}', depth)
	case first == '[':
		err = s.members(v, ']', depth)
	case first == '"':
		err = s.skipString()
	default:
		for s.at < len(s.source) && !strings.ContainsRune(" \t\r\n,]}", rune(s.source[s.at])) {
			s.at++
		}
	}
	v.end = s.at
	return v, err
}

func (s *scanner) members(v *value, closing byte, depth int) (err error) {
	for s.at++; s.next() != closing; {
		m := member{key: strconv.Itoa(len(v.members)), keyStart: s.at}
		if v.isTable {
			if m.key, err = s.key(); err != nil {
				return err
			}
		}
		if m.value, err = s.value(depth + 1); err != nil {
			return err
		}
		v.members = append(v.members, m)
	}
	s.at++
	return nil
}

func (s *scanner) key() (key string, err error) {
	start := s.at
	if s.next() != '"' || s.skipString() != nil {
		return "", errBroken
	}

	err = json.Unmarshal(s.source[start:s.at], &key)
	return key, err
}

func (s *scanner) skipString() error {
	for s.at++; s.at < len(s.source); s.at++ {
		switch s.source[s.at] {
		case '\\':
			s.at++
		case '"':
			s.at++
			return nil
		}
	}
	return errBroken
}
