// Package learn finds a chip's calibration from experiments on its own qubits. One [Step] fits all
// that has been measured, and writes the experiments to play next. docs/learning.md has the method.
package learn

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"example.com/retune/calibration"
	"example.com/retune/internal/filelock"
	"example.com/retune/internal/text"
	"example.com/retune/job"
	"example.com/retune/learn/internal/design"
	"example.com/retune/learn/internal/fit"
	"example.com/retune/learn/internal/round"
)

// The shots that all rounds together may take, unless [Options] says otherwise.
const (
	DefaultShots = 500_000
	// DefaultTrackingShots applies if the given calibration was itself learned.
	DefaultTrackingShots = 20_000
)

// Options change a step. The zero value is what "retune learn" does without flags.
type Options struct {
	// Shots bounds the shots of all rounds together.
	Shots int
	// FitOnly writes no further round.
	FitOnly bool
	// HoldOut, if set, keeps the experiments whose ids start with it out of the fit, and predicts
	// them.
	HoldOut string
	// Progress, if set, is told what the step is doing.
	Progress func(activity string)
}

// A step is one pass over a folder.
type step struct {
	Options
	folder string
	given  *calibration.Device
	groups []*group
	// rounds are all in the folder, and played those that have results.
	rounds, played []storedRound
	report         *Report
}

// Step fits every round in a folder that has results, and writes the calibration, a report and a
// plot. Unless it knows enough or has spent its shots, it then writes the next round.
//
// The tasks are the gates to learn for, planned under the calibration that is the prior. Data that
// cannot be used is no error: see [Report.Err].
func Step(
	ctx context.Context, j *job.Job, tasks []*job.Task, folder string, o Options,
) (*Report, error) {
	s, err := newStep(j, tasks, folder, o)
	if err != nil {
		return nil, err
	}

	if err := os.MkdirAll(folder, 0o755); err != nil {
		return nil, err
	}
	lock, err := filelock.Try(filepath.Join(folder, lockFile))
	if errors.Is(err, filelock.ErrHeld) {
		return nil, fmt.Errorf("another step is at work in %s; wait for it to end", folder)
	} else if err != nil {
		return nil, err
	}
	defer lock.Close()

	if err := s.read(); err != nil {
		return nil, err
	}
	if err := s.fit(ctx); err != nil {
		return nil, err
	}
	if err := s.judge(ctx); err != nil {
		return nil, err
	}
	if err := s.publish(); err != nil {
		return nil, err
	}
	if err := s.plan(ctx); err != nil {
		return nil, err
	}
	return s.report, writeJSON(filepath.Join(folder, reportFile), s.report)
}

func newStep(j *job.Job, tasks []*job.Task, folder string, o Options) (*step, error) {
	if j == nil || len(tasks) == 0 || slices.Contains(tasks, nil) || o.Shots < 0 {
		return nil, errors.New(
			"learning needs a job, at least one of its gates, and no negative shots",
		)
	}
	for _, t := range tasks {
		if t.Err != nil {
			return nil, t.Err
		}
	}

	s := &step{Options: o, folder: folder, given: tasks[0].Calibration(), report: &Report{}}
	var err error
	if s.groups, s.report.Notes, err = newGroups(j, tasks); err != nil {
		return nil, err
	}

	if s.Progress == nil {
		s.Progress = func(string) {}
	}
	if s.Shots == 0 && s.tracking() {
		s.Shots = DefaultTrackingShots
	} else if s.Shots == 0 {
		s.Shots = DefaultShots
	}
	return s, nil
}

func (s *step) tracking() bool {
	return !slices.ContainsFunc(s.groups, func(g *group) bool { return !g.tracking() })
}

func (s *step) note(format string, args ...any) {
	s.report.Notes = append(s.report.Notes, fmt.Sprintf(format, args...))
}

func (s *step) read() (err error) {
	if s.rounds, err = readRounds(s.folder, s.given); err != nil {
		return err
	}

	for _, r := range s.rounds {
		if r.results == nil {
			s.report.Next = r.number
			continue
		}

		if s.report.Next != 0 {
			s.note("round %d has no %s, and is left out", s.report.Next, CountsFile)
			s.report.Next = 0
		}
		if r.missing != nil {
			s.note("round %d lacks %d result(s), which are left out: %s",
				r.number, len(r.missing), strings.Join(r.missing, ", "))
		}
		s.played = append(s.played, r)
		s.report.Rounds++
		s.report.Experiments += len(r.plan.Experiments)
		s.report.Shots += r.plan.Shots()
	}

	if s.FitOnly && len(s.rounds) == 0 {
		return fmt.Errorf("there is nothing to fit; put %s and %s into %s",
			ExperimentsFile, CountsFile, RoundFolder(s.folder, 1))
	}
	return nil
}

func (s *step) fit(ctx context.Context) error {
	earlier, saved := readStarts(s.folder), starts{}
	for _, g := range s.groups {
		if err := s.gather(g); err != nil {
			return err
		}
		if len(g.data.Points) == 0 {
			continue
		}

		problem := fit.Problem{Given: g.given, Qubits: g.qubits, Lines: g.lines(), Data: g.data}
		for count := len(s.played); count > 0 && problem.From == nil; count-- {
			problem.From = earlier[g.digest(s.played[:count], s.HoldOut)]
		}

		s.Progress("fitting " + strings.Join(g.qubits, ", "))
		var err error
		if g.result, err = fit.Run(ctx, problem); err != nil {
			return fmt.Errorf("fitting %q: %w", g.qubits, err)
		}
		if g.learned() {
			saved[g.digest(s.played, s.HoldOut)] = g.result.Start
		}
	}

	if len(saved) == 0 {
		return nil
	}
	return writeJSON(filepath.Join(s.folder, startFile), saved)
}

// gather collects a group's data.
func (s *step) gather(g *group) error {
	g.data = &fit.Data{}
	for _, r := range s.played {
		g.data.Add(r.number, r.plan, r.results, g.qubits, text.Keys(g.given.Lines))
	}
	if s.HoldOut == "" || len(g.data.Points) == 0 {
		return nil
	}

	held := 0
	for i, p := range g.data.Points {
		if strings.HasPrefix(p.ID, s.HoldOut) {
			g.data.Points[i].Held = true
			held++
		}
	}
	if held == 0 || held == len(g.data.Points) {
		return fmt.Errorf("%d of the %d results of %q have an id that starts with %q; hold out "+
			"some, but not all", held, len(g.data.Points), g.qubits, s.HoldOut)
	}
	return nil
}

// learned reports whether the group has a fit that can be used.
func (g *group) learned() bool { return g.result != nil && g.result.Finding == nil }

// publish writes the plot and the calibration. A group whose data cannot be used keeps the values
// that it had, and if that is every group, the calibration is left alone.
func (s *step) publish() error {
	for _, g := range s.groups {
		if g.result != nil {
			s.report.Fits = append(s.report.Fits, g.describe())
		}
	}
	earlier := readCalibration(s.folder, s.given)
	whole := s.keepOthers(earlier)
	if len(s.report.Fits) == 0 {
		s.report.Calibration = whole
		return writeCalibration(s.folder, whole)
	}
	if err := s.plot(); err != nil {
		return err
	}
	if !slices.ContainsFunc(s.groups, (*group).learned) {
		return nil
	}

	for _, g := range s.groups {
		if g.learned() {
			whole = g.copyInto(whole, g.result.Device)
		} else if earlier != nil {
			whole = g.copyInto(whole, earlier)
			whole.Files = earlier.Files
		}
	}

	if err := whole.Validate(); err != nil {
		return fmt.Errorf("the fit gives no valid calibration, so none is written: %w", err)
	}
	s.report.Calibration = whole
	return writeCalibration(s.folder, whole)
}

// keepOthers returns the given calibration, with what earlier steps in the folder learned of qubits
// that this one's gates do not depend on. The earlier calibration may be nil.
func (s *step) keepOthers(earlier *calibration.Device) *calibration.Device {
	if earlier == nil || earlier.Uncertainty == nil {
		return s.given
	}

	others := &group{given: &calibration.Device{Couplings: s.given.Couplings}}
	for _, qubit := range text.Keys(s.given.Qubits) {
		fitted := slices.ContainsFunc(s.groups, func(g *group) bool { return g.has(qubit) })
		learned := earlier.Uncertainty.Errors["qubits."+qubit+".frequency_ghz"] > 0
		if !fitted && learned && s.measured(qubit) {
			others.qubits = append(others.qubits, qubit)
		}
	}
	if others.qubits == nil {
		return s.given
	}

	others.bench.Lines = map[string]design.Line{}
	for name, line := range s.given.Lines {
		if others.has(line.Drives) {
			others.bench.Lines[name] = design.Line{}
		}
	}

	s.note("%s keep(s) what was learned here for other gates", strings.Join(others.qubits, ", "))
	whole := others.copyInto(s.given, earlier)
	whole.Files = earlier.Files
	return whole
}

// measured reports whether some round has a result for a qubit.
func (s *step) measured(qubit string) bool {
	return slices.ContainsFunc(s.played, func(r storedRound) bool {
		return slices.ContainsFunc(r.results, func(r round.Result) bool { return r.Qubit == qubit })
	})
}
