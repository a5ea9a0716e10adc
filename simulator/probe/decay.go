package probe

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/cmplxs"
	"gonum.org/v1/gonum/stat/combin"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
)

// A decay is one mode's rates, in 1/ns: of energy, and of the 0-1 coherence beyond half of that.
type decay struct{ relaxation, dephasing float64 }

const (
	// Decay and coherent evolution take turns, for at most pulseChunkNS under a pulse. A wait is
	// cut into waitChunks, because a neighbour's decay changes the qubit's frequency.
	pulseChunkNS = 24
	waitChunks   = 16
	// A part of the density matrix that is below this sits a chunk out.
	faintestShare = 1e-4
)

// decayOf returns the rates of each mode, or nil if none decays.
func (c *cluster) decayOf(d *calibration.Device) []decay {
	rates := make([]decay, len(c.modes))
	for i, name := range c.modes {
		q := d.Qubits[name]
		if q.T1US > 0 {
			rates[i].relaxation = 1e-3 / q.T1US
		}
		if q.T2US > 0 {
			rates[i].dephasing = max(1e-3/q.T2US-rates[i].relaxation/2, 0)
		}
	}

	if !slices.ContainsFunc(rates, func(r decay) bool { return r != decay{} }) {
		return nil
	}
	return rates
}

// decohere solves Lindblad's equation by Strang splitting, and returns each state's population.
func (w *workspace) decohere(rates []decay) []float64 {
	n := w.states
	rho := make([]complex128, n*n)
	rho[0] = 1
	lowered := w.loweredStates()

	var owedNS float64
	for from := 0; from < w.steps; {
		chunk := int(pulseChunkNS / w.stepNS)
		if !w.busy[from] {
			chunk = max(chunk, w.steps/waitChunks)
		}
		to := w.runEnd(from, min(from+chunk, w.steps))

		halfNS := float64(to-from) * w.stepNS / 2
		w.dissipate(rho, rates, lowered, owedNS+halfNS)
		w.advanceMatrix(rho, from, to)
		owedNS = halfNS
		from = to
	}
	w.dissipate(rho, rates, lowered, owedNS)

	shares := make([]float64, n)
	var trace float64
	for i := range shares {
		trace += real(rho[i*n+i])
	}
	for i := range shares {
		shares[i] = real(rho[i*n+i]) / trace
	}
	return shares
}

// advanceMatrix evolves a density matrix through its pivoted Cholesky factor, which has few
// columns while the state is nearly pure.
func (w *workspace) advanceMatrix(rho []complex128, from, to int) {
	n := w.states
	addOuter := func(v []complex128, sign complex128) {
		for i := range n {
			// Row i holds the conjugates of ρ's, so that it is a multiple of v.
			cmplxs.AddScaled(rho[i*n:][:n], sign*cmplx.Conj(v[i]), v)
		}
	}

	var columns [][]complex128
	for range n {
		pivot := 0
		for i := range n {
			if real(rho[i*n+i]) > real(rho[pivot*n+pivot]) {
				pivot = i
			}
		}
		share := real(rho[pivot*n+pivot])
		if share < faintestShare {
			break
		}

		column := slices.Clone(rho[pivot*n:][:n])
		cmplxs.ScaleReal(1/math.Sqrt(share), column)
		addOuter(column, -1)
		columns = append(columns, column)
	}

	w.advance(columns, from, to)

	// What is left only idles.
	turns := slices.Repeat([]complex128{1}, n)
	w.idle(turns, to-from)
	for i := range n {
		for j := range n {
			rho[i*n+j] *= cmplx.Conj(turns[i]) * turns[j]
		}
	}
	for _, column := range columns {
		addOuter(column, 1)
	}
}

// loweredStates returns, by mode and state, the state with one excitation less, or −1.
func (w *workspace) loweredStates() [][]int {
	lowered := make([][]int, len(w.modes))
	for mode := range lowered {
		for _, levels := range w.levels[:w.states] {
			wanted := slices.Clone(levels)
			wanted[mode]--
			lowered[mode] = append(lowered[mode], slices.IndexFunc(w.levels, func(l []int) bool {
				return slices.Equal(l, wanted)
			}))
		}
	}
	return lowered
}

// dissipate applies each mode's exact channels of loss and of dephasing.
func (w *workspace) dissipate(rho []complex128, rates []decay, lowered [][]int, ns float64) {
	n := w.states
	for mode, rate := range rates {
		if rate == (decay{}) {
			continue
		}

		top := excitations(w.levels[n-1])
		kraus := lossAmplitudes(top, math.Exp(-rate.relaxation*ns))
		coherence := make([]float64, top+1)
		for gap := range coherence {
			coherence[gap] = math.Exp(-rate.dephasing * ns * float64(gap*gap))
		}

		// Each entry only feeds earlier ones, so ascending order can work in place.
		for i := range n {
			for j := range n {
				a, b := w.levels[i][mode], w.levels[j][mode]
				entry := scaled(rho[i*n+j], coherence[max(a-b, b-a)])
				rho[i*n+j] = 0
				if iq.Abs2(entry) == 0 {
					continue
				}

				row, column := i, j
				for lost := 0; row >= 0 && column >= 0; lost++ {
					rho[row*n+column] += scaled(entry, kraus[a][lost]*kraus[b][lost])
					row, column = lowered[mode][row], lowered[mode][column]
				}
			}
		}
	}
}

// lossAmplitudes returns, by level and by the number of quanta lost, the amplitude of that loss
// when each quantum survives with a given chance.
func lossAmplitudes(top int, survival float64) [][]float64 {
	amplitudes := make([][]float64, top+1)
	for level := range amplitudes {
		for lost := range level + 1 {
			chance := float64(combin.Binomial(level, lost)) *
				math.Pow(survival, float64(level-lost)) * math.Pow(1-survival, float64(lost))
			amplitudes[level] = append(amplitudes[level], math.Sqrt(chance))
		}
	}
	return amplitudes
}
