package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"example.com/retune/daemon/api"
	"example.com/retune/learn/tuneup"
)

func simDeviceCommand() *cobra.Command {
	var flags jobFlags
	var hidden tuneup.Hidden
	var shots, port int
	var seed uint64
	cmd := &cobra.Command{
		Use:   "sim-device JOB",
		Short: "Simulate a qubit with hidden errors and shot noise, to try a closed-loop tune-up on",
		Long: "Simulate a qubit with hidden errors and shot noise on loopback, and print its URL.\n" +
			`POST {"pulse": …, "sequences": …} to it, as the daemon gives them, for {"score", "error", "true_infidelity"}.`,
		Example: "  retune sim-device job.toml --gate x --gain-percent 3 --detuning-khz 300",
		Args:    arguments(1, 1),
	}
	flags.define(cmd, "the gate whose qubit to simulate")
	cmd.Flags().Float64Var(&hidden.GainPercent, "gain-percent", 3, "the error in the line's gain")
	cmd.Flags().Float64Var(&hidden.DetuningKHz, "detuning-khz", 300, "the error in the qubit's frequency")
	cmd.Flags().Float64Var(&hidden.EchoAmplitude, "echo-amplitude", 0.05, "an echo that the calibration lacks")
	cmd.Flags().Float64Var(&hidden.EchoDelayNS, "echo-delay-ns", 3, "its delay")
	cmd.Flags().IntVar(&shots, "shots", 1000, "shots for each sequence")
	cmd.Flags().Uint64Var(&seed, "seed", 0, "seeds the shot noise")
	cmd.Flags().IntVar(&port, "port", 0, "the port on 127.0.0.1 (default any free one)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := flags.one(cmd, args[0])
		if err != nil {
			return err
		}
		device, err := tuneup.NewDevice(t, hidden, shots, seed)
		if err != nil {
			return err
		}
		listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
		if err != nil {
			return err
		}
		server := &http.Server{Handler: api.DeviceHandler(device), ReadTimeout: time.Minute}
		context.AfterFunc(cmd.Context(), func() { server.Close() })
		say(cmd, "http://%s", listener.Addr())
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	}
	return cmd
}
