package tuneup

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"example.com/retune/calibration"
	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// Hidden is what is wrong with a simulated device, in the gate's first qubit and its lines.
type Hidden struct {
	GainPercent, DetuningKHz   float64
	EchoAmplitude, EchoDelayNS float64
}

// A Device plays pulses on a chip that differs from its calibration, and measures with shot noise. The Cliffords around
// the gate are ideal. It is not safe for concurrent use.
type Device struct {
	truth *job.Task
	// detuningGHz is how far the qubit is from its calibration, under which the gate's first line
	// has its carrier at carrierGHz.
	detuningGHz, carrierGHz float64
	shots                   int
	rng                     *rand.Rand
}

// NewDevice simulates the chip of a gate.
func NewDevice(t *job.Task, h Hidden, shots int, seed uint64) (*Device, error) {
	if t.Err != nil || shots < 1 || len(t.Gate.Qubits) != 1 {
		return nil, errors.Join(t.Err, errors.New("the simulated device needs a gate on one qubit, and at least one shot"))
	}
	chip := *t.Calibration()
	chip.Qubits, chip.Lines = maps.Clone(chip.Qubits), maps.Clone(chip.Lines)
	q := chip.Qubits[t.Gate.Qubits[0]]
	q.FrequencyGHz += h.DetuningKHz / 1e6
	chip.Qubits[t.Gate.Qubits[0]] = q
	for _, name := range t.Gate.Lines {
		line := chip.Lines[name]
		if line.FullScaleMHz *= 1 + h.GainPercent/100; h.EchoAmplitude != 0 {
			line.Stages = append(slices.Clone(line.Stages), calibration.Stage{Kind: calibration.Reflection, Amplitude: h.EchoAmplitude, DelayNS: h.EchoDelayNS})
		}
		chip.Lines[name] = line
	}
	if err := chip.Validate(); err != nil {
		return nil, fmt.Errorf("with its hidden errors the device is invalid: %w", err)
	}
	calibrated, err := t.Graph(nil)
	if err != nil {
		return nil, err
	}
	d := &Device{
		truth:       t.Under(&chip),
		detuningGHz: h.DetuningKHz / 1e6,
		carrierGHz:  calibrated.Drives()[0].CarrierGHz,
		shots:       shots,
		rng:         rand.New(rand.NewPCG(seed, 1)),
	}
	return d, d.truth.Err
}

// Measure returns 1 − survival over some sequences, with its standard error, and the pulse's true coherent error.
func (d *Device) Measure(p *job.Pulse, sequences [][]string) (score Score, trueInfidelity float64, err error) {
	g, err := d.truth.Graph(p)
	if err != nil {
		return score, 0, err
	}
	// The lab's frame runs on at the frequency that it believes in, so the detuning also adds a phase
	// over the window. A pulse's carrier shows how far a recalibration has moved that frame.
	detuningGHz := d.detuningGHz - (p.Drives[0].CarrierGHz - d.carrierGHz)
	z := map[string]float64{}
	maps.Copy(z, p.VirtualZRad)
	z[d.truth.Gate.Qubits[0]] -= 2 * math.Pi * detuningGHz * p.WindowNS
	f, err := g.Play(p.Samples, &optimizer.Frame{VirtualZRad: z})
	if err != nil {
		return score, 0, err
	}
	const readoutError, lossPerGate = 0.02, 1e-3
	shots := float64(d.shots)
	for i, sequence := range sequences {
		survival, gates := survive(f.Evolution, z[d.truth.Gate.Qubits[0]], sequence, i)
		contrast := (1 - 2*readoutError) * math.Pow(1-lossPerGate, float64(gates))
		failed := distuv.Binomial{N: shots, P: 0.5 - contrast*(min(survival, 1)-0.5), Src: d.rng}.Rand() / shots
		score.Score, score.Error = score.Score+failed/float64(len(sequences)), score.Error+failed*(1-failed)/shots
	}
	score.Error = math.Sqrt(score.Error) / float64(max(len(sequences), 1))
	return score, f.Infidelity, nil
}

// survive returns the chance that the first qubit ends in |0⟩. The spectators take each of their states in turn.
func survive(evolution [][]complex128, zRad float64, sequence []string, turn int) (survival float64, gates int) {
	half := len(evolution) / 2
	state, next := make([]complex128, 2*half), make([]complex128, 2*half)
	state[turn%half] = 1
	for _, op := range sequence {
		u := generator(op)
		if op == OpGate {
			for row := range next {
				next[row] = 0
				for column, v := range state {
					next[row] += evolution[row][column] * v
				}
			}
			state, next, u, gates = next, state, unitary{1, 0, 0, cmplx.Rect(1, zRad)}, gates+1
		}
		for i := range half {
			state[i], state[half+i] = u[0]*state[i]+u[1]*state[half+i], u[2]*state[i]+u[3]*state[half+i]
		}
	}
	for _, v := range state[:half] {
		survival += real(v * cmplx.Conj(v))
	}
	return survival, gates
}
