// Package table finds the columns of numbers in a CSV file, however it was saved.
package table

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/retune/internal/text"
)

// MaxRows bounds the rows of a file.
const MaxRows = 1 << 22

const maxColumns = 256

// A Table is one run of rows of numbers, and the text above it.
type Table struct {
	// Preamble holds the cells of the rows above, without comment marks. The header, if any, is the last.
	Preamble [][]string
	Columns  []Column
	// Lines holds the line of each row.
	Lines []int32
}

// A Column is a column that holds numbers. They are finite.
type Column struct {
	// Position counts empty columns too.
	Position int
	Values   []float64
}

// Header returns the text over a column: its name, and its unit if a second row of the header gives that.
func (t *Table) Header(c Column) string {
	above := func(up int) string {
		if row := len(t.Preamble) - up; row >= 0 && c.Position < len(t.Preamble[row]) {
			return t.Preamble[row][c.Position]
		}
		return ""
	}
	const units = "- s ms us µs ns ps second sequence hz khz mhz ghz db deg ° rad v mv volt"
	if unit := strings.ToLower(strings.Trim(above(1), "()[]")); above(2) != "" && slices.Contains(strings.Fields(units), unit) {
		return strings.TrimSuffix(above(2)+" "+above(1), " -")
	}
	return above(1)
}

// Read returns a file's tables: one, or one for each BEGIN and END of a Keysight file. Errors start with the name.
func Read(name string, data []byte) ([]*Table, error) {
	source, err := text.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	r := reader{delimiter: delimiterOf(source), current: &Table{}}
	number := 0
	for line := range strings.Lines(source) {
		number++
		if err := r.add(strings.TrimRight(line, "\n"), number); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, number, err)
		}
	}
	if r.close(); len(r.tables) == 0 {
		return nil, fmt.Errorf("%s has no rows of two or more numbers; is it the right file?", name)
	}
	return r.tables, nil
}

type reader struct {
	delimiter     byte
	tables        []*Table
	current       *Table
	cells         []string
	rows          int
	remarks       []int // the positions of the columns of text
	sidebar       bool  // the first three columns hold a Tektronix scope's settings
	points, comma bool  // the decimal marks seen
}

func (r *reader) close() {
	if len(r.current.Lines) > 0 {
		r.tables, r.current = append(r.tables, r.current), &Table{}
	}
}

func (r *reader) add(line string, number int) error {
	bare := strings.Trim(line, " \t,;\"")
	if bare == "" {
		return nil
	}
	t := r.current
	if upper := strings.ToUpper(bare[:min(len(bare), 6)]); upper == "END" || strings.TrimSpace(upper) == "BEGIN" {
		r.close()
		return nil
	}
	comment := strings.ContainsRune("!#%", rune(bare[0]))
	if comment {
		line = strings.TrimLeft(line, "!#% \t")
	}
	r.cells = split(r.cells[:0], line, r.delimiter)
	if len(r.cells) > maxColumns {
		return fmt.Errorf("the row has more than %d cells; put each point on a row of its own", maxColumns)
	}
	r.sidebar = r.sidebar || len(t.Lines) == 0 && len(r.cells) == 5 && strings.EqualFold(r.cells[0], "Record Length")
	if r.sidebar {
		clear(r.cells[:min(3, len(r.cells))])
	}
	if len(t.Lines) == 0 && (comment || !isData(r.cells) || isTitle(r.cells, t.Preamble)) {
		if !comment && isBrokenData(r.cells, t.Preamble) {
			return fmt.Errorf("the row %s starts with a number and holds something else; mend or remove it", text.Excerpt(line))
		}
		if len(t.Preamble) == 1000 {
			t.Preamble = t.Preamble[1:]
		}
		t.Preamble = append(t.Preamble, slices.Clone(r.cells))
		return nil
	}
	if comment {
		return nil
	}
	if r.rows++; r.rows > MaxRows {
		return fmt.Errorf("there are more than %d rows; cut the file to the part that matters", MaxRows)
	}
	if t.Lines = append(t.Lines, int32(number)); len(t.Lines) == 1 {
		r.remarks = nil
	}
	return r.numbers(t)
}

// isTitle reports whether a row of numbers and text has no header to name its text, as "2024, 12, cooldown" has not.
func isTitle(cells []string, preamble [][]string) bool {
	hasText := slices.ContainsFunc(cells, func(cell string) bool { _, ok := text.Number(cell); return !ok && cell != "" })
	return hasText && !isBrokenData(cells, preamble)
}

// isBrokenData reports whether a row that is not all numbers starts with one, right under a header that fits it. Taking
// it for more preamble would drop a point in silence.
func isBrokenData(cells []string, preamble [][]string) bool {
	if len(preamble) == 0 || len(cells) == 0 {
		return false
	}
	_, ok := text.Number(cells[0])
	return ok && len(preamble[len(preamble)-1]) >= max(len(cells), 2)
}

func (r *reader) numbers(t *Table) error {
	column := 0
	for position, cell := range r.cells {
		if cell == "" {
			continue
		}
		v, ok := text.Number(cell)
		if !ok && len(t.Lines) == 1 {
			r.remarks = append(r.remarks, position)
		}
		if slices.Contains(r.remarks, position) && !ok {
			continue
		}
		if !ok || math.IsNaN(v) || math.IsInf(v, 0) {
			return fmt.Errorf("column %d of row %d (counted from 0) is %s, not a finite number; mend or remove that row", position+1, len(t.Lines)-1, text.Excerpt(cell))
		}
		if r.points, r.comma = r.points || strings.Contains(cell, "."), r.comma || strings.Contains(cell, ","); r.points && r.comma {
			return errors.New("numbers hold both points and commas, so one may mark thousands; save them with one decimal mark and no grouping")
		}
		if len(t.Lines) == 1 {
			t.Columns = append(t.Columns, Column{Position: position})
		}
		if column == len(t.Columns) || t.Columns[column].Position != position {
			column = -1
			break
		}
		t.Columns[column].Values = append(t.Columns[column].Values, v)
		column++
	}
	if column != len(t.Columns) {
		return fmt.Errorf("the row does not have its numbers where line %d has its %d; mend or remove one of the two, or wait until the file is fully written", t.Lines[0], len(t.Columns))
	}
	return nil
}

// isData reports whether a row starts with a number and has another. Other cells may hold remarks.
func isData(cells []string) bool {
	count := 0
	for _, cell := range cells {
		if _, ok := text.Number(cell); ok {
			count++
		} else if cell != "" && count == 0 {
			return false
		}
	}
	return count >= 2
}

// delimiterOf returns the delimiter under which most of the last lines are numbers. A space stands for any run of blanks.
func delimiterOf(source string) byte {
	tail := strings.TrimRight(source, " \t\n,;")
	lines := strings.Split(tail[max(0, len(tail)-16<<10):], "\n")
	best, most := byte(','), 0
	for _, delimiter := range []byte("\t;, ") {
		count := 0
		for _, line := range lines {
			if isData(split(nil, line, delimiter)) {
				count++
			}
		}
		if count > most {
			best, most = delimiter, count
		}
	}
	return best
}

// split appends a line's cells, without their quotes and blanks, and without empty ones at the end. Unlike
// encoding/csv it takes text after a closing quote, as in Keysight's "A,1"(REAL).
func split(cells []string, line string, delimiter byte) []string {
	if delimiter == ' ' {
		line = strings.Join(strings.Fields(line), " ")
	}
	line = strings.TrimRight(line, " \t,;")
	start, quoted := 0, false
	for i := 0; i <= len(line) && len(cells) <= maxColumns; i++ {
		if i < len(line) && line[i] == '"' {
			quoted = !quoted
		} else if i == len(line) || line[i] == delimiter && !quoted {
			cells, start = append(cells, strings.TrimSpace(strings.ReplaceAll(line[start:i], `"`, ""))), i+1
		}
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}
