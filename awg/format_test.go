package awg_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"example.com/retune/awg"
	"example.com/retune/internal/testenv"
)

// everyFormat returns an instrument for each pair of a model and a format.
func everyFormat(t testing.TB) (instruments []awg.Instrument) {
	for _, m := range awg.Models() {
		rate, formats := 2.4, m.Formats
		if m.RatesGSPS != nil {
			rate = m.RatesGSPS[0][1]
		}
		if formats == nil {
			formats = []string{"npy", "openpulse"}
		}
		for _, format := range formats {
			in, err := awg.Instrument{Model: m.Name, SampleRateGSPS: rate, Formats: []string{format}}.Resolve()
			if err != nil {
				t.Fatal(err)
			}
			instruments = append(instruments, in)
		}
	}
	return instruments
}

func TestJudgesDecodeEveryFormat(t *testing.T) {
	folder, programs := t.TempDir(), map[string]awg.Program{}
	for _, in := range everyFormat(t) {
		for _, variant := range []string{"plain", "marked", "single"} {
			p := program(in, "x\"}\n;../", 1, 101)
			if variant == "single" {
				p.Waveforms[0].Outputs = []int{1}
				if in.Model == "awg5014" {
					p.Instrument.OffsetV = new(0.125)
					p.Instrument.OutputOn = true
				}
				p.Instrument.WaitForTrigger = true
				for k, v := range p.Waveforms[0].Samples {
					p.Waveforms[0].Samples[k] = complex(real(v), 0)
				}
			} else if variant == "marked" && in.Model != "m8195a" && in.Model != "qick" {
				p = program(in.Marked(), p.Name, 1, 101)
				p.MarkerSamples = 16
			}
			files, err := p.Encode(in.Formats[0])
			if err != nil {
				t.Fatal(err)
			}
			name := in.Formats[0] + " " + in.Model + " " + variant
			programs[name] = p
			if err := os.Mkdir(filepath.Join(folder, name), 0o755); err != nil {
				t.Fatal(err)
			}
			for _, f := range files {
				if err := os.WriteFile(filepath.Join(folder, name, f.Name), f.Data, 0o644); err != nil {
					t.Fatal(err)
				}
			}
		}
	}
	var judged map[string]struct {
		I, Q   []float64
		Marker *int
	}
	if err := json.Unmarshal(testenv.RunPython(t, "testdata/decode_formats.py", folder, testenv.Shared(t, "data/awg/awgSeqDataSets.xsd")), &judged); err != nil {
		t.Fatal(err)
	}
	for name, p := range programs {
		got, samples := judged[name], p.Waveforms[0].Samples
		length, _ := p.Instrument.RecordLength(len(samples))
		if len(got.I) != length || len(got.Q) != length || got.Marker != nil && *got.Marker != p.MarkerSamples {
			t.Errorf("%s: %d and %d samples, want %d, or the marker is wrong", name, len(got.I), len(got.Q), length)
			continue
		}
		samples = append(samples, make([]complex128, length-len(samples))...)
		for k, want := range samples {
			if code := 1 / (math.Ldexp(1, p.Instrument.Bits-1) - 1); max(math.Abs(got.I[k]-real(want)), math.Abs(got.Q[k]-imag(want))) > code || want == 0 && got.I[k] != 0 {
				t.Errorf("%s: sample %d is (%v, %v), want %v", name, k, got.I[k], got.Q[k], want)
				break
			}
		}
	}
}

func TestEndCodesAndSamplesOutOfRange(t *testing.T) {
	ends := map[string]string{
		"wfm file": "\x00\x00\x80\x3f\x00\x00\x00\x80\xbf\x00",
		"awg5014":  "\xfe\x3f\x00\x00", "m8190a": "\xfc\x7f\x04\x80", "m8190a-12bit": "\xf0\x7f\x10\x80", "m8195a": "\x7f\x81", "33500b": "Data:\r\n32767\r\n-32767\r\n",
		"awg5200": "\x00\x00\x80\x3f\x00\x00\x80\xbf", "opx": "[0.4999847412109375,-0.5,", "smw200a": "#\xff\x7f\x00\x00\x01\x80\x00\x00", "qcm": "[1.0,-1.0,", "hdawg": "1\n-1\n",
	}
	for _, in := range everyFormat(t) {
		p := program(in, "../x\n}", 1, 10)
		files, err := p.Encode(in.Formats[0])
		want := cmp.Or(ends[in.Formats[0]+" file"], ends[in.Model])
		if err != nil || !strings.Contains(string(files[0].Data), want) {
			t.Errorf("%s: %v, or no end codes", in.Model, err)
		}
		for _, f := range files {
			if !regexp.MustCompile(`^\w+\.\w+$`).MatchString(f.Name) {
				t.Errorf("%s: a file is named %q", in.Model, f.Name)
			}
		}
		for _, bad := range []complex128{1.0001, complex(math.NaN(), 0), complex(0, -1.0001)} {
			p.Waveforms[0].Samples[7] = bad
			_, err := p.Encode(in.Formats[0])
			for _, err := range []error{err, in.Quantize(p.Waveforms[0].Samples)} {
				if err == nil || !strings.Contains(err.Error(), "sample 7 ") {
					t.Errorf("%s with %v: got %v", in.Model, bad, err)
				}
			}
		}
	}
}

func TestInstrumentsRefuseWhatTheyCannotPlay(t *testing.T) {
	for want, in := range map[string]awg.Instrument{
		`did you mean "awg5200"`: {Model: "awg520"}, "cannot play at 2.4": {Model: "qcm", SampleRateGSPS: 2.4}, "not 16": {Model: "awg5014", SampleRateGSPS: 1, Bits: 16},
		"in GS/s": {Model: "generic", SampleRateGSPS: 2.4e9}, "no driver": {Model: "opx", Address: "TCPIP::127.0.0.1::INSTR"},
		"no address": {Model: "m8190a", SampleRateGSPS: 1, Address: "GPIB0::3::INSTR"}, `takes no "wv"`: {Model: "opx", Formats: []string{"wv"}},
	} {
		if _, err := in.Resolve(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	generic, _ := awg.Instrument{Model: "generic", SampleRateGSPS: 2.4}.Resolve()
	if _, err := generic.For("qblox"); err == nil {
		t.Error("samples for 2.4 GS/s went to an instrument of 1 GS/s")
	}
}

func TestQuantizedSamplesSurviveCSV(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		in, _ := awg.Instrument{Model: "generic", SampleRateGSPS: float64(rapid.IntRange(1, 650).Draw(r, "rate")) / 10, Bits: rapid.IntRange(2, 32).Draw(r, "bits")}.Resolve()
		var exact []complex128
		for _, v := range rapid.SliceOfN(rapid.Float64Range(-1, 1), 2, 50).Draw(r, "values") {
			exact = append(exact, complex(v, -v/3))
		}
		samples := slices.Clone(exact)
		_ = in.Quantize(samples)
		got, rate, err := awg.DecodeCSV("a.csv", awg.EncodeCSV(samples, 0, in.SampleRateGSPS))
		if _ = in.Quantize(got); err != nil || !slices.Equal(got, samples) || math.Abs(rate/in.SampleRateGSPS-1) > 1e-6 ||
			math.Abs(real(got[0]-exact[0])) > 0.5000001/(math.Ldexp(1, in.Bits-1)-1) {
			r.Fatalf("got %v at %v GS/s, %v", got, rate, err)
		}
	})
}

func FuzzDecodeCSV(f *testing.F) {
	f.Add("time_ns,i,q\n0,1,0\n1,0.5,0\n")
	f.Fuzz(func(t *testing.T, content string) {
		if samples, _, err := awg.DecodeCSV("a.csv", []byte(content)); err == nil && len(samples) == 0 {
			t.Error("no samples and no error")
		}
	})
}

// BenchmarkEncode is our side of bench/formats.py.
func BenchmarkEncode(b *testing.B) {
	for _, in := range everyFormat(b) {
		in.MemorySamples = 1 << 21
		p := program(in, "x", 1, 1_000_704)
		b.Run(fmt.Sprint(in.Formats[0], "/", in.Model), func(b *testing.B) {
			b.ReportAllocs()
			size := 0
			for b.Loop() {
				files, err := p.Encode(in.Formats[0])
				if size = 0; err != nil {
					b.Fatal(err)
				}
				for _, f := range files {
					size += len(f.Data)
				}
			}
			b.ReportMetric(float64(size), "output-B")
		})
	}
}

func TestQbloxMarkerOpensOnlyItsOwnOutput(t *testing.T) {
	for _, c := range []struct {
		model   string
		outputs []int
		want    string
	}{
		{"qcm", []int{1, 2}, "1 0"},
		{"qcm", []int{3, 4}, "4 0"},
		{"qcm-rf", []int{1, 2}, "1 9 1"},
		{"qcm-rf", []int{3, 4}, "2 6 2"},
	} {
		in, _ := awg.Instrument{Model: c.model}.Resolve()
		p := program(in, "x", 1, 40)
		p.Waveforms[0].Outputs = c.outputs
		p.MarkerSamples = 16
		files, err := p.Encode("qblox")
		if err != nil {
			t.Fatal(err)
		}

		var masks []string
		for _, match := range regexp.MustCompile(`set_mrk (\d+)`).FindAllSubmatch(files[0].Data, -1) {
			masks = append(masks, string(match[1]))
		}
		if got := strings.Join(masks, " "); got != c.want {
			t.Errorf("the %s on %v sets the markers to %s, want %s", c.model, c.outputs, got, c.want)
		}
	}
}
