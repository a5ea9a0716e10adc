package simulator_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/simulator"
)

func TestPiecesGiveWhatOnePassDoes(t *testing.T) {
	slow := calibration.Stage{Kind: calibration.Exponential, Amplitude: -0.05, TauNS: 700}
	device := &calibration.Device{
		Qubits: map[string]calibration.Qubit{
			"a": {FrequencyGHz: 5, AnharmonicityMHz: -250, Levels: 3},
			"b": {FrequencyGHz: 5.3, AnharmonicityMHz: -250, Levels: 3},
		},
		Couplings: []calibration.Coupling{{Between: []string{"a", "b"}, StrengthMHz: 4}},
		Lines: map[string]calibration.Line{
			"da": {Drives: "a", FullScaleMHz: 20, Stages: []calibration.Stage{
				slow,
				{Kind: calibration.Mixer, GainImbalance: 0.03, PhaseRad: 0.02},
				{Kind: calibration.Reflection, Amplitude: 0.1, DelayNS: 31},
			}},
			"db": {Drives: "b", FullScaleMHz: 20, Stages: []calibration.Stage{
				{Kind: calibration.Crosstalk, From: "da", Amplitude: 0.2, DelayNS: 12},
			}},
			"z": {Kind: calibration.Flux, Drives: "b", FluxCurveMHz: []float64{-30},
				Stages: []calibration.Stage{
					slow,
					{Kind: calibration.Highpass, TauNS: 5000},
					{Kind: calibration.IIR, Feedforward: []float64{0.2}, Feedback: []float64{0.8},
						SampleRateGSPS: 1},
				}},
		},
	}
	setup := simulator.Setup{
		Device: device,
		Qubits: []string{"a", "b"},
		Target: simulator.Target{Unitary: [][]complex128{{1, 0, 0, 0}, {0, 1, 0, 0},
			{0, 0, 1, 0}, {0, 0, 0, 1}}},
		Drives: []simulator.Drive{{Line: "da", LOGHz: 4.99, SampleRateGSPS: 2.4},
			{Line: "z", SampleRateGSPS: 1}},
		WindowNS:     1500,
		BandwidthGHz: 0.1,
	}

	wantOnePass(t, setup)
}

func TestHeldSamplesGiveWhatOnePassDoes(t *testing.T) {
	identity, _ := simulator.Named("i")
	for _, hamiltonian := range []string{calibration.Kerr, calibration.Circuit} {
		wantOnePass(t, simulator.Setup{
			Device: &calibration.Device{
				Hamiltonian: hamiltonian,
				Qubits: map[string]calibration.Qubit{"a": {FrequencyGHz: 5,
					AnharmonicityMHz: -250}},
				Lines: map[string]calibration.Line{"d": {Drives: "a", FullScaleMHz: 30}},
			},
			Qubits:       []string{"a"},
			Target:       identity,
			Drives:       []simulator.Drive{{Line: "d", LOGHz: 4.99, SampleRateGSPS: 12}},
			WindowNS:     350,
			BandwidthGHz: 0.1,
		})
	}
}

// wantOnePass plays random pulses both ways. Only the first drive has a Q.
func wantOnePass(t *testing.T, setup simulator.Setup) {
	const pulseNS = 25
	rng := rand.New(rand.NewPCG(1, 0))
	samples := make([][]complex128, len(setup.Drives))
	for i, d := range setup.Drives {
		var size complex128
		for k := range int(setup.WindowNS * d.SampleRateGSPS) {
			perPulse := int(pulseNS * d.SampleRateGSPS)
			if k%perPulse == 0 {
				size = cmplx.Rect(0.7*rng.Float64(), 6*rng.Float64()*float64(1-i))
			}
			shape := math.Pow(math.Sin(math.Pi*(float64(k)+0.5)/float64(perPulse)), 2)
			samples[i] = append(samples[i], size*complex(shape, 0))
		}
	}

	s, err := simulator.New(setup)
	if err != nil {
		t.Fatal(err)
	}
	played, err := s.Play(samples)
	if err != nil {
		t.Fatal(err)
	}
	want, _ := played.Figures(t.Context(), simulator.Perturbation{}, nil)

	setup.PulseNS = pulseNS
	long, err := simulator.PlayLong(setup, samples)
	if err != nil {
		t.Fatal(err)
	}
	got, _ := long.Evolution(t.Context())
	for i, row := range want.Evolution {
		for j, v := range row {
			if miss := cmplx.Abs(got[i][j] - v); miss > 1e-4 {
				t.Errorf("%s: entry (%d, %d) is off by %.2g", setup.Device.Hamiltonian, i, j, miss)
			}
		}
	}
}
