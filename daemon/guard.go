package daemon

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/json"
	"net"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// The limits of the HTTP server.
const (
	maxBodyBytes   = 32 << 20
	maxConnections = 512
	// maxHeavy bounds the requests that change something or draw a plot, and maxStreams the event streams.
	maxHeavy, maxStreams = 64, 64
	maxListed            = 10_000
	minTokenBytes        = 16
)

func limitConnections() func(net.Conn, http.ConnState) {
	var open atomic.Int64
	return func(conn net.Conn, s http.ConnState) {
		if s == http.StateNew && open.Add(1) > maxConnections {
			conn.Close()
		} else if s == http.StateClosed || s == http.StateHijacked {
			open.Add(-1)
		}
	}
}

func refuse(w http.ResponseWriter, status int, detail string) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(map[string]any{"title": http.StatusText(status), "status": status, "detail": detail})
}

// guard keeps out strangers, and the other pages in the lab's browser.
func (d *Daemon) guard(next http.Handler, loopback bool) http.Handler {
	own, _ := os.Hostname()
	hosts := append([]string{"localhost", own}, d.options.Hosts...)
	heavy, streams, crossOrigin := make(chan struct{}, maxHeavy), make(chan struct{}, maxStreams), http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'; base-uri 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		// A name that someone else controls can be pointed at this address; an IP address cannot.
		host := (&url.URL{Host: r.Host}).Hostname()
		ip := net.ParseIP(host)
		known := ip != nil && (ip.IsLoopback() || !loopback) || slices.ContainsFunc(hosts, func(name string) bool { return strings.EqualFold(name, host) })
		origin, _ := url.Parse(r.Header.Get("Origin"))
		var queue chan struct{}
		switch {
		case !known:
			refuse(w, http.StatusForbidden, "the Host header names another machine; use this one's address, or start the daemon with --host NAME")
			return
		case r.Header.Get("Origin") != "" && (origin == nil || !strings.EqualFold(origin.Host, r.Host)) || crossOrigin.Check(r) != nil:
			refuse(w, http.StatusForbidden, "a page from another origin may not use this API")
			return
		case r.URL.Path != "/healthz" && r.URL.Path != "/readyz" && !d.authorized(r):
			w.Header().Set("WWW-Authenticate", `Basic realm="retune"`)
			refuse(w, http.StatusUnauthorized, "the token is missing or wrong; send it as Authorization: Bearer TOKEN, or as the password in a browser")
			return
		case r.URL.Path == streamPath:
			queue = streams
		case r.Method != http.MethodGet && r.Method != http.MethodHead || strings.HasSuffix(r.URL.Path, ".svg") || strings.HasSuffix(r.URL.Path, "/candidates"):
			queue = heavy
		}
		if queue != nil {
			select {
			case queue <- struct{}{}:
				defer func() { <-queue }()
			default:
				w.Header().Set("Retry-After", "1")
				refuse(w, http.StatusTooManyRequests, "too many requests of this kind are open; try again in a moment")
				return
			}
		} else {
			_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(time.Minute))
		}
		if r.Header.Get("Content-Type") == "application/x-www-form-urlencoded" {
			r.Header.Set("Content-Type", "application/json") // what curl -d calls everything
		}
		next.ServeHTTP(w, r)
	})
}

func (d *Daemon) authorized(r *http.Request) bool {
	token, _ := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	if _, password, ok := r.BasicAuth(); ok {
		token = password
	}
	got, want := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(d.options.Token))
	return d.options.Token == "" || subtle.ConstantTimeCompare(got[:], want[:]) == 1
}
