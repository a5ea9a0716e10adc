package optimizer

import "slices"

// A quadrature is I or Q of one drive. Variables and weights come quadrature by quadrature.
type quadrature struct {
	drive   int
	unit    complex128 // 1 or i, times the amplitude bound
	netZero bool
}

func (q quadrature) inPhase() bool { return imag(q.unit) == 0 }

func quadraturesOf(p Problem, channels []channel) []quadrature {
	var all []quadrature
	for i, c := range channels {
		all = append(all, quadrature{i, complex(c.MaxAmplitude, 0), p.NetZero && c.flux})
		if !c.InPhaseOnly {
			all = append(all, quadrature{drive: i, unit: complex(0, c.MaxAmplitude)})
		}
	}
	return all
}

// A method is the front of the graph: the nodes from the variables of one quadrature to its weights
// in a basis, in units of the amplitude bound.
//
//	fourier  the weights themselves, in a basis with zero ends; the bound is a limit on the step
//	cocoa    slots ► sigmoids ► DFT cut at the harmonics
//	grape    slots ► sigmoids
//	crab     Fourier series ► slots ► sigmoids
type method struct {
	basis     basis
	variables int
	// Each of these nodes is nil in a method that lacks it.
	synthesis table // [variable][slot]
	sigmoids  sigmoids
	analysis  table // [weight][slot]
}

func newMethod(p Problem, s Settings) *method {
	if s.Method == Fourier {
		b := basis{harmonics: p.Harmonics, zeroEnds: true}
		return &method{basis: b, variables: b.size()}
	}

	m := &method{
		basis:     basis{harmonics: p.Harmonics, slots: s.Slots},
		variables: s.Slots,
		sigmoids:  newSigmoids(s.Slots, s.EdgeNS/p.DurationNS, s.WindowSlope),
	}
	series := basis{harmonics: p.Harmonics}
	switch s.Method {
	case COCOA:
		m.basis = series
		m.analysis = series.analysis(s.Slots)
	case CRAB:
		m.variables = series.size()
		m.synthesis = series.onMidpoints(s.Slots)
	}
	return m
}

// slots is 0 for a method that has none.
func (m *method) slots() int { return len(m.sigmoids) }

// forward maps variables to weights. It leaves in slopes the sigmoids' derivatives, and uses slots
// as scratch.
func (m *method) forward(weights, variables, slopes, slots []float64) {
	if m.slots() == 0 {
		copy(weights, variables)
		return
	}
	m.synthesis.mulTransposed(slots, variables)
	m.sigmoids.forward(slots, slopes)
	m.analysis.mul(weights, slots)
}

// adjoint takes a gradient with respect to the weights back to the variables.
func (m *method) adjoint(variables, weights, slopes, slots []float64) {
	if m.slots() == 0 {
		copy(variables, weights)
		return
	}
	m.analysis.mulTransposed(slots, weights)
	m.sigmoids.adjoint(slots, slopes)
	m.synthesis.mul(variables, slots)
}

// fit returns variables that give about these values in a basis. They lie at midpoints: one for
// each slot, if there are slots.
func (m *method) fit(b basis, values []float64) []float64 {
	variables := make([]float64, m.variables)
	if m.slots() == 0 {
		b.analysis(len(values)).mul(variables, values)
		return variables
	}

	slots := slices.Clone(values)
	m.sigmoids.invert(slots, m.analysis != nil || m.synthesis != nil)
	if m.synthesis == nil {
		return slots
	}
	basis{harmonics: m.basis.harmonics}.analysis(len(slots)).mul(variables, slots)
	return variables
}

// A layout says which variables and weights belong to which quadrature.
type layout struct {
	method      *method
	quadratures []quadrature
	drives      int
}

func (l layout) weights() int   { return len(l.quadratures) * l.method.basis.size() }
func (l layout) variables() int { return len(l.quadratures) * l.method.variables }

// basisOf returns the method's basis, as one quadrature has it.
func (l layout) basisOf(q quadrature) basis {
	b := l.method.basis
	b.zeroMean = q.netZero
	return b
}

// of returns the part of some values that belongs to one quadrature.
func (l layout) of(values []float64, quadrature int) []float64 {
	size := len(values) / len(l.quadratures)
	return values[quadrature*size:][:size]
}

// forward is [method.forward] for every quadrature.
func (l layout) forward(weights, variables, slopes, slots []float64) {
	for i := range l.quadratures {
		l.method.forward(l.of(weights, i), l.of(variables, i), l.of(slopes, i), slots)
	}
}

// adjoint is [method.adjoint] for every quadrature.
func (l layout) adjoint(variables, weights, slopes, slots []float64) {
	for i := range l.quadratures {
		l.method.adjoint(l.of(variables, i), l.of(weights, i), l.of(slopes, i), slots)
	}
}

// weightsAt returns the weights that some variables stand for.
func (l layout) weightsAt(variables []float64) []float64 {
	weights := make([]float64, l.weights())
	slopes := make([]float64, len(l.quadratures)*l.method.slots())
	l.forward(weights, variables, slopes, make([]float64, l.method.slots()))
	return weights
}

// pulse returns the pulse with the given weights.
func (l layout) pulse(weights []float64) Pulse {
	b := l.method.basis
	pulse := make(Pulse, l.drives)
	for i := range pulse {
		pulse[i].Q = b.series(make([]float64, b.size()), 1)
		if b.slots > 0 {
			pulse[i].Slots = make([]complex128, b.slots)
		}
	}

	for i, q := range l.quadratures {
		e, own := &pulse[q.drive], l.of(weights, i)
		if q.inPhase() {
			e.I = l.basisOf(q).series(own, real(q.unit))
		} else {
			e.Q = b.series(own, imag(q.unit))
		}
		for k := range e.Slots {
			e.Slots[k] += complex(own[k], 0) * q.unit
		}
	}
	return pulse
}

// fit returns the variables that come closest to a pulse.
func (l layout) fit(pulse Pulse) []float64 {
	var variables []float64
	for _, q := range l.quadratures {
		e := pulse[q.drive]

		// There must be enough points that none of the pulse's own harmonics aliases.
		points := l.method.slots()
		if points == 0 {
			own := max(2*len(e.I.Amplitude), 2*len(e.Q.Amplitude), len(e.Slots))
			points = max(4*(l.method.basis.harmonics+1), own)
		}

		values := make([]float64, points)
		for k := range values {
			values[k] = real(e.At(midpoint(k, points)) / q.unit)
		}
		variables = append(variables, l.method.fit(l.basisOf(q), values)...)
	}
	return variables
}
