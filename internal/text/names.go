package text

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

// CheckName returns an error unless a name can be that of a file on every system, Windows too.
func CheckName(name string) error {
	const longest, fix = 100, "use letters, digits, _ and -"
	stem, _, _ := strings.Cut(strings.ToLower(name), ".")
	stem = strings.TrimSpace(stem)
	numbered := len(stem) == 4 && (stem[:3] == "com" || stem[:3] == "lpt") && unicode.IsDigit(rune(stem[3]))
	if i := strings.IndexFunc(name, func(r rune) bool {
		return !unicode.IsPrint(r) || r == utf8.RuneError || strings.ContainsRune(`<>:"/\|?*`, r)
	}); i >= 0 {
		r, _ := utf8.DecodeRuneInString(name[i:])
		return fmt.Errorf("the name becomes that of a file, so it cannot hold %q; %s", r, fix)
	}
	switch {
	case name == "" || len(name) > longest:
		return fmt.Errorf("a name must have from 1 to %d bytes", longest)
	case strings.Trim(name, ". ") != name:
		return errors.New("the name becomes that of a file, so it cannot start or end with a dot or a space; " + fix)
	case numbered || slices.Contains([]string{"con", "prn", "aux", "nul"}, stem):
		return errors.New("the name becomes that of a file, and Windows keeps it for a device; choose another")
	}
	return nil
}

// Identifier turns a name into one that every instrument and language takes: ASCII letters, digits and underscores,
// with a letter first. Different names can give the same one.
func Identifier(name string) string {
	id := strings.Map(func(r rune) rune {
		if r < utf8.RuneSelf && (unicode.IsLetter(r) || unicode.IsDigit(r)) {
			return r
		}
		return '_'
	}, name)
	if id == "" || !unicode.IsLetter(rune(id[0])) {
		return "w" + id
	}
	return id
}

// Nearest returns the candidate that takes the fewest edits to reach, or "" if there is none.
func Nearest(word string, candidates []string) string {
	best, fewest := "", 0
	word = strings.ToLower(word[:min(len(word), 200)])
	for _, c := range candidates {
		n := 2 * edits(word, strings.ToLower(c))
		if len(word) > 2 && (strings.HasPrefix(c, word) || strings.HasPrefix(word, c)) {
			n = min(n, 3) // a unit left off
		}
		if best == "" || n < fewest {
			best, fewest = c, n
		}
	}
	return best
}

// Suggest is the end of a message about a word that is none of the candidates.
func Suggest(word string, candidates []string) string {
	sorted := slices.Sorted(slices.Values(candidates))
	switch {
	case len(sorted) == 0:
		return "there is none"
	case word != strings.TrimSpace(word) && slices.Contains(sorted, strings.TrimSpace(word)):
		return fmt.Sprintf("remove the blanks around it, and write %q", strings.TrimSpace(word))
	case word == "" && len(sorted) <= 16:
		return "give one of " + strings.Join(sorted, ", ")
	case len(sorted) > 16:
		return fmt.Sprintf("did you mean %q?", Nearest(word, sorted))
	}
	return fmt.Sprintf("did you mean %q? The choices are %s", Nearest(word, sorted), strings.Join(sorted, ", "))
}

func edits(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}

// Natural orders names with their numbers by value, so that q2 comes before q10.
func Natural(a, b string) int {
	for i := 0; i < min(len(a), len(b)); i++ {
		if a[i] == b[i] {
			continue
		}
		digits := func(s string) int { return len(s) - len(strings.TrimLeft(s, "0123456789")) }
		da, db := digits(a[i:]), digits(b[i:])
		if inNumber := da > 0 && db > 0 || i > 0 && digits(a[i-1:i]) > 0; inNumber && da != db {
			return da - db
		}
		break
	}
	return strings.Compare(a, b)
}

// Keys returns a map's keys in [Natural] order.
func Keys[V any](m map[string]V) []string {
	keys := make([]string, 0, len(m))
	for key := range m {
		keys = append(keys, key)
	}
	slices.SortFunc(keys, Natural)
	return keys
}
