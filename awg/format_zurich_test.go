package awg_test

import (
	"strings"
	"testing"

	"example.com/retune/awg"
)

// seqC returns the programs for lines a, b, … on some outputs.
func seqC(model string, marker int, lines ...[]int) (sources []string, err error) {
	p := awg.Program{
		Name:          "g",
		Instrument:    awg.Instrument{Model: model, SampleRateGSPS: 2},
		MarkerSamples: marker,
	}
	for i, outputs := range lines {
		w := awg.Waveform{Name: string(rune('a' + i)), Samples: []complex128{0.5}, Outputs: outputs}
		p.Waveforms = append(p.Waveforms, w)
	}

	files, err := p.Encode("zurich")
	for _, f := range files {
		if strings.HasSuffix(f.Name, ".seqc") {
			sources = append(sources, string(f.Data))
		}
	}
	return sources, err
}

func TestZurichCoresThatShareAGateWaitForOneTrigger(t *testing.T) {
	for _, c := range []struct {
		model string
		lines [][]int
		cores int
	}{
		{"hdawg", [][]int{{1, 2}}, 1},
		{"hdawg", [][]int{{3}, {4}}, 1},
		{"hdawg", [][]int{{2, 3}}, 2},
		{"hdawg", [][]int{{1, 2}, {3, 4}, {7}}, 3},
		{"shfsg", [][]int{{1, 2}, {5, 6}}, 2},
	} {
		sources, err := seqC(c.model, 0, c.lines...)
		if err != nil || len(sources) != c.cores {
			t.Fatalf("%v: got %d programs, %v", c, len(sources), err)
		}
		for _, source := range sources {
			if strings.Contains(source, "waitDigTrigger(1);\nplayWave(") != (c.cores > 1) {
				t.Errorf("%v: got\n%s", c, source)
			}
		}
	}
}

func TestSHFSGTakesIAndQOnOneChannel(t *testing.T) {
	for _, outputs := range [][]int{{3, 4}, {4, 3}} {
		sources, err := seqC("shfsg", 0, outputs)
		const want = "playWave(1, 2, w_g_a_i, 1, 2, w_g_a_q);\n"
		if err != nil || !strings.HasSuffix(sources[0], want) {
			t.Errorf("%v: got %q, %v", outputs, sources, err)
		}
	}
	for _, lines := range [][][]int{{{2, 3}}, {{1, 4}}, {{1}, {2}}} {
		_, err := seqC("shfsg", 0, lines...)
		if err == nil || !strings.Contains(err.Error(), "one channel") {
			t.Errorf("%v: got %v", lines, err)
		}
	}
}

func TestZurichMarkerIsOnItsOwnOutputAlone(t *testing.T) {
	sources, err := seqC("hdawg", 8, []int{2, 3})
	if err != nil || !strings.Contains(sources[0], "w_g_a_i + join(marker(8, 1), marker(24, 0))") ||
		strings.Contains(sources[1], "marker(") {
		t.Errorf("got %q, %v", sources, err)
	}
}
