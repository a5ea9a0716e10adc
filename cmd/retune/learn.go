package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"example.com/retune/internal/text"
	"example.com/retune/job"
	"example.com/retune/learn"
)

func learnCommand() *cobra.Command {
	var flags jobFlags
	var folder string
	var options learn.Options
	cmd := &cobra.Command{
		Use:   "learn JOB --dir DIR",
		Short: "Fit the calibration to experiments on the qubits, and choose the next ones",
		Long: "Fit every round in DIR that has results, and write DIR/calibration.toml.\n" +
			"Unless enough is known, write DIR/round-K/experiments.json. Play that, write\n" +
			"DIR/round-K/counts.csv, and run this again. No new round means that it is done.",
		Example: "  retune learn job.toml --dir learned\n" +
			"  retune learn job.toml --dir tracked --calibration learned/calibration.toml",
		Args: arguments(1, 1),
	}
	flags.define(cmd, "learn only what this gate depends on; may be repeated")
	required(cmd, &folder, "dir", "the folder of the rounds and the calibration")
	cmd.Flags().IntVar(&options.Shots, "shots", 0, fmt.Sprintf("the most shots of all rounds "+
		"together; 0 only fits (default %d, or %d to track a learned calibration)",
		learn.DefaultShots, learn.DefaultTrackingShots))
	cmd.Flags().StringVar(&options.HoldOut, "hold-out", "",
		"predict the experiments whose ids start with this, and do not fit them")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if options.Shots < 0 {
			return errors.New("--shots cannot be negative")
		}
		options.FitOnly = cmd.Flags().Changed("shots") && options.Shots == 0
		j, tasks, err := flags.plan(cmd, args[0])
		if err != nil {
			return err
		}

		if err := checkPriorIsSafe(j, flags.calibration, folder); err != nil {
			return err
		}

		bar := newProgress(cmd, 1)
		options.Progress = bar.describe
		report, err := learn.Step(cmd.Context(), j, tasks, folder, options)
		bar.finish()
		if cmd.Context().Err() != nil {
			return errors.New("interrupted; every round is kept, so run this again")
		}
		if err != nil {
			return err
		}

		printLearned(cmd, report)
		printNextStep(cmd, report, folder)
		if err := report.Err(); err != nil {
			return fmt.Errorf("%w; their values are unchanged, and %s shows the data",
				err, filepath.Join(folder, learn.PlotFile))
		}
		return nil
	}
	return cmd
}

// checkPriorIsSafe refuses a folder whose result would replace the prior. That would lose the
// user's file, and count each round again at every call.
func checkPriorIsSafe(j *job.Job, given, folder string) error {
	result, err := os.Stat(filepath.Join(folder, learn.CalibrationFile))
	if err != nil {
		return nil // there is nothing to replace
	}

	source := j.Source()
	for _, path := range []string{cmp.Or(given, source.Path), source.Overlay} {
		prior, err := os.Stat(path)
		if err == nil && os.SameFile(prior, result) {
			return fmt.Errorf("%s is the calibration to start from, and the result would "+
				"replace it; give --dir a new folder", path)
		}
	}
	return nil
}

func printLearned(cmd *cobra.Command, report *learn.Report) {
	for _, note := range report.Notes {
		complain(cmd, "note: %s", note)
	}

	for _, f := range report.Fits {
		if f.Chi2 > 0 {
			say(cmd, "%s: %d results, χ² %.2f for each degree of freedom, rms residual %.4f",
				strings.Join(f.Qubits, ", "), f.Points, f.Chi2, f.RMS)
		}
		if f.HeldRMS > 0 {
			say(cmd, "The experiments that were held out are predicted to %.4f (rms).", f.HeldRMS)
		}
		if f.Outliers != nil && f.Problem == "" {
			complain(
				cmd,
				"note: these lie too far from the rest to count: %s",
				strings.Join(f.Outliers, ", "),
			)
		}
		printValues(cmd, f.Values)
	}

	var rows [][]string
	for _, g := range report.Gates {
		rows = append(
			rows,
			[]string{g.Gate, figureOf(&g.Infidelity), figure(g.Added), figure(g.Possible)},
		)
	}
	if rows != nil {
		printTable(
			cmd,
			[]string{"gate", "infidelity", "uncertainty adds", "with unseen stages"},
			rows,
		)
		say(cmd, "")
	}
}

func printValues(cmd *cobra.Command, values []learn.Value) {
	var rows [][]string
	for _, v := range values {
		given := ""
		if v.Given != nil {
			given = fmt.Sprintf("%.8g", *v.Given)
		}
		rows = append(rows, []string{v.Key, v.Stage, given, text.WithError(v.Value, v.Error)})
	}
	if rows != nil {
		printTable(cmd, []string{"value", "stage", "given", "learned"}, rows)
		say(cmd, "")
	}
}

func printNextStep(cmd *cobra.Command, report *learn.Report, folder string) {
	spent := fmt.Sprintf("%d round(s), %d experiments and %d shots",
		report.Rounds, report.Experiments, report.Shots)
	result := filepath.Join(folder, learn.CalibrationFile)

	switch report.Status {
	case learn.Waiting:
		round := learn.RoundFolder(folder, report.Next)
		say(cmd, "Play %s, write %s, and run this again.",
			filepath.Join(round, learn.ExperimentsFile), filepath.Join(round, learn.CountsFile))
	case learn.Known:
		say(cmd, "Done: after %s, more would not make the gates better. Use %s", spent, result)
	case learn.Spent:
		say(cmd, "Done: %s are all that is allowed. Use %s", spent, result)
	case learn.Fitted:
		say(cmd, "Fitted %s. Use %s", spent, result)
	}
}
