package model

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// Turning returns ⟨from|∂to/∂u⟩: how a mode's eigenstates turn as flux shifts its frequency by u.
// By first-order perturbation theory it is ⟨from|∂H|to⟩/(E_to − E_from).
func (m Mode) Turning(from, to int) float64 {
	if m.Tuning[from][to] == 0 || from == to {
		return 0
	}
	return m.Tuning[from][to] / (m.EnergiesGHz[to] - m.EnergiesGHz[from])
}

// A moving flux turns a mode's levels into those two apart, which is one more fast term.
var turns = [...]int{-2, 2}

// A Slew is what a mode's shift u adds to a manifold's equation, through its rate u′ in GHz/ns:
//
//	ψ′ = −2πi·(H + u′²·diag(Lag))·ψ − u′·Turning·ψ.
//
// Turning is that term's product with the fast couplings, and Lag its product with itself.
type Slew struct {
	Turning *mat.Dense // antisymmetric
	Lag     []float64
}

// newSlew returns a mode's in the transformation's manifold, with Turning still zero.
func (t *transformation) newSlew(tables Mode, mode, modes int) Slew {
	n := len(t.inner)
	slew := Slew{Turning: mat.NewDense(n, n, nil), Lag: make([]float64, n)}
	for state := range slew.Lag {
		level := int(t.innerLevels[state*modes+mode])
		for _, by := range turns {
			if other := level + by; other >= 0 && other < tables.levels() {
				element := tables.Turning(level, other) / (2 * math.Pi)
				slew.Lag[state] += element * element / (tables.EnergiesGHz[level] - tables.EnergiesGHz[other])
			}
		}
	}
	return slew
}

// addTurning adds to a mode's slew what the present column's admixtures of outer states give.
func (t *transformation) addTurning(slew Slew, s *space, tables Mode, mode, column int) {
	for outer, gain := range t.gains {
		gapGHz := t.innerGHz[column] - t.outerGHz[outer]
		admixture := t.first[outer] + t.second[outer]/gapGHz
		level := int(t.outerLevels[outer*len(s.specs)+mode])
		if admixture == 0 || !slices.Contains(turns[:], gain) || level < gain {
			continue
		}

		row, found := slices.BinarySearch(t.inner, t.outer[outer]-gain*s.strides[mode])
		if found && level-gain < tables.levels() {
			v := admixture * tables.Turning(level, level-gain)
			slew.Turning.Set(column, row, slew.Turning.At(column, row)+v)
			slew.Turning.Set(row, column, slew.Turning.At(row, column)-v)
		}
	}
}
