// Readers measures 50 readers of a daemon that serves examples/line: while it is idle, and while it
// re-tunes without pause.
//
//	readers URL
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net/http"
	"net/url"
	"os"
	"slices"
	"sync"
	"time"

	"example.com/retune/daemon/api"
)

const (
	readers = 50
	span    = time.Second
	rounds  = 5
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// read returns the latencies of one span. It ends the program on an error, or on a revision that is
// mixed or goes back.
func read(c api.Client, pulses *sync.Map) (seconds []float64) {
	var mu sync.Mutex
	var wg sync.WaitGroup
	for range readers {
		wg.Go(func() {
			var seen int64
			for began := time.Now(); time.Since(began) < span; {
				var g api.Gate
				before := time.Now()
				check(c.Do(context.Background(), http.MethodGet, "/v1/gates/x", nil, &g))
				mu.Lock()
				seconds = append(seconds, time.Since(before).Seconds())
				mu.Unlock()

				content := fmt.Sprint(g.Drives[0].SHA256, g.Infidelity, g.Drives[0].I.A0)
				first, _ := pulses.LoadOrStore(g.Revision, content)
				if first != content || g.Revision < seen || g.Current.Revision != g.Revision {
					log.Fatalf("revision %d is mixed, or came after %d", g.Revision, seen)
				}
				seen = g.Revision
			}
		})
	}
	wg.Wait()
	return seconds
}

// drift changes the line's gain back and forth for one span, and counts the changes.
func drift(c api.Client, count *int) {
	for began := time.Now(); time.Since(began) < span; *count++ {
		body := fmt.Sprintf(`{"lines": {"d2": {"full_scale_mhz": %d}}}`, 61+*count%2)
		check(c.Do(context.Background(), http.MethodPatch, "/v1/calibration?wait=true", body, nil))
	}
}

func percentile99(values []float64) float64 {
	slices.Sort(values)
	return values[len(values)*99/100]
}

func main() {
	if u, err := url.Parse(os.Args[1]); err != nil || u.Hostname() != "127.0.0.1" {
		log.Fatal("the daemon must be on 127.0.0.1")
	}
	http.DefaultTransport.(*http.Transport).MaxIdleConnsPerHost = 2 * readers
	c := api.Client{URL: os.Args[1]}

	var pulses sync.Map
	var idle, busy []float64
	var retunes int
	for range rounds {
		idle = append(idle, read(c, &pulses)...)

		var wg sync.WaitGroup
		wg.Go(func() { drift(c, &retunes) })
		busy = append(busy, read(c, &pulses)...)
		wg.Wait()
	}

	check(json.NewEncoder(os.Stdout).Encode(map[string]any{
		"idle":    percentile99(idle),
		"busy":    percentile99(busy),
		"reads":   len(busy),
		"retunes": retunes,
	}))
}
