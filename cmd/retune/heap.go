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
		followHeap(0, func(liveBytes uint64) { debug.SetGCPercent(gcPercent(liveBytes)) })
	}
}

// limitMemory makes the daemon's collector keep up with large bodies, which would otherwise let the
// heap double past a cap of 1 GiB. A user who sets GOMEMLIMIT gets what that says.
func limitMemory() {
	if os.Getenv("GOMEMLIMIT") == "" {
		followHeap(0, func(liveBytes uint64) { debug.SetMemoryLimit(softLimitBytes(liveBytes)) })
	}
}

// followHeap calls adjust with a size of the live heap, and again after each collection.
func followHeap(liveBytes uint64, adjust func(liveBytes uint64)) {
	adjust(liveBytes)

	// The next collection frees this marker. It holds a pointer, so that it shares its memory with
	// no other small value.
	runtime.AddCleanup(new(*byte), func(struct{}) {
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(live)
		followHeap(live[0].Value.Uint64(), adjust)
	}, struct{}{})
}

// softLimitBytes grows with a large chip, since a limit near what is alive would have the collector
// take half of the time.
func softLimitBytes(liveBytes uint64) int64 {
	const (
		leastBytes, mostBytes = 384 << 20, 704 << 20
		timesLive             = 1.75
	)
	return int64(min(max(timesLive*float64(liveBytes), leastBytes), mostBytes))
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
