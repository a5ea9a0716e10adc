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

func TestSimulatorBitesAsTheInstrumentDoes(t *testing.T) {
	const playing = `WLIS:WAV:NEW "w",2400;SOUR1:CASS:WAV "w";OUTP1 ON;AWGC:RUN;`
	for _, c := range []struct{ model, commands, want string }{
		{"awg5200", playing + `WLIS:WAV:DEL "w";SOUR1:CASS?;OUTP1?;AWGC:RST?`, `"";0;0`},
		{"awg5200", playing + `SLIS:SEQ:NEW "s",1,2;SLIS:SEQ:STEP1:TASS2:WAV "s","w";` +
			`SOUR1:CASS:SEQ "s",2;SOUR1:CASS?;WLIS:WAV:DEL "w";AWGC:RST?`, `"s,2";0`},
		{"awg5200", `SOUR1:CASS:WAV "s,1"`, "-224"},
		{"awg5014", `WLIS:WAV:NEW "w",250,INT;AWGC:RMOD SEQ;SOUR1:WAV "w"`, "-221"},
		{"m8190a", "TRAC1:DEF 1,240;INIT:IMM;TRAC1:DEL 1", "-221"},
		{"m8190a", "TRAC1:DEF 1,240;TRAC1:DWID WSP;TRAC1:CAT?", "0,0"},
		{"m8195a", "INST:DACM DUAL;TRAC1:DEF 1,1280;TRAC2:DATA 1,0,#3256" +
			strings.Repeat("a", 256), "-221"},
		{"33500b", "FUNC:ARB:FILT OFF;FUNC:ARB:SRAT 62.6e6", "-221"},
		{"33600a", "FUNC:ARB:SRAT 251e6;FUNC:ARB:FILT OFF", "-221"},
	} {
		s, _ := connect(t, Options{Model: c.model})
		got, err := s.Send(c.commands)
		if got != c.want && (err == nil || !strings.Contains(err.Error(), ": "+c.want+",")) {
			t.Errorf("%s: %.90s gave %q, %v, want %s", c.model, c.commands, got, err, c.want)
		}
	}
}
