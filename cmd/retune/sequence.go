package main

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"example.com/retune/job"
)

func sequenceCommand() *cobra.Command {
	var flags jobFlags
	var from, out, name string
	var markerNS float64
	cmd := &cobra.Command{
		Use:     "sequence JOB GATE... --from DIR --out DIR",
		Short:   "Join solved gates into one waveform, with virtual Z and the oscillator's phase carried along",
		Long:    "Join solved gates into one waveform, with virtual Z and the oscillator's phase carried along.\nThe result is a gate's folder like any other, which export and push take.",
		Example: "  retune sequence job.toml sx x sx --from pulses --out pulses --name echo --marker-ns 10",
		Args:    arguments(2, 10_000),
	}
	flags.defineCalibration(cmd)
	required(cmd, &from, "from", "the folder that optimize wrote the gates to")
	required(cmd, &out, "out", "the folder that gets the sequence's folder")
	cmd.Flags().StringVar(&name, "name", "sequence", "the sequence's name")
	cmd.Flags().Float64Var(&markerNS, "marker-ns", 0, "hold marker 1 high for this long from the start")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		flags.gates = args[1:]
		_, tasks, err := flags.plan(cmd, args[0])
		if err != nil {
			return err
		}
		var steps []job.Step
		var allowed float64
		for _, t := range tasks {
			if strings.EqualFold(t.Name, name) {
				return fmt.Errorf("the sequence would replace its gate %q; choose another --name", name)
			}
			p, err := job.ReadPulse(filepath.Join(from, t.Name))
			if err != nil {
				return err
			}
			steps, allowed = append(steps, job.Step{Task: t, Pulse: p}), allowed+math.Sqrt(t.Gate.Limit())
		}
		p, err := job.Sequence(name, steps, markerNS)
		if err != nil {
			return err
		}
		// Coherent errors add as amplitudes.
		if p.Infidelity > allowed*allowed {
			return fmt.Errorf("the sequence plays at %.2g, above the %.2g that its gates' max_infidelity allow, so nothing is written; optimize them under this calibration", p.Infidelity, allowed*allowed)
		}
		if err := p.Publish(out); err != nil {
			return err
		}
		warn(cmd, p.Notes...)
		printTable(cmd, append(pulseHeader("sequence"), "length"), [][]string{append(pulseRow(name, p), fmt.Sprintf("%.6g ns", p.WindowNS))})
		return nil
	}
	return cmd
}
