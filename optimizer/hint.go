package optimizer

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// hint names what stands between a solution and its goal, the likeliest cause first.
func (s *search) hint(solution *Solution, x []float64) string {
	p := s.plan
	var hints []string
	add := func(format string, args ...any) {
		if hint := fmt.Sprintf(format, args...); !slices.Contains(hints, hint) {
			hints = append(hints, hint)
		}
	}
	if ideal, err := p.Sample(solution.Pulse); err == nil && s.Quantize != nil && solution.Figures.Infidelity > 2*slices.Min(solution.History) {
		if f, err := p.Play(ideal, nil); err == nil && f.Infidelity < solution.Figures.Infidelity/2 {
			add("the DAC's codes are too coarse, for without rounding it is %.2g: use more bits, or attenuate the line so that the pulse uses more of the range", f.Infidelity)
		}
	}
	for _, limit := range p.limits[p.rangeLimits:] {
		if limit.Used(x) > 0.999 {
			add("the pulse does not fit the DAC's range on line %q: lengthen duration_ns, or give the line more power and raise its full_scale_mhz",
				p.channels[p.parts[limit.First/p.method.basis.size()].drive].Line)
		}
	}
	for i, c := range p.channels {
		fraction, lead, tail := c.line.Spill(p.wanted(c, solution.Pulse[i]))
		if max(lead, tail) > 0 && fraction > max(0.005, 0.1*math.Sqrt(solution.figure())) {
			add("the window is too short for the inverse of line %q: lead_ns = %.0f and tail_ns = %.0f would hold it",
				c.Line, math.Ceil(p.problem.LeadNS+lead), math.Ceil(p.problem.TailNS+tail))
		}
	}
	for i, c := range p.channels {
		if solution.Pulse[i].Shape(c.MaxAmplitude).Peak > 0.98*c.MaxAmplitude {
			key := "max_amplitude_mhz"
			if c.flux {
				key = "max_flux"
			}
			add("the pulse is at its amplitude bound: raise %s, or lengthen duration_ns", key)
		}
	}
	if p.errorCount() > 0 {
		add("the robust range is not met: narrow it, or raise duration_ns and harmonics")
	}
	if zz, a, b := p.idleZZ(); zz > solution.figure()/3 {
		add("ZZ between %q and %q, which no line of the gate drives, costs about %.2g: shorten the window, or drop one from spectators", a, b, zz)
	}
	if p.problem.UpTo == UpToNothing && len(p.problem.Spectators) > 0 {
		add("ZZ turns the spectators' phases, which only a virtual Z undoes: allow one with up_to = \"z\"")
	}
	if slices.ContainsFunc(p.channels, func(c channel) bool { return c.InPhaseOnly && !c.flux }) {
		add("the pulse has only I: allow Q with quadratures = \"iq\"")
	}
	if solution.Stop == "iterations" {
		add("it ran out of iterations: raise max_iterations, or use the gauss-newton step rule")
	}
	if len(hints) == 0 {
		add("no start got lower: raise harmonics or starts, or try another duration_ns")
	}
	return strings.Join(hints, "; ")
}

// idleZZ returns the largest infidelity that comes of ZZ between two qubits that are both undriven.
func (g *Graph) idleZZ() (infidelity float64, a, b string) {
	driven := func(q int) bool { return slices.ContainsFunc(g.channels, func(c channel) bool { return c.mode == q }) }
	for p := len(g.problem.Qubits); p < g.model.Qubits; p++ {
		for q := p + 1; q < g.model.Qubits; q++ {
			phase := 2 * math.Pi * g.windowNS * g.goal.zzGHz[g.model.Moved(g.model.Moved(0, p, 1), q, 1)]
			if cost := phase * phase / 16; cost > infidelity && !driven(p) && !driven(q) {
				infidelity, a, b = cost, g.model.Modes[p], g.model.Modes[q]
			}
		}
	}
	return infidelity, a, b
}
