package stack

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
)

const (
	// negligible is an infidelity that is a tenth of a gate's usual goal.
	negligible = 1e-7
	// A frequency that costs more than a gate's usual goal is named, and one that costs more
	// than its usual limit is refused.
	notable     = 1e-6
	intolerable = 1e-3

	// areaTolerance is how far two pulses that make one turn on one line can differ in area. That
	// of a fast gate depends on its shape, by a few percent.
	areaTolerance = 0.05
)

// phaseCost is the infidelity of an unwanted turn of one qubit.
func phaseCost(rad float64) float64 {
	sine := math.Sin(rad / 2)
	return 2 * sine * sine / 3
}

// A rotation is an operation that turns one qubit.
type rotation struct {
	name     string
	angleRad float64
	// axisRad is the phase of I + iQ that the stack gives it by custom, from that of its X.
	axisRad float64
}

// A boundGate is a gate whose lines were found among a state's channels.
type boundGate struct {
	Gate
	plays              []boundPlay
	qubits, spectators []boundFrame
}

// A boundPlay has its samples with the stack's sign of Q.
type boundPlay struct {
	Play
	channel *labstate.Channel
}

// A boundFrame has its virtual Z with the stack's sign.
type boundFrame struct {
	channel *labstate.Channel
	rad     float64
}

// place writes one gate, or refuses it.
func (e *editor) place(d dialect, gate Gate) error {
	g, err := e.bind(gate)
	if err != nil {
		return err
	}

	placement, err := d.write(g)
	if err != nil {
		return err
	}
	placement.Gate = gate.Name
	e.taken[[2]string{placement.Owner, placement.Operation}] = gate.Name
	e.report.Placed = append(e.report.Placed, placement)

	for _, play := range g.plays {
		if e.to.SetFrequency && !play.Flux {
			e.frequencyHz[play.channel] = 1e9 * play.LOGHz
		}
	}
	if ratio := placement.AreaRatio; ratio != 0 && math.Abs(ratio-1) > areaTolerance {
		e.warn("gate %s has %.3g times the area of the lab's own %s; either that is not "+
			"calibrated, or the line's full_scale_mhz is not this port's",
			gate.Name, ratio, placement.Operation)
	}
	return nil
}

// checkFree refuses a second gate for one operation.
func (e *editor) checkFree(owner, operation string) error {
	if other := e.taken[[2]string{owner, operation}]; other != "" {
		return fmt.Errorf("the gate %s is %s of %s too; remove one, or give it another operation",
			other, operation, owner)
	}
	return nil
}

func (e *editor) bind(gate Gate) (*boundGate, error) {
	if len(gate.Plays) == 0 || len(gate.Qubits) == 0 {
		return nil, errors.New("it has no line or no qubit")
	}

	g := &boundGate{Gate: gate}
	for _, play := range gate.Plays {
		c, err := e.channel(play.Line)
		if err != nil {
			return nil, err
		}
		if err := e.checkClocks(gate.Name, play, c); err != nil {
			return nil, err
		}
		if err := e.checkRange(play, c); err != nil {
			return nil, err
		}

		play.Samples = slices.Clone(play.Samples)
		if play.Mirrored {
			for k, v := range play.Samples {
				play.Samples[k] = cmplx.Conj(v)
			}
		}
		g.plays = append(g.plays, boundPlay{play, c})
	}

	for i, frame := range slices.Concat(gate.Qubits, gate.Spectators) {
		own := i < len(gate.Qubits)
		if !own && phaseCost(frame.VirtualZRad) < negligible {
			continue
		}

		c, err := e.channel(frame.Line)
		if err != nil {
			return nil, err
		}
		bound := boundFrame{c, math.Remainder(frame.VirtualZRad, 2*math.Pi)}
		if frame.Mirrored {
			bound.rad = -bound.rad
		}

		if own {
			g.qubits = append(g.qubits, bound)
		} else {
			g.spectators = append(g.spectators, bound)
		}
	}
	return g, nil
}

func (e *editor) channel(line Line) (*labstate.Channel, error) {
	var candidates []*labstate.Channel
	var names []string
	for _, c := range e.state.Channels() {
		if isFlux := c.Line == c.Owner+"_flux"; isFlux == line.Flux {
			candidates = append(candidates, c)
			names = append(names, c.Name)
		}
	}

	i := slices.IndexFunc(candidates, func(c *labstate.Channel) bool {
		if line.Channel != "" {
			return c.Name == line.Channel
		}
		return c.Line == line.Name || c.Owner == line.Drives
	})
	if i < 0 {
		wanted := cmp.Or(line.Channel, line.Drives)
		return nil, fmt.Errorf("%s has no channel for %s; check that it is this chip's state, or "+
			"name the line's channel in the job's wiring: %s",
			e.to.Into, text.Excerpt(wanted), text.Suggest(wanted, names))
	}
	return candidates[i], nil
}

// checkRange refuses samples that were made for another range than a channel's port now has.
func (e *editor) checkRange(play Play, c *labstate.Channel) error {
	now := e.state.QUAFullScale(c)
	if play.FullScale == 0 || now == 0 || play.FullScale == now {
		return nil
	}
	return fmt.Errorf("it was made for a port whose full scale is %g, and that of %s is %g; "+
		"optimize on this state, with no other port in the wiring", play.FullScale, c.Name, now)
}

// checkClocks compares the rate and the frequency that samples were made for with a channel's.
func (e *editor) checkClocks(gate string, play Play, c *labstate.Channel) error {
	// A qubit does not drift this far from the oscillator that follows it.
	const widestOffsetGHz = 1e-3

	if play.RateGSPS != c.RateGSPS {
		return fmt.Errorf("its samples are for %g GS/s, and %s plays at %g; "+
			"set sample_rate_gsps in the job, and optimize again",
			play.RateGSPS, c.Name, c.RateGSPS)
	}
	if play.Flux {
		return nil
	}
	if math.Abs(play.LOGHz-play.CarrierGHz) > widestOffsetGHz {
		return fmt.Errorf("its samples carry an intermediate frequency, which %s adds by itself; "+
			"remove lo_ghz or synthesis from the job's wiring, and optimize again", c.Name)
	}

	playedGHz := cmp.Or(e.frequencyHz[c], c.FrequencyHz) / 1e9
	free := e.to.SetFrequency && e.frequencyHz[c] == 0 && c.FrequencyHz != 0
	if free || playedGHz == 0 {
		return nil
	}

	// The frame slips by the whole offset while the gate lasts, which bounds the error.
	lengthNS := float64(len(play.Samples)) / c.RateGSPS
	slipRad := 2 * math.Pi * math.Abs(playedGHz-play.LOGHz) * lengthNS
	cost := phaseCost(min(slipRad, math.Pi))
	mismatch := fmt.Sprintf("it was made for %.6f GHz, and %s plays at %.6f",
		play.LOGHz, c.Name, playedGHz)
	switch {
	case cost > intolerable:
		return fmt.Errorf("%s; optimize on this state, or if the state's frequency is the stale "+
			"one, correct it or ask for set_frequency (--set-frequency) in a copy", mismatch)
	case cost > notable:
		e.warn("gate %s: %s, which may add up to %.1g to its infidelity", gate, mismatch, cost)
	}
	return nil
}

// setFrequencies moves the channels whose pulses were made for another frequency.
func (e *editor) setFrequencies(d dialect) error {
	for c, hz := range e.frequencyHz {
		shiftHz := math.Round(hz - c.FrequencyHz)
		if shiftHz == 0 || c.FrequencyHz == 0 {
			continue
		}

		for _, stored := range d.frequencies(c) {
			table := e.state.Root.Get(stored.Path[:len(stored.Path)-1]...)
			if err := e.set(table, stored.Name(), stored.Number()+shiftHz); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkNoVirtualZ refuses a gate that needs one, for a place that cannot hold it.
func (g *boundGate) checkNoVirtualZ(why string) error {
	for _, frame := range slices.Concat(g.qubits, g.spectators) {
		if phaseCost(frame.rad) >= negligible {
			return fmt.Errorf("it needs a virtual Z of %.2g rad on %s, and %s; "+
				`set up_to = "nothing" for it in the job, and optimize again`,
				frame.rad, frame.channel.Owner, why)
		}
	}
	return nil
}

// isDrive reports whether the gate is one pulse on the drive of its only qubit.
func (g *boundGate) isDrive() bool {
	return len(g.qubits) == 1 && len(g.plays) == 1 && g.plays[0].channel == g.qubits[0].channel
}

// stem is the gate's name, less the qubit that for_each added to it.
func (g *boundGate) stem() string { return strings.TrimSuffix(g.Name, "_"+g.Qubits[0].Drives) }

// rotationName returns the operation that a gate on a qubit's drive is, or "". The job's word
// comes first, then the gate's name, and then its target, whose x and y are taken for the stack's.
func (g *boundGate) rotationName(known []rotation) string {
	if g.Operation != "" {
		return g.Operation
	}
	if _, exists := g.plays[0].channel.Pulses[g.stem()]; exists {
		return g.stem()
	}

	for _, r := range known {
		// The target y has a negative Q, and a stack's y a positive one.
		offRad := math.Remainder(r.axisRad+g.AxisRad, 2*math.Pi)
		if near(r.angleRad, math.Pi) {
			offRad = math.Remainder(offRad, math.Pi)
		}
		if near(g.AngleRad, r.angleRad) && near(offRad, 0) {
			return r.name
		}
	}
	return ""
}

// near compares angles that may have been typed to four decimals.
func near(a, b float64) bool { return math.Abs(a-b) < 1e-3 }

// align turns a gate's samples onto the axis of the lab's own operation, less a phase that the
// stack adds when it plays. It returns their area over that of the lab's pulse, or 0.
func (g *boundGate) align(operation string, known []rotation, addedRad float64) (float64, error) {
	play := g.plays[0]
	own, exists := play.channel.Own(operation)
	axisRad, hasAxis := own.Axis()

	i := slices.IndexFunc(known, func(r rotation) bool { return r.name == operation })
	if i >= 0 && !near(g.AngleRad, known[i].angleRad) {
		return 0, fmt.Errorf("its target is not the turn by %.0f° that %s makes; "+
			"change the gate's target or its operation", known[i].angleRad*180/math.Pi, operation)
	}
	if i >= 0 && !hasAxis {
		x, _ := play.channel.Own(known[0].name)
		axisRad, _ = x.Axis()
		axisRad += known[i].axisRad
	}
	if g.AngleRad == 0 || i < 0 && !hasAxis {
		return 0, nil
	}

	oursRad := g.AxisRad
	if play.Mirrored {
		oursRad = -oursRad
	}
	turn := unitPhasor(axisRad - addedRad - oursRad)
	if play.Skewed && imag(turn) != 0 {
		return 0, fmt.Errorf("the lab's %s has another axis, and samples that undo a mixer cannot "+
			"be turned; give the target the axis that retune init writes for it", operation)
	}

	cmplxs.Scale(turn, play.Samples)
	for _, v := range play.Samples {
		if max(math.Abs(real(v)), math.Abs(imag(v))) > 1 {
			return 0, fmt.Errorf("on the axis of the lab's %s it leaves the DAC's range; "+
				"lower max_amplitude_mhz", operation)
		}
	}

	if !exists || own.Area() == 0 {
		return 0, nil
	}
	return cmplx.Abs(cmplxs.Sum(play.Samples)) / play.RateGSPS / own.Area(), nil
}

// unitPhasor is exp(i·rad), and exact at quarter turns, which keep samples on the DAC's codes.
func unitPhasor(rad float64) complex128 {
	// π/2 may have been typed to four decimals.
	const tolerance = 1e-4

	z := cmplx.Rect(1, rad)
	if math.Abs(math.Remainder(rad, math.Pi/2)) < tolerance {
		return complex(math.Round(real(z)), math.Round(imag(z)))
	}
	return z
}

// quadratures returns a play's I and Q in the stack's units, with zeros up to a length.
func (p boundPlay) quadratures(length int) (i, q []float64) {
	i = make([]float64, length)
	q = make([]float64, length)
	for k, v := range p.Samples {
		// Adding zero clears the sign of −0.
		i[k] = real(v)*p.channel.FullScale + 0
		q[k] = imag(v)*p.channel.FullScale + 0
	}
	return i, q
}

// lengthNS is that of the gate's longest line, in whole steps.
func (g *boundGate) lengthNS(stepNS, shortestNS float64) float64 {
	longest := shortestNS
	for _, play := range g.plays {
		longest = max(longest, float64(len(play.Samples))/play.RateGSPS)
	}
	return stepNS * math.Ceil(longest/stepNS)
}

// pairs returns the state's entries for a gate's two qubits, in either order.
func (e *editor) pairs(g *boundGate) []labstate.Pair {
	if len(g.qubits) != 2 {
		return nil
	}

	a, b := g.qubits[0].channel.Owner, g.qubits[1].channel.Owner
	return slices.DeleteFunc(slices.Clone(e.state.Pairs), func(p labstate.Pair) bool {
		return p.Qubits != [2]string{a, b} && p.Qubits != [2]string{b, a}
	})
}
