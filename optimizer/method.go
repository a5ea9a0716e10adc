package optimizer

import (
	"math"
	"slices"
)

// A method is the front of the graph: the nodes from the variables of I or Q to its weights in a basis, in units of the
// amplitude bound.
//
//	fourier  the weights themselves, in a basis with zero ends; the bound is a limit on the step
//	cocoa    slots ► sigmoids ► DFT cut at the harmonics
//	grape    slots ► sigmoids
//	crab     Fourier series ► slots ► sigmoids
type method struct {
	basis     basis
	variables int
	// Each of these nodes is nil in a method that lacks it.
	synthesis [][]float64 // [variable][slot]
	window    []float64   // [slot]
	analysis  [][]float64 // [weight][slot]
}

func newMethod(p Problem, s Settings) *method {
	if s.Method == Fourier {
		b := basis{harmonics: p.Harmonics, zeroEnds: true}
		return &method{basis: b, variables: b.size()}
	}
	series := basis{harmonics: p.Harmonics}
	m := &method{basis: basis{harmonics: p.Harmonics, slots: s.Slots}, variables: s.Slots}
	edge := s.EdgeNS / p.DurationNS
	for k := range s.Slots {
		x := midpoint(k, s.Slots)
		m.window = append(m.window, 1/(1+math.Exp(-s.WindowSlope*(x-edge)))/(1+math.Exp(s.WindowSlope*(x-1+edge))))
	}
	switch s.Method {
	case COCOA:
		m.basis, m.analysis = series, series.analysis(s.Slots)
	case CRAB:
		m.variables, m.synthesis = series.size(), series.onMidpoints(s.Slots)
	}
	return m
}

// limitSlope is the slope at zero of the paper's amplitude limit, 2/(1 + exp(−v/2)) − 1 = tanh(v/4).
const limitSlope = 0.25

// forward maps variables to weights. It leaves in slopes the sigmoids' derivatives, and uses slots as scratch.
func (m *method) forward(weights, variables, slopes, slots []float64) {
	if m.window == nil {
		copy(weights, variables)
		return
	}
	if m.synthesis != nil {
		multiplyTransposed(slots, m.synthesis, variables)
	} else {
		copy(slots, variables)
	}
	for k, w := range m.window {
		limited := math.Tanh(limitSlope * slots[k])
		slots[k], slopes[k] = w*limited, w*limitSlope*(1-limited*limited)
	}
	if m.analysis != nil {
		multiply(weights, m.analysis, slots)
	} else {
		copy(weights, slots)
	}
}

// adjoint takes a gradient with respect to the weights back to the variables.
func (m *method) adjoint(variables, weights, slopes, slots []float64) {
	if m.window == nil {
		copy(variables, weights)
		return
	}
	if m.analysis != nil {
		multiplyTransposed(slots, m.analysis, weights)
	} else {
		copy(slots, weights)
	}
	for k, slope := range slopes {
		slots[k] *= slope
	}
	if m.synthesis != nil {
		multiply(variables, m.synthesis, slots)
	} else {
		copy(variables, slots)
	}
}

// fit returns variables that give about these values, which lie at midpoints: one for each slot, if there are slots.
func (m *method) fit(values []float64) []float64 {
	variables := make([]float64, m.variables)
	if m.window == nil {
		multiply(variables, m.basis.analysis(len(values)), values)
		return variables
	}
	// Undoing the window where it is nearly shut would ring through a Fourier series.
	floor := 0.5
	if m.analysis == nil && m.synthesis == nil {
		floor = 1e-9
	}
	slots := slices.Clone(values)
	for k, w := range m.window {
		slots[k] = math.Atanh(min(max(slots[k]/max(w, floor), -0.999), 0.999)) / limitSlope
	}
	if m.synthesis == nil {
		return slots
	}
	multiply(variables, basis{harmonics: m.basis.harmonics}.analysis(len(slots)), slots)
	return variables
}
