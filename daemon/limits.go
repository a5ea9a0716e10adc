package daemon

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"example.com/retune/internal/text"
)

// The limits of the HTTP server. Together they keep it well within 1 GiB.
const (
	maxConnections = 512
	maxBodyBytes   = 32 << 20
	// Every connection may have a small body in memory. Larger ones share bodyBudgetBytes.
	smallBodyBytes  = 64 << 10
	bodyBudgetBytes = 2 * maxBodyBytes
	// maxAttachedBytes bounds the files of a calibration from the API, since patches add up.
	maxAttachedBytes = 48 << 20
	// maxAttachedWords bounds the numbers in a request's files. It is what the largest body holds
	// of numbers with seven digits and an exponent.
	maxAttachedWords = 3_000_000

	// maxHeavy bounds the requests that change something or are costly. Those that wait for pulses
	// or for a hold, and event streams, are counted apart, so that they keep no other out.
	maxHeavy   = 64
	maxWaiting = 128
	maxStreams = 64
	// maxSmallParses is how many small calibrations are read at once. Large ones go one at a time.
	maxSmallParses = 4

	maxListed = 10_000
)

// limitConnections makes room for a new connection by closing the one that has been idle longest,
// so that a client which leaks them shuts no other out.
func limitConnections() func(net.Conn, http.ConnState) {
	var mutex sync.Mutex
	var open int
	var idle []net.Conn
	return func(conn net.Conn, s http.ConnState) {
		mutex.Lock()
		defer mutex.Unlock()
		idle = slices.DeleteFunc(idle, func(other net.Conn) bool { return other == conn })

		switch s {
		case http.StateNew:
			open++
			idle = append(idle, conn)
			if open > maxConnections {
				go idle[0].Close() // closing a TLS connection may wait for its peer
				idle = idle[1:]
			}
		case http.StateIdle:
			idle = append(idle, conn)
		case http.StateClosed, http.StateHijacked:
			open--
		}
	}
}

// A budget is a limit that requests share.
type budget struct {
	used  atomic.Int64
	limit int64
}

func (b *budget) take(amount int64) bool {
	if b.used.Add(amount) <= b.limit {
		return true
	}
	b.give(amount)
	return false
}

func (b *budget) give(amount int64) { b.used.Add(-amount) }

// costlyPath matches what takes more to answer than a look at the state.
var costlyPath = text.Pattern(
	`(\.svg|/candidates|/sequences)$|^/(qubits/|v1/(history|diff|calibrations/))`)

// limit refuses a request at once if there is no room for it.
func limit(next http.Handler) http.Handler {
	bodies := &budget{limit: bodyBudgetBytes}
	heavy := &budget{limit: maxHeavy}
	waiting := &budget{limit: maxWaiting}
	streams := &budget{limit: maxStreams}

	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size, err := bodySize(w, r)
		switch {
		case err != nil:
			refuse(w, http.StatusBadRequest, fmt.Sprint("the body did not arrive: ", err))
			return
		case size > maxBodyBytes:
			turnAway(w, r, http.StatusRequestEntityTooLarge,
				fmt.Sprintf("the body has %d MB, over the limit of %d MB", size>>20,
					maxBodyBytes>>20),
			)
			return
		case !bodies.take(size):
			turnAway(w, r, http.StatusTooManyRequests,
				"other large bodies are being read; try again in a moment")
			return
		}
		defer bodies.give(size)

		path := r.URL.Path
		waits, _ := strconv.ParseBool(r.URL.Query().Get("wait"))
		changes := r.Method != http.MethodGet && r.Method != http.MethodHead
		var slots *budget
		switch {
		case path == streamPath:
			slots = streams
		case changes && (waits || path == "/v1/holds"):
			slots = waiting
		case changes || costlyPath().MatchString(path):
			slots = heavy
		default:
			_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Minute))
			next.ServeHTTP(w, r)
			return
		}

		if !slots.take(1) {
			turnAway(w, r, http.StatusTooManyRequests,
				"too many requests of this kind are open; try again in a moment")
			return
		}
		defer slots.give(1)
		next.ServeHTTP(w, r)
	})
}

// bodySize returns what a body may come to, or 0 for a small one. It reads the start of it, so
// that a request which is slow to come holds no room meanwhile.
func bodySize(w http.ResponseWriter, r *http.Request) (int64, error) {
	if r.ContentLength == 0 || r.ContentLength > maxBodyBytes {
		return r.ContentLength, nil
	}
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(time.Minute))
	start, err := io.ReadAll(io.LimitReader(r.Body, smallBodyBytes+1))
	_ = control.SetReadDeadline(time.Time{})
	r.Body = struct {
		io.Reader
		io.Closer
	}{io.MultiReader(bytes.NewReader(start), r.Body), r.Body}

	switch {
	case len(start) <= smallBodyBytes:
		return 0, err
	case r.ContentLength < 0:
		return maxBodyBytes, err
	}
	return r.ContentLength, err
}

// turnAway refuses a request after reading past its body, without which many clients see only a
// broken connection.
func turnAway(w http.ResponseWriter, r *http.Request, status int, detail string) {
	const patience = 10 * time.Second
	_ = http.NewResponseController(w).SetReadDeadline(time.Now().Add(patience))
	_, _ = io.Copy(io.Discard, r.Body)
	if status == http.StatusTooManyRequests {
		w.Header().Set("Retry-After", "1")
	}
	refuse(w, status, detail)
}
