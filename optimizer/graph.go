package optimizer

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/internal/kernel"
	"example.com/retune/optimizer/internal/model"
	"example.com/retune/predistort"
)

// A Graph is a problem made ready: the model, the lines and the target. It is safe for concurrent use.
type Graph struct {
	problem  Problem
	model    *model.Model
	windowNS float64
	channels []channel
	terms    []term
	goal     goal
	notes    []string
}

// A Channel is a [Drive] with its frequencies resolved: LOGHz is the carrier when there is no fixed oscillator.
type Channel struct {
	Drive
	// DelayNS is the bulk delay that was taken out of the line's measured stages.
	DelayNS float64
	// Samples is the length of the window.
	Samples int
}

type channel struct {
	Channel
	line      *predistort.Line
	mode      int
	flux      bool
	filtered  bool    // the line has stages
	fullScale float64 // in the unit of a series
}

// A term is one line's part of the Hamiltonian: its operator, times what reaches it from the gate's drives.
type term struct {
	line     calibration.Line
	operator []kernel.Element
	paths    []path
}

// A path carries a drive's samples to a term, down the drive's own line or by crosstalk.
type path struct {
	drive     int
	crosstalk bool
	// strength is about the gain from the drive's full scale to the term's.
	strength float64
}

func (t term) flux() bool { return t.line.Kind == calibration.Flux }

// New checks a problem and builds its graph. It solves nothing. A graph that only plays needs neither Harmonics nor
// MaxAmplitude.
func New(p Problem) (*Graph, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	p.UpTo, p.SettleNS = cmp.Or(p.UpTo, UpToZ), cmp.Or(p.SettleNS, defaultSettleNS)
	m, err := model.New(p.Device, p.modelQubits(), len(p.Qubits))
	if err != nil {
		return nil, err
	}
	g := &Graph{problem: p, model: m, notes: m.Notes}
	for _, d := range p.Drives {
		c, err := g.newChannel(d)
		if err != nil {
			return nil, fmt.Errorf("line %q: %w", d.Line, err)
		}
		g.channels = append(g.channels, c)
		g.windowNS = max(g.windowNS, float64(c.Samples)/c.SampleRateGSPS)
		for _, note := range c.line.Notes() {
			g.notes = append(g.notes, fmt.Sprintf("line %q: %s", d.Line, note))
		}
		if memory := c.line.MemoryNS(); memory > 2*(p.TailNS+p.SettleNS) {
			g.notes = append(g.notes, fmt.Sprintf("line %q settles for about %.0f ns, and the figures count what arrives up to %g ns after the window; raise settle_ns to count more",
				d.Line, memory, p.SettleNS))
		}
	}
	if err := g.connect(); err != nil {
		return nil, err
	}
	if g.goal, err = newGoal(g); err != nil {
		return nil, err
	}
	return g, nil
}

// WindowNS is lead, duration and tail, rounded up to whole samples.
func (g *Graph) WindowNS() float64 { return g.windowNS }

// Drives returns the problem's drives, resolved.
func (g *Graph) Drives() []Channel {
	channels := make([]Channel, len(g.channels))
	for i, c := range g.channels {
		channels[i] = c.Channel
	}
	return channels
}

// Notes returns what the user should know about the model and the lines.
func (g *Graph) Notes() []string { return slices.Clone(g.notes) }

func (g *Graph) newChannel(d Drive) (channel, error) {
	p, line := g.problem, g.problem.Device.Lines[d.Line]
	c := channel{Channel: Channel{Drive: d}, flux: line.Kind == calibration.Flux, filtered: len(line.Stages) > 0, fullScale: line.FullScaleMHz}
	if c.mode = slices.Index(g.model.Modes, line.Drives); c.mode < 0 {
		return c, fmt.Errorf("it drives %q, which is neither one of the gate's qubits %q nor a spectator; list the line that drives the gate's qubit", line.Drives, p.Qubits)
	}
	if c.flux {
		if d.CarrierGHz != 0 || d.CarrierOf != "" || d.LOGHz != 0 {
			return c, fmt.Errorf("a flux line has no carrier and no local oscillator; remove them")
		}
		c.InPhaseOnly, c.fullScale = true, 1
	} else if err := g.tune(&c); err != nil {
		return c, err
	}
	c.Samples = max(1, int(math.Ceil((p.LeadNS+p.DurationNS+p.TailNS)*d.SampleRateGSPS-1e-6)))
	var err error
	c.line, err = predistort.New(line, c.setup(p))
	if err != nil {
		return c, err
	}
	c.DelayNS = c.line.DelayNS()
	return c, nil
}

func (c channel) setup(p Problem) predistort.Setup {
	return predistort.Setup{SampleRateGSPS: c.SampleRateGSPS, CarrierGHz: c.CarrierGHz, LOGHz: c.LOGHz, Samples: c.Samples, BandwidthGHz: p.bandwidthGHz()}
}

// tune resolves a drive line's carrier and oscillator.
func (g *Graph) tune(c *channel) error {
	if c.CarrierGHz == 0 {
		mode := c.mode
		if c.CarrierOf != "" {
			if mode = slices.Index(g.model.Modes, c.CarrierOf); mode < 0 {
				return fmt.Errorf("its carrier is that of %q, which is not in the gate's model %q; name one of those", c.CarrierOf, g.model.Modes)
			}
		}
		c.CarrierGHz = g.model.FrequencyGHz(mode)
	}
	c.LOGHz = cmp.Or(c.LOGHz, c.CarrierGHz)
	offset := math.Abs(c.CarrierGHz - c.LOGHz)
	if top := offset + float64(g.problem.Harmonics)/g.problem.DurationNS; top >= c.SampleRateGSPS/2 {
		return fmt.Errorf("the carrier at %.6g GHz is %.4g MHz from the local oscillator, so the pulse reaches %.4g MHz, and %g GS/s carries less than %.4g MHz; "+
			"move lo_ghz closer to the qubit, or raise sample_rate_gsps", c.CarrierGHz, 1e3*offset, 1e3*top, c.SampleRateGSPS, 500*c.SampleRateGSPS)
	}
	return nil
}

// connect makes a term of each of the gate's lines, and of each other line of the model that they leak into.
func (g *Graph) connect() error {
	lines := g.problem.lines(g.model.Modes)
	var names []string
	for _, c := range g.channels {
		names = append(names, c.Line)
	}
	for _, name := range slices.Sorted(maps.Keys(lines)) {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	for i, name := range names {
		t := term{line: lines[name]}
		for drive, c := range g.channels {
			if drive == i {
				t.paths = append(t.paths, path{drive: drive, strength: 1})
			} else if strength := crosstalk(t.line, c.Line); strength > 0 {
				t.paths = append(t.paths, path{drive, true, strength})
			}
		}
		mode := slices.Index(g.model.Modes, t.line.Drives)
		switch {
		case !t.flux():
			t.operator = g.model.Lowering(mode)
		case len(t.line.FluxCurveMHz) == 0:
			return fmt.Errorf("line %q is a flux line without flux_curve_mhz, so what it does to %q is unknown; add the curve to the calibration", name, t.line.Drives)
		default:
			t.operator = g.model.HalfNumber(mode)
		}
		g.terms = append(g.terms, t)
	}
	return nil
}

// crosstalk is the sum of the amplitudes with which the line named from leaks into victim.
func crosstalk(victim calibration.Line, from string) (strength float64) {
	for _, stage := range victim.Stages {
		if stage.From == from {
			strength += math.Abs(stage.Amplitude)
		}
	}
	return strength
}
