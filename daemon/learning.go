package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"example.com/retune/daemon/api"
	"example.com/retune/daemon/internal/core"
	"example.com/retune/internal/atomicfile"
	"example.com/retune/internal/text"
	"example.com/retune/job"
	"example.com/retune/learn"
)

// A learner holds the latest run of learning. Each run is a folder of "retune learn" below the
// state folder, so a person can look into it, and a restart loses nothing.
type learner struct {
	mu sync.Mutex
	// run has the ID 0 until there is one.
	run api.Learning
	// changed is closed once the run has changed.
	changed chan struct{}
	// abort ends the work that is under way on the run.
	abort context.CancelFunc
}

const (
	learningFolder, runFile = "learning", "run.json"
	// keptRuns is how many of the latest runs keep their folders.
	keptRuns = 20
)

func (d *Daemon) runFolder(id int64) string {
	return filepath.Join(d.options.State, learningFolder, fmt.Sprint(id))
}

func (d *Daemon) restoreLearning() error {
	d.learner.changed = make(chan struct{})
	path := filepath.Join(d.options.State, learningFolder, runFile)
	data, err := text.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}

	if err := json.Unmarshal(data, &d.learner.run); err != nil {
		return fmt.Errorf("%s: %w; remove its folder to forget the runs of learning", path, err)
	}
	// Counts may have been stored just before a kill. A step finds out.
	if d.learner.run.Open() {
		d.learner.run.State = api.LearningFitting
	}
	return nil
}

// learning returns the latest run, and a channel that is closed once it has changed.
func (d *Daemon) learning() (api.Learning, <-chan struct{}) {
	d.learner.mu.Lock()
	defer d.learner.mu.Unlock()
	return d.learner.run, d.learner.changed
}

// changeLearning applies a change to the run and stores it, or does neither.
func (d *Daemon) changeLearning(change func(run *api.Learning) error) (api.Learning, error) {
	l := &d.learner
	l.mu.Lock()
	defer l.mu.Unlock()

	run := l.run
	if err := change(&run); err != nil {
		return l.run, err
	}
	data, err := json.Marshal(run)
	if err == nil {
		err = os.MkdirAll(d.runFolder(run.ID), 0o700)
	}
	if err == nil {
		err = atomicfile.Write(filepath.Join(d.options.State, learningFolder, runFile), data)
	}
	if err != nil {
		return l.run, storageError{err}
	}

	l.run = run
	close(l.changed)
	l.changed = make(chan struct{})
	return run, nil
}

// startLearning returns the open run if it has the same settings, so that a client which was cut
// off goes on where it was.
func (d *Daemon) startLearning(
	settings api.LearningSettings,
	scheduled bool,
) (api.Learning, error) {
	s := d.snapshot()
	for _, name := range settings.Gates {
		if _, err := s.task(name); err != nil {
			return api.Learning{}, err
		}
	}

	started := false
	run, err := d.changeLearning(func(run *api.Learning) error {
		same := slices.Equal(run.Gates, settings.Gates) && run.Shots == settings.Shots &&
			run.Scheduled == scheduled
		if run.Open() && !same {
			return core.Conflict(fmt.Sprintf("run %d is open with other settings; "+
				"finish it, or give it up with DELETE /v1/learning", run.ID))
		}
		if started = !run.Open(); started {
			*run = api.Learning{
				ID:               run.ID + 1,
				LearningSettings: settings,
				Prior:            s.Ledger.InForce.ID,
				State:            api.LearningFitting,
				Scheduled:        scheduled,
			}
			return errors.Join(
				os.RemoveAll(d.runFolder(run.ID)),
				os.RemoveAll(d.runFolder(run.ID-keptRuns)),
			)
		}
		return nil
	})
	if err == nil && started {
		d.note("learning", "run %d of learning has started from calibration %d", run.ID, run.Prior)
	}
	return run, err
}

func (d *Daemon) abandonLearning() (api.Learning, error) {
	return d.changeLearning(func(run *api.Learning) error {
		if !run.Open() {
			return core.Conflict("no run of learning is open")
		}
		run.State, run.Round, run.Message = api.LearningStopped, 0, "it was given up"
		if d.learner.abort != nil {
			d.learner.abort()
		}
		return nil
	})
}

// submitCounts takes a round's counts. Sending the same again does no harm.
func (d *Daemon) submitCounts(id int64, round int, counts []byte) (api.Learning, error) {
	return d.changeLearning(func(run *api.Learning) error {
		if run.ID != id || (!run.Open() && round > reportedRounds(run)) {
			return core.Conflict(fmt.Sprintf("run %d of learning is not open", id))
		}
		_, prior, err := d.calibration(run.Prior)
		if err != nil {
			return err
		}

		if err := learn.Submit(d.runFolder(id), round, prior, counts); err != nil {
			return err
		}
		if run.State == api.LearningWaiting && run.Round == round {
			run.State, run.Round = api.LearningFitting, 0
		}
		return nil
	})
}

func reportedRounds(run *api.Learning) int {
	if run.Report == nil {
		return 0
	}
	return run.Report.Rounds
}

// awaitLearning returns the run once the daemon has nothing more to do for it.
func (d *Daemon) awaitLearning(ctx context.Context) (api.Learning, error) {
	for {
		run, changed := d.learning()
		if run.State != api.LearningFitting {
			return run, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return run, ctx.Err()
		case <-d.stopping.Done():
			return run, errStopping
		}
	}
}

// keepLearning does the daemon's part of each run: the steps, and the rounds of a scheduled one.
func (d *Daemon) keepLearning(ctx context.Context) {
	for ctx.Err() == nil {
		working, abort := context.WithCancel(ctx)
		d.learner.mu.Lock()
		run, changed := d.learner.run, d.learner.changed
		d.learner.abort = abort
		d.learner.mu.Unlock()

		wait := 24 * time.Hour
		if run.State == api.LearningFitting || (run.State == api.LearningWaiting && run.Scheduled) {
			// If the run cannot be stored it stays as it is, and is tried again.
			d.report("learning", d.advanceLearning(working, run))
			wait = time.Minute
		}
		abort()
		pause(ctx, wait, changed)
	}
}

// advanceLearning takes a run one stage on, and stores that unless it was given up meanwhile. It
// returns what the status should show as a problem.
func (d *Daemon) advanceLearning(ctx context.Context, run api.Learning) error {
	next, err := d.nextOf(ctx, run)
	if ctx.Err() != nil || errors.Is(err, errStopping) {
		return nil
	}
	if err != nil {
		next.State, next.Round, next.Message = api.LearningStopped, 0, err.Error()
	}

	_, err = d.changeLearning(func(stored *api.Learning) error {
		if stored.ID == run.ID && stored.State == run.State {
			*stored = next
		}
		return nil
	})
	if err == nil && !next.Open() && next.Message != "" {
		return fmt.Errorf("run %d of learning: %s", run.ID, next.Message)
	}
	return err
}

func (d *Daemon) nextOf(ctx context.Context, run api.Learning) (next api.Learning, err error) {
	next = run
	defer d.survive(&err)
	if run.State == api.LearningWaiting {
		next.State, next.Round = api.LearningFitting, 0
		return next, d.playScheduled(ctx, run)
	}

	_, prior, err := d.calibration(run.Prior)
	if err != nil {
		return next, fmt.Errorf("calibration %d, which it started from: %w", run.Prior, err)
	}
	j := d.snapshot().job
	tasks := slices.DeleteFunc(j.Plan(prior), func(t *job.Task) bool {
		if len(run.Gates) == 0 {
			return t.Err != nil
		}
		return !slices.Contains(run.Gates, t.Name)
	})

	report, err := learn.Step(ctx, j, tasks, d.runFolder(run.ID), learn.Options{Shots: run.Shots})
	if err != nil {
		return next, err
	}
	next.Report = report
	if report.Status == learn.Waiting {
		next.State, next.Round = api.LearningWaiting, report.Next
		return next, nil
	}
	if report.Calibration == nil {
		return next, report.Err()
	}

	outcome, err := d.learned(ctx, true, prior, report.Calibration, "learning", nil)
	if err != nil {
		return next, err
	}
	next.State, next.Outcome = api.LearningDone, &outcome
	if unused := report.Err(); unused != nil {
		next.Message = unused.Error()
	}
	d.note("learning", "run %d of learning has ended after %d round(s) and %d shots",
		run.ID, report.Rounds, report.Shots)
	return next, nil
}

// playScheduled has the job's learn command play a round, once no experiment holds the pulses.
func (d *Daemon) playScheduled(ctx context.Context, run api.Learning) error {
	s, err := d.await(ctx, func(s *snapshot) bool { return len(s.Holds) == 0 })
	if err != nil {
		return err
	}
	policy := s.job.Daemon
	if len(policy.Learn) == 0 {
		return errors.New("the job no longer has a learn command")
	}

	folder, err := filepath.Abs(learn.RoundFolder(d.runFolder(run.ID), run.Round))
	if err != nil {
		return err
	}
	policy.Measure = append(slices.Clone(policy.Learn), folder)
	if err := measure(ctx, policy, filepath.Dir(d.options.Job)); err != nil {
		return err
	}
	if _, err := os.Stat(filepath.Join(folder, learn.CountsFile)); err != nil {
		return fmt.Errorf(
			"the command %q ended well, but wrote no %s",
			policy.Measure,
			learn.CountsFile,
		)
	}
	return nil
}

// learnOnSchedule starts a run, if the job has a command that plays its rounds.
func (d *Daemon) learnOnSchedule(s *snapshot) {
	if len(s.job.Daemon.Learn) == 0 {
		return
	}
	if _, err := d.startLearning(api.LearningSettings{}, true); err != nil {
		d.note("learning", "the scheduled run was skipped: %v", err)
	}
}
