package report

import (
	"fmt"
	"strconv"
	"strings"

	"example.com/retune/internal/text"
)

// maxRangeValues keeps a mistyped step from asking for days of solves.
const maxRangeValues = 1000

// ParseSweepValues reads a list such as "a,b,c", in which FROM:TO or FROM:TO:STEP stands for a
// range of numbers. A range includes both ends, and its step is 1 by default.
func ParseSweepValues(list string) ([]string, error) {
	var values []string
	for item := range strings.SplitSeq(strings.ReplaceAll(list, " ", ""), ",") {
		if !strings.Contains(item, ":") {
			values = append(values, item)
			continue
		}

		numbers, ok := expandRange(item)
		if !ok {
			return nil, fmt.Errorf(
				"%s is no range of at most %d values; write FROM:TO or FROM:TO:STEP, as 25:40:0.5",
				text.Excerpt(item), maxRangeValues)
		}
		values = append(values, numbers...)
	}
	return values, nil
}

func expandRange(item string) (values []string, ok bool) {
	parts := strings.Split(item, ":")
	if len(parts) == 2 {
		parts = append(parts, "1")
	}
	if len(parts) != 3 {
		return nil, false
	}

	var numbers [3]float64
	for i, part := range parts {
		number, err := strconv.ParseFloat(part, 64)
		if err != nil {
			return nil, false
		}
		numbers[i] = number
	}
	from, to, step := numbers[0], numbers[1], numbers[2]

	// Roundoff must neither drop the last value, as of 0:0.3:0.1, nor show in any.
	const roundoff, digits = 1e-9, 9
	steps := (to-from)/step + roundoff
	if !(steps >= 0 && steps < maxRangeValues) {
		return nil, false
	}
	for _, value := range evenlySpaced(from, step, int(steps)+1) {
		values = append(values, strconv.FormatFloat(value, 'g', digits, 64))
	}
	return values, true
}

// numberOf returns a value as a number, or 0 if it is none.
func numberOf(value string) float64 {
	number, _ := text.Number(value)
	return number
}
