package adiabatic

import (
	"math"

	"example.com/retune/internal/iq"
	"example.com/retune/internal/kernel"
	"example.com/retune/simulator/internal/model"
)

// A hamiltonian is a system's as the kernels take it: a diagonal that is integrated exactly, and
// two sparse matrices, of the couplings and of K.
type hamiltonian struct {
	System
	controls []complex128
	modes    []*mode

	// halfStep is by state, and constant the part of it that no mode gives.
	halfStep, constant []complex128
	matrices           *kernel.Varying

	// Each entry of the matrices is one of a few products, which table holds at the present node.
	products []product
	places   map[product]int
	table    []float64

	levels [][]int        // [state][mode]
	phases [][]complex128 // [mode][level]
}

// A product is factor·a·b.
type product struct {
	factor float64
	a, b   *float64
}

// The matrices.
const (
	hermitian = iota
	antisymmetric
)

func newHamiltonian(s System, controls []complex128) *hamiltonian {
	m := s.Model
	h := &hamiltonian{
		System:   s,
		controls: controls,
		halfStep: make([]complex128, len(m.EnergiesGHz)),
		products: []product{{}},
		places:   map[product]int{},
	}
	for i := range m.Modes {
		h.addMode(i)
	}

	var slots [2][]kernel.Slot
	for state := range m.EnergiesGHz {
		levels := make([]int, len(m.Modes))
		for i := range levels {
			levels[i] = m.Level(state, i)
		}
		h.levels = append(h.levels, levels)

		// The dressed ground state is the zero of energy.
		h.constant = append(h.constant, iq.Turn((m.GroundGHz()-m.MendedGHz[state])*s.StepNS/2))

		h.visitRow(state, func(matrix, column int, p product) {
			slot := kernel.Slot{Row: state, Col: column, Value: h.place(p)}
			slots[matrix] = append(slots[matrix], slot)
		})
	}

	h.matrices = kernel.NewVarying(len(m.EnergiesGHz), slots[:])
	h.table = make([]float64, len(h.products))
	return h
}

func (h *hamiltonian) addMode(i int) {
	var offsetGHz float64
	if i < len(h.ShiftsGHz) {
		offsetGHz = h.ShiftsGHz[i]
	}
	idle := h.Model.Mode(i)
	m := newMode(idle, offsetGHz)

	for line, l := range h.Lines {
		if l.Mode != i || !l.Flux {
			continue
		}
		var lowGHz, highGHz float64
		for k := line; k < len(h.controls); k += len(h.Lines) {
			lowGHz = min(lowGHz, real(h.controls[k]))
			highGHz = max(highGHz, real(h.controls[k]))
		}
		m.fluxLine = line
		m.follow(idle, offsetGHz, lowGHz, highGHz)
	}

	h.modes = append(h.modes, m)
	h.phases = append(h.phases, make([]complex128, len(m.energiesGHz)))
}

// place returns that of a product in the table.
func (h *hamiltonian) place(p product) int {
	place, known := h.places[p]
	if !known {
		place = len(h.products)
		h.places[p] = place
		h.products = append(h.products, p)
	}
	return place
}

// unity is the second value of a product that has only one.
var unity = 1.0

// visitRow visits the entries of one state's row.
func (h *hamiltonian) visitRow(state int, visit func(matrix, column int, p product)) {
	for _, c := range h.Model.Couplings() {
		h.visitCoupling(state, c, visit)
	}

	for i, m := range h.modes {
		level := h.levels[state][i]
		if m.fluxLine >= 0 && level > 0 {
			visit(hermitian, state, product{1, &m.restGHz[level], &unity})
		}

		for other := range m.energiesGHz {
			column := h.Model.Moved(state, i, other-level)
			low, high := min(level, other), max(level, other)
			if column < 0 {
				continue
			}
			if m.joins(low, high) && h.driven(i) {
				visit(hermitian, column, product{1, &m.voltageGHz, &m.dipole[m.pair(low, high)]})
			}
			if keepsRotation(low, high) && m.fluxLine >= 0 {
				sign := math.Copysign(1, float64(other-level))
				visit(antisymmetric, column, product{sign, &m.rate, &m.rotation[m.pair(low, high)]})
			}
		}
	}
}

func (h *hamiltonian) driven(mode int) bool {
	for _, l := range h.Lines {
		if l.Mode == mode && !l.Flux {
			return true
		}
	}
	return false
}

// A smaller element of a coupling is left out. Together with a strong one, some gigahertz from
// resonance, it would join two levels by less than a kilohertz.
const leastElementGHz = 1e-4

func (h *hamiltonian) visitCoupling(state int, c model.Coupling, visit func(int, int, product)) {
	a, b := h.modes[c.A], h.modes[c.B]
	fromA, fromB := h.levels[state][c.A], h.levels[state][c.B]

	for toA, idleA := range h.Model.Mode(c.A).Dipole[fromA] {
		for toB, idleB := range h.Model.Mode(c.B).Dipole[fromB] {
			// An exchange of one excitation can be resonant, so it counts however weak it is.
			exchange := toA-fromA == fromB-toB && max(toA-fromA, fromA-toA) == 1
			joined := a.joins(fromA, toA) && b.joins(fromB, toB)
			if !joined || (!exchange && math.Abs(c.StrengthGHz*idleA*idleB) < leastElementGHz) {
				continue
			}

			if column := h.Model.MovedBoth(state, c, toA-fromA, toB-fromB); column >= 0 {
				visit(hermitian, column, product{
					factor: c.StrengthGHz,
					a:      &a.dipole[a.pair(min(fromA, toA), max(fromA, toA))],
					b:      &b.dipole[b.pair(min(fromB, toB), max(fromB, toB))],
				})
			}
		}
	}
}

// control returns a line's at a node. Outside the grid it stays at that of the nearest end.
func (h *hamiltonian) control(line, node int) float64 {
	return real(h.controls[min(max(node, 0), 2*h.Steps)*len(h.Lines)+line])
}

// renew makes the energies at a node the ones that are integrated exactly.
func (h *hamiltonian) renew(node int) {
	for i, m := range h.modes {
		if m.fluxLine >= 0 {
			m.moveTo(h.control(m.fluxLine, node))
		}
		for level, energy := range m.energiesGHz {
			if level == 0 || energy != m.exactGHz[level] {
				m.exactGHz[level] = energy
				h.phases[i][level] = iq.Turn(-energy * h.StepNS / 2)
			}
		}
	}

	for state, levels := range h.levels {
		phase := h.constant[state]
		for i, level := range levels {
			phase *= h.phases[i][level]
		}
		h.halfStep[state] = phase
	}
}

// set gives the matrices, at the start, the middle or the end of a step, their values at a node.
func (h *hamiltonian) set(at, node int) {
	for _, m := range h.modes {
		m.voltageGHz = 0
		if m.fluxLine < 0 {
			continue
		}

		m.moveTo(h.control(m.fluxLine, node))
		for level, energy := range m.energiesGHz {
			m.restGHz[level] = energy - m.exactGHz[level]
		}

		// The central difference of the fourth order, on nodes half a step apart.
		near := h.control(m.fluxLine, node+1) - h.control(m.fluxLine, node-1)
		far := h.control(m.fluxLine, node+2) - h.control(m.fluxLine, node-2)
		m.rate = (8*near - far) / (6 * h.StepNS)
	}
	for line, l := range h.Lines {
		if l.Mode >= 0 && !l.Flux {
			h.modes[l.Mode].voltageGHz += 2 * h.control(line, node)
		}
	}

	for i, p := range h.products[1:] {
		h.table[i+1] = p.factor * *p.a * *p.b
	}
	h.matrices.Set(at, h.table)
}
