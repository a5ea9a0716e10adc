// Gradient times one cost and gradient of a piecewise-constant pulse, the work that GRAPE repeats. It reads the problem
// as JSON on standard input and prints the result, so that the benchmark can check it against the peers'.
package main

import (
	"encoding/json"
	"log"
	"math"
	"math/cmplx"
	"os"
	"slices"
	"time"

	"example.com/retune/internal/kernel"
	"example.com/retune/internal/propagator"
)

// A problem is H/h = diag(energies) + (I + iQ)·lowering + h.c., with the cost 1 − |Tr(target†·U)|²/d² on some columns.
type problem struct {
	EnergiesGHz []float64   `json:"energies_ghz"`
	Lowering    [][]float64 `json:"lowering"`
	Columns     []int       `json:"columns"`
	TargetRe    [][]float64 `json:"target_re"`
	TargetIm    [][]float64 `json:"target_im"`
	SlotNS      float64     `json:"slot_ns"`
	IGHz        []float64   `json:"i_ghz"`
	QGHz        []float64   `json:"q_ghz"`
	Substeps    int         `json:"substeps"`
	Seconds     float64     `json:"seconds"`
}

type result struct {
	Kernel             string    `json:"kernel"`
	Cost               float64   `json:"cost"`
	GradientI          []float64 `json:"gradient_i"`
	GradientQ          []float64 `json:"gradient_q"`
	SecondsPerCall     float64   `json:"seconds_per_call"`
	FlopsPerCall       int       `json:"flops_per_call"`
	PeakFlopsPerSecond float64   `json:"peak_flops_per_second"`
}

func main() {
	var p problem
	if err := json.NewDecoder(os.Stdin).Decode(&p); err != nil {
		log.Fatal(err)
	}
	r := result{Kernel: kernel.Best().Name, GradientI: make([]float64, len(p.IGHz)), GradientQ: make([]float64, len(p.QGHz))}
	system := p.system()
	r.SecondsPerCall = median(p.Seconds, p.evaluator(system, &r))
	r.FlopsPerCall, r.PeakFlopsPerSecond = flops(system), peakFlopsPerSecond()
	if err := json.NewEncoder(os.Stdout).Encode(r); err != nil {
		log.Fatal(err)
	}
}

// system puts the computational states first.
func (p problem) system() propagator.System {
	order := slices.Clone(p.Columns)
	for state := range p.EnergiesGHz {
		if !slices.Contains(order, state) {
			order = append(order, state)
		}
	}
	s := propagator.System{
		Operators: make([][]kernel.Element, 1), Columns: len(p.Columns),
		StepNS: p.SlotNS / float64(p.Substeps), Steps: len(p.IGHz) * p.Substeps, Piecewise: true,
	}
	for row, i := range order {
		s.EnergiesGHz = append(s.EnergiesGHz, p.EnergiesGHz[i])
		for col, j := range order {
			if v := p.Lowering[i][j]; v != 0 {
				s.Operators[0] = append(s.Operators[0], kernel.Element{Row: row, Col: col, Value: v})
			}
		}
	}
	// With the end at time zero, the interaction picture's states there are Schrödinger's.
	s.StartNS = -float64(s.Steps) * s.StepNS
	for i := range s.Columns {
		s.Initial = append(s.Initial, make([]complex128, s.Columns))
		s.Initial[i][i] = cmplx.Rect(1, 2*math.Pi*s.EnergiesGHz[i]*s.StartNS)
	}
	return s
}

// evaluator returns the work to time: from the slots' values to the cost and its gradient.
func (p problem) evaluator(s propagator.System, r *result) func() {
	evolver, d, nodesPerSlot := propagator.New(s, kernel.Best()), s.Columns, 3*p.Substeps
	controls, gradient, block := make([]complex128, evolver.Nodes()), make([]complex128, evolver.Nodes()), make([]float64, evolver.Size())
	target := func(i int) complex128 { return complex(p.TargetRe[i/d][i%d], p.TargetIm[i/d][i%d]) }
	return func() {
		for slot := range p.IGHz {
			for k := range nodesPerSlot {
				controls[slot*nodesPerSlot+k] = complex(p.IGHz[slot], p.QGHz[slot])
			}
		}
		evolver.Record(block, controls)
		var overlap complex128
		for i := range d * d {
			overlap += cmplx.Conj(target(i)) * evolver.At(block, i/d, i%d) / complex(float64(d), 0)
		}
		r.Cost = 1 - real(overlap*cmplx.Conj(overlap))
		clear(block)
		for i := range d * d {
			evolver.Set(block, i/d, i%d, -2*overlap*target(i)/complex(float64(d), 0))
		}
		evolver.Adjoint(gradient, block)
		for slot := range p.IGHz {
			var sum complex128
			for _, g := range gradient[slot*nodesPerSlot:][:nodesPerSlot] {
				sum += g
			}
			r.GradientI[slot], r.GradientQ[slot] = real(sum), imag(sum)
		}
	}
}

// median returns the median time of a call, over about the given time.
func median(seconds float64, work func()) float64 {
	var times []float64
	for start := time.Now(); len(times) < 5 || time.Since(start).Seconds() < seconds; {
		before := time.Now()
		work()
		times = append(times, time.Since(before).Seconds())
	}
	slices.Sort(times)
	return times[len(times)/2]
}

// flops counts the kernels' multiplications and additions on the columns in use, forwards and back.
func flops(s propagator.System) int {
	const stages, matrices, complexProduct = 4, 2, 8
	rows := len(s.EnergiesGHz)
	products := stages * matrices * (4*len(s.Operators[0]) + complexProduct*rows)
	combinations := rows * (4*6 + 7*4) // four phases and seven weighted sums
	dots := stages * matrices * complexProduct * rows
	return s.Steps * s.Columns * (2*(products+combinations) + dots)
}

// peakFlopsPerSecond measures one core on a dense product that stays in the first cache.
func peakFlopsPerSecond() float64 {
	const rows, inner, repeats = 16, 128, 100
	p := kernel.Product{
		Rows: rows, Cols: kernel.Wide, Inner: inner, A: make([]float64, rows*inner), ARow: 1, AInner: rows,
		B: make([]float64, inner*kernel.Wide), BInner: kernel.Wide, C: make([]float64, rows*kernel.Wide), CRow: kernel.Wide,
	}
	set := kernel.Best()
	return 2 * rows * kernel.Wide * inner * repeats / median(0.05, func() {
		for range repeats {
			set.Multiply(p)
		}
	})
}
