package sequence

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"slices"

	"example.com/retune/internal/parallel"
)

// estimate is a cluster expansion to second order. With F the score of a patch,
//
//	F(all) ≈ Π F(qubit) · Π F(linked pair)/(F(first)·F(second)).
//
// Each patch plays its part of the circuit at the circuit's own times, so errors that add up in
// step within it count in full. It also returns how it went about this.
func (c *Chip) estimate(ctx context.Context, qubits []string, w *Waveform) (score, string, error) {
	gates, counts := gatesOf(w.Steps)
	linked := c.Linked(gates)
	patches := slices.DeleteFunc(slices.Clone(linked), func(pair []string) bool {
		return !meet(pair, qubits)
	})
	powers := slices.Repeat([]float64{1}, len(patches))
	pairs := len(patches)
	for _, qubit := range qubits {
		power := 1.0
		for _, pair := range patches[:pairs] {
			if slices.Contains(pair, qubit) {
				power--
			}
		}
		if power != 0 {
			patches = append(patches, []string{qubit})
			powers = append(powers, power)
		}
	}

	scores := make([]score, len(patches))
	shares := make([]float64, len(patches))
	errs := make([]error, len(patches))
	parallel.For(len(patches), runtime.GOMAXPROCS(0), func(i int) {
		work := maxWork / 2 / float64(len(patches))
		scores[i], shares[i], errs[i] = c.scorePatch(ctx, patches[i], w, work)
	})
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
		return score{}, "", fmt.Errorf("simulating %q: %w", patches[i], errs[i])
	}

	total := score{1, 1}
	for i, s := range scores {
		total = total.times(s, powers[i]/shares[i])
	}
	// The whole is no better than its worst part, whatever the quotients say.
	for i, s := range scores {
		if len(patches[i]) > 1 {
			total.overlap = min(total.overlap, s.overlap)
			total.kept = min(total.kept, s.kept)
		}
	}

	beyond := make([]score, len(gates))
	parallel.For(len(gates), runtime.GOMAXPROCS(0), func(i int) {
		beyond[i] = score{1, 1}
		if Within(gates[i].Qubits, qubits) {
			beyond[i] = c.beyondPairs(ctx, gates[i], linked)
		}
	})
	for i, g := range gates {
		total = total.times(beyond[i], float64(counts[g]))
	}

	how := "each qubit and each linked pair was simulated alone, with the gates that lie " +
		"within it, and their errors were added, with what each gate on several qubits does " +
		"to its neighbours"
	if least := slices.Min(shares); least < 1 {
		how += fmt.Sprintf("; some were played only for the first %.3g ns, and scaled to "+
			"the length",
			least*w.WindowNS)
	}
	return total, how, ctx.Err()
}

// scorePatch plays the steps that lie within some qubits. If that is more than the given work, it
// plays only the first share of the window.
func (c *Chip) scorePatch(ctx context.Context, qubits []string, w *Waveform, work float64,
) (s score, share float64, err error) {
	patch, err := c.Patch(qubits, Busy)
	if err != nil {
		return s, 0, err
	}

	for share = 1; ; {
		steps, untilNS := patch.stepsWithin(w, share*w.WindowNS)
		part, err := patch.Compile(ctx, steps)
		if err != nil {
			return s, 0, err
		}
		r, err := patch.newRun(qubits, part)
		if err != nil {
			return s, 0, err
		}

		if share == 1 && r.work() > work {
			share = work / r.work()
			continue
		}
		o, err := r.play(ctx)
		return o.score, min(untilNS/w.WindowNS, 1), err
	}
}

// stepsWithin returns the steps of a waveform that a patch can play and that start before a time,
// held to their starts. It also returns when they end.
func (c *Chip) stepsWithin(w *Waveform, beforeNS float64) (steps []Step, untilNS float64) {
	gates, _ := gatesOf(w.Steps)
	fits := map[*Gate]bool{}
	for _, g := range gates {
		fits[g] = Within(c.Needs(g), c.Qubits)
	}

	untilNS = beforeNS
	for i, s := range w.Steps {
		s.NotBeforeNS = w.Slots[i].StartNS
		switch {
		case s.NotBeforeNS >= beforeNS:
		case fits[s.Gate]:
			steps = append(steps, s)
			untilNS = max(untilNS, s.NotBeforeNS+s.Gate.WindowNS)
		case s.ZRad != 0 && Within(s.Qubits, c.Qubits):
			steps = append(steps, s)
		}
	}
	return append(steps, Step{Qubits: c.Qubits, NotBeforeNS: untilNS}), untilNS
}

// beyondPairs returns the part of a gate's error that no pair's simulation holds: what one on
// several qubits does to the others around it.
func (c *Chip) beyondPairs(ctx context.Context, g *Gate, linked [][]string) score {
	const pair = 2
	needed := len(c.Needs(g))
	if needed < pair {
		return score{1, 1}
	}

	var loss float64
	others := g.Spectators
	if needed > pair || len(g.Spectators) > 0 {
		loss = 1 - scoreOf(g.Infidelity, 0, len(g.Qubits)+len(g.Spectators)).overlap
	}
	for _, cost := range c.bystanderCosts(ctx, g, linked) {
		loss += cost.Infidelity
		others = Union(others, cost.Qubits...)
	}

	// The pairs with those others hold their ZZ at idle.
	for _, qubit := range g.Qubits {
		for _, other := range others {
			loss -= zzError(c.zzGHz[qubit][other], g.WindowNS)
		}
	}
	return score{1 - min(max(loss, 0), 1), 1}
}

// zzError is what two idle qubits lose of |Tr M|²/d², with the best Z.
func zzError(zzGHz, ns float64) float64 {
	angle := math.Remainder(2*math.Pi*zzGHz*ns, 2*math.Pi)
	return math.Pow(math.Sin(angle/4), 2)
}
