package optimizer

import (
	"fmt"
	"math"
	"slices"
	"unsafe"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/kernel"
	"example.com/retune/optimizer/internal/descent"
)

// A part is I or Q of one drive. Variables and weights come part by part.
type part struct {
	drive int
	unit  complex128 // 1 or i, times the amplitude bound
}

func (g *Graph) parts() []part {
	var parts []part
	for i, c := range g.channels {
		parts = append(parts, part{i, complex(c.MaxAmplitude, 0)})
		if !c.InPhaseOnly {
			parts = append(parts, part{i, complex(0, c.MaxAmplitude)})
		}
	}
	return parts
}

// A plan is the graph with its linear nodes folded: for each weight, the samples that it sends and the signal that
// arrives. It is read-only once made.
type plan struct {
	*Graph
	method     *method
	parts      []part
	drifts     []drift
	resolution resolution
	span       span
	samples    [][]complex128
	signals    [][]complex128
	// slopes is the signals at the steps' boundaries, as the propagator's Jacobian takes them.
	slopes []float64
	limits descent.Limits
	// rangeLimits is where the limits of the DACs' ranges start in limits; those before are the amplitude bounds.
	rangeLimits int
}

// maxFoldedValues keeps the folded nodes under about 500 MB.
const maxFoldedValues = 20 << 20

// newPlan folds the graph on a model that is accurate to about tolerance in each amplitude.
func (g *Graph) newPlan(m *method, drifts []drift, tolerance float64, longestStepNS float64) (*plan, error) {
	p := &plan{Graph: g, method: m, parts: g.parts(), drifts: drifts}
	var peaks []float64
	for _, c := range g.channels {
		peaks = append(peaks, min(1, c.MaxAmplitude/c.fullScale))
	}
	p.resolution = g.reduced(peaks, tolerance)
	p.resolution.stepNS = min(p.resolution.stepNS, longestStepNS)
	var err error
	if p.span, err = g.span(p.resolution.stepNS); err != nil {
		return nil, err
	}
	longest := p.span.nodes().Points * len(g.terms)
	for _, c := range g.channels {
		longest = max(longest, c.Samples)
	}
	if p.weights()*longest > maxFoldedValues {
		return nil, fmt.Errorf("%d coefficients on %d points in time are more than a solve can hold; shorten the gate, or lower harmonics or slots", p.weights(), longest)
	}
	for drive := range g.channels {
		p.fold(drive)
	}
	p.trim(tolerance)
	p.gatherSlopes()
	if m.window == nil {
		p.setLimits()
	}
	return p, nil
}

func (p *plan) weights() int       { return len(p.parts) * p.method.basis.size() }
func (p *plan) paddedWeights() int { return kernel.RoundUp(p.weights(), kernel.ProductRows) }

// fold sends each of a drive's basis functions through the inverse, the hold and the line.
func (p *plan) fold(drive int) {
	c, conduit := p.channels[drive], p.newConduit(drive, p.span)
	inverse, modulation, wanted := c.line.Inverse(), c.modulation(), make([]complex128, c.Samples)
	table := p.method.basis.table(c.Samples, func(k int) float64 { return p.fraction(c, k) })
	for _, part := range p.parts {
		if part.drive != drive {
			continue
		}
		for _, function := range table {
			samples, signal := make([]complex128, c.Samples), make([]complex128, p.span.nodes().Points*len(p.terms))
			if inPhase := len(p.samples) - len(table); imag(part.unit) != 0 && !p.conjugates() {
				cmplxs.ScaleTo(samples, 1i, p.samples[inPhase])
				cmplxs.ScaleTo(signal, 1i, p.signals[inPhase])
			} else {
				for k, v := range function {
					wanted[k] = complex(v, 0) * part.unit * modulation[k]
				}
				inverse.Apply(samples, wanted)
				conduit.add(signal, samples)
			}
			p.samples, p.signals = append(p.samples, samples), append(p.signals, signal)
		}
	}
}

// conjugates reports whether some line treats Q otherwise than i times I.
func (g *Graph) conjugates() bool {
	for _, t := range g.terms {
		for _, stage := range t.line.Stages {
			if stage.Kind == calibration.Mixer {
				return true
			}
		}
	}
	return false
}

// trim drops the steps at either end in which next to nothing arrives.
func (p *plan) trim(tolerance float64) {
	terms := len(p.terms)
	perFullScale := make([]float64, terms)
	for i := range p.terms {
		perFullScale[i] = 2 * math.Pi * p.span.stepNS * p.terms[i].peakGHz(1)
	}
	turned := func(step int) float64 {
		var most float64
		for _, signal := range p.signals {
			for i, v := range signal[2*step*terms:][:2*terms] {
				most = max(most, iq.Abs2(v)*perFullScale[i%terms]*perFullScale[i%terms])
			}
		}
		return math.Sqrt(most)
	}
	first, last := 0, p.span.steps
	for sum := turned(first); sum < tolerance && p.span.timeNS(first+1) <= 0; sum += turned(first) {
		first++
	}
	for sum := turned(last - 1); sum < tolerance && p.span.timeNS(last-1) >= p.windowNS; sum += turned(last - 1) {
		last--
	}
	p.span = span{p.span.timeNS(first), p.span.stepNS, last - first}
	for i, signal := range p.signals {
		p.signals[i] = signal[2*first*terms : (2*last+1)*terms]
	}
}

func (p *plan) gatherSlopes() {
	terms, stride := len(p.terms), p.paddedWeights()
	p.slopes = make([]float64, (p.span.steps+1)*terms*2*stride)
	for w, signal := range p.signals {
		for row := range (p.span.steps + 1) * terms {
			v := signal[2*row-row%terms]
			p.slopes[2*row*stride+w], p.slopes[(2*row+1)*stride+w] = real(v), imag(v)
		}
	}
}

// setLimits makes the amplitude bound and the DACs' ranges hard.
func (p *plan) setLimits() {
	// A series falls no faster from its peak than its highest harmonic does, so a bound on this many points to each
	// period of that harmonic, lowered by the cosine of half their spacing, holds between them too.
	const pointsPerPeriod = 48
	size, bound := p.method.basis.size(), math.Cos(math.Pi/pointsPerPeriod)
	table := p.method.basis.onMidpoints(pointsPerPeriod * p.method.basis.harmonics)
	for i := range p.parts {
		p.limits = append(p.limits, descent.Limit{First: i * size, Shapes: table, Low: -bound, High: bound})
	}
	p.rangeLimits = len(p.limits)
	for drive, c := range p.channels {
		if !c.filtered && c.MaxAmplitude*math.Sqrt2 <= c.fullScale {
			continue
		}
		first := size * slices.IndexFunc(p.parts, func(part part) bool { return part.drive == drive })
		for _, component := range []func(complex128) float64{func(v complex128) float64 { return real(v) }, func(v complex128) float64 { return imag(v) }} {
			const full = 1 - 1e-9 // room for roundoff
			offset := component(c.line.Offset())
			limit := descent.Limit{First: first, Low: -full - offset, High: full - offset}
			for w := first; w < p.weights() && p.parts[w/size].drive == drive; w++ {
				shape := make([]float64, c.Samples)
				for k, v := range p.samples[w] {
					shape[k] = component(v)
				}
				limit.Shapes = append(limit.Shapes, shape)
			}
			p.limits = append(p.limits, limit)
		}
	}
}

// pulse returns the pulse with the given weights.
func (p *plan) pulse(weights []float64) Pulse {
	b, pulse := p.method.basis, make(Pulse, len(p.channels))
	for i := range pulse {
		pulse[i].Q = b.series(make([]float64, b.size()), 1)
		if b.slots > 0 {
			pulse[i].Slots = make([]complex128, b.slots)
		}
	}
	for i, part := range p.parts {
		e, own := &pulse[part.drive], weights[i*b.size():][:b.size()]
		if imag(part.unit) == 0 {
			e.I = b.series(own, real(part.unit))
		} else {
			e.Q = b.series(own, imag(part.unit))
		}
		for k := range e.Slots {
			e.Slots[k] += complex(own[k], 0) * part.unit
		}
	}
	return pulse
}

// pulseAt returns the pulse that some variables stand for.
func (p *plan) pulseAt(x []float64) Pulse {
	size, variables, slots := p.method.basis.size(), p.method.variables, len(p.method.window)
	weights := make([]float64, p.weights())
	for i := range p.parts {
		p.method.forward(weights[i*size:][:size], x[i*variables:][:variables], make([]float64, slots), make([]float64, slots))
	}
	return p.pulse(weights)
}

// variables returns the variables that come closest to a pulse.
func (p *plan) variables(pulse Pulse) []float64 {
	var variables []float64
	for _, part := range p.parts {
		e, points := pulse[part.drive], len(p.method.window)
		if points == 0 {
			points = max(4*(p.problem.Harmonics+1), 2*len(e.I.Amplitude), 2*len(e.Q.Amplitude), len(e.Slots))
		}
		values := make([]float64, points)
		for k := range values {
			values[k] = real(e.At(midpoint(k, points)) / part.unit)
		}
		variables = append(variables, p.method.fit(values)...)
	}
	return variables
}

// interleaved views complex values as their real and imaginary parts, for arithmetic with real weights.
func interleaved(values []complex128) []float64 {
	return unsafe.Slice((*float64)(unsafe.Pointer(unsafe.SliceData(values))), 2*len(values))
}
