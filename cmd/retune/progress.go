package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// In a log or a pipe, a quick run prints no progress, and a long one two lines a minute: the
// wait before each line doubles, from the first to the longest.
const (
	firstProgressWait   = 2 * time.Second
	longestProgressWait = 30 * time.Second
)

var errInterrupted = errors.New("interrupted; nothing was written")

// asInterrupt rewords the error of a command that Ctrl-C cut short. A request to the daemon fails
// then as if the daemon were down, which is no news to pass on.
func asInterrupt(err error) error {
	if _, request := errors.AsType[*url.Error](err); request {
		return errors.New("interrupted")
	}
	if errors.Is(err, context.Canceled) {
		return fmt.Errorf("interrupted: %w", err)
	}
	return err
}

// withProgress runs work that has some steps and writes no file, and shows its progress. On Ctrl-C
// it returns at once and leaves the work to end with the process, so that a command stops even in
// a computation that takes no context.
func withProgress[T any](
	cmd *cobra.Command, steps int, work func(*progress) (T, error),
) (T, error) {
	p := newProgress(cmd, steps)
	defer p.finish()

	var result T
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work(p)
		done <- err
	}()

	select {
	case err := <-done:
		if cmd.Context().Err() == nil {
			return result, err
		}
	case <-cmd.Context().Done():
	}
	var nothing T
	return nothing, errInterrupted
}

// A progress is a bar if standard error is a terminal, and a plain line now and then if not.
// It is safe for concurrent use, and does nothing once it has finished.
//
// A terminal that cannot be written to is no reason to stop, so the bar's errors are dropped.
type progress struct {
	out   io.Writer
	steps int
	began time.Time

	mu       sync.Mutex
	bar      *progressbar.ProgressBar // on a terminal
	nextLine *time.Timer              // elsewhere
	done     int
	activity string
	finished bool
}

func newProgress(cmd *cobra.Command, steps int) *progress {
	p := &progress{out: cmd.ErrOrStderr(), steps: steps, began: time.Now()}
	p.mu.Lock()
	defer p.mu.Unlock()

	if !isTerminal(p.out) {
		p.printAfter(firstProgressWait)
		return p
	}
	p.bar = progressbar.NewOptions(steps,
		progressbar.OptionSetWriter(p.out),
		progressbar.OptionShowCount(),
		progressbar.OptionSetWidth(20),
		progressbar.OptionThrottle(50*time.Millisecond),
		progressbar.OptionClearOnFinish(),
		progressbar.OptionSetPredictTime(false),
		progressbar.OptionSetRenderBlankState(true))
	return p
}

// printAfter schedules the next line. Lines follow the clock and not the work, so that they also
// come during one long iteration. The caller holds the lock.
func (p *progress) printAfter(wait time.Duration) {
	p.nextLine = time.AfterFunc(wait, func() {
		p.update(func() {
			elapsed := time.Since(p.began).Round(time.Second)
			line := fmt.Sprintf("progress: %d of %d done after %s", p.done, p.steps, elapsed)
			if p.activity != "" {
				line += "; " + p.activity
			}
			fmt.Fprintln(p.out, line)
			p.printAfter(min(2*wait, longestProgressWait))
		})
	})
}

// update makes a change under the lock, unless the progress has finished.
func (p *progress) update(change func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.finished {
		change()
	}
}

// describe says what is being done.
func (p *progress) describe(activity string) {
	p.update(func() {
		p.activity = printable(activity)
		if p.bar != nil {
			p.bar.Describe(p.activity)
		}
	})
}

// step counts one step as done.
func (p *progress) step() {
	p.update(func() {
		p.done++
		if p.bar != nil {
			_ = p.bar.Add(1)
		}
	})
}

// followSolves is the callback of [job.SolveAll], for a progress with a step for each task.
func (p *progress) followSolves(task *job.Task, now *optimizer.Progress) {
	if now == nil {
		p.step()
		return
	}
	p.describe(fmt.Sprintf("%s, start %d, iteration %d: %.1e",
		task.Name, now.Start, now.Iteration, now.Infidelity))
}

// finish clears the bar, or stops the lines.
func (p *progress) finish() {
	p.update(func() {
		p.finished = true
		if p.bar != nil {
			_ = p.bar.Finish()
		} else {
			p.nextLine.Stop()
		}
	})
}
