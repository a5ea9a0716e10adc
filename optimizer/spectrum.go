package optimizer

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"example.com/retune/simulator"
)

// A pairOfLevels is two states of one manifold, which flux can bring together.
type pairOfLevels struct {
	manifold *simulator.Manifold
	from, to int
}

// at returns how far the second state lies above the first, and their coupling, with the drives held
// at some levels. It is des Cloizeaux's effective Hamiltonian, from the two eigenstates that hold
// most of the pair.
func (p pairOfLevels) at(levels []float64) (detuningGHz, couplingGHz float64) {
	energies, vectors := p.manifold.At(levels)
	from, to := vectors.RawRowView(p.from), vectors.RawRowView(p.to)

	weights := make([]float64, len(energies))
	for i := range weights {
		weights[i] = from[i]*from[i] + to[i]*to[i]
	}
	first := floats.MaxIdx(weights)
	weights[first] = -1
	second := floats.MaxIdx(weights)

	// The nearest orthogonal matrix to their overlaps is a rotation, once their signs agree.
	sign := math.Copysign(1, from[first]*to[second]-from[second]*to[first])
	angle := math.Atan2(to[first]-sign*from[second], from[first]+sign*to[second])

	sin, cos := math.Sincos(2 * angle)
	splitting := energies[second] - energies[first]
	return splitting * cos, math.Abs(splitting * sin / 2)
}

// A sweep is a quantity against the level of one line, at evenly spaced levels from 0.
type sweep struct {
	lastLevel float64
	values    []float64
}

// sweepPoints resolve a flux map, and the avoided crossings that a pulse follows adiabatically.
const sweepPoints = 41

func newSweep(lastLevel float64, f func(level float64) float64) sweep {
	s := sweep{lastLevel, make([]float64, sweepPoints)}
	for i := range s.values {
		s.values[i] = f(s.level(i))
	}
	return s
}

func (s sweep) level(i int) float64 { return s.lastLevel * float64(i) / (sweepPoints - 1) }

// at interpolates the sweep.
func (s sweep) at(level float64) float64 {
	x := level / s.lastLevel * (sweepPoints - 1)
	i := min(max(int(x), 0), sweepPoints-2)
	return s.values[i] + (x-float64(i))*(s.values[i+1]-s.values[i])
}

// beating returns the quantity's mean, and its amplitude at the beat's own frequency, while the
// level swings by a share of itself.
func (s sweep) beating(level, depth float64) (mean, amplitude float64) {
	// Half a period is enough, since the other mirrors it.
	const points = 8

	for k := range points {
		cos := math.Cos(math.Pi * midpoint(k, points))
		value := s.at(level * (1 + depth*cos))
		mean += value / points
		amplitude += 2 * value * cos / points
	}
	return mean, amplitude
}

// firstRoot returns the level nearest to 0, up to a last one, at which a function changes its sign.
// It looks at the given number of levels, and then narrows the change down by the false position.
func firstRoot(lastLevel float64, points int, f func(level float64) float64) (level float64, found bool) {
	// Each round gains more than a digit on a function that is nearly linear between two levels.
	const rounds = 3

	near, atNear := 0.0, f(0)
	for i := 1; i <= points; i++ {
		far := lastLevel * float64(i) / float64(points)
		atFar := f(far)
		if !(atNear*atFar <= 0) || atNear == atFar {
			near, atNear = far, atFar
			continue
		}

		for range rounds {
			level = near + (far-near)*atNear/(atNear-atFar)
			if value := f(level); value*atNear > 0 {
				near, atNear = level, value
			} else if value != 0 {
				far, atFar = level, value
			}
		}
		return level, true
	}
	return 0, false
}

// A follower keeps to one eigenstate of a manifold as the levels change in small steps.
type follower struct {
	manifold *simulator.Manifold
	vector   []float64
}

func follow(manifold *simulator.Manifold, state simulator.State) *follower {
	f := &follower{manifold, make([]float64, len(manifold.States))}
	f.vector[manifold.Index(state)] = 1
	return f
}

// energyGHz moves on to some levels, and returns the energy there.
func (f *follower) energyGHz(levels []float64) float64 {
	energies, vectors := f.manifold.At(levels)

	overlaps := make([]float64, len(energies))
	for i := range overlaps {
		overlaps[i] = math.Abs(floats.Dot(f.vector, mat.Col(nil, i, vectors)))
	}
	nearest := slices.Index(overlaps, slices.Max(overlaps))

	f.vector = mat.Col(nil, nearest, vectors)
	return energies[nearest]
}
