package learn

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/internal/text"
	"example.com/retune/job"
	"example.com/retune/learn/internal/design"
	"example.com/retune/learn/internal/fit"
	"example.com/retune/optimizer"
)

// A group is qubits that are learned in one fit, with their gates.
type group struct {
	qubits []string
	tasks  []*job.Task
	// given is the part of the calibration that the group depends on.
	given *calibration.Device
	bench design.Bench

	data   *fit.Data
	result *fit.Result
	// gates is set once they have been solved under the result.
	gates []design.Gate
}

// mostQubits bounds a group. Each further qubit makes its fit some five times as slow.
const mostQubits = 4

// newGroups joins the gates that share a qubit or a spectator. Where that would be too many qubits,
// spectators are left out, which it notes.
func newGroups(j *job.Job, tasks []*job.Task) (groups []*group, notes []string, err error) {
	for _, whole := range join(tasks, withSpectators) {
		if len(whole.qubits) <= mostQubits {
			groups = append(groups, whole)
			continue
		}

		notes = append(
			notes,
			fmt.Sprintf("%d qubits interact, so each gate's are learned alone, and "+
				"couplings and crosstalk to spectators stay as given; name fewer gates to learn "+
				"those too",
				len(whole.qubits)),
		)
		groups = append(
			groups,
			join(whole.tasks, func(t *job.Task) []string { return t.Gate.Qubits })...)
	}

	for _, g := range groups {
		if len(g.qubits) > mostQubits {
			return nil, nil, fmt.Errorf("the gates join %d qubits, and one fit takes at most %d; "+
				"learn a few gates at a time", len(g.qubits), mostQubits)
		}
		if err := g.equip(j); err != nil {
			return nil, nil, err
		}
	}
	return groups, notes, nil
}

func withSpectators(t *job.Task) []string {
	spectators := t.Gate.Spectators
	if spectators == nil {
		spectators = optimizer.Neighbours(t.Device(), t.Gate.Qubits)
	}
	return slices.DeleteFunc(slices.Concat(t.Gate.Qubits, spectators), func(name string) bool {
		_, usable := t.Device().Qubits[name]
		return !usable
	})
}

func join(tasks []*job.Task, qubitsOf func(*job.Task) []string) []*group {
	var groups []*group
	for _, t := range tasks {
		joined := &group{qubits: slices.Clone(qubitsOf(t))}
		groups = slices.DeleteFunc(groups, func(g *group) bool {
			shares := slices.ContainsFunc(qubitsOf(t), g.has)
			if shares {
				joined.qubits = append(joined.qubits, g.qubits...)
				joined.tasks = append(joined.tasks, g.tasks...)
			}
			return shares
		})

		slices.SortFunc(joined.qubits, text.Natural)
		joined.qubits = slices.Compact(joined.qubits)
		joined.tasks = append(joined.tasks, t)
		groups = append(groups, joined)
	}
	return groups
}

func (g *group) has(qubit string) bool { return slices.Contains(g.qubits, qubit) }

func (g *group) lines() []string { return text.Keys(g.bench.Lines) }

// equip finds the group's part of the calibration, and the lines that its experiments can use:
// those of its gates, and the wired drive line of each qubit.
func (g *group) equip(j *job.Job) error {
	whole := g.tasks[0].Calibration().Usable()
	problem := optimizer.Problem{Device: whole, Qubits: g.qubits}
	g.given = problem.Part()
	g.given.Uncertainty = whole.Uncertainty
	g.given.Lines = map[string]calibration.Line{}
	g.bench = design.Bench{Device: g.given, Qubits: g.qubits, Lines: map[string]design.Line{}}

	for _, name := range text.Keys(whole.Lines) {
		line := whole.Lines[name]
		gates := slices.DeleteFunc(slices.Clone(g.tasks), func(t *job.Task) bool {
			return !slices.Contains(t.Gate.Lines, name)
		})
		if len(gates) == 0 && !g.has(line.Drives) {
			continue
		}

		g.given.Lines[name] = line
		wire, wired := j.WireOf(name)
		if len(gates) > 0 || (wired && line.Kind != calibration.Flux) {
			if err := g.addLine(name, j, wire, gates); err != nil {
				return fmt.Errorf("line %q: %w", name, err)
			}
		}
	}

	for _, t := range g.tasks {
		for _, qubit := range t.Gate.Qubits {
			driven := slices.ContainsFunc(g.lines(), func(name string) bool {
				return whole.Lines[name].Drives == qubit &&
					whole.Lines[name].Kind != calibration.Flux
			})
			if !driven {
				return fmt.Errorf("learning gate %q needs pulses on qubit %q; "+
					"add its drive line to the calibration and to [wiring]", t.Name, qubit)
			}
		}
	}
	return nil
}

func (g *group) addLine(name string, j *job.Job, wire job.Wire, gates []*job.Task) error {
	line := g.given.Lines[name]
	own := design.Line{Instrument: j.Instruments[wire.Instrument]}

	rate := own.Instrument.SampleRateGSPS
	if g.bench.SampleRateGSPS != 0 && g.bench.SampleRateGSPS != rate {
		return fmt.Errorf("it plays at %g GS/s and another line of %q at %g, "+
			"and a round has one sample rate for qubits that "+
			"interact", rate, g.qubits, g.bench.SampleRateGSPS)
	}
	g.bench.SampleRateGSPS = rate

	if line.Kind != calibration.Flux {
		frequencyGHz := g.given.Qubits[line.Drives].FrequencyGHz +
			g.given.Resonators[line.Drives].FrequencyGHz
		own.LOGHz = cmp.Or(wire.LOGHz, math.Round(frequencyGHz*1e9)/1e9)
		switch {
		case len(wire.Outputs) == 1 || wire.Synthesis == "direct":
			return fmt.Errorf("it has one output, and the experiments need I and Q, with a mixer")
		case math.Abs(frequencyGHz-own.LOGHz) > 0.45*rate:
			return fmt.Errorf("lo_ghz is too far from %q to reach it at %g GS/s", line.Drives, rate)
		}
	}

	for _, t := range gates {
		own.GateNS = min(cmp.Or(own.GateNS, math.Inf(1)), t.Gate.DurationNS)
		if line.Kind == calibration.Flux {
			own.Bound = max(own.Bound, t.Gate.MaxFlux)
		} else {
			own.Bound = max(own.Bound, t.Gate.MaxAmplitudeMHz/line.FullScaleMHz)
		}
	}
	g.bench.Lines[name] = own
	return nil
}

// tracking reports whether the given calibration was itself learned for all of the group's lines.
func (g *group) tracking() bool {
	return !slices.ContainsFunc(
		g.lines(),
		func(line string) bool { return !fit.Learned(g.given, line) },
	)
}

// disturbs reports whether two groups must not be played at the same time.
func (g *group) disturbs(other *group) bool {
	whole := g.tasks[0].Calibration()
	leaks := func(from, to *group) bool {
		return slices.ContainsFunc(to.lines(), func(line string) bool {
			return slices.ContainsFunc(whole.Lines[line].Stages, func(s calibration.Stage) bool {
				return slices.Contains(from.lines(), s.From)
			})
		})
	}
	return slices.ContainsFunc(optimizer.Neighbours(whole, g.qubits), other.has) ||
		leaks(g, other) || leaks(other, g) || g.bench.SampleRateGSPS != other.bench.SampleRateGSPS
}

// copyInto returns a calibration in which the group's part is that of another.
func (g *group) copyInto(whole, from *calibration.Device) *calibration.Device {
	own := *whole
	own.Lines = maps.Clone(whole.Lines)
	for _, name := range g.lines() {
		own.Lines[name] = from.Lines[name]
	}

	values := from.Values()
	maps.DeleteFunc(values, func(key string, _ float64) bool { return !g.owns(key) })
	merged := own.WithValues(values)

	merged.Uncertainty = &calibration.Uncertainty{
		Errors:       map[string]float64{},
		Correlations: map[string]map[string]float64{},
	}
	for _, source := range []*calibration.Device{whole, from} {
		if source.Uncertainty == nil {
			continue
		}
		for key, sigma := range source.Uncertainty.Errors {
			if g.owns(key) != (source == from) {
				continue
			}
			merged.Uncertainty.Errors[key] = sigma
			if row := source.Uncertainty.Correlations[key]; row != nil {
				merged.Uncertainty.Correlations[key] = row
			}
		}
	}
	return merged
}

// owns reports whether the group's fit decides a value.
func (g *group) owns(key string) bool {
	under := func(table string, names []string) bool {
		return slices.ContainsFunc(
			names,
			func(name string) bool { return hasPrefix(key, table, name) },
		)
	}
	modes := slices.Concat(g.qubits, text.Keys(g.given.Resonators))

	for _, c := range g.given.Couplings {
		a, b := slices.Min(c.Between), slices.Max(c.Between)
		if slices.Contains(modes, a) && slices.Contains(modes, b) &&
			hasPrefix(key, "couplings", a+"."+b) {
			return true
		}
	}
	return under("qubits", g.qubits) || under("resonators", modes) || under("lines", g.lines())
}

func hasPrefix(key, table, name string) bool {
	prefix := table + "." + name + "."
	return len(key) > len(prefix) && key[:len(prefix)] == prefix
}
