package config

import (
	"fmt"
	"strings"
)

// What parsing and binding take, in bytes: chosen above the size of a slot, a map entry and a map.
const (
	lineCost  = 32 // to place an error
	valueCost = 100
	keyCost   = 300
	tableCost = 600
)

// A document may take this much memory for each of its bytes beyond a first allowance, and at most
// so much in all. That is several times what a calibration of 10,000 qubits takes.
const (
	allowance   = 16 << 20
	costPerByte = 100
	highestCost = 256 << 20
)

// checkCost refuses a document whose tree would not fit in memory, before any of that is built.
func checkCost(name, source string, isJSON bool) error {
	limit := min(allowance+costPerByte*int64(len(source)), highestCost)
	if cost(source, isJSON) <= limit {
		return nil
	}
	return fmt.Errorf(
		"%s has too many values, or keys too long, to be read within %d MB of memory; "+
			"is it the right file? A measured trace belongs in a file of its own",
		name,
		limit>>20,
	)
}

// cost estimates that memory. The TOML parser keeps the whole path of every key, and of every table
// that a dotted key implies, so a small file can ask for a great deal.
func cost(source string, isJSON bool) (total int64) {
	// A path's size counts its bytes, and stepSize for each of its steps.
	const stepSize = 16
	var header, lastPath, start, dots int64
	var outer []int64 // the paths of the open lists and inline tables
	inValue := false
	total = lineCost * int64(strings.Count(source, "\n"))

	for i := 0; i < len(source); i++ {
		own := int64(i) - start + stepSize*(dots+1)
		switch c := source[i]; c {
		case '"', '\'':
			i += skip(source[i:]) - 1
			continue
		case '#':
			i += skip(source[i:]) - 1
		case '.':
			dots++
			continue
		case '=', ':':
			total += keyCost
			if c == '=' && !isJSON {
				lastPath = header + own
				if len(outer) > 0 {
					lastPath = outer[len(outer)-1] + own
				}
				total += (dots+1)*lastPath + dots*tableCost
				inValue = true
			}
		case '{', '[':
			total += tableCost
			if inValue {
				total += lastPath
				outer = append(outer, lastPath)
			}
		case '}', ']':
			if len(outer) > 0 {
				lastPath = outer[len(outer)-1]
				outer = outer[:len(outer)-1]
			} else if !inValue && !isJSON && int64(i) > start {
				header = own
				total += (dots+1)*header + dots*tableCost
			}
		case ',':
			total += valueCost
		case '\n':
			inValue = len(outer) > 0
		default:
			continue
		}
		start = int64(i) + 1
		dots = 0
	}
	return total
}

// skip returns the length of the string or the comment that a text starts with.
func skip(s string) int {
	opening := s[:1]
	closing := opening
	if triple := strings.Repeat(opening, 3); opening == "#" {
		closing = "\n"
	} else if strings.HasPrefix(s, triple) {
		opening = triple
		closing = triple
	}

	for i := len(opening); i < len(s); i++ {
		switch {
		case s[i] == '\n' && len(closing) == 1:
			return i
		case s[i] == '\\' && s[0] == '"':
			i++
		case strings.HasPrefix(s[i:], closing):
			end := i + len(closing)
			for len(closing) > 1 && end < len(s) && s[end] == s[0] {
				end++ // quotes may end the text of a long string
			}
			return end
		}
	}
	return len(s)
}
