package predistort

import (
	"math"
	"math/cmplx"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/testenv"
)

func lineUnder(t *testing.T, line calibration.Line, s Setup) *Line {
	t.Helper()
	l, err := New(line, s)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

func TestFiltersUndoAStepThroughTheirStages(t *testing.T) {
	const rate, samples = 2.0, 400
	for _, stage := range []calibration.Stage{
		{Kind: calibration.Exponential, Amplitude: -0.1, TauNS: 30},
		{Kind: calibration.Highpass, TauNS: 500},
	} {
		line := calibration.Line{Kind: calibration.Flux, Stages: []calibration.Stage{stage}}
		f := lineUnder(t, line, Setup{SampleRateGSPS: rate, Samples: 1}).Filters()[0]

		var x, y float64
		for k := range samples {
			x, y = 1, f.Feedforward[0]+f.Feedforward[1]*x+f.Feedback[0]*y

			// The closed forms of the two inverses' answers to a step.
			ns, a := (float64(k)+0.5)/rate, stage.Amplitude
			want := 1 - a/(1+a)*math.Exp(-ns/(stage.TauNS*(1+a)))
			if stage.Kind == calibration.Highpass {
				want = 1 + ns/stage.TauNS
			}
			if math.Abs(y-want) > 1e-5 {
				t.Fatalf("%s: sample %d is %g, want %g", stage.Kind, k, y, want)
			}
		}
	}
}

func TestSplitKeepsWhatIsAheadOfAMixerWithIt(t *testing.T) {
	var line calibration.Line
	for _, kind := range strings.Fields("lowpass crosstalk mixer gaussian reflection") {
		line.Stages = append(line.Stages, calibration.Stage{Kind: kind})
	}
	kinds := func(l calibration.Line) (names string) {
		for _, s := range l.Stages {
			names += s.Kind + " "
		}
		return names
	}

	whole, brief := Split(line)
	if kinds(whole) != "lowpass mixer reflection " || kinds(brief) != "crosstalk gaussian " {
		t.Errorf("got %s and %s", kinds(whole), kinds(brief))
	}
}

func mixed(rateGSPS, carrierGHz, loGHz float64) Setup {
	return Setup{SampleRateGSPS: rateGSPS, CarrierGHz: carrierGHz, LOGHz: loGHz}
}

// bumpTrack has 100 ns, with a smooth pulse at the carrier in the middle if it plays.
func bumpTrack(name string, s Setup, plays bool, stages ...calibration.Stage) Track {
	s.Samples = int(100 * s.SampleRateGSPS)
	track := Track{Name: name, Setup: s, Samples: make([]complex128, s.Samples)}
	track.Line.Stages = stages
	if s.CarrierGHz == 0 {
		track.Line.Kind = calibration.Flux
		track.Real = true
	}

	for k := range track.Samples {
		if ns := (float64(k) + 0.5) / s.SampleRateGSPS; plays {
			size := 0.5 * math.Exp(-(ns-50)*(ns-50)/36)
			track.Samples[k] = scaled(iq.Turn(s.offsetGHz()*ns), size)
		}
	}
	return track
}

// arrival returns what reaches a victim's qubit from it and from a source, within about 150 MHz of
// the source's carrier, as the largest magnitude.
func arrival(t *testing.T, source, victim Track) float64 {
	grid := Grid{StepNS: 1, Points: 100}
	leaked, own := make([]complex128, grid.Points), make([]complex128, grid.Points)
	lineUnder(t, source.Line, source.Setup).Leak(victim.Line, source.Name, grid).Apply(leaked,
		source.Samples)

	// The grid's band is centred on the carrier, at which the stages are also scaled.
	moved := victim.Setup
	moved.CarrierGHz = source.Setup.CarrierGHz
	lineUnder(t, victim.Line, moved).Forward(grid).Apply(own, victim.Samples)
	gain := lineUnder(t, victim.Line, victim.Setup).Gain(moved.CarrierGHz-victim.Setup.CarrierGHz,
		0, 1)[0]

	var most float64
	for k := range own {
		beat := iq.Turn((victim.Setup.LOGHz - source.Setup.LOGHz) * float64(k))
		most = max(most, cmplx.Abs(leaked[k]+own[k]*gain*beat))
	}
	return most
}

func TestCancelledCrosstalkDoesNotArrive(t *testing.T) {
	lowpass := calibration.Stage{Kind: calibration.Lowpass, CutoffMHz: 400}
	for name, c := range map[string]struct {
		source, victim Setup
		delayNS        float64
		stages         []calibration.Stage
	}{
		"one oscillator":  {source: mixed(2.4, 5.1, 5), victim: mixed(2.4, 5.2, 5)},
		"two oscillators": {source: mixed(2.4, 5, 5), victim: mixed(2.4, 5.4, 5.4)},
		"two rates":       {source: mixed(1, 5.05, 5), victim: mixed(2.4, 5.2, 5.2)},
		"a delay":         {source: mixed(2.4, 5, 5), victim: mixed(2.4, 5.1, 5), delayNS: 1.37},
		"a low-pass": {
			source: mixed(2.4, 5, 5), victim: mixed(2.4, 5.2, 5.2),
			stages: []calibration.Stage{lowpass},
		},
		"flux": {
			source: Setup{SampleRateGSPS: 2.4}, victim: Setup{SampleRateGSPS: 2.4},
			delayNS: 0.6, stages: []calibration.Stage{lowpass},
		},
	} {
		leak := calibration.Stage{Kind: calibration.Crosstalk, From: "a", Amplitude: 0.1,
			DelayNS: c.delayNS}
		if c.source.CarrierGHz != 0 {
			leak.PhaseRad = 0.7
		}
		tracks := []Track{
			bumpTrack("a", c.source, true),
			bumpTrack("b", c.victim, false, append(c.stages, leak)...),
		}

		before := arrival(t, tracks[0], tracks[1])
		if notes, err := Cancel(tracks); err != nil || notes != nil {
			t.Fatal(name, notes, err)
		}
		if after := arrival(t, tracks[0], tracks[1]); before < 0.04 || after > before/1000 {
			t.Errorf("%s: %.2g arrives, and then %.2g", name, before, after)
		}
	}
}

func mutualTracks(amplitude float64, victimGHz float64) []Track {
	leak := func(from string) calibration.Stage {
		return calibration.Stage{Kind: calibration.Crosstalk, From: from, Amplitude: amplitude}
	}
	return []Track{
		bumpTrack("a", Setup{SampleRateGSPS: 1, CarrierGHz: 5, LOGHz: 5}, true, leak("b")),
		bumpTrack("b", Setup{SampleRateGSPS: 1, CarrierGHz: victimGHz, LOGHz: victimGHz}, false,
			leak("a")),
	}
}

func TestCancelIsTheMatrixInverse(t *testing.T) {
	const c = 0.3
	tracks := mutualTracks(c, 5)
	wanted := slices.Clone(tracks[0].Samples)
	if _, err := Cancel(tracks); err != nil {
		t.Fatal(err)
	}
	for i, factor := range []complex128{1 / (1 - c*c), -c / (1 - c*c)} {
		want := cmplxs.ScaleTo(make([]complex128, len(wanted)), factor, wanted)
		if miss := cmplxs.Distance(tracks[i].Samples, want, math.Inf(1)); miss > 1e-5 {
			t.Errorf("line %d is off by %.2g", i, miss)
		}
	}
}

func TestCancelLeavesWhatIsMeantOrOutOfReach(t *testing.T) {
	meant := mutualTracks(0.1, 5)
	meant[0].Meant = map[string][]complex128{"b": slices.Clone(meant[0].Samples)}
	far := mutualTracks(0.1, 5.6)

	for _, tracks := range [][]Track{meant, far} {
		notes, err := Cancel(tracks)
		if err != nil || cmplxs.Norm(tracks[1].Samples, 2) != 0 {
			t.Errorf("the victim plays something, or %v", err)
		}
		if tracks[0].Meant == nil && !strings.Contains(strings.Join(notes, ""), "600 MHz") {
			t.Errorf("the notes are %q", notes)
		}
	}

	_, err := Cancel(mutualTracks(0.999, 5))
	testenv.WantError(t, err, "too strong")
}
