package qasm

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"example.com/retune/internal/text"
)

type tokenKind int

const (
	endOfFile tokenKind = iota
	word
	number
	quoted
	symbol
)

// A lexer holds one token of a file, and the first error. After an error every token is the end of
// the file, so a parser need not check each step.
type lexer struct {
	file, rest string
	restLine   int

	kind  tokenKind
	token string
	line  int
	// lastLine is that of the token before.
	lastLine int
	err      error
}

func (l *lexer) failAt(line int, format string, args ...any) {
	if l.err == nil {
		l.err = fmt.Errorf("%s:%d: %s", l.file, line, fmt.Sprintf(format, args...))
	}
	l.kind = endOfFile
	l.token = ""
	l.rest = ""
}

func (l *lexer) fail(format string, args ...any) { l.failAt(l.line, format, args...) }

// found describes the token for a message.
func (l *lexer) found() string {
	if l.kind == endOfFile {
		return "the end of the file"
	}
	return text.Excerpt(l.token)
}

func (l *lexer) drop(bytes int) {
	l.restLine += strings.Count(l.rest[:bytes], "\n")
	l.rest = l.rest[bytes:]
}

func (l *lexer) dropLine() {
	line, _, _ := strings.Cut(l.rest, "\n")
	l.drop(len(line))
}

func (l *lexer) dropSpaceAndComments() {
	for {
		l.drop(len(l.rest) - len(strings.TrimLeftFunc(l.rest, unicode.IsSpace)))
		switch {
		case strings.HasPrefix(l.rest, "//"):
			l.dropLine()
		case strings.HasPrefix(l.rest, "/*"):
			comment, _, closed := strings.Cut(l.rest[2:], "*/")
			if !closed {
				l.failAt(l.restLine, "this comment never ends; close it with */")
				return
			}
			l.drop(len(comment) + len("/**/"))
		default:
			return
		}
	}
}

// next moves on by one token, and returns the one that it leaves.
func (l *lexer) next() string {
	left := l.token
	l.dropSpaceAndComments()
	l.lastLine = l.line
	l.line = l.restLine

	var length int
	l.kind, length = scan(l.rest)
	l.token = l.rest[:length]
	l.drop(length)
	return left
}

func isDigit(r rune) bool    { return '0' <= r && r <= '9' }
func inWord(r rune) bool     { return r == '_' || unicode.IsLetter(r) || isDigit(r) }
func inMantissa(r rune) bool { return r == '_' || r == '.' || isDigit(r) }

func span(s string, within func(rune) bool) int {
	return len(s) - len(strings.TrimLeftFunc(s, within))
}

// scan returns the kind and the length of the token that s starts with.
func scan(s string) (tokenKind, int) {
	first, size := utf8.DecodeRuneInString(s)
	switch {
	case s == "":
		return endOfFile, 0
	case isDigit(first) || first == '.':
		return number, numberLength(s)
	case inWord(first) || first == '$' || first == '#':
		return word, size + span(s[size:], inWord)
	case first == '"' || first == '\'':
		end := strings.IndexAny(s[1:], string(first)+"\n")
		if end >= 0 && s[1+end] != '\n' {
			return quoted, end + 2
		}
	case strings.HasPrefix(s, "->") || strings.HasPrefix(s, "**"):
		return symbol, 2
	}
	return symbol, size
}

func numberLength(s string) int {
	mantissa := span(s, inMantissa)
	if mantissa == len(s) || (s[mantissa] != 'e' && s[mantissa] != 'E') {
		return mantissa
	}

	exponent := mantissa + 1
	if strings.HasPrefix(s[exponent:], "-") || strings.HasPrefix(s[exponent:], "+") {
		exponent++
	}
	return exponent + span(s[exponent:], isDigit)
}

// accept moves past the token if it is the given one.
func (l *lexer) accept(token string) bool {
	if l.token != token {
		return false
	}
	l.next()
	return true
}

func (l *lexer) expect(token string) {
	if !l.accept(token) {
		l.failAt(l.lastLine, "%q is missing before %s; add it", token, l.found())
	}
}

func (l *lexer) name(what string) string {
	if l.kind != word {
		l.fail("%s stands where %s should", l.found(), what)
	}
	return l.next()
}

// list reads items that are parted by commas, up to a token that it leaves.
func (l *lexer) list(end string, item func()) {
	for l.token != end && l.kind != endOfFile {
		item()
		if !l.accept(",") {
			return
		}
	}
}
