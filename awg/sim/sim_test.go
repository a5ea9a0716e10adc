package sim

import (
	"errors"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"example.com/retune/awg/internal/transport"
)

func connect(t *testing.T, o Options) (*Simulator, *transport.Client) {
	s, err := Start(o)
	if err != nil {
		t.Fatal(err)
	}
	address, _ := transport.Parse(s.Address())
	c := &transport.Client{Address: address, Timeout: 10 * time.Second}
	t.Cleanup(func() { c.Close(); s.Close() })
	return s, c
}

func TestLateAnswerIsNotTakenForTheNext(t *testing.T) {
	for _, kind := range []string{"socket", "vxi11", "hislip", "serial"} {
		if kind == "serial" && runtime.GOOS != "linux" {
			continue
		}
		s, c := connect(t, Options{Model: "awg5200", Transport: kind})
		c.Timeout = 300 * time.Millisecond
		if _, err := c.Query(t.Context(), "*OPC?"); err != nil {
			t.Fatal(err)
		}
		s.SetFaults(Faults{Late: 700 * time.Millisecond})
		if _, err := c.Query(t.Context(), "*IDN?"); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Fatalf("%s: got %v, want a timeout", kind, err)
		}
		c.Timeout = 10 * time.Second
		if reply, err := c.Query(t.Context(), "WLIS:WAV:LMIN?"); reply.Text != "2400" {
			t.Errorf("%s: got %q, %v", kind, reply.Text, err)
		}
	}
}

func TestSimulatorIsStrict(t *testing.T) {
	for model, cases := range map[string][][2]string{
		"awg5200": {
			{`WLIS:WAV:NEW "w",2399`, "-222"}, {`WLIS:WAV:NEW "w",2400`, "0"}, {`WLIS:WAV:NEW "w",2400`, "-221"}, {`WLIS:WAV:NEW "v"`, "-109"},
			{`WLIS:WAV:DATA "w",2400,1,#14aaa0`, "-223"}, {`WLIS:WAV:DATA "w",0,2,#14aaa0`, "-161"}, {`WLIS:WAV:DATA "w",0,1,#14aaaa`, "-222"},
			{`SOUR9:CASS:WAV "w"`, "-114"}, {`SOUR1:CASS:WAV "v"`, "-224"}, {"CLOC:SRAT 6e9", "-222"}, {"CLO:SRAT 1e9", "-113"}, {`MMEM:DEL "f"`, "-256"},
		},
		"m8190a": {{"TRAC1:DEF 1,250", "-222"}, {"TRAC1:DEF 1,288", "0"}, {"INIT:IMM;TRAC1:DEF 2,288", "-221"}},
		"33500b": {{"DATA:ARB:DAC a,#216aaaaaaaaaaaaaaaa", "0"}, {"DATA:ARB:DAC a,#216aaaaaaaaaaaaaaaa", "-221"}, {"DATA:ARB:DAC b,#14aaaa", "-222"}},
	} {
		_, c := connect(t, Options{Model: model})
		for _, step := range cases {
			err := c.Send(t.Context(), []byte(step[0]))
			if reply, _ := c.Query(t.Context(), "SYST:ERR?"); err != nil || !strings.HasPrefix(reply.Text, step[1]+",") {
				t.Errorf("%s: %s gave %q, %v, want %s", model, step[0], reply.Text, err, step[1])
			}
		}
	}
}
