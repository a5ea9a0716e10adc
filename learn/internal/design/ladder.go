package design

import (
	"math"
	"math/rand/v2"
	"slices"

	"example.com/retune/simulator/probe"
)

// quadratures are the phases of a last pulse that tell an angle with its sign.
var quadratures = []float64{0, math.Pi / 2}

// Ladder returns a first round. Each experiment is about three times as sensitive as the one
// before it of its kind, so that each tells which fringe the next is on.
func (b *Bench) Ladder() []probe.Experiment {
	kits := b.kits()
	all := []probe.Experiment{b.begin().read(), b.begin().read()}
	for _, k := range kits {
		all = append(all, b.rabi(k, 1, 2, 3, 5, 7, 13, 21)...)
		all = append(all, b.ramsey(k, move{}, 0, 12, 35, 100, 270, 700, 1750)...)
		all = append(all, b.upperRamsey(k)...)
		all = append(all, b.gaps(k)...)
		all = append(all, b.begin().play(k.flip, 0).read())
		all = append(all, b.begin().play(k.flip, 0).wait(1750).read())
		all = append(all, b.crosstalk(k)...)
	}

	for i, k := range kits {
		for _, neighbour := range kits[i+1:] {
			all = append(all, b.ramsey(k, neighbour.flip, 40, 150, 500, 1500)...)
		}
	}
	for _, line := range b.fluxLines() {
		all = append(all, b.cryoscope(kits, line, []float64{0.125, 0.25, 0.5, 1}, 1.5, 1.7)...)
	}
	return slices.DeleteFunc(all, func(e probe.Experiment) bool { return !b.fits(e) })
}

// Check returns a first round for a calibration that was learned before, and has drifted.
func (b *Bench) Check() []probe.Experiment {
	kits := b.kits()
	all := []probe.Experiment{b.begin().read()}
	for _, k := range kits {
		all = append(all, b.rabi(k, 2, 5, 15)...)
		all = append(all, b.ramsey(k, move{}, 60, 300, 1400)...)
		all = append(all, b.begin().play(k.half, 0).repeat(k.flip, 12).read())
	}
	for _, line := range b.fluxLines() {
		all = append(all, b.cryoscope(kits, line, []float64{1}, 8, 4)...)
	}
	return slices.DeleteFunc(all, func(e probe.Experiment) bool { return !b.fits(e) })
}

func (b *Bench) rabi(k kit, counts ...int) []probe.Experiment {
	var all []probe.Experiment
	for _, count := range counts {
		all = append(all, b.begin().repeat(k.half, count).read())
	}
	return all
}

// ramsey plays a move, which may be empty, before each sequence.
func (b *Bench) ramsey(k kit, before move, waitsNS ...float64) []probe.Experiment {
	var all []probe.Experiment
	for _, ns := range waitsNS {
		for _, phase := range quadratures {
			s := b.begin().play(before, 0)
			all = append(all, s.play(k.half, 0).wait(ns).play(k.half, phase).read())
		}
	}
	return all
}

// upperRamsey is between levels 1 and 2. A last π pulse takes 1 to 0, so that a readout which only
// knows the ground state can tell them apart.
func (b *Bench) upperRamsey(k kit) []probe.Experiment {
	if k.upperHalf.waveforms == nil {
		return nil
	}

	var all []probe.Experiment
	for count := 1; count <= 3; count++ {
		all = append(
			all,
			b.begin().play(k.flip, 0).repeat(k.upperHalf, count).play(k.flip, 0).read(),
		)
	}
	for _, ns := range []float64{0, 12, 40, 130, 450} {
		for _, phase := range quadratures {
			s := b.begin().play(k.flip, 0).play(k.upperHalf, 0).wait(ns)
			all = append(all, s.play(k.upperHalf, phase).play(k.flip, 0).read())
		}
	}
	return all
}

// gaps lets each pulse's echoes and tails fall on the next, at several distances.
func (b *Bench) gaps(k kit) []probe.Experiment {
	var all []probe.Experiment
	for _, ns := range []float64{0, 2.5, 6, 12} {
		for _, turn := range []float64{math.Pi, math.Pi / 2} {
			s := b.begin()
			for i := range 7 {
				s.play(k.quick, float64(i/2)*turn).wait(ns)
			}
			all = append(all, s.read())
		}
	}
	return all
}

// crosstalk drives a qubit through each other line, on top of its own π/2 about either axis.
func (b *Bench) crosstalk(k kit) []probe.Experiment {
	var all []probe.Experiment
	for _, crossed := range k.crossed {
		for _, count := range []int{1, 4} {
			for _, phase := range quadratures {
				all = append(all, b.begin().play(k.half, phase).repeat(crossed, count).read())
			}
		}
	}
	return all
}

// cryoscope is Ramsey's experiment on every qubit near a flux line, around a plateau. Levels are
// shares of the one that gates are likely to use, and durations grow by a ratio.
func (b *Bench) cryoscope(
	kits []kit, line string, levels []float64, shortestNS, ratio float64,
) []probe.Experiment {
	const likelyLevel, longestPlateauNS = 0.7, 200

	// Only the tuned qubit is raised, if there is one: its neighbour would swap with it.
	raised := slices.DeleteFunc(slices.Clone(kits), func(k kit) bool {
		return b.Device.Lines[k.half.waveforms[0].Line].Drives != b.Device.Lines[line].Drives
	})
	if len(raised) == 0 {
		raised = kits
	}

	var all []probe.Experiment
	for _, share := range levels {
		for ns := shortestNS; ns < longestPlateauNS; ns *= ratio {
			plateau := b.plateau(line, ns, share*likelyLevel*b.bound(line))
			for _, phase := range quadratures {
				s := b.begin()
				for _, k := range raised {
					s.play(k.half, 0)
				}
				s.play(plateau, 0).wait(settleNS)
				for _, k := range raised {
					s.play(k.half, phase)
				}
				all = append(all, s.read())
			}
		}
	}
	return all
}

// Lifetimes returns experiments on the T1 and T2 of the qubits for which those have been measured
// to a third. They last about as long as the lifetimes do, but at most ten times as long as the
// experiments that measured them, so that the frequency stays on its fringe.
func (b *Bench) Lifetimes(random *rand.Rand) []probe.Experiment {
	measured := func(qubit, key string, us float64) float64 {
		sigma, known := b.Device.Uncertainty.Errors["qubits."+qubit+"."+key]
		if !known || sigma > us/3 {
			return 0
		}
		return min(1e3*us, 10*LongestNS)
	}

	var all []probe.Experiment
	for _, qubit := range b.Qubits {
		line, q := b.driveOf(qubit), b.Device.Qubits[qubit]
		if line == "" || b.Device.Uncertainty == nil {
			continue
		}

		k := b.newKit(qubit, line)
		for _, phase := range quadratures {
			share := 0.5 + 0.4*random.Float64()
			if ns := measured(qubit, "t1_us", q.T1US); ns > 0 {
				all = append(all, b.begin().play(k.flip, 0).wait(share*ns).read())
			}
			if ns := measured(qubit, "t2_us", q.T2US); ns > 0 {
				all = append(
					all,
					b.begin().play(k.half, 0).wait(share*ns).play(k.half, phase).read(),
				)
			}
		}
	}
	return all
}
