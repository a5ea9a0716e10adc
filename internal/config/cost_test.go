package config

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
)

// numbered repeats a format with each number up to a count.
func numbered(format string, count int) string {
	var b strings.Builder
	for i := range count {
		fmt.Fprintf(&b, format, i)
	}
	return b.String()
}

func TestDocumentThatWouldFillTheMemoryIsRefusedUnread(t *testing.T) {
	long := strings.Repeat("k", 100_000)
	for name, source := range map[string]string{
		"a long list":           `{"a": [` + strings.Repeat("1,", 3_000_000) + "1]}",
		"a deep key":            strings.Repeat("a.", 20_000) + "a = 1",
		"a deep table":          "# it's\n[" + strings.Repeat("a.", 20_000) + "a]",
		"under a long name":     "[" + long + "]\n" + numbered("k%d = 1\n", 5000),
		"under a long key":      `"` + long + `,=" = {` + numbered("k%d = 1, ", 5000) + "z = 1}",
		"in a list of its own":  long + " = [" + strings.Repeat("{a = 1},\n", 5000) + "]",
		"after a list of lists": "[" + long + "]\nm = [\n[1],\n]\n" + numbered("k%d = 1\n", 5000),
	} {
		if _, err := Parse("f", []byte(source)); err == nil ||
			!strings.Contains(err.Error(), "MB of memory") {
			t.Errorf("%s: got %.200v", name, err)
		}
	}
}

func TestCostBoundsWhatALargeChipKeeps(t *testing.T) {
	source := numbered("[qubits.q%d]\nfrequency_ghz = 5.01\nanharmonicity_mhz = -300.5\n"+
		"[lines.d%[1]d]\ndrives = \"q%[1]d\"\nfull_scale_mhz = 60\n", 10_000)

	var before, after runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&before)
	doc, err := Parse("f", []byte(source))
	if err != nil {
		t.Fatal(err)
	}
	runtime.GC()
	runtime.ReadMemStats(&after)

	kept := int64(after.HeapAlloc) - int64(before.HeapAlloc)
	estimate := cost(source, false)
	t.Logf("it keeps %d MB, and is estimated at %d MB", kept>>20, estimate>>20)
	if kept > estimate || len(doc.Tree) != 2 {
		t.Error("the estimate is too low")
	}
}
