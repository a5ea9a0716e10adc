package conserving

import (
	"math"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/internal/kernel"
)

// sensitivity is the workspace of [Propagator.Jacobian].
type sensitivity struct {
	// polynomials and values are the derivatives by each line's shift, at the boundaries of a run:
	// [boundary][line][polynomial] and [boundary][line][place].
	polynomials, values []float64
	sectors             []*response
}

// A response is a sector's part of it. Its vectors are [column][real, imaginary][state], with the
// states in the sector's order, and padded.
type response struct {
	*sector
	whole  *bundle
	slope  *kernel.Varying
	kicked []float64 // one tile
	factor [1]complex128
	padded int // states
	size   int // of a vector

	run  []float64 // a vector for each boundary of a run and each line
	sums []float64 // a vector for each parameter
	// unitary is the whole evolution, by column.
	unitary [][]complex128
}

func (p *Propagator) newSensitivity(parameters int) *sensitivity {
	rows := kernel.RoundUp(stepsPerRun*p.table.lines, kernel.ProductRows)
	w := &sensitivity{
		polynomials: make([]float64, rows*len(p.table.interpolant.Coefficients)),
		values:      make([]float64, rows*p.table.places),
	}

	for _, s := range p.sectors {
		states := len(s.States)
		r := &response{
			sector: s,
			whole:  s.newBundle(states, kernel.Wide),
			slope:  kernel.NewVarying(states, [][]kernel.Slot{s.slots}),
			kicked: make([]float64, 2*kernel.Wide*states),
			padded: kernel.RoundUp(states, kernel.Wide),
		}
		r.size = 2 * r.padded * kernel.RoundUp(s.computational.columns, kernel.ProductRows)
		r.run = make([]float64, stepsPerRun*p.table.lines*r.size)
		r.sums = make([]float64, parameters*r.size)
		for range states {
			r.unitary = append(r.unitary, make([]complex128, states))
		}
		w.sectors = append(w.sectors, r)
	}
	return w
}

// Jacobian is [propagator.Propagator.Jacobian], for the same parameters at each call. The controls
// must have died out at both ends of the grid.
func (p *Propagator) Jacobian(
	dst, final []float64, controls []complex128, slopes []float64, parameters int,
) {
	if p.sensitivity == nil {
		p.sensitivity = p.newSensitivity(parameters)
	}
	sectors, lines := p.sensitivity.sectors, p.table.lines
	for _, r := range sectors {
		r.start(r.whole, p.system.StartNS)
		clear(r.sums)
	}

	for first := 0; first < p.system.Steps; first += stepsPerRun {
		count := min(stepsPerRun, p.system.Steps-first)
		if !p.runWhole(controls, first, count) {
			return
		}
		for _, r := range sectors {
			r.gather(slopes[2*first*lines*parameters:], count*lines, parameters)
		}
	}

	clear(dst)
	clear(final)
	p.Set(final, 0, 0, 1)
	for _, r := range sectors {
		r.finish(p.Layout, final, r.whole, p.timeNS(p.system.Steps))
		p.carryToEnd(dst, r, parameters)
	}
}

// runWhole takes every state over a run of steps, and finds the responses at the start of each.
func (p *Propagator) runWhole(controls []complex128, first, count int) bool {
	w, t := p.sensitivity, p.table
	polynomials := len(t.interpolant.Coefficients)
	for step := range count {
		basis := p.moveTo(controls, 2*(first+step))
		for variable, line := range t.active {
			basis.Slopes(w.polynomials[(step*t.lines+line)*polynomials:], variable)
		}
	}
	t.hamiltonian.evaluate(w.values, t.places, w.polynomials)

	for step := range count {
		if !p.prepare(controls, first+step) {
			return false
		}
		for _, r := range w.sectors {
			for _, line := range t.active {
				at := step*t.lines + line
				r.slope.Set(kernel.Start, w.values[at*t.places:])
				r.respond(r.run[at*r.size:], 2*math.Pi*p.system.StepNS)
			}
			r.whole.step(p.factors)
		}
	}
	return true
}

// respond writes the vector weight·U†·(−i·∂H/∂u)·ψ at the present time.
func (r *response) respond(dst []float64, weight float64) {
	// A tile is a real matrix, so real products give Re⟨u, x⟩; and Im⟨u, x⟩ is Re⟨u, −i·x⟩.
	overlap := kernel.Product{
		Cols: kernel.Wide, Inner: 2 * len(r.States),
		A: r.kicked, ARow: 1, AInner: kernel.Wide,
		BInner: kernel.Wide, CRow: 2 * r.padded,
	}

	columns := kernel.RoundUp(r.computational.columns, kernel.ProductRows)
	for part, factor := range [...]complex128{complex(0, -weight), complex(-weight, 0)} {
		for first := 0; first < columns; first += kernel.Wide {
			r.factor[0] = factor
			r.slope.Apply(kernel.Best(), r.kicked, r.whole.tiles[first/kernel.Wide], r.factor[:])

			overlap.Rows = min(kernel.Wide, columns-first)
			for i, tile := range r.whole.tiles {
				overlap.B = tile
				overlap.C = dst[(2*first+part)*r.padded+i*kernel.Wide:]
				kernel.Best().Multiply(overlap)
			}
		}
	}
}

// gather adds some responses of the run to the sums. Of the slopes it takes the real parts.
func (r *response) gather(slopes []float64, responses, parameters int) {
	kernel.Best().Multiply(kernel.Product{
		Rows: parameters, Cols: 2 * r.padded * r.computational.columns, Inner: responses,
		A: slopes, ARow: 1, AInner: 2 * parameters,
		B: r.run, BInner: r.size,
		C: r.sums, CRow: r.size, Add: true,
	})
}

// carryToEnd writes the final unitary times each parameter's sum to that one's block.
func (p *Propagator) carryToEnd(dst []float64, r *response, parameters int) {
	for column, image := range r.unitary {
		r.project(image, r.whole, column, p.timeNS(p.system.Steps))
	}

	for parameter := range parameters {
		block := dst[parameter*p.Size():]
		for column, from := range r.order[:r.computational.columns] {
			sum := r.sums[parameter*r.size+2*column*r.padded:]
			clear(r.projected)
			for k, image := range r.unitary {
				cmplxs.AddScaled(r.projected, complex(sum[k], sum[r.padded+k]), image)
			}
			for state, v := range r.projected {
				p.Set(block, r.rows[state], r.rows[from], v)
			}
		}
	}
}
