package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"strings"

	"example.com/retune/internal/text"
)

// notANumber stands in for the NaN and Infinity that Python writes, which JSON lacks.
const notANumber = "\x00nan"

// strict blanks trailing commas and quotes NaN and Infinity. Lines keep their numbers.
func strict(source string) string {
	out := make([]byte, 0, len(source))
	for i := 0; i < len(source); i++ {
		switch c := source[i]; c {
		case '"':
			start := i
			for i++; i < len(source) && source[i] != '"'; i++ {
				if source[i] == '\\' {
					i++
				}
			}
			out = append(out, source[start:min(i+1, len(source))]...)
		case ',':
			if next := strings.TrimLeft(source[i+1:], " \t\n"); next != "" && (next[0] == '}' || next[0] == ']') {
				c = ' '
			}
			out = append(out, c)
		case 'N', 'I', '-':
			out = append(out, c)
			for _, word := range []string{"NaN", "Infinity", "-Infinity"} {
				if strings.HasPrefix(source[i:], word) {
					out, i = append(out[:len(out)-1], `"\u0000nan"`...), i+len(word)-1
					break
				}
			}
		default:
			out = append(out, c)
		}
	}
	return string(out)
}

// A walker reads JSON token by token, which the decoder alone does not do strictly: it lets a key repeat.
type walker struct {
	*json.Decoder
	source string
	// visit, if set, gets each path and where its key ends.
	visit func(Path, int)
}

func newWalker(source string) *walker {
	source = strict(source)
	w := &walker{Decoder: json.NewDecoder(strings.NewReader(source)), source: source}
	w.UseNumber()
	return w
}

func parseJSON(name, source string) (map[string]any, error) {
	w := newWalker(source)
	tree, err := w.value(nil)
	if err == nil {
		if _, err = w.Token(); errors.Is(err, io.EOF) {
			table, _ := tree.(map[string]any)
			return table, nil
		}
		err = errors.New("more text follows the closing brace")
	}
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errors.New("the JSON ends early, as a half-written file does")
	}
	return nil, fmt.Errorf("%s:%d: %w; mend the JSON there", name, lineAt(w.source, int(w.InputOffset())), err)
}

func (w *walker) value(path Path) (any, error) {
	token, err := w.Token()
	if err != nil {
		return nil, err
	}
	switch token := token.(type) {
	case json.Delim:
		return w.container(path, token == '{')
	case json.Number:
		if n, err := token.Int64(); err == nil {
			return n, nil
		}
		v, _ := text.Number(token.String())
		return v, nil
	case string:
		if token == notANumber {
			return math.NaN(), nil
		}
	}
	return token, nil
}

func (w *walker) container(path Path, isTable bool) (any, error) {
	table, list := map[string]any{}, []any{}
	for w.More() {
		var step any = len(list)
		if isTable {
			token, err := w.Token()
			if err != nil {
				return nil, err
			}
			step = token
		}
		var inner Path
		if w.visit != nil {
			inner = path.To(step)
			w.visit(inner, int(w.InputOffset()))
		}
		key, _ := step.(string)
		if _, twice := table[key]; twice {
			return nil, fmt.Errorf("the key %s is given twice", text.Excerpt(key))
		}
		value, err := w.value(inner)
		if err != nil {
			return nil, err
		}
		if isTable {
			table[key] = value
		} else {
			list = append(list, value)
		}
	}
	if _, err := w.Token(); err != nil || isTable {
		return table, err
	}
	return list, nil
}
