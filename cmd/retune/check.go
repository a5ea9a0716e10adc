package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"example.com/retune/internal/parallel"
)

func checkCommand() *cobra.Command {
	var flags jobFlags
	cmd := &cobra.Command{
		Use:     "check JOB",
		Short:   "Validate a job and its calibration, and solve nothing",
		Example: "  retune check job.toml\n  retune check job.toml --calibration tonight.toml",
		Args:    arguments(1, 1),
	}
	flags.define(cmd, "check only this gate; may be repeated")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		_, tasks, err := flags.plan(cmd, args[0])
		if err != nil {
			return err
		}
		notes, errs := make([][]string, len(tasks)), make([]error, len(tasks))
		parallel.For(len(tasks), runtime.GOMAXPROCS(0), func(i int) { notes[i], errs[i] = tasks[i].Check() })
		failed := 0
		for i, t := range tasks {
			for _, note := range notes[i] {
				complain(cmd, "note: gate %s: %s", t.Name, note)
			}
			if errs[i] != nil {
				failed++
				complain(cmd, "error: gate %s: %v", t.Name, errs[i])
			}
		}
		if failed > 0 {
			return fmt.Errorf("%d of %d gate(s) cannot be solved", failed, len(tasks))
		}
		say(cmd, "%s is valid, with %d gate(s)", args[0], len(tasks))
		return nil
	}
	return cmd
}
