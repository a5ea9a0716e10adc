package optimizer_test

import (
	"math"
	"math/cmplx"
	"testing"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/calibration"
	"example.com/retune/optimizer"
)

// A labChip is two Kerr oscillators, "a" and "b", written out as dense matrices and integrated
// in the lab frame. It shares no code with the package. State 3·na + nb is |na, nb⟩.
type labChip struct {
	static   *mat.Dense // H/h without the drive, in GHz
	lowerA   *mat.Dense
	energies []float64
	dressed  mat.Dense // eigenvectors, by column
}

const (
	labLevels = 3
	labStates = labLevels * labLevels
)

func newLabChip(device *calibration.Device) *labChip {
	lower := mat.NewDense(labLevels, labLevels, []float64{0, 1, 0, 0, 0, math.Sqrt2, 0, 0, 0})
	one := mat.NewDiagDense(labLevels, []float64{1, 1, 1})
	var a, b mat.Dense
	a.Kronecker(lower, one)
	b.Kronecker(one, lower)

	var half, counterRotating mat.Dense
	coupling := device.Couplings[0]
	half.Mul(a.T(), &b)
	if coupling.Form == calibration.Full {
		counterRotating.Mul(&a, &b)
		half.Add(&half, &counterRotating)
	}

	chip := &labChip{static: &mat.Dense{}, lowerA: &a}
	chip.static.Add(&half, half.T())
	chip.static.Scale(coupling.StrengthMHz/1e3, chip.static)
	ladder := func(name string, n int) float64 {
		q := device.Qubits[name]
		return q.FrequencyGHz*float64(n) + q.AnharmonicityMHz/2e3*float64(n*(n-1))
	}
	for i := range labStates {
		chip.static.Set(i, i, ladder("a", i/labLevels)+ladder("b", i%labLevels))
	}

	var eigen mat.EigenSym
	eigen.Factorize(mat.NewSymDense(labStates, chip.static.RawMatrix().Data), true)
	eigen.VectorsTo(&chip.dressed)
	chip.energies = eigen.Values(nil)
	return chip
}

// state returns the dressed state that is most like a bare one, and its energy.
func (c *labChip) state(bare int) (vector []complex128, energyGHz float64) {
	best := 0
	for j := range labStates {
		if math.Abs(c.dressed.At(bare, j)) > math.Abs(c.dressed.At(bare, best)) {
			best = j
		}
	}

	sign := math.Copysign(1, c.dressed.At(bare, best))
	for i := range labStates {
		vector = append(vector, complex(sign*c.dressed.At(i, best), 0))
	}
	return vector, c.energies[best]
}

// slope sets dst to dψ/dt under the drive ε·a + h.c.
func (c *labChip) slope(dst, psi []complex128, driveGHz complex128) {
	for i := range dst {
		var sum complex128
		for j, v := range psi {
			element := complex(c.static.At(i, j), 0)
			element += driveGHz * complex(c.lowerA.At(i, j), 0)
			element += cmplx.Conj(driveGHz) * complex(c.lowerA.At(j, i), 0)
			sum += element * v
		}
		dst[i] = -2i * math.Pi * sum
	}
}

// evolve applies held samples of ε, in GHz, to psi, by the classical Runge-Kutta method.
func (c *labChip) evolve(psi, samplesGHz []complex128, drive optimizer.Drive) {
	const stepsPerSample = 500
	stepNS := 1 / drive.SampleRateGSPS / stepsPerSample
	stages := []struct{ at, weight float64 }{{0, 1}, {0.5, 2}, {0.5, 2}, {1, 1}}

	slope := make([]complex128, labStates)
	trial := make([]complex128, labStates)
	change := make([]complex128, labStates)
	for step := range len(samplesGHz) * stepsPerSample {
		clear(change)
		for _, stage := range stages {
			timeNS := (float64(step) + stage.at) * stepNS
			oscillator := cmplx.Rect(1, 2*math.Pi*drive.LOGHz*timeNS)
			cmplxs.AddScaledTo(trial, psi, complex(stage.at*stepNS, 0), slope)
			c.slope(slope, trial, samplesGHz[step/stepsPerSample]*oscillator)
			cmplxs.AddScaled(change, complex(stage.weight*stepNS/6, 0), slope)
		}
		cmplxs.Add(psi, change)
	}
}

// evolution is what the samples do to the computational states, in the qubits' dressed frames.
func (c *labChip) evolution(samplesGHz []complex128, drive optimizer.Drive) (u [4][4]complex128) {
	computational := []int{0, 1, labLevels, labLevels + 1}
	_, ground := c.state(0)
	_, excitedB := c.state(1)
	_, excitedA := c.state(labLevels)
	framesGHz := []float64{ground, excitedB, excitedA, excitedA + excitedB - ground}
	windowNS := float64(len(samplesGHz)) / drive.SampleRateGSPS

	for column, from := range computational {
		psi, _ := c.state(from)
		c.evolve(psi, samplesGHz, drive)
		for row, to := range computational {
			final, _ := c.state(to)
			frame := cmplx.Rect(1, 2*math.Pi*framesGHz[row]*windowNS)
			u[row][column] = frame * cmplxs.Dot(final, psi)
		}
	}
	return u
}

func TestPlayAgreesWithALabFrameIntegrator(t *testing.T) {
	const fullScaleMHz = 90
	drive := optimizer.Drive{Line: "d", SampleRateGSPS: 2.4, LOGHz: 4.32, MaxAmplitude: 90}

	// A short, chirped pulse, strong enough to leak.
	samples := make([]complex128, 18)
	samplesGHz := make([]complex128, len(samples))
	for k := range samples {
		fraction := (float64(k) + 0.5) / float64(len(samples))
		size := 0.9 * math.Pow(math.Sin(math.Pi*fraction), 2)
		samples[k] = cmplx.Rect(size, 0.5+3*fraction*fraction)
		samplesGHz[k] = samples[k] * fullScaleMHz / 1e3
	}

	for _, form := range []string{calibration.Exchange, calibration.Full} {
		device := &calibration.Device{
			Frequencies: calibration.Bare,
			Qubits: map[string]calibration.Qubit{
				"a": {FrequencyGHz: 4.4, AnharmonicityMHz: -210, Levels: labLevels},
				"b": {FrequencyGHz: 5.3, AnharmonicityMHz: -260, Levels: labLevels},
			},
			Couplings: []calibration.Coupling{
				{Between: []string{"a", "b"}, StrengthMHz: 90, Form: form},
			},
			Lines: map[string]calibration.Line{"d": {Drives: "a", FullScaleMHz: fullScaleMHz}},
		}
		target, err := optimizer.Named("x")
		if err != nil {
			t.Fatal(err)
		}
		graph := mustGraph(t, optimizer.Problem{
			Device:     device,
			Qubits:     []string{"a"},
			Spectators: []string{"b"},
			Target:     target,
			Drives:     []optimizer.Drive{drive},
			DurationNS: float64(len(samples)) / drive.SampleRateGSPS,
			Harmonics:  2,
		})
		got := mustPlay(t, graph, [][]complex128{samples})

		chip := newLabChip(device)
		_, ground := chip.state(0)
		_, excited := chip.state(labLevels)
		within(t, form+": the carrier", graph.Drives()[0].CarrierGHz, excited-ground, 1e-9)

		want := chip.evolution(samplesGHz, drive)
		globalPhase := cmplx.Rect(1, cmplx.Phase(got.Evolution[0][0]/want[0][0]))
		leakage := 1.0
		for row := range want {
			for column, amplitude := range want[row] {
				leakage -= math.Pow(cmplx.Abs(amplitude), 2) / 4
				if cmplx.Abs(got.Evolution[row][column]-globalPhase*amplitude) > 3e-4 {
					t.Errorf("%s: U[%d][%d] is %.5f, want %.5f",
						form, row, column, got.Evolution[row][column], globalPhase*amplitude)
				}
			}
		}
		within(t, form+": the leakage", got.Leakage, leakage, 0.01)
	}
}
