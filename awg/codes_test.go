package awg_test

import (
	"math"
	"testing"

	"example.com/retune/awg"
	"example.com/retune/internal/testenv"
)

func TestQuantizeTakesTheNearestCode(t *testing.T) {
	// Four bits have the codes −7 to 7.
	in, err := awg.Instrument{Model: "generic", SampleRateGSPS: 1, Bits: 4}.Resolve()
	if err != nil {
		t.Fatal(err)
	}

	for level, code := range map[float64]float64{0.4: 0, 0.6: 1, 3.49: 3, 3.51: 4, 6.6: 7, 7: 7} {
		samples := []complex128{complex(level/7, -level/7)}
		err := in.Quantize(samples)
		if err != nil || samples[0] != complex(code/7, -code/7) {
			t.Errorf("±%g becomes %v (%v), want ±%g", level, 7*samples[0], err, code)
		}
	}
}

func TestARecordIsTheShortestThatTheInstrumentTakes(t *testing.T) {
	in := awg.Instrument{MinSamples: 32, SampleStep: 16, MemorySamples: 64}
	for samples, want := range map[int]int{1: 32, 32: 32, 33: 48, 48: 48, 64: 64} {
		if got, err := in.RecordLength(samples); got != want {
			t.Errorf("%d samples take %d (%v), want %d", samples, got, err, want)
		}
	}
	for _, samples := range []int{65, math.MaxInt} {
		_, err := in.RecordLength(samples)
		testenv.WantError(t, err, "over the limit of 64")
	}
}

func TestAnInstrumentThatWasNotResolvedIsRefused(t *testing.T) {
	in := awg.Instrument{Model: "generic", SampleRateGSPS: 1}
	_, err := in.RecordLength(10)
	testenv.WantError(t, err, "Resolve")
	testenv.WantError(t, in.Quantize([]complex128{0.5}), "Resolve")
}

func TestACSVsTimesAreTheStartsOfItsSamples(t *testing.T) {
	const rows = "time_ns,i,q\n0,0.5,-0.25\n"
	for length, want := range map[int]string{-9: rows, 3: rows + "0.4,0,0\n0.8,0,0\n"} {
		if got := string(awg.EncodeCSV([]complex128{0.5 - 0.25i}, length, 2.5)); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestEachModelsStepIsThatOfItsDAC(t *testing.T) {
	cases := []struct {
		model  string
		marked bool
		// codes is how many steps make up full scale.
		codes float64
	}{
		{"awg5200", false, 32767},
		{"awg5200", true, 16383}, // the marker takes the lowest bit
		{"opx", false, 32768},    // fixed point, whose top code is just below 1
	}
	for _, c := range cases {
		in, err := awg.Instrument{Model: c.model, SampleRateGSPS: 1}.Resolve()
		if err != nil {
			t.Fatal(err)
		}
		if c.marked {
			in = in.Marked()
		}

		samples := []complex128{complex(1.2/c.codes, 0)}
		if err := in.Quantize(samples); err != nil || real(samples[0]) != 1/c.codes {
			t.Errorf("%+v: its step is 1/%g (%v)", c, 1/real(samples[0]), err)
		}
	}
}
