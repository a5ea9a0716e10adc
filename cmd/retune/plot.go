package main

import (
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"example.com/retune/report"
)

func plotCommand() *cobra.Command {
	var flags jobFlags
	var out, format string
	var kinds []string
	cmd := &cobra.Command{
		Use:     "plot JOB GATE_DIR --out DIR",
		Short:   "Draw a pulse, its spectrum and convergence, and what it does to the qubits",
		Example: "  retune plot job.toml pulses/x --out plots\n  retune plot job.toml pulses/x --out plots --kind bloch --format png",
		Args:    arguments(2, 2),
	}
	flags.define(cmd, "the gate to play it as (default the result's own)")
	required(cmd, &out, "out", "the folder for the plots")
	cmd.Flags().StringSliceVar(&kinds, "kind", report.Kinds(), "the plots to draw")
	cmd.Flags().StringVar(&format, "format", "svg", "svg or png")
	complete(cmd, "kind", report.Kinds()...)
	complete(cmd, "format", "svg", "png")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, p, err := flags.withPulse(cmd, args[0], args[1])
		if err != nil {
			return err
		}
		for _, kind := range kinds {
			f, err := report.Pulse(kind, t, p)
			if err != nil {
				return err
			}
			path := filepath.Join(out, p.Gate+"-"+kind+"."+strings.ToLower(format))
			if err := savePlot(path, f); err != nil {
				return err
			}
			say(cmd, "%s", path)
		}
		return nil
	}
	return cmd
}
