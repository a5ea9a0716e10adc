package model

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// A transmon is 4·EC·(n − ¼)² − EJ·cos φ. At that offset charge each level lies in the middle of
// its band, which is where it is on average.
type transmon struct{ ecGHz, ejGHz float64 }

const offsetCharge = 0.25

// leastRatio is the EJ/EC below which a junction is no longer modelled. It is then a Cooper-pair
// box, whose frequency follows the offset charge.
const leastRatio = 5

// solveTransmon returns the transmon with a frequency and an anharmonicity, if there is one.
func solveTransmon(frequencyGHz, anharmonicityGHz float64) (transmon, bool) {
	// The spectrum's shape depends on EJ/EC alone, and f/|α| is about √(8·EJ/EC) − 1.
	shape := func(root float64) float64 {
		e := transmon{1, root * root / 8}.energiesGHz(3)
		return e[1] / (2*e[1] - e[2])
	}

	wanted := frequencyGHz / -anharmonicityGHz
	root, found := secant(shape, wanted, wanted+2.5, wanted+3.5)
	ratio := root * root / 8
	if !found || !(wanted > 0) || ratio < leastRatio {
		return transmon{}, false
	}

	ecGHz := frequencyGHz / transmon{1, ratio}.frequencyGHz()
	return transmon{ecGHz, ratio * ecGHz}, true
}

// secant returns where a nearly linear function takes a value, from two positive guesses.
func secant(f func(float64) float64, value, a, b float64) (root float64, found bool) {
	const (
		maxRounds = 30
		// The rule converges faster than linearly, so after a step this small what is left is
		// below the roundoff of the eigenvalues.
		lastStep = 1e-8
	)

	missA := f(a) - value
	for range maxRounds {
		missB := f(b) - value
		if missB == missA {
			return b, missB == 0
		}

		step := missB * (b - a) / (missB - missA)
		a, missA = b, missB
		b = min(max(b-step, b/2), 2*b)
		if math.Abs(step) < lastStep*b {
			return b, true
		}
	}
	return b, false
}

// hamiltonian returns it on enough charge states for some levels, and the charge of each state.
func (t transmon) hamiltonian(levels int) (h tridiagonal, charges []float64) {
	// Level k turns at √(4k + 2) of the ground state's spreads, and five more leave less than 1e-14
	// of its weight. A small junction needs a few states besides.
	const tailSpreads, spareCharges = 5, 4

	spread := math.Pow(t.ejGHz/(32*t.ecGHz), 0.25)
	most := int(spread*(math.Sqrt(float64(4*levels-2))+tailSpreads)) + spareCharges

	charges = make([]float64, 2*most+1)
	h = tridiagonal{diagonal: make([]float64, len(charges)), next: -t.ejGHz / 2}
	for i := range charges {
		charges[i] = float64(i-most) - offsetCharge
		h.diagonal[i] = 4 * t.ecGHz * charges[i] * charges[i]
	}
	return h, charges
}

// leastGapGHz is that between two levels without a junction, which only parts them further.
func (t transmon) leastGapGHz() float64 { return 2 * t.ecGHz }

// energiesGHz returns the lowest ones, above the ground state.
func (t transmon) energiesGHz(levels int) []float64 {
	h, _ := t.hamiltonian(levels)
	energies := h.lowestEigenvalues(levels, t.leastGapGHz())
	floats.AddConst(-energies[0], energies)
	return energies
}

func (t transmon) frequencyGHz() float64 { return t.energiesGHz(2)[1] }

// tables returns the mode, with the charge n itself as its dipole.
//
// The offset charge breaks parity, in proportion to the levels' charge dispersion. The dipole keeps
// that. The tuning leaves it out, as far smaller than what it does between levels two apart.
func (t transmon) tables(levels int) Mode {
	h, charges := t.hamiltonian(levels)
	energies := h.lowestEigenvalues(levels, t.leastGapGHz())

	var states, charged, shifted [][]float64
	for _, energy := range energies {
		state := h.eigenvector(energy)
		states = append(states, state)
		charged = append(charged, floats.MulTo(make([]float64, len(state)), state, charges))

		// −cos φ moves the charge by one, either way.
		moved := make([]float64, len(state))
		floats.AddScaled(moved[1:], -0.5, state[:len(state)-1])
		floats.AddScaled(moved[:len(state)-1], -0.5, state[1:])
		shifted = append(shifted, moved)
	}

	m := Mode{EnergiesGHz: energies, Dipole: zeros(levels), Tuning: zeros(levels)}
	floats.AddConst(-energies[0], m.EnergiesGHz)
	for i := range levels {
		for j := range levels {
			m.Dipole[i][j] = floats.Dot(states[i], charged[j])
			if (i+j)%2 == 0 {
				m.Tuning[i][j] = floats.Dot(states[i], shifted[j])
			}
		}
	}
	m.fixSigns()

	// So far Tuning is the derivative by EJ, and that of the frequency is what it adds to level 1.
	ground := m.Tuning[0][0]
	for i := range levels {
		m.Tuning[i][i] -= ground
	}
	scale(m.Tuning, 1/m.Tuning[1][1])
	return m
}

// shifted returns the transmon whose EJ gives it another frequency, if there is one.
func (t transmon) shifted(shiftGHz float64) (transmon, bool) {
	// The frequency is nearly linear in √EJ.
	at := func(root float64) transmon { return transmon{t.ecGHz, t.ejGHz * root * root} }
	idleGHz := t.frequencyGHz()
	guess := 1 + shiftGHz/(idleGHz+t.ecGHz)
	if !(guess > 0) {
		return transmon{}, false
	}

	frequency := func(root float64) float64 { return at(root).frequencyGHz() }
	root, found := secant(frequency, idleGHz+shiftGHz, guess, 1.001*guess)
	return at(root), found
}
