package probe

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/cmplxs"
)

// A sensitivity is the derivative of one population.
type sensitivity struct {
	output int
	// values is with respect to the Hamiltonian's list of values.
	values []float64
	// kernels is with respect to each path's impulse response at the start of each step: a change
	// δh adds Re Σ kernel·δh.
	kernels [][]complex128
}

// differentiate plays a shot without decoherence, and returns each reading's population and its
// derivative.
//
// With M the reading's projector and λ(t) the state M·ψ(T) evolved back to t, a change of the
// Hamiltonian adds 4π·∫ Im⟨λ|δH|ψ⟩ dt. The integrand is smooth, so a sum over steps is enough.
func (w *workspace) differentiate(s shot) ([]float64, []sensitivity) {
	w.watch(s)
	final := w.record()
	shares := sharesOf(final)

	populations := make([]float64, len(s.Readings))
	rows := make([]sensitivity, len(s.Readings))
	adjoints := make([][]complex128, len(s.Readings))
	for k, reading := range s.Readings {
		populations[k] = w.population(shares, reading)
		rows[k] = sensitivity{output: s.outputs[k], values: make([]float64, w.size)}
		adjoints[k] = make([]complex128, w.states)
		for state, v := range final {
			if w.counts(state, reading) {
				adjoints[k][state] = v
			}
		}
	}

	terms := len(w.signals)
	for len(w.gradients) < len(rows)*terms {
		w.gradients = append(w.gradients, nil)
	}
	for i := range len(rows) * terms {
		w.gradients[i] = resized(w.gradients[i], w.steps)
	}

	for step := w.steps - 1; step >= 0; step-- {
		if w.busy[step] {
			w.load(step, -1)
			for k, adjoint := range adjoints {
				w.step(adjoint, -1)
				w.accumulate(rows[k].values, w.gradients[k*terms:], adjoint, step)
			}
			continue
		}

		end := step + 1
		for step > 0 && !w.busy[step-1] {
			step--
		}
		for k, adjoint := range adjoints {
			w.idle(adjoint, step-end)
			w.accumulateEnergies(rows[k].values, adjoint, step, end-step)
		}
	}

	for k := range rows {
		rows[k].kernels = w.correlate(s, w.gradients[k*terms:])
	}
	return populations, rows
}

// watch marks as busy every step that a changed line could reach.
func (w *workspace) watch(s shot) {
	for _, play := range s.Plays {
		reach := 0
		for _, p := range w.paths {
			if p.carries(play.Waveform) {
				reach = max(reach, p.nodes/2)
			}
		}

		first := play.Start * w.stepsPerSample
		end := min(first+len(play.Waveform.Samples)*w.stepsPerSample+reach, w.steps)
		for step := first; step < end; step++ {
			w.busy[step] = true
		}
	}
}

func (w *workspace) stateAt(step int) []complex128 { return w.history[step*w.states:][:w.states] }

// record evolves the ground state, and keeps it at the start of each busy step and of each wait.
func (w *workspace) record() []complex128 {
	if cap(w.history) < w.steps*w.states {
		w.history = make([]complex128, w.steps*w.states)
	}
	w.history = w.history[:cap(w.history)]

	u := make([]complex128, w.states)
	u[0] = 1
	for step := 0; step < w.steps; {
		copy(w.stateAt(step), u)
		if w.busy[step] {
			w.load(step, 1)
			w.step(u, 1)
			step++
		} else {
			end := w.runEnd(step, w.steps)
			w.idle(u, end-step)
			step = end
		}
	}
	return u
}

// overlap returns Im(a*·b).
func overlap(a, b complex128) float64 { return real(a)*imag(b) - imag(a)*real(b) }

func (w *workspace) accumulateEnergies(dst []float64, adjoint []complex128, step, steps int) {
	weight := 4 * math.Pi * w.stepNS * float64(steps)
	for i, v := range w.stateAt(step) {
		dst[i] += weight * overlap(adjoint[i], v)
	}
}

// accumulate adds one step's part of the derivatives, and sets those in the signals at its start.
func (w *workspace) accumulate(
	dst []float64, gradients [][]complex128, adjoint []complex128, step int,
) {
	w.accumulateEnergies(dst, adjoint, step, 1)
	weight := 4 * math.Pi * w.stepNS
	u := w.stateAt(step)

	for term, t := range w.drives {
		c := scaled(w.signals[term][2*step], weight)
		elements := w.values[t.elements:][:w.driveCount]
		slopes := dst[t.elements:][:w.driveCount]
		var sum complex128
		for k, l := range w.driveLinks[:w.driveCount] {
			x := cmplx.Conj(adjoint[l.low])*u[l.high] - adjoint[l.high]*cmplx.Conj(u[l.low])
			sum += scaled(x, elements[k])
			slopes[k] += real(c)*imag(x) + imag(c)*real(x)
		}
		gradients[term][step] = turned(sum, weight)
	}

	if len(w.fluxes) == 0 {
		return
	}

	w.row = resized(w.row, len(w.levels)+w.fluxCount)
	row := w.row
	for i, v := range u {
		row[i] = weight * overlap(adjoint[i], v)
	}
	for k, l := range w.fluxLinks[:w.fluxCount] {
		both := overlap(adjoint[l.low], u[l.high]) + overlap(adjoint[l.high], u[l.low])
		row[len(w.levels)+k] = weight * both
	}

	for i, t := range w.fluxes {
		term := len(w.drives) + i
		point, x := t.locate(real(w.signals[term][2*step]))

		// The derivatives of Lagrange's cubic. A change of the table is smooth enough for a line.
		da := -(3*x*x - 6*x + 2) / 6
		db := (3*x*x - 4*x - 1) / 2
		dc := -(3*x*x - 2*x - 2) / 2
		dd := (3*x*x - 1) / 6
		a, b, c, d := w.rows(t, point, len(row))
		below := dst[t.table+point*w.tableWidth():][:len(row)]
		above := dst[t.table+(point+1)*w.tableWidth():][:len(row)]
		var slope float64
		for k, v := range row {
			slope += v * (da*a[k] + db*b[k] + dc*c[k] + dd*d[k])
			below[k] += (1 - x) * v
			above[k] += x * v
		}
		gradients[term][step] = complex(slope/t.stride, 0)
	}
}

// correlate turns derivatives in the signals into derivatives in the paths' impulse responses.
func (w *workspace) correlate(s shot, gradients [][]complex128) [][]complex128 {
	kernels := make([][]complex128, len(w.paths))
	var folded []complex128
	for i, p := range w.paths {
		done := map[*Waveform]bool{}
		for _, play := range s.Plays {
			wave := play.Waveform
			if !p.carries(wave) || done[wave] {
				continue
			}
			done[wave] = true
			if kernels[i] == nil {
				kernels[i] = make([]complex128, min(p.nodes/2, w.steps))
			}

			// All plays of a waveform are laid over one another, so that its samples count once.
			folded = resized(folded, min(len(wave.Samples)*w.stepsPerSample+p.nodes/2, w.steps))
			for _, other := range s.Plays {
				if other.Waveform == wave {
					factor := w.weight(p, cmplx.Rect(1, other.PhaseRad), other.Start)
					addOverlap(folded, factor, gradients[p.term][other.Start*w.stepsPerSample:])
				}
			}
			for k, sample := range wave.Samples {
				addOverlap(kernels[i], w.weight(p, sample, k), folded[k*w.stepsPerSample:])
			}
		}
	}
	return kernels
}

// addOverlap adds a multiple of src to dst, as far as both go.
func addOverlap(dst []complex128, factor complex128, src []complex128) {
	n := min(len(dst), len(src))
	cmplxs.AddScaled(dst[:n], factor, src[:n])
}
