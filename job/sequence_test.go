package job_test

import (
	"math"
	"math/cmplx"
	"testing"

	"example.com/retune/internal/iq"
	"example.com/retune/job"
)

const loneQubit = `[qubits.q0]
frequency_ghz = 5
anharmonicity_mhz = -200
levels = 2
[lines.d0]
drives = "q0"
full_scale_mhz = 50
`

// The target is S·SX. A pulse without Q cannot make the S, so that is left to the virtual Z.
const turnedJob = `calibration = "device.toml"
[instruments.awg]
model = "generic"
sample_rate_gsps = 2.4
[wiring]
d0 = { instrument = "awg", outputs = [1, 2] }
[gates.turned]
target = { matrix = [["0.5+0.5i", "0.5-0.5i"], ["0.5+0.5i", "-0.5+0.5i"]] }
qubits = ["q0"]
duration_ns = 20
harmonics = 2
max_amplitude_mhz = 30
quadratures = "i"
`

// stateAfter is the closed form of what a pulse on resonance, and then its virtual Z, make of |0⟩.
func stateAfter(p *job.Pulse, fullScaleGHz float64) (ground, excited complex128) {
	ground = 1
	for _, sample := range p.Samples[0] {
		size, phase := cmplx.Polar(sample)
		sin, cos := math.Sincos(2 * math.Pi * size * fullScaleGHz / p.Drives[0].SampleRateGSPS)
		stay := complex(cos, 0)
		down, up := -1i*cmplx.Rect(sin, phase), -1i*cmplx.Rect(sin, -phase)
		ground, excited = stay*ground+down*excited, up*ground+stay*excited
	}
	return ground, excited * cmplx.Rect(1, p.VirtualZRad["q0"])
}

func TestSequenceTurnsEachPulseByTheVirtualZBeforeIt(t *testing.T) {
	folder := t.TempDir()
	write(t, folder, "device.toml", loneQubit)
	task := taskOf(t, write(t, folder, "job.toml", turnedJob), "turned")
	step := job.Step{Task: task, Pulse: solve(t, task)}
	if z := step.Pulse.VirtualZRad["q0"]; math.Abs(math.Sin(z)) < 0.9 {
		t.Fatalf("the gate's virtual Z is %g, at which its sign hardly matters", z)
	}

	p, err := job.Sequence("twice", []job.Step{step, step}, 0)
	if err != nil {
		t.Fatal(err)
	}

	// S·SX takes |0⟩ to |+⟩, and that to |+i⟩.
	ground, excited := stateAfter(p, 0.05)
	if miss := 1 - iq.Abs2(ground-1i*excited)/2; miss > 1e-5 {
		t.Errorf("the samples miss |+i⟩ by %.2g", miss)
	}
	// With the other sign the state would be the same, but not the gate.
	if p.Infidelity > 1e-5 {
		t.Errorf("the sequence plays at %.2g", p.Infidelity)
	}
	first, second := p.Samples[0][24], p.Samples[0][48+24]
	want := cmplx.Rect(1, step.Pulse.VirtualZRad["q0"])
	if cmplx.Abs(second/first-want) > 1e-3 {
		t.Errorf("the second pulse is %.3f times the first, want %.3f", second/first, want)
	}
}
