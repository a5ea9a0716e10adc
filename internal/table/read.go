package table

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/retune/internal/text"
)

// maxPreamble bounds the rows of text that are kept above a table.
const maxPreamble = 1000

// Read returns a file's tables: one, one for each BEGIN and END of a Keysight file, or one for
// each time that the header comes again. A table has a single column only if the file has no row
// of two numbers. Errors start with the name.
func Read(name string, data []byte) ([]*Table, error) {
	source, err := text.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}

	delimiter := delimiterOf(source)
	for _, fewest := range []int{2, 1} {
		r := reader{delimiter: delimiter, fewestColumns: fewest, current: &Table{}}
		if err := r.read(source); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, r.line, err)
		}
		if len(r.tables) > 0 {
			return r.tables, nil
		}
	}
	return nil, fmt.Errorf("%s has no rows of numbers; is it the right file?", name)
}

type reader struct {
	delimiter     byte
	fewestColumns int

	tables  []*Table
	current *Table
	// above holds the rows of text since the last row of numbers.
	above []textRow

	// line is the one being read, or the one that an error is about.
	line  int
	cells []string
	rows  int

	remarks       map[int]string // the first cell of each column of text, by position
	sidebar       bool           // the first three columns hold a Tektronix scope's settings
	points, comma bool           // the decimal marks seen
}

// A textRow is a title, a setting, a header, a comment, or a damaged row of numbers.
type textRow struct {
	cells   []string
	line    int
	comment bool
}

func (r *reader) read(source string) error {
	for line := range strings.Lines(source) {
		r.line++
		if err := r.add(strings.TrimRight(line, "\n")); err != nil {
			return err
		}
	}
	return r.close()
}

// close ends the current table, if it has begun. Only comments may trail it.
func (r *reader) close() error {
	if len(r.current.Lines) == 0 {
		return nil
	}
	if err := r.onlyComments(); err != nil {
		return err
	}
	r.next()
	return nil
}

func (r *reader) next() {
	r.tables = append(r.tables, r.current)
	r.current = &Table{}
}

// onlyComments refuses any other text that came among or after a table's rows.
func (r *reader) onlyComments() error {
	for _, row := range r.above {
		if !row.comment {
			return r.damaged(row, len(r.current.Lines))
		}
	}
	return nil
}

// damaged returns the error about a row that should have been one of numbers.
func (r *reader) damaged(row textRow, index int) error {
	r.line = row.line
	isBad := func(cell string) bool { return !isNumber(cell) }
	position := max(slices.IndexFunc(row.cells, isBad), 0)
	return notANumber(position, index, append(row.cells, "")[position])
}

func notANumber(position, row int, cell string) error {
	what := "not a number"
	if isNumber(cell) {
		what = "not a finite number"
	}
	return fmt.Errorf("column %d of row %d (counted from 0) is %s, %s; mend or remove that row",
		position+1, row, text.Excerpt(cell), what)
}

// spreadsheetError matches a cell such as #N/A, which is no comment.
var spreadsheetError = text.Pattern(`^#(N/A|NV|[A-Z]+(/0)?[!?])`)

func (r *reader) add(line string) error {
	bare := strings.Trim(line, " \t,;\"")
	if bare == "" {
		return nil
	}
	start := strings.ToUpper(bare[:min(len(bare), len("BEGIN "))])
	if start == "END" || strings.TrimSpace(start) == "BEGIN" {
		return r.close()
	}

	comment := strings.ContainsRune("!#%", rune(bare[0])) && !spreadsheetError().MatchString(bare)
	if comment {
		line = strings.TrimLeft(line, "!#% \t")
	}
	r.cells = split(r.cells[:0], line, r.delimiter)
	if len(r.cells) > maxColumns {
		return fmt.Errorf("the row has more than %d cells; put each point on a row of its own",
			maxColumns)
	}
	r.takeSidebar()

	isText, err := r.isText(line, comment)
	if err != nil {
		return err
	}
	if isText {
		if len(r.above) == maxPreamble {
			r.above = slices.Delete(r.above, 1, 2) // the first may yet be needed for an error
		}
		r.above = append(r.above, textRow{slices.Clone(r.cells), r.line, comment})
		return nil
	}

	if err := r.settleAbove(); err != nil {
		return err
	}
	return r.addNumbers(r.current)
}

func (r *reader) takeSidebar() {
	const width = 3

	t := r.current
	if len(t.Lines) == 0 && len(r.cells) == width+2 &&
		strings.EqualFold(r.cells[0], "Record Length") {
		r.sidebar = true
	}
	if !r.sidebar {
		return
	}

	settings := r.cells[:min(width, len(r.cells))]
	if len(settings) > 0 && settings[0] != "" && len(t.sidebar) < maxPreamble {
		t.sidebar = append(t.sidebar, slices.Clone(settings))
	}
	clear(settings)
}

// isText tells a row of text from one of numbers, which may hold remarks.
func (r *reader) isText(line string, comment bool) (bool, error) {
	if comment {
		return true, nil
	}
	if len(r.current.Lines) > 0 {
		return len(r.cells) > 0 && r.cells[0] != "" && !isNumber(r.cells[0]), nil
	}

	// A row that starts with a number is a title, as "2024, 12, cooldown" is, unless it stands
	// right under a header that fits it. Taking that one for text would drop a point in silence.
	underHeader := len(r.above) > 0 && len(r.cells) > 0 && isNumber(r.cells[0]) &&
		len(r.above[len(r.above)-1].cells) >= max(len(r.cells), 2)
	hasText := slices.ContainsFunc(r.cells, func(cell string) bool {
		return cell != "" && !isNumber(cell)
	})

	switch {
	case isData(r.cells, r.fewestColumns):
		return hasText && !underHeader, nil
	case underHeader && (hasText || r.headerNamesAxis()):
		return false, fmt.Errorf("the row %s starts with a number, and then has something that "+
			"is not a number; mend or remove it", text.Excerpt(strings.TrimSpace(line)))
	}
	return true, nil
}

func (r *reader) headerNamesAxis() bool {
	return axisName().MatchString(r.above[len(r.above)-1].cells[0])
}

// settleAbove decides, at a row of numbers, what the text above it was.
func (r *reader) settleAbove() error {
	if len(r.above) == 0 {
		return nil
	}

	if len(r.current.Lines) > 0 {
		if !r.headerRepeats() {
			err := r.onlyComments()
			r.above = nil
			return err
		}
		if first := r.above[0]; !first.comment && isDamaged(first.cells) {
			return r.damaged(first, len(r.current.Lines))
		}
		r.next()
	}

	if i := r.firstDamaged(); i >= 0 {
		return r.damaged(r.above[i], 0)
	}
	for _, row := range r.above {
		r.current.Preamble = append(r.current.Preamble, row.cells)
	}
	r.above = nil
	return nil
}

// headerRepeats reports whether the text since the table's last row ends as the text above its
// first row does, and so starts another block.
func (r *reader) headerRepeats() bool {
	preamble := r.current.Preamble
	if len(preamble) == 0 {
		return false
	}

	old := preamble[len(preamble)-1]
	fresh := r.above[len(r.above)-1].cells
	return len(old) > 0 && len(fresh) > 0 && strings.EqualFold(old[0], fresh[0])
}

var (
	// axisName matches the first cell of a header.
	axisName = text.Pattern(`(?i)time|freq|stimulus|hz\b|^[tfx]($|[ _(\[/])`)
	// lostNumber matches a number with a slip in it, and what programs write in place of one.
	lostNumber = text.Pattern(`(?i)^(|n/?a|none|null|error|-+|\?+|#.*|` +
		`[-+.]?\d[\d.,e+-]*[a-z]?[\d.]*)$`)
)

// isDamaged reports whether a row holds nothing but numbers and what stands for lost ones.
func isDamaged(cells []string) bool {
	isOther := func(cell string) bool { return !isNumber(cell) && !lostNumber().MatchString(cell) }
	isRule := strings.Trim(strings.Join(cells, ""), "-") == ""
	return !isRule && !slices.ContainsFunc(cells, isOther)
}

// firstDamaged returns the index of the first row above a table that belongs to it, or −1. Such
// rows are as wide as the table, and either look damaged or have numbers under a header.
func (r *reader) firstDamaged() int {
	first := -1
	for i, row := range slices.Backward(r.above) {
		if row.comment || len(row.cells) != len(r.cells) {
			break
		}

		underHeader := i > 0 && len(r.above[i-1].cells) == len(row.cells) &&
			axisName().MatchString(r.above[i-1].cells[0]) &&
			!slices.ContainsFunc(r.above[i-1].cells, isNumber)
		lacksOnlyAxis := underHeader && isData(row.cells[1:], max(len(row.cells)-1, 1))
		if !isDamaged(row.cells) && !lacksOnlyAxis {
			break
		}
		first = i
	}
	return first
}

func (r *reader) addNumbers(t *Table) error {
	r.rows++
	if r.rows > MaxRows {
		return fmt.Errorf("there are more than %d rows; cut the file to the part that matters",
			MaxRows)
	}

	isFirst := len(t.Lines) == 0
	if isFirst {
		r.remarks = map[int]string{}
	}
	t.Lines = append(t.Lines, int32(r.line))

	column := 0
	for position, cell := range r.cells {
		if cell == "" {
			continue
		}

		v, ok := text.Number(cell)
		if !ok && isFirst {
			if isMeasured(t.Header(Column{Position: position}), cell) {
				return notANumber(position, 0, cell)
			}
			r.remarks[position] = cell
		}
		if remark, isRemark := r.remarks[position]; isRemark {
			if !ok {
				continue
			}
			r.line = int(t.Lines[0]) // the column holds numbers after all
			return notANumber(position, 0, remark)
		}
		if !ok || math.IsNaN(v) || math.IsInf(v, 0) {
			return notANumber(position, len(t.Lines)-1, cell)
		}
		if err := r.noteDecimalMark(cell); err != nil {
			return err
		}

		if isFirst {
			t.Columns = append(t.Columns, Column{Position: position})
		}
		if column == len(t.Columns) || t.Columns[column].Position != position {
			return misplaced(t)
		}
		t.Columns[column].Values = append(t.Columns[column].Values, v)
		column++
	}

	if column != len(t.Columns) {
		return misplaced(t)
	}
	return nil
}

// dressedNumber matches a number with a unit, or with a sign as accountants write it.
var dressedNumber = text.Pattern(`^[-+(]?\d[\d.,eE+-]*\s*[a-zA-Zµ°%)]{0,3}$`)

// isMeasured reports whether a cell of text is a value under a header with a unit, and no remark.
func isMeasured(header, cell string) bool {
	return strings.ContainsAny(header, "([") && dressedNumber().MatchString(cell)
}

func misplaced(t *Table) error {
	return fmt.Errorf("the row does not have its numbers where line %d has its %d; "+
		"mend or remove one of the two, or wait until the file is fully written",
		t.Lines[0], len(t.Columns))
}

func (r *reader) noteDecimalMark(cell string) error {
	r.points = r.points || strings.Contains(cell, ".")
	r.comma = r.comma || strings.Contains(cell, ",")
	if r.points && r.comma {
		return errors.New("numbers hold both points and commas, so one may mark thousands; " +
			"save them with one decimal mark and no grouping")
	}
	return nil
}

func isNumber(cell string) bool {
	_, ok := text.Number(cell)
	return ok
}

// isData reports whether a row starts with a number and has enough. Other cells may hold remarks.
func isData(cells []string, fewest int) bool {
	count := 0
	for _, cell := range cells {
		if isNumber(cell) {
			count++
		} else if cell != "" && count == 0 {
			return false
		}
	}
	return count >= fewest
}
