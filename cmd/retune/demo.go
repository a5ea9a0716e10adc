package main

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"example.com/retune/awg/sim"
	"example.com/retune/daemon"
	"example.com/retune/daemon/api"
)

//go:embed demo
var demoFiles embed.FS

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "demo",
		Short:   "Watch the daemon tune, push and re-tune a drifting device, with no file and no instrument",
		Example: "  retune demo\n  retune demo --stay",
		Args:    arguments(0, 0),
	}
	stay := cmd.Flags().Bool("stay", false, "keep running and drifting until interrupted")
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		instrument, err := sim.Start(sim.Options{Model: "awg5200"})
		if err != nil {
			return err
		}
		defer instrument.Close()
		folder, err := writeDemo(instrument.Address())
		if err != nil {
			return err
		}
		d, err := daemon.Open(daemon.Options{Job: filepath.Join(folder, "job.toml"), State: filepath.Join(folder, "state"), Out: filepath.Join(folder, "pulses"), Log: zerolog.Nop()})
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, d.Close()) }()
		listener, err := d.Listen("127.0.0.1:0")
		if err != nil {
			return err
		}
		ctx, stop := context.WithCancel(cmd.Context())
		served := make(chan error)
		go func() { served <- d.Serve(ctx, listener) }()
		defer func() { stop(); err = errors.Join(err, <-served) }()

		client := api.Client{URL: fmt.Sprint("http://", listener.Addr())}
		say(cmd, "A simulated Tektronix AWG5200 is at %s, and the daemon at %s.", instrument.Address(), client.URL)
		if err := showDrift(cmd, client, "{}", ""); err != nil {
			return err
		}
		if err := showDrift(cmd, client, driftPatch(2, 300), "The device drifts: both lines by +2% and both qubits by +300 kHz."); err != nil {
			return err
		}
		say(cmd, "The AWG holds the new samples, checked by reading them back. The files are in %s", folder)
		if !*stay {
			say(cmd, "With --stay it keeps drifting, and you can watch its web page.")
			return nil
		}
		say(cmd, "Open %s to watch it. Ctrl-C ends it.", client.URL)
		return keepDrifting(cmd, client)
	}
	return cmd
}

func writeDemo(address string) (string, error) {
	folder, err := os.MkdirTemp("", "retune-demo-")
	for _, name := range []string{"device.toml", "job.toml"} {
		if data, _ := demoFiles.ReadFile("demo/" + name); err == nil {
			err = os.WriteFile(filepath.Join(folder, name), []byte(strings.ReplaceAll(string(data), "ADDRESS", address)), 0o644)
		}
	}
	return folder, err
}

// driftPatch moves the demo's device from where its file has it.
func driftPatch(gainPercent, frequencyKHz float64) string {
	return fmt.Sprintf(`{"qubits": {"q1": {"frequency_ghz": %.7f}, "q2": {"frequency_ghz": %.7f}}, "lines": {"d1": {"full_scale_mhz": %.3f}, "d2": {"full_scale_mhz": %.3[3]f}}}`,
		5.27+frequencyKHz/1e6, 4.67+frequencyKHz/1e6, 60*(1+gainPercent/100))
}

// showDrift sends a patch and waits for its pulses. Given a headline, it prints what became of each gate.
func showDrift(cmd *cobra.Command, client api.Client, patch, headline string) error {
	var before, after api.Status
	var o api.Outcome
	var events []api.Event
	ctx := cmd.Context()
	err := client.Do(ctx, http.MethodGet, "/v1/status", nil, &before)
	began := time.Now()
	err = cmp.Or(err, client.Do(ctx, http.MethodPatch, "/v1/calibration?wait=true", patch, &o))
	elapsed := time.Since(began)
	if err = cmp.Or(err, client.Do(ctx, http.MethodGet, "/v1/status", nil, &after), client.Do(ctx, http.MethodGet, "/v1/history", nil, &events)); err != nil {
		return err
	}
	if len(o.Failed)+len(o.Undelivered) > 0 {
		return fmt.Errorf("some gates were not tuned (%v) or not pushed (%v)", o.Failed, o.Undelivered)
	}
	if headline == "" {
		say(cmd, "It has tuned %d X gates and pushed them.", len(after.Gates))
		return nil
	}
	var rows [][]string
	for i, g := range after.Gates {
		var drifted float64
		for _, e := range events {
			if e.Kind == "replayed" && e.Gate == g.Name {
				drifted = e.Infidelity
			}
		}
		rows = append(rows, []string{g.Name, figureOf(before.Gates[i].Infidelity), figure(drifted), figureOf(g.Infidelity), figureOf(g.Total)})
	}
	say(cmd, "")
	say(cmd, "%s Re-tuning and pushing takes %s.", headline, took(elapsed))
	printTable(cmd, []string{"infidelity", "before the drift", "after the drift", "after the re-tune", "with T1, T2"}, rows)
	say(cmd, "")
	return nil
}

func keepDrifting(cmd *cobra.Command, client api.Client) error {
	gainPercent, frequencyKHz := 2.0, 300.0
	for {
		select {
		case <-cmd.Context().Done():
			return nil
		case <-time.After(3 * time.Second):
		}
		gainPercent, frequencyKHz = 0.95*gainPercent+0.3*rand.NormFloat64(), 0.95*frequencyKHz+40*rand.NormFloat64()
		headline := fmt.Sprintf("The lines are now %+.2f%% off, and the qubits %+.0f kHz.", gainPercent, frequencyKHz)
		// Someone may have pinned a gate from the page, which is no reason to stop.
		if err := showDrift(cmd, client, driftPatch(gainPercent, frequencyKHz), headline); err != nil && cmd.Context().Err() == nil {
			warn(cmd, err.Error())
		}
	}
}
