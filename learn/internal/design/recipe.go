package design

import (
	"math"
	"math/rand/v2"
	"slices"

	"example.com/retune/simulator/probe"
)

// A recipe is an amplifying sequence: a few moves that prepare, a germ that is repeated, and a few
// that turn the amplified error into a population.
type recipe struct {
	prepare, germ, analyze []item
	repeats                int
	// turnRad is added to the germ's phases at each repeat.
	turnRad float64
}

type item struct {
	move
	phaseRad, gapNS float64
}

// longestTrainNS bounds a sequence of many pulses. Longer ones would gain little, and lean on
// corrections that the model leaves out.
const longestTrainNS = 480

func (r recipe) write(b *Bench) probe.Experiment {
	s := b.begin()
	add := func(items []item, turnRad float64) {
		for _, it := range items {
			s.play(it.move, it.phaseRad+turnRad).wait(it.gapNS)
		}
	}

	add(r.prepare, 0)
	for i := range r.repeats {
		if i > 0 && s.now > b.samples(longestTrainNS) {
			break
		}
		add(r.germ, float64(i)*r.turnRad)
	}
	add(r.analyze, 0)
	return s.read()
}

// A cook makes up recipes at random.
type cook struct {
	*rand.Rand
	bench *Bench
	kits  []kit
	// drives and fluxes are the job's gates. Plateaus are plain flux pulses near the gates' levels.
	drives, fluxes, plateaus []move
}

func newCook(b *Bench, gates []Gate, random *rand.Rand) *cook {
	c := &cook{Rand: random, bench: b, kits: b.kits()}
	for _, g := range gates {
		m := move{g.Waveforms, g.CarriersGHz}
		if !slices.Contains(g.CarriersGHz, 0) {
			c.drives = append(c.drives, m)
			continue
		}

		c.fluxes = append(c.fluxes, m)
		for _, w := range g.Waveforms {
			if w.LOGHz == 0 {
				c.addPlateaus(w)
			}
		}
	}
	return c
}

// addPlateaus takes levels from a gate's own samples.
func (c *cook) addPlateaus(w *probe.Waveform) {
	const count = 10
	for range count {
		level := real(w.Samples[c.IntN(len(w.Samples))])
		c.plateaus = append(c.plateaus, c.bench.plateau(w.Line, c.spread(4, 80), level))
	}
}

// spread returns a number whose logarithm is uniform.
func (c *cook) spread(low, high float64) float64 { return low * math.Pow(high/low, c.Float64()) }

func pick[T any](c *cook, choices ...T) T { return choices[c.IntN(len(choices))] }

// phase favours the axes, where errors add up from pulse to pulse.
func (c *cook) phase() float64 {
	if c.IntN(3) == 0 {
		return 2 * math.Pi * c.Float64()
	}
	return math.Pi / 2 * float64(c.IntN(4))
}

func (c *cook) gap() float64 { return pick(c, 0, 3*c.Float64(), 15*c.Float64()) }

func (c *cook) item(m move) item { return item{m, c.phase(), c.gap()} }

func (c *cook) anyPhase(m move) item { return item{m, 2 * math.Pi * c.Float64(), 0} }

// ends returns how a recipe starts and ends. One qubit is always in a superposition.
func (c *cook) ends(own int) (prepare, analyze []item) {
	for i, k := range c.kits {
		// With many qubits, most are left alone.
		if i != own && c.IntN(len(c.kits)) > 1 {
			continue
		}
		if i == own {
			prepare = append(prepare, c.item(pick(c, k.half, k.half, k.flip, move{})))
			analyze = append(analyze, c.anyPhase(k.half))
		} else if c.IntN(3) > 0 {
			prepare = append(prepare, c.item(pick(c, k.half, k.flip)))
			analyze = append(analyze, c.anyPhase(pick(c, k.half, move{})))
		}
	}
	return prepare, analyze
}

func (c *cook) recipe() recipe {
	own := c.IntN(len(c.kits))
	k := c.kits[own]
	r := recipe{repeats: 1}
	r.prepare, r.analyze = c.ends(own)

	switch choice := c.Float64(); {
	case len(c.fluxes) > 0 && choice < 0.6:
		r.germ = []item{
			c.item(pick(c, pick(c, c.fluxes...), pick(c, c.fluxes...), pick(c, c.plateaus...))),
		}
		if c.IntN(4) == 0 {
			r.germ = append(r.germ, c.item(k.flip))
		}
		r.repeats = int(c.spread(1, 8))

	case choice > 0.92:
		r.germ = []item{{gapNS: c.spread(100, 1700)}}

	default:
		r.germ = c.driveGerm(k)
		r.repeats = int(c.spread(1.3, 32))
		r.turnRad = pick(c, 0, 0, math.Pi, c.phase(), 0.3*c.NormFloat64())
	}

	// Leakage shows to first order only against an amplitude that is put on level 2.
	if k.upperHalf.waveforms != nil && c.IntN(4) == 0 {
		r.analyze = []item{c.anyPhase(k.upperHalf), c.item(k.flip)}
		if c.IntN(2) == 0 {
			r.prepare = append(r.prepare, c.item(pick(c, k.upperHalf, k.upperFlip)))
		}
	}
	return r
}

func (c *cook) driveGerm(k kit) []item {
	plain := slices.Concat([]move{k.half, k.flip, k.quick, k.upperFlip}, k.crossed)
	var germ []item
	for range pick(c, 1, 1, 2, 2, 3) {
		m := pick(c, plain...)
		if len(c.drives) > 0 && c.IntN(5) < 3 {
			m = pick(c, c.drives...)
		}
		germ = append(germ, c.item(m))
	}
	return germ
}

// vary returns a recipe like a good one.
func (c *cook) vary(r recipe) recipe {
	r.prepare = slices.Clone(r.prepare)
	r.germ = slices.Clone(r.germ)
	r.analyze = slices.Clone(r.analyze)

	r.repeats = max(int(float64(r.repeats)*c.spread(0.8, 2)+c.Float64()), 1)
	if r.germ[0].waveforms == nil {
		r.repeats = 1
	}

	germ := &r.germ[c.IntN(len(r.germ))]
	switch c.IntN(5) {
	case 0:
		germ.gapNS = max(germ.gapNS+c.NormFloat64(), 0)
	case 1:
		r.turnRad += 0.15 * c.NormFloat64()
	case 2:
		r.prepare[c.IntN(len(r.prepare))].phaseRad = c.phase()
	}
	r.analyze[c.IntN(len(r.analyze))].phaseRad += c.NormFloat64()
	return r
}
