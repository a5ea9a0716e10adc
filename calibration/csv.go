package calibration

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/retune/internal/table"
	"example.com/retune/internal/text"
)

// A column is one of a table, with what it holds.
type column struct {
	values []float64
	// holds is a unit of frequency or time, a part of a complex gain, "value", or "" if unknown.
	holds string
	// scale turns the values into that unit.
	scale float64
	// header is the text over it, and trace the name of the trace that it is part of.
	header, trace string
	// position counts from 1.
	position int
}

// A series is a sweep or a trace of a CSV, not yet turned into numbers.
type series struct {
	name  string
	table *table.Table
	axis  column
	parts []column
}

func (s *series) part(holds string) *column {
	if i := slices.IndexFunc(s.parts, func(c column) bool { return c.holds == holds }); i >= 0 {
		return &s.parts[i]
	}
	return nil
}

const (
	columnsHelp = `name them with columns, such as "hz,db,deg", "ghz,re,im", ` +
		`"mhz,mag,rad" or "ns,value"`

	// unnamed is the name of a trace that has none.
	unnamed = "the data"
)

func readCSV(file string, data []byte, s Selection) (*Measurement, error) {
	tables, err := table.Read(file, data)
	if err != nil {
		return nil, err
	}

	m := &Measurement{}
	var all []*series
	var notUnderstood error
	for _, t := range sideBySide(tables, s.Columns) {
		found, unknown, err := m.seriesOf(t, s.Columns)
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", file, t.Lines[0], err)
		}
		all = append(all, found...)

		for _, c := range unknown {
			m.fact("column %d, %s, is no part of a gain, and was skipped",
				c.position, text.Excerpt(c.header))
			notUnderstood = cmp.Or(notUnderstood,
				fmt.Errorf("%s:%d: %w", file, t.Lines[0], unknownColumn(c)))
		}
	}
	all = m.joinHalves(all)

	// A column of unknown meaning does no harm beside a whole sweep.
	if notUnderstood != nil && !slices.ContainsFunc(all, (*series).isWhole) {
		return nil, notUnderstood
	}
	if len(all) == 0 {
		return nil, fmt.Errorf("%s has an axis and no values; export the trace too", file)
	}

	m.Paths = distinctNames(all)
	i, err := m.choose(s.Path, "S21")
	switch {
	case err != nil:
	case hertzPer(all[i].axis.holds) > 0:
		err = m.sweepOf(all[i], all, s)
	default:
		err = m.traceOf(all[i], s)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return m, nil
}

// sideBySide makes one table of blocks that share their first column, if the stated columns name
// that column and the others of all blocks.
func sideBySide(tables []*table.Table, stated string) []*table.Table {
	if stated == "" || len(tables) == 1 {
		return tables
	}

	joined := *tables[0]
	joined.Columns = slices.Clone(joined.Columns)
	for _, t := range tables[1:] {
		if !slices.Equal(t.Columns[0].Values, joined.Columns[0].Values) {
			return tables
		}
		joined.Columns = append(joined.Columns, t.Columns[1:]...)
	}

	if len(joined.Columns) != 1+strings.Count(stated, ",") {
		return tables
	}
	return []*table.Table{&joined}
}

// seriesOf groups a table's columns. Each series has the axis to its left, as some analyzers
// repeat the axis for each trace. It also returns the columns that it does not understand.
func (m *Measurement) seriesOf(t *table.Table, stated string) ([]*series, []column, error) {
	read := m.columnsOf
	if stated != "" {
		read = func(t *table.Table) ([]column, error) { return m.statedColumns(t, stated) }
	}
	columns, err := read(t)
	if err != nil {
		return nil, nil, err
	}

	var found []*series
	var unknown []column
	var axis column
	for _, c := range columns {
		i := slices.IndexFunc(found, func(s *series) bool {
			return s.name == c.trace && s.axis.position == axis.position && s.part(c.holds) == nil
		})
		repeats := slices.ContainsFunc(found, func(s *series) bool { return s.name == c.trace })

		switch {
		case isAxisUnit(c.holds):
			axis = c
		case i >= 0 && c.holds != "":
			found[i].parts = append(found[i].parts, c)
		case isZero(c.values) && (repeats || c.holds == ""):
			m.fact("column %d holds only zeros, and was skipped as filler", c.position)
		case c.holds == "":
			unknown = append(unknown, c)
		default:
			found = append(found, &series{name: c.trace, table: t, axis: axis, parts: []column{c}})
		}
	}

	return found, unknown, nil
}

func isZero(values []float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return v != 0 })
}

func isAxisUnit(unit string) bool { return hertzPer(unit) > 0 || nanosecondsPer(unit) > 0 }

// statedColumns returns the axis, and then the other columns, as the user names them. The header
// still tells which S-parameter they are of.
func (m *Measurement) statedColumns(t *table.Table, stated string) ([]column, error) {
	names := strings.Split(strings.ToLower(strings.ReplaceAll(stated, " ", "")), ",")
	if len(t.Columns) == 1 {
		return m.valuesAlone(t)
	}
	if len(names) != len(t.Columns) {
		return nil, fmt.Errorf("columns names %d and the file has %d; write - for one to skip",
			len(names), len(t.Columns))
	}

	var axes, others []column
	var parameter string
	for i, c := range headedColumns(t) {
		c.holds = names[i]
		switch {
		case isAxisUnit(c.holds):
			axes = append(axes, c)
		case slices.Contains([]string{"re", "im", "db", "mag", "deg", "rad", "value"}, c.holds):
			others = append(others, c)
			parameter = cmp.Or(parameter, parameterIn(c.header))
		case c.holds != "-":
			return nil, fmt.Errorf("%s is nothing that a column can hold; %s",
				text.Excerpt(c.holds), columnsHelp)
		}
	}

	if len(axes) != 1 || len(others) == 0 ||
		(nanosecondsPer(axes[0].holds) > 0) != (others[0].holds == "value") {
		return nil, errors.New("the columns need one unit of frequency or time, and values that " +
			"suit it; " +
			columnsHelp)
	}
	for i := range others {
		others[i].trace = unnamed
		if others[i].holds != "value" && parameter != "" {
			others[i].trace = cmp.Or(parameterIn(others[i].header), parameter)
		}
	}
	return append(axes, others...), nil
}

// distinctNames tells series of one name apart by where they are.
func distinctNames(all []*series) []string {
	names := make([]string, len(all))
	for i, s := range all {
		names[i] = s.name
		for _, other := range all {
			if other == s || other.name != s.name {
				continue
			}
			if other.table != s.table {
				names[i] = fmt.Sprintf("%s, line %d, column %d",
					s.name, s.table.Lines[0], s.parts[0].position)
				break
			}
			names[i] = fmt.Sprintf("%s, column %d", s.name, s.parts[0].position)
		}
	}
	return names
}
