package testenv

import (
	"flag"
	"fmt"
	"testing"
)

// Histories makes the test's rapid.Check run so many histories, of so many steps on average, from a
// fixed seed. A flag on the command line, such as -rapid.seed, overrides its setting.
func Histories(t testing.TB, count, steps int) {
	t.Helper()
	given := map[string]bool{}
	flag.Visit(func(f *flag.Flag) { given[f.Name] = true })

	settings := map[string]any{"checks": count, "steps": steps, "seed": 1, "nofailfile": true}
	for name, value := range settings {
		f := flag.Lookup("rapid." + name)
		if given[f.Name] {
			continue
		}
		if err := f.Value.Set(fmt.Sprint(value)); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = f.Value.Set(f.DefValue) })
	}
}
