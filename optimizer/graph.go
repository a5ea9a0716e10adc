package optimizer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"example.com/retune/predistort"
	"example.com/retune/simulator"
)

// A Graph is a problem made ready: its lines, their inverses and its simulator. It is safe for
// concurrent use. Only [New] makes a usable one.
type Graph struct {
	problem  Problem
	sim      *simulator.Simulator
	channels []channel
	notes    []string
}

// A Channel is a [Drive] with its frequencies resolved: LOGHz is the carrier when there is no
// fixed oscillator, and 0 for direct synthesis.
type Channel struct {
	Drive
	// DelayNS is the bulk delay that was taken out of the line's measured stages.
	DelayNS float64
	// Samples is the length of the window.
	Samples int
}

type channel struct {
	Channel
	response  *predistort.Line
	mode      string // the qubit or resonator that it drives
	flux      bool
	fullScale float64 // in the unit of a series
	// holdGain is what the DAC's hold leaves of the carrier under direct synthesis, and else 1.
	holdGain float64
}

var errZeroGraph = errors.New("the graph is empty; make one with optimizer.New")

// New checks a problem and builds its graph. It solves nothing. A graph that only plays needs
// neither Harmonics nor MaxAmplitude.
func New(p Problem) (*Graph, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	sim, err := simulator.New(p.setup())
	if err != nil {
		return nil, err
	}

	p.UpTo = cmp.Or(p.UpTo, UpToZ)
	p.SettleNS = sim.SettleNS()
	g := &Graph{problem: p, sim: sim, notes: sim.Notes()}

	for i, c := range sim.Channels() {
		if err := c.CheckBand(float64(p.Harmonics) / p.DurationNS); err != nil {
			return nil, fmt.Errorf("line %q: %w", c.Line, err)
		}
		g.addChannel(p.Drives[i], c)
	}
	return g, nil
}

func (g *Graph) addChannel(d Drive, c simulator.Channel) {
	d.CarrierGHz = c.CarrierGHz
	d.LOGHz = c.LOGHz
	d.InPhaseOnly = d.InPhaseOnly || c.Flux
	holdGain := 1.0
	if c.Direct {
		holdGain = c.HoldGain()
	}
	g.channels = append(g.channels, channel{
		Channel:   Channel{Drive: d, DelayNS: c.Response.DelayNS(), Samples: c.Samples},
		response:  c.Response,
		mode:      c.Mode,
		flux:      c.Flux,
		fullScale: c.FullScale,
		holdGain:  holdGain,
	})

	// Half of a line's memory takes its tail down to a hundredth.
	memoryNS, countedNS := c.Response.MemoryNS(), g.problem.TailNS+g.problem.SettleNS
	if memoryNS > 2*countedNS {
		g.notes = append(g.notes, fmt.Sprintf("line %q settles for about %.0f ns, and the infidelity "+
			"counts what arrives up to %g ns after the window; raise settle_ns to count more",
			d.Line, memoryNS, g.problem.SettleNS))
	}
}

// Simulator returns the one that plays the graph's samples.
func (g *Graph) Simulator() *simulator.Simulator { return g.sim }

// WindowNS is lead, duration and tail, rounded up to whole samples.
func (g *Graph) WindowNS() float64 {
	if g.sim == nil {
		return 0
	}
	return g.sim.WindowNS()
}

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
