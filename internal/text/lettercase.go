package text

import "strings"

// SameButForCase returns the first two words that are equal if letter case is ignored.
func SameButForCase(words []string) (first, second string, found bool) {
	byLower := map[string]string{}
	for _, word := range words {
		lower := strings.ToLower(word)
		if earlier, twice := byLower[lower]; twice {
			return earlier, word, true
		}
		byLower[lower] = word
	}
	return "", "", false
}
