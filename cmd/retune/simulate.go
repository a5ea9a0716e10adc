package main

import (
	"errors"

	"github.com/spf13/cobra"

	"example.com/retune/job"
	"example.com/retune/optimizer"
)

// A simulation is what simulate prints.
type simulation struct {
	Gate            string             `json:"gate"`
	Infidelity      float64            `json:"infidelity"`
	WithBestZ       float64            `json:"infidelity_with_best_z"`
	WorstInfidelity float64            `json:"worst_infidelity,omitempty"`
	Leakage         float64            `json:"leakage"`
	VirtualZRad     map[string]float64 `json:"virtual_z_rad"`
	Budget          *optimizer.Budget  `json:"budget,omitempty"`
	Warning         string             `json:"warning,omitempty"`
}

func simulateCommand() *cobra.Command {
	var flags jobFlags
	var samples []string
	var out string
	cmd := &cobra.Command{
		Use:   "simulate JOB [GATE_DIR]",
		Short: "Print the infidelity of existing samples or given coefficients",
		Long: "Print, as JSON, the infidelity and leakage of a result, with its own virtual Z, under any calibration.\n" +
			"Without a result it simulates --samples, or else the gate's start: its coefficients, predistorted and quantized.",
		Example: "  retune simulate job.toml pulses/x --calibration tonight.toml\n  retune simulate job.toml --gate x --samples mine.csv",
		Args:    arguments(1, 2),
	}
	flags.define(cmd, "the gate to compare it with (default the result's own)")
	cmd.Flags().StringArrayVar(&samples, "samples", nil, "a CSV of time_ns,i,q; one for each of the gate's lines")
	cmd.Flags().StringVar(&out, "out", "", "also write the samples or coefficients as a result under this folder, whatever their infidelity")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 2 && (samples != nil || out != "") {
			return errors.New("--samples and --out are for a pulse that is not a result yet; leave them or GATE_DIR out")
		} else if len(args) == 2 {
			return simulateResult(cmd, &flags, args[0], args[1])
		}
		t, err := flags.one(cmd, args[0])
		if err != nil {
			return err
		}
		if t.Gate.Start == nil && samples == nil {
			return errors.New("there is nothing to simulate; name a gate's folder, give --samples, or give the gate a start")
		}
		p, err := withProgress(cmd, 1, func(*progress) (*job.Pulse, error) {
			return t.Simulate(samples)
		})
		if err == nil && out != "" {
			err = p.Publish(out)
		}
		if err != nil {
			return err
		}
		return printSimulation(cmd, &p.Result, p.Infidelity)
	}
	return cmd
}

func simulateResult(cmd *cobra.Command, flags *jobFlags, path, folder string) error {
	t, p, err := flags.withPulse(cmd, path, folder)
	if err != nil {
		return err
	}

	var best optimizer.Figures
	r, err := withProgress(cmd, 1, func(*progress) (*job.Result, error) {
		g, err := t.Graph(p)
		if err != nil {
			return nil, err
		}
		r, err := t.Replay(p)
		if err != nil {
			return nil, err
		}
		best, err = g.Play(p.Samples, nil)
		return r, err
	})
	if err != nil {
		return err
	}
	return printSimulation(cmd, r, best.Infidelity)
}

func printSimulation(cmd *cobra.Command, r *job.Result, withBestZ float64) error {
	return printJSON(cmd, simulation{
		Gate:            r.Gate,
		Infidelity:      r.Infidelity,
		WithBestZ:       withBestZ,
		WorstInfidelity: r.WorstInfidelity,
		Leakage:         r.Leakage,
		VirtualZRad:     r.VirtualZRad,
		Budget:          r.Budget,
		Warning:         r.Warning,
	})
}
