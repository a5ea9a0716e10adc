package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// collectLessOften lets about 32 MB of garbage pile up before a collection, or as much as is alive
// if that is more. A solve keeps little alive, and would otherwise spend a fifth of its time on
// collections; a short command then needs none. A user who sets GOGC gets what that says.
func collectLessOften() {
	if os.Getenv("GOGC") == "" {
		paceCollector(0)
	}
}

// paceCollector sets the pace for a size of the live heap, and again after each collection.
func paceCollector(liveBytes uint64) {
	debug.SetGCPercent(gcPercent(liveBytes))

	// The next collection frees this marker. It holds a pointer, so that it shares its memory with
	// no other small value.
	runtime.AddCleanup(new(*byte), func(struct{}) {
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(live)
		paceCollector(live[0].Value.Uint64())
	}, struct{}{})
}

// gcPercent returns how much garbage may pile up, in percent of what is alive.
func gcPercent(liveBytes uint64) int {
	const (
		garbageBytes = 32 << 20
		// Go takes a heap to have at least this size.
		leastLiveBytes = 4 << 20
		usualPercent   = 100
	)
	return int(max(100*garbageBytes/max(liveBytes, leastLiveBytes), usualPercent))
}
