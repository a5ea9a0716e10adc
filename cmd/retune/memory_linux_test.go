package main

import (
	"bytes"
	"fmt"
	"mime/multipart"
	"net/http"
	"regexp"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/testenv"
)

type body struct{ contentType, content string }

// withSweep returns a patch that brings a Touchstone file.
func withSweep(sweep string) body {
	var content bytes.Buffer
	form := multipart.NewWriter(&content)
	_ = form.WriteField("calibration",
		`{"lines": {"d2": {"stages": [{"kind": "touchstone", "file": "a.s2p"}]}}}`)
	_ = form.WriteField("a.s2p", sweep)
	_ = form.Close()
	return body{form.FormDataContentType(), content.String()}
}

// largestSweep is a flat line, in a file that is just within the limits.
func largestSweep() string {
	var b strings.Builder
	b.WriteString("# Hz S RI\n")
	const zeros = " 0.00000000 0.00000000"
	for i := range 320_000 {
		fmt.Fprintf(&b, "%d%s 1.0000000 0.0000000%[2]s%[2]s\n", 4_000_000_000+int64(i)*5000, zeros)
	}
	return b.String()
}

func TestLargeBodiesAreRefusedOrServedWithinOneGiB(t *testing.T) {
	const size = 30 << 20
	filled := func(start, unit, end string) string { return start + strings.Repeat(unit, size/len(unit)) + end }
	bodies := []body{
		{
			content: filled(`{"lines": {"d2": {"stages": [{"kind": "fir", "feedforward": [`, "0.1,",
				"1]}]}}}"),
		},
		{content: strings.Repeat("a.", 30_000) + "a = 1"},
	}
	if testenv.Soak() {
		bodies = append(bodies,
			body{content: filled(`{"couplings": [`, "{},", "{}]}")},
			body{content: filled("", "[[couplings]]\n", "")},
			body{content: filled("", "\n", "oops")},
			body{content: filled(`{"frequencies": "`, "\xe9", `"}`)},
			body{content: filled("", "  ", strings.Repeat(" ", size))},
			withSweep(filled("# GHz S RI\n", "1 0 0 1 0 0 0 0 0\n", "")),
			withSweep(filled("# GHz S RI\n", "1 ", "")),
			withSweep(filled("", "\n", "")),
			withSweep(largestSweep()),
		)
	}

	cmd, url := launch(t, exampleFolder(t), serveLine...)
	if err := unix.Prlimit(cmd.Process.Pid, unix.RLIMIT_DATA,
		&unix.Rlimit{Cur: 1 << 30, Max: 1 << 30}, nil); err != nil {
		t.Fatal(err)
	}
	send := func(b body) {
		request, _ := http.NewRequest(http.MethodPatch, url+"/v1/calibration",
			strings.NewReader(b.content))
		request.Header.Set("Content-Type", b.contentType)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			t.Errorf("%.50q got no answer: %v", b.content, err)
			return
		}
		response.Body.Close()
		if response.StatusCode >= http.StatusInternalServerError {
			t.Errorf("%.50q got %s", b.content, response.Status)
		}
	}
	for _, b := range bodies {
		send(b)
		if t.Failed() {
			return
		}
	}

	// Together these are more than the cap. A small patch gets through meanwhile.
	var wg sync.WaitGroup
	for i := range 40 {
		wg.Go(func() { send(bodies[len(bodies)-1-i%len(bodies)]) })
	}
	patch(t, api.Client{URL: url}, `{"qubits": {"q1": {"t1_us": 50}}}`)
	wg.Wait()
	status := testenv.Read(t, fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
	t.Log(regexp.MustCompile(`Vm(HWM|Data).*`).FindAllString(status, -1))
}
