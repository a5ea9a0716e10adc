package propagator

import (
	"math"

	"example.com/retune/internal/kernel"
)

// chunkSteps is how many steps' responses are gathered before they are added to the Jacobian: enough to keep the
// product busy, and few enough to stay in cache.
const chunkSteps = 16

// sensitivity is the workspace of Jacobian.
type sensitivity struct {
	stepper   *kernel.Stepper
	stages    [][]float64 // for each tile of the whole unitary
	kicked    []float64   // one tile
	coef      []complex128
	responses []float64 // one block for each step of a chunk, operator and part of the control
	sums      []float64 // one block for each parameter
	unitary   []float64 // the whole unitary as a real matrix
}

func (p *Propagator) newSensitivity() *sensitivity {
	s := &sensitivity{stepper: p.set.NewStepper(p.matrices, p.halfStep, kernel.Wide)}
	for range p.PaddedRows / kernel.Wide {
		s.stages = append(s.stages, make([]float64, 4*s.stepper.TileSize()))
	}
	s.kicked = make([]float64, s.stepper.TileSize())
	s.coef = make([]complex128, 2*len(p.system.Operators))
	s.responses = make([]float64, chunkSteps*len(s.coef)*p.responseStride())
	s.unitary = make([]float64, 4*p.PaddedRows*p.PaddedRows)
	return s
}

// responseStride is off a power of two, which would put every response in the same cache sets.
func (p *Propagator) responseStride() int { return p.Size() + kernel.Wide }

// Jacobian writes the final states to final, and to dst their derivative, one block a parameter. slopes holds the
// derivatives of the controls at the steps' boundaries, indexed [boundary][operator][real, imaginary][parameter], and
// parameters is a multiple of [kernel.ProductRows]. The controls must be continuous.
//
// It evolves the whole unitary U once and sums U(T)·U(t)†·δH(t)·ψ(t) over the boundaries, so its cost hardly grows
// with the parameters. The sum is the trapezoid rule, which is very accurate for smooth pulses but is not the exact
// derivative of the discrete steps.
func (p *Propagator) Jacobian(dst, final []float64, controls []complex128, slopes []float64, parameters int) {
	if p.sensitivity == nil {
		p.sensitivity = p.newSensitivity()
	}
	s, size, rows := p.sensitivity, p.Size(), len(p.system.EnergiesGHz)
	if len(s.sums) != parameters*size {
		s.sums = make([]float64, parameters*size)
	}
	p.load(controls)
	for i, stages := range s.stages {
		p.start(stages[:len(s.kicked)], kernel.Wide, i*kernel.Wide, rows)
	}
	perStep := len(s.coef)
	for from := 0; from <= p.system.Steps; from += chunkSteps {
		count := min(chunkSteps, p.system.Steps+1-from)
		for i := range count {
			if p.abandoned(0) {
				return
			}
			step, weight := from+i, 2*math.Pi*p.system.StepNS
			if step == 0 || step == p.system.Steps {
				weight /= 2
			}
			p.respond(s.responses[i*perStep*p.responseStride():], weight)
			if step < p.system.Steps {
				for _, stages := range s.stages {
					s.stepper.Step(stages, stages, p.coefAt(step))
				}
			}
		}
		p.set.Multiply(kernel.Product{
			Rows: parameters, Cols: size, Inner: count * perStep, Add: from > 0,
			A: slopes[from*perStep*parameters:], ARow: 1, AInner: parameters,
			B: s.responses, BInner: p.responseStride(), C: s.sums, CRow: size,
		})
	}

	for column := 0; column < p.system.Columns; column += kernel.Wide {
		p.finish(final, s.stages[column/kernel.Wide], kernel.Wide, column, p.leave)
	}

	n := p.PaddedRows
	for column := range rows {
		for row, phase := range p.leave {
			u := phase * laneAt(s.stages[column/kernel.Wide], kernel.Wide, row, column%kernel.Wide)
			fromReal, fromImag := s.unitary[2*n*column:], s.unitary[2*n*(n+column):]
			fromReal[row], fromReal[n+row], fromImag[row], fromImag[n+row] = real(u), imag(u), -imag(u), real(u)
		}
	}
	p.set.Multiply(kernel.Product{
		Rows: parameters * p.PaddedColumns, Cols: 2 * n, Inner: 2 * n,
		A: s.sums, ARow: 2 * n, AInner: 1, B: s.unitary, BInner: 2 * n, C: dst, CRow: 2 * n,
	})
}

// respond writes weight·U†·(−i·∂H/∂c)·ψ, for the real and the imaginary part of each control, at the present time.
func (p *Propagator) respond(dst []float64, weight float64) {
	s, n, w := p.sensitivity, p.PaddedRows, complex(weight, 0)
	// A tile is a real matrix of 2·rows by Wide, so real products give Re⟨u, x⟩; and Im⟨u, x⟩ is Re⟨u, −i·x⟩.
	overlap := kernel.Product{
		Cols: kernel.Wide, Inner: 2 * len(p.leave), A: s.kicked, ARow: 1, AInner: kernel.Wide, BInner: kernel.Wide, CRow: 2 * n,
	}
	for j := range p.system.Operators {
		for part, coef := range [...][2]complex128{{-1i * w, -1i * w}, {-w, -w}, {w, -w}, {-1i * w, 1i * w}} {
			clear(s.coef)
			s.coef[2*j], s.coef[2*j+1] = coef[0], coef[1]
			response := dst[(2*j+part/2)*p.responseStride()+part%2*n:]
			for column := 0; column < p.system.Columns; column += kernel.Wide {
				p.set.Apply(s.kicked, s.stages[column/kernel.Wide], p.matrices, s.coef)
				overlap.Rows = min(kernel.Wide, p.PaddedColumns-column)
				for i, stages := range s.stages {
					overlap.B, overlap.C = stages, response[2*n*column+i*kernel.Wide:]
					p.set.Multiply(overlap)
				}
			}
		}
	}
	// The padding columns of a tile of U are not zero, as those of a block must be.
	if p.system.Columns < p.PaddedColumns {
		for i := range s.coef {
			clear(dst[i*p.responseStride():][2*n*p.system.Columns : p.Size()])
		}
	}
}
