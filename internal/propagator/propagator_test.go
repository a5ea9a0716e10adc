package propagator

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/internal/kernel"
)

func TestRabi(t *testing.T) {
	const frequency, drive, duration = 5.0, 0.02, 37.0
	for _, set := range kernel.Available() {
		for _, detuning := range []float64{0, 0.03, -0.2} {
			s := System{
				EnergiesGHz: []float64{0, frequency}, Operators: [][]kernel.Element{{{Row: 0, Col: 1, Value: 1}}},
				Columns: 1, StartNS: -3, StepNS: duration / 800, Steps: 800,
			}
			p := New(s, set)
			controls := make([]complex128, p.Nodes())
			for i := range controls {
				controls[i] = cmplx.Rect(drive, 2*math.Pi*(frequency+detuning)*(s.StartNS+float64(i)*s.StepNS/2))
			}
			block := make([]float64, p.Size())
			p.Evolve(block, controls)
			rabi := math.Hypot(2*drive, detuning)
			want := math.Pow(2*drive/rabi*math.Sin(math.Pi*rabi*duration), 2)
			if got := math.Pow(cmplx.Abs(p.At(block, 1, 0)), 2); math.Abs(got-want) > 1e-8 {
				t.Errorf("%s, detuning %g: excited population %.10f, want %.10f", set.Name, detuning, got, want)
			}
		}
	}
}

// randomSystem has small energies, so that smooth controls are near resonance with everything.
func randomSystem(rng *rand.Rand, rows, columns, steps int) System {
	s := System{Columns: columns, StartNS: -1, StepNS: 20 / float64(steps), Steps: steps, Operators: make([][]kernel.Element, 2)}
	for range rows {
		s.EnergiesGHz = append(s.EnergiesGHz, 0.2*rng.NormFloat64())
		for j := range s.Operators {
			for range 2 {
				s.Operators[j] = append(s.Operators[j], kernel.Element{Row: rng.IntN(rows), Col: rng.IntN(rows), Value: rng.NormFloat64()})
			}
		}
	}
	s.Initial = [][]complex128{{0.6, 0.8i}, {0.8i, 0.6}}
	return s
}

func smoothControls(rng *rand.Rand, nodes int) []complex128 {
	controls := make([]complex128, 2*nodes)
	for j := range 2 {
		a, turns := complex(rng.NormFloat64(), rng.NormFloat64())*0.01, 3*rng.NormFloat64()
		for i := range nodes {
			x := float64(i) / float64(nodes-1)
			controls[2*i+j] = a * cmplx.Rect(math.Pow(math.Sin(math.Pi*x), 2), 2*math.Pi*turns*x)
		}
	}
	return controls
}

func centralDifference(p *Propagator, controls, direction []complex128) []float64 {
	const h = 1e-5
	var blocks [2][]float64
	for i, sign := range []complex128{h, -h} {
		moved := make([]complex128, len(controls))
		for k := range moved {
			moved[k] = controls[k] + sign*direction[k]
		}
		blocks[i] = make([]float64, p.Size())
		p.Evolve(blocks[i], moved)
	}
	floats.Sub(blocks[0], blocks[1])
	floats.Scale(1/(2*h), blocks[0])
	return blocks[0]
}

func TestAdjointAgreesWithCentralDifferences(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, set := range kernel.Available() {
		// The last shape is long enough to be cut into segments.
		for _, shape := range [][3]int{{3, 2, 20}, {16, 4, 31}, {11, 9, 17}, {40, 10, 500}} {
			s := randomSystem(rng, shape[0], shape[1], shape[2])
			p := New(s, set)
			controls, direction := smoothControls(rng, p.Nodes()), make([]complex128, 2*p.Nodes())
			for k := range direction {
				direction[k] = 0.01 * complex(rng.NormFloat64(), rng.NormFloat64())
			}
			block, cotangent := make([]float64, p.Size()), make([]float64, p.Size())
			for k := range cotangent {
				cotangent[k] = rng.NormFloat64()
			}
			gradient := make([]complex128, len(controls))
			p.Record(block, controls)
			p.Adjoint(gradient, cotangent)
			var got float64
			for k, g := range gradient {
				got += real(cmplx.Conj(g) * direction[k])
			}
			if want := floats.Dot(cotangent, centralDifference(p, controls, direction)); math.Abs(got-want) > 1e-7*(1+math.Abs(want)) {
				t.Errorf("%s, shape %v: derivative %.10g, want %.10g", set.Name, shape, got, want)
			}
		}
	}
}

func TestJacobianAgreesWithCentralDifferences(t *testing.T) {
	const parameters = 4
	rng := rand.New(rand.NewPCG(3, 4))
	for _, set := range kernel.Available() {
		for _, shape := range [][3]int{{3, 2, 200}, {16, 4, 207}, {19, 9, 192}} {
			p := New(randomSystem(rng, shape[0], shape[1], shape[2]), set)
			controls := smoothControls(rng, p.Nodes())
			slopes := make([]float64, (shape[2]+1)*4*parameters)
			var directions [parameters][]complex128
			for k := range directions {
				directions[k] = smoothControls(rng, p.Nodes())
				for row := range 2 * (shape[2] + 1) {
					v := directions[k][row/2*4+row%2]
					slopes[2*row*parameters+k], slopes[(2*row+1)*parameters+k] = real(v), imag(v)
				}
			}
			jacobian := make([]float64, parameters*p.Size())
			p.Jacobian(jacobian, make([]float64, p.Size()), controls, slopes, parameters)
			for k, direction := range directions {
				want := centralDifference(p, controls, direction)
				if miss := floats.Distance(jacobian[k*p.Size():][:p.Size()], want, 2); miss > 1e-4*floats.Norm(want, 2) {
					t.Errorf("%s, shape %v, parameter %d: off by %g of %g", set.Name, shape, k, miss, floats.Norm(want, 2))
				}
			}
		}
	}
}

func TestLoopAllocatesNothing(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	p := New(randomSystem(rng, 9, 4, 20), kernel.Best())
	controls, gradient := smoothControls(rng, p.Nodes()), make([]complex128, 2*p.Nodes())
	block, jacobian, slopes := make([]float64, p.Size()), make([]float64, 4*p.Size()), make([]float64, 21*4*4)
	if n := testing.AllocsPerRun(3, func() {
		p.Evolve(block, controls)
		p.Record(block, controls)
		p.Adjoint(gradient, block)
		p.Jacobian(jacobian, block, controls, slopes, 4)
	}); n != 0 {
		t.Errorf("%v allocations a pass", n)
	}
}
