package daemon

import (
	"fmt"
	"math"
	"slices"
)

// A figure is a number that qubits or pairs can be coloured by. It is 0 where it is not known.
type figure[T any] struct {
	key, label  string
	logarithmic bool
	format      string
	of          func(T) float64
}

// A colouring is a choice of figure, with its scale.
type colouring struct {
	Choices []choice
	// Stops are the scale's colours, and Ticks its labels at its ends and middle. Without any known
	// value there are no Ticks.
	Stops []stop
	Ticks []string
}

type choice struct {
	Key, Label string
	Chosen     bool
}

type stop struct {
	Percent int
	Colour  string
}

// A paint is one item's colour, that of text on it, and its value.
type paint struct{ Fill, Ink, Value string }

// A ramp is colours from light to dark, so that it reads without telling hues apart. Neither has
// the red and amber that mark what is wrong.
type ramp [3][3]float64

var (
	qubitColours = ramp{{226, 244, 217}, {72, 170, 190}, {20, 48, 110}}
	pairColours  = ramp{{214, 202, 236}, {150, 105, 196}, {66, 16, 104}}
)

func (r ramp) at(share float64) string {
	half := min(int(2*share), 1)
	within := 2*share - float64(half)
	colour := "#"
	for channel := range 3 {
		from, to := r[half][channel], r[half+1][channel]
		colour += fmt.Sprintf("%02x", int(from+within*(to-from)))
	}
	return colour
}

// colour paints items by the figure with a key, or else by the first that some item has.
func colour[T any](
	figures []figure[T], key string, items []T, r ramp,
) (c colouring, paints []paint) {
	chosen := slices.IndexFunc(figures, func(f figure[T]) bool {
		return f.key == key ||
			key == "" && slices.ContainsFunc(items, func(item T) bool { return f.of(item) != 0 })
	})
	chosen = max(chosen, 0)
	for i, f := range figures {
		c.Choices = append(c.Choices, choice{f.key, f.label, i == chosen})
	}
	for _, percent := range []int{0, 50, 100} {
		c.Stops = append(c.Stops, stop{percent, r.at(float64(percent) / 100)})
	}

	f := figures[chosen]
	position := func(v float64) float64 { return v }
	value := position
	if f.logarithmic {
		position = math.Log10
		value = func(exponent float64) float64 { return math.Pow(10, exponent) }
	}
	low, high := math.Inf(1), math.Inf(-1)
	for _, item := range items {
		if v := f.of(item); v != 0 {
			low, high = min(low, position(v)), max(high, position(v))
		}
	}
	if f.logarithmic {
		low, high = math.Floor(low), math.Floor(high)+1
	} else if low == high {
		const margin = 0.1
		low, high = low-margin*math.Abs(low), high+margin*math.Abs(high)
	}
	for i := 0; low < high && i < 3; i++ {
		c.Ticks = append(c.Ticks, fmt.Sprintf(f.format, value(low+float64(i)*(high-low)/2)))
	}

	for _, item := range items {
		p := paint{Fill: "#e2e5ea", Ink: "#5a6472", Value: "–"}
		if v := f.of(item); v != 0 {
			const darkFrom = 0.6
			share := (position(v) - low) / (high - low)
			p = paint{Fill: r.at(share), Ink: "#10202c", Value: fmt.Sprintf(f.format, v)}
			if share > darkFrom {
				p.Ink = "#ffffff"
			}
		}
		paints = append(paints, p)
	}
	return c, paints
}
