// Package table finds the columns of numbers in a CSV file, however it was saved.
package table

import (
	"slices"
	"strings"
)

// MaxRows bounds the rows of a file.
const MaxRows = 1 << 22

const maxColumns = 256

// A Table is one run of rows of numbers, and the text above it.
type Table struct {
	// Preamble holds the cells of the rows above, without comment marks. The header, if any, is the
	// last.
	Preamble [][]string
	Columns  []Column
	// Lines holds the line of each row.
	Lines []int32

	// sidebar holds the settings that a Tektronix scope writes beside its first rows.
	sidebar [][]string
}

// A Column is a column that holds numbers. They are finite.
type Column struct {
	// Position counts empty columns too.
	Position int
	Values   []float64
}

// Header returns the text over a column: its name, and its unit if a second row of the header gives
// that.
func (t *Table) Header(c Column) string {
	above := func(up int) string {
		if row := len(t.Preamble) - up; row >= 0 && c.Position < len(t.Preamble[row]) {
			return t.Preamble[row][c.Position]
		}
		return ""
	}

	// A row of units may leave some cells empty.
	name, unit := above(2), above(1)
	inUnitsRow := isUnit(unit) ||
		unit == "" && name != "" && slices.ContainsFunc(t.Preamble[len(t.Preamble)-1], isUnit)
	if name != "" && inUnitsRow {
		return strings.TrimSpace(strings.TrimSuffix(name+" "+unit, " -"))
	}
	return unit
}

func isUnit(cell string) bool {
	const units = "- s ms us µs ns ps second sequence hz khz mhz ghz db deg ° rad v mv volt"
	return slices.Contains(strings.Fields(units), strings.ToLower(strings.Trim(cell, "()[]")))
}

// Setting returns the values of the last row above the table that starts with one of some keys,
// as in "Sample Interval,1e-9" or "FREQ UNIT Hz". Case does not matter. It returns nil if there
// is none.
func (t *Table) Setting(keys ...string) []string {
	for _, row := range slices.Backward(slices.Concat(t.Preamble, t.sidebar)) {
		for _, key := range keys {
			if values := after(row, key); len(values) > 0 {
				return values
			}
		}
	}
	return nil
}

// after returns what follows a key in a row. The key may share a cell with the first value, or be
// spread over several cells, and its words may be joined.
func after(row []string, key string) []string {
	row = slices.Clone(row)
	words := strings.Fields(key)
	for i, word := range words {
		if len(row) == 0 || len(row[0]) < len(word) ||
			!strings.EqualFold(row[0][:len(word)], word) {
			return nil
		}

		rest := row[0][len(word):]
		isLast := i == len(words)-1
		if isLast {
			row[0] = strings.TrimLeft(rest, " \t:=")
		} else {
			row[0] = strings.TrimLeft(rest, " \t_-")
		}

		if row[0] == "" {
			row = row[1:]
		} else if isLast && row[0] == rest {
			return nil // the word goes on
		}
	}
	return row
}
