package main

import (
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"

	"example.com/retune/internal/testenv"
)

func TestCommandsTrustTheAuthorityThatTheyAreGiven(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `{"calibration": {"id": 7}}`)
	}))
	defer server.Close()
	block := &pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}
	certificate := testenv.Write(t, t.TempDir(), "ca.pem", string(pem.EncodeToMemory(block)))

	for file, want := range map[string]string{
		certificate: "calibration 7",
		"":          "with --ca-cert",
		testenv.Write(t, t.TempDir(), "key.pem", "something else"): "holds no PEM certificate",
	} {
		out, _ := exec.Command("retune", "status", "--url", server.URL, "--ca-cert",
			file).CombinedOutput()
		if !strings.Contains(string(out), want) {
			t.Errorf("with %q: got %s", file, out)
		}
	}
}
