package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"example.com/retune/awg"
	"example.com/retune/calibration"
	"example.com/retune/job/starter"
)

func initCommand() *cobra.Command {
	var out, overlay, model string
	cmd := &cobra.Command{
		Use:   "init CALIBRATION",
		Short: "Write a commented starter job for a calibration",
		Example: "  retune init device.toml --out job.toml\n" +
			"  retune init quam_state --out job.toml\n" +
			"  retune init props_manila.json --overlay lines.toml --model awg5200 --out job.toml",
		Args: arguments(1, 1),
	}
	cmd.Flags().StringVar(&out, "out", "",
		"the job file, which must not exist yet (default standard output)")
	cmd.Flags().StringVar(&overlay, "overlay", "", "a file to merge over the calibration")
	cmd.Flags().StringVar(&model, "model", "",
		"the instrument; see retune models (default that of a QUAM or Qibolab state, or generic)")
	complete(cmd, "model", modelNames()...)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if _, err := os.Stat(out); err == nil {
			return fmt.Errorf("%s exists; remove it, or choose another --out", out)
		}
		m, err := awg.FindModel(cmp.Or(model, "generic"))
		if err != nil {
			return err
		}
		device, _, err := calibration.Source{Path: args[0], Overlay: overlay}.Load()
		if err != nil {
			return err
		}
		if err := device.WhyUnusable(); err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		warn(cmd, device.Warnings...)
		folder := filepath.Dir(cmp.Or(out, "job.toml"))
		source := calibration.Source{
			Path:    relativeTo(folder, args[0]),
			Overlay: relativeTo(folder, overlay),
		}

		text, notes, err := starter.ForStack(args[0], device, source, model)
		if errors.Is(err, starter.ErrNoStack) {
			text, err = starter.Job(device, source, m)
		}
		warn(cmd, notes...)
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		return emit(cmd, out, []byte(text))
	}
	return cmd
}

// relativeTo returns a path as a file in the folder must name it. An absolute or empty one stays as
// it is.
func relativeTo(folder, path string) string {
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	folder, _ = filepath.Abs(folder)
	path, _ = filepath.Abs(path)
	if relative, err := filepath.Rel(folder, path); err == nil {
		return filepath.ToSlash(relative)
	}
	return path
}
