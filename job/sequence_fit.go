package job

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"sync"

	"example.com/retune/calibration"
	"example.com/retune/job/internal/sequence"
	"example.com/retune/optimizer"
	"example.com/retune/predistort"
)

// fit makes a gate ready for the sequence's lines. It was solved alone: with the tail that its
// lines leave, and with its leaks onto spectators. The sequence removes both, and may have another
// oscillator. So it is played once more without them, and polished if it relied on them.
func (d *draft) fit(ctx context.Context, g *draftGate, lines []sequence.Line) error {
	alone := sync.OnceValues(func() (*Result, error) { return g.Task.Replay(g.Pulse) })

	t, changed := g.inSequence(lines, true)
	p := g.Pulse
	if changed {
		var err error
		if p, err = d.refit(ctx, g, t, alone); err != nil {
			return err
		}
	}

	// A pulse that cannot do without its leaks onto spectators keeps them.
	withLeaks, _ := g.inSequence(lines, false)
	if worse(p, g.Pulse, g.Limit/10) && t.countLeaks() < withLeaks.countLeaks() {
		kept, err := d.refit(ctx, g, withLeaks, alone)
		if err != nil {
			return err
		}
		if worse(p, kept, 0) {
			t, p = withLeaks, kept
			d.note("gate %q needs its crosstalk onto spectators, so that is not cancelled", g.Name)
		}
	}

	g.Replay = func(context.Context) (infidelity, leakage float64, err error) {
		r, err := alone()
		if err != nil {
			return 0, 0, err
		}
		// What a polish has mended is no longer a cost.
		if p != g.Pulse && p.Infidelity < r.Infidelity {
			r = &p.Result
		}
		return r.Infidelity, r.Leakage, nil
	}

	graph, err := t.Graph(nil)
	if err != nil {
		return err
	}
	g.adopt(t, graph, p)
	return g.findExtraDecoherence(alone)
}

// worse reports whether a pulse is clearly worse than another, and above an infidelity.
func worse(p, than *Pulse, above float64) bool {
	const clearly = 1.5
	return p.Infidelity > max(clearly*than.Infidelity, above)
}

// inSequence returns the gate's task as the sequence plays it, and whether that is not as it was
// solved. Leaks onto the gate's own qubits are part of the gate, and are never cancelled.
func (g *draftGate) inSequence(lines []sequence.Line, cancel bool) (t *Task, changed bool) {
	own := *g.Task
	t, p := &own, g.Pulse
	t.joined = true

	problem := &t.problem
	problem.Target = optimizer.Target{Unitary: g.Target}
	problem.UpTo = optimizer.UpToZ
	problem.DurationNS = p.DurationNS
	problem.LeadNS = p.LeadNS
	problem.TailNS = valueOr(p.TailNS, max(p.WindowNS-p.LeadNS-p.DurationNS, 0))

	device := *problem.Device
	device.Lines = maps.Clone(device.Lines)
	problem.Device = &device
	problem.Drives = slices.Clone(problem.Drives)

	for i, solved := range p.Drives {
		l := lines[sequence.FindLine(lines, solved.Line)]
		drive := &problem.Drives[i]
		drive.CarrierOf = ""
		drive.CarrierGHz = solved.CarrierGHz
		drive.LOGHz = l.LOGHz

		whole, brief := l.Split(&device)
		device.Lines[l.Name] = brief
		retimed := solved.LOGHz != l.LOGHz || solved.SampleRateGSPS != l.AWG.SampleRateGSPS
		changed = changed || retimed || len(whole.Stages) > 0
	}

	if cancel {
		leaks := t.countLeaks()
		g.removeCancelled(&device, lines)
		changed = changed || t.countLeaks() < leaks
	}
	return t, changed
}

// removeCancelled takes out of the gate's device the leaks onto spectators that can be cancelled.
func (g *draftGate) removeCancelled(device *calibration.Device, lines []sequence.Line) {
	whole := g.Task.chip.usable
	for _, victim := range lines {
		line, modelled := device.Lines[victim.Name]
		own := slices.Contains(g.Task.Gate.Lines, victim.Name) ||
			sequence.Within(sequence.Reached(whole, victim.Name), g.Qubits)
		if !modelled || own {
			continue
		}

		line.Stages = slices.DeleteFunc(slices.Clone(line.Stages), func(s calibration.Stage) bool {
			from := sequence.FindLine(lines, s.From)
			return from >= 0 &&
				predistort.WhyUncancelled(lines[from].Track(whole), victim.Track(whole), s) == ""
		})
		device.Lines[victim.Name] = line
	}
}

// leaksFrom returns the lines of the task's model into which one of its lines leaks.
func (t *Task) leaksFrom(source string) (victims []string) {
	for name, line := range t.problem.Device.Lines {
		leaks := func(s calibration.Stage) bool { return s.From == source }
		if slices.ContainsFunc(line.Stages, leaks) {
			victims = append(victims, name)
		}
	}
	return victims
}

func (t *Task) countLeaks() (count int) {
	for _, line := range t.Gate.Lines {
		count += len(t.leaksFrom(line))
	}
	return count
}

// refit plays a gate's envelopes under a task, and solves it from there if that is worse than it
// was.
func (d *draft) refit(
	ctx context.Context, g *draftGate, t *Task, alone func() (*Result, error),
) (*Pulse, error) {
	graph, err := t.Graph(nil)
	if err != nil {
		return nil, err
	}
	var moreZRad map[string]float64
	if g.Pulse.Correction != nil {
		moreZRad = g.Pulse.Correction.VirtualZRad
	}
	p, err := t.realize(graph, g.Pulse.Envelopes(), moreZRad)
	if err != nil {
		return nil, t.locate(err)
	}

	// A pulse that was tuned on the device knows better than the model.
	if !worse(p, g.Pulse, t.Gate.Goal()) || g.Pulse.Correction != nil {
		return p, nil
	}
	// One that does not fit the calibration is for the user to optimize, and the guard says so.
	if r, err := alone(); err != nil || r.Infidelity > g.Limit {
		return p, err
	}

	polished, err := t.Solve(ctx, Options{From: g.Pulse, Enough: g.Limit})
	var missed *MissedError
	switch {
	case errors.As(err, &missed) || err == nil && polished.Infidelity >= p.Infidelity:
		return p, nil
	case err != nil:
		return nil, err
	}
	d.note("gate %q is re-tuned for the lines as the sequence corrects them, from %.2g to %.2g",
		g.Name, p.Infidelity, polished.Infidelity)
	return polished, nil
}

// adopt gives the sequence's gate a pulse that suits a task, whose graph is given.
func (g *draftGate) adopt(t *Task, graph *optimizer.Graph, p *Pulse) {
	g.ZRad = p.VirtualZRad
	g.Infidelity = p.Infidelity
	g.WindowNS = graph.WindowNS()
	g.SettleNS = t.problem.SettleNS
	g.BandwidthGHz = float64(t.problem.Harmonics+1) / t.problem.DurationNS

	g.Drives = nil
	for i, c := range graph.Drives() {
		g.Drives = append(g.Drives, sequence.Drive{
			Line:       c.Line,
			CarrierGHz: c.CarrierGHz,
			Follows:    g.Task.follows(i),
			Leaks:      t.leaksFrom(c.Line),
		})
	}

	// A pulse that starts between two samples takes one more.
	longer := sync.OnceValues(func() (*optimizer.Graph, error) {
		problem := t.problem
		slowest := slices.MinFunc(problem.Drives, func(a, b optimizer.Drive) int {
			return cmp.Compare(a.SampleRateGSPS, b.SampleRateGSPS)
		})
		problem.TailNS += 1 / slowest.SampleRateGSPS
		return optimizer.New(problem)
	})
	g.Sample = func(factor complex128, delayNS float64) ([][]complex128, error) {
		envelopes := p.Envelopes()
		for i, drive := range g.Drives {
			if drive.Follows != "" {
				envelopes[i] = envelopes[i].Times(factor)
			}
		}
		if delayNS == 0 {
			return graph.Sample(envelopes)
		}

		graph, err := longer()
		if err != nil {
			return nil, err
		}
		return graph.SampleDelayed(envelopes, delayNS)
	}
}

// findExtraDecoherence sets ExtraNS. A gate on one qubit decoheres as the qubit does at idle.
func (g *draftGate) findExtraDecoherence(alone func() (*Result, error)) error {
	qubits := g.Task.problem.Device.Qubits
	decoheres := func(name string) bool { return sequence.IdleLoss(qubits[name], 1) > 0 }
	if len(g.Qubits) == 1 || !slices.ContainsFunc(g.Qubits, decoheres) {
		return nil
	}
	r, err := alone()
	if err != nil || r.Budget == nil {
		return err
	}

	// From the average infidelity on the gate's model to the entanglement infidelity.
	toLoss := (1 + math.Ldexp(1, -len(g.Qubits)-len(g.Spectators))) / (1 - r.Infidelity)
	g.ExtraNS = map[string]float64{}
	for _, name := range g.Qubits {
		if decoheres(name) {
			idle := sequence.IdleLoss(qubits[name], g.WindowNS)
			ratio := toLoss * r.Budget.DecoherenceByQubit[name] / idle
			g.ExtraNS[name] = (ratio - 1) * g.WindowNS
		}
	}
	return nil
}
