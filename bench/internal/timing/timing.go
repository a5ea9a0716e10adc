// Package timing times short pieces of work for the benchmarks.
package timing

import (
	"slices"
	"time"
)

// Repeat calls some work at least three times, and for about the given time. It returns the seconds
// of each call.
func Repeat(total time.Duration, work func()) (seconds []float64) {
	const leastCalls = 3

	for began := time.Now(); len(seconds) < leastCalls || time.Since(began) < total; {
		before := time.Now()
		work()
		seconds = append(seconds, time.Since(before).Seconds())
	}
	return seconds
}

// Median returns the middle one of some values, or 0 if there are none.
func Median(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(values))[len(values)/2]
}
