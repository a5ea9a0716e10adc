package optimizer

import (
	"fmt"
	"math"
	"slices"

	"example.com/retune/optimizer/internal/descent"
	"example.com/retune/simulator"
)

// Sample returns the window's samples for each drive: predistorted, in units of full scale, and not
// yet quantized. It fails if one is outside the DAC's range.
func (g *Graph) Sample(p Pulse) ([][]complex128, error) {
	if err := g.checkPulse(p); err != nil {
		return nil, err
	}

	all := make([][]complex128, len(p))
	for i, c := range g.channels {
		samples, peak, at := c.response.Samples(c.wanted(g.problem, p[i]))
		if !(peak <= 1) && len(p[i].Slots) > 0 && len(g.problem.Device.Lines[c.Line].Stages) > 0 {
			return nil, fmt.Errorf("line %q: the pulse does not fit the DAC's range: sample %d "+
				"needs %.4g of full scale, since the line's inverse amplifies the steps between "+
				`slots; use method = "fourier" or "cocoa", which have none, `+
				`or lower the amplitude bound`,
				c.Line, at, peak)
		}
		if !(peak <= 1) {
			return nil, fmt.Errorf("line %q: the pulse does not fit the DAC's range: sample %d "+
				"needs %.4g of full scale; lower the amplitude bound, lengthen duration_ns, or "+
				"give the line more power and raise its full_scale_mhz", c.Line, at, peak)
		}
		all[i] = samples
	}
	return all, nil
}

// Allows returns an error unless a pulse is within the amplitude bound and the DAC's range.
func (g *Graph) Allows(p Pulse) error {
	if _, err := g.Sample(p); err != nil {
		return err
	}

	for i, c := range g.channels {
		if shape := p[i].Shape(c.MaxAmplitude); shape.BoundMiss > 0 {
			return fmt.Errorf("line %q: the pulse peaks at %.5g, above its bound of %g",
				c.Line, shape.Peak, c.MaxAmplitude)
		}
	}
	return nil
}

func (g *Graph) checkPulse(p Pulse) error {
	if g.sim == nil {
		return errZeroGraph
	}
	if len(p) != len(g.channels) {
		return fmt.Errorf("the pulse has %d envelope(s) and the gate %d line(s); "+
			"give one for each line", len(p), len(g.channels))
	}

	for i, e := range p {
		if err := e.check(); err != nil {
			return fmt.Errorf("line %q: %w", g.channels[i].Line, err)
		}
	}
	return nil
}

// quantize rounds each drive's samples in place. A nil function is an ideal DAC.
func (g *Graph) quantize(samples [][]complex128, round func(int, []complex128) error) error {
	if round == nil {
		return nil
	}
	for i, c := range g.channels {
		if err := round(i, samples[i]); err != nil {
			return fmt.Errorf("line %q: %w", c.Line, err)
		}
	}
	return nil
}

// usableRange leaves room for roundoff below full scale.
const usableRange = 1 - 1e-9

// rangeLimits makes the DACs' ranges hard, given the samples of each quadrature's weights.
func rangeLimits(p Problem, channels []channel, sets []simulator.Waveforms) descent.Limits {
	var limits descent.Limits
	first := 0
	for drive, c := range channels {
		var waves [][]complex128
		for _, set := range sets {
			if set.Drive == drive {
				waves = slices.Concat(waves, set.Samples)
			}
		}

		// On a line without stages, the amplitude bound may already keep I and Q in range.
		filtered := len(p.Device.Lines[c.Line].Stages) > 0
		if filtered || c.MaxAmplitude*math.Sqrt2 > c.fullScale {
			limits = append(limits,
				outputLimit(first, waves, c.response.Offset(), realPart),
				outputLimit(first, waves, c.response.Offset(), imagPart),
			)
		}
		first += len(waves)
	}
	return limits
}

func realPart(v complex128) float64 { return real(v) }
func imagPart(v complex128) float64 { return imag(v) }

// outputLimit bounds what one output plays of a weighted sum of waveforms, plus an offset.
func outputLimit(first int, waves [][]complex128, offset complex128, output func(complex128) float64,
) descent.Limit {
	limit := descent.Limit{
		First: first,
		Low:   -usableRange - output(offset),
		High:  usableRange - output(offset),
	}
	for _, wave := range waves {
		shape := make([]float64, len(wave))
		for k, v := range wave {
			shape[k] = output(v)
		}
		limit.Shapes = append(limit.Shapes, shape)
	}
	return limit
}
