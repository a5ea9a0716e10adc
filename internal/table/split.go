package table

import "strings"

// delimiterOf returns the delimiter under which most of the last lines are numbers. A space stands
// for any run of blanks.
func delimiterOf(source string) byte {
	tail := strings.TrimRight(source, " \t\n,;")
	lines := strings.Split(tail[max(0, len(tail)-16<<10):], "\n")
	best, most := byte(','), 0
	for _, delimiter := range []byte("\t;, ") {
		count := 0
		for _, line := range lines {
			if isData(split(nil, line, delimiter), 2) {
				count++
			}
		}
		if count > most {
			best, most = delimiter, count
		}
	}
	return best
}

// split appends a line's cells, without their quotes and blanks, and without empty ones at the end.
// Unlike encoding/csv it takes text after a closing quote, as in Keysight's "A,1"(REAL).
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
			cells = append(cells, strings.TrimSpace(strings.ReplaceAll(line[start:i], `"`, "")))
			start = i + 1
		}
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}
