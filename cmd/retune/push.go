package main

import (
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"example.com/retune/awg"
	"example.com/retune/awg/sim"
	"example.com/retune/internal/text"
	"example.com/retune/job"
)

func pushCommand() *cobra.Command {
	var dryRun bool
	cmd := &cobra.Command{
		Use:     "push JOB GATE_DIR...",
		Short:   "Upload existing results to the job's instruments",
		Example: "  retune push job.toml pulses/x\n  retune push job.toml pulses/x --dry-run",
		Args:    arguments(2, 10_000),
	}
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "print the commands that an empty instrument would get, and contact none")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		j, err := job.Load(args[0])
		if err != nil {
			return err
		}
		for _, folder := range args[1:] {
			p, err := job.ReadPulse(folder)
			if err == nil && dryRun {
				err = rehearse(cmd, j, p)
			} else if err == nil {
				err = pushPulse(cmd, j, p)
			}
			if err != nil {
				return err
			}
		}
		return nil
	}
	return cmd
}

func pushPulse(cmd *cobra.Command, j *job.Job, p *job.Pulse) error {
	programs, err := j.Programs(p)
	if err != nil {
		return err
	}
	for _, d := range p.Drives {
		if _, ok := programs[d.Instrument]; !ok {
			return fmt.Errorf("instrument %q has no address, so %s is not pushed; add one to the job", d.Instrument, p.Gate)
		}
	}
	if err := awg.Push(cmd.Context(), slices.Collect(maps.Values(programs))...); err != nil {
		return err
	}
	complain(cmd, "%s is on %q", p.Gate, text.Keys(programs))
	return nil
}

// rehearse pushes to simulators, so the commands printed are those that the driver really sends.
func rehearse(cmd *cobra.Command, j *job.Job, p *job.Pulse) error {
	for _, d := range p.Drives {
		in, known := j.Instruments[d.Instrument]
		if !known {
			continue
		}
		s, err := sim.Start(sim.Options{Model: in.Model, SampleRateGSPS: in.SampleRateGSPS, Log: cmd.OutOrStdout()})
		if err != nil {
			return err
		}
		defer s.Close()
		in.Address = s.Address()
		j.Instruments[d.Instrument] = in
	}
	programs, err := j.Programs(p)
	for _, name := range text.Keys(programs) {
		if say(cmd, "# %s to %s", p.Gate, name); err == nil {
			err = awg.Push(cmd.Context(), programs[name])
		}
	}
	return err
}
