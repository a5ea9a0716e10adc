package predistort

import (
	"slices"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
)

func TestAKeptKernelServesOnlyTheSameLine(t *testing.T) {
	echo := spec{Kind: "reflection", Amplitude: 0.95, DelayNS: 3.7}
	measured := sweepOf(func(ghz float64) complex128 { return 1 + 0.2*iq.Turn(-ghz*5) })
	line, setup := drive(echo, measured), microwave

	// Each change adds to those before it, and is made in place.
	changes := []struct {
		name  string
		apply func()
	}{
		{"nothing", func() {}},
		{"a value", func() { line.Stages[0].DelayNS += 1e-9 }},
		{"a measured point", func() { measured.Sweep.Gain[1800] *= 1.01 }},
		{"the carrier", func() { setup.CarrierGHz += 1e-3 }},
		{"the oscillator", func() { setup.LOGHz += 1e-3 }},
		{"the rate", func() { setup.SampleRateGSPS = 2 }},
		{"the band", func() { setup.BandwidthGHz = 0.3 }},
		{"the window", func() { setup.Samples = 5000 }},
		{"the stages", func() { line, setup = drive(echo), Setup{SampleRateGSPS: 2, Samples: 9} }},
		{"the kind of line", func() { line.Kind = calibration.Flux }},
	}
	for _, change := range changes {
		change.apply()
		l := lineOf(t, line, setup)

		got, want := l.kernelOf(l.before), l.inverseKernel(l.before)
		if got.capped != want.capped || !slices.Equal(got.taps, want.taps) {
			t.Errorf("after a change of %s, the kernel is another line's", change.name)
		}
		again := lineOf(t, line, setup)
		if &again.kernelOf(again.before).taps[0] != &got.taps[0] {
			t.Errorf("after a change of %s, the kernel is not kept", change.name)
		}
	}
}

func TestFewKernelsAreKept(t *testing.T) {
	for i := range 2 * keptKernels {
		lineOf(t, drive(spec{Kind: "lowpass", CutoffMHz: 200 + float64(i)}), microwave)
	}
	if kept := len(recentKernels.entries); kept != keptKernels {
		t.Errorf("%d are kept", kept)
	}
}
