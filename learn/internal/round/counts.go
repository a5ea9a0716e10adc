package round

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"example.com/retune/internal/text"
)

// A Result is one row of counts.csv.
type Result struct {
	// Experiment is an index of the plan's.
	Experiment int
	Qubit      string
	// Counts holds how often each level was read: two or three. It is nil if the lab gave Signal,
	// the mean of I + iQ, instead.
	Counts []float64
	Signal complex128
}

// The columns that hold the measurement, for each kind of file.
var (
	twoLevels   = []string{"n0", "n1"}
	threeLevels = []string{"n0", "n1", "n2"}
	signals     = []string{"i", "q"}
)

const headerHelp = "start it with experiment,qubit,n0,n1 or experiment,qubit,i,q"

// A countsReader knows the columns of one file.
type countsReader struct {
	plan       *Plan
	index      map[string]int // of each experiment, by its id
	place      map[string]int // of each column, by its name
	quantities []string
}

// ParseCounts reads a plan's counts.csv, as a program or a spreadsheet saves it. It also returns
// the measurements that the plan asks for and the file lacks, as "EXPERIMENT (QUBIT)".
func (p *Plan) ParseCounts(name string, data []byte) ([]Result, []string, error) {
	source, err := text.Decode(data)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", name, err)
	}
	rows, err := splitRows(source)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", name, err)
	}

	r := countsReader{plan: p, index: map[string]int{}}
	for i, e := range p.Experiments {
		r.index[e.ID] = i
	}
	if err := r.readHeader(rows[0].cells); err != nil {
		return nil, nil, fmt.Errorf("%s:%d: %w", name, rows[0].line, err)
	}

	var results []Result
	lines := map[measurement]int{}
	for k, row := range rows[1:] {
		unfinished := k == len(rows)-2 && !strings.HasSuffix(source, "\n")
		result, measured, err := r.readRow(row.cells, unfinished)
		if err != nil {
			return nil, nil, fmt.Errorf("%s:%d: %w", name, row.line, err)
		}
		if !measured {
			continue
		}

		key := measurement{result.Experiment, result.Qubit}
		if lines[key] != 0 {
			return nil, nil, fmt.Errorf("%s:%d: line %d has the same experiment and qubit; "+
				"add the two up, or keep one", name, row.line, lines[key])
		}
		lines[key] = row.line
		results = append(results, result)
	}
	if len(results) == 0 {
		return nil, nil, fmt.Errorf("%s has no results; wait until it is fully written", name)
	}

	// The fit must not depend on how a spreadsheet sorted the rows.
	slices.SortFunc(results, func(a, b Result) int {
		if a.Experiment != b.Experiment {
			return a.Experiment - b.Experiment
		}
		return strings.Compare(a.Qubit, b.Qubit)
	})
	return results, p.missing(lines), nil
}

type measurement struct {
	experiment int
	qubit      string
}

func (p *Plan) missing(lines map[measurement]int) []string {
	var missing []string
	for i, e := range p.Experiments {
		for _, qubit := range e.Measure {
			if lines[measurement{i, qubit}] == 0 {
				missing = append(missing, fmt.Sprintf("%s (%s)", e.ID, qubit))
			}
		}
	}
	return missing
}

type row struct {
	line  int
	cells []string
}

// delimiter finds the one that stands next to the header's word "qubit".
var delimiter = text.Pattern(`(?i)([,;\t|]) *"? *qubit\b|\bqubit *"? *([,;\t|])`)

// splitRows returns the header and the rows below it that are neither empty nor comments.
func splitRows(source string) ([]row, error) {
	lines := strings.SplitAfter(source, "\n")
	skipped := slices.IndexFunc(lines, func(line string) bool {
		return strings.Contains(strings.ToLower(line), "experiment") && delimiter().MatchString(line)
	})
	if skipped < 0 {
		return nil, errors.New("it has no header, or is not fully written; " + headerHelp)
	}
	match := delimiter().FindStringSubmatch(lines[skipped])

	// NumPy writes the header as a comment.
	reader := csv.NewReader(
		strings.NewReader(strings.TrimLeft(strings.Join(lines[skipped:], ""), "# ")),
	)
	reader.Comma = rune((match[1] + match[2])[0])
	reader.Comment = '#'
	reader.FieldsPerRecord = -1
	reader.LazyQuotes = true

	var rows []row
	for {
		cells, err := reader.Read()
		if errors.Is(err, io.EOF) {
			return rows, nil
		}
		if err != nil {
			return nil, err
		}

		for i, cell := range cells {
			cells[i] = strings.TrimSpace(strings.Trim(strings.TrimSpace(cell), `"`))
		}
		if line, _ := reader.FieldPos(0); strings.Join(cells, "") != "" {
			rows = append(rows, row{skipped + line, cells})
		}
	}
}

func (r *countsReader) readHeader(cells []string) error {
	r.place = map[string]int{}
	for i, cell := range cells {
		name := strings.ToLower(cell)
		if _, twice := r.place[name]; twice && name != "" {
			return fmt.Errorf("the column %s is there twice; keep one", text.Excerpt(cell))
		}
		r.place[name] = i
	}

	lacks := func(name string) bool {
		_, found := r.place[name]
		return !found
	}
	for _, quantities := range [][]string{threeLevels, twoLevels, signals} {
		if !lacks("experiment") && !lacks("qubit") && !slices.ContainsFunc(quantities, lacks) {
			r.quantities = quantities
			return nil
		}
	}
	return errors.New("the header lacks a column, or is not fully written; " + headerHelp)
}

// readRow also reports whether the row holds a measurement. It is unfinished if the file ends in
// it.
func (r *countsReader) readRow(cells []string, unfinished bool) (Result, bool, error) {
	var texts []string
	for _, name := range slices.Concat([]string{"experiment", "qubit"}, r.quantities) {
		if r.place[name] >= len(cells) {
			return Result{}, false, fmt.Errorf("the row has no %s; "+
				"if the file is still being written, run this again when it is whole", name)
		}
		texts = append(texts, cells[r.place[name]])
	}

	index, known := r.index[texts[0]]
	if !known {
		return Result{}, false, fmt.Errorf("%s is no experiment of this round; "+
			"are these the counts of another round?", text.Excerpt(texts[0]))
	}
	e := r.plan.Experiments[index]
	result := Result{Experiment: index, Qubit: texts[1]}
	if !slices.Contains(e.Measure, result.Qubit) {
		return result, false, fmt.Errorf("experiment %q does not measure %s; it measures %q",
			e.ID, text.Excerpt(result.Qubit), e.Measure)
	}
	if strings.Join(texts[2:], "") == "" && !unfinished {
		return result, false, nil
	}

	values, err := r.numbers(texts[2:], e.Shots)
	if err != nil {
		return result, false, err
	}
	if slices.Equal(r.quantities, signals) {
		result.Signal = complex(values[0], values[1])
		return result, true, nil
	}

	var total float64
	for _, count := range values {
		total += count
	}
	if unfinished && total < float64(e.Shots) {
		return result, false, fmt.Errorf(
			"the file ends in this row, which has %g of %d shots, so it "+
				"seems half written; if it is whole, end it with a line break",
			total,
			e.Shots,
		)
	}
	result.Counts = values
	return result, total > 0, nil
}

// grouped matches a whole number with separators between its thousands.
var grouped = text.Pattern(`^[1-9]\d{0,2}([,.' \x{202f}]\d{3})+$`)

func (r *countsReader) numbers(texts []string, shots int) ([]float64, error) {
	counting := !slices.Equal(r.quantities, signals)
	values := make([]float64, len(texts))
	for i, cell := range texts {
		v, ok := text.Number(cell)
		if counting && grouped().MatchString(cell) {
			// "12.000" is twelve if twelve thousand is more than was asked for.
			digits := strings.Map(keepDigit, cell)
			if whole, _ := text.Number(
				digits,
			); !ok || v != math.Trunc(v) ||
				whole <= float64(shots) {
				v, ok = whole, true
			}
		}

		name := r.quantities[i]
		switch {
		case !ok || math.IsNaN(v) || math.IsInf(v, 0):
			return nil, fmt.Errorf(
				"%s is %s, which is no finite number; remove the row to leave it "+
					"out, or wait until the file is fully written",
				name,
				text.Excerpt(cell),
			)
		case counting && v < 0:
			return nil, fmt.Errorf("%s is %g, and a count cannot be negative; "+
				"give the raw counts, with no readout correction", name, v)
		case counting && v != math.Trunc(v):
			return nil, fmt.Errorf("%s is %g; give the number of shots, not their share", name, v)
		}
		values[i] = v
	}
	return values, nil
}

func keepDigit(r rune) rune {
	if r < '0' || r > '9' {
		return -1
	}
	return r
}
