package optimizer

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"example.com/retune/calibration"
	"example.com/retune/internal/testenv"
)

var gaussianEdge = []calibration.Stage{{Kind: "gaussian", RiseNS: 1}}

// withCoupler is two transmons and a tunable coupler at its idle point, with every kind of line.
func withCoupler() *calibration.Device {
	return &calibration.Device{
		Hamiltonian: calibration.Circuit,
		Frequencies: calibration.Bare,
		Qubits:      map[string]calibration.Qubit{"q1": transmon(4.16, -220, 0), "q2": transmon(4, -210, 0)},
		Resonators:  map[string]calibration.Resonator{"c": {FrequencyGHz: 5.45, AnharmonicityMHz: -90}},
		Couplings: []calibration.Coupling{
			coupling("q1", "c", 83, ""), coupling("q2", "c", 80.2, ""), coupling("q1", "q2", 4.9, ""),
		},
		Lines: map[string]calibration.Line{
			"d1": {Drives: "q1", FullScaleMHz: 80},
			"d2": {Drives: "q2", FullScaleMHz: 80},
			"zc": {
				Kind:    calibration.Flux,
				Drives:  "c",
				FluxArc: calibration.FluxArc{FullScalePhi0: 0.15, IdlePhi0: 0.28, Asymmetry: 0.2},
				Stages:  gaussianEdge,
			},
			"z2": {Kind: calibration.Flux, Drives: "q2", FluxCurveMHz: []float64{-500, -100}, Stages: gaussianEdge},
		},
	}
}

// atSweetSpot is two transmons with a fixed coupling, of which the higher has a SQUID.
func atSweetSpot() *calibration.Device {
	return &calibration.Device{
		Hamiltonian: calibration.Circuit,
		Qubits:      map[string]calibration.Qubit{"q1": transmon(6.4, -300, 0), "q2": transmon(5.7, -290, 0)},
		Couplings:   []calibration.Coupling{coupling("q1", "q2", 14, "")},
		Lines: map[string]calibration.Line{
			"d1": {Drives: "q1", FullScaleMHz: 80},
			"d2": {Drives: "q2", FullScaleMHz: 80},
			"z1": {Kind: calibration.Flux, Drives: "q1", FluxArc: calibration.FluxArc{FullScalePhi0: 0.35}, Stages: gaussianEdge},
		},
	}
}

func onCircuit(d *calibration.Device) *calibration.Device {
	d.Hamiltonian = calibration.Circuit
	return d
}

func netZero(p Problem) Problem { return with(p, func(p *Problem) { p.NetZero = true }) }

func fluxGate(d *calibration.Device, target string, durationNS float64, harmonics int, lines ...string) Problem {
	return problem(d, named(target), both, durationNS, harmonics, 0.8, lines...)
}

func TestFluxGatesAreFoundWithNoHelp(t *testing.T) {
	for name, p := range map[string]Problem{
		"cz on both":            fluxGate(withCoupler(), "cz", 60, 8, "zc", "z2"),
		"iswap on both":         fluxGate(withCoupler(), "iswap", 30, 8, "zc", "z2"),
		"cphase on both":        fluxGate(withCoupler(), "cphase(pi/2)", 50, 8, "zc", "z2"),
		"fsim on both":          fluxGate(withCoupler(), "fsim(pi/4, pi/6)", 50, 10, "zc", "z2"),
		"cz on the coupler":     fluxGate(withCoupler(), "cz", 70, 10, "zc"),
		"iswap on the coupler":  fluxGate(withCoupler(), "iswap", 90, 16, "zc"),
		"cz on a qubit":         fluxGate(atSweetSpot(), "cz", 35, 10, "z1"),
		"cphase on a qubit":     fluxGate(atSweetSpot(), "cphase(-2)", 35, 10, "z1"),
		"net-zero cz":           netZero(fluxGate(atSweetSpot(), "cz", 45, 14, "z1")),
		"net-zero cz, off spot": netZero(fluxGate(withCoupler(), "cz", 100, 14, "zc", "z2")),
		"cz on a Kerr coupler": fluxGate(func() *calibration.Device {
			d := withCoupler()
			d.Hamiltonian = calibration.Kerr
			d.Lines["zc"] = calibration.Line{Kind: calibration.Flux, Drives: "c", FluxCurveMHz: []float64{-1500, -600}}
			return d
		}(), "cz", 60, 8, "zc", "z2"),
	} {
		t.Run(name, func(t *testing.T) {
			if name != "iswap on both" {
				testenv.Long(t)
			}
			t.Parallel()
			_, s := solve(t, p, Settings{GoalInfidelity: 2e-5})
			t.Logf("%.2g after %d start(s) and %d iteration(s), from %.2g",
				s.figure(), s.Starts, s.Iterations, s.History[0])
			if s.Stop != StopGoal {
				t.Errorf("it ends at %.2g: %s", s.figure(), s.Hint)
			}

			for drive, wave := range s.Samples {
				var area complex128
				for _, v := range wave {
					area += v
				}
				if p.NetZero && (s.Pulse[drive].I.A0 != 0 || math.Abs(real(area)) > 0.02) {
					t.Errorf("a0 is %g, and the samples add up to %.3g", s.Pulse[drive].I.A0, area)
				}
			}
		})
	}
}

// cancelling returns the direct coupling, in MHz, that cancels a coupler's exchange.
func cancelling(aMHz, bMHz, aGHz, bGHz, coupler float64) float64 {
	return aMHz * bMHz / 2e3 * (1/(coupler-aGHz) + 1/(coupler-bGHz) + 1/(coupler+aGHz) + 1/(coupler+bGHz))
}

// randomCoupler draws a device like withCoupler, with the direct coupling that cancels the coupler's
// at idle.
func randomCoupler(rng *rand.Rand) *calibration.Device {
	between := func(low, high float64) float64 { return low + (high-low)*rng.Float64() }
	d := withCoupler()

	lower := between(4, 5.5)
	upper, coupler := lower+between(0.05, 0.19), lower+between(1.2, 1.7)
	if rng.IntN(3) == 0 {
		upper = lower + between(0.3, 0.45) // outside the straddling regime
		coupler += 0.3
	}
	g1, g2 := between(65, 95), between(65, 95)
	direct := cancelling(g1, g2, upper, lower, coupler)

	d.Qubits["q1"] = transmon(upper, between(-260, -200), 0)
	d.Qubits["q2"] = transmon(lower, between(-260, -200), 0)
	d.Resonators["c"] = calibration.Resonator{FrequencyGHz: coupler, AnharmonicityMHz: between(-200, -80)}
	d.Couplings = []calibration.Coupling{
		coupling("q1", "c", g1, ""), coupling("q2", "c", g2, ""), coupling("q1", "q2", direct, ""),
	}
	return d
}

func TestTheDefaultCZIsFoundOnRandomCouplers(t *testing.T) {
	testenv.Long(t)
	devices := 2
	if testenv.Soak() {
		devices = 20
	}

	found := 0
	for seed := range devices {
		rng := rand.New(rand.NewPCG(13, uint64(seed)))
		p := fluxGate(randomCoupler(rng), "cz", 50+30*rng.Float64(), 8, "zc", "z2")
		_, s := solve(t, p, Settings{EnoughInfidelity: 2e-5})
		t.Logf("device %d: %.2g after %d start(s); %s", seed, s.figure(), s.Starts, s.Hint)
		if s.figure() <= 2e-5 {
			found++
		}
	}
	if 10*found < 9*devices {
		t.Errorf("%d of %d reach 2e-5", found, devices)
	}
}

func TestEveryMethodWorksOnTheCircuit(t *testing.T) {
	p := xGate(onCircuit(star(0)), 15, 3, 60)
	for _, method := range []string{Fourier, COCOA, GRAPE, CRAB} {
		if _, s := solve(t, p, Settings{Method: method, GoalInfidelity: 3e-6}); s.Stop != StopGoal {
			t.Errorf("%s ends at %.2g", method, s.figure())
		}
	}

	robust := with(xGate(onCircuit(star(0)), 60, 6, 50), func(p *Problem) { p.Robust = Range{2, 100} })
	g, s := solve(t, robust, Settings{GoalInfidelity: 1e-5})
	drifted, err := g.PlayDrifted(s.Samples, -2, 100)
	if err != nil || s.Stop != StopGoal || drifted.Infidelity > s.Worst {
		t.Errorf("the worst is %.2g, and a corner %.2g: %v", s.Worst, drifted.Infidelity, err)
	}
}

func TestAWarmStartOnTheCircuitStaysAtItsOptimum(t *testing.T) {
	p := fluxGate(withCoupler(), "iswap", 30, 8, "zc", "z2")
	_, cold := solve(t, p, Settings{})
	if _, warm := solve(t, p, Settings{From: cold.Pulse}); warm.Stop != StopGoal || warm.Iterations > 1 {
		t.Errorf("stopped by %q after %d iterations", warm.Stop, warm.Iterations)
	}
}

func TestHintsNameWhatTheDeviceForbids(t *testing.T) {
	colliding := star(2)
	colliding.Qubits["b"] = transmon(5.0907, -340, 3)
	resonant := star(1)
	resonant.Qubits["a"] = transmon(4.663, -340, 3)

	swept := atSweetSpot()
	swept.Qubits["s"] = transmon(6.2, -300, 0)
	swept.Couplings = append(swept.Couplings, coupling("q1", "s", 6, ""))

	uncoupled := atSweetSpot()
	uncoupled.Couplings[0].StrengthMHz = 1e-12
	unfiltered := withCoupler()
	for name, line := range unfiltered.Lines {
		line.Stages = nil
		unfiltered.Lines[name] = line
	}

	for want, p := range map[string]Problem{
		"nothing couples the two qubits":                 fluxGate(uncoupled, "cz", 35, 6, "z1"),
		"without them: if the line has a filter":         fluxGate(unfiltered, "cz", 50, 8, "zc", "z2"),
		`takes "q1" through its spectator "s", -200 MHz`: fluxGate(swept, "cz", 35, 6, "z1"),

		`the spectators "a" and "b" collide: 0–1 of "a" and 0–1 of "b" are 0.7 MHz apart`: xGate(
			colliding, 35, 4, 25),
		`1–2 of "q2" and 0–1 of "a" are`: xGate(resonant, 35, 2, 25),
		"the DAC's images drive the leakage": with(xGate(onCircuit(star(0)), 20, 1, 40), func(p *Problem) {
			// The image at −4.66 GHz folds back onto the 1–2 transition.
			p.Drives[0].SampleRateGSPS, p.Drives[0].LOGHz = 2.415, 4.6
		}),
		"a rotation by 3.14 rad takes at least 25 ns":      xGate(star(0), 20, 3, 10),
		"a coupling of 1.8853 MHz needs more than 66.3 ns": with(crossResonance(), func(p *Problem) { p.DurationNS = 40 }),
		"needs 26.7 ns on the crossing":                    fluxGate(atSweetSpot(), "cz", 20, 6, "z1"),
		"cannot reach the crossing that brings |11⟩ onto a second level": with(
			fluxGate(atSweetSpot(), "cz", 35, 6, "z1"), func(p *Problem) { p.Drives[0].MaxAmplitude = 0.3 }),
	} {
		_, s := solve(t, p, Settings{Starts: 1, MaxIterations: 8})
		if !strings.Contains(s.Hint, want) {
			t.Errorf("got the hint %q, want one with %q", s.Hint, want)
		}
	}
}

func TestWhatTheCircuitRefuses(t *testing.T) {
	beyond := func(line calibration.Line) Problem {
		d := atSweetSpot()
		line.Kind, line.Drives = calibration.Flux, "q1"
		d.Lines["z1"] = line
		return fluxGate(d, "cz", 35, 6, "z1")
	}
	direct := func(d *calibration.Device) Problem {
		return with(xGate(d, 20, 3, 40), func(p *Problem) { p.Drives[0].Direct = true })
	}

	for want, p := range map[string]Problem{
		"beyond the end of its arc":     beyond(calibration.Line{FluxArc: calibration.FluxArc{FullScalePhi0: 0.7}}),
		"frequency that no junction":    beyond(calibration.Line{FluxCurveMHz: []float64{-9000}}),
		"only the circuit Hamiltonian":  direct(star(0)),
		"the DAC plays next to nothing": with(direct(onCircuit(star(0))), func(p *Problem) { p.Drives[0].SampleRateGSPS = 2.5 }),
		"net_zero is for flux lines":    netZero(xGate(star(0), 20, 3, 40)),
		"second flux line on":           with(fluxGate(withCoupler(), "cz", 60, 8, "zc", "z2"), func(p *Problem) { p.Device.Lines["z2"] = p.Device.Lines["zc"] }),
	} {
		g, err := New(p)
		if err == nil {
			err = g.Check(Settings{})
		}
		testenv.WantError(t, err, want)
	}
}

// lattice is a square one of transmons and idle couplers, with five frequencies in turn.
func lattice(side int) *calibration.Device {
	d := &calibration.Device{
		Hamiltonian: calibration.Circuit,
		Frequencies: calibration.Bare,
		Qubits:      map[string]calibration.Qubit{},
		Resonators:  map[string]calibration.Resonator{},
		Lines:       map[string]calibration.Line{},
	}
	name := func(row, column int) string { return fmt.Sprintf("q%d%d", row, column) }
	join := func(a, b string, ghz float64) {
		direct := cancelling(83, 80, d.Qubits[a].FrequencyGHz, d.Qubits[b].FrequencyGHz, ghz)
		d.Resonators[a+b] = calibration.Resonator{FrequencyGHz: ghz, AnharmonicityMHz: -90}
		d.Couplings = append(d.Couplings,
			coupling(a, a+b, 83, calibration.Full), coupling(b, a+b, 80, calibration.Full), coupling(a, b, direct, ""))
	}

	for row := range side {
		for column := range side {
			q := name(row, column)
			d.Qubits[q] = transmon([]float64{4, 4.12, 4.04, 4.16, 4.08}[(2*row+column)%5], -215, 0)
			d.Lines["d"+q] = calibration.Line{Drives: q, FullScaleMHz: 80}
			if column > 0 {
				join(name(row, column-1), q, 5.4+0.03*float64(column%2))
			}
			if row > 0 {
				join(name(row-1, column), q, 5.46+0.03*float64(row%2))
			}
		}
	}
	return d
}

func TestAnXInTheMiddleOfALattice(t *testing.T) {
	for _, hamiltonian := range []string{calibration.Circuit, calibration.Kerr} {
		d := lattice(3)
		d.Hamiltonian = hamiltonian
		p := problem(d, named("x"), []string{"q11"}, 30, 4, 40, "dq11")
		_, s := solve(t, p, Settings{GoalInfidelity: 1e-4})
		t.Logf("%s: %.2g after %d start(s)", hamiltonian, s.figure(), s.Starts)
		if s.Stop != StopGoal || len(s.Figures.Frame.VirtualZRad) != 5 {
			t.Errorf("%s: it ends at %.2g, with the frame %v", hamiltonian, s.figure(), s.Figures.Frame)
		}
	}
}

func TestTheHintNamesACollisionInsideACluster(t *testing.T) {
	// With this many levels, only two of the spectators fit one model.
	d := star(3)
	d.Qubits["a"] = transmon(5.09, -340, 10)
	d.Qubits["b"] = transmon(5.0907, -340, 10)
	d.Qubits["c"] = transmon(5.8, -340, 10)

	const want = `"a" is 0.7 MHz from "b"; detune one of them`
	if _, s := solve(t, xGate(d, 35, 4, 25), Settings{Starts: 1, MaxIterations: 8}); !strings.Contains(s.Hint, want) {
		t.Errorf("got the hint %q, want one with %q", s.Hint, want)
	}
}
