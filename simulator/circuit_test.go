package simulator

import (
	"math"
	"math/cmplx"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/testenv"
)

// A chargeChip is two transmons on their charge states, with nothing cut off or transformed. It
// shares no code with the model.
type chargeChip struct {
	ecGHz, ejGHz [2]float64
	couplingGHz  float64
	// unit is ⟨0|n|1⟩ of each.
	unit [2]float64
}

const charges = 21

func charge(k int) float64 { return float64(k-charges/2) - 0.25 }

func eigenOf(n int, at func(i, j int) float64) ([]float64, *mat.Dense) {
	h := mat.NewSymDense(n, nil)
	for i := range n {
		for j := i; j < n; j++ {
			h.SetSym(i, j, at(i, j))
		}
	}
	var e mat.EigenSym
	var vectors mat.Dense
	e.Factorize(h, true)
	e.VectorsTo(&vectors)
	return e.Values(nil), &vectors
}

func junction(ec, ej float64) func(i, j int) float64 {
	return func(i, j int) float64 {
		switch j - i {
		case 0:
			return 4 * ec * charge(i) * charge(i)
		case 1:
			return -ej / 2
		}
		return 0
	}
}

// newChargeChip also returns the device that describes it, with a SQUID and a drive on a.
func newChargeChip(arc calibration.FluxArc) (*chargeChip, *calibration.Device) {
	c := &chargeChip{ecGHz: [2]float64{0.25, 0.22}, ejGHz: [2]float64{15, 13}, couplingGHz: 0.03}
	d := &calibration.Device{
		Hamiltonian: calibration.Circuit,
		Frequencies: calibration.Bare,
		Qubits:      map[string]calibration.Qubit{},
		Couplings:   []calibration.Coupling{{Between: []string{"a", "b"}, StrengthMHz: 1e3 * c.couplingGHz}},
		Lines: map[string]calibration.Line{
			"d": {Drives: "a", FullScaleMHz: 150},
			"z": {Drives: "a", Kind: calibration.Flux, FluxArc: arc},
		},
	}
	for q, name := range onBoth {
		e, v := eigenOf(charges, junction(c.ecGHz[q], c.ejGHz[q]))
		for k := range charges {
			c.unit[q] += v.At(k, 0) * charge(k) * v.At(k, 1)
		}
		c.unit[q] = math.Abs(c.unit[q])
		d.Qubits[name] = calibration.Qubit{FrequencyGHz: e[1] - e[0], AnharmonicityMHz: 1e3 * (e[2] - 2*e[1] + e[0])}
	}
	return c, d
}

// diagonal is the Hamiltonian's under a voltage on a.
func (c *chargeChip) diagonal(state int, voltageGHz float64) float64 {
	a, b := charge(state/charges), charge(state%charges)
	return 4*c.ecGHz[0]*a*a + 4*c.ecGHz[1]*b*b + (c.couplingGHz*b/c.unit[1]+voltageGHz)*a/c.unit[0]
}

// play returns the sizes and phases of |00⟩, |01⟩, |10⟩, |11⟩ after some time, from each of them.
func (c *chargeChip) play(ns float64, at func(ns float64) (voltageGHz, ejShare float64)) (u [4][4]complex128) {
	const n = charges * charges
	energies, vectors := eigenOf(n, func(i, j int) float64 {
		switch {
		case i == j:
			return c.diagonal(i, 0)
		case j == i+charges:
			return -c.ejGHz[0] / 2
		case j == i+1 && j%charges != 0:
			return -c.ejGHz[1] / 2
		}
		return 0
	})
	// b is the lower qubit, and |11⟩ lies between the second levels.
	computational := [4]int{0, 1, 2, 4}

	slope := func(dst, psi []complex128, t float64) {
		voltage, share := at(t)
		for i, v := range psi {
			sum := complex(c.diagonal(i, voltage)-energies[0], 0) * v
			for _, side := range []int{-1, 1} {
				if j := i + side*charges; j >= 0 && j < n {
					sum -= complex(share*c.ejGHz[0]/2, 0) * psi[j]
				}
				if k := i%charges + side; k >= 0 && k < charges {
					sum -= complex(c.ejGHz[1]/2, 0) * psi[i+side]
				}
			}
			dst[i] = -2i * math.Pi * sum
		}
	}

	const h = 1.0 / 1200 // a sample is a whole number of steps
	for column, from := range computational {
		psi, next, k, sum := make([]complex128, n), make([]complex128, n), make([]complex128, n), make([]complex128, n)
		for i := range psi {
			psi[i] = complex(vectors.At(i, from), 0)
		}
		for step := range int(math.Round(ns / h)) {
			copy(next, psi)
			copy(sum, psi)
			for stage, weight := range []float64{1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6} {
				slope(k, next, (float64(step)+[]float64{1e-9, 0.5, 0.5, 1 - 1e-9}[stage])*h)
				for i := range psi {
					sum[i] += complex(weight*h, 0) * k[i]
					next[i] = psi[i] + complex([]float64{0.5, 0.5, 1, 0}[stage]*h, 0)*k[i]
				}
			}
			copy(psi, sum)
		}

		for row, to := range computational {
			frameGHz := float64(row>>1)*(energies[2]-energies[0]) + float64(row&1)*(energies[1]-energies[0])
			for i, v := range psi {
				u[row][column] += complex(vectors.At(i, to), 0) * v * iq.Turn(frameGHz*ns)
			}
		}
	}
	return u
}

func TestTheCircuitAgreesWithItsChargeStates(t *testing.T) {
	testenv.Long(t)
	const windowNS = 2.5
	arc := calibration.FluxArc{FullScalePhi0: 0.2, IdlePhi0: 0.1, Asymmetry: 0.3}
	size := func(level float64) float64 {
		sin, cos := math.Sincos(math.Pi * (0.1 + 0.2*level))
		return math.Hypot(cos, 0.3*sin)
	}
	chip, device := newChargeChip(arc)

	for name, drives := range map[string][]Drive{
		"a drive":          {{Line: "d", SampleRateGSPS: 2.4, LOGHz: 5.1}},
		"direct synthesis": {{Line: "d", SampleRateGSPS: 12, Direct: true}},
		"a drive and flux": {{Line: "d", SampleRateGSPS: 2.4}, {Line: "z", SampleRateGSPS: 2.4}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := build(t, Setup{Device: device, Qubits: onBoth, Target: named("cz"), Drives: drives, WindowNS: windowNS, BandwidthGHz: 1})
			samples := randomSamples(s, 0.6)
			got := figuresOf(t, s, samples, nil).Evolution

			want := chip.play(windowNS, func(ns float64) (voltageGHz, ejShare float64) {
				c := s.channels[0]
				k := int(ns * c.SampleRateGSPS)
				if ejShare = 1; len(samples) > 1 {
					ejShare = size(real(samples[1][k])) / size(0)
				}
				return 2 * 0.15 * real(samples[0][k]*iq.Turn(c.LOGHz*ns)), ejShare
			})

			// The eigenvectors have other signs, which the sizes and the diagonal do not see. Flux
			// also moves the zero of energy.
			global := iq.Direction(want[0][0] / got[0][0])
			for row := range want {
				for column, w := range want[row] {
					miss := math.Abs(cmplx.Abs(got[row][column]) - cmplx.Abs(w))
					if row == column {
						miss = cmplx.Abs(global*got[row][column] - w)
					}

					// An amplitude that is off by this moves no infidelity by more than 5e-6 + 5%.
					if miss > 5e-4 {
						t.Errorf("entry %d, %d is off by %.2g", row, column, miss)
					}
				}
			}
		})
	}
}

// spider is a qubit with a flux line and legs, each a coupler and a spectator.
func spider(hamiltonian string, legs int) *calibration.Device {
	full := func(a, b string, mhz float64) calibration.Coupling {
		return calibration.Coupling{Between: []string{a, b}, StrengthMHz: mhz, Form: calibration.Full}
	}
	d := &calibration.Device{
		Hamiltonian: hamiltonian,
		Frequencies: calibration.Bare,
		Qubits:      map[string]calibration.Qubit{"q": {FrequencyGHz: 4, AnharmonicityMHz: -210, T1US: 40}},
		Resonators:  map[string]calibration.Resonator{},
		Lines: map[string]calibration.Line{
			"d": {Drives: "q", FullScaleMHz: 40},
			"z": {Drives: "q", Kind: calibration.Flux, FluxCurveMHz: []float64{-100}},
		},
	}
	for leg := range legs {
		s, c := string(rune('a'+leg)), string(rune('k'+leg))
		d.Qubits[s] = calibration.Qubit{FrequencyGHz: 4.16 - 0.07*float64(leg), AnharmonicityMHz: -220, T1US: 30}
		d.Resonators[c] = calibration.Resonator{FrequencyGHz: 5.45 - 0.12*float64(leg), AnharmonicityMHz: -90}
		d.Couplings = append(d.Couplings, full("q", c, 80), full(s, c, 83), full("q", s, 4.2))
	}
	return d
}

// roughX is a raised cosine of 30 ns with half of DRAG, and about the area of an X on a spider.
func roughX() [][]complex128 {
	wave := make([]complex128, 72)
	for k := range wave {
		sin, cos := math.Sincos(2 * math.Pi * (float64(k) + 0.5) / 72)
		wave[k] = 0.2087 * complex(1-cos, -sin/(2*30*0.21))
	}
	return [][]complex128{wave}
}

func TestClustersAgreeWithTheWholeModel(t *testing.T) {
	// The spectators of a square are coupled to each other, and each to one of the gate's qubits. The
	// second level of b collides with q, which reaches it only through a.
	square := spider(calibration.Kerr, 2)
	square.Resonators = nil
	square.Qubits["b"] = calibration.Qubit{FrequencyGHz: 4.22, AnharmonicityMHz: -220, T1US: 30}
	square.Qubits["r"] = calibration.Qubit{FrequencyGHz: 4.04, AnharmonicityMHz: -210}
	square.Couplings = nil
	for ends, mhz := range map[[2]string]float64{{"q", "r"}: 0.5, {"q", "a"}: 1, {"r", "b"}: 1, {"a", "b"}: 3} {
		square.Couplings = append(square.Couplings, calibration.Coupling{Between: ends[:], StrengthMHz: mhz})
	}

	for name, setup := range map[string]Setup{
		"a drive":            setupOf(spider(calibration.Circuit, 2), named("x"), []string{"q"}, "d"),
		"flux":               setupOf(spider(calibration.Circuit, 2), named("i"), []string{"q"}, "z"),
		"coupled spectators": setupOf(square, named("x", "i"), []string{"q", "r"}, "d"),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			setup.WindowNS = 30
			whole := build(t, setup)
			clustered, err := newClustered(whole.setup)
			if err != nil || len(whole.around) != 0 || len(clustered.around) == 0 {
				t.Fatal(err)
			}
			if miss := whole.channels[0].CarrierGHz - clustered.channels[0].CarrierGHz; math.Abs(miss) > 2e-6 {
				t.Errorf("the carriers differ by %.2g kHz", 1e6*miss)
			}

			samples := roughX()
			got := figuresOf(t, clustered, samples, nil)
			want := figuresOf(t, whole, samples, &got.Frame)
			t.Logf("clusters %.4e, whole %.4e; own qubit %.4e, %.4e",
				got.Infidelity, want.Infidelity, got.OwnInfidelity, want.OwnInfidelity)
			for _, pair := range [][2]float64{{got.Infidelity, want.Infidelity}, {got.OwnInfidelity, want.OwnInfidelity}} {
				if math.Abs(pair[0]-pair[1]) > 2e-6+0.05*pair[1] {
					t.Errorf("the clusters give %.3g, and the whole model %.3g", pair[0], pair[1])
				}
			}

			played, _ := clustered.Play(samples)
			exact, _ := whole.Play(samples)
			losses := played.Decoherence()
			for qubit, want := range exact.Decoherence() {
				if math.Abs(losses[qubit]/want-1) > 0.01 {
					t.Errorf("%s loses %.4g, and %.4g in the whole model", qubit, losses[qubit], want)
				}
			}
		})
	}
}

func TestZZBetweenClustersCounts(t *testing.T) {
	// With this many levels the two spectators do not fit one model.
	d := spider(calibration.Kerr, 0)
	d.Qubits["a"] = calibration.Qubit{FrequencyGHz: 5, AnharmonicityMHz: -100, Levels: 24}
	d.Qubits["b"] = calibration.Qubit{FrequencyGHz: 5.5, AnharmonicityMHz: -100, Levels: 24}
	d.Couplings = []calibration.Coupling{{Between: []string{"a", "b"}, StrengthMHz: 10}}
	s := build(t, with(setupOf(d, named("i"), []string{"q"}, "d"), func(s *Setup) { s.Spectators = onBoth }))
	f := figuresOf(t, s, [][]complex128{make([]complex128, 48)}, nil)

	// To the second order, ZZ is 2J²·(1/(Δ − α) − 1/(Δ + α)).
	phase := 2 * math.Pi * 20 * 2e-4 * (1/0.6 - 1/0.4)
	if want := 8.0 / 9 * phase * phase / 16; len(s.around) != 2 || math.Abs(f.Infidelity/want-1) > 0.02 {
		t.Errorf("got %.4g from %d clusters, want %.4g", f.Infidelity, len(s.around), want)
	}
	if got := f.Frame.VirtualZRad["a"]; math.Abs(got/(phase/2)-1) > 0.01 {
		t.Errorf("the virtual Z is %.5f, want %.5f", got, phase/2)
	}
}

func TestOwnInfidelityIgnoresWhatOnlyTheSpectatorSuffers(t *testing.T) {
	d := pair(calibration.Exchange)
	d.Couplings = nil
	d.Qubits["a"] = calibration.Qubit{FrequencyGHz: 5, Levels: 2}
	d.Qubits["b"] = calibration.Qubit{FrequencyGHz: 5, Levels: 2}
	d.Lines["mixed"] = calibration.Line{Drives: "b", FullScaleMHz: 60}
	setup := with(setupOf(d, named("i"), onB, "mixed"), func(s *Setup) { s.Spectators = Victims(d, []string{"mixed"}) })
	f := figuresOf(t, build(t, setup), [][]complex128{slices.Repeat([]complex128{0.05}, 48)}, nil)

	// The qubit turns by 2·θ, and the spectator by a fifth of that.
	theta := 2 * math.Pi * 0.003 * 20
	own := 2.0 / 3 * math.Pow(math.Sin(theta), 2)
	whole := 4.0 / 5 * (1 - math.Pow(math.Cos(theta)*math.Cos(theta/5), 2))
	if math.Abs(f.OwnInfidelity-own) > 1e-6 || math.Abs(f.Infidelity-whole) > 1e-6 {
		t.Errorf("got %.6f and %.6f, want %.6f and %.6f", f.OwnInfidelity, f.Infidelity, own, whole)
	}
}

func TestTargetsWithAngles(t *testing.T) {
	for gate, want := range map[string][2]complex128{ // ⟨01|U|10⟩ and ⟨11|U|11⟩
		"cphase(pi/2)":       {0, 1i},
		"cphase (-1.5e-1)":   {0, cmplx.Rect(1, -0.15)},
		"fsim(π/2, 3*pi/4)":  {-1i, cmplx.Rect(1, -0.75*math.Pi)},
		"fsim(-0.5pi, +0.0)": {1i, 1},
	} {
		u := named(gate).Unitary
		if cmplx.Abs(u[1][2]-want[0])+cmplx.Abs(u[3][3]-want[1]) > 1e-15 {
			t.Errorf("%s is %v", gate, u)
		}
	}
	for _, gate := range []string{"cphase", "cphase(90)", "cphase(1, 2)", "fsim(1)", "fsim(1, pi/0)", "cphase(1", "cphase()", "CPHASE(1)"} {
		if _, err := Named(gate); err == nil {
			t.Errorf("%s is accepted", gate)
		}
	}
}
