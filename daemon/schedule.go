package daemon

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/robfig/cron/v3"

	"example.com/retune/job"
)

func (d *Daemon) followSchedule(ctx context.Context) {
	for ctx.Err() == nil {
		spec, due := d.snapshot().job.Daemon.Schedule, 24*time.Hour
		schedule, err := cron.ParseStandard(spec)
		scheduled := err == nil && !schedule.Next(time.Now()).IsZero()
		if scheduled {
			due = time.Until(schedule.Next(time.Now()))
		}
		until, cancel := context.WithTimeout(ctx, due)
		s, err := d.await(until, func(s *snapshot) bool { return s.job.Daemon.Schedule != spec })
		cancel()
		if errors.Is(err, errStopping) {
			return
		}
		if err != nil && ctx.Err() == nil && scheduled {
			d.runScheduled(ctx, s)
		}
	}
}

func (d *Daemon) runScheduled(ctx context.Context, s *snapshot) {
	if p := s.job.Daemon; len(p.Measure) > 0 {
		if len(s.Holds) > 0 {
			d.note("measure",
				"the measurement was skipped, since a hold says that an experiment is running")
			return
		}
		err := measure(ctx, p, filepath.Dir(d.options.Job))
		d.report("measure", err)
		if err == nil {
			d.note("measure", "the measurement command ended well")
		}
	}
	d.requestReload("schedule")
	d.learnOnSchedule(s)
}

// measure runs the lab's command, with no shell.
func measure(ctx context.Context, p job.Policy, folder string) error {
	ctx, cancel := context.WithTimeout(ctx, seconds(p.MeasureTimeoutS))
	defer cancel()
	cmd, output := exec.CommandContext(ctx, p.Measure[0], p.Measure[1:]...), &tail{}
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.WaitDelay = folder, output, output, time.Second
	killChildrenToo(cmd)
	err := cmd.Run()
	switch {
	case err == nil:
		return nil
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		err = fmt.Errorf("it was stopped after measure_timeout_s = %g", p.MeasureTimeoutS)
	}
	return fmt.Errorf("the measurement command %q failed: %w; its output ends with %q", p.Measure,
		err, strings.TrimSpace(string(output.last)))
}

// A tail keeps the end of what is written to it.
type tail struct{ last []byte }

func (t *tail) Write(p []byte) (int, error) {
	t.last = append(t.last, p...)
	t.last = t.last[max(0, len(t.last)-500):]
	return len(p), nil
}
