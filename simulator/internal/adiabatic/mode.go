package adiabatic

import (
	"example.com/retune/internal/chebyshev"
	"example.com/retune/simulator/internal/model"
)

// A mode is one of the model's, with its tables at the flux of the moment.
type mode struct {
	// energiesGHz are by level, and the others by the index of a pair of levels.
	energiesGHz, dipole, rotation []float64
	// exactGHz is the part of each energy that is integrated exactly, and restGHz what is left.
	exactGHz, restGHz []float64
	// voltageGHz is what the drives put on it, and rate the slope of its shift, in GHz/ns.
	voltageGHz, rate float64

	// shallow says that its dipole between levels of equal parity counts.
	shallow bool

	// fluxLine is −1 if there is none, and then so are the series.
	fluxLine int
	series   []tracked
	shiftGHz float64
}

// A tracked value follows the mode's shift.
type tracked struct {
	value *float64
	chebyshev.Series
}

// The dipole follows the flux between levels up to three apart, and K is kept between levels two
// apart. What joins levels further apart is a thousand times smaller, and further off resonance.
func (m *mode) tracksDipole(low, high int) bool {
	return high-low <= 3 && m.joins(low, high)
}

func keepsRotation(low, high int) bool { return high-low == 2 }

func newMode(idle model.Mode, offsetGHz float64) *mode {
	levels := len(idle.EnergiesGHz)
	m := &mode{
		energiesGHz: make([]float64, levels),
		exactGHz:    make([]float64, levels),
		restGHz:     make([]float64, levels),
		dipole:      make([]float64, levels*levels),
		rotation:    make([]float64, levels*levels),
		shallow:     idle.Shallow(),
		fluxLine:    -1,
	}
	m.take(idle, offsetGHz)
	return m
}

// joins reports whether the dipole does, between two levels.
func (m *mode) joins(a, b int) bool { return (a+b)%2 == 1 || m.shallow }

// pair is the index of two levels, the lower first.
func (m *mode) pair(low, high int) int { return low*len(m.energiesGHz) + high }

// take copies some tables, with the frequency moved by an offset.
func (m *mode) take(tables model.Mode, offsetGHz float64) {
	for low, energy := range tables.EnergiesGHz {
		m.energiesGHz[low] = energy + offsetGHz*float64(low)
		for high := low; high < len(tables.EnergiesGHz); high++ {
			m.dipole[m.pair(low, high)] = tables.Dipole[low][high]
			m.rotation[m.pair(low, high)] = tables.Turning(low, high)
		}
	}
}

const (
	// The tables are nearly linear in the shift. This many terms hold the low levels to 100 Hz,
	// and one more is taken for each step of the range.
	leastTerms = 4
	ghzPerTerm = 0.3
	// A series needs a width, even for a pulse that is zero.
	leastWidthGHz = 1e-3
)

// follow prepares the tables for shifts between two bounds.
func (m *mode) follow(idle model.Mode, offsetGHz, lowGHz, highGHz float64) {
	highGHz = max(highGHz, lowGHz+leastWidthGHz)
	terms := leastTerms + int((highGHz-lowGHz)/ghzPerTerm)

	for low := range m.energiesGHz {
		m.series = append(m.series, tracked{value: &m.energiesGHz[low]})
		for high := low; high < len(m.energiesGHz); high++ {
			if m.tracksDipole(low, high) {
				m.series = append(m.series, tracked{value: &m.dipole[m.pair(low, high)]})
			}
			if keepsRotation(low, high) {
				m.series = append(m.series, tracked{value: &m.rotation[m.pair(low, high)]})
			}
		}
	}

	values := make([][]float64, len(m.series))
	for _, shiftGHz := range chebyshev.Nodes(lowGHz, highGHz, terms) {
		// A flux map gives only shifts that the junction has.
		tables, _ := idle.Shifted(shiftGHz)
		m.take(tables, offsetGHz)
		for i, t := range m.series {
			values[i] = append(values[i], *t.value)
		}
	}
	for i := range m.series {
		m.series[i].Series = chebyshev.FromValues(lowGHz, highGHz, values[i])
	}
	m.shiftGHz = highGHz + 1 // none that a pulse asks for
}

// moveTo sets the tables to those at a shift.
func (m *mode) moveTo(shiftGHz float64) {
	if shiftGHz == m.shiftGHz {
		return
	}
	m.shiftGHz = shiftGHz
	for _, t := range m.series {
		*t.value = t.At(shiftGHz)
	}
}
