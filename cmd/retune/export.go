package main

import (
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"example.com/retune/awg"
	"example.com/retune/internal/atomicfile"
	"example.com/retune/job"
)

func exportCommand() *cobra.Command {
	var format, out string
	cmd := &cobra.Command{
		Use:     "export GATE_DIR --format FORMAT --out DIR",
		Short:   "Write a result in a vendor's format",
		Example: "  retune export pulses/x --format wfmx --out for-the-awg",
		Args:    arguments(1, 1),
	}
	required(cmd, &format, "format", "one of "+strings.Join(awg.Formats(), ", "))
	required(cmd, &out, "out", "the folder for the files")
	complete(cmd, "format", awg.Formats()...)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		p, err := job.ReadPulse(args[0])
		if err != nil {
			return err
		}
		files, warnings, err := p.Export(format)
		if err != nil {
			return err
		}
		warn(cmd, warnings...)
		for _, f := range files {
			if err := atomicfile.Write(filepath.Join(out, f.Name), f.Data); err != nil {
				return err
			}
			say(cmd, "%s", filepath.Join(out, f.Name))
		}
		return nil
	}
	return cmd
}
