package main

import (
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
)

// A progress is a bar on a terminal, and nothing elsewhere. It is safe for concurrent use.
type progress struct{ bar *progressbar.ProgressBar }

func newProgress(cmd *cobra.Command, steps int) progress {
	if !isTerminal(cmd.ErrOrStderr()) {
		return progress{}
	}
	return progress{progressbar.NewOptions(steps, progressbar.OptionSetWriter(cmd.ErrOrStderr()), progressbar.OptionShowCount(), progressbar.OptionSetWidth(20),
		progressbar.OptionThrottle(50*time.Millisecond), progressbar.OptionClearOnFinish(), progressbar.OptionSetPredictTime(false), progressbar.OptionSetRenderBlankState(true))}
}

func (p progress) describe(s string) {
	if p.bar != nil {
		p.bar.Describe(printable(s))
	}
}

// A terminal that cannot be written to is no reason to stop, so these two drop their errors.

func (p progress) step() {
	if p.bar != nil {
		_ = p.bar.Add(1)
	}
}

func (p progress) finish() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}
