package starter

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"example.com/retune/calibration"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
)

const (
	// xAreaMHzNS is the area of an X gate: a quarter of a cycle.
	xAreaMHzNS = 250
	// The instruments of the stacks count time in steps of 4 ns, and an OPX plays at least 16.
	stepNS     = 4
	shortestNS = 16
	// usualNS is the length of a gate whose own the state does not tell.
	usualNS = 40

	// A raised cosine peaks at twice its mean. The bound leaves as much again for shaping, and a
	// pulse is lengthened if the DAC's range leaves less than leastPeakOverMean.
	peakOverMean      = 4
	leastPeakOverMean = 1.7

	// A gate has the usual goal and limit unless it gives its own. The goal of a gate on two qubits
	// is still far below its decoherence, and one that is above the highest limit is no use.
	usualGoal    = 1e-6
	usualLimit   = 1e-3
	pairGoal     = 1e-4
	highestLimit = 3e-2
	// steppedLimit is that of a flux gate whose line has no known bandwidth. The steps of a DAC at
	// 1 GS/s then reach the qubit, and made a CZ leak 2e-3 that leaks 5e-5 behind 500 MHz.
	steppedLimit = 1e-2

	// These are added to a gate's window before and after it, for the inverse of a line.
	leadNS = 4
	tailNS = 12
)

// An operation is a turn of one qubit that the lab's programs play by name.
type operation struct {
	name     string
	angleRad float64
	// axisRad is the phase of I + iQ, if the lab's pulse does not tell it.
	axisRad float64
}

// operations returns a qubit's gate set.
func (l *lab) operations(q labstate.Qubit) []operation {
	// Qibolab's R(θ, φ) plays RX90 if there is one, and else scales RX, which spoils its phase.
	if l.state.Stack == labstate.Qibolab {
		return []operation{{"RX", math.Pi, 0}, {"RX90", math.Pi / 2, 0}}
	}

	var set []operation
	var pulses [][]string
	for _, op := range []operation{
		{"x180", math.Pi, 0},
		{"x90", math.Pi / 2, 0},
		{"-x90", math.Pi / 2, math.Pi},
		{"y180", math.Pi, math.Pi / 2},
		{"y90", math.Pi / 2, math.Pi / 2},
		{"-y90", math.Pi / 2, -math.Pi / 2},
		{q.Node.Get("macros", "x", "pulse").Text(), math.Pi, 0},
		{q.Node.Get("macros", "sx", "pulse").Text(), math.Pi / 2, 0},
		{"x", math.Pi, 0},
		{"X", math.Pi, 0},
	} {
		own, exists := q.Drive.Own(op.name)
		isAlias := slices.ContainsFunc(pulses, func(path []string) bool {
			return slices.Equal(path, own.Node.Path)
		})
		if exists && own.Node.Exists() && !isAlias {
			set = append(set, op)
			pulses = append(pulses, own.Node.Path)
		}
	}

	if set == nil {
		return []operation{{"x180", math.Pi, 0}, {"x90", math.Pi / 2, 0}}
	}
	return set
}

// gateName keeps a folder's name from looking like a flag.
func gateName(operation string) string {
	if rest, negative := strings.CutPrefix(operation, "-"); negative {
		operation = "minus_" + rest
	}
	return text.Identifier(operation)
}

// writeRotations writes a table for each operation, with the qubits that share its settings, and
// one for each other qubit.
func (l *lab) writeRotations() {
	l.line("\n# The lab's gates, at its durations and about its axes; our y is a negative Q.")
	l.line("# The stack has no place for a virtual Z after them, so they are solved without one.")
	l.line("# Add robust = { gain_percent = 1, frequency_khz = 100 } to tolerate that much drift.")

	var names []string
	settings := map[string]map[string]string{} // by operation, and then by qubit
	for _, q := range l.qubits {
		for _, op := range l.operations(q) {
			if settings[op.name] == nil {
				names = append(names, op.name)
				settings[op.name] = map[string]string{}
			}
			settings[op.name][q.Name] = l.rotationSettings(q, op)
		}
	}

	for _, name := range names {
		byQubit := settings[name]
		var shared []string
		for _, qubit := range text.Keys(byQubit) {
			alike := slices.DeleteFunc(text.Keys(byQubit), func(q string) bool {
				return byQubit[q] != byQubit[qubit]
			})
			if len(alike) > len(shared) {
				shared = alike
			}
		}

		l.line("\n[gates.%s]\nfor_each = \"qubit\"\nqubits = %s\n%s",
			key(gateName(name)), quoted(shared), byQubit[shared[0]])
		for _, qubit := range text.Keys(byQubit) {
			if !slices.Contains(shared, qubit) {
				l.line("\n[gates.%s]\nqubits = [%s]\n%s",
					key(gateName(name)+"_"+qubit), quoted(qubit), byQubit[qubit])
			}
		}
	}
}

func (l *lab) rotationSettings(q labstate.Qubit, op operation) string {
	own, _ := q.Drive.Own(op.name)
	if own.DurationNS == 0 {
		own, _ = q.Drive.Own(l.operations(q)[0].name)
	}
	axisRad, known := own.Axis()
	if !known {
		axisRad = op.axisRad
	}

	line := l.device.Lines[q.Drive.Line]
	areaMHzNS := xAreaMHzNS * op.angleRad / math.Pi
	mostMHz := 0.95 * line.FullScaleMHz

	durationNS := cmp.Or(own.DurationNS, usualNS)
	remark := ""
	if neededNS := leastPeakOverMean * areaMHzNS / mostMHz; neededNS > durationNS {
		remark = "  " + comment("the lab's %g ns leave a smooth pulse no room in the DAC's range",
			durationNS)
		durationNS = wholeSteps(neededNS)
	}
	boundMHz := min(math.Ceil(peakOverMean*xAreaMHzNS/durationNS), math.Floor(10*mostMHz)/10)

	keys := []string{
		"operation = " + quoted(op.name),
		"target = " + target(op.angleRad, axisRad),
		`up_to = "nothing"`,
		fmt.Sprintf("duration_ns = %g%s", durationNS, remark),
		fmt.Sprintf("harmonics = %d", harmonics(durationNS)),
		fmt.Sprintf("max_amplitude_mhz = %g", boundMHz),
	}
	if len(l.wireOf(q.Drive).outputs) == 1 {
		keys = append(keys, `quadratures = "i"  # the line has one output`)
	}
	if needsRoom(line) {
		keys = append(keys, roomKeys())
	}
	zzCost := l.zzCost([]string{q.Name}, durationNS)
	keys = append(keys, limitKeys(zzCost, usualGoal, usualLimit)...)
	return strings.Join(keys, "\n")
}

// zzCost estimates the infidelity that the ZZ between a gate's qubits and its spectators adds to
// any gate of some length, from the second order in each coupling.
func (l *lab) zzCost(qubits []string, durationNS float64) float64 {
	// A phase φ on one state of four costs 3φ²/20.
	const costPerRad2 = 0.15

	var cost float64
	for _, c := range l.device.Couplings {
		a, isQubit := l.device.Qubits[c.Between[0]]
		b, isQubitToo := l.device.Qubits[c.Between[1]]
		hasFirst := slices.Contains(qubits, c.Between[0])
		toSpectator := hasFirst != slices.Contains(qubits, c.Between[1])
		if !isQubit || !isQubitToo || !toSpectator {
			continue
		}

		detuningMHz := 1e3 * (a.FrequencyGHz - b.FrequencyGHz)
		zzMHz := 2 * c.StrengthMHz * c.StrengthMHz *
			(1/(detuningMHz-b.AnharmonicityMHz) - 1/(detuningMHz+a.AnharmonicityMHz))
		rad := 2 * math.Pi * zzMHz * durationNS / 1e3
		cost += costPerRad2 * rad * rad
	}
	return cost
}

// limitKeys keeps the search from chasing what ZZ costs. It would take long, end far from the lab's
// pulse, at the bound of the amplitude, and gain little.
func limitKeys(zzCost, goal, limit float64) []string {
	var keys []string
	switch {
	case 1.5*zzCost > goal:
		goal = min(1.5*zzCost, highestLimit/2)
		keys = append(keys,
			fmt.Sprintf("goal_infidelity = %.1e  # about what the spectators' ZZ costs", goal))
	case goal != usualGoal:
		keys = append(keys, fmt.Sprintf("goal_infidelity = %.0e", goal))
	}

	limit = max(limit, 2*goal)
	if limit > usualLimit {
		keys = append(keys, fmt.Sprintf("max_infidelity = %.1e", limit))
	}
	return keys
}

func roomKeys() string {
	return fmt.Sprintf("lead_ns = %d  # room for the line's inverse\ntail_ns = %d", leadNS, tailNS)
}

func wholeSteps(ns float64) float64 { return max(stepNS*math.Ceil(ns/stepNS), shortestNS) }

// needsRoom reports whether a line has stages that the instrument does not undo by itself.
func needsRoom(line calibration.Line) bool {
	undone := 0
	for _, stage := range line.Stages {
		if stage.Role == calibration.RoleInstrument {
			undone += 2 // the filter, and what it undoes
		} else if stage.Kind == calibration.Crosstalk {
			undone++ // it needs no time
		}
	}
	return len(line.Stages) > undone
}

// harmonics keeps a pulse below 250 MHz, which a line passes, and leaves it terms to shape.
func harmonics(durationNS float64) int { return min(max(int(durationNS/4), 2), 5) }

// target writes the turn that a plain pulse of some phase makes, by name if it has one.
func target(angleRad, phaseRad float64) string {
	rounded := func(v float64) float64 { return math.Round(v*1e12)/1e12 + 0 }
	sine, cosine := math.Sincos(phaseRad)
	x, y := rounded(cosine), rounded(-sine)

	switch half := angleRad != math.Pi; {
	case !half && y == 0:
		return `"x"`
	case !half && x == 0:
		return `"y"`
	case half && x == 1:
		return `"sx"`
	case half && y == 1:
		return `"sy"`
	}
	return fmt.Sprintf("{ axis = [%g, %g, 0], angle_rad = %g }", x, y, angleRad)
}
