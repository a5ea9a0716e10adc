package job

import (
	"context"
	"fmt"
	"slices"

	"example.com/retune/optimizer"
)

// gentleShares are the bounds that a gentler pulse is tried under, as shares of the first one's
// peak.
var gentleShares = []float64{0.7, 0.5, 0.35}

// expected is the infidelity that a pulse is likely to have on the chip.
func (r *Result) expected() float64 { return r.Figure() + r.UncertaintyInfidelity }

// preferGentle returns the pulse that is expected to do best on the chip: the one that was found,
// or one under a lower bound on its amplitude. A search that is after the last 1e-6 swings far, and
// then leans on parts of the calibration that are not known that well.
func (t *Task) preferGentle(ctx context.Context, o Options, found *Pulse) *Pulse {
	flux := slices.ContainsFunc(t.Gate.Lines, t.isFlux)
	worthTrying := found.UncertaintyInfidelity > 0 && found.expected() > t.Gate.Goal()
	if flux || !worthTrying || found.Method != optimizer.Fourier {
		return found
	}

	var peakMHz float64
	for _, d := range found.Drives {
		peakMHz = max(peakMHz, d.PeakMHz)
	}

	best := found
	o.From = nil
	o.Tracker = nil
	for _, share := range gentleShares {
		gentle := t.bounded(share*peakMHz, best.UncertaintyInfidelity/4)
		_, p, err := gentle.search(ctx, o)
		if err != nil || p.Figure() > min(best.expected(), t.Gate.Limit()) {
			break
		}
		if p.expected() < best.expected() {
			best = p
		}
	}

	if best != found {
		best.Hint = ""
		best.Notes = append(
			slices.Clip(best.Notes),
			fmt.Sprintf("a gentle pulse was chosen: one that "+
				"swings to %.0f MHz has an infidelity of %.2g, but with the calibration's "+
				"uncertainty %.2g, against %.2g", peakMHz, found.Figure(), found.expected(), best.expected()),
		)
	}
	return best
}

// bounded returns the task with a lower bound on its amplitude, one start, and a goal no lower than
// what is worth reaching.
func (t *Task) bounded(boundMHz, enough float64) *Task {
	own := *t
	goal := max(t.Gate.Goal(), enough)
	own.Gate.GoalInfidelity = &goal
	own.Gate.Starts = 1
	own.Gate.MaxAmplitudeMHz = min(boundMHz, t.Gate.MaxAmplitudeMHz)

	own.problem.Drives = slices.Clone(t.problem.Drives)
	for i := range own.problem.Drives {
		own.problem.Drives[i].MaxAmplitude = own.Gate.MaxAmplitudeMHz
	}
	return &own
}
