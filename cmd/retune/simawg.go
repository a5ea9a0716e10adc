package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"example.com/retune/awg/sim"
)

func simAWGCommand() *cobra.Command {
	var o sim.Options
	var faults sim.Faults
	var quirks sim.Quirks
	var setup string
	var verbose bool
	cmd := &cobra.Command{
		Use:   "sim-awg",
		Short: "Simulate an instrument on loopback, and print its address",
		Example: "  retune sim-awg --port 4000\n" +
			"  retune sim-awg --model m8190a --transport hislip --drop-after-bytes 500000",
		Args: arguments(0, 0),
	}
	f := cmd.Flags()
	f.StringVar(&o.Model, "model", "awg5200", "a model that has a driver; see retune models")
	f.StringVar(&o.Transport, "transport", "socket", "socket, vxi11, hislip or serial")
	f.IntVar(&o.Port, "port", 0, "the port on 127.0.0.1 (default any free one)")
	f.Float64Var(&o.SampleRateGSPS, "sample-rate-gsps", 0,
		"the rate at power-on (default the model's highest)")
	f.BoolVar(&verbose, "verbose", false, "print each command to standard error")
	f.StringVar(&setup, "setup", "", "commands to run first, as another user: parted by semicolons")
	f.DurationVar(&quirks.LoadTime, "load-time", 0, "stay busy this long after loading an output")
	f.BoolVar(&quirks.NoSequencer, "no-sequencer", false, "an M819x with only one segment")
	f.BoolVar(&quirks.Overlapped, "overlapped", false, "start HiSLIP sessions in overlapped mode")
	f.IntVar(&faults.DropAfterBytes, "drop-after-bytes", 0,
		"fault: cut the link once, after this many bytes")
	f.BoolVar(&faults.Hang, "hang", false, "fault: never answer")
	f.DurationVar(&faults.Late, "late", 0, "fault: delay the first answer by this long")
	f.BoolVar(&faults.Corrupt, "corrupt", false, "fault: change a sample of every block")
	f.StringVar(&faults.Refuse, "refuse", "", "fault: fail the first command that holds this text")
	f.BoolVar(&faults.NoTerminator, "no-terminator", false,
		"fault: send no line end after a block")
	complete(cmd, "model", modelNames()...)
	complete(cmd, "transport", "socket", "vxi11", "hislip", "serial")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if verbose {
			o.Log = cmd.ErrOrStderr()
		}
		s, err := sim.Start(o)
		if err != nil {
			return err
		}
		defer s.Close()

		s.SetQuirks(quirks)
		if _, err := s.Send(setup); err != nil {
			return fmt.Errorf("--setup: %w", err)
		}
		s.SetFaults(faults)
		say(cmd, "%s", s.Address())
		<-cmd.Context().Done()
		return nil
	}
	return cmd
}
