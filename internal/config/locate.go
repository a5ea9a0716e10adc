package config

import (
	"regexp"
	"strings"
)

// lineOf returns the line of a path, or of as much of it as the document has; 0 if it has none of it.
func (d *Document) lineOf(path Path) int {
	best, matched := 0, 0
	consider := func(found Path, line func() int) {
		if n := commonSteps(found, path); n > matched {
			best, matched = line(), n
		}
	}
	if d.isJSON {
		w := newWalker(d.source)
		w.visit = func(found Path, offset int) { consider(found, func() int { return lineAt(w.source, offset) }) }
		_, _ = w.value(nil) // it parsed before
		return best
	}

	lines, counts := strings.Split(d.source, "\n"), map[string]int{}
	word := regexp.MustCompile(`"[^"]*"|'[^']*'|[\w-]+`)
	var table Path
	for i, line := range lines {
		line = strings.TrimSpace(line)
		keys, _, isValue := strings.Cut(line, "=")
		found := table
		if isTable := strings.HasPrefix(line, "["); isTable {
			keys, _, _ = strings.Cut(line, "]")
			found, isValue = nil, false
		} else if !isValue || strings.HasPrefix(line, "#") || strings.HasPrefix(line, "{") {
			continue
		}
		if isValue && commonSteps(table, path) < len(table) {
			continue // it is no nearer than its table, and each of many gates may have an error
		}

		steps := word.FindAllString(keys, -1)
		for k, step := range steps {
			found = found.To(strings.Trim(step, `"'`))
			if k == len(steps)-1 && strings.HasPrefix(line, "[[") {
				counts[found.String()]++
			}
			if n := counts[found.String()]; n > 0 {
				found = found.To(n - 1)
			}
		}
		if !isValue {
			table = found
		}
		consider(found, func() int { return i + 1 })
	}
	// What is left of the path may lie in an inline table, a few lines on.
	if best > 0 && matched < len(path) && !strings.HasPrefix(strings.TrimSpace(lines[best-1]), "[") {
		key := regexp.MustCompile(`\b` + regexp.QuoteMeta(strings.ToValidUTF8(path[len(path)-1], "")) + `"?\s*=`)
		for i := best - 1; i < len(lines) && !strings.HasPrefix(lines[i], "["); i++ {
			if key.MatchString(lines[i]) {
				return i + 1
			}
		}
	}
	return best
}

// commonSteps counts the first steps that two paths share, in any letter case.
func commonSteps(a, b Path) (n int) {
	for n < min(len(a), len(b)) && strings.EqualFold(a[n], b[n]) {
		n++
	}
	return n
}
