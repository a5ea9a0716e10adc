package sequence

import (
	"context"
	"slices"

	"example.com/retune/internal/iq"
	"example.com/retune/job/internal/unitary"
)

// cutTailCost returns what it costs that the drive lines are undone only up to the window's end.
// It plays the last steps and a wait, with the inverse going on through that wait and without.
// The cost has no count if there is no such line, or the chip is too large to tell quickly.
func (c *Chip) cutTailCost(ctx context.Context, w *Waveform) (Cost, error) {
	// These gates and Z rotations last some microseconds, which is longer than a drive's tail.
	const lastSteps = 400
	// The figures count what arrives for this long after the window, unless a gate asks for more.
	const settleNS = 150

	cost := Cost{Effect: CutTail}
	var undone []int
	for i, l := range c.Lines {
		whole, _ := l.Split(c.Device)
		if l.CarrierGHz != 0 && len(whole.Stages) > 0 {
			undone = append(undone, i)
			cost.Qubits = Union(cost.Qubits, Reached(c.Device, l.Name)...)
		}
	}
	steps := slices.Clone(w.Steps[max(len(w.Steps)-lastSteps, 0):])
	gates, _ := gatesOf(steps)
	if len(undone) == 0 || len(gates) == 0 {
		return cost, nil
	}

	ended, err := c.plan(steps)
	if err != nil {
		return cost, err
	}
	wait := Step{Qubits: c.Qubits, NotBeforeNS: ended.WindowNS, DelayNS: settleNS}
	for _, g := range gates {
		wait.DelayNS = max(wait.DelayNS, g.SettleNS)
	}
	longer, err := c.Compile(ctx, append(steps, wait))
	if err != nil {
		return cost, err
	}
	r, err := c.newRun(c.Qubits, longer)
	if err != nil || r.work() > maxWork/10 {
		return cost, err
	}
	uncut, err := r.play(ctx)
	if err != nil {
		return cost, err
	}

	for _, i := range undone {
		samples := longer.Samples[i]
		clear(samples[min(int(c.Lines[i].samplesIn(ended.WindowNS)), len(samples)):])
	}
	cut, err := c.simulate(ctx, longer)
	if err != nil {
		return cost, err
	}
	cost.Count = 1
	cost.Infidelity = unlike(cut.evolution, uncut.evolution)
	return cost, nil
}

// unlike returns 1 − |Tr A†B|² of two evolutions, each at norm 1, with the best Z between them.
func unlike(a, b unitary.Matrix) float64 {
	a = unitary.Z(a.BestZ(b)...).Times(a)
	norms := real(b.Overlap(b) * a.Overlap(a))
	return max(1-iq.Abs2(b.Overlap(a))/norms, 0)
}
