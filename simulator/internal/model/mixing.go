package model

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// A Mixing is that of a computational state with another, which drifts of the qubits change. It is
// large where the two nearly collide, even if they are joined only through further modes.
type Mixing struct {
	GapGHz, Amplitude float64
	// Slopes are those of the gap in each qubit's frequency.
	Slopes []float64
}

// AmplitudeAt returns it after the gap has widened by so much.
func (x Mixing) AmplitudeAt(widerGHz float64) float64 {
	return x.Amplitude * x.GapGHz / (x.GapGHz + widerGHz)
}

// Mixings returns those that a filter keeps. It sees them without their slopes.
func (m *Model) Mixings(keep func(Mixing) bool) (mixings []Mixing) {
	for _, b := range m.blocks {
		for own, state := range m.statesOf(b) {
			if state >= 1<<m.Qubits {
				continue
			}

			for other, amplitude := range m.levelElements(b, own) {
				x := Mixing{GapGHz: b.energiesGHz[other] - b.energiesGHz[own], Amplitude: amplitude}
				if other != own && keep(x) {
					x.Slopes = m.meanLevels(b, other)
					floats.Sub(x.Slopes, m.meanLevels(b, own))
					mixings = append(mixings, x)
				}
			}
		}
	}
	return mixings
}

// levelElements returns, between one of a block's dressed states and each other, the largest
// element of any qubit's level.
func (m *Model) levelElements(b block, own int) []float64 {
	largest, elements := make([]float64, len(b.codes)), make([]float64, len(b.codes))
	for qubit := range m.Qubits {
		clear(elements)
		for row, code := range b.codes {
			weight := float64(m.space.level(code, qubit)) * b.vectors.At(row, own)
			floats.AddScaled(elements, weight, b.vectors.RawRowView(row))
		}

		for i, element := range elements {
			largest[i] = max(largest[i], math.Abs(element))
		}
	}
	return largest
}

// meanLevels returns each qubit's in one of a block's dressed states.
func (m *Model) meanLevels(b block, state int) []float64 {
	levels := make([]float64, m.Qubits)
	for row, code := range b.codes {
		amplitude := b.vectors.At(row, state)
		for qubit := range levels {
			levels[qubit] += float64(m.space.level(code, qubit)) * amplitude * amplitude
		}
	}
	return levels
}
