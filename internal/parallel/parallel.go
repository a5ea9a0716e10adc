// Package parallel spreads a loop over goroutines.
package parallel

import (
	"sync"
	"sync/atomic"
)

// For calls body once for each index below n, in ascending order of start, on at most workers goroutines, of which
// the caller's is one. It returns when all calls have.
func For(n, workers int, body func(i int)) {
	if min(n, workers) <= 1 {
		for i := range n {
			body(i)
		}
		return
	}
	var next atomic.Int64
	work := func() {
		for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
			body(i)
		}
	}
	var wg sync.WaitGroup
	for range min(n, workers) - 1 {
		wg.Go(work)
	}
	work()
	wg.Wait()
}
