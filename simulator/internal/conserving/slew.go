package conserving

import "example.com/retune/internal/kernel"

// A slewTable holds one line's [model.Slew] in every manifold.
type slewTable struct {
	polynomialTable
	// targets say where each of its places, from 1 on, goes among a propagator's values.
	targets []target
}

// A target is the place of an energy, which has no mirror, or those of two opposite entries.
type target struct{ place, mirror int }

// packSlews keeps the entries of each line's slew that matter, and gives them their slots.
func (s *sampler) packSlews() {
	s.turningSlots = make([][]kernel.Slot, len(s.conserving.Manifolds))
	for variable := range s.slewing {
		var kept []int
		var slew slewTable
		for i, e := range s.entries {
			at := (variable+1)*len(s.entries) + i
			if e.row == e.column {
				slew.targets = append(slew.targets, target{place: s.diagonals[e.manifold][e.row]})
			} else if e.reach*s.peaks[at] > s.toleranceGHz {
				slew.targets = append(slew.targets, s.addTurning(e))
			} else {
				continue
			}
			kept = append(kept, at)
		}

		slew.polynomialTable = s.gather(kept)
		s.slews = append(s.slews, slew)
	}
}

func (s *sampler) addTurning(e entry) target {
	to := target{place: s.places, mirror: s.places + 1}
	s.places += 2
	s.turningSlots[e.manifold] = append(s.turningSlots[e.manifold],
		kernel.Slot{Row: e.row, Col: e.column, Value: to.place},
		kernel.Slot{Row: e.column, Col: e.row, Value: to.mirror},
	)
	return to
}

// rateGHzPerNS returns that of a line's shift at a node: the central difference of the fourth order,
// on nodes half a step apart.
func (p *Propagator) rateGHzPerNS(controls []complex128, line, node int) float64 {
	at := func(offset int) float64 {
		return real(controls[min(max(node+offset, 0), 2*p.system.Steps)*p.table.lines+line])
	}
	return (8*(at(1)-at(-1)) - (at(2) - at(-2))) / (6 * p.system.StepNS)
}

// addSlews adds their terms to the values of the run from a step on.
func (p *Propagator) addSlews(controls []complex128, step int) {
	t := p.table
	for node := range nodesPerRun {
		clear(p.valuesAt(node)[t.hamiltonian.width:])
	}

	for variable, slew := range t.slews {
		slew.evaluate(p.slewValues, slew.width, p.polynomials)
		for node := range 2*stepsPerRun + 1 {
			rate := p.rateGHzPerNS(controls, t.active[variable], 2*step+node)
			own, values := p.slewValues[node*slew.width:], p.valuesAt(node)

			for i, to := range slew.targets {
				if to.mirror == 0 {
					values[to.place] += rate * rate * own[i+1]
				} else {
					values[to.place] += rate * own[i+1]
					values[to.mirror] -= rate * own[i+1]
				}
			}
		}
	}
}
