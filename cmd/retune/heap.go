package main

import "os"

// ballastBytes is about what a few solves of a small gate allocate.
const ballastBytes = 16 << 20

// ballast is never read or written, so it takes address space and no memory.
var ballast []byte

// collectLessOften lets garbage pile up by ballastBytes more before each collection. Go's first is
// due at 4 MB, and a solve keeps little alive, so it would otherwise spend a fifth of its time on
// them. A user who sets GOGC gets what that says.
func collectLessOften() {
	if os.Getenv("GOGC") == "" {
		ballast = make([]byte, ballastBytes)
	}
}
