package simulator

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"example.com/retune/calibration"
)

func TestTheSeriesThroughStagesGivesWhatTheStepsDo(t *testing.T) {
	mixed := Drive{Line: "d", CarrierGHz: 5, LOGHz: 4.89, SampleRateGSPS: 2.4}
	direct := Drive{Line: "d", CarrierGHz: 5, SampleRateGSPS: 16, Direct: true}
	echo := calibration.Stage{Kind: calibration.Reflection, Amplitude: 0.1, DelayNS: 3.1}

	for name, c := range map[string]struct {
		drive  Drive
		stages []calibration.Stage
	}{
		"gaussian": {mixed, []calibration.Stage{{Kind: calibration.Gaussian, RiseNS: 1}}},
		"low-pass, tail and echo": {mixed, []calibration.Stage{
			{Kind: calibration.Lowpass, CutoffMHz: 400},
			{Kind: calibration.Exponential, Amplitude: -0.05, TauNS: 700},
			echo,
		}},
		"direct": {direct, []calibration.Stage{echo}},
	} {
		p := randomPulsesThrough(t, c.drive, c.stages)
		if p.series == nil {
			t.Errorf("%s: there is no series", name)
			continue
		}
		got, _ := p.Evolution(t.Context())
		p.series = nil
		want, _ := p.Evolution(t.Context())

		for i, row := range want {
			for j, v := range row {
				miss := cmplx.Abs(got[i][j] - v)
				if !(miss < 1e-4) {
					t.Errorf("%s: entry (%d, %d) is off by %.2g", name, i, j, miss)
				}
			}
		}
	}
}

func randomPulsesThrough(t *testing.T, drive Drive, stages []calibration.Stage) *LongPlayback {
	t.Helper()
	const perPulse = 50
	rateGSPS := drive.SampleRateGSPS
	detuningGHz := drive.CarrierGHz - drive.LOGHz
	rng := rand.New(rand.NewPCG(1, 0))
	samples := make([]complex128, leastFilteredSamples)
	var size complex128
	for k := range samples {
		if k%perPulse == 0 {
			size = cmplx.Rect(0.4*rng.Float64(), 6*rng.Float64())
		}
		shape := math.Pow(math.Sin(math.Pi*(float64(k)+0.5)/perPulse), 2)
		samples[k] = size * cmplx.Rect(shape, 2*math.Pi*detuningGHz*float64(k)/rateGSPS)
		if drive.Direct {
			samples[k] = complex(real(samples[k]), 0)
		}
	}

	identity, _ := Named("i")
	p, err := PlayLong(Setup{
		Device: &calibration.Device{
			Hamiltonian: calibration.Circuit,
			Qubits: map[string]calibration.Qubit{
				"a": {FrequencyGHz: 5, AnharmonicityMHz: -250},
			},
			Lines: map[string]calibration.Line{
				"d": {Drives: "a", FullScaleMHz: 30, Stages: stages},
			},
		},
		Qubits:       []string{"a"},
		Target:       identity,
		Drives:       []Drive{drive},
		WindowNS:     float64(len(samples)) / rateGSPS,
		PulseNS:      perPulse / rateGSPS,
		BandwidthGHz: 0.2,
	}, [][]complex128{samples})
	if err != nil {
		t.Fatal(err)
	}
	return p
}
