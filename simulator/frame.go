package simulator

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/cmplxs"

	"example.com/retune/internal/iq"
)

// A Frame is the single-qubit rotations that go with a pulse: Before it, After it, and last the
// virtual Z.
type Frame struct {
	// VirtualZRad holds, by qubit, the θ of diag(1, exp(iθ)).
	VirtualZRad map[string]float64
	// Before and After are set only under [UpToLocal].
	Before, After map[string]Euler
}

// A factor is one rotation of the frame. It acts on one bit of the index into the computational
// block: a row's bit for a rotation after the pulse, and a column's, transposed, for one before.
type factor struct {
	qubit, mask             int
	before, diagonal, fixed bool
	u                       rotation
}

// newFactors returns the freedoms that a setup gives, on a block with the given columns.
func newFactors(setup Setup, qubits, columns int) []factor {
	var factors []factor
	for q := range qubits {
		bit := qubits - 1 - q
		free := setup.UpTo == UpToLocal && q < len(setup.Qubits)

		factors = append(factors, factor{
			qubit:    q,
			mask:     columns << bit,
			fixed:    setup.UpTo == UpToNothing,
			diagonal: !free,
			u:        noRotation,
		})
		if free && setup.Target.Unitary != nil {
			factors = append(factors, factor{qubit: q, mask: 1 << bit, before: true, u: noRotation})
		}
	}
	return factors
}

// pauliGenerators are iZ, iX and iY.
var pauliGenerators = [...]rotation{{1i, 0, 0, -1i}, {0, 1i, 1i, 0}, {0, 1, -1, 0}}

// generators returns the directions in which the factor may move.
func (f factor) generators() []rotation {
	switch {
	case f.fixed:
		return nil
	case f.diagonal:
		return pauliGenerators[:1]
	}
	return pauliGenerators[:]
}

// improvement returns the allowed v that makes |Tr(wanted†·v·framed)| greatest.
func (f factor) improvement(framed, wanted []complex128) rotation {
	var environment rotation // the trace is Tr(v·environment)
	for i, w := range wanted {
		if w == 0 {
			continue
		}
		bit := min(i&f.mask, 1)
		environment[bit] += framed[i&^f.mask] * cmplx.Conj(w)
		environment[2+bit] += framed[i|f.mask] * cmplx.Conj(w)
	}

	if f.diagonal {
		return rotation{1, 0, 0, iq.Direction(environment[0] * cmplx.Conj(environment[3]))}
	}
	return environment.unitaryFactor().adjoint()
}

const (
	// Z rotations settle in two or three sweeps. Free ones converge linearly, and may take all.
	maxFrameSweeps = 200
	// A sweep that turns the frame by less than 1e-9 rad changes no infidelity past roundoff.
	settledRadSquared = 1e-18
)

// fitFrame moves one factor at a time to its best, until none moves.
func (r *residual) fitFrame() {
	for range maxFrameSweeps {
		var moved float64
		for i := range r.frame {
			f := &r.frame[i]
			if f.fixed {
				continue
			}
			v := f.improvement(r.framed.Data, r.wanted.Data)
			moved += iq.Abs2(v[1]) + iq.Abs2(v[3]-v[0])
			v.apply(r.framed.Data, f.mask)
			f.u = v.times(f.u)
		}

		// States that are not finite give NaN, which ends the fit too.
		if !(moved >= settledRadSquared) {
			return
		}
	}
}

// resetFrame sets the frame from which that of some final states is fitted. Free rotations have
// more than one optimum, so for those it is the best of several fits.
func (r *residual) resetFrame(block []float64) {
	const (
		fits = 8
		// A later fit must win by more than roundoff, so that equal optima give one answer.
		margin = 1e-6
	)

	copy(r.frame, r.factors)
	if !slices.ContainsFunc(r.frame, func(f factor) bool { return !f.diagonal }) {
		r.escapeOpposite(block)
		return
	}

	rng := rand.New(rand.NewPCG(0, 0))
	best, least := slices.Clone(r.frame), math.Inf(1)
	for range fits {
		infidelity := r.evaluate(slices.Clone(block), true)
		if infidelity < least*(1-margin) {
			least = infidelity
			copy(best, r.frame)
		}

		for i, f := range r.frame {
			if !f.diagonal {
				r.frame[i].u = randomRotation(rng)
			}
		}
	}
	copy(r.frame, best)
}

// escapeOpposite moves the start of a fit of Z rotations if that would end at a false optimum. There
// is one where two qubits both need about π, and the overlap with the target vanishes.
func (r *residual) escapeOpposite(block []float64) {
	// With no overlap, the infidelity of two or more qubits is at least 4/5.
	const suspect = 0.7

	if len(r.frame) < 2 || r.frame[0].fixed {
		return
	}
	r.read(r.framed, block)
	r.fitFrame()
	first := r.mismatch()

	var better bool
	if first > suspect {
		r.turnAll(math.Pi / 2)
		r.read(r.framed, block)
		r.fitFrame()
		better = r.mismatch() < first/2
	}
	if !better {
		copy(r.frame, r.factors)
	}
}

func (r *residual) turnAll(rad float64) {
	for i := range r.frame {
		r.frame[i].u = virtualZ(rad)
	}
}

// mismatch is the infidelity of the framed states, leakage aside.
func (r *residual) mismatch() float64 {
	d := float64(r.columns)
	return (d - iq.Abs2(cmplxs.Dot(r.wanted.Data, r.framed.Data))/d) / (d + 1)
}

func randomRotation(rng *rand.Rand) rotation {
	return Euler{
		ThetaRad:  math.Pi * rng.Float64(),
		PhiRad:    2 * math.Pi * rng.Float64(),
		LambdaRad: 2 * math.Pi * rng.Float64(),
	}.rotation()
}

// namedFrame names the frame's rotations.
func (r *residual) namedFrame(qubits []string) Frame {
	frame := Frame{VirtualZRad: map[string]float64{}}
	for _, f := range r.frame {
		name := qubits[f.qubit]
		if f.diagonal {
			frame.VirtualZRad[name] = cmplx.Phase(f.u[3])
			continue
		}

		if frame.After == nil {
			frame.Before = map[string]Euler{}
			frame.After = map[string]Euler{}
		}
		if f.before {
			frame.Before[name] = f.u.transpose().euler()
		} else {
			frame.After[name] = f.u.euler()
			frame.VirtualZRad[name] = 0
		}
	}
	return frame
}

// setFrame is the inverse of namedFrame. A qubit that the frame does not name gets no rotation.
func (r *residual) setFrame(frame Frame, qubits []string) {
	for i, f := range r.frame {
		name := qubits[f.qubit]
		if f.before {
			r.frame[i].u = frame.Before[name].rotation().transpose()
		} else {
			r.frame[i].u = virtualZ(frame.VirtualZRad[name]).times(frame.After[name].rotation())
		}
	}
}
