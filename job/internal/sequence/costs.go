package sequence

import (
	"cmp"
	"context"
	"math"
	"slices"

	"example.com/retune/job/internal/unitary"
)

// An Effect is a cause of error.
type Effect string

// The effects.
const (
	Stale      Effect = "calibration"  // the gate alone is far worse than it was solved to
	Own        Effect = "gate"         // the gate's own coherent error
	Leakage    Effect = "leakage"      // the gate's own leakage
	Bystander  Effect = "bystander"    // a qubit that is not among the gate's spectators
	SideBySide Effect = "side_by_side" // two gates at once, on linked qubits
	Memory     Effect = "line_memory"  // a pulse's tail under the next gate
	CutTail    Effect = "cut_tail"     // what a drive line still delivers after the window
	IdleZZ     Effect = "idle_zz"      // ZZ between two qubits that wait
	InStep     Effect = "in_step"      // errors that repeat, and so add as amplitudes
)

// A Cost is the infidelity that one effect brings, over all the times that it occurs.
type Cost struct {
	Effect        Effect
	Gates, Qubits []string
	Count         int
	Infidelity    float64
}

// Costs says where a waveform's infidelity comes from, the largest part first. Each gate, and each
// of the commonest pairs of gates, is simulated once, and counts as often as it is played. A part
// that is too large to simulate is left out.
func (c *Chip) Costs(ctx context.Context, w *Waveform, infidelity float64) ([]Cost, error) {
	gates, counts := gatesOf(w.Steps)
	linked := c.Linked(gates)

	costs := c.idleCosts(w)
	for _, g := range gates {
		for _, cost := range c.gateCosts(ctx, g, linked) {
			cost.Gates = []string{g.Name}
			cost.Count = counts[g]
			cost.Infidelity *= float64(counts[g])
			costs = append(costs, cost)
		}
	}
	for _, e := range c.encounters(w, linked) {
		if cost, err := c.encounterCost(ctx, e); err == nil {
			costs = append(costs, cost)
		}
	}
	if cost, err := c.cutTailCost(ctx, w); err == nil && cost.Count > 0 {
		costs = append(costs, cost)
	}
	if len(costs) == 0 || ctx.Err() != nil {
		return nil, ctx.Err()
	}

	// So far they are losses of |Tr M|²/d².
	var sum float64
	for i := range costs {
		costs[i].Infidelity = score{math.Exp(-costs[i].Infidelity), 1}.infidelity(len(c.Qubits))
		sum += costs[i].Infidelity
	}
	if infidelity > 2*sum {
		// n equal errors in step cost n times what they do at random.
		most := slices.MaxFunc(costs, func(a, b Cost) int {
			return cmp.Compare(a.Infidelity*float64(a.Count), b.Infidelity*float64(b.Count))
		})
		if most.Effect != Stale {
			most.Effect = InStep
			most.Infidelity = infidelity - sum
			costs = append(costs, most)
		}
	}

	const negligible = 1e-9
	slices.SortStableFunc(costs, func(a, b Cost) int {
		return cmp.Compare(b.Infidelity, a.Infidelity)
	})
	return slices.DeleteFunc(costs, func(cost Cost) bool {
		return cost.Infidelity < negligible
	}), nil
}

// gateCosts returns those of playing a gate once, alone.
func (c *Chip) gateCosts(ctx context.Context, g *Gate, linked [][]string) []Cost {
	infidelity, leakage, err := g.Replay(ctx)
	if err != nil {
		return nil
	}
	model := Union(g.Qubits, g.Spectators...)
	own := Cost{Effect: Own, Infidelity: 1 - scoreOf(infidelity, leakage, len(model)).overlap}
	const drifted, noticeable = 3, 1e-5 // a factor, and what it must exceed
	if infidelity > drifted*g.SolvedInfidelity+noticeable {
		own.Effect = Stale
	} else if leakage > infidelity/2 {
		own.Effect = Leakage
	}
	return append([]Cost{own}, c.bystanderCosts(ctx, g, linked)...)
}

// bystanderCosts returns what a gate does to each linked qubit that is not among its spectators.
func (c *Chip) bystanderCosts(ctx context.Context, g *Gate, linked [][]string) (costs []Cost) {
	model := Union(g.Qubits, g.Spectators...)
	var bystanders []string
	for _, pair := range linked {
		if meet(pair, g.Qubits) {
			bystanders = Union(bystanders, pair...)
		}
	}
	bystanders = slices.DeleteFunc(bystanders, func(q string) bool {
		return slices.Contains(model, q)
	})
	if len(bystanders) == 0 {
		return costs
	}

	without, err := c.lossAlone(ctx, g)
	if err != nil {
		return costs
	}
	for _, qubit := range bystanders {
		with, err := c.lossAlone(ctx, g, qubit)
		if err != nil {
			continue
		}
		loss := max(with-without, 0)
		costs = append(costs, Cost{Effect: Bystander, Qubits: []string{qubit}, Infidelity: loss})
	}
	return costs
}

// lossAlone plays a gate on the qubits that it needs, and some more.
func (c *Chip) lossAlone(ctx context.Context, g *Gate, more ...string) (float64, error) {
	patch, err := c.Patch(Union(c.Needs(g), more...), Busy)
	if err != nil {
		return 0, err
	}
	w, err := patch.Compile(ctx, []Step{{Gate: g}})
	if err != nil {
		return 0, err
	}
	o, err := patch.simulate(ctx, w)
	return 1 - o.overlap, err
}

// An encounter is two gates that overlap on linked qubits, or that follow each other on a qubit.
type encounter struct {
	effect        Effect
	first, second *Gate
	count         int
	// weight counts an overlap by its square, since the error's amplitude grows with it.
	weight float64
}

// encounters returns those of a waveform that are likely to cost the most.
func (c *Chip) encounters(w *Waveform, linked [][]string) []encounter {
	const (
		mostTried = 16
		// A gate that starts within this time of another's end can meet its tail.
		nearNS = 1
		// Larger patches are slow to simulate.
		mostQubits = 4
	)
	around := map[string][]string{}
	for _, pair := range linked {
		for _, qubit := range pair {
			around[qubit] = Union(around[qubit], pair...)
		}
	}

	var all []encounter
	places := map[encounter]int{}
	add := func(e encounter, weight float64) {
		if _, known := places[e]; !known {
			places[e] = len(all)
			all = append(all, e)
		}
		all[places[e]].count++
		all[places[e]].weight += weight
	}

	latest := map[string]int{} // the step that last played on each qubit
	for _, i := range w.playsInTime() {
		second, startNS := w.Steps[i].Gate, w.Slots[i].StartNS
		var met []int
		for _, qubit := range second.Qubits {
			for _, other := range Union(around[qubit], qubit) {
				if k, played := latest[other]; played && !slices.Contains(met, k) {
					met = append(met, k)
				}
			}
		}

		for _, k := range met {
			first := w.Steps[k].Gate
			overlapNS := min(w.Slots[k].StartNS+first.WindowNS-startNS, second.WindowNS)
			switch {
			case meet(first.Qubits, second.Qubits) && overlapNS > -nearNS && c.filtered(first):
				add(encounter{effect: Memory, first: first, second: second}, 1)
			case overlapNS > nearNS:
				e := encounter{effect: SideBySide, first: first, second: second}
				if e.first.Name > e.second.Name {
					e.first, e.second = e.second, e.first
				}
				add(e, math.Pow(overlapNS/min(first.WindowNS, second.WindowNS), 2))
			}
		}
		for _, qubit := range second.Qubits {
			latest[qubit] = i
		}
	}

	all = slices.DeleteFunc(all, func(e encounter) bool {
		return len(Union(c.Needs(e.first), c.Needs(e.second)...)) > mostQubits
	})
	slices.SortStableFunc(all, func(a, b encounter) int {
		return cmp.Compare(c.promise(b), c.promise(a))
	})
	return all[:min(len(all), mostTried)]
}

// promise guesses an encounter's cost from the ZZ between its gates.
func (c *Chip) promise(e encounter) float64 {
	loss := 1e-6 // stands for all else
	for _, a := range e.first.Qubits {
		for _, b := range e.second.Qubits {
			loss += zzError(c.zzGHz[a][b], min(e.first.WindowNS, e.second.WindowNS))
		}
	}
	return loss * e.weight
}

func (c *Chip) filtered(g *Gate) bool {
	return slices.ContainsFunc(g.Drives, func(d Drive) bool {
		whole, brief := c.Lines[c.line(d.Line)].Split(c.Device)
		for _, s := range brief.Stages {
			if s.From == "" {
				return true
			}
		}
		return len(whole.Stages) > 0
	})
}

// playsInTime returns the steps that are gates, the earliest first.
func (w *Waveform) playsInTime() (order []int) {
	for i, s := range w.Steps {
		if s.Gate != nil {
			order = append(order, i)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int {
		return cmp.Compare(w.Slots[a].StartNS, w.Slots[b].StartNS)
	})
	return order
}

// encounterCost compares two gates as played together with the product of each played alone.
func (c *Chip) encounterCost(ctx context.Context, e encounter) (Cost, error) {
	cost := Cost{Effect: e.effect, Gates: []string{e.first.Name, e.second.Name}, Count: e.count}
	patch, err := c.Patch(Union(c.Needs(e.first), c.Needs(e.second)...), Busy)
	if err != nil {
		return cost, err
	}
	w, err := patch.plan([]Step{{Gate: e.first}, {Gate: e.second}})
	if err != nil {
		return cost, err
	}

	var evolutions []unitary.Matrix
	for _, steps := range [][]Step{w.Steps, {{Gate: e.first}, {}}, {{}, {Gate: e.second}}} {
		w.Steps = steps
		if err := patch.render(ctx, w); err != nil {
			return cost, err
		}
		o, err := patch.simulate(ctx, w)
		if err != nil {
			return cost, err
		}
		evolutions = append(evolutions, o.evolution)
	}

	// Each of the two alone has the ZZ of the whole window.
	together := evolutions[0]
	apart := evolutions[2].Times(patch.idle(patch.Qubits, -w.WindowNS)).Times(evolutions[1])
	leaked := real(apart.Overlap(apart)-together.Overlap(together)) / float64(len(apart))
	cost.Infidelity = (unlike(together, apart) + max(leaked, 0)) * e.weight
	return cost, nil
}

// idleCosts returns what ZZ costs each coupled pair while neither of its qubits plays.
func (c *Chip) idleCosts(w *Waveform) (costs []Cost) {
	plays := w.playsInTime()
	for i, a := range c.Qubits {
		for _, b := range c.Qubits[i+1:] {
			zzGHz, coupled := c.zzGHz[a][b]
			if !coupled {
				continue
			}

			cost := Cost{Effect: IdleZZ, Qubits: []string{a, b}}
			var freeNS float64
			wait := func(untilNS float64) {
				if untilNS > freeNS+1e-6 {
					cost.Count++
					cost.Infidelity += zzError(zzGHz, untilNS-freeNS)
				}
			}
			for _, k := range plays {
				if g := w.Steps[k].Gate; meet(g.Qubits, cost.Qubits) {
					wait(w.Slots[k].StartNS)
					freeNS = max(freeNS, w.Slots[k].StartNS+g.WindowNS)
				}
			}
			wait(w.WindowNS)
			costs = append(costs, cost)
		}
	}
	return costs
}
