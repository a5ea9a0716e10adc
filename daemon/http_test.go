package daemon

import (
	"bufio"
	"bytes"
	"crypto/tls"
	"io"
	"mime/multipart"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/rs/zerolog"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
)

// raw makes a request with pairs of headers, and returns the status and the body.
func (l *lab) raw(method, path, body string, headers ...string) (int, string) {
	l.Helper()
	request, _ := http.NewRequestWithContext(l.Context(), method, l.URL+path,
		strings.NewReader(body))
	for i := 0; i < len(headers); i += 2 {
		if request.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			request.Host = headers[i+1]
		}
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		l.Fatal(err)
	}
	defer response.Body.Close()
	data, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(data)
}

func TestStatusesOfTheContractsRoutes(t *testing.T) {
	l := newLab(t, device, jobFile)
	_, asJSON := l.raw(http.MethodGet, "/v1/calibration", "")
	for _, c := range []struct {
		want                            int
		method, path, contentType, body string
	}{
		{200, "GET", "/healthz", "", ""}, {200, "GET", "/readyz", "", ""}, {200, "GET", "/", "", ""}, {200, "GET", "/metrics", "", ""}, {200, "GET", "/openapi.json", "", ""},
		{200, "GET", "/v1/gates/x_a/files/da.csv", "", ""}, {404, "GET", "/v1/gates/x_a/files/..%2Fx_b%2Fdb.csv", "", ""}, {404, "GET", "/nothing", "", ""},
		{200, "PUT", "/v1/calibration?wait=true", "application/toml", withGain("61")},
		{200, "PUT", "/v1/calibration?wait=true", "", "\ufeff" + withGain("62")},
		{200, "PUT", "/v1/calibration?wait=true", "application/x-www-form-urlencoded", asJSON},
		{200, "PATCH", "/v1/calibration?wait=true", "application/merge-patch+json", `{"qubits": {"b": {"t1_us": null}}}`},
		{202, "PATCH", "/v1/calibration?wait=true", "text/plain", `{"qubits": {"b": {"frequency_ghz": 4.7}}}`},
		{400, "PUT", "/v1/calibration", "", ""}, {413, "PUT", "/v1/calibration", "", strings.Repeat(" ", maxBodyBytes+1)},
		{422, "PUT", "/v1/calibration", "", device + "[daemon]\nmeasure = [\"true\"]"},
	} {
		if got, body := l.raw(c.method, c.path, c.body, "Content-Type",
			c.contentType); got != c.want {
			t.Errorf("%s %s as %q: got %d, %.200s", c.method, c.path, c.contentType, got, body)
		}
	}
}

func TestStrangersAndOtherPagesAreRefused(t *testing.T) {
	const token = "sixteen characters"
	l := newLab(t, device, jobFile,
		func(o *Options) { o.Token, o.Hosts = token, []string{"rack3.test"} })
	const bearer = "Bearer " + token
	for i, c := range []struct {
		want    int
		headers []string
	}{
		{401, nil}, {401, []string{"Authorization", "Bearer wrong"}}, {200, []string{"Authorization", bearer}},
		{200, []string{"Authorization", bearer, "Host", "rack3.test:8750"}}, {403, []string{"Authorization", bearer, "Host", "other.test"}},
		{200, []string{"Authorization", bearer, "Origin", l.URL}}, {403, []string{"Authorization", bearer, "Origin", "http://other.test"}},
		{403, []string{"Authorization", bearer, "Origin", "null"}}, {403, []string{"Authorization", bearer, "Sec-Fetch-Site", "cross-site"}},
	} {
		if got, _ := l.raw(http.MethodPatch, "/v1/calibration", "{}", c.headers...); got != c.want {
			t.Errorf("case %d: got %d, want %d", i, got, c.want)
		}
	}
	status, _ := l.raw(http.MethodGet, "/healthz", "")
	l.want("/healthz without the token", status, 200)
	_, err := (&Daemon{}).exposure(&net.TCPAddr{Port: 8750})
	testenv.WantError(t, err, "needs a token")
}

func TestTLS(t *testing.T) {
	lender := httptest.NewTLSServer(nil)
	defer lender.Close()
	l := newLab(t, device, jobFile,
		func(o *Options) { o.TLS = &tls.Config{Certificates: lender.TLS.Certificates} })
	response, err := lender.Client().Get(strings.Replace(l.URL, "http", "https", 1) + "/readyz")
	if err != nil || response.StatusCode != http.StatusOK {
		t.Fatal(response, err)
	}
	response.Body.Close()
}

func TestCalibrationCarriesItsFilesAndNamesNoneOutside(t *testing.T) {
	const sweep = "# GHz S RI\n4 0 0 1 0 0 0 0 0\n6 0 0 0.5 0 0 0 0 0\n"
	naming := func(file string) string {
		return `{"lines": {"da": {"stages": [{"kind": "touchstone", "file": "` + filepath.ToSlash(
			file) + `"}]}}}`
	}
	l := newLab(t, device, jobFile)
	outside := l.write("../outside.s2p", sweep)
	l.refused(422, http.MethodPatch, "/v1/calibration", naming("../outside.s2p"),
		"outside the calibration's folder")
	l.refused(422, http.MethodPatch, "/v1/calibration", naming(outside),
		"outside the calibration's folder")
	if os.Symlink(outside, l.path("link.s2p")) == nil {
		l.refused(422, http.MethodPatch, "/v1/calibration", naming("link.s2p"), "escapes")
	}
	l.write("inside.s2p", sweep)
	l.want("a file inside", l.patch("%s", naming("inside.s2p")).Retuned, "[x_a]")

	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	_, _, _ = form.WriteField("calibration", naming("sent.s2p")), form.WriteField(
		"sent.s2p",
		strings.Replace(sweep, "0.5", "2", 1),
	), form.Close()
	status, _ := l.raw(http.MethodPatch, "/v1/calibration?wait=true", body.String(), "Content-Type",
		form.FormDataContentType())
	l.restart()
	l.want("a file that was sent", []any{status, l.gain("da", 61).Retuned, l.gate("x_a").Revision},
		"[200 [x_a] 4]")
}

func TestEventStreamResumes(t *testing.T) {
	l := newLab(t, device, jobFile)
	response, err := http.Get(l.URL + "/v1/events?after=2")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	l.gain("da", 61)
	var ids []string
	for lines := bufio.NewScanner(response.Body); len(ids) < 4 && lines.Scan(); {
		if id, ok := strings.CutPrefix(lines.Text(), "id: "); ok {
			ids = append(ids, id)
		}
	}
	l.want("the ids", ids, "[3 4 5 6]")
}

type lockedBuffer struct {
	sync.Mutex
	strings.Builder
}

func (b *lockedBuffer) Write(p []byte) (int, error) {
	b.Lock()
	defer b.Unlock()
	return b.Builder.Write(p)
}

func TestUsersTextStaysText(t *testing.T) {
	const name, reason = "x'); DROP TABLE gates;-- {&} #%", "<script>alert(1)</script>\n{\"level\":\"forged\"}"
	var log lockedBuffer
	l := newLab(t, strings.NewReplacer("qubits.b", `qubits."<b>"`, `"b"`, `"<b>"`).Replace(device),
		strings.NewReplacer("gates.x", `gates."`+name+`"`, `for_each = "qubit"`,
			`qubits = ["<b>"]`).Replace(
			jobFile,
		),
		func(o *Options) { o.Log = zerolog.New(&log) },
	)
	call[api.Hold](l, http.MethodPost, "/v1/holds", api.HoldRequest{DurationS: 60, Reason: reason})
	l.patch(`{"qubits": {"<b>": {"frequency_ghz": 4.7}}}`)
	l.restart()
	escaped := "x%27%29%3B%20DROP%20TABLE%20gates%3B--%20%7B&%7D%20%23%25"
	l.want("the gate", l.gate(escaped).Gate, name)
	for _, path := range []string{"/", "/qubits/%3Cb%3E", "/gates/" + escaped, "/gates/" + escaped + "/pulse.svg", "/gates/" + escaped + "/history.svg", "/gates/" + escaped + "/line.svg"} {
		if status, page := l.raw(http.MethodGet, path,
			""); status != 200 || strings.Contains(page, "<script>") || strings.Contains(page, `"<b>"`) ||
			strings.Contains(page, "{&}") {
			t.Errorf("%s: %d, or users' text is not escaped", path, status)
		}
	}
	if _, metrics := l.raw(http.MethodGet, "/metrics", ""); !strings.Contains(
		metrics,
		`retune_gate_revision{gate="`+name+`"} 1`,
	) {
		t.Errorf("the gate is not in\n%s", metrics)
	}
	if l.stop(); strings.Contains(log.String(), `"level":"forged"`) ||
		!strings.Contains(log.String(), "forged") {
		t.Errorf("the log is\n%s", log.String())
	}
}

func TestLeakedConnectionsAndSlowBodiesShutNoOtherOut(t *testing.T) {
	l := newLab(t, device, jobFile)
	for i := range maxConnections + 50 {
		conn, err := net.Dial("tcp", strings.TrimPrefix(l.URL, "http://"))
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		if i < 2*maxHeavy {
			_, _ = io.WriteString(conn,
				"PATCH /v1/calibration HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{")
		}
	}
	http.DefaultClient.CloseIdleConnections()
	l.want("a patch", l.gain("da", 61).Retuned, "[x_a]")
}
