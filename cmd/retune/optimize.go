package main

import (
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"example.com/retune/awg"
	"example.com/retune/internal/parallel"
	"example.com/retune/job"
	"example.com/retune/optimizer"
)

func optimizeCommand() *cobra.Command {
	var flags jobFlags
	var out string
	var push bool
	cmd := &cobra.Command{
		Use:     "optimize JOB --out DIR",
		Short:   "Solve a job's gates, simulate their samples, and write them",
		Example: "  retune optimize job.toml --out pulses\n  retune optimize job.toml --out pulses --gate x --push",
		Args:    arguments(1, 1),
	}
	flags.define(cmd, "solve only this gate; may be repeated")
	required(cmd, &out, "out", "the folder that gets one folder for each gate")
	cmd.Flags().BoolVar(&push, "push", false, "also upload each pulse to its instruments")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		j, tasks, err := flags.plan(cmd, args[0])
		if err != nil {
			return err
		}
		if push && !slices.ContainsFunc(slices.Collect(maps.Values(j.Instruments)), func(in awg.Instrument) bool { return in.Address != "" }) {
			return fmt.Errorf("%s: no instrument has an address, so there is nowhere to push; add one", args[0])
		}
		outcomes, err := withProgress(cmd, len(tasks), func(p *progress) ([]job.Outcome, error) {
			return job.SolveAll(cmd.Context(), tasks, p.followSolves), nil
		})
		if err != nil {
			return err
		}
		// Publishing waits for the disk, not for a core.
		parallel.For(len(outcomes), 8, func(i int) {
			if o := &outcomes[i]; o.Err == nil {
				o.Err = o.Pulse.Publish(out)
			}
		})
		var rows [][]string
		failed := 0
		for i, o := range outcomes {
			if o.Err == nil {
				rows = append(rows, append(pulseRow(tasks[i].Name, o.Pulse), took(o.Took)))
				remark(cmd, tasks[i], o.Pulse)
			}
			if o.Err == nil && push {
				o.Err = pushPulse(cmd, j, o.Pulse)
			}
			if o.Err != nil {
				failed++
				complain(cmd, "error: gate %s: %v", tasks[i].Name, o.Err)
			}
		}
		printTable(cmd, append(pulseHeader("gate"), "time"), rows)
		if failed > 0 {
			return fmt.Errorf("%d of %d gate(s) failed", failed, len(tasks))
		}
		return nil
	}
	return cmd
}

func pulseHeader(first string) []string {
	return []string{first, "infidelity", "uncertainty adds", "worst", "with T1, T2", "own qubits", "leakage", "peak"}
}

func pulseRow(first string, p *job.Pulse) []string {
	var total, own, peak float64
	if p.Budget != nil {
		total = p.Budget.Total
		if len(p.Spectators) > 0 {
			own = p.Budget.OwnQubits
		}
	}
	for _, d := range p.Drives {
		peak = max(peak, d.PeakOfFullScale)
	}
	return []string{first, figureOf(&p.Infidelity), figure(p.UncertaintyInfidelity), figure(p.WorstInfidelity), figure(total), figure(own), fmt.Sprintf("%.1e", p.Leakage), fmt.Sprintf("%.1f%% FS", 100*peak)}
}

// remark says what a user must know about a pulse that is delivered.
func remark(cmd *cobra.Command, t *job.Task, p *job.Pulse) {
	for _, note := range p.Notes {
		complain(cmd, "note: gate %s: %s", p.Gate, note)
	}
	if p.Warning != "" {
		complain(cmd, "warning: gate %s: %s", p.Gate, p.Warning)
	}
	if p.Hint != "" {
		complain(cmd, "note: gate %s: at %.2g it misses its goal of %g (%s); %s", p.Gate, p.Figure(), t.Gate.Goal(), p.Stop, p.Hint)
	}
	for _, d := range p.Drives {
		if p.Method != optimizer.Fourier {
			complain(cmd, "note: gate %s: on line %s, %s misses zero ends by %.2g MHz and the bound by %.2g MHz, with %.2g%% of its power out of band",
				p.Gate, d.Line, p.Method, d.EndMissMHz, d.BoundMissMHz, 100*d.OutOfBandPower)
		}
	}
}
