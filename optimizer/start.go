package optimizer

import (
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/internal/iq"
)

// Initial returns a starting pulse, which need not keep the constraints:
//
//	""          a closed-form guess for the target
//	"random"    a Fourier series drawn from seed
//	"gaussian"  a Gaussian of σ = T/4, lowered to zero ends, with the area of the target's rotation
//	"drag"      the same, with half its derivative over the anharmonicity in the other quadrature
//	"slepian"   the first Slepian window of time-bandwidth product 2.5, with that area
//	"swipht"    the CNOT of Economou and Barnes, for the ZZ of the gate's two qubits
func (g *Graph) Initial(start string, seed uint64) (Pulse, error) {
	switch start {
	case "":
		return g.guess(nil), nil
	case "random":
		noise := g.noise(rand.New(rand.NewPCG(seed, 0)))
		return make(Pulse, len(noise)).Add(0.3, noise), nil
	case "gaussian":
		return g.rotations(gaussian, 0), nil
	case "drag":
		return g.rotations(gaussian, 0.5), nil
	case "slepian":
		return g.rotations(slepian(), 0), nil
	case "swipht":
		return g.swipht()
	}
	return nil, fmt.Errorf("unknown start %q; use random, gaussian, drag, slepian or swipht", start)
}

// A profile is a real shape over t/T.
type profile func(x float64) float64

func hann(x float64) float64 { return 1 - math.Cos(2*math.Pi*x) }

func gaussian(x float64) float64 { return math.Exp(-8*(x-0.5)*(x-0.5)) - math.Exp(-2) }

// flatTop is 1 over the given share of the duration, with raised-cosine edges.
func flatTop(share float64) profile {
	edge := min(0.15, (1-share)/2)
	return func(x float64) float64 {
		return (1 - math.Cos(math.Pi*min(max((share/2-math.Abs(x-0.5))/edge+0.5, 0), 1))) / 2
	}
}

// slepian is the top eigenvector of Slepian's tridiagonal matrix, interpolated and lowered to zero ends.
func slepian() profile {
	const n, product = 96, 2.5
	m := mat.NewSymDense(n, nil)
	for i := range n {
		m.SetSym(i, i, math.Pow(float64(n-1-2*i)/2, 2)*math.Cos(2*math.Pi*product/n))
		if i > 0 {
			m.SetSym(i-1, i, float64(i*(n-i))/2)
		}
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	eigen.Factorize(m, true)
	eigen.VectorsTo(&vectors)
	window := mat.Col(nil, n-1, &vectors)
	return func(x float64) float64 {
		i := min(max(int(x*(n-1)), 0), n-2)
		return math.Abs(window[i]+(x*(n-1)-float64(i))*(window[i+1]-window[i])) - math.Abs(window[0])
	}
}

// slotted tabulates an envelope finely enough for the problem's harmonics and samples.
func (g *Graph) slotted(c channel, f func(x float64) complex128) Envelope {
	slots := make([]complex128, max(8*g.problem.Harmonics, min(int(math.Round(g.problem.DurationNS*c.SampleRateGSPS)), 4096), 1))
	for k := range slots {
		slots[k] = f(midpoint(k, len(slots)))
	}
	return Envelope{Slots: slots}
}

// rotations gives each drive the area and the phase of what the target does to its qubit.
func (g *Graph) rotations(shape profile, drag float64) Pulse {
	pulse, duration := make(Pulse, len(g.channels)), g.problem.DurationNS
	for i, c := range g.channels {
		var derivative float64 // of the shape over t/T, in the other quadrature
		if second := g.model.Moved(0, c.mode, 2); second >= 0 && !c.InPhaseOnly {
			derivative = drag / (2 * math.Pi * duration * (g.model.EnergiesGHz[second] - 2*g.model.FrequencyGHz(c.mode)))
		}
		pulse[i] = g.slotted(c, func(x float64) complex128 {
			const h = 1e-4
			return complex(shape(x), derivative*(shape(x+h)-shape(x-h))/(2*h))
		})
		var mean float64
		for _, v := range pulse[i].Slots {
			mean += real(v) / float64(len(pulse[i].Slots))
		}
		// An area of a quarter cycle turns the qubit by π.
		scale := g.rotationOf(c) * complex(1e3/(4*math.Pi*duration*mean), 0)
		for k := range pulse[i].Slots {
			pulse[i].Slots[k] *= scale
		}
	}
	return pulse
}

// rotationOf returns θ·exp(iφ) for the largest rotation θ, about an axis in the equator, that the target applies to a
// drive's qubit, where φ is the phase of the drive that does it.
func (g *Graph) rotationOf(c channel) complex128 {
	if c.flux || c.mode >= len(g.problem.Qubits) {
		return 0
	}
	u, mask := g.goal.out.times(g.goal.in.adjoint()), 1<<(g.model.Qubits-1-c.mode)
	var best complex128
	for column := range u.cols {
		// The other qubits may change too, so the column's heaviest pair of rows is the one to read.
		heaviest, row := 0.0, 0
		for r := range u.rows {
			if weight := iq.Abs2(u.row(r)[column]) + iq.Abs2(u.row(r | mask)[column]); r&mask == 0 && weight > heaviest+1e-9 {
				heaviest, row = weight, r
			}
		}
		if column&mask != 0 {
			continue
		}
		stay, down, up := u.row(row)[column], u.row(row)[column|mask], u.row(row | mask)[column]
		angle, axis := 2*math.Atan2(cmplx.Abs(up), cmplx.Abs(stay)), direction(1i*down*cmplx.Conj(stay))
		if cmplx.Abs(stay) < 1e-6 {
			axis = cmplx.Sqrt(direction(down * cmplx.Conj(up)))
		}
		if c.InPhaseOnly {
			axis = complex(math.Copysign(1, real(axis)), 0)
		}
		if angle > cmplx.Abs(best)+1e-9 {
			best = complex(angle, 0) * axis
		}
	}
	return best
}

// guess is the default start. With a generator, its free choices are drawn instead of typical.
func (g *Graph) guess(rng *rand.Rand) Pulse {
	vary := func(by float64) float64 {
		if rng == nil {
			return 1
		}
		return 1 + by*(2*rng.Float64()-1)
	}
	pulse := g.rotations(hann, 0.5)
	for i, c := range g.channels {
		var level, share float64
		switch {
		case c.flux:
			level, share = g.fluxCrossing(i)
			level, share = level*vary(0.02), share*vary(0.2)
		case math.Abs(c.CarrierGHz-g.model.FrequencyGHz(c.mode)) > 2*g.problem.bandwidthGHz():
			level, share = 0.7*min(c.MaxAmplitude, c.fullScale)*vary(0.4), 0.8 // cross-resonance
		default:
			continue
		}
		shape := flatTop(min(share, 0.85))
		pulse[i] = g.slotted(c, func(x float64) complex128 { return complex(level*shape(x), 0) })
	}
	return pulse
}

// fluxCrossing returns the level at which a flux line first brings together the two states that the target needs: |01⟩
// and |10⟩ if it swaps them, and otherwise |11⟩ and a second level. It also returns the share of the duration to stay.
func (g *Graph) fluxCrossing(drive int) (level, share float64) {
	c, t, m := g.channels[drive], &g.terms[drive], g.model
	if len(g.problem.Qubits) != 2 || c.mode > 1 {
		return 0.1 * c.MaxAmplitude, 0.5
	}
	own, other := m.Moved(0, c.mode, 1), m.Moved(0, 1-c.mode, 1)
	both := own | other
	pairs, cycles := [][2]int{{both, m.Moved(0, c.mode, 2)}, {both, m.Moved(0, 1-c.mode, 2)}}, 0.5
	if u := g.goal.out.times(g.goal.in.adjoint()); iq.Abs2(u.row(own)[other]) > 0.01 {
		pairs, cycles = [][2]int{{own, other}}, math.Asin(min(1, cmplx.Abs(u.row(own)[other])))/(2*math.Pi)
	}
	level, share = 0.9*c.MaxAmplitude, 0.5
	for _, pair := range pairs {
		if pair[1] < 0 {
			continue
		}
		gap := m.EnergiesGHz[pair[1]] - m.EnergiesGHz[pair[0]]
		needed := -gap / float64(m.Level(pair[1], c.mode)-m.Level(pair[0], c.mode))
		// The number operator mixes the pair by about their coupling over their gap.
		var coupling float64
		for _, e := range t.operator {
			if min(pair[0], pair[1]) == e.Row && max(pair[0], pair[1]) == e.Col {
				coupling = math.Abs(e.Value * gap)
			}
		}
		levels := floats.Span(make([]float64, 1001), 0, math.Abs(level))
		for _, side := range []float64{-1, 1} {
			if k := slices.IndexFunc(levels, func(x float64) bool { shift, _ := t.shiftGHz(side * x); return shift/needed >= 1 }); k >= 0 {
				level, share = side*levels[k], (cycles/coupling+0.1*g.problem.DurationNS)/g.problem.DurationNS
			}
		}
	}
	return level, share
}

// noise is a random series with zero ends, and about the power of the amplitude bound.
func (g *Graph) noise(rng *rand.Rand) Pulse {
	b := basis{harmonics: max(g.problem.Harmonics, 1), zeroEnds: true}
	draw := func(c channel) Series {
		weights := make([]float64, b.size())
		for i := range weights {
			weights[i] = rng.NormFloat64() / math.Sqrt(float64(b.harmonics))
		}
		if c.flux {
			return b.series(weights, 0.03*c.MaxAmplitude) // a crossing is narrow
		}
		return b.series(weights, min(c.MaxAmplitude, c.fullScale))
	}
	pulse := make(Pulse, len(g.channels))
	for i, c := range g.channels {
		if pulse[i].I = draw(c); !c.InPhaseOnly {
			pulse[i].Q = draw(c)
		}
	}
	return pulse
}

// swipht drives the first line with Ω = χ″/(2r) − r·cot 2χ, where r² = δ²/4 − χ′², χ = A·x⁴(1 − x)⁴ + π/4 and δ is ZZ.
func (g *Graph) swipht() (Pulse, error) {
	const a = 138.9
	if len(g.problem.Qubits) != 2 || g.channels[0].flux {
		return nil, errors.New("a SWIPHT start needs a gate on two qubits, with a drive line first; use another start")
	}
	duration := g.problem.DurationNS
	zz := g.goal.zzGHz[3<<len(g.problem.Spectators)]
	delta := 2 * math.Pi * math.Abs(zz)
	// χ′ is greatest where x(1 − x) = 3/14.
	if limit := 8 * a * (27.0 / 2744) * math.Sqrt(1.0/7) / delta; duration <= limit {
		return nil, fmt.Errorf("%g ns is below the speed limit of a SWIPHT start, which is %.4g ns for a ZZ of %.4g MHz; lengthen duration_ns, or use another start",
			duration, limit, 1e3*zz)
	}
	pulse := make(Pulse, len(g.channels))
	pulse[0] = g.slotted(g.channels[0], func(x float64) complex128 {
		u, du := x*(1-x), 1-2*x
		chi, first, second := a*u*u*u*u+math.Pi/4, 4*a*u*u*u*du/duration, 4*a*u*u*(3*du*du-2*u)/(duration*duration)
		r := math.Sqrt(delta*delta/4 - first*first)
		return complex(1e3*(second/(2*r)-r/math.Tan(2*chi))/(2*math.Pi), 0)
	})
	return pulse, nil
}
