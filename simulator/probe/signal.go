package probe

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/predistort"
)

// A path carries the samples of one line, at one oscillator, to one term of the Hamiltonian. Terms
// are numbered with the drives first.
type path struct {
	line              string
	loGHz, carrierGHz float64
	term              int
	// victims are the lines that it ends on: its own, or those that it leaks into.
	victims []string
	// A line that is mixed has two paths, of which the image carries the samples' conjugates.
	mixed, image bool
	// folded says that it carries the DAC's images near minus the carrier. The circuit is driven by
	// the signal's real part, so there they act as if they were near the carrier.
	folded bool
	// nodes is the length of its impulse response, with the lead.
	nodes int
}

// An arrival is what a waveform delivers along a path, from some node after its start on.
type arrival struct {
	path, first int
	values      []complex128
}

const (
	// A linearization of a drive line covers echoes and tails up to this delay. That of a flux line
	// covers the whole experiment.
	driveReachNS = 200
	// No tail reaches a folded image, and an echo later than this adds little to it.
	foldedReachNS = 30
	// In an experiment, a signal this far below its waveform's largest is left out.
	faintestSignal = 2e-6
)

// connect makes the paths. A linearization also gets those that carry nothing yet, and long ones.
func (c *cluster) connect(d *calibration.Device, values []float64, linearized bool) error {
	type source struct {
		line  string
		loGHz float64
	}
	longest := map[source]int{}
	for w, tail := range c.tails {
		longest[source{w.Line, w.LOGHz}] = max(longest[source{w.Line, w.LOGHz}], tail)
	}
	sources := slices.SortedFunc(maps.Keys(longest), func(a, b source) int {
		return cmp.Or(cmp.Compare(a.line, b.line), cmp.Compare(a.loGHz, b.loGHz))
	})

	for _, from := range sources {
		line := d.Lines[from.line]
		p := path{line: from.line, loGHz: from.loGHz}
		if line.Kind != calibration.Flux {
			p.carrierGHz = c.frequencyGHz(values, line.Drives)
		}

		model, err := c.lineOf(d, p)
		if err != nil {
			return err
		}
		spanNS := float64(longest[from]) / c.rateGSPS
		if line.Kind != calibration.Flux && (linearized || len(line.Stages) > 0) {
			spanNS = min(spanNS, max(driveReachNS, model.MemoryNS()))
		} else if !linearized && len(line.Stages) == 0 {
			spanNS = min(spanNS, leadNS)
		}
		p.nodes = 2 * (c.leadSteps + int(math.Ceil(spanNS/c.stepNS)) + 1)

		c.branch(d, p, linearized)
		if d.Hamiltonian == calibration.Circuit && line.Kind != calibration.Flux {
			p.folded = true
			p.nodes = min(p.nodes, 2*(c.leadSteps+int(foldedReachNS/c.stepNS)))
			c.branch(d, p, linearized)
		}
	}
	return nil
}

func (c *cluster) frequencyGHz(values []float64, mode string) float64 {
	own := slices.Index(c.modes, mode)
	for state, levels := range c.levels {
		if excitations(levels) == 1 && levels[own] == 1 {
			return values[state]
		}
	}
	return 0
}

// branch adds a path from a line to each term that it reaches.
func (c *cluster) branch(d *calibration.Device, p path, linearized bool) {
	flux := d.Lines[p.line].Kind == calibration.Flux
	p.mixed = slices.ContainsFunc(d.Lines[p.line].Stages, func(s calibration.Stage) bool {
		return s.Kind == calibration.Mixer
	})

	for term := range len(c.drives) + len(c.fluxes) {
		p.term, p.victims, p.image = term, nil, false
		for _, name := range slices.Sorted(maps.Keys(d.Lines)) {
			victim := d.Lines[name]
			reached := linearized || name == p.line || leaksInto(victim, p.line)
			if reached && flux == (victim.Kind == calibration.Flux) && c.feeds(name, victim, term) {
				p.victims = append(p.victims, name)
			}
		}
		if p.victims == nil {
			continue
		}

		c.paths = append(c.paths, p)
		if p.mixed {
			p.image = true
			c.paths = append(c.paths, p)
		}
	}
}

func (c *cluster) feeds(name string, line calibration.Line, term int) bool {
	if term < len(c.drives) {
		return line.Kind != calibration.Flux && line.Drives == c.modes[c.drives[term].mode]
	}
	return name == c.fluxes[term-len(c.drives)].line
}

func leaksInto(victim calibration.Line, from string) bool {
	return slices.ContainsFunc(victim.Stages, func(s calibration.Stage) bool {
		return s.Kind == calibration.Crosstalk && s.From == from && s.Amplitude != 0
	})
}

func (c *cluster) setupOf(p path) predistort.Setup {
	return predistort.Setup{
		SampleRateGSPS: c.rateGSPS,
		CarrierGHz:     p.carrierGHz,
		LOGHz:          p.loGHz,
		Samples:        1,
	}
}

// scaleOf is what a line's full scale adds to c(t) or y(t).
func scaleOf(line calibration.Line) float64 {
	if line.Kind == calibration.Flux {
		return fluxScale(line)
	}
	return line.FullScaleMHz / 1e3
}

func (c *cluster) lineOf(d *calibration.Device, p path) (*predistort.Line, error) {
	line, err := predistort.NewUninverted(d.Lines[p.line], c.setupOf(p))
	if err != nil {
		return nil, fmt.Errorf("line %q: %w", p.line, err)
	}
	return p.band(line), nil
}

func (p path) band(line *predistort.Line) *predistort.Line {
	if p.folded {
		return line.Around(-p.carrierGHz)
	}
	return line
}

// fold returns what a signal on the path adds to c(t).
func (p path) fold(signal complex128) complex128 {
	if p.folded {
		return cmplx.Conj(signal)
	}
	return signal
}

func (c *cluster) impulsesOf(d *calibration.Device) ([][]complex128, error) {
	impulses := make([][]complex128, len(c.paths))
	for i, p := range c.paths {
		var err error
		if impulses[i], err = c.impulseOf(d, p); err != nil {
			return nil, err
		}
	}
	return impulses, nil
}

func (c *cluster) gridOf(p path) predistort.Grid {
	return predistort.Grid{
		StartNS: -float64(c.leadSteps) * c.stepNS,
		StepNS:  c.stepNS / 2,
		Points:  p.nodes,
	}
}

// impulseOf returns what a sample of 1 at time 0 adds to c(t) or y(t) along a path.
func (c *cluster) impulseOf(d *calibration.Device, p path) ([]complex128, error) {
	line, err := c.lineOf(d, p)
	if err != nil {
		return nil, err
	}

	impulse := make([]complex128, p.nodes)
	for _, name := range p.victims {
		victim := d.Lines[name]
		scale := complex(scaleOf(victim), 0)
		if name == p.line {
			cmplxs.AddScaled(impulse, scale, c.respond(line.Forward(c.gridOf(p)), p))
		} else if leaksInto(victim, p.line) {
			cmplxs.AddScaled(impulse, scale, c.respond(line.Leak(victim, p.line, c.gridOf(p)), p))
		}
	}
	return impulse, nil
}

// respond returns the part of a map's impulse response that a path carries, times the oscillator.
func (c *cluster) respond(m predistort.Map, p path) []complex128 {
	response := make([]complex128, p.nodes)
	m.Apply(response, []complex128{1})
	if p.mixed {
		// The map is x ↦ direct·x + image·x*, so its answers to 1 and to i tell the two apart.
		other := make([]complex128, p.nodes)
		m.Apply(other, []complex128{1i})
		factor := -1i
		if p.image {
			factor = 1i
		}
		cmplxs.AddScaled(response, factor, other)
		cmplxs.ScaleReal(0.5, response)
	}

	grid := c.gridOf(p)
	oscillator := iq.Turn(p.loGHz * grid.StartNS)
	turn := iq.Turn(p.loGHz * grid.StepNS)
	for node := range response {
		response[node] = p.fold(response[node] * oscillator)
		oscillator *= turn
	}
	return response
}

func (p path) carries(w *Waveform) bool { return p.line == w.Line && p.loGHz == w.LOGHz }

// weight returns the factor on a path's impulse response of a value that is played at a sample.
func (c *cluster) weight(p path, value complex128, sample int) complex128 {
	if p.image {
		value = cmplx.Conj(value)
	}
	return p.fold(value * iq.Turn(p.loGHz*float64(sample)/c.rateGSPS))
}

// newSetting sends every waveform down its paths.
func (c *cluster) newSetting(values []float64, impulses [][]complex128) *setting {
	s := &setting{values: values, impulses: impulses, arrivals: map[*Waveform][]arrival{}}
	if impulses == nil {
		return s
	}

	nodesPerSample := 2 * c.stepsPerSample
	for w, tail := range c.tails {
		var floor float64
		for i, p := range c.paths {
			if !p.carries(w) {
				continue
			}

			untilReadout := 2*c.leadSteps + tail*nodesPerSample + 1
			arrived := make([]complex128, min(untilReadout, len(w.Samples)*nodesPerSample+p.nodes))
			for k, sample := range w.Samples {
				rest := arrived[k*nodesPerSample:]
				n := min(len(rest), p.nodes)
				cmplxs.AddScaled(rest[:n], c.weight(p, sample, k), impulses[i][:n])
			}
			floor = max(floor, c.faintest*peak(arrived))
			s.arrivals[w] = append(s.arrivals[w], arrival{path: i, values: arrived})
		}

		for i := range s.arrivals[w] {
			s.arrivals[w][i].trim(floor)
		}
	}
	return s
}

func (a *arrival) trim(floor float64) {
	faint := func(v complex128) bool { return iq.Abs2(v) <= floor*floor }
	for len(a.values) > 0 && faint(a.values[0]) {
		a.values = a.values[1:]
		a.first++
	}
	for len(a.values) > 0 && faint(a.values[len(a.values)-1]) {
		a.values = a.values[:len(a.values)-1]
	}
}
