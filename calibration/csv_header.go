package calibration

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/retune/internal/table"
	"example.com/retune/internal/text"
)

func nanosecondsPer(unit string) float64 {
	return map[string]float64{"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1, "ps": 1e-3, "fs": 1e-6}[unit]
}

var (
	gluedPrefix = text.Pattern(`^(re|im|db|mag|ang)([A-Z][a-z]|S[dcs]{0,2}\d)`)
	word        = text.Pattern(`[a-z0-9]+(,\d+)?`)
	symbols     = strings.NewReplacer("°", " deg ", "µ", "u", "μ", "u", "%", " percent ")
	spelledOut  = strings.NewReplacer(
		"seconds", "s", "second", "s", "secs", "s", "sec", "s", "hertz", "hz",
		"kilo", "k", "mega", "m", "giga", "g", "milli", "m", "micro", "u", "nano", "n", "pico", "p",
	)

	// factor matches the multiplier in a header such as "Time (x1e-9 s)" or "Freq [10^9 Hz]".
	factor = text.Pattern(`(?i)\b10\s*(\^|\*\*|[⁻⁰¹²³⁴-⁹])|` +
		`(\b|x)1(\.0)?e[-+]?\d|(\bx|[×*/(\[])\s*10+\b`)
	// perSomething matches a unit such as rad/s or ns/div.
	perSomething = text.Pattern(`(?i)\b(rad|1|[munp]?s|[kmg]?hz)\s*/\s*[a-z]|\bs\^?-1`)
)

// words splits a header at everything but letters and digits, and before a capital that follows a
// prefix, as in reTrc1.
func words(header string) []string {
	header = gluedPrefix().ReplaceAllString(header, "$1 $2")
	return word().FindAllString(symbols.Replace(strings.ToLower(header)), -1)
}

func hasWord(header string, wanted ...string) bool {
	return slices.ContainsFunc(words(header), func(w string) bool {
		return slices.Contains(wanted, w)
	})
}

func namesFrequency(header string) bool {
	return slices.ContainsFunc(words(header), func(w string) bool {
		return strings.HasPrefix(w, "freq") || w == "stimulus"
	})
}

func namesAxis(header string) bool { return hasWord(header, "time") || namesFrequency(header) }

// headedColumns returns a table's columns with their headers. Some analyzers give the names and
// the units in rows of settings instead, and these are made into headers.
func headedColumns(t *table.Table) []column {
	names, units := fieldFoxHeader(t)
	measured := t.Setting("Meas Type", "Measurement", "Parameter", "S-Parameter")
	parameter := parameterIn(strings.Join(measured, " "))
	format := strings.Join(t.Setting("Format", "Trace Format"), " ")

	columns := make([]column, len(t.Columns))
	for i, c := range t.Columns {
		header := t.Header(c)
		switch {
		case len(names) == len(t.Columns):
			header = names[i] + " " + units[min(i, len(units)-1)]
		case i > 0 && hasWord(header, "formatted") && format != "":
			header = parameter + " " + displayFormat(format, i)
		case i > 0 && parameterIn(header) == "" && !namesAxis(header) &&
			namesFrequency(t.Header(t.Columns[0])):
			header = parameter + " " + header
		}
		columns[i] = column{
			values:   c.Values,
			scale:    1,
			header:   strings.TrimSpace(header),
			position: c.Position + 1,
		}
	}
	return columns
}

// fieldFoxHeader reads the comments DATA, FREQ UNIT and DATA UNIT. The axis's unit comes first.
func fieldFoxHeader(t *table.Table) (names, units []string) {
	axisUnit := t.Setting("FREQ UNIT")
	if axisUnit == nil {
		return nil, nil
	}

	for _, row := range t.Preamble {
		one := table.Table{Preamble: [][]string{row}}
		if values := one.Setting("DATA"); values != nil && one.Setting("DATA UNIT") == nil {
			names = values
		}
	}

	dataUnits := t.Setting("DATA UNIT")
	if len(dataUnits) != 1 && len(dataUnits) != len(names)-1 {
		dataUnits = []string{""}
	}
	return names, slices.Concat(axisUnit[:1], dataUnits)
}

// displayFormat returns the header of the nth column of values that an analyzer's display format
// gives. Analyzers show phase in degrees. A scalar format's second column is filler.
func displayFormat(format string, nth int) string {
	isComplex := hasWord(format, "polar", "smith") && hasWord(format, "real", "re") ||
		hasWord(format, "real", "re") && hasWord(format, "imag", "im", "imaginary")
	hasPhase := hasWord(format, "phase") && hasWord(format, "log", "lin")

	switch {
	case isComplex && nth <= 2:
		return []string{"re", "im"}[nth-1]
	case hasPhase && nth == 1 && hasWord(format, "log"):
		return "dB"
	case hasPhase && nth == 1:
		return "mag"
	case hasPhase && nth == 2:
		return "deg"
	case nth == 1 && hasWord(format, "phase") && !hasWord(format, "rad", "radians"):
		return "deg"
	case nth == 1:
		return format
	}
	return "filler"
}

// columnsOf returns an axis, and then the other columns, by what the header says.
func (m *Measurement) columnsOf(t *table.Table) ([]column, error) {
	all := headedColumns(t)
	if len(all) == 1 {
		return m.valuesAlone(t)
	}

	isAxis := func(c column) bool { return namesAxis(c.header) }
	if len(all) > 2 && isIndex(all[0]) && all[1].header != "" &&
		(all[0].header == "" || isAxis(all[1])) {
		all = all[1:]
	}
	if i := slices.IndexFunc(all, isAxis); i > 0 && unitOf(all[0].header) == "" {
		all = slices.Concat(all[i:i+1], all[:i], all[i+1:])
	}

	if err := m.readAxis(&all[0], t, all); err != nil {
		return nil, err
	}
	for i := 1; i < len(all); i++ {
		c := &all[i]
		switch {
		case c.header != "" && c.header == all[0].header:
			if err := m.readAxis(c, t, all); err != nil {
				return nil, err
			}
		case hertzPer(all[0].holds) > 0:
			c.readPart()
		default:
			c.holds = "value"
			c.trace = cmp.Or(c.header, fmt.Sprint("column ", c.position))
		}
	}
	return all, nil
}

// isIndex reports whether a column only counts the rows, as pandas's first does.
func isIndex(c column) bool {
	if c.header == "" {
		return true
	}
	for i, v := range c.values {
		if v != c.values[0]+float64(i) {
			return false
		}
	}
	return !namesAxis(c.header) && unitOf(c.header) == ""
}

// unitOf returns the unit of frequency or time that a header names, or "".
func unitOf(header string) string {
	for _, w := range words(header) {
		if unit := spelledOut.Replace(w); isAxisUnit(unit) {
			return unit
		}
	}
	return ""
}

// readAxis finds an axis's unit.
func (m *Measurement) readAxis(axis *column, t *table.Table, all []column) error {
	if start, step, ok := rigolAxis(t); ok {
		axis.holds = "s"
		axis.values = slices.Clone(axis.values)
		for i, index := range axis.values {
			axis.values[i] = start + index*step
		}
		return nil
	}

	header := axis.header
	if factor().MatchString(header) || perSomething().MatchString(header) {
		return fmt.Errorf("the header %s scales its unit, which is not applied; %s",
			text.Excerpt(header), columnsHelp)
	}

	axis.holds = cmp.Or(unitOf(header),
		unitOf(strings.Join(t.Setting("Horizontal Units", "X Unit"), " ")))
	if axis.holds == "" {
		return m.guessUnit(axis, t, all)
	}
	return nil
}

// guessUnit settles an axis whose header has no unit, where only one is possible.
func (m *Measurement) guessUnit(axis *column, t *table.Table, all []column) error {
	const (
		// A frequency this high is in Hz, and a step this fine is in seconds.
		onlyHertz   = 1e7
		onlySeconds = 1e-6
	)

	header := axis.header
	hasOtherUnit := slices.ContainsFunc(words(header), func(w string) bool {
		return !strings.HasPrefix(w, "freq") &&
			!slices.Contains([]string{"time", "t", "x", "axis", "stimulus"}, w)
	}) && strings.ContainsAny(header, "([")

	isFrequency := namesFrequency(header)
	isTime := hasWord(header, "time", "t", "x")
	isScope := strings.HasPrefix(strings.ToUpper(all[1].header), "CH") || sampleInterval(t) > 0
	values := axis.values
	step := math.Abs(values[len(values)-1]-values[0]) / float64(len(values))
	isMonotonic := slices.IsSorted(values) || slices.IsSortedFunc(values, func(a, b float64) int {
		return cmp.Compare(b, a)
	})

	switch {
	case hasOtherUnit:
	case isFrequency && slices.Max(values) >= onlyHertz:
		m.assume("the frequencies have no unit, and are too large for any but Hz")
		axis.holds = "hz"
	case isTime && isScope:
		m.assume("the times have no unit, and were read as seconds, as oscilloscopes write them")
		axis.holds = "s"
	case header == "" && !isMonotonic && slices.Min(values) <= 0:
		return errNoTimes
	case !isFrequency && (isTime || len(all) == 2) && step > 0 && step < onlySeconds:
		m.assume("the first column has no unit, and steps too finely for anything but seconds")
		axis.holds = "s"
	case header == "":
		return errors.New("no header says what the columns hold, and in which units; " +
			columnsHelp)
	}

	if axis.holds == "" {
		return fmt.Errorf("the row above starts with %s, which does not say what the columns "+
			"hold and in which units; mend it, or %s", text.Excerpt(header), columnsHelp)
	}
	return nil
}

// rigolAxis returns the Start and Increment that stand in a header whose first column is an index.
func rigolAxis(t *table.Table) (start, step float64, ok bool) {
	n := len(t.Preamble)
	if n < 2 {
		return 0, 0, false
	}

	names, values := t.Preamble[n-2], t.Preamble[n-1]
	i := slices.IndexFunc(names, func(cell string) bool { return strings.EqualFold(cell, "Start") })
	if i < 0 || i+1 >= len(values) {
		return 0, 0, false
	}

	start, hasStart := text.Number(values[i])
	step, hasStep := text.Number(values[i+1])
	return start, step, hasStart && hasStep
}

// A meaning is what a word of a header says that its column holds, and in which multiple of that.
type meaning struct {
	holds string
	scale float64
}

var (
	partWords = map[string]meaning{
		"re": {"re", 1}, "real": {"re", 1},

		"im": {"im", 1}, "imag": {"im", 1}, "imaginary": {"im", 1},

		"db": {"db", 1}, "dbm": {"db", 1}, "dbv": {"db", 1}, "mdb": {"db", 1e-3},

		"log": {"db", 1}, "logmag": {"db", 1}, "mlog": {"db", 1},

		"deg": {"deg", 1}, "degree": {"deg", 1}, "degrees": {"deg", 1}, "mdeg": {"deg", 1e-3},
		"ang": {"deg", 1},

		"rad": {"rad", 1}, "radian": {"rad", 1}, "radians": {"rad", 1}, "mrad": {"rad", 1e-3},
	}

	// sizeWords stand for a linear magnitude, unless the header names a part too.
	sizeWords = map[string]float64{
		"mag": 1, "magnitude": 1, "amplitude": 1, "abs": 1,
		"lin": 1, "linear": 1, "linmag": 1, "mlin": 1,

		"u": 1, "v": 1, "mu": 1e-3, "mv": 1e-3, "uu": 1e-6, "uv": 1e-6, "percent": 1e-2,
	}

	// otherQuantities are what analyzers show besides a gain.
	otherQuantities = strings.Fields("ohm ohms impedance admittance vswr swr delay gdel")

	squared = text.Pattern(`(?i)\^\s*2|\*\*\s*2|²|power|squared|\bm?w\b`)
)

// readPart reads a header such as S21(REAL), "S21 Log Mag(dB)" or re:Trc1_S21. A bare "phase" has
// no unit, so it is unknown.
func (c *column) readPart() {
	var name []string
	part := meaning{scale: 1}
	size := 0.0
	for _, w := range words(c.header) {
		switch {
		case partWords[w].holds != "":
			part = partWords[w]
		case sizeWords[w] != 0:
			size = cmp.Or(size, 1) * sizeWords[w]
		case w != "phase" && w != "angle" && w != "part" && w != "unwrapped":
			name = append(name, w)
		}
	}

	isAngle := hasWord(c.header, "phase", "angle")
	if part.holds == "" && size != 0 && !isAngle && !squared().MatchString(c.header) {
		part.holds = "mag"
	}
	if part.holds == "re" || part.holds == "im" || part.holds == "mag" {
		part.scale = cmp.Or(size, 1)
	}
	if part.holds == "db" && hasWord(c.header, "loss", "attenuation") {
		part.holds = "" // its sign is the gain's in some files, and the opposite in others
	}
	if hasWord(c.header, otherQuantities...) || factor().MatchString(c.header) {
		part.holds = ""
	}

	c.holds = part.holds
	c.scale = part.scale
	c.trace = cmp.Or(strings.ToUpper(strings.Join(name, " ")), unnamed)
}

func unknownColumn(c column) error {
	header := text.Excerpt(c.header)
	switch {
	case hasWord(c.header, otherQuantities...):
		return fmt.Errorf("column %d holds %s, which is not a gain; "+
			"export S21 as magnitude and phase, or Touchstone", c.position, header)
	case factor().MatchString(c.header):
		return fmt.Errorf("the header %s scales its unit, which is not applied; %s",
			header, columnsHelp)
	}
	return fmt.Errorf("the header %s does not say what column %d holds, or in which unit; %s",
		header, c.position, columnsHelp)
}
