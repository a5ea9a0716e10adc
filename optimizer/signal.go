package optimizer

import (
	"fmt"
	"math"
	"slices"

	"example.com/retune/internal/iq"
	"example.com/retune/predistort"
)

// fraction returns t/T at the middle of sample k.
func (g *Graph) fraction(c channel, k int) float64 {
	return ((float64(k)+0.5)/c.SampleRateGSPS - g.problem.LeadNS) / g.problem.DurationNS
}

// modulation returns, for each sample, the factor from an envelope to full scale in the oscillator's frame.
func (c channel) modulation() []complex128 {
	factors := make([]complex128, c.Samples)
	for k := range factors {
		factors[k] = iq.Turn((c.CarrierGHz-c.LOGHz)*(float64(k)+0.5)/c.SampleRateGSPS) * complex(1/c.fullScale, 0)
	}
	return factors
}

// wanted returns what a line should deliver at the middle of each sample.
func (g *Graph) wanted(c channel, e Envelope) []complex128 {
	values := c.modulation()
	for k := range values {
		values[k] *= e.At(g.fraction(c, k))
	}
	return values
}

// Sample returns the window's samples for each drive: predistorted, in units of full scale, and not yet quantized.
// It fails if one is outside the DAC's range.
func (g *Graph) Sample(p Pulse) ([][]complex128, error) {
	if err := g.checkPulse(p); err != nil {
		return nil, err
	}
	all := make([][]complex128, len(p))
	for i, c := range g.channels {
		samples, peak, at := c.line.Samples(g.wanted(c, p[i]))
		if !(peak <= 1) {
			return nil, fmt.Errorf("line %q: the pulse does not fit the DAC's range: sample %d needs %.4g of full scale; "+
				"lower the amplitude bound, lengthen duration_ns, or give the line more power and raise its full_scale_mhz", c.Line, at, peak)
		}
		all[i] = samples
	}
	return all, nil
}

func (g *Graph) checkPulse(p Pulse) error {
	if len(p) != len(g.channels) {
		return fmt.Errorf("the pulse has %d envelope(s) and the gate %d line(s); give one for each line", len(p), len(g.channels))
	}
	for i, e := range p {
		for _, s := range []Series{e.I, e.Q} {
			if len(s.Amplitude) != len(s.PhaseRad) {
				return fmt.Errorf("line %q: the series has %d amplitudes and %d phases; give a phase for each amplitude", g.channels[i].Line, len(s.Amplitude), len(s.PhaseRad))
			}
		}
	}
	return nil
}

// Allows returns an error unless a pulse is within the amplitude bound and the DAC's range.
func (g *Graph) Allows(p Pulse) error {
	if _, err := g.Sample(p); err != nil {
		return err
	}
	for i, c := range g.channels {
		if s := p[i].Shape(c.MaxAmplitude); s.BoundMiss > 0 {
			return fmt.Errorf("line %q: the pulse peaks at %.5g, above its bound of %g", c.Line, s.Peak, c.MaxAmplitude)
		}
	}
	return nil
}

// A span is the time over which the evolution is integrated.
type span struct {
	startNS, stepNS float64
	steps           int
}

// nodes are where the integrator needs the signal: the start, middle and end of each step.
func (s span) nodes() predistort.Grid {
	return predistort.Grid{StartNS: s.startNS, StepNS: s.stepNS / 2, Points: 2*s.steps + 1}
}

// maxSteps keeps a signal under about 100 MB.
const maxSteps = 1 << 20

// filtered reports whether any line has stages.
func (g *Graph) filtered() bool {
	return slices.ContainsFunc(g.terms, func(t term) bool { return len(t.line.Stages) > 0 })
}

// span covers all the drive that counts, in steps of at most the given length.
func (g *Graph) span(stepNS float64) (span, error) {
	// Without stages, all that arrives outside the window is the ringing of the grid's own band limit.
	const ringingSteps = 8
	before, after := ringingSteps*stepNS, ringingSteps*stepNS
	if g.filtered() {
		before, after = beforeNS, g.problem.SettleNS
	}
	length := before + g.windowNS + after
	steps := math.Ceil(length / stepNS)
	if !(steps <= maxSteps) {
		return span{}, fmt.Errorf("%.4g ns in steps of %.2g ns is more than %d steps; shorten the gate or lower its amplitude", length, stepNS, maxSteps)
	}
	return span{-before, length / steps, int(steps)}, nil
}

// A conduit takes one drive's samples to the signal of every term: in the lab frame, in units of the term's full scale,
// indexed [node][term].
type conduit struct {
	maps    []predistort.Map // by term; nil where the drive does not reach
	carrier []complex128     // the oscillator at each node
	arrived []complex128
}

func (g *Graph) newConduit(drive int, s span) *conduit {
	c, grid := g.channels[drive], s.nodes()
	d := &conduit{maps: make([]predistort.Map, len(g.terms)), carrier: make([]complex128, grid.Points), arrived: make([]complex128, grid.Points)}
	for i, t := range g.terms {
		for _, p := range t.paths {
			if p.drive != drive {
				continue
			}
			if p.crosstalk {
				d.maps[i] = c.line.Leak(t.line, c.Line, grid)
			} else {
				d.maps[i] = c.line.Forward(grid)
			}
		}
	}
	const exactEvery = 64
	advance := iq.Turn(c.LOGHz * grid.StepNS)
	for k := range d.carrier {
		if k%exactEvery == 0 {
			d.carrier[k] = iq.Turn(c.LOGHz * (grid.StartNS + float64(k)*grid.StepNS))
		} else {
			d.carrier[k] = d.carrier[k-1] * advance
		}
	}
	return d
}

// add adds to signal what the samples deliver.
func (d *conduit) add(signal, samples []complex128) {
	for i, m := range d.maps {
		if m == nil {
			continue
		}
		m.Apply(d.arrived, samples)
		for k, v := range d.arrived {
			signal[k*len(d.maps)+i] += v * d.carrier[k]
		}
	}
}

// shiftGHz returns how far a flux line moves its qubit at a level x, and the slope there.
func (t *term) shiftGHz(x float64) (shift, slope float64) {
	curve := t.line.FluxCurveMHz
	for k := len(curve); k >= 1; k-- {
		shift, slope = (shift+curve[k-1])*x, slope*x+float64(k)*curve[k-1]
	}
	return shift / 1e3, slope / 1e3
}

// controls turns a signal into the Hamiltonian's coefficients, in place. If slopes is not nil it gets their derivatives.
func (g *Graph) controls(signal []complex128, slopes []float64) {
	for i := range g.terms {
		t := &g.terms[i]
		flux, gain := t.flux(), t.line.FullScaleMHz/1e3
		for k := i; k < len(signal); k += len(g.terms) {
			if flux {
				var shift float64
				shift, gain = t.shiftGHz(real(signal[k]))
				signal[k] = complex(shift, 0)
			} else {
				signal[k] = complex(gain*real(signal[k]), gain*imag(signal[k]))
			}
			if slopes != nil {
				slopes[k] = gain
			}
		}
	}
}
