package conserving

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/iq"
	"example.com/retune/internal/kernel"
	"example.com/retune/internal/propagator"
	"example.com/retune/simulator/internal/model"
)

// A sector is a manifold as a propagator evolves it.
type sector struct {
	model.Manifold
	// rows are those of its states in a block, and order lists the computational ones first.
	rows, order []int
	// offsetsGHz is what a perturbation adds to each state's energy.
	offsetsGHz []float64

	slots    []kernel.Slot
	diagonal []int
	matrix   *kernel.Varying
	halfStep []complex128

	computational *bundle
	projected     []complex128 // scratch
}

func (t *Table) newSector(excitations int, states []int, shiftsGHz []float64) *sector {
	m := t.conserving.Manifolds[excitations]
	matrices := [][]kernel.Slot{t.slots[excitations]}
	if t.slews != nil {
		matrices = append(matrices, t.turningSlots[excitations])
	}

	s := &sector{
		Manifold:   m,
		offsetsGHz: make([]float64, len(m.States)),
		slots:      t.slots[excitations],
		diagonal:   t.diagonals[excitations],
		matrix:     kernel.NewVarying(len(m.States), matrices),
		halfStep:   make([]complex128, len(m.States)),
		projected:  make([]complex128, len(m.States)),
	}

	s.EnergiesGHz = m.MissesGHz(t.model)
	floats.Add(s.EnergiesGHz, m.EnergiesGHz)

	columns := 0
	for i, state := range m.States {
		row, _ := slices.BinarySearch(states, state)
		s.rows = append(s.rows, row)
		s.order = append(s.order, i)
		if state < 1<<t.model.Qubits {
			columns++
		}
		for mode, ghz := range shiftsGHz {
			s.offsetsGHz[i] += ghz * float64(t.model.Level(state, mode))
		}
	}
	slices.SortFunc(s.order, func(a, b int) int { return s.rows[a] - s.rows[b] })

	lanes := kernel.Wide
	if columns <= kernel.Narrow {
		lanes = kernel.Narrow
	}
	s.computational = s.newBundle(columns, lanes)
	return s
}

// A bundle is the first of a sector's dressed states on their way, in the bare basis.
type bundle struct {
	columns, lanes int
	stepper        *kernel.Stepper
	// Each tile has room for the stages of a step.
	tiles [][]float64
}

func (s *sector) newBundle(columns, lanes int) *bundle {
	b := &bundle{columns: columns, lanes: lanes}
	b.stepper = s.matrix.NewStepper(kernel.Best(), s.halfStep, lanes)
	for first := 0; first < columns; first += lanes {
		b.tiles = append(b.tiles, make([]float64, 4*b.stepper.TileSize()))
	}
	return b
}

func (b *bundle) step(factors []complex128) {
	for _, tile := range b.tiles {
		b.stepper.Step(tile, tile, factors)
	}
}

// parts returns the real and the imaginary part of an amplitude.
func (b *bundle) parts(row, column int) (re, im *float64) {
	tile, at := b.tiles[column/b.lanes], 2*b.lanes*row+column%b.lanes
	return &tile[at], &tile[at+b.lanes]
}

// toLabFrame is the phase that a dressed state has gathered at idle by a time.
func (s *sector) toLabFrame(state int, ns float64) complex128 {
	return iq.Turn(-(s.EnergiesGHz[state] + s.offsetsGHz[state]) * ns)
}

// start sets a bundle to the dressed states at a time.
func (s *sector) start(b *bundle, ns float64) {
	for column, state := range s.order[:b.columns] {
		phase := s.toLabFrame(state, ns)
		for row := range s.States {
			re, im := b.parts(row, column)
			*re = s.Vectors.At(row, state) * real(phase)
			*im = s.Vectors.At(row, state) * imag(phase)
		}
	}
}

// project writes one of a bundle's states, in the dressed ones at a time, to dst.
func (s *sector) project(dst []complex128, b *bundle, column int, ns float64) {
	clear(dst)
	var norm float64
	for row := range s.States {
		re, im := b.parts(row, column)
		norm += *re**re + *im**im
		for state, v := range s.Vectors.RawRowView(row) {
			dst[state] += complex(v**re, v**im)
		}
	}

	// The Runge-Kutta rule is not quite unitary, and what it loses is no leakage.
	for state := range dst {
		dst[state] *= s.toLabFrame(state, -ns) * complex(1/math.Sqrt(norm), 0)
	}
}

// finish writes a bundle's computational states to a block.
func (s *sector) finish(l propagator.Layout, block []float64, b *bundle, ns float64) {
	for column, from := range s.order[:s.computational.columns] {
		s.project(s.projected, b, column, ns)
		for state, v := range s.projected {
			l.Set(block, s.rows[state], s.rows[from], v)
		}
	}
}
