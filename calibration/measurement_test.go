package calibration

import (
	"fmt"
	"math"
	"math/cmplx"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func measure(name, content string, s Selection) (*Measurement, error) {
	return readMeasurement(name, s, func(string) ([]byte, error) { return []byte(content), nil })
}

func TestS21IsNeverTakenForS12(t *testing.T) {
	const v2 = "[Version] 2.1\n# S RI GHz R 50\n[Number of Ports] 2\n[Two-Port Data Order] %s\n[Begin Information]\n[x] 1\n[End Information]\n[Network Data]\n5 0 0 %s 0 0\n[End]\n"
	for name, content := range map[string]string{
		"a.s2p":    "# GHz S RI R 50\n5 0 0 0.5 0 0.01 0 0 0\n",
		"a.S3P":    "# GHz S RI R 50\n5 0 0 0.01 0 0 0\n0.5 0 0 0 0 0\n0 0 0 0 0 0\n",
		"old.ts":   fmt.Sprintf(v2, "21_12", "0.5 0 0.01 0"),
		"new.s2p":  fmt.Sprintf(v2, "12_21", "0.01 0 0.5 0"),
		"upper.ts": "[Version] 2.0\n# GHz S MA\n[Number of Ports] 3\n[Matrix Format] Upper\n[Network Data]\n5 0 0 0.5 0 0.2 0\n0.1 0 0.3 0\n0.4 0\n",
		// A series 100 ohm resistor between 50 ohm ports passes a half, and so does a shunt of 25 ohm.
		"a.y2p": "# GHz Y RI R 50\n5 0.5 0 -0.5 0 -0.5 0 0.5 0\n",
		"y.ts":  "[Version] 2.0\n# GHz Y RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] 21_12\n5 0.01 0 -0.01 0 -0.01 0 0.01 0\n",
		"a.z2p": "# GHz Z RI R 50\n5 0.5 0 0.5 0 0.5 0 0.5 0\n",
	} {
		if m, err := measure(name, content, Selection{}); err != nil || cmplx.Abs(m.Sweep.Gain[0]-0.5) > 1e-12 || m.Sweep.FrequencyHz[0] != 5e9 {
			t.Errorf("%s: got %+v, %v", name, m, err)
		}
	}
}

func TestMeasurementsAsPeopleSaveThem(t *testing.T) {
	for name, clean := range map[string]string{
		"a.s2p":     "! 20 °C\n# MHz S DB R 50\n4000.5 -20 0 -3.5 10.25 -40 0 -20 0\n4001 -20 0 -3.25 12 -40 0 -20 0\n",
		"vna.csv":   "Freq(Hz),S21(DB),S21 Phase(°)\n4000000000,-3.5,10.25\n4001000000,-3.25,12\n",
		"scope.csv": "Time (s),CH1\n-1.0e-09,0.25\n0.0e+00,0.5\n1.0e-09,1\n",
	} {
		want, err := measure(name, clean, Selection{})
		if err != nil {
			t.Fatal(err)
		}
		if name == "scope.csv" && !reflect.DeepEqual(want.Trace, &Trace{[]float64{-1, 0, 1}, []float64{0.25, 0.5, 1}}) {
			t.Fatalf("got %+v", want.Trace)
		}
		separator := map[bool]string{true: " ", false: ","}[name == "a.s2p"]
		forms := asSaved(clean)
		forms["tabs"] = strings.ReplaceAll(clean, separator, "\t")
		forms["decimal commas"] = strings.NewReplacer(separator, ";", ".", ",").Replace(clean)
		forms["upper case"], forms["lower case"] = strings.ToUpper(clean), strings.ToLower(clean)
		forms["title"] = "Cooldown 19, line 3\n\n" + clean
		forms["trailing commas"] = strings.ReplaceAll(clean, "\n", ",,\n,,,\n")
		for form, content := range forms {
			if got, err := measure(name, content, Selection{}); err != nil || !reflect.DeepEqual(got.Sweep, want.Sweep) || !reflect.DeepEqual(got.Trace, want.Trace) {
				t.Errorf("%s, %s: got %+v, %v", name, form, got, err)
			}
		}
	}
}

func TestVendorsCSVLayouts(t *testing.T) {
	for _, content := range []string{
		"!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S11(REAL),S11(IMAG)\n5e9,1,0\nEND\n\nBEGIN CH2_DATA\nFreq(GHz),S21(REAL),S21(IMAG)\n5,0,0.1\n",
		"Freq(Hz),S21 Log Mag(dB),S21 Phase(\xb0)\n5e9,-20,90\n",
		"freq;reTrc1_S21;imTrc1_S21;\n5e9;0;0.1;\n",
		"# Version 1.00\nfreq[Hz];db:Trc1_S21;ang:Trc1_S21;\n5,0E+009;-20,0;90,0;\n",
		"! CMT, TR1300\n! Stimulus(MHz),S21 Real,S21 Imag\n5000,0,0.1\n",
		"S21(DEG),S21(DB),Freq(Hz),note\n90,-20,5e9,checked\n",
		"freq,S21,S21 phase\n[GHz],[dB],[deg]\n5,-20,90\n",
		",frequency_hz,re,im\n0,5e9,0,0.1\n",
	} {
		if m, err := measure("a.csv", content, Selection{}); err != nil || cmplx.Abs(m.Sweep.Gain[0]-0.1i) > 1e-12 || m.Sweep.FrequencyHz[0] != 5e9 {
			t.Errorf("%q: got %+v, %v", content, m, err)
		}
	}
}

func TestAmbiguousOrBrokenMeasurementsAreRefused(t *testing.T) {
	for _, c := range [][]string{
		{"a.csv", "4.5,-3,1.2\n4.6,-3,1.1\n", "columns"},
		{"a.csv", "time,v\n1,0\n2,1\n", "columns"},
		{"a.csv", "freq_ghz,mag_db,phase\n4.5,-3,1.2\n", `"phase"`, "columns"},
		{"a.csv", "Freq(Hz),S21(DB)\n4e9,-3\n", "magnitude and phase"},
		{"a.csv", "time_ns,v\n1,0\n2,NaN\n", "a.csv:3:", "finite"},
		{"a.csv", "time_ns,v\n1,#REF!\n2,1\n", "a.csv:2:"},
		{"a.csv", "time_ns,v\n1,0\n2,1\n3", "a.csv:4:", "fully written"},
		{"a.csv", "time_ns;v\n1,000;0\n2,000;1.5\n", "a.csv:3:", "thousands"},
		{"a.s2p", "# GHz S RI\n5 0 0 0.5 0 0 0 0 0\n6 0 0 0.5\n", "last point"},
		{"a.s2p", "# GHz S RI\n5 0 0 0.5 0 0 0 0\n6 0 0 0.5 0 0 0 0 0\n", "a.s2p:3:"},
		{"a.s2p", "5 0 0 0.5 0 0 0 0 0\n", "option line"},
		{"a.ts", "[Version] 2.0\n# GHz S RI\n[Number of Ports] 1000000\n5 0 0\n", "ports"},
	} {
		_, err := measure(c[0], c[1], Selection{})
		wantError(t, err, c[2:]...)
	}
	if m, err := measure("a.csv", "4.5,-20,1.5\n", Selection{Columns: "GHz, dB, rad"}); err != nil || cmplx.Abs(m.Sweep.Gain[0]-cmplx.Rect(0.1, 1.5)) > 1e-12 {
		t.Errorf("with columns: got %+v, %v", m, err)
	}
}

func TestSweepsSurviveEveryLayout(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		ports, format := rapid.IntRange(1, 11).Draw(r, "ports"), rapid.SampledFrom([]string{"RI", "MA", "DB"}).Draw(r, "format")
		to, from, wrap := rapid.IntRange(1, ports).Draw(r, "to"), rapid.IntRange(1, ports).Draw(r, "from"), rapid.IntRange(1, 6).Draw(r, "wrap")
		size, angle := rapid.Float64Range(0.001, 2).Draw(r, "size"), rapid.Float64Range(-180, 180).Draw(r, "angle")
		want := cmplx.Rect(size, angle*math.Pi/180)
		pair := map[string][2]float64{"RI": {real(want), imag(want)}, "MA": {size, angle}, "DB": {20 * math.Log10(size), angle}}[format]
		content := "[Version] 2.0\n# kHz S " + format + fmt.Sprintf("\n[Number of Ports] %d\n[Two-Port Data Order] 12_21\n7", ports)
		for i := range ports * ports {
			if i == (to-1)*ports+from-1 {
				content += fmt.Sprintf(" %v %v", pair[0], pair[1])
			} else {
				content += " 9 9"
			}
			if i%wrap == 0 {
				content += " ! more\n"
			}
		}
		csv := fmt.Sprintf("frequency_khz,%s\n7,%v,%v\n", map[string]string{"RI": "re,im", "MA": "mag,deg", "DB": "db,deg"}[format], pair[0], pair[1])
		for name, c := range map[string][2]string{"a.ts": {content, fmt.Sprintf("S%d_%d", to, from)}, "a.csv": {csv, ""}} {
			if m, err := measure(name, c[0], Selection{Path: c[1]}); err != nil || cmplx.Abs(m.Sweep.Gain[0]-want) > 1e-12 || m.Sweep.FrequencyHz[0] != 7e3 {
				r.Fatalf("%s: got %+v, %v", name, m, err)
			}
		}
	})
}

func FuzzMeasurement(f *testing.F) {
	f.Add("a.s2p", "# GHz Z RI R 50\n5 0 0 0.5 0 0.01 0 0 0\n4 1 1 1 1\n")
	f.Add("a.ts", "[Version] 2.0\n# Y\n[Number of Ports] 2\n[Reference] 50\n25\n[Matrix Format] Lower\n5 1 0 2 0 3 0\n")
	f.Add("a.csv", "X,CH1,Start,Increment,\nSequence,Volt,-1e-3,5e-6,\n0,1,\n1,2,\n")
	f.Add("a.csv", "BEGIN\nFreq(Hz),\"A,1\"(REAL),\"A,1\"(IMAG)\n7,1,2\nEND\n")
	f.Add("a.json", `{"\"step_response\"": {"\"q\"": [1, 2]}}`)
	f.Fuzz(func(t *testing.T, name, content string) {
		if m, err := measure(name, content, Selection{}); err == nil && (m.Sweep == nil) == (m.Trace == nil) {
			t.Error("neither a sweep nor a trace was read")
		}
	})
}

func BenchmarkRead(b *testing.B) {
	for name, layout := range map[string][2]string{"a.s2p": {"# Hz S RI R 50\n", "%d 0.01 0.02 0.51234 -0.31234 0.51234 -0.31234 0.01 0.02\n"}, "a.csv": {"time_ns,volts\n", "%d,0.512345\n"}} {
		for _, points := range []int{10_000, 100_000, 1_000_000} {
			content := []byte(layout[0])
			for i := range points {
				content = fmt.Appendf(content, layout[1], i)
			}
			b.Run(fmt.Sprint(name, "/", points), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					if _, err := readMeasurement(name, Selection{}, func(string) ([]byte, error) { return content, nil }); err != nil {
						b.Fatal(err)
					}
				}
			})
		}
	}
}
