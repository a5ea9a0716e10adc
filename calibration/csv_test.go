package calibration

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// lineFrom loads a calibration whose one stage is a file's content. The keys are the stage's
// others.
func lineFrom(kind, file, content, keys string) (*Device, error) {
	source := fmt.Sprintf("[[lines.d.stages]]\nkind = %q\nfile = %q\n%s", kind, file, keys)
	return Parse("device.toml", []byte(source), func(string) ([]byte, error) {
		return []byte(content), nil
	})
}

func wantNote(t *testing.T, notes []string, parts ...string) {
	t.Helper()
	for _, note := range notes {
		if !slices.ContainsFunc(parts, func(part string) bool {
			return !strings.Contains(note, part)
		}) {
			return
		}
	}
	t.Errorf("no line has %q among %q", parts, notes)
}

func wantNoNote(t *testing.T, notes []string, part string) {
	t.Helper()
	if strings.Contains(strings.Join(notes, "\n"), part) {
		t.Errorf("%q is among %q", part, notes)
	}
}

func siglent(trace, parameter, format, rows string) string {
	return fmt.Sprintf("Trace Name,Trace %s\nMeas Type,%s\nFormat,%s\n\nTrace Data\n"+
		"Frequency,Formatted Data\n%s",
		trace, parameter, format, rows)
}

const (
	decibelRows = "5e9,-20\n6e9,-26\n"
	degreeRows  = "5e9,90\n6e9,45\n"
	bothRows    = "5e9,-20,90\n6e9,-26,45\n"
	fieldFox    = "! FILETYPE CSV\n! DATA Freq,%s\n! FREQ UNIT Hz\n! DATA UNIT %s\nBEGIN\n%sEND\n"
)

// Each file has a gain of 0.1i at 5 GHz.
func TestOneSweepInManyLayouts(t *testing.T) {
	for name, content := range map[string]string{
		"two traces": "Machine Module X\n" +
			siglent("A", "S21", "Log Mag", decibelRows) + siglent("B", "S21", "Phase", degreeRows),
		"phase first, among others": siglent("A", "S21", "Phase", degreeRows) +
			siglent("B", "S11", "Log Mag", "5e9,-1\n6e9,-2\n") + siglent("C", "S21", "Lin Mag",
			"5e9,0.1\n6e9,0.2\n"),
		"two traces with filler": strings.ReplaceAll(
			siglent("A", "S21", "Log Mag", "5e9,-20,0\n")+siglent("B", "S21", "Phase",
				"5e9,90,0\n"),
			"Formatted Data", "Formatted Data,Formatted Data"),
		"real and imaginary traces": siglent("A", "S21", "Real", "5e9,0\n") + siglent("B", "S21",
			"Imag", "5e9,0.1\n"),
		"a third trace": siglent("A", "S21", "Log Mag", decibelRows) + siglent("B", "S11", "SWR",
			"5e9,2\n") +
			siglent("C", "S21", "Phase", degreeRows),
		"a row of some units": "Freq(Hz),S21,S21\n,dB,deg\n" + bothRows,
		"two blocks": "BEGIN CH1_DATA\nFreq(Hz),S21(DB)\n" + decibelRows + "END\n" +
			"BEGIN CH2_DATA\nFreq(Hz),S21(DEG)\n" + degreeRows + "END\n",
		"two blocks under comments": "# freq_hz,s21_db\n" + decibelRows + "# freq_hz,s21_deg\n" +
			degreeRows,
		"two named traces":  "freq[Hz];Trc1_S21[dB];Trc2_S21[°];\n5e9;-20;90;\n",
		"the axis twice":    "Freq(Hz),S21(dB),Freq(Hz),S21(deg)\n5e9,-20,5e9,90\n",
		"filler after each": "Freq(Hz),S21(DB),S21(DB),S21(DEG),S21(DEG)\n5e9,-20,0,90,0\n",
		"FieldFox":          fmt.Sprintf(fieldFox, "S21,S21", "dB,deg", bothRows),
		"milli-units":       "freq[Hz];re:Trc1_S21[mU];im:Trc1_S21[mU];\n5e9;0;100;\n",
		"percent and mrad": "Freq (GHz),S21 mag (%),S21 phase (mrad)\n" +
			"5,10,1570.7963267949\n",
		"a spelled unit": "Frequency in gigahertz,S21 dB,S21 degrees\n5,-20,90\n",
		"an index and a bystander": "Point,Freq(Hz),S21(DB),S21(DEG),Temperature (K)\n" +
			"1,5e9,-20,90,0.01\n",
		"look-alikes": "Freq(Hz),Sdd21(DB),Sdd21(DEG),S2_10(DB),S2_10(DEG),S21(DB),S21(DEG)\n" +
			"5e9,-1,2,-3,4,-20,90\n",
	} {
		forms := asSaved(content)
		forms["as it is"] = content
		for form, saved := range forms {
			d, err := lineFrom(VNA, "a.csv", saved, "")
			if err != nil {
				t.Errorf("%s, %s: %v", name, form, err)
				continue
			}
			if s := d.Lines["d"].Stages[0].Sweep; s.FrequencyHz[0] != 5e9 ||
				cmplx.Abs(s.Gain[0]-0.1i) > 1e-12 {
				t.Errorf("%s, %s: got %v", name, form, s)
			}
		}
	}
}

func TestStatedColumnsSpanBlocks(t *testing.T) {
	content := "f,data\n" + decibelRows + "f,data\n" + degreeRows
	m, err := measure("a.csv", content, Selection{Columns: "hz,db,deg"})
	if err != nil || cmplx.Abs(m.Sweep.Gain[0]-0.1i) > 1e-12 {
		t.Errorf("got %+v, %v", m, err)
	}
}

func TestASweepIsNotTakenForWhatItIsNot(t *testing.T) {
	const twoPort = "# GHz S DB R 50\n4 -9 1 %[1]s %[1]s -9 0\n5 -8 2 %[1]s %[1]s -9 0\n" +
		"6 -7 3 %[1]s %[1]s -9 0\n"
	measured := fmt.Sprintf(twoPort, "-3 10")

	for _, c := range []struct{ file, content, keys, cause string }{
		// Another parameter.
		{"a.csv", "Freq(Hz),S11(DB),S11(DEG)\n" + bothRows, "", "S11 is a reflection"},
		{"a.csv", "freq;reTrc1_S22;imTrc1_S22\n5e9;0.1;0.2\n", "", "S22 is a reflection"},
		{"a.csv", "f,S11 a,S11 b\n" + bothRows, `columns = "hz,db,deg"`, "S11 is a reflection"},
		{"a.csv", "Measurement,S11\nFreq (Hz),dB,deg\n" + bothRows, "", "S11 is a reflection"},
		{"a.s1p", "# GHz S RI R 50\n5 0.1 0\n", "", "S11 is a reflection"},
		{"a.s2p", "!S2P File: Measurements: S21, S11, S22, S12:\n" + measured, "",
			"S11, which is a reflection"},
		{"a.csv", "Freq(Hz),Z21 real,Z21 imag\n" + bothRows, `path = "Z21"`, "not a gain"},
		{"a.csv", "Freq(Hz),Real (Ohm),Imag (Ohm)\n" + bothRows, "", "not a gain"},
		{"a.csv", siglent("A", "S21", "Group Delay", decibelRows), "", "not a gain"},
		{"a.csv", "Freq(Hz),S21(DB),S11(DEG)\n" + bothRows, "", "S21 has only dB"},
		{"a.csv", "Freq(Hz),Trc1 S21 dB,Trc1 S21 deg,Mem2 S21 dB,Mem2 S21 deg\n5e9,-1,2,-3,4\n", "",
			"choose one"},
		{"a.csv", "Freq(Hz),|S21|^2 (linear),S21 (deg)\n5e9,0.01,90\n", "", "does not say"},
		{"a.csv", "Freq(Hz),Insertion loss (dB),Phase (deg)\n5e9,20,90\n", "", "does not say"},

		// A mixed mode.
		{"a.csv", "Freq(Hz),Sdd21(DB),Sdd21(DEG)\n" + bothRows, "", "mixed-mode"},
		{"a.csv", "freq;reTrc1_Scd21;imTrc1_Scd21\n5e9;0.1;0.2\n", "", "mixed-mode"},
		{"a.s2p", "!Balanced Topology: BBAL\n" + measured, "", "mixed-mode"},
		{"a.s2p", "! freq[Hz] db:Sdd11 ang:Sdd11 db:Sdd21 ang:Sdd21\n" + measured, `path = "S21"`,
			"mixed-mode"},
		{"a.s2p", "!<Sss11,Ssd12>,\n!<Sds21,Sdd22,Scs21>\n" + measured, "", "mixed-mode"},

		// A scaled or a wrong unit.
		{"a.csv", "Freq (x1e9 Hz),S21(DB),S21(DEG)\n5,-20,90\n", "", "scales its unit"},
		{"a.csv", "Freq (10^6 Hz),S21(DB),S21(DEG)\n5000,-20,90\n", "", "scales its unit"},
		{"a.csv", "Frequency (rad/s),S21(DB),S21(DEG)\n3e10,-20,90\n", "", "scales its unit"},
		{"a.csv", "Freq(Hz),S21 re (x1e-3),S21 im (x1e-3)\n" + bothRows, "", "scales its unit"},
		{"a.csv", "Freq(Hz),S21(DB),S21(DEG)\n5e9,-3,-2.9\n6e9,-3,3.1\n", "",
			"wraps as a phase in rad"},
		{"a.csv", "Freq(Hz),S21(DB),S21(rad)\n5e9,-3,-170\n6e9,-3,175\n", "",
			"wraps as a phase in deg"},

		// Filler.
		{"a.csv", "Freq(Hz),S21 Real,S21 Imag\n5e9,-3,0\n6e9,-4,0\n", "", "filler"},
		{"a.csv", "Freq(Hz),S21(DB),S21(DB)\n5e9,-3,0\n6e9,-4,0\n", "", "S21 has only dB"},
		{"a.csv", "Freq(Hz),S21 Real,S21 Imag\n5e9,9.91e37,1\n", "", "finite"},
		{"a.s2p", fmt.Sprintf(twoPort, "0 0"), "", "never measured"},
		{"a.s2p", fmt.Sprintf(twoPort, "-100 0"), "", "never measured"},

		// Half a sweep.
		{"a.csv", fmt.Sprintf(fieldFox, "S21", "dB", decibelRows), "",
			"only dB, and a line needs phase too"},
		{"a.csv", fmt.Sprintf(fieldFox, "S21", "Degrees", degreeRows), "", "only phase"},
		{"a.csv", siglent("A", "S21", "Log Mag", decibelRows) + siglent("B", "S21", "Phase",
			"5e9,1\n7e9,2\n"),
			`path = "line 7"`, "different frequencies"},
	} {
		_, err := lineFrom(VNA, c.file, c.content, c.keys)
		if err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%q: got the error %v, want one with %q", c.content, err, c.cause)
		}
	}
}

func TestASweepThatIsMeantIsTaken(t *testing.T) {
	const twoPort = "# GHz S DB R 50\n5 -9 1 -20 90 -3 0 -9 0\n"
	for _, c := range []struct{ file, content, keys, warning string }{
		{"a.csv", "Freq(Hz),S11(DB),S11(DEG)\n" + bothRows, `path = "S11"`, ""},
		{"a.csv", "Freq(Hz),Sdd21(DB),Sdd21(DEG)\n" + bothRows, `path = "Sdd21"`, ""},
		{"a.csv", "Freq(Hz),S34(DB),S34(DEG)\n" + bothRows, "", "no S21, so S34 was taken"},
		{"a.s1p", "!S1P File: Measurement: S21:\n# GHz S DB R 50\n5 -20 90\n", "", ""},
		{"a.s2p", "! Sdd21 = (S21 - S23 - S41 + S43)/2\n" + twoPort, "", ""},
		{"a.s2p", "!S2P File: Measurements: S33, S43, S34, S44:\n" + twoPort, "",
			"the place of S21 S43"},
	} {
		d, err := lineFrom(VNA, c.file, c.content, c.keys)
		if err != nil || cmplx.Abs(d.Lines["d"].Stages[0].Sweep.Gain[0]-0.1i) > 1e-12 {
			t.Errorf("%q: got %+v, %v", c.content, d, err)
		} else if c.warning != "" {
			wantNote(t, d.Warnings, c.warning)
		} else if len(d.Warnings) > 0 {
			t.Errorf("%q: got the warnings %q", c.content, d.Warnings)
		}
	}

	d, err := lineFrom(VNA, "a.csv", "5,-3,0\n6,-4,0\n", `columns = "ghz,db,deg"`)
	if err != nil {
		t.Fatal(err)
	}
	wantNote(t, d.Warnings, "column 3 is all zeros", "filler")
}

func TestALiveTraceComesBeforeItsMemory(t *testing.T) {
	const content = "freq[Hz];re:Mem2[Trc1]_S21;im:Mem2[Trc1]_S21;re:Trc1_S21;im:Trc1_S21\n" +
		"4e9;0.1;0.2;0.5;0.1\n5e9;0.2;0.1;0.4;0.2\n"
	if m, err := measure("a.csv", content, Selection{}); err != nil || m.Path != "TRC1 S21" {
		t.Errorf("got %+v, %v", m, err)
	}
}

// Each file has the values 0, 1 and 2, 10 ns apart.
func TestOneTraceInManyLayouts(t *testing.T) {
	for name, c := range map[string]struct{ content, path, note string }{
		"rounded times": {"Sample Interval,1e-08\nTIME,CH1\n1.00000e-02,0\n1.00000e-02,1\n" +
			"1.00000e-02,2\n",
			"", "Sample Interval"},
		"rounded times beside their settings": {
			"Record Length,3,Points,1.00000e-02,0\nSample Interval,1e-8,s,1.00000e-02,1\n" +
				",,,1.00001e-02,2\n",
			"", "Sample Interval"},
		"values under an interval": {"Sample Interval,10,ns\nCH1\n0\n1\n2\n", "",
			"Sample Interval"},
		"values under a rate": {"sample_rate,1e8\n0\n1\n2\n", "", "no time column"},
		"the same name twice": {"Time (ns),U (V),U (V)\n0,5,0\n10,6,1\n20,7,2\n",
			"U (V), column 3", ""},
		"CH1 beside CH12": {"Time (ns),CH12 (V),CH1 (V)\n0,5,0\n10,6,1\n20,7,2\n", "ch1", ""},
		"an index": {"Index,Time (microseconds),U\n1,0,0\n2,0.01,1\n3,0.02,2\n", "",
			""},
		"the unit in a setting": {"Horizontal Units,ns\nTIME,CH1\n0,0\n10,1\n20,2\n", "", ""},
		"numbered channels":     {"x-axis,1\nsecond,Volt\n0,0\n1e-8,1\n2e-8,2\n", "", ""},
	} {
		m, err := measure("a.csv", c.content, Selection{Path: c.path})
		if err != nil || m.arbitrary || !slices.Equal(m.Trace.Value, []float64{0, 1, 2}) {
			t.Errorf("%s: got %+v, %v", name, m, err)
			continue
		}
		if times := m.Trace.TimeNS; math.Abs(times[1]-times[0]-10)+
			math.Abs(times[2]-times[1]-10) > 1e-6 {
			t.Errorf("%s: the times are %v", name, times)
		}
		if c.note != "" {
			wantNote(t, m.Assumed, c.note)
		}
	}
}

func TestATraceIsRefusedForItsTrueCause(t *testing.T) {
	for _, c := range [][]string{
		{"time_ns,value\nn/a,0.9\n2,0.95\n", "", "a.csv:2:", `"n/a", not a number`},
		{"time_ns,value\nn/a,0.9\n2,0.95\n", `columns = "ns,value"`, "a.csv:2:", "not a number"},
		{"time_ns,value\nstart,0.9\n2,0.95\n", "", "a.csv:2:", "not a number"},
		{"time_ns,value\n,0.9\n--,1\n2,0.95\n", "", "a.csv:2:", "not a number"},
		{"time_ns,value\n#REF!,0.9\n2,0.95\n", "", "a.csv:2:", "not a number"},
		{"time_ns,value\n1,0.9\n#N/A,#N/A\n3,1\n", "", "a.csv:3:", "not a number"},
		{"time_ns,value\n1,0.9\n2,1\nn/a,1\n", "", "a.csv:4:", "not a number"},
		{"time_ns,a,b\n1,n/a,0\n2,1,1\n", "", "a.csv:2:", `"n/a", not a number`},
		{"time_ns,a (V),b (V)\n1,0 V,0\n2,1 V,1\n", "", "a.csv:2:", "not a number"},
		{"1,n/a\n2,0.95\n3,1\n", `columns = "ns,value"`, "a.csv:1:", "not a number"},
		{"1.O,0.9\n2,0.95\n3,1\n", `columns = "ns,value"`, "a.csv:1:", "not a number"},

		{"0.01\n0.5\n0.98\n", "", "no time column", "X values"},
		{"Volts\n0.01\n0.5\n", `columns = "value"`, "no time column"},
		{"0,0.1\n0.5,0.2\n-0.1,0.3\n1e-9,0.1\n", "", "no time column"},
		{"Time (s),U (V),U (V)\n0,0,5\n1e-9,1,6\n", `path = "4"`, "U (V), column 2",
			"U (V), column 3"},
		{"Time (s),U (V),U (V)\n0,0,5\n1e-9,1,6\n", `path = "U (V)"`, "more than one"},
		{"Time (samples),CH1\n0,0\n1,1\n", "", "in which units"},
		{"Time (ns/div),CH1\n0,0\n1,1\n", "", "scales its unit"},
		{"Time (ns),S21 (dB)\n0,-60\n1,-3\n", "", "not a linear signal"},
		{"Time (ns),S11 (mU)\n0,0\n1,50\n", "", "S11 is a reflection"},
		{"Time (ns),Sdd21\n0,0\n1,0.5\n", "", "mixed-mode"},
		{"Time (ns),Detuning (MHz)\n0,0\n1,200\n", "", "is a frequency"},
		{"Time (ns),CH1\n0,0\n1,9.9e37\n", "", "line 3", "no value"},
		{"Sample Interval,1e-9\nTIME,CH1\n1,0\n1,1\n2,1\n", "", "does not rise"},
	} {
		_, err := lineFrom(Step, "a.csv", c[0], c[1])
		wantError(t, err, c[2:]...)
	}
}

func TestRoundedTimesAreRebuiltAndGapsAreNot(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		startS := rapid.Float64Range(1e-3, 9e-3).Draw(r, "start")
		stepS := rapid.Float64Range(1e-10, 5e-9).Draw(r, "step")
		count := rapid.IntRange(20, 300).Draw(r, "count")

		rounded := fmt.Sprintf("Sample Interval,%v\nTIME,CH1\n", stepS)
		gapped := rounded
		for k := range count {
			rounded += fmt.Sprintf("%.5e,%d\n", startS+float64(k)*stepS, k)
			if k != count/2 {
				gapped += fmt.Sprintf("%v,%d\n", startS+float64(k)*stepS, k)
			}
		}

		// The value of each point is its true index.
		for _, content := range []string{rounded, gapped} {
			m, err := measure("a.csv", content, Selection{})
			if err != nil {
				r.Fatal(err)
			}
			for i, k := range m.Trace.Value {
				if ns := m.Trace.TimeNS[i] - m.Trace.TimeNS[0]; math.Abs(ns-k*stepS*1e9) > 1e-6 {
					r.Fatalf("point %g is at %g ns", k, ns)
				}
			}
		}
	})
}
