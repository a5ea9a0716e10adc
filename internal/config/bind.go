package config

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"strings"
	"sync"

	"example.com/retune/internal/text"
)

// Bind fills the struct that dst points to, by its toml tags, in any letter case. It refuses unknown keys, values of the
// wrong type, and numbers that are not finite. A field of type any takes what is there. Errors are from [Path.Errorf].
func Bind(dst, value any, at Path) error {
	return bind(reflect.ValueOf(dst).Elem(), value, slices.Clip(at))
}

// bind appends to at without copying, so an error takes its own copy.
func bind(dst reflect.Value, value any, at Path) error {
	if value == nil {
		return nil
	}
	wrong := func(want string) error { return at.To().Errorf("it is %s, and must be %s", describe(value), want) }
	switch dst.Kind() {
	case reflect.Interface:
		dst.Set(reflect.ValueOf(value))
	case reflect.Pointer:
		dst.Set(reflect.New(dst.Type().Elem()))
		return bind(dst.Elem(), value, at)
	case reflect.String:
		s, ok := value.(string)
		if !ok {
			return wrong("text in quotes")
		}
		dst.SetString(s)
	case reflect.Bool:
		b, ok := value.(bool)
		if !ok {
			return wrong("true or false")
		}
		dst.SetBool(b)
	case reflect.Float64:
		v, ok := Number(value)
		if !ok {
			return wrong("a finite number, without quotes or a unit")
		}
		dst.SetFloat(v)
	case reflect.Int:
		v, ok := Number(value)
		if !ok || v != math.Trunc(v) || math.Abs(v) > 1<<53 {
			return wrong("a whole number")
		}
		dst.SetInt(int64(v))
	case reflect.Slice:
		items, ok := List(value)
		if !ok {
			return wrong("a list in [brackets]")
		}
		dst.Set(reflect.MakeSlice(dst.Type(), len(items), len(items)))
		for i, item := range items {
			if item == nil {
				return at.To(i).Errorf("it is null; give a value or remove it")
			}
			if err := bind(dst.Index(i), item, at.To(i)); err != nil {
				return err
			}
		}
	default:
		table, ok := value.(map[string]any)
		if !ok {
			return wrong("a table of keys")
		}
		return bindTable(dst, table, at)
	}
	return nil
}

func bindTable(dst reflect.Value, table map[string]any, at Path) error {
	if dst.Kind() == reflect.Map {
		dst.Set(reflect.MakeMapWithSize(dst.Type(), len(table)))
		for _, key := range text.Keys(table) {
			item := reflect.New(dst.Type().Elem()).Elem()
			if err := bind(item, table[key], append(at, key)); err != nil {
				return err
			}
			dst.SetMapIndex(reflect.ValueOf(key), item)
		}
		return nil
	}

	keys := text.Keys(table)
	if err := checkDistinct(keys, at); err != nil {
		return err
	}

	fields := Fields(dst.Type())
	for _, key := range keys {
		lower := strings.ToLower(key)
		field, ok := fields[lower]
		if !ok {
			return at.To(key).Errorf("unknown key; did you mean %q?", text.Nearest(key, text.Keys(fields)))
		}
		if err := bind(dst.FieldByIndex(field), table[key], append(at, lower)); err != nil {
			return err
		}
	}
	return nil
}

var fieldCache sync.Map

// Fields returns the index of each field of a struct type, by its key. The map is shared.
func Fields(t reflect.Type) map[string][]int {
	if fields, ok := fieldCache.Load(t); ok {
		return fields.(map[string][]int)
	}
	fields := map[string][]int{}
	for _, f := range reflect.VisibleFields(t) {
		if key, _, _ := strings.Cut(f.Tag.Get("toml"), ","); key != "" && key != "-" {
			fields[key] = f.Index
		}
	}
	fieldCache.Store(t, fields)
	return fields
}

// Values returns, by key, the fields of a struct that are not zero.
func Values(v any) map[string]any {
	value, values := reflect.ValueOf(v), map[string]any{}
	for key, field := range Fields(value.Type()) {
		if f := value.FieldByIndex(field); !f.IsZero() {
			values[key] = f.Interface()
		}
	}
	return values
}

// Given returns the keys of [Values], sorted.
func Given(v any) []string { return text.Keys(Values(v)) }

// Number returns a value of a tree as a finite number.
func Number(value any) (float64, bool) {
	switch v := value.(type) {
	case int64:
		return float64(v), true
	case float64:
		return v, !math.IsNaN(v) && !math.IsInf(v, 0)
	}
	return 0, false
}

// List returns a value of a tree as a list.
func List(value any) ([]any, bool) {
	if tables, ok := value.([]map[string]any); ok {
		items := make([]any, len(tables))
		for i, table := range tables {
			items[i] = table
		}
		return items, true
	}
	items, ok := value.([]any)
	return items, ok
}

func describe(value any) string {
	switch v := value.(type) {
	case string:
		return "the text " + text.Excerpt(v)
	case map[string]any:
		return "a table"
	case []any, []map[string]any:
		return "a list"
	}
	return fmt.Sprint(value)
}
