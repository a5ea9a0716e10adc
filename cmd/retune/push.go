package main

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"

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
	cmd.Flags().BoolVar(&dryRun, "dry-run", false,
		"print every command that a push can send, and contact no instrument")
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

// pushOptions keep the daemon from replacing a sequence that somebody is running.
func pushOptions(p *job.Pulse) awg.PushOptions {
	return awg.PushOptions{Experiment: len(p.Sequence) > 0}
}

func pushPulse(cmd *cobra.Command, j *job.Job, p *job.Pulse) error {
	byName, err := j.Programs(p)
	if err != nil {
		return err
	}
	for _, d := range p.Drives {
		if _, ok := byName[d.Instrument]; !ok {
			return fmt.Errorf("instrument %q has no address, so %s is not pushed; add one to "+
				"the job", d.Instrument, p.Gate)
		}
	}

	names := text.Keys(byName)
	var programs []awg.Program
	for _, name := range names {
		programs = append(programs, byName[name])
	}
	receipts, err := awg.Deliver(cmd.Context(), pushOptions(p), programs...)
	if err != nil {
		return err
	}

	complain(cmd, "%s is on %q", p.Gate, names)
	for i, receipt := range receipts {
		for _, output := range slices.Sorted(maps.Keys(receipt.Names)) {
			complain(cmd, "  %s, output %d: %s", names[i], output, receipt.Names[output])
		}
		for _, note := range receipt.Notes {
			warn(cmd, names[i]+": "+note)
		}
	}
	return nil
}

// rehearse pushes to simulators, so the commands printed are those that the driver really sends.
func rehearse(cmd *cobra.Command, j *job.Job, p *job.Pulse) error {
	// An instrument with no address is rehearsed too. No address is used but a simulator's.
	for _, d := range p.Drives {
		if in, known := j.Instruments[d.Instrument]; known {
			in.Address = "simulated"
			j.Instruments[d.Instrument] = in
		}
	}
	programs, err := j.Programs(p)
	if err != nil {
		return err
	}

	for _, name := range text.Keys(programs) {
		say(cmd, "# %s to %s, as if it held an older version and each setting differed",
			p.Gate, name)
		if err := rehearseProgram(cmd, pushOptions(p), programs[name]); err != nil {
			return err
		}
	}
	return nil
}

func rehearseProgram(cmd *cobra.Command, options awg.PushOptions, p awg.Program) error {
	var log bytes.Buffer
	s, err := sim.Start(sim.Options{
		Model:          p.Instrument.Model,
		SampleRateGSPS: p.Instrument.SampleRateGSPS,
		Log:            &log,
	})
	if err != nil {
		return err
	}
	p.Instrument.Address = s.Address()

	// An older version comes first, so that the commands that stop and delete are shown too.
	receipts, err := awg.Deliver(cmd.Context(), options, olderVersion(p))
	if err == nil {
		options.EverySetting = true
		receipts, err = awg.Deliver(cmd.Context(), options, p)
	}
	s.Close()

	// Each push starts with this query.
	last := max(strings.LastIndex(log.String(), "*IDN?"), 0)
	fmt.Fprint(cmd.OutOrStdout(), log.String()[last:])
	for _, receipt := range receipts {
		warn(cmd, receipt.Notes...)
	}
	return err
}

// olderVersion returns a short program with the same names, and other samples.
func olderVersion(p awg.Program) awg.Program {
	p.Waveforms = slices.Clone(p.Waveforms)
	for i, w := range p.Waveforms {
		p.Waveforms[i].Samples = []complex128{0}
		if len(w.Samples) == 0 || w.Samples[0] == 0 {
			p.Waveforms[i].Samples[0] = 1
		}
	}
	return p
}
