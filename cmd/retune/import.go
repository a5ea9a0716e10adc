package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"example.com/retune/calibration"
)

// A vendor is one subcommand of import.
type vendor struct {
	use, short, example string
	mostArguments       int
	read                importFunc
}

type importFunc func(args []string) (*calibration.Device, error)

func vendors() []vendor {
	first := func(read func(string) (*calibration.Device, error)) importFunc {
		return func(args []string) (*calibration.Device, error) { return read(args[0]) }
	}

	return []vendor{{
		use:           "ibm PROPS [CONF]",
		short:         "Read an IBM backend's properties and configuration",
		example:       "ibm props_manila.json conf_manila.json",
		mostArguments: 2,
		read: func(args []string) (*calibration.Device, error) {
			if len(args) == 1 {
				return calibration.Load(args[0]) // which finds the configuration beside them
			}
			return calibration.ImportIBM(args[0], args[1])
		},
	}, {
		use:           "quam DIR",
		short:         "Read a QUAM state",
		example:       "quam quam_state",
		mostArguments: 1,
		read:          first(calibration.ImportQUAM),
	}, {
		use:           "qibo DIR",
		short:         "Read a Qibolab platform",
		example:       "qibo qw5q_platinum",
		mostArguments: 1,
		read:          first(calibration.ImportQibo),
	}, {
		use:           "quantify FILE",
		short:         "Read the JSON of a Quantify QuantumDevice",
		example:       "quantify quantum_device.json",
		mostArguments: 1,
		read:          first(calibration.Load),
	}, {
		use:           "laboneq FILE",
		short:         "Read the JSON of a LabOne Q QPU",
		example:       "laboneq qpu.json",
		mostArguments: 1,
		read:          first(calibration.Load),
	}}
}

func importCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "import ibm|quam|qibo",
		Short:   "Write a calibration from the files of IBM or of a control stack",
		Example: "  retune import ibm props_manila.json conf_manila.json --out device.toml",
		RunE: func(*cobra.Command, []string) error {
			return errors.New("write retune import ibm, quam, qibo, quantify or laboneq, and " +
				"then the files")
		},
	}
	out := cmd.PersistentFlags().String("out", "", "the calibration file (default standard output)")

	for _, v := range vendors() {
		cmd.AddCommand(&cobra.Command{
			Use:     v.use,
			Short:   v.short,
			Example: "  retune import " + v.example + " --out device.toml",
			Args:    arguments(1, v.mostArguments),
			RunE: func(cmd *cobra.Command, args []string) error {
				device, err := v.read(args)
				if err != nil {
					return err
				}
				return writeImported(cmd, device, args[0], *out)
			},
		})
	}
	return cmd
}

func writeImported(cmd *cobra.Command, device *calibration.Device, source, out string) error {
	usable := device.Usable()
	if len(usable.Qubits) == 0 {
		return fmt.Errorf("%s: %w", source, device.WhyUnusable())
	}

	warn(cmd, device.Warnings...)
	data, err := usable.TOML()
	if err != nil {
		return err
	}
	return emit(cmd, out, data)
}
