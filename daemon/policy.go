package daemon

import (
	"context"
	"fmt"
	"runtime"
	"time"

	"example.com/retune/daemon/api"
	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// A judgement is what the policy makes of one gate under one calibration.
type judgement struct {
	task    *job.Task
	digests digests
	// was is the live pulse that was judged, and now its figures; nil if it cannot be played.
	was *revision
	now *job.Result
	// fresh, if set, should take its place. Otherwise verdict says how the gate is left.
	fresh            *revision
	verdict, message string
}

// judge replays a gate's live pulse, and solves for a new one if the policy calls for that.
func (d *Daemon) judge(ctx context.Context, g gate, p job.Policy) judgement {
	t := g.task
	j := judgement{task: t, digests: digestsOf(t), was: g.live, verdict: api.OK}
	if t.Err != nil {
		return j.leave(api.Blocked, "%v", t.Err)
	}
	// A solve yields after each iteration, so that requests do not wait for the scheduler to preempt it.
	options := job.Options{Progress: func(optimizer.Progress) { runtime.Gosched() }}
	comparable := g.live != nil && g.live.Recipe == j.digests.recipe
	switch {
	case g.live == nil:
		j.message = "it had no pulse"
	case g.live.digests() == j.digests && g.live.pulse == g.live.base: // a correction may be younger than its base
		j.now = &g.live.base.Result
		return j
	default:
		var err error
		if j.now, err = t.Replay(g.live.base); err != nil || !comparable {
			j.message, comparable = "the job's gate or wiring changed, or the old pulse no longer fits its line", false
			break
		}
		options.From, options.Enough = g.live.base, min(p.RetuneFactor*max(t.Gate.Goal(), g.live.Infidelity), t.Gate.Limit())
		if j.now.Figure() <= options.Enough {
			return j
		}
		j.message = fmt.Sprintf("it drifted to %.1e, above %.1e", j.now.Figure(), options.Enough)
	}
	if g.Pinned {
		return j.leave(api.Stale, "%s, and stays because it is pinned", j.message)
	}
	if g.proposed != nil && g.proposed.digests() == j.digests {
		return j.leave(api.Stale, "%s", j.message)
	}

	began := time.Now()
	base, err := t.Solve(ctx, options)
	d.metrics.solves.Observe(time.Since(began).Seconds())
	if err != nil {
		return j.leave(api.Failed, "%v", err)
	}
	if comparable && p.OnlyIfBetter && base.Figure() >= j.now.Figure() {
		return j.leave(api.Stale, "%s, and stays because a re-tune reached only %.1e; %s", j.message, base.Figure(), base.Hint)
	}
	j.fresh = &revision{pulse: base, base: base}
	if comparable && g.live.pulse.Correction != nil {
		if j.fresh.pulse, err = t.Correct(base, g.live.pulse.Correction); err != nil {
			return j.leave(api.Failed, "its closed-loop correction does not fit the new pulse, so drop that: %v", err)
		}
	}
	j.fresh.Recipe, j.fresh.Device, j.fresh.Infidelity = j.digests.recipe, j.digests.device, base.Figure()
	return j
}

func (j judgement) leave(verdict, format string, args ...any) judgement {
	j.fresh, j.verdict, j.message = nil, verdict, fmt.Sprintf(format, args...)
	return j
}
