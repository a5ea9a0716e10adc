package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/retune/calibration"
	"example.com/retune/internal/text"
	"example.com/retune/predistort"
)

func fitCommand() *cobra.Command {
	var selection calibration.Selection
	var exponentials, taps int
	var rate float64
	var line string
	cmd := &cobra.Command{
		Use:     "fit FILE",
		Short:   "Fit exponentials and an FIR to a step response, and print them as a line's stages",
		Example: "  retune fit step.csv --line z1 > line.toml\n  retune fit cryoscope/results.json --exponentials 2 --taps 20",
		Args:    arguments(1, 1),
	}
	selectionFlags(cmd, &selection)
	cmd.Flags().IntVar(&exponentials, "exponentials", 3, "the most exponentials; one that only fits noise is left out")
	cmd.Flags().IntVar(&taps, "taps", 20, "the FIR's length, or 0 for none")
	cmd.Flags().Float64Var(&rate, "sample-rate-gsps", 0, "the FIR's rate (default the trace's, up to 2.4)")
	cmd.Flags().StringVar(&line, "line", "z", "the name of the flux line that is printed")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := text.CheckName(line); err != nil {
			return fmt.Errorf("--line: %w", err)
		}
		m, err := calibration.ReadMeasurement(args[0], selection)
		if err != nil {
			return err
		}
		if warn(cmd, m.Assumed...); m.Trace == nil {
			return fmt.Errorf("%s is a sweep against frequency, not a step response; use it in a touchstone or vna stage as it is", args[0])
		}
		f, err := withProgress(cmd, 1, func(*progress) (*predistort.Fit, error) {
			return predistort.FitStep(m.Trace, exponentials, taps, rate)
		})
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		data, err := (&calibration.Device{
			Lines: map[string]calibration.Line{line: {Kind: calibration.Flux, Stages: f.Stages}},
			Warnings: []string{fmt.Sprintf("The residual is %.2g%% rms of the step, and %.2g%% at most. It is %.2g%% rms with the exponentials alone, and %.2g%% with no stage.",
				100*f.ResidualRMS, 100*f.LargestResidual, 100*f.ExponentialRMS, 100*f.RawRMS)},
		}).TOML()
		if err != nil {
			return err
		}
		return emit(cmd, "", data)
	}
	return cmd
}
