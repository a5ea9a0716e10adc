package model

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

// A fluxonium is 4·EC·n² + EL·φ²/2 + EJ·cos φ, which is half a flux quantum. It is solved on the
// states of its oscillator, where parity keeps the even ones apart from the odd.
type fluxonium struct {
	plasmaGHz float64
	// lowering is the oscillator's, and cosine is cos φ.
	lowering, cosine *mat.Dense
}

func newFluxonium(ecGHz, elGHz float64) fluxonium {
	// The wells lie at about ±π and ±3π, and are some 1 rad wide. This many states for each square
	// of the oscillator's spread in φ, and no fewer than the least, resolve them to 1 Hz.
	const statesPerSquareRad, leastStates, mostStates = 24, 80, 300

	spread := math.Pow(2*ecGHz/elGHz, 0.25)
	n := 2 * (min(max(int(statesPerSquareRad*spread*spread), leastStates), mostStates) / 2)

	f := fluxonium{plasmaGHz: math.Sqrt(8 * ecGHz * elGHz), lowering: mat.NewDense(n, n, nil)}
	phase := mat.NewSymDense(n, nil)
	for k := 1; k < n; k++ {
		f.lowering.Set(k-1, k, math.Sqrt(float64(k)))
		phase.SetSym(k-1, k, spread*math.Sqrt(float64(k)))
	}

	values, vectors := eigen(phase)
	for i, v := range values {
		values[i] = math.Cos(v)
	}
	f.cosine = &mat.Dense{}
	f.cosine.Product(vectors, mat.NewDiagDense(n, values), vectors.T())
	return f
}

func eigen(h *mat.SymDense) (values []float64, vectors *mat.Dense) {
	var e mat.EigenSym
	e.Factorize(h, true)
	vectors = &mat.Dense{}
	e.VectorsTo(vectors)
	return e.Values(nil), vectors
}

// hamiltonian returns it on the oscillator's states of one parity.
func (f fluxonium) hamiltonian(ejGHz float64, parity int) *mat.SymDense {
	n, _ := f.cosine.Dims()
	h := mat.NewSymDense(n/2, nil)
	for i := range n / 2 {
		for j := i; j < n/2; j++ {
			h.SetSym(i, j, ejGHz*f.cosine.At(2*i+parity, 2*j+parity))
		}
		h.SetSym(i, i, h.At(i, i)+f.plasmaGHz*float64(2*i+parity))
	}
	return h
}

func (f fluxonium) frequencyGHz(ejGHz float64) float64 {
	var even, odd mat.EigenSym
	even.Factorize(f.hamiltonian(ejGHz, 0), false)
	odd.Factorize(f.hamiltonian(ejGHz, 1), false)
	return odd.Values(nil)[0] - even.Values(nil)[0]
}

// solve returns the EJ that gives a frequency, if there is one.
func (f fluxonium) solve(frequencyGHz float64) (ejGHz float64, found bool) {
	if !(frequencyGHz > 0 && frequencyGHz < f.plasmaGHz) {
		return 0, false
	}

	// The frequency is that of tunnelling between the wells, so its logarithm is nearly linear.
	logarithm := func(ejGHz float64) float64 { return math.Log(f.frequencyGHz(ejGHz)) }
	guess := f.plasmaGHz * math.Log(f.plasmaGHz/frequencyGHz)
	return secant(logarithm, math.Log(frequencyGHz), guess, 0.9*guess)
}

// tables returns the mode, with φ or n, up to a factor, as its dipole. No flux line tunes it.
func (f fluxonium) tables(ejGHz float64, levels int, throughFlux bool) Mode {
	n, _ := f.cosine.Dims()
	m := Mode{EnergiesGHz: make([]float64, levels), Dipole: zeros(levels), Tuning: zeros(levels)}

	// In one dimension, the parity of the levels alternates.
	states := mat.NewDense(n, levels, nil)
	for parity := range 2 {
		values, vectors := eigen(f.hamiltonian(ejGHz, parity))
		for level := parity; level < levels; level += 2 {
			m.EnergiesGHz[level] = values[level/2]
			for i := range n / 2 {
				states.Set(2*i+parity, level, vectors.At(i, level/2))
			}
		}
	}
	floats.AddConst(-m.EnergiesGHz[0], m.EnergiesGHz)

	// φ goes as a + a†, and n as i·(a† − a). A phase of i on the odd levels makes n real too.
	var a mat.Dense
	a.Product(states.T(), f.lowering, states)
	for even := 0; even < levels; even += 2 {
		for odd := 1; odd < levels; odd += 2 {
			element := a.At(even, odd) - a.At(odd, even)
			if throughFlux {
				element = a.At(even, odd) + a.At(odd, even)
			}
			m.Dipole[even][odd] = element
			m.Dipole[odd][even] = element
		}
	}
	m.fixSigns()
	return m
}
