package calibration

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"regexp"
	"slices"
	"strings"

	"example.com/retune/internal/table"
	"example.com/retune/internal/text"
)

// A column is one of a table with what it holds: a unit of frequency or time, or a part of a named trace.
type column struct {
	values       []float64
	holds, trace string
}

func nanosecondsPer(unit string) float64 {
	return map[string]float64{"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1, "ps": 1e-3}[unit]
}

const columnsHelp = `name them with columns, such as "hz,db,deg", "ghz,re,im", "mhz,mag,rad" or "ns,value"`

func readCSV(file string, data []byte, s Selection) (*Measurement, error) {
	tables, err := table.Read(file, data)
	if err != nil {
		return nil, err
	}
	m := &Measurement{}
	var traces [][]column // each with its axis first
	for _, t := range tables {
		columns, err := m.columnsOf(t, s.Columns)
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", file, t.Lines[0], err)
		}
		first := len(traces)
		for _, c := range columns[1:] {
			if i := slices.Index(m.Paths[first:], c.trace); i >= 0 && c.holds != "value" {
				traces[first+i] = append(traces[first+i], c)
			} else {
				m.Paths, traces = append(m.Paths, c.trace), append(traces, []column{columns[0], c})
			}
		}
	}
	i, err := m.choose(s.Path, "S21")
	if err == nil && hertzPer(traces[i][0].holds) > 0 {
		err = m.sweepOf(traces[i])
	} else if err == nil {
		err = m.traceOf(traces[i])
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	return m, nil
}

// columnsOf returns the axis, and then at least one more column.
func (m *Measurement) columnsOf(t *table.Table, stated string) ([]column, error) {
	if stated != "" {
		return statedColumns(t, stated)
	}
	all := t.Columns
	if len(all) > 2 && t.Header(all[0]) == "" && t.Header(all[1]) != "" {
		all = all[1:] // the index that pandas writes
	}
	if i := slices.IndexFunc(all, func(c table.Column) bool { return namesAxis(t.Header(c)) }); i > 0 && !namesAxis(t.Header(all[0])) {
		all = slices.Concat(all[i:i+1], all[:i], all[i+1:])
	}
	axis, err := m.axisOf(t, all)
	if err != nil {
		return nil, err
	}
	columns := []column{axis}
	for i, c := range all[1:] {
		header := t.Header(c)
		if hertzPer(axis.holds) > 0 {
			holds, trace := partOf(header)
			if holds == "" {
				return nil, fmt.Errorf("the header %s does not say what column %d holds, or in which unit; %s", text.Excerpt(header), c.Position+1, columnsHelp)
			}
			columns = append(columns, column{c.Values, holds, trace})
			continue
		}
		if header == "" {
			header = fmt.Sprintf("column %d", i+2)
		}
		columns = append(columns, column{c.Values, "value", header})
	}
	return columns, nil
}

func statedColumns(t *table.Table, stated string) ([]column, error) {
	names := strings.Split(strings.ToLower(strings.ReplaceAll(stated, " ", "")), ",")
	if len(names) != len(t.Columns) {
		return nil, fmt.Errorf("columns names %d and the file has %d; write - for one to skip", len(names), len(t.Columns))
	}
	var axes, others []column
	for i, name := range names {
		switch c := (column{values: t.Columns[i].Values, holds: name, trace: "the data"}); {
		case hertzPer(name) > 0 || nanosecondsPer(name) > 0:
			axes = append(axes, c)
		case slices.Contains([]string{"re", "im", "db", "mag", "deg", "rad", "value"}, name):
			others = append(others, c)
		case name != "-":
			return nil, fmt.Errorf("%s is nothing that a column can hold; %s", text.Excerpt(name), columnsHelp)
		}
	}
	if len(axes) != 1 || len(others) == 0 || nanosecondsPer(axes[0].holds) > 0 && others[0].holds != "value" {
		return nil, errors.New("the columns need one unit of frequency or time, and values that suit it; " + columnsHelp)
	}
	return append(axes, others...), nil
}

// words splits a header at everything but letters and digits, and before a capital that follows a prefix, as in reTrc1.
func words(header string) []string {
	header = regexp.MustCompile(`^(re|im|db|mag|ang)([A-Z][a-z]|S\d)`).ReplaceAllString(header, "$1 $2")
	header = strings.NewReplacer("°", " deg ", "µ", "u", "μ", "u").Replace(strings.ToLower(header))
	return regexp.MustCompile(`[a-z0-9]+(,\d+)?`).FindAllString(header, -1)
}

func namesAxis(header string) bool {
	return slices.ContainsFunc(words(header), func(w string) bool { return w == "time" || strings.HasPrefix(w, "freq") })
}

func (m *Measurement) axisOf(t *table.Table, all []table.Column) (column, error) {
	axis, header := column{values: all[0].Values}, t.Header(all[0])
	if start, step, ok := rigolAxis(t); ok {
		axis.holds, axis.values = "s", slices.Clone(axis.values)
		for i, index := range axis.values {
			axis.values[i] = start + index*step
		}
		return axis, nil
	}
	said := words(header)
	for _, word := range said {
		if word = strings.NewReplacer("seconds", "s", "second", "s", "sec", "s", "hertz", "hz").Replace(word); hertzPer(word) > 0 || nanosecondsPer(word) > 0 {
			axis.holds = word
			return axis, nil
		}
	}
	isFrequency := slices.ContainsFunc(said, func(w string) bool { return strings.HasPrefix(w, "freq") || w == "stimulus" })
	isTime := slices.Contains(said, "time") || slices.Contains(said, "t") || slices.Contains(said, "x")
	scope := strings.HasPrefix(strings.ToUpper(t.Header(all[1])), "CH") || slices.ContainsFunc(t.Preamble, func(row []string) bool {
		return len(row) > 0 && strings.EqualFold(row[0], "Sample Interval")
	})
	step := math.Abs(axis.values[len(axis.values)-1]-axis.values[0]) / float64(len(axis.values))
	switch {
	case isFrequency && slices.Max(axis.values) >= 1e7:
		m.assume("the frequencies have no unit, and are too large for any but Hz")
		axis.holds = "hz"
	case isTime && scope:
		m.assume("the times have no unit, and were read as seconds, as oscilloscopes write them")
		axis.holds = "s"
	case !isFrequency && (isTime || len(all) == 2) && step > 0 && step < 1e-6:
		m.assume("the first column has no unit, and steps too finely for anything but seconds")
		axis.holds = "s"
	case header == "":
		return axis, errors.New("no header says what the columns hold, and in which units; " + columnsHelp)
	default:
		return axis, fmt.Errorf("the row above starts with %s, which does not say what the columns hold and in which units; mend it, or %s", text.Excerpt(header), columnsHelp)
	}
	return axis, nil
}

// rigolAxis returns the Start and Increment that stand in a header whose first column is an index.
func rigolAxis(t *table.Table) (start, step float64, ok bool) {
	n := len(t.Preamble)
	if n < 2 {
		return 0, 0, false
	}
	i := slices.IndexFunc(t.Preamble[n-2], func(cell string) bool { return strings.EqualFold(cell, "Start") })
	if i < 0 || i+1 >= len(t.Preamble[n-1]) {
		return 0, 0, false
	}
	start, hasStart := text.Number(t.Preamble[n-1][i])
	step, hasStep := text.Number(t.Preamble[n-1][i+1])
	return start, step, hasStart && hasStep
}

// partOf reads a header such as S21(REAL), "S21 Log Mag(dB)" or re:Trc1_S21. A bare "phase" has no unit, so it is unknown.
func partOf(header string) (holds, trace string) {
	meanings := map[string]string{
		"re": "re", "real": "re", "im": "im", "imag": "im", "imaginary": "im", "db": "db", "logmag": "db", "log": "db",
		"deg": "deg", "degree": "deg", "degrees": "deg", "ang": "deg", "rad": "rad", "radian": "rad", "radians": "rad",
	}
	var rest []string
	linear := false
	for _, word := range words(header) {
		switch {
		case meanings[word] != "":
			holds = meanings[word]
		case slices.Contains([]string{"mag", "magnitude", "lin", "linear", "linmag", "amplitude", "abs", "u"}, word):
			linear = true
		case word != "phase" && word != "angle" && word != "part":
			rest = append(rest, word)
		}
	}
	if holds == "" && linear {
		holds = "mag"
	}
	if len(rest) == 0 {
		return holds, "the data"
	}
	return holds, strings.ToUpper(strings.Join(rest, " "))
}

func (m *Measurement) sweepOf(columns []column) error {
	m.Format = "VNA CSV"
	parts := map[string][]float64{}
	for _, c := range columns[1:] {
		parts[c.holds] = c.values
	}
	size, angle, radiansPer := parts["mag"], parts["rad"], 1.0
	if parts["deg"] != nil {
		angle, radiansPer = parts["deg"], math.Pi/180
	}
	cartesian := parts["re"] != nil && parts["im"] != nil
	switch {
	case cartesian:
	case angle == nil || size == nil && parts["db"] == nil:
		return fmt.Errorf("%s has only %q, and a line needs magnitude and phase; export both, or Touchstone", m.Path, text.Keys(parts))
	case parts["db"] == nil && slices.Min(size) < 0:
		return errors.New("its magnitudes are negative, so they may be in dB; " + columnsHelp)
	}
	hz, gain, hzPerUnit := make([]float64, len(columns[0].values)), make([]complex128, len(columns[0].values)), hertzPer(columns[0].holds)
	re, im, db := parts["re"], parts["im"], parts["db"]
	for i, v := range columns[0].values {
		switch hz[i] = v * hzPerUnit; {
		case cartesian:
			gain[i] = complex(re[i], im[i])
		case db != nil:
			gain[i] = cmplx.Rect(math.Pow(10, db[i]/20), angle[i]*radiansPer)
		default:
			gain[i] = cmplx.Rect(size[i], angle[i]*radiansPer)
		}
	}
	m.fact("columns: %s, %s", columns[0].holds, strings.Join(text.Keys(parts), ", "))
	return m.setSweep(hz, gain)
}

func (m *Measurement) traceOf(columns []column) error {
	m.Format, m.Trace = "oscilloscope CSV", &Trace{Value: columns[1].values}
	nsPerUnit := nanosecondsPer(columns[0].holds)
	for i, v := range columns[0].values {
		if m.Trace.TimeNS = append(m.Trace.TimeNS, v*nsPerUnit); !finite(v*nsPerUnit) || i > 0 && !(v > columns[0].values[i-1]) {
			return fmt.Errorf("the time of point %d, %g, is not finite or does not rise; sort the rows, or save the times with more digits", i+1, v)
		}
	}
	m.fact("times in %s", columns[0].holds)
	return nil
}
