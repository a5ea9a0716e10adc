// Readers measures 50 readers of a daemon that serves examples/line: while it is idle, and while it re-tunes without pause.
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

const readers, span = 50, time.Second

// read returns the latencies of one span. It ends the program on an error, or on a revision that is mixed or goes back.
func read(c api.Client, pulses *sync.Map) (seconds []float64) {
	var mu sync.Mutex
	var wg sync.WaitGroup
	for range readers {
		wg.Go(func() {
			var seen int64
			for began := time.Now(); time.Since(began) < span; {
				var g api.Gate
				before := time.Now()
				if err := c.Do(context.Background(), http.MethodGet, "/v1/gates/x", nil, &g); err != nil {
					log.Fatal(err)
				}
				mu.Lock()
				seconds = append(seconds, time.Since(before).Seconds())
				mu.Unlock()
				content := fmt.Sprint(g.Drives[0].SHA256, g.Infidelity, g.Drives[0].I.A0)
				if first, _ := pulses.LoadOrStore(g.Revision, content); first != content || g.Revision < seen || g.Current.Revision != g.Revision {
					log.Fatalf("revision %d is mixed, or came after %d", g.Revision, seen)
				}
				seen = g.Revision
			}
		})
	}
	wg.Wait()
	return seconds
}

func main() {
	if u, err := url.Parse(os.Args[1]); err != nil || u.Hostname() != "127.0.0.1" {
		log.Fatal("the daemon must be on 127.0.0.1")
	}
	http.DefaultTransport.(*http.Transport).MaxIdleConnsPerHost = 2 * readers
	c, pulses, retunes := api.Client{URL: os.Args[1]}, &sync.Map{}, 0
	var idle, busy []float64
	for range 5 {
		idle = append(idle, read(c, pulses)...)
		var wg sync.WaitGroup
		wg.Go(func() {
			for began := time.Now(); time.Since(began) < span; retunes++ {
				if err := c.Do(context.Background(), http.MethodPatch, "/v1/calibration?wait=true", fmt.Sprintf(`{"lines": {"d2": {"full_scale_mhz": %d}}}`, 61+retunes%2), nil); err != nil {
					log.Fatal(err)
				}
			}
		})
		busy = append(busy, read(c, pulses)...)
		wg.Wait()
	}
	slices.Sort(idle)
	slices.Sort(busy)
	err := json.NewEncoder(os.Stdout).Encode(map[string]any{"idle": idle[len(idle)*99/100], "busy": busy[len(busy)*99/100], "reads": len(busy), "retunes": retunes})
	if err != nil {
		log.Fatal(err)
	}
}
