package optimizer

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/calibration"
)

// everyNode lists problems that between them pass through every node of the graph.
func everyNode() map[string]Problem {
	short := func(d *calibration.Device) Problem { return xGate(d, 20, 3, 40) }
	leaky := pair(25.4, calibration.Stage{Kind: "mixer", GainImbalance: 0.05, PhaseRad: 0.1, OffsetI: 0.01})
	leaky.Lines["d1"] = calibration.Line{Drives: "q1", FullScaleMHz: 50, Stages: []calibration.Stage{{Kind: "crosstalk", From: "d2", Amplitude: 0.2, PhaseRad: 1}}}
	return map[string]Problem{
		"plain":   short(pair(25.4)),
		"line":    with(short(pair(25.4, slowLine()...)), func(p *Problem) { p.LeadNS, p.TailNS, p.SettleNS, p.Drives[0].LOGHz = 1, 4, 20, 4.5 }),
		"mixer":   with(short(leaky), func(p *Problem) { p.SettleNS = 5 }),
		"two":     problem(pair(25.4), named("h", "sy"), both, 20, 2, 40, "d1", "d2"),
		"nothing": with(short(pair(25.4)), func(p *Problem) { p.UpTo = UpToNothing }),
		"local":   with(problem(cavity(), named("cx"), both, 20, 2, 30, "d2"), func(p *Problem) { p.UpTo = UpToLocal }),
		"transfer": with(short(pair(25.4)), func(p *Problem) {
			p.Target, p.UpTo = Target{From: []complex128{0.6, 0.8i}, To: []complex128{0.8, 0.6}}, UpToNothing
		}),
		"robust":   with(short(pair(25.4)), func(p *Problem) { p.Robust = Range{5, 1000} }),
		"net zero": with(problem(tunable(), named("cz"), both, 15, 3, 0.6, "z"), func(p *Problem) { p.NetZero = true }),
		"flux":     with(problem(tunable(slowLine()[:2]...), named("cz"), both, 15, 3, 0.6, "z"), func(p *Problem) { p.SettleNS = 10 }),
	}
}

func costOf(t testing.TB, p Problem, methodName string) (*cost, []float64) {
	t.Helper()
	s, _, err := graphOf(t, p).newSearch(Settings{Method: methodName, Slots: 24})
	if err != nil {
		t.Fatal(err)
	}
	s.draft.tolerance, s.draft.longestStepNS = 1e-5, 0.1
	if err := s.replan(t.Context(), s.draft); err != nil {
		t.Fatal(err)
	}
	return newCost(s.plan), s.plan.fit(s.starts.guess(nil).Add(0.1, s.starts.noise(rand.New(rand.NewPCG(1, 1)))))
}

func randomVector(rng *rand.Rand, n int) []float64 {
	v := make([]float64, n)
	for i := range v {
		v[i] = rng.NormFloat64()
	}
	return v
}

func TestGradientAgreesWithCentralDifferences(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	for name, p := range everyNode() {
		for _, methodName := range []string{Fourier, COCOA, GRAPE, CRAB} {
			if p.NetZero && methodName != Fourier {
				continue
			}
			t.Run(name+"/"+methodName, func(t *testing.T) {
				const h = 1e-6
				o, x := costOf(t, p, methodName)
				gradient, direction := make([]float64, len(x)), randomVector(rng, len(x))
				o.Gradient(gradient, x)
				moved := func(by float64) float64 { return o.Cost(floats.AddScaledTo(slices.Clone(x), x, by, direction)) }
				scale := floats.Norm(gradient, 2) * floats.Norm(direction, 2)
				if got, want := floats.Dot(gradient, direction), (moved(h)-moved(-h))/(2*h); math.Abs(got-want) > 1e-5*scale {
					t.Errorf("derivative %.9g, want %.9g", got, want)
				}

				// The Jacobian is a quadrature, and must give nearly the same gradient.
				pulled := make([]float64, len(x))
				o.Linearize(make([]float64, len(x)*len(x)), x)
				o.MulJacobianT(pulled)
				if miss := floats.Distance(pulled, gradient, 2) / floats.Norm(gradient, 2); miss > 5e-3 {
					t.Errorf("Jᵀr differs from the gradient by %.2g of it", miss)
				}
			})
		}
	}
}

func TestMethodAdjointsAgreeWithCentralDifferences(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for _, name := range []string{Fourier, COCOA, GRAPE, CRAB} {
		const h = 1e-5
		m := newMethod(Problem{DurationNS: 30, Harmonics: 4}, Settings{Method: name, Slots: 21, EdgeNS: 2, WindowSlope: 50})
		x, direction, cotangent := randomVector(rng, m.variables), randomVector(rng, m.variables), randomVector(rng, m.basis.size())
		slopes, slots := make([]float64, m.slots()), make([]float64, m.slots())
		project := func(by float64) float64 {
			weights := make([]float64, m.basis.size())
			m.forward(weights, floats.AddScaledTo(slices.Clone(x), x, by, direction), slopes, slots)
			return floats.Dot(weights, cotangent)
		}
		want := (project(h) - project(-h)) / (2 * h)
		project(0)
		gradient := make([]float64, m.variables)
		m.adjoint(gradient, cotangent, slopes, slots)
		if got := floats.Dot(gradient, direction); math.Abs(got-want) > 1e-8 {
			t.Errorf("%s: derivative %.10g, want %.10g", name, got, want)
		}
	}
}

func TestAnIterationAllocatesNothing(t *testing.T) {
	for _, name := range []string{"line", "robust", "local"} {
		o, x := costOf(t, everyNode()[name], Fourier)
		gradient, hessian := make([]float64, len(x)), make([]float64, len(x)*len(x))
		if n := testing.AllocsPerRun(2, func() {
			o.Cost(x)
			o.Gradient(gradient, x)
			o.Linearize(hessian, x)
			o.MulJacobianT(gradient)
		}); n != 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
}
