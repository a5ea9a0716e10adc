package config

import (
	"reflect"
	"strings"

	"example.com/retune/internal/text"
)

// FoldKeys puts in lower case the keys of the document that are fields of shape, a struct such as
// [Bind] fills. Documents must be folded before [Merge], for a key to override itself in any case.
//
// The keys of a map are names that the user chose, and keep their case. So does all in a list,
// which a merge replaces whole. An unknown key is left for Bind to refuse.
func (d *Document) FoldKeys(shape any) error {
	return d.Locate(foldKeys(d.Tree, reflect.TypeOf(shape), nil))
}

func foldKeys(value any, shape reflect.Type, at Path) error {
	table, ok := value.(map[string]any)
	if !ok {
		return nil
	}

	switch shape.Kind() {
	case reflect.Pointer:
		return foldKeys(table, shape.Elem(), at)
	case reflect.Map:
		for _, name := range text.Keys(table) {
			if err := foldKeys(table[name], shape.Elem(), at.To(name)); err != nil {
				return err
			}
		}
	case reflect.Struct:
		return foldFields(table, shape, at)
	}
	return nil
}

func foldFields(table map[string]any, shape reflect.Type, at Path) error {
	keys := text.Keys(table)
	if err := checkDistinct(keys, at); err != nil {
		return err
	}

	fields := Fields(shape)
	for _, key := range keys {
		lower := strings.ToLower(key)
		field, known := fields[lower]
		if !known {
			continue
		}

		value := table[key]
		delete(table, key)
		table[lower] = value
		if err := foldKeys(value, shape.FieldByIndex(field).Type, at.To(lower)); err != nil {
			return err
		}
	}
	return nil
}

// checkDistinct refuses keys of one struct that differ only in letter case.
func checkDistinct(keys []string, at Path) error {
	first, second, found := text.SameButForCase(keys)
	if found {
		return at.To(first).Errorf(
			"it is also given as %s, a duplicate in another letter case; keep one",
			text.Excerpt(second))
	}
	return nil
}
