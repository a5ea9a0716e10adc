package config

import "slices"

// KeysAsWritten returns the keys of a JSON document's table in the order of the file, which the
// tree does not keep.
func (d *Document) KeysAsWritten(table Path) []string {
	var keys []string
	w := newWalker(d.source)
	w.visit = func(found Path, _ int) {
		if last := len(found) - 1; slices.Equal(found[:last], table) {
			keys = append(keys, found[last])
		}
	}
	_, _ = w.value(nil) // it parsed before
	return keys
}
