package model

import "math"

// kerr returns the oscillator f·n + (α/2)·n(n−1), whose dipole is a + a† and which a flux line
// moves through n.
func kerr(frequencyGHz, anharmonicityGHz float64, levels int) Mode {
	m := Mode{
		EnergiesGHz: make([]float64, levels),
		Dipole:      zeros(levels),
		Tuning:      zeros(levels),
	}
	for level := 1; level < levels; level++ {
		n := float64(level)
		m.EnergiesGHz[level] = frequencyGHz*n + anharmonicityGHz/2*n*(n-1)
		m.Dipole[level-1][level] = math.Sqrt(n)
		m.Dipole[level][level-1] = math.Sqrt(n)
		m.Tuning[level][level] = n
	}
	return m
}
