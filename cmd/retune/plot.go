package main

import (
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"example.com/retune/internal/chart"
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
	cmd.Flags().StringSliceVar(&kinds, "kind", nil,
		"the plots to draw, by default all that apply: "+strings.Join(report.PulsePlotKinds(), ", "))
	cmd.Flags().StringVar(&format, "format", "svg", "svg or png")
	complete(cmd, "kind", report.PulsePlotKinds()...)
	complete(cmd, "format", "svg", "png")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, p, err := flags.withPulse(cmd, args[0], args[1])
		if err != nil {
			return err
		}

		if len(kinds) == 0 {
			kinds = report.PulsePlotKindsFor(p)
		}

		figures, err := withProgress(cmd, len(kinds), func(bar *progress) ([]chart.Figure, error) {
			var figures []chart.Figure
			for _, kind := range kinds {
				bar.describe(kind)
				figure, err := report.PlotPulse(cmd.Context(), kind, t, p)
				if err != nil {
					return nil, err
				}
				figures = append(figures, figure)
				bar.step()
			}
			return figures, nil
		})
		if err != nil {
			return err
		}

		for i, kind := range kinds {
			path := filepath.Join(out, p.Gate+"-"+kind+"."+strings.ToLower(format))
			if err := savePlot(path, figures[i]); err != nil {
				return err
			}
			say(cmd, "%s", path)
		}
		return nil
	}
	return cmd
}
