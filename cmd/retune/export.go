package main

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/retune/awg"
	"example.com/retune/awg/stack"
	"example.com/retune/internal/atomicfile"
	"example.com/retune/internal/text"
	"example.com/retune/job"
)

func exportCommand() *cobra.Command {
	var to stack.Destination
	cmd := &cobra.Command{
		Use:   "export GATE_DIR --format FORMAT --out DIR",
		Short: "Write results in a vendor's format, or into a copy of a control stack's state",
		Long: "Write results in a vendor's format, or into a copy of a control stack's state.\n" +
			"GATE_DIR is one gate's folder, or the folder of all that retune optimize wrote.",
		Example: "  retune export pulses/x --format wfmx --out for-the-awg\n" +
			"  retune export pulses --format quam --into quam_state --out new_state",
		Args: arguments(1, 1),
	}

	formats := slices.Concat(awg.Formats(), stack.Formats())
	required(cmd, &to.Format, "format", "one of "+strings.Join(formats, ", "))
	required(cmd, &to.Out, "out", "the folder for the files")
	complete(cmd, "format", formats...)
	cmd.Flags().StringVar(&to.Into, "into", "",
		"the lab's QUAM state or Qibolab platform, which is copied and left as it is")
	cmd.Flags().BoolVar(&to.SetFrequency, "set-frequency", false,
		"move the copy's drives to the frequencies that the pulses were made for")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		isState := slices.Contains(stack.Formats(), to.Format)
		switch {
		case !slices.Contains(formats, to.Format):
			return fmt.Errorf("%s is no known format; %s",
				text.Excerpt(to.Format), text.Suggest(to.Format, formats))
		case isState && to.Into == "":
			return fmt.Errorf("the format %s is a copy of the lab's state; name that with --into",
				to.Format)
		case !isState && (to.Into != "" || to.SetFrequency):
			return fmt.Errorf("--into and --set-frequency go with the formats %s",
				strings.Join(stack.Formats(), " and "))
		}

		pulses, err := job.ReadPulses(args[0])
		if err != nil {
			return err
		}
		if isState {
			return exportInto(cmd, pulses, to)
		}
		return exportFiles(cmd, pulses, to.Format, to.Out)
	}
	return cmd
}

func exportFiles(cmd *cobra.Command, pulses []*job.Pulse, format, out string) error {
	var all []awg.File
	gateOf := map[string]string{}
	for _, p := range pulses {
		files, warnings, err := p.Export(format)
		if err != nil {
			return fmt.Errorf("gate %s: %w", p.Gate, err)
		}
		warn(cmd, warnings...)

		for _, f := range files {
			if other := gateOf[strings.ToLower(f.Name)]; other != "" {
				return fmt.Errorf("the gates %s and %s both have a file %s; export them apart",
					other, p.Gate, f.Name)
			}
			gateOf[strings.ToLower(f.Name)] = p.Gate
		}
		all = append(all, files...)
	}

	for _, f := range all {
		if err := atomicfile.Write(filepath.Join(out, f.Name), f.Data); err != nil {
			return err
		}
		say(cmd, "%s", filepath.Join(out, f.Name))
	}
	return nil
}

func exportInto(cmd *cobra.Command, pulses []*job.Pulse, to stack.Destination) error {
	report, err := job.ExportInto(to, pulses)

	// Each refused gate gets a line of its own.
	if lines := strings.Split(fmt.Sprint(err), "\n"); len(lines) > 1 {
		for _, line := range lines {
			complain(cmd, "error: %s", line)
		}
		return fmt.Errorf("%s was not written", to.Out)
	}
	if err != nil {
		return err
	}
	warn(cmd, report.Warnings...)

	var rows [][]string
	for _, p := range report.Placed {
		area := ""
		if p.AreaRatio != 0 {
			area = fmt.Sprintf("%.1f%%", 100*p.AreaRatio)
		}
		rows = append(rows, []string{p.Gate, p.Owner, p.Operation, area})
	}
	printTable(cmd, []string{"gate", "on", "operation", "area, of the lab's own"}, rows)
	say(cmd, "%s is a copy of %s that plays these gates", to.Out, to.Into)
	return nil
}
