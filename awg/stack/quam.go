package stack

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
)

// A pulse of an OPX lasts a whole number of clock cycles, and at least four.
const (
	quamCycleNS    = 4
	quamShortestNS = 16
)

// quam writes each pulse beside the lab's own, and leads the operation to it.
type quam struct {
	*editor
	entries []entry
}

func (*quam) rotations() []rotation {
	return []rotation{
		{"x180", math.Pi, 0},
		{"y180", math.Pi, math.Pi / 2},
		{"x90", math.Pi / 2, 0},
		{"-x90", math.Pi / 2, math.Pi},
		{"y90", math.Pi / 2, math.Pi / 2},
		{"-y90", math.Pi / 2, -math.Pi / 2},
	}
}

func (q *quam) write(g *boundGate) (Placement, error) {
	for _, play := range g.plays {
		if err := checkQUAMChannel(play); err != nil {
			return Placement{}, err
		}
	}

	for _, pair := range q.pairs(g) {
		if table, name := labstate.PairMacro(pair, cmp.Or(g.Operation, g.Target)); name != "" {
			return q.writeMacro(g, pair, table, name)
		}
	}
	return q.writeOperation(g)
}

func checkQUAMChannel(play boundPlay) error {
	c := play.channel
	hasQ := slices.ContainsFunc(play.Samples, func(v complex128) bool { return imag(v) != 0 })

	switch {
	case c.RateGSPS != 1 && play.PulseClass == "":
		return fmt.Errorf("%s plays at %g GS/s, and QUAM's WaveformPulse takes each sample for a "+
			"nanosecond; give the line's wiring pulse_class = %q and optimize again, or export "+
			"with --format qm", c.Name, c.RateGSPS, labstate.SampledClass)
	case hasQ && !c.HasQ():
		return fmt.Errorf(`%s has one output, so it can play no Q; set quadratures = "i" in the `+
			"job, and optimize again", c.Name)
	case !c.Node.Get("operations").Exists():
		return fmt.Errorf("%s has no table of operations; save the state with its defaults", c.Name)
	}
	return nil
}

// writeOperation gives each of a gate's channels an operation of one name.
func (q *quam) writeOperation(g *boundGate) (Placement, error) {
	if err := g.checkNoVirtualZ("an operation of QUAM has no place for one"); err != nil {
		return Placement{}, err
	}

	operation := cmp.Or(g.Operation, g.stem())
	var ratio float64
	if g.isDrive() {
		operation = cmp.Or(g.rotationName(q.rotations()), operation)

		var err error
		if ratio, err = g.align(operation, q.rotations(), 0); err != nil {
			return Placement{}, err
		}
	}

	var entries []entry
	var owners []string
	for _, play := range g.plays {
		c := play.channel
		own, exists := c.Own(operation)
		if !exists {
			own, _ = c.Own(q.rotations()[0].name)
		}

		en, err := q.newEntry(c.Node.Get("operations"), operation, waveformPulse(g, play, own))
		if err != nil {
			return Placement{}, err
		}
		entries = append(entries, en)
		owners = append(owners, c.Owner)
	}

	q.entries = append(q.entries, entries...)
	return Placement{Owner: strings.Join(owners, ", "), Operation: operation, AreaRatio: ratio}, nil
}

// A waveform is a pulse of samples. QUAM's own class derives the length, and must not be given it.
type waveform struct {
	LengthNS int           `json:"length,omitempty"`
	I        []json.Number `json:"waveform_I"`
	Q        []json.Number `json:"waveform_Q,omitempty"`
	Marker   any           `json:"digital_marker,omitempty"`
	Class    string        `json:"__class__"`
}

// waveformPulse returns a play as a pulse with the marker of the lab's own.
func waveformPulse(g *boundGate, play boundPlay, own labstate.Pulse) waveform {
	lengthNS := g.lengthNS(quamCycleNS, quamShortestNS)
	i, q := play.quadratures(int(lengthNS * play.RateGSPS))
	w := waveform{
		I:      floats(i),
		Marker: own.Node.Get("digital_marker").Value,
		Class:  "quam.components.pulses.WaveformPulse",
	}
	if play.PulseClass != "" {
		w.Class = play.PulseClass
		w.LengthNS = int(lengthNS)
	}
	if play.channel.HasQ() {
		w.Q = floats(q)
	}
	return w
}

// float writes a number that Python reads as a float, even if it is whole.
func float(v float64) json.Number {
	if v == math.Trunc(v) {
		return json.Number(strconv.FormatFloat(v, 'f', 1, 64))
	}
	return json.Number(strconv.FormatFloat(v, 'g', -1, 64))
}

func floats(values []float64) []json.Number {
	numbers := make([]json.Number, len(values))
	for k, v := range values {
		numbers[k] = float(v)
	}
	return numbers
}

// writeMacro gives a pair a macro of the class of the lab's own. That plays one qubit's flux and
// the coupler's, and then turns the frames.
func (q *quam) writeMacro(
	g *boundGate, pair labstate.Pair, table labstate.Node, name string,
) (Placement, error) {
	own := table.Get(name)
	fluxKey := "flux_pulse_control"
	if own.Has("flux_pulse_qubit") {
		fluxKey = "flux_pulse_qubit"
	}

	macro := map[string]any{"__class__": own.Raw("__class__")}
	var entries []entry
	for _, play := range g.plays {
		key := fluxKey
		switch c := play.channel; {
		case c == pair.Coupler:
			key = "coupler_flux_pulse"
		case !play.Flux || c.Owner != pair.Moving():
			return Placement{}, fmt.Errorf("the macro %s plays only the flux of %s "+
				"and the coupler, not %s; change the gate's lines",
				dotted(own), pair.Moving(), c.Name)
		}

		operations := play.channel.Node.Get("operations")
		operation := text.Identifier(name+"_"+pair.Name) + labstate.OursSuffix
		pulse := waveformPulse(g, play, labstate.Pulse{})
		entries = append(entries, entry{table: operations, ours: operation, value: pulse})
		macro[key] = reference(below(operations.Path, operation))
	}
	if macro[fluxKey] == nil {
		return Placement{}, fmt.Errorf("the macro %s must play the flux of %s; "+
			"add that line to the gate's lines", dotted(own), pair.Moving())
	}

	if err := q.addPhaseShifts(macro, g, pair, own); err != nil {
		return Placement{}, err
	}
	en, err := q.newEntry(table, name, macro)
	if err != nil {
		return Placement{}, err
	}

	q.entries = append(append(q.entries, entries...), en)
	return Placement{Owner: pair.Name, Operation: name}, nil
}

// addPhaseShifts puts a gate's virtual Z in a macro, in turns.
func (q *quam) addPhaseShifts(
	macro map[string]any, g *boundGate, pair labstate.Pair, own labstate.Node,
) error {
	for _, frame := range g.qubits {
		key := "phase_shift_target"
		if frame.channel.Owner == pair.Qubits[0] {
			key = "phase_shift_control"
		}
		macro[key] = float(frame.rad / (2 * math.Pi))
	}
	if len(g.spectators) == 0 {
		return nil
	}

	// The first versions of the class knew no spectators.
	if !own.Has("spectator_qubits") && !own.Has("flux_pulse_qubit") {
		onlySpectators := boundGate{spectators: g.spectators}
		return onlySpectators.checkNoVirtualZ("the lab's macro has no place for a spectator's")
	}

	qubits := map[string]string{}
	shifts := map[string]json.Number{}
	for _, frame := range g.spectators {
		name := frame.channel.Owner
		qubits[name] = reference(q.state.Root.Get("qubits", name).Path)
		shifts[name] = float(frame.rad / (2 * math.Pi))
	}
	macro["spectator_qubits"] = qubits
	macro["spectator_qubits_phase_shift"] = shifts
	return nil
}

func (q *quam) frequencies(c *labstate.Channel) []labstate.Node {
	var stored []labstate.Node
	for _, key := range []string{"RF_frequency", "intermediate_frequency"} {
		// QUAM may compute one from the other.
		n := c.Node.Get(key)
		if n.IsNumber() && q.state.Root.Get(n.Path[:len(n.Path)-1]...).Has(n.Name()) {
			stored = append(stored, n)
		}
	}
	return stored
}

func (q *quam) finish() error {
	q.warnOfMixedShapes()

	// References are found by the paths that they were read at, so they come before any renaming.
	if err := q.keepReferences(q.state.Root); err != nil {
		return err
	}

	for _, en := range q.entries {
		if err := q.apply(en); err != nil {
			return err
		}
	}
	return q.withdrawOutdated()
}

// warnOfMixedShapes names the rotations that keep the lab's shape beside ours.
func (q *quam) warnOfMixedShapes() {
	for _, qubit := range q.state.Qubits {
		if qubit.Drive == nil {
			continue
		}

		var kept []string
		anyOurs := false
		for _, r := range q.rotations() {
			pulse, exists := qubit.Drive.Pulses[r.name]
			if q.taken[[2]string{qubit.Name, r.name}] != "" {
				anyOurs = true
			} else if exists && !isOurs(pulse.Node.Name()) {
				kept = append(kept, r.name)
			}
		}
		if anyOurs && kept != nil {
			q.warn("%s keeps the lab's own %s, for which there is no gate",
				qubit.Name, strings.Join(kept, ", "))
		}
	}
}
