// Package conserving evolves a circuit under smooth flux pulses, with its fast terms taken in closed
// form: see [model.Conserving]. Each number of excitations then evolves alone, on a few states, in
// steps that need only resolve the detunings. The modes' eigenbases follow the flux, as in the
// package adiabatic.
package conserving

import (
	"math"
	"slices"

	"example.com/retune/internal/kernel"
	"example.com/retune/internal/sparsegrid"
	"example.com/retune/simulator/internal/model"
)

// A Line shifts one mode's own frequency, between two bounds that hold 0. No two share a mode.
type Line struct {
	// Mode is −1 for a line that does nothing.
	Mode            int
	LowGHz, HighGHz float64
}

// A Table is the Hamiltonian as a polynomial in the lines' shifts. It is safe for concurrent use.
type Table struct {
	// ErrorGHz is the highest estimate of [model.Conserving.At].
	ErrorGHz float64

	model      *model.Model
	conserving *model.Conserving
	lines      int
	// active are the lines that act, which are the variables of the interpolant.
	active      []int
	interpolant *sparsegrid.Interpolant

	// slots are those of each manifold's matrix, and diagonals the places of its rows' energies.
	slots     [][]kernel.Slot
	diagonals [][]int
	// coefficients are [polynomial][place], with width places.
	coefficients []float64
	width        int
}

// An entry is one of the upper triangle of a manifold's matrix.
type entry struct {
	manifold, row, column int
	// reach is that of the weaker of its two states, or of both if it is on the diagonal.
	reach float64
}

const (
	// A line needs a range, even for a pulse that is zero.
	leastWidthGHz = 1e-3
	// The last coefficient that is kept is some ten times the first that is not.
	lastCoefficientMargin = 5
)

// NewTable returns one that follows the closed form to about a tolerance. It returns nil if that
// fails, or is not smooth, somewhere in the lines' range.
func NewTable(m *model.Model, lines []Line, toleranceGHz float64) *Table {
	t := &Table{model: m, conserving: m.Conserving(), lines: len(lines)}
	if t.conserving == nil {
		return nil
	}

	var box []sparsegrid.Interval
	s := sampler{Table: t, entries: entriesOf(t.conserving), toleranceGHz: toleranceGHz}
	for i, l := range lines {
		if l.Mode >= 0 {
			t.active = append(t.active, i)
			s.modes = append(s.modes, l.Mode)
			highGHz := max(l.HighGHz, l.LowGHz+leastWidthGHz)
			box = append(box, sparsegrid.Interval{Low: l.LowGHz, High: highGHz})
		}
	}

	s.shifted = map[shift]model.Mode{}
	s.peaksGHz = make([]float64, len(s.entries))
	t.interpolant = sparsegrid.Fit(box, s.at, s.negligible)
	if t.interpolant == nil {
		return nil
	}
	s.pack()
	return t
}

func entriesOf(c *model.Conserving) (entries []entry) {
	for i, m := range c.Manifolds {
		for row, reach := range m.Reach {
			for column := row; column < len(m.Reach); column++ {
				entries = append(entries, entry{i, row, column, reach * m.Reach[column]})
			}
		}
	}
	return entries
}

// States returns the model's that the table has, in ascending order.
func (t *Table) States() (states []int) {
	for _, m := range t.conserving.Manifolds {
		states = append(states, m.States...)
	}
	slices.Sort(states)
	return states
}

// A sampler fills a table.
type sampler struct {
	*Table
	entries      []entry
	toleranceGHz float64
	modes        []int // by variable

	// The interpolant returns to the same shifts again and again.
	shifted map[shift]model.Mode
	// peaksGHz is the largest that each entry has been.
	peaksGHz []float64
}

type shift struct {
	mode int
	ghz  float64
}

// at returns every entry at some shifts, or nil where the closed form fails.
func (s *sampler) at(shiftsGHz []float64) []float64 {
	modes := make([]model.Mode, len(s.model.Modes))
	for i := range modes {
		modes[i] = s.model.Mode(i)
	}
	for variable, mode := range s.modes {
		tables, found := s.shift(shift{mode, shiftsGHz[variable]})
		if !found {
			return nil
		}
		modes[mode] = tables
	}

	hamiltonians, errorGHz := s.conserving.At(modes)
	if hamiltonians == nil {
		return nil
	}
	s.ErrorGHz = max(s.ErrorGHz, errorGHz)

	// The ground state is the zero of energy at every flux, which only changes the global phase.
	values, groundGHz := make([]float64, len(s.entries)), hamiltonians[0].At(0, 0)
	for i, e := range s.entries {
		values[i] = hamiltonians[e.manifold].At(e.row, e.column)
		if e.row == e.column {
			values[i] -= groundGHz
		}
		s.peaksGHz[i] = max(s.peaksGHz[i], math.Abs(values[i]))
	}
	return values
}

func (s *sampler) shift(by shift) (tables model.Mode, found bool) {
	if by.ghz == 0 {
		return s.model.Mode(by.mode), true
	}
	tables, found = s.shifted[by]
	if !found {
		tables, found = s.model.Mode(by.mode).Shifted(by.ghz)
		s.shifted[by] = tables
	}
	return tables, found
}

func (s *sampler) negligible(coefficientsGHz []float64) bool {
	for i, ghz := range coefficientsGHz {
		if s.entries[i].reach*math.Abs(ghz) > lastCoefficientMargin*s.toleranceGHz {
			return false
		}
	}
	return true
}

// pack gives each entry that matters a place in the table.
func (s *sampler) pack() {
	s.slots = make([][]kernel.Slot, len(s.conserving.Manifolds))
	s.diagonals = make([][]int, len(s.conserving.Manifolds))

	var kept []int
	for i, e := range s.entries {
		if e.row != e.column && e.reach*s.peaksGHz[i] < s.toleranceGHz {
			continue
		}
		kept = append(kept, i)

		// Place 0 is the kernels' own.
		slots := []kernel.Slot{{Row: e.row, Col: e.column, Value: len(kept)}}
		if e.row == e.column {
			s.diagonals[e.manifold] = append(s.diagonals[e.manifold], len(kept))
		} else {
			slots = append(slots, kernel.Slot{Row: e.column, Col: e.row, Value: len(kept)})
		}
		s.slots[e.manifold] = append(s.slots[e.manifold], slots...)
	}

	s.width = kernel.RoundUp(len(kept)+1, kernel.Wide)
	s.coefficients = make([]float64, s.width*len(s.interpolant.Coefficients))
	for k, all := range s.interpolant.Coefficients {
		for place, i := range kept {
			s.coefficients[k*s.width+place+1] = all[i]
		}
	}
}

// evaluate sets each row of dst, [row][place], to the sum with the same row of weights,
// [row][polynomial].
func (t *Table) evaluate(dst, weights []float64) {
	polynomials := len(t.interpolant.Coefficients)
	kernel.Best().Multiply(kernel.Product{
		Rows: len(weights) / polynomials, Cols: t.width, Inner: polynomials,
		A: weights, ARow: polynomials, AInner: 1,
		B: t.coefficients, BInner: t.width,
		C: dst, CRow: t.width,
	})
}
