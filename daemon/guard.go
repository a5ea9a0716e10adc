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
)

const minTokenBytes = 16

func refuse(w http.ResponseWriter, status int, detail string) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(
		map[string]any{"title": http.StatusText(status), "status": status, "detail": detail},
	)
}

// guard keeps out strangers, and the other pages in the lab's browser.
func (d *Daemon) guard(next http.Handler, loopback bool) http.Handler {
	own, _ := os.Hostname()
	hosts := append([]string{"localhost", own}, d.options.Hosts...)
	crossOrigin := http.NewCrossOriginProtection()
	next = limit(next)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy",
			"default-src 'self'; frame-ancestors 'none'; base-uri 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		// A name that someone else controls can be pointed at this address; an IP address cannot.
		host := (&url.URL{Host: r.Host}).Hostname()
		ip := net.ParseIP(host)
		known := ip != nil && (ip.IsLoopback() || !loopback) ||
			slices.ContainsFunc(hosts,
				func(name string) bool { return strings.EqualFold(name, host) })
		origin, _ := url.Parse(r.Header.Get("Origin"))
		switch {
		case !known:
			refuse(w, http.StatusForbidden,
				"the Host header names another machine; use this one's address, or start the daemon with --host NAME")
			return
		case r.Header.Get("Origin") != "" && (origin == nil || !strings.EqualFold(origin.Host, r.Host)) || crossOrigin.Check(r) != nil:
			refuse(w, http.StatusForbidden, "a page from another origin may not use this API")
			return
		case r.URL.Path != "/healthz" && r.URL.Path != "/readyz" && !d.authorized(r):
			w.Header().Set("WWW-Authenticate", `Basic realm="retune"`)
			refuse(w, http.StatusUnauthorized,
				"the token is missing or wrong; send it as Authorization: Bearer TOKEN, or as the password in a browser")
			return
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
