// Package fit finds the calibration that explains a set of experiments, and how well it is known.
//
// There is one likelihood over all of them. Each line is first given a general form, many echoes
// and tails under a prior, in which no stage has to be guessed. That fit says what is still
// unknown, and so guides the next experiments. The calibration that is handed out has only the few
// stages that the data supports. Start with [Run].
package fit

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/learn/internal/round"
	"example.com/retune/simulator/probe"
)

// Data is experiments, and what was measured in them.
type Data struct {
	Experiments []probe.Experiment
	Points      []Point
	// Designed says that some experiments were chosen so that no frequency aliases.
	Designed bool

	readings int
}

// A Point is one measured number.
type Point struct {
	Round     int
	ID, Qubit string
	// Value is a share of Shots, or for an averaged signal a share of the signal's range.
	Value, Shots float64
	// Held points are predicted, and not fitted.
	Held bool

	kind       kind
	experiment int
	// reading is the place of the qubit's excited population. Unless the kind is excited, that of
	// the levels from 2 up follows it.
	reading int
}

// A kind is what a point's value means.
type kind int

const (
	excited kind = iota // the share of shots that were not read as 0
	second              // of those, the share that were read as 2
	signal              // a mean signal, along the line on which the qubit moves it
)

// Add takes in a round's results for some qubits. Plays on lines that are not theirs are left out.
func (d *Data) Add(number int, plan *round.Plan, results []round.Result, qubits, lines []string) {
	sequences := plan.Sequences()
	first := len(d.Points)
	var signals []complex128
	latest := -1
	for _, r := range results {
		if !slices.Contains(qubits, r.Qubit) {
			continue
		}
		if r.Experiment != latest {
			latest = r.Experiment
			e := sequences[latest]
			e.Plays = slices.DeleteFunc(e.Plays, func(p probe.Play) bool {
				return !slices.Contains(lines, p.Waveform.Line)
			})
			d.Experiments = append(d.Experiments, e)
			d.Designed = d.Designed || plan.Designed
		}

		d.addResult(Point{Round: number, ID: plan.Experiments[latest].ID, Qubit: r.Qubit}, r)
		if r.Counts == nil {
			signals = append(signals, r.Signal)
		}
	}

	if signals != nil {
		for _, qubit := range qubits {
			project(d.Points[first:], signals, qubit)
		}
	}
}

func (d *Data) addResult(p Point, r round.Result) {
	p.experiment, p.reading = len(d.Experiments)-1, d.readings
	e := &d.Experiments[p.experiment]
	e.Readings = append(e.Readings, probe.Reading{Qubit: r.Qubit, Level: 1})
	d.readings++
	if len(r.Counts) != 2 {
		e.Readings = append(e.Readings, probe.Reading{Qubit: r.Qubit, Level: 2})
		d.readings++
	}

	if r.Counts == nil {
		p.kind = signal
		d.Points = append(d.Points, p)
		return
	}

	// A trinomial is the product of two binomials.
	above := floats.Sum(r.Counts[1:])
	p.Shots = r.Counts[0] + above
	p.Value = above / p.Shots
	d.Points = append(d.Points, p)
	if len(r.Counts) == 3 && above > 0 {
		p.kind, p.Shots, p.Value = second, above, r.Counts[2]/above
		d.Points = append(d.Points, p)
	}
}

// project sets the values of one qubit's points from their signals: along the principal axis, from
// 0 to 1. The fit finds out which end is the ground state.
func project(points []Point, signals []complex128, qubit string) {
	var own []int
	var mean complex128
	for i, p := range points {
		if p.Qubit == qubit {
			own = append(own, i)
			mean += signals[i]
		}
	}
	if own == nil {
		return
	}
	mean /= complex(float64(len(own)), 0)

	// The sum of squares has twice the phase of the principal axis.
	var squares complex128
	for _, i := range own {
		squares += (signals[i] - mean) * (signals[i] - mean)
	}
	axis := cmplx.Rect(1, -cmplx.Phase(squares)/2)

	low, high := math.Inf(1), math.Inf(-1)
	for _, i := range own {
		points[i].Value = real((signals[i] - mean) * axis)
		low, high = min(low, points[i].Value), max(high, points[i].Value)
	}
	for _, i := range own {
		points[i].Value = (points[i].Value - low) / max(high-low, math.SmallestNonzeroFloat64)
	}
}

// readout names the parameters that turn populations into a point's value. Counts share theirs
// across rounds. A signal's gain and offset are a round's own.
func (p Point) readout() string {
	if p.kind == signal {
		return fmt.Sprintf("signal.%d.%s", p.Round, p.Qubit)
	}
	return "readout." + p.Qubit
}

// expected returns a point's mean value. The parameters are those of [readoutParameters].
func (p Point) expected(populations, readout []float64) float64 {
	above := populations[p.reading]
	if p.kind == signal {
		return readout[0] + readout[1]*above + readout[2]*populations[p.reading+1]
	}

	notZero := readout[0]*(1-above) + (1-readout[1])*above
	if p.kind == excited {
		return notZero
	}
	two := populations[p.reading+1]
	return (readout[2]*(above-two) + (1-readout[3])*two) / max(notZero, 1e-3)
}

// binomialVariance is that of a share of some shots. It stays above that of one count, so that a
// stray count where none is expected does not outweigh all else.
func binomialVariance(share, shots float64) float64 {
	share = min(max(share, 0), 1)
	return (share*(1-share) + 1/shots) / shots
}

// readoutParameters returns those of the data's readouts, each readout's together.
func (d *Data) readoutParameters() []parameter {
	var names []string
	kinds := map[string]kind{}
	for _, p := range d.Points {
		name := p.readout()
		if _, seen := kinds[name]; !seen {
			names = append(names, name)
		}
		kinds[name] = max(kinds[name], p.kind)
	}

	var all []parameter
	for _, name := range names {
		add := func(key string, mean, sigma, low, high float64) {
			all = append(all, plain(name+"."+key, readoutRole, mean, sigma).within(low, high))
		}
		if kinds[name] == signal {
			add("offset", 0.5, 2, -10, 10)
			add("first", 0, 2, -10, 10)
			add("second", 0, 0.5, -10, 10)
			continue
		}

		add("one_from_zero", 0.03, 0.05, 0, 0.5)
		add("zero_from_one", 0.05, 0.08, 0, 0.5)
		if kinds[name] == second {
			add("two_from_one", 0.02, 0.05, 0, 0.5)
			add("lower_from_two", 0.08, 0.1, 0, 0.7)
		}
	}
	return all
}
