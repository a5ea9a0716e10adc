// Package probe predicts what experiments on a chip measure, and how that changes with the
// calibration. It is built for fits, which need thousands of evolutions: the model is in the
// rotating-wave approximation with its leading corrections, and steps once a sample. Start with
// [Populations] or [Linearize].
package probe

import (
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"

	"example.com/retune/calibration"
	"example.com/retune/internal/parallel"
)

// A Waveform is samples for one line, in units of full scale.
type Waveform struct {
	Line string
	// LOGHz is 0 on a flux line.
	LOGHz   float64
	Samples []complex128
}

// A Play adds a waveform, times exp(i·PhaseRad), to its line from sample Start on.
type Play struct {
	Waveform *Waveform
	Start    int
	PhaseRad float64
}

// An Experiment starts in the ground state, and is read out at sample Length.
type Experiment struct {
	SampleRateGSPS float64
	Length         int
	Plays          []Play
	Readings       []Reading
}

// A Reading is the population of a qubit's Level and all above it. Lists of populations hold one
// value for each reading, in the order of the experiments.
type Reading struct {
	Qubit string
	Level int
}

// Populations plays experiments on a device, with the decoherence that its T1 and T2 give.
func Populations(d *calibration.Device, experiments []Experiment) ([]float64, error) {
	clusters, count, err := newClusters(d, experiments, false)
	if err != nil {
		return nil, err
	}

	populations := make([]float64, count)
	for _, c := range clusters {
		c.play(populations, c.shots, c.base, c.decayOf(d))
	}
	return populations, nil
}

// A shot is the part of an experiment that acts on one set of interacting qubits.
type shot struct {
	Experiment
	// outputs holds the place of each reading in the list of populations.
	outputs []int
}

// newClusters splits experiments into shots, and builds one model for all shots that can share it.
// It also returns the number of readings.
func newClusters(
	d *calibration.Device, experiments []Experiment, linearized bool,
) ([]*cluster, int, error) {
	var clusters []*cluster
	byKey := map[string]*cluster{}
	reach := newReach(d)
	count := 0
	for _, e := range experiments {
		if err := check(d, e); err != nil {
			return nil, 0, err
		}

		for _, qubits := range reach.components(e) {
			s := reach.restrict(e, qubits, count)
			if len(s.Readings) == 0 {
				continue
			}

			key := fmt.Sprint(strings.Join(qubits, "\n"), e.SampleRateGSPS, playsFlux(d, s.Plays))
			if byKey[key] == nil {
				byKey[key] = &cluster{
					qubits:   qubits,
					rateGSPS: e.SampleRateGSPS,
					faintest: faintestSignal,
				}
				clusters = append(clusters, byKey[key])
			}
			byKey[key].shots = append(byKey[key].shots, s)
		}
		count += len(e.Readings)
	}

	errs := make([]error, len(clusters))
	inParallel(len(clusters), func(i int) { errs[i] = clusters[i].build(d, linearized) })
	return clusters, count, errors.Join(errs...)
}

func inParallel(n int, body func(i int)) { parallel.For(n, runtime.GOMAXPROCS(0), body) }

func playsFlux(d *calibration.Device, plays []Play) bool {
	return slices.ContainsFunc(plays, func(p Play) bool {
		return d.Lines[p.Waveform.Line].Kind == calibration.Flux
	})
}

func check(d *calibration.Device, e Experiment) error {
	if !(e.SampleRateGSPS > 0) || e.Length < 0 {
		return errors.New("an experiment needs a sample rate above 0 and a length")
	}
	for _, r := range e.Readings {
		if _, known := d.Qubits[r.Qubit]; !known {
			return fmt.Errorf("an experiment measures %q, which is no known qubit", r.Qubit)
		}
	}
	for _, p := range e.Plays {
		if _, known := d.Lines[p.Waveform.Line]; !known {
			return fmt.Errorf("an experiment plays on %q, which is no known line", p.Waveform.Line)
		}
		if p.Start < 0 || p.Start+len(p.Waveform.Samples) > e.Length {
			return fmt.Errorf("a play on line %q lies outside its experiment", p.Waveform.Line)
		}
	}
	return nil
}

// A reach says which qubits interact, and which qubits a line acts on.
type reach struct {
	device *calibration.Device
	// coupled holds, by mode, the qubits that are coupled to it directly or through a resonator.
	coupled map[string][]string
}

func newReach(d *calibration.Device) reach {
	direct := map[string][]string{}
	for _, c := range d.Couplings {
		a, b := c.Between[0], c.Between[1]
		direct[a] = append(direct[a], b)
		direct[b] = append(direct[b], a)
	}

	r := reach{device: d, coupled: map[string][]string{}}
	for mode, others := range direct {
		for _, other := range others {
			if _, isQubit := d.Qubits[other]; isQubit {
				r.coupled[mode] = append(r.coupled[mode], other)
			} else {
				r.coupled[mode] = append(r.coupled[mode], direct[other]...)
			}
		}
	}

	for _, line := range d.Lines {
		for _, stage := range line.Stages {
			if stage.Kind == calibration.Crosstalk {
				r.coupled[line.Drives] = append(r.coupled[line.Drives], d.Lines[stage.From].Drives)
			}
		}
	}
	return r
}

// qubitsOf returns the qubit that a line drives, or those around the resonator that it drives.
func (r reach) qubitsOf(line string) []string {
	mode := r.device.Lines[line].Drives
	if _, isQubit := r.device.Qubits[mode]; isQubit {
		return []string{mode}
	}
	return slices.DeleteFunc(slices.Clone(r.coupled[mode]), func(name string) bool {
		_, isQubit := r.device.Qubits[name]
		return !isQubit
	})
}

// components sorts the qubits that an experiment drives or measures into sets that do not interact.
// Any other qubit stays in its ground state, which the dressed frequencies already allow for.
func (r reach) components(e Experiment) [][]string {
	var left []string
	for _, reading := range e.Readings {
		left = append(left, reading.Qubit)
	}
	for _, p := range e.Plays {
		left = append(left, r.qubitsOf(p.Waveform.Line)...)
	}
	slices.Sort(left)
	left = slices.Compact(left)

	var components [][]string
	for len(left) > 0 {
		component := []string{left[0]}
		left = left[1:]
		for i := 0; i < len(component); i++ {
			left = slices.DeleteFunc(left, func(other string) bool {
				joined := slices.Contains(r.coupled[component[i]], other) ||
					slices.Contains(r.coupled[other], component[i])
				if joined {
					component = append(component, other)
				}
				return joined
			})
		}
		slices.Sort(component)
		components = append(components, component)
	}
	return components
}

// restrict returns the part of an experiment that concerns some qubits. The experiment's readings
// start at firstOutput in the list of populations.
func (r reach) restrict(e Experiment, qubits []string, firstOutput int) shot {
	s := shot{Experiment: Experiment{SampleRateGSPS: e.SampleRateGSPS, Length: e.Length}}
	inside := func(qubit string) bool { return slices.Contains(qubits, qubit) }
	for _, p := range e.Plays {
		if slices.ContainsFunc(r.qubitsOf(p.Waveform.Line), inside) {
			s.Plays = append(s.Plays, p)
		}
	}
	for i, reading := range e.Readings {
		if inside(reading.Qubit) {
			s.Readings = append(s.Readings, reading)
			s.outputs = append(s.outputs, firstOutput+i)
		}
	}
	return s
}
