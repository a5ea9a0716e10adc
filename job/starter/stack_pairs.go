package starter

import (
	"cmp"
	"fmt"
	"math"
	"math/cmplx"
	"slices"
	"strings"

	"example.com/retune/calibration"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
)

// pairs returns the active ones whose qubits both get gates.
func (l *lab) pairs() []labstate.Pair {
	return slices.DeleteFunc(slices.Clone(l.state.Pairs), func(p labstate.Pair) bool {
		return !p.Active || !l.hasQubit(p.Qubits[0]) || !l.hasQubit(p.Qubits[1])
	})
}

// A pairGate is a gate of the lab's on two qubits.
type pairGate struct {
	operation, target string
	plays             []labstate.Play
	// holdsZ says that the stack turns the frames after it.
	holdsZ bool
}

// gatesOf returns the gates that a pair has. One that the state is silent on is a CZ.
func (l *lab) gatesOf(pair labstate.Pair) []pairGate {
	var gates []pairGate
	if l.state.Stack == labstate.Qibolab {
		targets := map[string]string{"CZ": "cz", "CNOT": "cx", "iSWAP": "iswap"}
		for _, name := range text.Keys(pair.Gates) {
			if targets[name] != "" {
				gates = append(gates, pairGate{name, targets[name], pair.Gates[name], true})
			}
		}
		return gates
	}

	for _, target := range []string{"cz", "iswap"} {
		if _, name := labstate.PairMacro(pair, target); name != "" {
			gates = append(gates, pairGate{name, target, pair.Gates[name], true})
		}
	}
	if gates != nil {
		return gates
	}

	// Without a macro, labs keep the pulses among the operations of the coupler.
	gate := pairGate{operation: text.Identifier("cz_" + pair.Name), target: "cz"}
	if pair.Coupler != nil {
		if pulse, exists := pair.Coupler.Pulses["cz"]; exists {
			gate.plays = []labstate.Play{{Channel: pair.Coupler, Pulse: pulse}}
		}
	}
	return []pairGate{gate}
}

// writePairs writes each pair's gates, as comments where the calibration lacks what they need.
func (l *lab) writePairs() {
	var waiting []string
	for _, pair := range l.pairs() {
		for _, gate := range l.gatesOf(pair) {
			table, lacking := l.pairTable(pair, gate)
			if lacking == "" {
				l.line("\n%s", table)
				continue
			}

			waiting = append(waiting, pair.Name)
			l.line("\n%s", comment("%s stays the lab's own: %s.", pair.Name, lacking))
			l.line("# %s", strings.ReplaceAll(table, "\n", "\n# "))
		}
	}

	if waiting != nil {
		l.notes = append(l.notes, fmt.Sprintf("the gates of the pairs %s are written as comments, "+
			"which say what each lacks", strings.Join(slices.Compact(waiting), ", ")))
	}
}

// pairTable returns a gate's table, and what keeps it from being solved, if anything.
func (l *lab) pairTable(pair labstate.Pair, gate pairGate) (table, lacking string) {
	var lines []string
	var durationNS, peak float64
	for _, play := range gate.plays {
		if !slices.Contains(lines, play.Channel.Line) {
			lines = append(lines, play.Channel.Line)
		}
		durationNS = max(durationNS, play.Pulse.DurationNS)
		for _, v := range play.Pulse.Samples {
			peak = max(peak, cmplx.Abs(v))
		}
	}
	if !gate.holdsZ || lines == nil {
		lines = l.tunedLines(pair)
		peak = 0
	}

	lacking = l.lacks(pair, gate, lines)
	durationNS = wholeSteps(max(cmp.Or(durationNS, usualNS), l.shortestNS(pair, gate.target)))

	keys := []string{
		fmt.Sprintf("[gates.%s]", key(gate.target+"_"+pair.Qubits[0]+"_"+pair.Qubits[1])),
		"qubits = " + quoted(pair.Qubits),
		"lines = " + quoted(append([]string{}, lines...)),
		"operation = " + quoted(gate.operation),
		"target = " + quoted(gate.target),
		fmt.Sprintf("duration_ns = %g", durationNS),
		"harmonics = 8",
		fmt.Sprintf("max_flux = %.3g", l.maxFlux(lines, peak)),
	}
	if !gate.holdsZ {
		keys = append(keys,
			`up_to = "nothing"  # the pair has no macro that could hold a virtual Z`)
	}
	isFiltered := func(name string) bool { return needsRoom(l.device.Lines[name]) }
	if slices.ContainsFunc(lines, isFiltered) {
		keys = append(keys, roomKeys())
	}

	limit := usualLimit
	if lacking == "" && slices.ContainsFunc(lines, l.isStepped) {
		limit = steppedLimit
		keys = append(keys,
			"# The model lets the DAC's steps reach the qubit, which overstates the leakage.",
			"# Give the flux line's bandwidth in an overlay, and lower max_infidelity.")
	}
	keys = append(keys, limitKeys(l.zzCost(pair.Qubits[:], durationNS), pairGoal, limit)...)
	return strings.Join(keys, "\n"), lacking
}

// isStepped reports whether the model of a line has nothing to smooth its samples.
func (l *lab) isStepped(line string) bool {
	sharp := []string{
		calibration.Exponential, calibration.Highpass, calibration.Reflection,
		calibration.FIR, calibration.IIR, calibration.Crosstalk,
	}
	smooths := func(s calibration.Stage) bool { return !slices.Contains(sharp, s.Kind) }
	return l.device.Hamiltonian == calibration.Circuit &&
		!slices.ContainsFunc(l.device.Lines[line].Stages, smooths)
}

// maxFlux leaves room above the peak of the lab's own pulses, which is 0 if it is not known.
func (l *lab) maxFlux(lines []string, peak float64) float64 {
	const (
		room = 1.5
		// Further along its arc, a mode's EJ is too low for a transmon's.
		furthestPhi0 = 0.38
	)

	bound := cmp.Or(min(room*peak, 1), 1)
	for _, name := range lines {
		if line := l.device.Lines[name]; line.HasArc() {
			leftPhi0 := furthestPhi0 - math.Abs(math.Remainder(line.FluxArc.IdlePhi0, 1))
			bound = min(bound, max(leftPhi0, furthestPhi0/10)/math.Abs(line.FluxArc.FullScalePhi0))
		}
	}
	return bound
}

// tunedLines returns the flux of a pair's upper qubit, which comes down to the other, and that of
// its coupler.
func (l *lab) tunedLines(pair labstate.Pair) []string {
	upper := pair.Qubits[0]
	if l.device.Qubits[pair.Qubits[1]].FrequencyGHz > l.device.Qubits[upper].FrequencyGHz {
		upper = pair.Qubits[1]
	}

	var lines []string
	for _, w := range l.wires {
		if c := w.channel; c == pair.Coupler || c.Owner == upper && c.Line == upper+"_flux" {
			lines = append(lines, c.Line)
		}
	}
	return lines
}

func (l *lab) couplingMHz(a, b string) float64 {
	for _, c := range l.device.Couplings {
		if slices.Contains(c.Between, a) && slices.Contains(c.Between, b) {
			return math.Abs(c.StrengthMHz)
		}
	}
	return 0
}

// shortestNS is the length that a pair's direct coupling needs for a gate with smooth edges.
func (l *lab) shortestNS(pair labstate.Pair, target string) float64 {
	const edgesShare = 1.4

	mhz := l.couplingMHz(pair.Qubits[0], pair.Qubits[1])
	if mhz == 0 || pair.Coupler != nil {
		return 0
	}

	// A CZ is a whole cycle between |11⟩ and |20⟩, and an iSWAP half a cycle between |01⟩ and |10⟩.
	if target == "iswap" {
		return edgesShare * 1e3 / (4 * mhz)
	}
	return edgesShare * 1e3 / (2 * math.Sqrt2 * mhz)
}

// lacks says why a pair's gate cannot be solved on some lines, or returns "".
func (l *lab) lacks(pair labstate.Pair, gate pairGate, lines []string) string {
	a, b := pair.Qubits[0], pair.Qubits[1]
	coupled := l.couplingMHz(a, b) != 0
	if c := pair.Coupler; c != nil {
		if _, modelled := l.device.Resonators[c.Owner]; !modelled {
			return fmt.Sprintf("an overlay must give the coupler %s, its couplings and its flux",
				c.Owner)
		}
		coupled = coupled || l.couplingMHz(a, c.Owner) != 0 && l.couplingMHz(b, c.Owner) != 0
	}

	switch {
	case !coupled:
		return "an overlay must give its coupling, which the state does not hold"
	case gate.target == "cx" || lines == nil:
		return "it is no gate of flux pulses, and the state has no channel for a " +
			"tone at another frequency"
	}

	for _, name := range lines {
		line, exists := l.device.Lines[name]
		isWired := slices.ContainsFunc(l.wires, func(w wire) bool { return w.channel.Line == name })
		switch {
		case exists && line.Kind != calibration.Flux || !isWired:
			return fmt.Sprintf("it also plays %s, which is not the flux of its own qubits", name)
		case !hasFluxMap(line):
			return fmt.Sprintf("an overlay must say how %s moves the frequency", name)
		}
	}
	if !gate.holdsZ {
		return "the pair has no macro that could hold a virtual Z, and a gate without " +
			"one is hard to find"
	}
	return ""
}

func hasFluxMap(line calibration.Line) bool { return len(line.FluxCurveMHz) > 0 || line.HasArc() }
