// Package conserving evolves a circuit under smooth flux pulses, with its fast terms taken in closed
// form: see [model.Conserving]. Each number of excitations then evolves alone, on a few states, in
// steps that need only resolve the detunings. The modes' eigenbases follow the flux, as in the
// package adiabatic.
package conserving

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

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
	slots       [][]kernel.Slot
	diagonals   [][]int
	hamiltonian polynomialTable

	// slews are by variable, if the table has them, and turningSlots by manifold. Those take the
	// places after the Hamiltonian's.
	slews        []slewTable
	turningSlots [][]kernel.Slot
	places       int
}

// A polynomialTable is some values as sums of the interpolant's polynomials.
type polynomialTable struct {
	// coefficients are [polynomial][place], with width places.
	coefficients []float64
	width        int
}

// An entry is one of the upper triangle of a manifold's matrix.
type entry struct {
	manifold, row, column int
	// reach is the product of those of its two states.
	reach float64
	// missGHz makes the levels at idle those of the model, which has the higher orders too.
	missGHz float64
}

const (
	// A line needs a range, even for a pulse that is zero.
	leastWidthGHz = 1e-3
	// The last coefficient that is kept is some ten times the first that is not.
	lastCoefficientMargin = 5
)

// NewTable returns one that follows the closed form to about a tolerance. It returns nil if that
// fails, or is not smooth, somewhere in the lines' range. Without slews, it leaves out what depends
// on how fast the lines move, and only then does it have a Jacobian.
func NewTable(m *model.Model, lines []Line, toleranceGHz float64, slews bool) *Table {
	t := &Table{model: m, conserving: m.Conserving(), lines: len(lines)}
	if t.conserving == nil {
		return nil
	}

	var box []sparsegrid.Interval
	s := sampler{Table: t, entries: entriesOf(m), toleranceGHz: toleranceGHz}
	for i, l := range lines {
		if l.Mode >= 0 {
			t.active = append(t.active, i)
			s.modes = append(s.modes, l.Mode)
			highGHz := max(l.HighGHz, l.LowGHz+leastWidthGHz)
			box = append(box, sparsegrid.Interval{Low: l.LowGHz, High: highGHz})
		}
	}

	if slews {
		s.slewing = s.modes
	}
	s.shifted = map[shift]model.Mode{}
	s.peaks = make([]float64, (1+len(s.slewing))*len(s.entries))
	t.interpolant = sparsegrid.Fit(box, s.at, s.negligible)
	if t.interpolant == nil {
		return nil
	}
	s.pack()
	s.packSlews()
	return t
}

func entriesOf(m *model.Model) (entries []entry) {
	for i, manifold := range m.Conserving().Manifolds {
		missesGHz := manifold.MissesGHz(m)
		weighted := make([]float64, len(missesGHz))

		for row, reach := range manifold.Reach {
			floats.MulTo(weighted, missesGHz, manifold.Vectors.RawRowView(row))
			for column := row; column < len(manifold.Reach); column++ {
				entries = append(entries, entry{
					manifold: i,
					row:      row,
					column:   column,
					reach:    reach * manifold.Reach[column],
					missGHz:  floats.Dot(weighted, manifold.Vectors.RawRowView(column)),
				})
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
	// modes are by variable, and slewing is the same or none.
	modes, slewing []int

	// The interpolant returns to the same shifts again and again.
	shifted map[shift]model.Mode
	// peaks are the largest that each of the interpolant's values has been.
	peaks []float64
}

type shift struct {
	mode int
	ghz  float64
}

// at returns every entry of the Hamiltonian at some shifts, and then of each slew, whose Lag is
// its diagonal. At a rate of 1 GHz/ns all are about in GHz. It returns nil where the closed form
// fails.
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

	f := s.conserving.At(modes, s.slewing)
	if f == nil {
		return nil
	}
	s.ErrorGHz = max(s.ErrorGHz, f.ErrorGHz)

	values := s.flatten(f)
	for i, v := range values {
		s.peaks[i] = max(s.peaks[i], math.Abs(v))
	}
	return values
}

// flatten makes the ground state the zero of energy, which only changes the global phase.
func (s *sampler) flatten(f *model.ClosedForm) []float64 {
	values := make([]float64, 0, len(s.peaks))
	for _, e := range s.entries {
		ghz := f.Hamiltonians[e.manifold].At(e.row, e.column) + e.missGHz
		if e.row == e.column {
			ghz -= f.Hamiltonians[0].At(0, 0)
		}
		values = append(values, ghz)
	}

	for variable := range s.slewing {
		for _, e := range s.entries {
			slew := f.Slews[e.manifold][variable]
			if e.row == e.column {
				values = append(values, slew.Lag[e.row]-f.Slews[0][variable].Lag[0])
			} else {
				values = append(values, slew.Turning.At(e.row, e.column)/(2*math.Pi))
			}
		}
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
		if s.entries[i%len(s.entries)].reach*math.Abs(ghz) > lastCoefficientMargin*s.toleranceGHz {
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
		if e.row != e.column && e.reach*s.peaks[i] < s.toleranceGHz {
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

	s.hamiltonian = s.gather(kept)
	s.places = s.hamiltonian.width
}

// gather returns the table of some of the interpolant's values, from place 1 on.
func (s *sampler) gather(kept []int) polynomialTable {
	t := polynomialTable{width: kernel.RoundUp(len(kept)+1, kernel.Wide)}
	t.coefficients = make([]float64, t.width*len(s.interpolant.Coefficients))
	for k, all := range s.interpolant.Coefficients {
		for place, i := range kept {
			t.coefficients[k*t.width+place+1] = all[i]
		}
	}
	return t
}

// evaluate sets each row of dst, which lie a stride apart, to the sum with the same row of weights,
// [row][polynomial].
func (t polynomialTable) evaluate(dst []float64, stride int, weights []float64) {
	polynomials := len(t.coefficients) / t.width
	kernel.Best().Multiply(kernel.Product{
		Rows: len(weights) / polynomials, Cols: t.width, Inner: polynomials,
		A: weights, ARow: polynomials, AInner: 1,
		B: t.coefficients, BInner: t.width,
		C: dst, CRow: stride,
	})
}
