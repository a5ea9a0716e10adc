package model

import (
	"math"
	"slices"
	"strings"
	"testing"

	"example.com/retune/calibration"
)

// fork is a pair with a coupler, and two more resonators near that on one of its qubits.
func fork() *calibration.Device {
	return &calibration.Device{
		Hamiltonian: calibration.Circuit,
		Frequencies: calibration.Bare,
		Qubits:      map[string]calibration.Qubit{"a": qubit(4, -210), "b": qubit(4.2, -220)},
		Resonators: map[string]calibration.Resonator{
			"c": {FrequencyGHz: 5.4, AnharmonicityMHz: -90},
			"r": {FrequencyGHz: 5.43, AnharmonicityMHz: -90},
			"s": {FrequencyGHz: 5.46},
		},
		Couplings: []calibration.Coupling{
			couple("a", "c", 80, ""), couple("b", "c", 80, ""), couple("a", "r", 80, ""), couple("a", "s", 80, ""),
		},
	}
}

func coreUnderFlux(t *testing.T, d *calibration.Device) *Model {
	t.Helper()
	clusters, err := Split(d, []string{"a", "b"}, 2, Action{Driven: []string{"a", "c"}, Flux: true, WindowNS: 60})
	if err != nil {
		t.Fatal(err)
	}
	core, err := Build(clusters.Device, clusters.Core)
	if err != nil || len(core.Modes) != 3 {
		t.Fatalf("the core is %v: %v", core, err)
	}
	return core
}

func TestUnderFluxACouplerIsNotRepelledByThoseLeftOut(t *testing.T) {
	bare := fork()
	whole := build(t, bare, "a", "b")
	measured := fork()
	measured.Frequencies = calibration.Dressed
	for mode, name := range whole.Modes {
		setFrequency(measured, name, whole.FrequencyGHz(mode))
	}

	// The other two push it down by a megahertz.
	for _, d := range []*calibration.Device{bare, measured} {
		if missKHz := 1e6 * (coreUnderFlux(t, d).Mode(2).EnergiesGHz[1] - 5.4); math.Abs(missKHz) > 20 {
			t.Errorf("from %s frequencies, the coupler is off by %.0f kHz", d.Frequencies, missKHz)
		}
	}
}

func TestFluxMovesAQubitAsIfItsResonatorsWereThere(t *testing.T) {
	const level = 0.8
	line := calibration.Line{FluxArc: calibration.FluxArc{FullScalePhi0: 0.25}}

	// Without the coupler, only the two resonators that the core lacks push the qubit.
	d := fork()
	d.Couplings[0].StrengthMHz = 1e-3
	whole := build(t, d, "a", "b")
	bareGHz, _ := NewFluxMap(whole.Mode(0), line).ShiftGHz(level)
	shifted, _ := whole.Mode(0).Shifted(bareGHz)

	moved := fork()
	moved.Qubits["a"] = qubit(shifted.EnergiesGHz[1], 1e3*(shifted.EnergiesGHz[2]-2*shifted.EnergiesGHz[1]))
	for i, c := range d.Couplings {
		if c.Between[0] == "a" {
			moved.Couplings[i].StrengthMHz = c.StrengthMHz * shifted.Dipole[0][1]
		}
	}
	wantGHz := build(t, moved, "a", "b").FrequencyGHz(0) - whole.FrequencyGHz(0)

	// That is 3 MHz less than the bare shift, and the clusters make up for a tenth of that.
	flux := NewFluxMap(coreUnderFlux(t, d).Mode(0), line)
	gotGHz, slope := flux.ShiftGHz(level)
	if math.Abs(gotGHz-wantGHz) > 3e-4 {
		t.Errorf("it moves by %.5f GHz, want %.5f; the bare qubit by %.5f", gotGHz, wantGHz, bareGHz)
	}

	const h = 1e-5
	above, _ := flux.ShiftGHz(level + h)
	below, _ := flux.ShiftGHz(level - h)
	if want := (above - below) / (2 * h); math.Abs(slope-want) > 1e-6 {
		t.Errorf("the slope is %.7f, want %.7f", slope, want)
	}
}

// dipoleOf returns the element of the first mode's drive on its 0–1 transition.
func dipoleOf(m *Model) float64 {
	for _, e := range m.Drive(0) {
		if e.Row+e.Col == m.Moved(0, 0, 1) && e.Row*e.Col == 0 {
			return math.Abs(e.Value)
		}
	}
	return 0
}

func TestASpectatorJustBelowAQubitTakesLittleOfItsDipole(t *testing.T) {
	// The three resonators push the qubit down by about as much as the spectator lies below it.
	for _, belowMHz := range []float64{8, 12, 16, 20, 40} {
		d := fork()
		d.Frequencies = calibration.Dressed
		d.Qubits["b"] = qubit(4-belowMHz/1e3, -220)
		d.Couplings = append(d.Couplings, couple("a", "b", 6, ""))

		whole := build(t, d, "a", "b")
		core, err := Build(d, Patch{Qubits: []string{"a"}, Outside: whole.Modes[1:]})
		if err != nil {
			t.Fatal(err)
		}
		if got, want := dipoleOf(core), dipoleOf(whole); math.Abs(got/want-1) > 2e-3 {
			t.Errorf("%g MHz below, the dipole is %.4f, and %.4f in the whole model", belowMHz, got, want)
		}
	}
}

func TestSpectatorsOnAMovingBusShareACluster(t *testing.T) {
	bus := func(spectators int, flux bool) Clusters {
		d, qubits := fork(), []string{"a", "b"}
		d.Couplings = d.Couplings[:2]
		for i := range spectators {
			name := string(rune('t' + i))
			d.Qubits[name] = qubit(3.7-0.27*float64(i), -210)
			d.Couplings = append(d.Couplings, couple(name, "c", 10, ""))
			qubits = append(qubits, name)
		}

		action := Action{Driven: []string{"a", "c"}, Flux: flux, FluxOnly: flux, WindowNS: 60}
		clusters, err := Split(d, qubits, 2, action)
		if err != nil {
			t.Fatal(err)
		}
		return clusters
	}

	for _, c := range []struct {
		spectators, clusters int
		flux, parted         bool
	}{{3, 1, true, false}, {4, 2, true, true}, {3, 3, false, false}} {
		if got := bus(c.spectators, c.flux); len(got.Around) != c.clusters || (got.Parted != nil) != c.parted {
			t.Errorf("%+v: the clusters are %v, and the bus parts %v", c, got.Around, got.Parted)
		}
	}
}

func TestZZBetweenClustersCountsTheOtherQubitsOnABus(t *testing.T) {
	// The first two spectators are so near that each is partly the other.
	bus := func(hamiltonian string, levels int) *calibration.Device {
		d := &calibration.Device{
			Hamiltonian: hamiltonian,
			Frequencies: calibration.Dressed,
			Qubits:      map[string]calibration.Qubit{},
			Resonators:  map[string]calibration.Resonator{"r": {FrequencyGHz: 6.4, Levels: levels}},
		}
		for i, ghz := range []float64{5, 5.448, 5.455, 5.667} {
			name := string(rune('a' + i))
			d.Qubits[name] = calibration.Qubit{FrequencyGHz: ghz, AnharmonicityMHz: -300, Levels: levels}
			d.Couplings = append(d.Couplings, couple(name, "r", []float64{32, 35, 55, 48}[i], ""))
		}
		return d
	}
	qubits := []string{"a", "b", "c", "d"}

	for _, hamiltonian := range []string{calibration.Kerr, calibration.Circuit} {
		whole := build(t, bus(hamiltonian, 4), qubits...)
		action := Action{Driven: qubits[:1], Carried: qubits[:1], WindowNS: 50}
		clusters, err := Split(bus(hamiltonian, 5), qubits, 1, action)
		if err != nil || len(clusters.Pairs) != 2 {
			t.Fatalf("the pairs are %v: %v", clusters.Pairs, err)
		}

		for _, pair := range clusters.Pairs {
			bit := func(i int) int { return 0b1000 >> slices.Index(qubits, pair.Qubits[i]) }
			var want float64
			for state := range 16 {
				if state&(bit(0)|bit(1)) == 0 {
					e := whole.EnergiesGHz[state:]
					want += (e[bit(0)+bit(1)] - e[bit(0)] - e[bit(1)] + e[0]) / 4
				}
			}

			if got, err := PairZZGHz(clusters.Device, pair); err != nil || math.Abs(got/want-1) > 0.02 {
				t.Errorf("%s: %v have %.1f kHz, and %.1f in the whole model: %v",
					hamiltonian, pair.Qubits, 1e6*got, 1e6*want, err)
			}
		}
	}
}

func TestFrequenciesThatCannotBeNameTheModesThatAreTooNear(t *testing.T) {
	d := fork()
	d.Frequencies = calibration.Dressed
	setFrequency(d, "r", 5.402)

	_, err := New(d, []string{"a", "b"}, 2)
	if err == nil || !strings.Contains(err.Error(), `2 MHz from`) {
		t.Errorf("got %v", err)
	}
}

func TestZZOfAKerrPairTakesItsCouplerBareWhenToldTo(t *testing.T) {
	d := fork()
	d.Hamiltonian = calibration.Kerr
	d.Frequencies = calibration.Dressed
	d.Couplings = d.Couplings[:2]

	for _, bare := range []bool{false, true} {
		pair := Patch{Qubits: []string{"a", "b"}, Resonators: []string{"c"}, BareResonators: bare}
		whole, err := Build(d, pair)
		if err != nil {
			t.Fatal(err)
		}

		got, err := PairZZGHz(d, pair)
		if want := whole.ZZGHz(0b11); err != nil || math.Abs(got/want-1) > 1e-4 {
			t.Errorf("bare %t: it is %.2f kHz, want %.2f: %v", bare, 1e6*got, 1e6*want, err)
		}
	}
}

func TestAFrequencyThatIsNoNumberIsAMiss(t *testing.T) {
	measured := []spec{{name: "a", frequencyGHz: 4}, {name: "b", frequencyGHz: 5}}
	seen := []spec{{name: "a", frequencyGHz: math.NaN()}, measured[1]}
	if _, err := compareSpectra(measured, seen); err == nil || !strings.Contains(err.Error(), `give "a"`) {
		t.Errorf("got %v", err)
	}
}
