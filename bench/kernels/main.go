// Kernels prints a table of the inner loops' shortest times under each instruction set of this
// machine. The first column of times is the set that retune chooses.
package main

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"example.com/retune/bench/internal/timing"
	"example.com/retune/internal/kernel"
	"example.com/retune/internal/propagator"
)

// A shape is the size of a model: its basis states, and how many of them are evolved.
type shape struct{ states, columns int }

// These are like one qubit, a pair, a pair with a spectator, and a qubit with four neighbours.
var shapes = []shape{{5, 2}, {16, 4}, {40, 8}, {120, 32}}

const (
	steps       = 32
	parameters  = 16
	timePerCell = 150 * time.Millisecond
)

func main() {
	sets := kernel.Available()
	fmt.Printf("\n| %d time steps |", steps)
	for _, set := range sets {
		fmt.Printf(" `%s` |", set.Name)
	}
	fmt.Printf("\n%s|\n", strings.Repeat("|---", len(sets)+1))

	for _, s := range shapes {
		for _, pass := range []string{"Evolution", "Gradient", "Jacobian"} {
			fmt.Printf("| %s, %d of %d states |", pass, s.columns, s.states)
			for _, set := range sets {
				seconds := timing.Repeat(timePerCell, s.passes(set)[pass])
				fmt.Printf(" %.1f µs |", 1e6*slices.Min(seconds))
			}
			fmt.Println()
		}
	}
}

// system has one drive, which joins each state to the three below it.
func (s shape) system() propagator.System {
	system := propagator.System{
		Operators: make([][]kernel.Element, 1),
		Columns:   s.columns,
		StepNS:    0.2,
		Steps:     steps,
	}
	for state := range s.states {
		system.EnergiesGHz = append(system.EnergiesGHz, float64(state)/float64(s.states))
		for below := max(state-3, 0); below < state; below++ {
			element := kernel.Element{Row: below, Col: state, Value: 1}
			system.Operators[0] = append(system.Operators[0], element)
		}
	}
	return system
}

func (s shape) passes(set kernel.Set) map[string]func() {
	p := propagator.New(s.system(), set)
	controls := make([]complex128, p.Nodes())
	for i := range controls {
		controls[i] = 0.01 + 0.005i
	}
	slopes := make([]float64, 2*(steps+1)*parameters)
	for i := range slopes {
		slopes[i] = 0.01
	}

	block := make([]float64, p.Size())
	gradient := make([]complex128, p.Nodes())
	jacobian := make([]float64, parameters*p.Size())
	return map[string]func(){
		"Evolution": func() { p.Evolve(block, controls) },
		"Gradient": func() {
			p.Record(block, controls)
			p.Adjoint(gradient, block)
		},
		"Jacobian": func() { p.Jacobian(jacobian, block, controls, slopes, parameters) },
	}
}
