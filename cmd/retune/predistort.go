package main

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/spf13/cobra"

	"example.com/retune/awg"
	"example.com/retune/calibration"
	"example.com/retune/internal/text"
	"example.com/retune/predistort"
)

func predistortCommand() *cobra.Command {
	var source calibration.Source
	var name, out string
	var setup predistort.Setup
	var leadNS, tailNS float64
	cmd := &cobra.Command{
		Use:     "predistort WAVEFORM --calibration FILE",
		Short:   "Correct a CSV waveform for a line, with no qubit involved",
		Long:    "Correct a CSV waveform for a line. It holds time_ns and either i and q, or one value, in units of full scale.\nThe calibration may hold nothing but the line.",
		Example: "  retune predistort step.csv --calibration line.toml --line z1 --tail-ns 50 --out corrected.csv",
		Args:    arguments(1, 1),
	}
	required(cmd, &source.Path, "calibration", "the calibration that has the line")
	cmd.Flags().StringVar(&source.Overlay, "overlay", "", "a file to merge over it")
	cmd.Flags().StringVar(&name, "line", "", "the line, if there are several")
	cmd.Flags().StringVar(&out, "out", "", "the corrected CSV (default standard output)")
	cmd.Flags().Float64Var(&leadNS, "lead-ns", 0, "add this much room before the waveform")
	cmd.Flags().Float64Var(&tailNS, "tail-ns", 0, "add this much room after it")
	cmd.Flags().Float64Var(&setup.CarrierGHz, "carrier-ghz", 0, "a drive line's carrier (default its qubit's frequency)")
	cmd.Flags().Float64Var(&setup.LOGHz, "lo-ghz", 0, "the oscillator that the samples are mixed with (default the carrier)")
	cmd.Flags().BoolVar(&setup.Direct, "direct", false,
		"the waveform holds the carrier itself, for one output with no mixer")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if cmd.Flags().Changed("lo-ghz") && setup.LOGHz == 0 && !setup.Direct {
			warn(cmd, "--lo-ghz 0 is taken as the carrier; "+
				"if the waveform holds the carrier itself, give --direct")
		}
		line, err := lineOf(cmd, source, name, &setup)
		if err != nil {
			return err
		}
		data, err := text.ReadFile(args[0])
		if err != nil {
			return err
		}
		wanted, rate, err := awg.DecodeCSV(args[0], data)
		if err != nil {
			return err
		}
		const mostSamples = 1 << 22
		if setup.SampleRateGSPS = rate; !(min(leadNS, tailNS) >= 0 && (leadNS+tailNS)*rate <= mostSamples) {
			return fmt.Errorf("--lead-ns and --tail-ns must be at least 0, and add at most %d samples", mostSamples)
		}
		room := func(ns float64) []complex128 { return make([]complex128, int(math.Ceil(ns*rate-1e-6))) }
		c, err := predistort.Correct(line, setup, slices.Concat(room(leadNS), wanted, room(tailNS)))
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		warn(cmd, c.Notes...)
		complain(cmd, "%d samples at %g GS/s peak at %.4g of full scale; the line's bulk delay is %g ns", len(c.Samples), rate, c.Peak, c.DelayNS)
		return emit(cmd, out, awg.EncodeCSV(c.Samples, 0, rate))
	}
	return cmd
}

// lineOf finds a line, and fills in the setup's frequencies.
func lineOf(cmd *cobra.Command, source calibration.Source, name string, s *predistort.Setup) (calibration.Line, error) {
	device, _, err := source.Load()
	if err != nil {
		return calibration.Line{}, err
	}
	warn(cmd, device.Warnings...)
	names := text.Keys(device.Lines)
	if len(names) == 1 {
		name = cmp.Or(name, names[0])
	}
	line, ok := device.Lines[name]
	switch {
	case !ok:
		return line, fmt.Errorf("%s has no line %q; set --line to one of %q", source.Path, name, names)
	case line.Kind == calibration.Flux && (s.CarrierGHz != 0 || s.LOGHz != 0 || s.Direct):
		return line, fmt.Errorf("line %q is a flux line, which has no carrier; leave --carrier-ghz, --lo-ghz and --direct out", name)
	case line.Kind == calibration.Flux:
		return line, nil
	case s.Direct && s.LOGHz != 0:
		return line, errors.New("--direct has no oscillator; leave --lo-ghz out")
	}
	s.CarrierGHz = cmp.Or(s.CarrierGHz, device.Qubits[line.Drives].FrequencyGHz, s.LOGHz)
	if s.LOGHz = cmp.Or(s.LOGHz, s.CarrierGHz); !(min(s.CarrierGHz, s.LOGHz) > 0 && max(s.CarrierGHz, s.LOGHz) <= 100) {
		return line, fmt.Errorf(`line %q needs a carrier in GHz; give --carrier-ghz, or mark a baseband line with kind = "flux"`, name)
	}
	if s.Direct {
		s.LOGHz = 0
	}
	return line, nil
}
