package round

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
)

var twoQubits = &Plan{Experiments: []Experiment{
	{ID: "e1", Shots: 2000, Measure: []string{"q0", "q1"}},
	{ID: "e2", Shots: 2000, Measure: []string{"q0"}},
}}

const plain = "experiment,qubit,n0,n1\ne1,q0,1200,800\ne1,q1,1990,10\ne2,q0,0,2000\n"

func TestCountsAreReadHoweverTheyWereSaved(t *testing.T) {
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(
		strings.ReplaceAll(plain, ",", "\t"))
	const want = "[{0 q0 [1200 800] (0+0i)} {0 q1 [1990 10] (0+0i)} {1 q0 [0 2000] (0+0i)}]"

	for name, content := range map[string]string{
		"plain":            plain,
		"a mark and CRLF":  "\ufeff" + strings.ReplaceAll(plain, "\n", "\r\n"),
		"UTF-16 with tabs": utf16,
		"no last break":    strings.TrimSpace(plain),
		"Excel's hint":     "sep=;\n" + strings.ReplaceAll(plain, ",", ";") + ";;;\n",
		"numpy's header":   "# " + strings.ReplaceAll(plain, "800", "8.000000e+02"),
		"thousands": `Experiment;Qubit;N0;N1
e1;q0;1.200;800,00
e1;q1;1 990;10
e2;q0;0;2'000
`,
		"sorted, quoted, with an index and a title": `Run of 3 May, qubit 0
,"n1","qubit","n0","experiment",note
0,"2,000", "q0" ,0,e2,"warm, again"

1,10.0,q1,1990,e1,
2,800,q0,1200,e1,
`,
	} {
		results, missing, err := twoQubits.ParseCounts("counts.csv", []byte(content))
		if got := fmt.Sprint(results); err != nil || got != want || missing != nil {
			t.Errorf("%s: %s, missing %v, %v", name, got, missing, err)
		}
	}
}

func TestMissingResultsAreNamed(t *testing.T) {
	content := "experiment,qubit,i,q\ne1,q0,\"0,5\",-1e-3\ne2,q0,,\n"
	results, missing, err := twoQubits.ParseCounts("counts.csv", []byte(content))
	if err != nil || len(results) != 1 || results[0].Signal != complex(0.5, -1e-3) {
		t.Fatal(results, err)
	}
	if !slices.Equal(missing, []string{"e1 (q1)", "e2 (q0)"}) {
		t.Error(missing)
	}
}

func TestBadCountsAreRefusedWithTheirPlace(t *testing.T) {
	for _, c := range []struct{ from, to, place, cause string }{
		{"e2", "e7", ":4", "another round"},
		{"q1", "q5", ":3", `does not measure "q5"`},
		{"1990", "-1990", ":3", "negative"},
		{"1990,10", "0.995,0.005", ":3", "not their share"},
		{"1990", "NaN", ":3", "no finite number"},
		{"q1", "q0", ":3", "line 2 has the same"},
		{"n1", "ones", ":1", "lacks a column"},
		{"experiment,qubit,n0,n1\n", "", "", "no header"},
	} {
		_, _, err := twoQubits.ParseCounts(
			"counts.csv",
			[]byte(strings.Replace(plain, c.from, c.to, 1)),
		)
		testenv.WantError(t, err, "counts.csv"+c.place, c.cause)
	}
}

func TestAFileCutAnywhereIsRefusedOrOnlyLacksRows(t *testing.T) {
	whole, _, _ := twoQubits.ParseCounts("counts.csv", []byte(plain))
	for n := range len(plain) {
		results, missing, err := twoQubits.ParseCounts("counts.csv", []byte(plain[:n]))
		if err != nil {
			continue
		}
		if fmt.Sprint(results) != fmt.Sprint(whole[:len(results)]) ||
			len(results)+len(missing) != 3 {
			t.Errorf("%q gives %v, missing %v", plain[:n], results, missing)
		}
	}
}

func TestBadPlansAreRefused(t *testing.T) {
	d := &calibration.Device{
		Qubits: map[string]calibration.Qubit{"q0": {}},
		Lines:  map[string]calibration.Line{"d0": {Drives: "q0"}},
	}
	const good = `{"format": 1, "lines": {"d0": {"sample_rate_gsps": 2, "lo_ghz": 5}},
		"waveforms": {"a": {"line": "d0", "i": [0, 0.5]}},
		"experiments": [{"id": "e", "shots": 9, "length": 8, "measure": ["q0"],
			"plays": [{"waveform": "a", "start": 6}]}]}`
	if _, err := Parse("experiments.json", []byte(good), d); err != nil {
		t.Fatal(err)
	}

	for _, c := range [][3]string{
		{`"format": 1`, `"format": 2`, "reads format 1"},
		{`, "lo_ghz": 5`, ``, "needs its oscillator"},
		{`0.5`, `1.5`, "outside ±1"},
		{`"start": 6`, `"start": 7`, "outside the experiment"},
		{`"waveform": "a"`, `"waveform": "b"`, "no waveform"},
		{`["q0"]`, `["q9"]`, "no qubit"},
		{`"length": 8`, `"length": 8e9`, "1 ms"},
	} {
		_, err := Parse("experiments.json", []byte(strings.Replace(good, c[0], c[1], 1)), d)
		testenv.WantError(t, err, "experiments.json", c[2])
	}
}
