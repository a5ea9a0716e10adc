package awg_test

import (
	"bytes"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"example.com/retune/awg"
	"example.com/retune/awg/sim"
	"example.com/retune/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A bench is a simulated instrument and the commands that it got.
type bench struct {
	*sim.Simulator
	t          *testing.T
	instrument awg.Instrument
	mu         sync.Mutex
	log        bytes.Buffer
}

func (b *bench) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.log.Write(p)
}

func (b *bench) commands() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	defer b.log.Reset()
	return b.log.String()
}

func newBench(t *testing.T, model, transport string) *bench {
	t.Helper()
	if transport == "serial" && runtime.GOOS != "linux" {
		t.Skip("serial ports are simulated on Linux's ptys")
	}
	m, _ := awg.FindModel(model)
	b, rate := &bench{t: t}, m.RatesGSPS[0][1]
	var err error
	if b.Simulator, err = sim.Start(sim.Options{Model: model, Transport: transport, SampleRateGSPS: rate, Log: b}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(b.Close)
	if b.instrument, err = (awg.Instrument{Model: model, SampleRateGSPS: 0.9 * rate, Address: b.Address()}).Resolve(); err != nil {
		t.Fatal(err)
	}
	return b
}

func program(in awg.Instrument, name string, seed uint64, n int) awg.Program {
	rng, w := rand.New(rand.NewPCG(seed, 0)), awg.Waveform{Name: "d1", Outputs: []int{1, 2}, LOGHz: 4.75}
	if in.Model == "awg70001" {
		w.Outputs = []int{1}
	}
	for range n {
		w.Samples = append(w.Samples, complex(2*rng.Float64()-1, (2*rng.Float64()-1)*float64(len(w.Outputs)-1)))
	}
	w.Samples[0], w.Samples[1] = 1, -1
	if err := in.Quantize(w.Samples); err != nil {
		panic(err)
	}
	return awg.Program{Name: name, Instrument: in, Waveforms: []awg.Waveform{w}}
}

func (b *bench) push(p awg.Program) {
	b.t.Helper()
	if err := awg.Push(b.t.Context(), p); err != nil {
		b.t.Fatal(err)
	}
	b.wantPlaying(p)
}

func (b *bench) wantPlaying(p awg.Program) {
	b.t.Helper()
	w := p.Waveforms[0]
	for i, output := range w.Outputs {
		playing := b.Playing(output)
		if length, _ := p.Instrument.RecordLength(len(w.Samples)); len(playing) != length {
			b.t.Fatalf("output %d plays %d samples, want %d", output, len(playing), length)
		}
		for k, got := range playing {
			var want float64
			if k < len(w.Samples) {
				want = []float64{real(w.Samples[k]), imag(w.Samples[k])}[i]
			}
			// The 33600A takes 16-bit words for its 14-bit DAC.
			if math.Abs(got-want) > 0.5/32767 {
				b.t.Fatalf("output %d plays %v at sample %d, want %v", output, got, k, want)
			}
		}
	}
}

func (b *bench) wantFailure(p awg.Program, faults sim.Faults, live awg.Program, cause string) {
	b.t.Helper()
	b.SetFaults(faults)
	if err := awg.Push(b.t.Context(), p); err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), "old pulse stays live") {
		b.t.Fatalf("with %+v: got %v, want %q", faults, err, cause)
	}
	b.SetFaults(sim.Faults{})
	b.wantPlaying(live)
}

func everyDriver(t *testing.T, test func(*testing.T, *bench)) {
	for _, m := range awg.Models() {
		for _, transport := range []string{"socket", "vxi11", "hislip", "serial"} {
			if m.Driver != "" {
				t.Run(m.Name+"/"+transport, func(t *testing.T) {
					t.Parallel()
					test(t, newBench(t, m.Name, transport))
				})
			}
		}
	}
}

func TestConformance(t *testing.T) {
	everyDriver(t, func(t *testing.T, b *bench) {
		const name = "x\";*RST\n../}"
		first, second, third := program(b.instrument, name, 1, 100), program(b.instrument, name, 2, 60_000), program(b.instrument, name, 3, 100)
		blind := strings.HasPrefix(b.instrument.Model, "33") // these neither read back nor delete
		b.push(first)
		stored := b.Stored()
		b.SetFaults(sim.Faults{NoTerminator: true})
		b.push(second)
		if !blind && b.Stored() != stored {
			t.Errorf("%d waveforms are stored, want %d", b.Stored(), stored)
		}
		if unasked := regexp.MustCompile(`(?m)^[^?\n]*(\*RST|VOLT|OUTP|RUN|ABOR|INIT)[^?\n]*$`).FindString(b.commands()); unasked != "" {
			t.Errorf("%s was sent", unasked)
		}
		if b.push(second); strings.Contains(b.commands(), "bytes>") {
			t.Error("what the instrument holds was sent again")
		}

		last := map[bool]string{true: "2", false: "1"}[len(first.Waveforms[0].Outputs) == 2]
		switching := map[string]string{"awg": "SOUR" + last + ":CASS:WAV ", "m81": "TRAC2:SEL ", "335": "SOUR2:FUNC:ARB ", "336": "SOUR2:FUNC:ARB "}[b.instrument.Model[:3]]
		if b.instrument.Model == "awg5014" {
			switching = "SOUR2:WAV "
		}
		b.wantFailure(third, sim.Faults{Refuse: switching}, second, "-200")
		if !blind {
			b.wantFailure(third, sim.Faults{Corrupt: true}, second, "")
			if b.Stored() != stored {
				t.Errorf("a failed upload left %d waveforms, want %d", b.Stored(), stored)
			}
		}

		for _, want := range []bool{true, false} {
			if held, err := awg.Holds(t.Context(), second); held != want || err != nil {
				t.Errorf("Holds is %v, %v, want %v", held, err, want)
			}
			b.PowerCycle()
		}
		offset := 0.0125
		third.Instrument.AmplitudeVpp, third.Instrument.OffsetV, third.Instrument.OutputOn, third.Instrument.Run = 0.4, &offset, true, true
		b.push(third)
		if asked := b.commands(); !strings.Contains(asked, " 0.4\n") || !strings.Contains(asked, "OFFS 0.0125\n") || !regexp.MustCompile(`OUTP1\S* 1\n`).MatchString(asked) {
			t.Errorf("the job's settings are not in\n%s", asked)
		}
		first.Instrument.Run = true
		b.push(first)
	})
}

func TestLinkThatFails(t *testing.T) {
	for _, transport := range []string{"socket", "vxi11", "hislip", "serial"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			b := newBench(t, "awg5200", transport)
			live, megabyte := program(b.instrument, "x", 1, 100), program(b.instrument, "x", 2, 1<<18)
			b.push(live)
			hasty := megabyte
			hasty.Instrument.TimeoutS = 0.2
			b.wantFailure(hasty, sim.Faults{Hang: true}, live, "no answer")

			b.SetFaults(sim.Faults{Hang: true})
			ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
			defer cancel()
			patient := megabyte
			patient.Instrument.TimeoutS = 3600
			if err := awg.Push(ctx, patient); !errors.Is(err, context.DeadlineExceeded) {
				t.Errorf("got %v, want the context's error", err)
			}
			b.wantFailure(megabyte, sim.Faults{DropAfterBytes: 1 << 19}, live, "")
		})
	}
}

func TestOneInstrumentFailingTakesBackTheOther(t *testing.T) {
	a, b := newBench(t, "awg5200", "socket"), newBench(t, "m8190a", "hislip")
	oldA, oldB := program(a.instrument, "cx", 1, 50), program(b.instrument, "cx", 2, 50)
	a.push(oldA)
	b.push(oldB)
	b.SetFaults(sim.Faults{Refuse: "TRAC2:SEL "})
	if err := awg.Push(t.Context(), program(a.instrument, "cx", 3, 50), program(b.instrument, "cx", 4, 50)); err == nil {
		t.Fatal("the push succeeded")
	}
	a.wantPlaying(oldA)
	b.wantPlaying(oldB)
}

func TestWrongInstrumentIsLeftAlone(t *testing.T) {
	b := newBench(t, "awg70002", "socket")
	in, _ := awg.Instrument{Model: "AWG5208", SampleRateGSPS: 2.4, Address: b.Address()}.Resolve()
	if err := awg.Push(t.Context(), program(in, "x", 1, 50)); err == nil || !strings.Contains(err.Error(), "AWG70002B") || b.commands() != "*IDN?\n" {
		t.Errorf("got %v", err)
	}
}

func TestUploadsNeverOverlapAndKeepOtherGates(t *testing.T) {
	b := newBench(t, "awg5200", "socket")
	var wg sync.WaitGroup
	for i := range 8 {
		wg.Go(func() {
			if err := awg.Push(t.Context(), program(b.instrument, []string{"a b", "a_b"}[i%2], uint64(i), 50)); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	uploads := strings.Split(b.commands(), "*IDN?")[1:]
	if len(uploads) != 8 || slices.ContainsFunc(uploads, func(log string) bool { return strings.Count(log, "CASS:WAV") != 2 }) || b.Stored() != 4 {
		t.Errorf("%d uploads left %d waveforms, or their commands are mixed", len(uploads), b.Stored())
	}
}

func TestOutsideClientsTalkToTheSimulator(t *testing.T) {
	var benches []*bench
	var args []string
	for _, c := range [][3]string{
		{"pyvisa", "awg5200", "socket"}, {"pyvisa", "awg5200", "vxi11"}, {"pyvisa", "awg5200", "hislip"}, {"pyvisa", "awg5200", "serial"},
		{"qcodes", "awg5200", "socket"}, {"qcodes", "awg70002", "vxi11"}, {"qcodes", "awg5014", "vxi11"}, {"qcodes", "33500b", "hislip"},
		{"pyarbtools", "m8190a", "socket"}, {"pyarbtools", "m8195a", "socket"},
	} {
		b := newBench(t, c[1], c[2])
		benches, args = append(benches, b), append(args, c[0], c[1], b.Address())
	}
	testenv.RunPython(t, "testdata/drive_simulator.py", args...)
	for i, b := range benches {
		playing := b.Playing(1)
		if len(playing) != 3840 {
			t.Fatalf("%q: %d samples play", args[3*i:][:2], len(playing))
		}
		for k, got := range playing {
			if want := 0.9 * math.Sin(float64(k)/50); math.Abs(got-want) > math.Ldexp(1.01, 1-min(b.instrument.Bits, 14)) {
				t.Fatalf("%q: sample %d is %v, want %v", args[3*i:][:2], k, got, want)
			}
		}
	}
}
