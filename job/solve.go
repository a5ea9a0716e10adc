package job

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"time"

	"example.com/retune/calibration"
	"example.com/retune/internal/iq"
	"example.com/retune/internal/parallel"
	"example.com/retune/optimizer"
)

// Options change how a solve goes about it. The zero value is a cold solve on every core.
type Options struct {
	// From is a pulse to start from. Further starts are then tried only if it ends above Enough.
	From   *Pulse
	Enough float64
	// Workers, Progress and Tracker are as in [optimizer.Settings].
	Workers  int
	Progress func(optimizer.Progress)
	Tracker  *optimizer.Tracker
}

// A MissedError says that the best pulse found is above the gate's max_infidelity.
type MissedError struct {
	// Best must not be delivered.
	Best  *Pulse
	Limit float64
}

func (e *MissedError) Error() string {
	if e.Best == nil {
		return fmt.Sprintf("no pulse was found within max_infidelity = %g", e.Limit)
	}
	figure := "an infidelity"
	if e.Best.WorstInfidelity > 0 {
		figure = "a worst infidelity over the robust range"
	}
	return fmt.Sprintf("the best pulse found has %s of %.2g, above max_infidelity = %g, so "+
		"nothing is delivered; %s", figure, e.Best.Figure(), e.Limit, e.Best.Hint)
}

// Solve finds the gate's pulse, and judges it from its quantized samples on the full model. If that
// is above the gate's limit, the error holds a [*MissedError].
//
// It returns as soon as ctx ends. The work stops at its next step, which for the largest models is
// the end of their diagonalization.
func (t *Task) Solve(ctx context.Context, o Options) (*Pulse, error) {
	type outcome struct {
		pulse *Pulse
		err   error
	}

	ended := make(chan outcome, 1)
	go func() {
		p, err := t.solve(ctx, o)
		ended <- outcome{p, err}
	}()

	select {
	case result := <-ended:
		return result.pulse, result.err
	case <-ctx.Done():
		return nil, t.locate(ctx.Err())
	}
}

func (t *Task) solve(ctx context.Context, o Options) (*Pulse, error) {
	g, p, err := t.search(ctx, o)
	if err != nil {
		return nil, err
	}
	p = t.preferGentle(ctx, o, p)

	if p.Figure() <= t.Gate.Limit() {
		t.warnOfCircuits(ctx, g, p)
	}
	if err := p.pack(); err != nil {
		return nil, t.locate(err)
	}
	if !(p.Figure() <= t.Gate.Limit()) {
		return nil, t.locate(&MissedError{p, t.Gate.Limit()})
	}
	return p, nil
}

// search returns the best pulse that the optimizer finds, without its files, and its graph.
func (t *Task) search(ctx context.Context, o Options) (*optimizer.Graph, *Pulse, error) {
	g, err := t.Graph(nil)
	if err != nil {
		return nil, nil, err
	}
	settings, err := t.settings(g)
	if err != nil {
		return nil, nil, err
	}
	settings.Workers = o.Workers
	settings.Progress = o.Progress
	settings.Tracker = o.Tracker
	if o.From != nil && len(o.From.Drives) == len(t.routes) {
		settings.From = o.From.Envelopes()
		settings.EnoughInfidelity = min(o.Enough, t.Gate.Limit())
	}

	s, err := g.Solve(ctx, settings)
	if err != nil {
		return nil, nil, t.locate(err)
	}

	p, err := t.describe(g, s.Pulse, s.Samples, s.Figures)
	if err != nil {
		return nil, nil, t.locate(err)
	}
	noteNyquistZones(&p.Result, g)
	if err := noteCarrierPhase(&p.Result, g, s.Pulse); err != nil {
		return nil, nil, t.locate(err)
	}

	p.WorstInfidelity = s.Worst
	p.Robust = t.Gate.Robust
	p.Method = cmp.Or(t.Gate.Method, optimizer.Fourier)
	p.Stop = s.Stop
	p.Iterations = s.Iterations
	p.Starts = s.Starts
	p.Hint = s.Hint
	for _, cost := range s.History {
		short, _ := strconv.ParseFloat(strconv.FormatFloat(cost, 'g', 3, 64), 64)
		p.History = append(p.History, short)
	}
	return g, p, nil
}

func (t *Task) isFlux(line string) bool {
	return t.problem.Device.Lines[line].Kind == calibration.Flux
}

// fullScale is a line's in the unit of its series.
func (t *Task) fullScale(line string) float64 {
	return cmp.Or(t.problem.Device.Lines[line].FullScaleMHz, 1)
}

// describe returns the pulse of some samples, without its files. The envelopes may be nil.
func (t *Task) describe(
	g *optimizer.Graph, envelopes optimizer.Pulse, samples [][]complex128, f optimizer.Figures,
) (*Pulse, error) {
	problem := t.problem
	p := &Pulse{Samples: samples}
	p.Result = Result{
		Format:          resultFormat,
		Gate:            t.Name,
		Infidelity:      max(f.Infidelity, 0),
		Leakage:         f.Leakage,
		Warning:         f.Warning,
		WindowNS:        g.WindowNS(),
		DurationNS:      problem.DurationNS,
		LeadNS:          problem.LeadNS,
		TailNS:          new(problem.TailNS),
		Qubits:          problem.Qubits,
		Spectators:      problem.Spectators,
		UpTo:            cmp.Or(problem.UpTo, optimizer.UpToZ),
		VirtualZRad:     f.Frame.VirtualZRad,
		RotationsBefore: f.Frame.Before,
		RotationsAfter:  f.Frame.After,
		Notes:           slices.Concat(t.notes, g.Notes()),
	}

	for i, c := range g.Drives() {
		d := describeDrive(c, t.routes[i], samples[i])
		if envelopes != nil {
			d.Coefficients = coefficientsOf(envelopes[i], t.isFlux(c.Line))
			shape := envelopes[i].Shape(c.MaxAmplitude)
			d.PeakMHz = shape.Peak
			d.EndMissMHz = shape.EndMiss
			d.BoundMissMHz = shape.BoundMiss
			d.OutOfBandPower = shape.OutOfBand
		}
		p.Drives = append(p.Drives, d)
	}
	p.Stack = t.handover(p)
	t.addUncertainty(p)

	var err error
	p.Budget, err = g.Budget(envelopes, samples, f)
	return p, err
}

// describeDrive returns what a result says of one line, apart from its envelope and its file.
func describeDrive(c optimizer.Channel, r route, samples []complex128) Drive {
	d := Drive{
		Line:           c.Line,
		SampleRateGSPS: c.SampleRateGSPS,
		CarrierGHz:     c.CarrierGHz,
		LOGHz:          c.LOGHz,
		DelayNS:        c.DelayNS,
		Instrument:     r.Instrument,
		AWG:            r.AWG,
		Outputs:        r.Outputs,
		Samples:        c.Samples,
	}
	if c.Direct {
		d.Synthesis = synthesisDirect
	}
	for _, v := range samples {
		d.PeakOfFullScale = max(d.PeakOfFullScale, iq.Peak(v))
	}
	return d
}

// An Outcome is how one task ended.
type Outcome struct {
	Pulse *Pulse
	Err   error
	Took  time.Duration
}

// SolveAll solves tasks side by side on every core. It calls progress, if not nil, from several
// goroutines at once: for each iteration, and with nil once a task has ended.
func SolveAll(
	ctx context.Context, tasks []*Task, progress func(*Task, *optimizer.Progress),
) []Outcome {
	outcomes := make([]Outcome, len(tasks))
	parallel.For(len(tasks), runtime.GOMAXPROCS(0), func(i int) {
		var o Options
		if progress != nil {
			o.Progress = func(p optimizer.Progress) { progress(tasks[i], &p) }
			defer progress(tasks[i], nil)
		}

		began := time.Now()
		outcome := &outcomes[i]
		outcome.Err = ctx.Err()
		if outcome.Err == nil {
			outcome.Pulse, outcome.Err = tasks[i].Solve(ctx, o)
		}
		outcome.Took = time.Since(began)
	})
	return outcomes
}
