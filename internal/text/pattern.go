package text

import (
	"regexp"
	"sync"
)

// Pattern compiles a regular expression when it is first used. Compiling them all at the start
// would take a twentieth of a short command's time.
func Pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}
