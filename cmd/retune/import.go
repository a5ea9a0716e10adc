package main

import (
	"errors"

	"github.com/spf13/cobra"

	"example.com/retune/calibration"
)

func importCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "import ibm|quam|qibo",
		Short:   "Write a calibration from the files of IBM, QUAM or Qibo",
		Example: "  retune import ibm props_manila.json conf_manila.json --out device.toml",
		RunE: func(*cobra.Command, []string) error {
			return errors.New("write retune import ibm, retune import quam or retune import qibo")
		},
	}
	out := cmd.PersistentFlags().String("out", "", "the calibration file (default standard output)")
	vendor := func(use, short, example string, most int, read func(args []string) (*calibration.Device, error)) {
		cmd.AddCommand(&cobra.Command{Use: use, Short: short, Example: "  retune import " + example + " --out device.toml", Args: arguments(1, most),
			RunE: func(cmd *cobra.Command, args []string) error {
				device, err := read(args)
				if err != nil {
					return err
				}
				warn(cmd, device.Warnings...)
				if device = device.Usable(); len(device.Qubits) == 0 {
					return errors.New("no qubit has both a frequency and an anharmonicity; name these files in the job, with an overlay that adds them")
				}
				data, err := device.TOML()
				if err != nil {
					return err
				}
				return emit(cmd, *out, data)
			}})
	}
	vendor("ibm PROPS [CONF]", "Read an IBM backend's properties and configuration", "ibm props_manila.json conf_manila.json", 2,
		func(args []string) (*calibration.Device, error) {
			return calibration.ImportIBM(args[0], append(args, "")[1])
		})
	vendor("quam DIR", "Read a QUAM state", "quam quam_state", 1, func(args []string) (*calibration.Device, error) { return calibration.ImportQUAM(args[0]) })
	vendor("qibo DIR", "Read a Qibolab platform", "qibo qw5q_platinum", 1, func(args []string) (*calibration.Device, error) { return calibration.ImportQibo(args[0]) })
	return cmd
}
