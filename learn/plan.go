package learn

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/calibration"
	"example.com/retune/internal/atomicfile"
	"example.com/retune/job"
	"example.com/retune/learn/internal/design"
	"example.com/retune/learn/internal/round"
	"example.com/retune/simulator/probe"
)

const (
	mostRounds = 8
	// A round that is chosen has this many experiments for each group.
	roundExperiments, trackingExperiments = 150, 20
	// An experiment gets at least fewestShots, and there are fewer if they would not get
	// plentyShots.
	fewestShots, plentyShots = 10, 300
	// The first round takes firstShare of the shots, or up to a third to reach ampleFirstShots.
	// Each later one takes growth times all before it: it can only amplify what those have pinned
	// down.
	firstShare, ampleFirstShots, growth = 0.08, 30_000, 1.2
	// A gate is known well enough when its unknowns add less than its goal, or than this.
	enoughError = 1e-6
)

// judge solves each gate under its group's fit, and finds the error that is still unknown.
func (s *step) judge(ctx context.Context) error {
	for _, g := range s.groups {
		if !g.learned() || s.FitOnly {
			continue
		}

		errs, err := s.solve(ctx, g)
		if err != nil {
			return err
		}
		missed, err := g.stagesMiss()
		if err != nil {
			return err
		}
		if missed {
			g.result = g.result.General
			if errs, err = s.solve(ctx, g); err != nil {
				return err
			}
		}
		s.report.Gates = append(s.report.Gates, errs...)
	}
	return nil
}

// solve sets a group's gates.
func (s *step) solve(ctx context.Context, g *group) ([]GateError, error) {
	g.bench.Device, g.gates = g.result.Device, nil
	learned := g.copyInto(s.given, g.result.Device)

	var errs []GateError
	for _, t := range g.tasks {
		s.Progress("solving " + t.Name)
		pulse, err := t.Under(learned).Solve(ctx, job.Options{})
		if missed, ok := errors.AsType[*job.MissedError](err); ok {
			s.note("gate %s: %v", t.Name, missed)
			pulse = missed.Best
		} else if err != nil {
			return nil, err
		}

		gate := g.gateOf(t, pulse)
		if gate.Errors, err = g.result.Posterior.GateErrors(gate.Gate); err != nil {
			return nil, fmt.Errorf("gate %s: %w", t.Name, err)
		}
		g.gates = append(g.gates, gate)
		errs = append(errs, GateError{
			Gate:       t.Name,
			Infidelity: pulse.Infidelity,
			Added:      pulse.UncertaintyInfidelity,
			Possible:   gate.Possible(),
		})
	}
	return errs, nil
}

// stagesMiss reports whether the few stages that were kept play some gate clearly otherwise than
// the lines' general form does. They can pass for the data as a whole, and still miss in the few
// directions that a gate feels.
func (g *group) stagesMiss() (bool, error) {
	// Noise alone puts the two less than the possible error apart, in the mean.
	const clearly = 6

	// The general form is only the better choice once it is itself pinned down.
	if g.result.General == nil || !g.knowsEnough() {
		return false, nil
	}

	for _, gate := range g.gates {
		apart, err := probe.Deviations(
			g.result.General.Device, gate.Gate, []*calibration.Device{g.result.Device})
		if err != nil {
			return false, err
		}
		if floats.Dot(apart[0], apart[0]) > max(clearly*gate.Possible(), enoughError) {
			return true, nil
		}
	}
	return false, nil
}

// gateOf returns a pulse as the group's experiments can play it: at the round's oscillators.
func (g *group) gateOf(t *job.Task, pulse *job.Pulse) design.Gate {
	gate := design.Gate{Gate: t.Probe(pulse)}
	gate.Spectators = slices.DeleteFunc(
		gate.Spectators,
		func(name string) bool { return !g.has(name) },
	)
	for i, w := range gate.Waveforms {
		gate.CarriersGHz = append(gate.CarriersGHz, pulse.Drives[i].CarrierGHz)
		gate.Waveforms[i] = g.bench.Replayable(w)
	}
	return gate
}

// knowsEnough reports whether more data would not make the group's gates better.
func (g *group) knowsEnough() bool {
	for i, gate := range g.gates {
		if gate.Possible() > max(g.tasks[i].Gate.Goal(), enoughError) {
			return false
		}
	}
	return g.learned() && g.data.Designed
}

// plan writes the next round, or says why there is none.
func (s *step) plan(ctx context.Context) error {
	open := slices.DeleteFunc(slices.Clone(s.groups), func(g *group) bool {
		return g.result != nil && (!g.learned() || g.knowsEnough())
	})
	left := s.Shots - s.report.Shots

	switch {
	case s.report.Next != 0:
		s.report.Status = Waiting
	case len(open) == 0 && s.report.Err() != nil:
		s.report.Status = Stopped
	case s.FitOnly:
		s.report.Status = Fitted
	case len(open) == 0:
		s.report.Status = Known
	case len(s.played) >= mostRounds || (len(s.played) > 0 && left < s.Shots/50):
		s.report.Status = Spent
	default:
		return s.writeRound(ctx, open, left)
	}
	return nil
}

// roundShots returns how many of the shots that are left the next round takes.
func (s *step) roundShots(left int) int {
	first := max(firstShare*float64(s.Shots), min(ampleFirstShots, float64(s.Shots)/3))
	shots := int(max(first, growth*float64(s.report.Shots)))
	if len(s.played) == mostRounds-1 || left < 2*shots {
		return left
	}
	return shots
}

func (s *step) writeRound(ctx context.Context, open []*group, left int) error {
	number := 1
	if len(s.rounds) > 0 {
		number = s.rounds[len(s.rounds)-1].number + 1
	}
	shifts := shiftsOf(open)
	shots := s.roundShots(left)

	w := newRoundWriter()
	for _, shift := range shifts {
		lists := make([][]probe.Experiment, len(shift))
		for i, g := range shift {
			s.Progress("choosing experiments")
			var err error
			if lists[i], err = g.experiments(ctx, shots/len(shifts), number); err != nil {
				return err
			}
		}
		if err := w.addSideBySide(shift, lists); err != nil {
			return err
		}
	}

	count := len(w.plan.Experiments)
	each := min(max(shots/max(count, 1), fewestShots), left/max(count, 1))
	if count == 0 || (each < fewestShots && len(s.played) > 0) {
		s.report.Status = Spent
		return nil
	}
	if each < fewestShots {
		return fmt.Errorf("the first round has %d experiments, and %d shots are too few for them; "+
			"allow at least %d", count, left, 10*fewestShots*count)
	}

	data, err := w.finish(number, each)
	if err != nil {
		return err
	}
	s.report.Status, s.report.Next = Waiting, number
	if err := os.MkdirAll(RoundFolder(s.folder, number), 0o755); err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(RoundFolder(s.folder, number), ExperimentsFile), data)
}

// experiments returns a group's part of a round that takes some shots.
func (g *group) experiments(ctx context.Context, shots, number int) ([]probe.Experiment, error) {
	switch {
	case !g.data.Designed && g.tracking():
		return g.bench.Check(), nil
	case !g.data.Designed:
		return g.bench.Ladder(), nil
	}

	count := roundExperiments
	if g.tracking() {
		count = trackingExperiments * len(g.qubits)
	}
	count = max(min(count, shots/plentyShots), min(trackingExperiments, shots/fewestShots), 1)

	random := rand.New(rand.NewPCG(uint64(number), 0))
	chosen, err := g.bench.Choose(ctx, g.result.Posterior, g.gates, count, shots/count, random)
	return append(chosen, g.bench.Lifetimes(random)...), err
}

// shiftsOf sorts groups into sets that can be played side by side.
func shiftsOf(groups []*group) [][]*group {
	var shifts [][]*group
	for _, g := range groups {
		free := slices.IndexFunc(shifts, func(shift []*group) bool {
			return !slices.ContainsFunc(shift, g.disturbs)
		})
		if free < 0 {
			shifts = append(shifts, []*group{g})
		} else {
			shifts[free] = append(shifts[free], g)
		}
	}
	return shifts
}

// A roundWriter turns sequences into a round's plan.
type roundWriter struct {
	plan  round.Plan
	names map[*probe.Waveform]string
}

func newRoundWriter() *roundWriter {
	return &roundWriter{
		names: map[*probe.Waveform]string{},
		plan: round.Plan{
			Format:    round.Format,
			Designed:  true,
			Lines:     map[string]round.Line{},
			Waveforms: map[string]round.Waveform{},
		},
	}
}

// addSideBySide adds the experiments of several groups, so that each holds one of every group.
func (w *roundWriter) addSideBySide(groups []*group, lists [][]probe.Experiment) error {
	count := 0
	for i, g := range groups {
		count = max(count, len(lists[i]))
		for name, line := range g.bench.Lines {
			w.plan.Lines[name] = round.Line{
				SampleRateGSPS: g.bench.SampleRateGSPS,
				LOGHz:          line.LOGHz,
			}
		}
		// Experiments of about one length share a slot, so that little time is lost.
		slices.SortStableFunc(
			lists[i],
			func(a, b probe.Experiment) int { return a.Length - b.Length },
		)
	}

	for k := range count {
		e := round.Experiment{Plays: []round.Play{}}
		var parts []probe.Experiment
		for i, g := range groups {
			if own := k - (count - len(lists[i])); own >= 0 {
				parts = append(parts, lists[i][own])
				e.Measure = append(e.Measure, g.qubits...)
				e.Length = max(e.Length, lists[i][own].Length)
			}
		}

		var err error
		if e.Length, err = recordLength(groups, e.Length); err != nil {
			return err
		}
		for _, part := range parts {
			e.Plays = append(e.Plays, w.playsOf(part, e.Length-part.Length)...)
		}
		w.plan.Experiments = append(w.plan.Experiments, e)
	}
	return nil
}

// recordLength returns the shortest length, from some on, that every instrument can play.
func recordLength(groups []*group, length int) (int, error) {
	for {
		before := length
		for _, g := range groups {
			for name, line := range g.bench.Lines {
				var err error
				if length, err = line.Instrument.RecordLength(length); err != nil {
					return 0, fmt.Errorf("line %q: %w", name, err)
				}
			}
		}
		if length == before {
			return length, nil
		}
	}
}

// playsOf returns a sequence's plays, later by some samples. Their phases undo what the oscillators
// turn in that time, so the chip sees the same signal.
func (w *roundWriter) playsOf(e probe.Experiment, delay int) []round.Play {
	var plays []round.Play
	for _, p := range e.Plays {
		cycles := p.Waveform.LOGHz * float64(delay) / e.SampleRateGSPS
		phase := math.Remainder(p.PhaseRad-2*math.Pi*cycles, 2*math.Pi)
		plays = append(plays, round.Play{
			Waveform: w.nameOf(p.Waveform),
			Start:    p.Start + delay,
			PhaseRad: math.Round(phase*1e5) / 1e5,
		})
	}
	return plays
}

func (w *roundWriter) nameOf(wave *probe.Waveform) string {
	if name, known := w.names[wave]; known {
		return name
	}

	written := round.Waveform{Line: wave.Line}
	for _, v := range wave.Samples {
		written.I = append(written.I, real(v))
		if wave.LOGHz != 0 {
			written.Q = append(written.Q, imag(v))
		}
	}
	w.names[wave] = fmt.Sprint("w", len(w.names)+1)
	w.plan.Waveforms[w.names[wave]] = written
	return w.names[wave]
}

// finish returns the file. Each id holds a digest of the round, so that the counts of any other
// round, from any folder, are refused.
func (w *roundWriter) finish(number, shots int) ([]byte, error) {
	unnamed, err := w.plan.JSON()
	if err != nil {
		return nil, err
	}

	digest := sha256.Sum256(unnamed)
	for i := range w.plan.Experiments {
		w.plan.Experiments[i].ID = fmt.Sprintf("r%d_%.2x_%d", number, digest, i+1)
		w.plan.Experiments[i].Shots = shots
	}
	return w.plan.JSON()
}
