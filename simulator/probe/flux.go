package probe

import (
	"errors"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/calibration"
)

// A fluxTerm is the table of one flux line. Its argument is the line's level times [fluxScale].
type fluxTerm struct {
	line          string
	first, stride float64 // of the argument
	table         int     // offset in the list of values
}

const (
	// With cubic interpolation, tablePoints gives a shift of 1 GHz to better than 1 kHz.
	tablePoints = 97
	// The Hamiltonian is diagonalized at this many Chebyshev points of the mode's shift.
	exactPoints = 10
	// A table reaches this far beyond the samples, for a line's overshoot and for overlaps.
	tableMargin = 0.2
	// Flux that mixes two states by less than weakestMixGHz is left out, and by less than
	// timedMixGHz does not shorten the step.
	weakestMixGHz, timedMixGHz = 1e-5, 2e-3
)

func (l *layout) tableWidth() int { return len(l.levels) + len(l.fluxLinks) }

// findFluxes makes a term of each flux line that is played, or that one of those leaks into.
func (c *cluster) findFluxes(d *calibration.Device) {
	highest := map[string]float64{}
	var largest float64
	for w := range c.tails {
		if d.Lines[w.Line].Kind != calibration.Flux {
			continue
		}
		size := peak(w.Samples)
		largest = max(largest, size)
		highest[w.Line] = max(highest[w.Line], size)
	}

	reach := newReach(d)
	for _, name := range slices.Sorted(maps.Keys(d.Lines)) {
		line := d.Lines[name]
		_, played := highest[name]
		leaksIn := slices.ContainsFunc(line.Stages, func(s calibration.Stage) bool {
			_, from := highest[s.From]
			return from
		})
		outside := slices.ContainsFunc(reach.qubitsOf(name), func(qubit string) bool {
			return !slices.Contains(c.qubits, qubit)
		})
		reached := played || leaksIn
		if outside || !reached {
			continue
		}

		margin := tableMargin*largest + 1e-3
		last := (highest[name] + margin) * fluxScale(line)
		c.fluxes = append(c.fluxes, fluxTerm{
			line:   name,
			first:  -last,
			stride: 2 * last / (tablePoints - 1),
		})
	}
}

// A fluxTable is W at the Chebyshev points, with the weights that interpolate it at each point of
// the table.
type fluxTable struct {
	exact   []*mat.Dense
	weights [tablePoints][exactPoints]float64
}

// fluxTables returns the table of each flux term, on some states of a spectrum.
func (c *cluster) fluxTables(
	d *calibration.Device, s *spectrum, states []int,
) ([]fluxTable, error) {
	tables := make([]fluxTable, len(c.fluxes))
	for i, term := range c.fluxes {
		line := d.Lines[term.line]
		mode, fluxMap, err := s.fluxMap(term.line, line)
		if err != nil {
			return nil, err
		}

		shifts := make([]float64, tablePoints)
		for k := range shifts {
			shifts[k], _ = fluxMap.ShiftGHz((term.first + float64(k)*term.stride) / fluxScale(line))
		}
		low, high := floats.Min(shifts), floats.Max(shifts)+1e-6

		var points [exactPoints]float64
		for k := range points {
			points[k] = low + (high-low)*(1-math.Cos(math.Pi*float64(k)/(exactPoints-1)))/2
			blocks, err := s.fluxBlocks(mode, points[k], states)
			if err != nil {
				return nil, err
			}
			tables[i].exact = append(tables[i].exact, blocks)
		}
		for k, at := range shifts {
			tables[i].weights[k] = lagrange(points, at)
		}
	}
	return tables, nil
}

func lagrange(points [exactPoints]float64, at float64) (weights [exactPoints]float64) {
	for i, own := range points {
		weights[i] = 1
		for j, other := range points {
			if j != i {
				weights[i] *= (at - other) / (own - other)
			}
		}
	}
	return weights
}

func (t *fluxTable) mixes(i, j int) bool {
	return slices.ContainsFunc(t.exact, func(w *mat.Dense) bool {
		return math.Abs(w.At(i, j)) > weakestMixGHz
	})
}

// write interpolates the table for the states that are its given rows.
func (t *fluxTable) write(dst []float64, rows []int, links []link) {
	width := len(rows) + len(links)
	entries := make([]float64, width)
	for k, w := range t.exact {
		for i, row := range rows {
			entries[i] = w.At(row, row)
		}
		for i, l := range links {
			entries[len(rows)+i] = w.At(rows[l.low], rows[l.high])
		}
		for point := range tablePoints {
			floats.AddScaled(dst[point*width:][:width], t.weights[point][k], entries)
		}
	}
}

// widestFluxDetuningGHz is the largest gap between two states that flux mixes strongly.
func (c *cluster) widestFluxDetuningGHz(values []float64) float64 {
	var widest float64
	for _, term := range c.fluxes {
		for point := range tablePoints {
			mixes := values[term.table+point*c.tableWidth()+len(c.levels):]
			for k, l := range c.fluxLinks {
				if math.Abs(mixes[k]) > timedMixGHz {
					widest = max(widest, math.Abs(values[l.high]-values[l.low]))
				}
			}
		}
	}
	return widest
}

// fluxBlocks returns W, what a flux adds to the energies of some states, as a matrix that keeps the
// number of excitations.
//
// The couplings also join states that lie 2·f apart. No flux pulse is that fast, so the state
// follows. W is the block-diagonal Hamiltonian with the exact energies whose basis is closest to
// the idle one (des Cloizeaux's): each block's eigenvectors are projected on it, and made
// orthonormal again by their polar factor.
func (s *spectrum) fluxBlocks(mode int, shiftGHz float64, states []int) (*mat.Dense, error) {
	h, err := s.model.ShiftedHamiltonian(mode, shiftGHz)
	if err != nil {
		return nil, err
	}

	var eigen mat.EigenSym
	if !eigen.Factorize(h, true) {
		return nil, errors.New("the Hamiltonian under flux cannot be diagonalized")
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	energies := eigen.Values(nil)

	w := mat.NewDense(len(states), len(states), nil)
	for first := 0; first < len(states); {
		end := first
		count := excitations(s.levels[states[first]])
		for end < len(states) && excitations(s.levels[states[end]]) == count {
			end++
		}

		block := w.Slice(first, end, first, end).(*mat.Dense)
		effectiveBlock(block, &vectors, energies, states[first:end])
		first = end
	}

	ground := w.At(0, 0)
	for i, state := range states {
		w.Set(i, i, w.At(i, i)-ground-s.energiesGHz[state])
	}
	return w, nil
}

// effectiveBlock sets dst to the Hamiltonian on some states that has the energies of the
// eigenvectors with the most weight on them.
func effectiveBlock(dst, vectors *mat.Dense, energies []float64, states []int) {
	weights := make([]float64, len(energies))
	for _, state := range states {
		for column, v := range vectors.RawRowView(state) {
			weights[column] -= v * v
		}
	}
	columns := make([]int, len(weights))
	floats.Argsort(weights, columns)

	n := len(states)
	projected := mat.NewDense(n, n, nil)
	own := mat.NewDiagDense(n, nil)
	for j, column := range columns[:n] {
		own.SetDiag(j, energies[column])
		for i, state := range states {
			projected.Set(i, j, vectors.At(state, column))
		}
	}

	var svd mat.SVD
	var left, right, polar mat.Dense
	svd.Factorize(projected, mat.SVDThin)
	svd.UTo(&left)
	svd.VTo(&right)
	polar.Mul(&left, right.T())
	dst.Product(&polar, own, polar.T())
}
