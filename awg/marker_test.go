package awg_test

import (
	"bytes"
	"testing"

	"example.com/retune/awg"
)

func TestAMarkerIsHighAtItsTimes(t *testing.T) {
	for _, c := range []struct {
		model, format string
		rateGSPS      float64
		want          string
	}{
		{"hdawg", "zurich", 2.4, "join(marker(10, 0), marker(12, 1), marker(42, 0), marker(8, " +
			"1), marker(8, 0))"},
		{"smw200a", "wv", 0.2, "{MARKER LIST 1: 0:0;10:1;22:0;64:1;72:0}"},
		{"opx", "qm", 1, `"samples":[[0,10],[1,12],[0,42],[1,8],[0,0]]`},
		{"qcm", "qblox", 1, `play 0,0,10\nset_mrk 1\nupd_param 12\n` +
			`set_mrk 0\nupd_param 42\nset_mrk 1\nupd_param 8\nset_mrk 0\n`},
		{"awg70001", "wfmx", 10, "\x00" + string(bytes.Repeat([]byte{1}, 12)) + string(make([]byte,
			42)) + "\x01"},
		{"m8190a", "m8190a", 8, "\x00\x00" + string(bytes.Repeat([]byte{1, 0}, 12)) + "\x00\x00"},
		{"33500b", "arb", 0.25, "Marker Point:10\r"},
	} {
		rate := c.rateGSPS
		files, err := awg.Program{
			Name:       "g",
			Instrument: awg.Instrument{Model: c.model, SampleRateGSPS: rate},
			Waveforms: []awg.Waveform{{Name: "a", Samples: make([]complex128, 64),
				Outputs: []int{1}}},
			MarkerSamples:  8,
			MarkerStartsNS: []float64{64 / rate, 10 / rate, 14 / rate},
		}.Encode(c.format)

		var all []byte
		for _, f := range files {
			all = append(all, f.Data...)
		}
		if err != nil || !bytes.Contains(all, []byte(c.want)) {
			t.Errorf("%s lacks %q: %v", c.format, c.want, err)
		}
	}
}
