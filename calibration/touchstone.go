package calibration

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/internal/table"
	"example.com/retune/internal/text"
)

const maxPorts = 99

var portsExtension = text.Pattern(`^\.[syzgh](\d{1,6})p$`)

// portsOf returns the N of a name that ends in .sNp, or 0.
func portsOf(file string) int {
	match := portsExtension().FindStringSubmatch(strings.ToLower(path.Ext(file)))
	if match == nil {
		return 0
	}
	n, _ := strconv.Atoi(match[1])
	return n
}

// A touchstone is a file being read.
type touchstone struct {
	Measurement
	network
	labels           labels
	options          bool
	hzPerUnit        float64
	declared         int    // [Number of Frequencies]
	section          string // the keyword whose lines are being read
	rowOrderDeclared bool
	// numbers holds whole records, and then what there is of the next.
	numbers []float64
}

func readTouchstone(file string, data []byte, s Selection) (*Measurement, error) {
	source, err := text.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}

	// These are the standard's defaults.
	t := &touchstone{hzPerUnit: 1e9, network: network{
		ports:     portsOf(file),
		parameter: "s",
		format:    "ma",
		matrix:    "full",
		ohms:      []float64{50},
	}}

	number := 0
	for line := range strings.Lines(source) {
		number++
		line, comment, _ := strings.Cut(line, "!")
		if comment != "" && strings.Contains(strings.ToLower(comment), "port impedance") {
			t.assume("the ports' impedances in the comments were not applied: the data is used " +
				"as it stands")
		}
		if len(t.numbers) == 0 {
			t.labels.add(comment)
		}
		if err := t.add(strings.Trim(line, " \t\n,;\"")); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", file, number, err)
		}
	}

	if err := t.finish(s.Path); err != nil {
		return nil, fmt.Errorf("%s: %w", file, err)
	}
	m := t.Measurement
	return &m, nil
}

func (t *touchstone) add(line string) error {
	switch {
	case line == "" || t.section == "end":
		return nil
	case line[0] == '[':
		keyword, value, _ := strings.Cut(strings.ToLower(line[1:]), "]")
		return t.keyword(strings.Join(strings.Fields(keyword), " "), strings.Trim(value, " \t,;"))
	case t.section == "begin information" || t.section == "noise data":
		return nil
	case line[0] == '#':
		if t.options {
			return nil // only the first counts
		}
		t.options = true
		options := strings.ReplaceAll(strings.ToLower(line[1:]), ";", " ")
		return t.readOptions(strings.Fields(options))
	}

	values, err := numbersOf(line)
	switch {
	case err != nil && !t.options && len(t.numbers) == 0:
		return nil // a title
	case err != nil:
		return err
	case t.section == "reference" && len(t.ohms) < t.ports:
		t.ohms = append(t.ohms, values...)
		return nil
	}
	return t.addData(values)
}

// numbersOf splits at blanks and semicolons. A comma is a decimal mark if every number then parses,
// and else a separator.
func numbersOf(line string) ([]float64, error) {
	var bad string
	for _, separators := range []string{" \t;", " \t;,"} {
		fields := strings.FieldsFunc(line, func(r rune) bool {
			return r < '-' && strings.ContainsRune(separators, r) || r == ';'
		})

		values := make([]float64, 0, len(fields))
		for _, field := range fields {
			v, ok := text.Number(field)
			if !ok || !finite(v) {
				bad = field
				break
			}
			values = append(values, v)
		}
		if len(values) == len(fields) {
			return values, nil
		}
	}
	return nil, fmt.Errorf("%s is not a finite number; mend it, or start a comment with an "+
		"exclamation mark", text.Excerpt(bad))
}

func hertzPer(unit string) float64 {
	return map[string]float64{"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}[unit]
}

// readOptions goes by each token's value, since writers differ in their order.
func (t *touchstone) readOptions(tokens []string) error {
	if len(t.numbers) > 0 {
		return errors.New("the option line comes after data; move it to the top")
	}

	var ohms []float64
	var unitGiven, formatGiven bool
	for _, token := range tokens {
		token = strings.Trim(token, ",")
		v, isNumber := text.Number(strings.TrimPrefix(token, "r"))
		switch {
		case hertzPer(token) > 0:
			t.hzPerUnit = hertzPer(token)
			unitGiven = true
		case token == "s" || token == "y" || token == "z":
			t.parameter = token
		case token == "g" || token == "h":
			return fmt.Errorf("it holds hybrid (%s) parameters, and only S, Y and Z are read; "+
				"export it as S-parameters", strings.ToUpper(token))
		case token == "ri" || token == "ma" || token == "db":
			t.format = token
			formatGiven = true
		case isNumber:
			ohms = append(ohms, v)
		case strings.HasSuffix(strings.TrimSuffix(token, ")"), "j"):
			t.complexReference = true
		case token != "r" && token != "":
			return fmt.Errorf("the option line has %s; write it as # GHz S RI R 50",
				text.Excerpt(token))
		}
	}

	if ohms != nil {
		t.ohms = ohms
	}
	if !unitGiven || !formatGiven {
		t.assume("the option line is incomplete, so the standard's defaults fill it: GHz, S, MA, " +
			"50 ohm")
	}
	return nil
}

func (t *touchstone) keyword(keyword, value string) (err error) {
	if t.section == "begin information" && keyword != "end information" {
		return nil
	}
	if len(t.numbers) > 0 && keyword != "noise data" && keyword != "end" &&
		!strings.HasSuffix(keyword, "information") {
		return fmt.Errorf("[%.40s] comes after data; move it above [Network Data]", keyword)
	}

	t.section = keyword
	switch keyword {
	case "version":
		t.version2 = true
	case "number of ports":
		t.ports, err = strconv.Atoi(value)
	case "number of frequencies":
		t.declared, err = strconv.Atoi(value)
	case "two-port data order":
		t.rowOrder = value == "12_21"
		t.rowOrderDeclared = true
		if !t.rowOrder && value != "21_12" {
			return errors.New("[Two-Port Data Order] must be 12_21 or 21_12")
		}
	case "matrix format":
		t.matrix = value
		if value != "full" && value != "lower" && value != "upper" {
			return errors.New("[Matrix Format] must be Full, Lower or Upper")
		}
	case "reference":
		t.ohms, err = numbersOf(value)
	case "mixed-mode order":
		return errors.New("it holds " + mixedModeHelp)
	case "number of noise frequencies", "network data", "noise data", "begin information",
		"end information", "end":
	default:
		return fmt.Errorf("the keyword %s is unknown; remove it", text.Excerpt(keyword))
	}
	if err != nil {
		return fmt.Errorf("[%s] has %s, which is not a number; mend it",
			keyword, text.Excerpt(value))
	}
	return nil
}

func (t *touchstone) addData(values []float64) error {
	if t.ports < 1 || t.ports > maxPorts {
		return fmt.Errorf("the count of ports is unknown or over %d; "+
			"name the file .s2p or the like, or give [Number of Ports]", maxPorts)
	}

	size := t.recordSize()
	filled := len(t.numbers) % size

	// Version 1 marks noise data only by five columns and a frequency that does not rise.
	mayBeNoise := !t.version2 && t.ports == 2 && filled == 0 && len(values) == 5
	if mayBeNoise && len(t.numbers) > 0 && values[0] <= t.numbers[len(t.numbers)-size] {
		t.section = "noise data"
		t.fact("its noise data was skipped")
		return nil
	}

	if filled+len(values) > size {
		return fmt.Errorf("a point of %d ports has %d numbers, and this line brings one to %d; "+
			"check the count of ports, and this line and the one above",
			t.ports, size, filled+len(values))
	}
	if len(t.numbers)/size >= table.MaxRows {
		return fmt.Errorf("there are more than %d points; cut the sweep to the band that matters",
			table.MaxRows)
	}
	t.numbers = append(t.numbers, values...)
	return nil
}

func (t *touchstone) finish(wanted string) error {
	if len(t.numbers) == 0 {
		return errors.New("it has no data; is it the right file, and fully written?")
	}

	size := t.recordSize()
	points := len(t.numbers) / size
	switch {
	case len(t.numbers)%size != 0:
		return fmt.Errorf("its last point has %d of %d numbers; "+
			"is the file fully written, and the count of ports right?", len(t.numbers)%size, size)
	case t.declared != 0 && t.declared != points:
		return fmt.Errorf("it declares %d frequencies and holds %d; is it fully written?",
			t.declared, points)
	case t.version2 && t.ports == 2 && t.matrix == "full" && !t.rowOrderDeclared:
		return errors.New("it lacks [Two-Port Data Order], so S21 cannot be told from S12; " +
			"add 21_12 or 12_21")
	case !t.options:
		return errors.New("it has no option line, so its units are unknown; " +
			"add one, such as # GHz S RI R 50")
	}
	if err := t.labels.refuseMixedMode(); err != nil {
		return err
	}

	to, from, err := t.entry(wanted)
	if err != nil {
		return err
	}
	gain, err := t.sweep(to, from)
	if err != nil {
		return err
	}
	if err := t.checkLabel(to, from, wanted != ""); err != nil {
		return err
	}
	t.checkFiller(gain, to, from)

	hz := make([]float64, points)
	for i := range hz {
		hz[i] = t.numbers[i*size] * t.hzPerUnit
	}

	t.Format = "Touchstone 1"
	if t.version2 {
		t.Format = "Touchstone 2"
	}
	reference := fmt.Sprintf("%v ohm", t.ohms)
	if t.complexReference {
		reference = "a complex impedance"
	}
	t.fact("%d port(s), %s-parameters as %s, referred to %s",
		t.ports, strings.ToUpper(t.parameter), strings.ToUpper(t.format), reference)
	return t.setSweep(hz, gain)
}

// sweep returns one S-parameter at every point.
func (t *touchstone) sweep(to, from int) ([]complex128, error) {
	gain := make([]complex128, 0, len(t.numbers)/t.recordSize())
	for record := range slices.Chunk(t.numbers, t.recordSize()) {
		g, err := t.scattering(record[1:], to, from)
		if err != nil {
			return nil, fmt.Errorf("at %g Hz: %w", record[0]*t.hzPerUnit, err)
		}
		gain = append(gain, g)
	}
	return gain, nil
}

// entryName matches S21, or S2_1 as it must be written beyond nine ports.
var entryName = text.Pattern(`^[sS](?:(\d)(\d)|(\d\d?)[_,](\d\d?))$`)

// entry returns the row and the column of an S-parameter.
func (t *touchstone) entry(wanted string) (to, from int, err error) {
	// An analyzer saves any one trace as a file of one port, and names it in a comment.
	label := t.labelOf(0, 0)
	if t.ports == 1 && label != "" && (wanted == "" || strings.EqualFold(wanted, label)) {
		t.Path = label
		return 0, 0, nil
	}

	switch {
	case wanted != "":
	case t.ports == 1:
		wanted = "S11"
	default:
		wanted = "S21"
	}

	match := entryName().FindStringSubmatch(wanted)
	if match != nil {
		to, _ = strconv.Atoi(match[1] + match[3])
		from, _ = strconv.Atoi(match[2] + match[4])
	}
	if min(to, from) < 1 || max(to, from) > t.ports {
		return 0, 0, fmt.Errorf("it has %d port(s), and so no %s; "+
			"set path to one from S11 to S%d%[3]d", t.ports, text.Excerpt(wanted), t.ports)
	}
	t.Path = strings.ToUpper(wanted)
	return to - 1, from - 1, nil
}
