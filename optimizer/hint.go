package optimizer

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"example.com/retune/calibration"
	"example.com/retune/simulator"
)

// A diagnosis collects what stands between a solution and its goal, the likeliest cause first.
type diagnosis struct {
	*search
	solution *Solution
	clusters []simulator.ClusterCost
	hints    []string
}

func (d *diagnosis) add(format string, args ...any) {
	hint := fmt.Sprintf(format, args...)
	if !slices.Contains(d.hints, hint) {
		d.hints = append(d.hints, hint)
	}
}

// hint diagnoses a solution, whose variables are about x.
func (s *search) hint(ctx context.Context, played playedSolution, x []float64) string {
	solution := played.Solution
	d := &diagnosis{search: s, solution: solution, clusters: played.outcome.ClusterCosts()}
	d.unreachableCrossing()
	d.speedLimit()
	d.collisions()
	d.collidingCluster()
	d.sweptSpectators()
	if s.spectatorsDominate(solution) {
		infidelity, modes := s.plan.arrivals.LeftOut()
		d.add("what surrounds the gate adds %.2g, and %q the most: detune those from the levels that "+
			"the gate passes, or set starts = 1 to search with them, which takes longer",
			infidelity, modes)
	} else if played.fromClusters() > solution.figure()/2 {
		d.costlyClusters()
	} else {
		d.images()
		d.coarseCodes(ctx)
	}
	d.fullRange(x)
	d.shortWindow()
	d.atBound()
	d.spectatorZZ()
	d.settings()

	if len(d.hints) == 0 {
		d.add("no start got lower: raise harmonics or starts, or try another duration_ns")
	}
	return strings.Join(d.hints, "; ")
}

// images blames the DAC's images on the circuit, if most of the error is leakage that is gone
// without them.
func (d *diagnosis) images() {
	const leastFall = 3

	f := d.solution.Figures
	if !d.starts.circuit() || f.Leakage < f.Infidelity/2 {
		return
	}

	p, possible := withoutImages(d.graph.problem)
	if !possible {
		return
	}
	g, err := New(p)
	if err != nil {
		return
	}
	samples, err := g.Sample(d.solution.Pulse)
	if err != nil {
		return
	}
	if smooth, err := g.Play(samples, nil); err == nil && smooth.Leakage < f.Leakage/leastFall {
		d.add("the DAC's images drive the leakage, which is %.2g without them: if the "+
			"line has a filter, give it as a lowpass or gaussian stage, or else raise sample_rate_gsps",
			smooth.Leakage)
	}
}

// withoutImages returns a problem with faster DACs, and a filter on each flux line, whose images
// would still meet a mode's second level somewhere. Those of direct synthesis are part of the pulse.
func withoutImages(p Problem) (smooth Problem, possible bool) {
	// A whole factor would keep some of the images where they are.
	const faster = 4.3
	filter := calibration.Stage{Kind: calibration.Gaussian, RiseNS: 0.3}

	device := *p.Device
	device.Lines = maps.Clone(device.Lines)
	p.Device = &device
	p.Drives = slices.Clone(p.Drives)

	for i, d := range p.Drives {
		if d.Direct {
			return p, false
		}
		p.Drives[i].SampleRateGSPS *= faster

		if line := device.Lines[d.Line]; line.Kind == calibration.Flux {
			line.Stages = append(slices.Clip(line.Stages), filter)
			device.Lines[d.Line] = line
		}
	}
	return p, true
}

// coarseCodes blames the DAC's rounding if that at least doubles the error.
func (d *diagnosis) coarseCodes(ctx context.Context) {
	played := d.solution.Figures.Infidelity
	if d.Quantize == nil || played <= 2*slices.Min(d.solution.History) {
		return
	}

	samples, err := d.graph.Sample(d.solution.Pulse)
	if err != nil {
		return
	}
	unrounded, err := d.graph.playback(samples)
	if err != nil {
		return
	}
	f, err := unrounded.Figures(ctx, simulator.Perturbation{}, nil)
	if err == nil && f.Infidelity < played/2 {
		d.add("the DAC's codes are too coarse, for without rounding it is %.2g: use more bits, or "+
			"attenuate the line so that the pulse uses more of the range", f.Infidelity)
	}
}

func (d *diagnosis) fullRange(x []float64) {
	// The step rules end on a limit to within 1e-6 of it.
	const onLimit = 0.999

	for _, limit := range d.plan.rangeLimits {
		if limit.Used(x) > onLimit {
			drive := d.plan.quadratures[limit.First/d.plan.method.basis.size()].drive
			d.add("the pulse does not fit the DAC's range on line %q: lengthen duration_ns, or "+
				"give the line more power and raise its full_scale_mhz", d.graph.channels[drive].Line)
		}
	}
}

// shortWindow blames the window if it cuts off a share of the inverse that could explain a tenth
// of the error in amplitude.
func (d *diagnosis) shortWindow() {
	// The search mends a smaller loss of area with ease.
	const leastShare = 0.005

	p := d.graph.problem
	for i, c := range d.graph.channels {
		share, leadNS, tailNS := c.response.Spill(c.wanted(p, d.solution.Pulse[i]))
		if max(leadNS, tailNS) > 0 && share > max(leastShare, 0.1*math.Sqrt(d.solution.figure())) {
			d.add("the window is too short for the inverse of line %q: lead_ns = %.0f and "+
				"tail_ns = %.0f would hold it",
				c.Line, math.Ceil(p.LeadNS+leadNS), math.Ceil(p.TailNS+tailNS))
		}
	}
}

func (d *diagnosis) atBound() {
	// A sigmoid flattens before it reaches the bound.
	const nearBound = 0.98

	for i, c := range d.graph.channels {
		if d.solution.Pulse[i].Shape(c.MaxAmplitude).Peak > nearBound*c.MaxAmplitude {
			d.add("the pulse is at its amplitude bound: raise %s, or lengthen duration_ns",
				c.boundKey())
		}
	}
}

// boundKey is the job's key for the channel's amplitude bound.
func (c channel) boundKey() string {
	if c.flux {
		return "max_flux"
	}
	return "max_amplitude_mhz"
}

// spectatorZZ blames ZZ between two undriven spectators, if it explains a third of the error.
func (d *diagnosis) spectatorZZ() {
	g := d.graph
	undriven := slices.DeleteFunc(slices.Clone(g.problem.Spectators), func(name string) bool {
		return slices.ContainsFunc(g.channels, func(c channel) bool { return c.mode == name })
	})

	var worst float64
	var pair [2]string
	for i, a := range undriven {
		for _, b := range undriven[i+1:] {
			// With the best Z, a conditional phase φ leaves ±φ/4 on each state.
			phase := 2 * math.Pi * g.WindowNS() * g.sim.ZZGHz(a, b)
			if cost := phase * phase / 16; cost > worst {
				worst = cost
				pair = [2]string{a, b}
			}
		}
	}

	if worst > d.solution.figure()/3 {
		d.add("ZZ between %q and %q, which no line of the gate drives, costs about %.2g: shorten "+
			"the window, or drop one from spectators", pair[0], pair[1], worst)
	}
}

// settings names those of the gate that take freedom from the search.
func (d *diagnosis) settings() {
	g := d.graph
	if g.robustness().errors() > 0 {
		d.add("the robust range is not met: narrow it, or raise duration_ns and harmonics")
	}
	if g.problem.UpTo == UpToNothing && len(g.problem.Spectators) > 0 {
		d.add("ZZ turns the spectators' phases, which only a virtual Z undoes: " +
			`allow one with up_to = "z"`)
	}
	if slices.ContainsFunc(g.channels, func(c channel) bool { return c.InPhaseOnly && !c.flux }) {
		d.add(`the pulse has only I: allow Q with quadratures = "iq"`)
	}
	if d.solution.Stop == StopIterations && d.Step == gaussNewton {
		d.add("it ran out of iterations: raise max_iterations")
	} else if d.solution.Stop == StopIterations {
		d.add("it ran out of iterations: raise max_iterations, or use the gauss-newton step rule")
	}
}
