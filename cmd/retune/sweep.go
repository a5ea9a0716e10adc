package main

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/cobra"

	"example.com/retune/calibration"
	"example.com/retune/report"
)

func sweepCommand() *cobra.Command {
	var flags jobFlags
	var over, list, plot string
	var shortest float64
	var total bool
	cmd := &cobra.Command{
		Use:   "sweep JOB",
		Short: "Compare a gate over harmonics, duration or method, or find its shortest form",
		Example: "  retune sweep job.toml --gate x --over harmonics --values 1:8 --plot harmonics.svg\n" +
			"  retune sweep job.toml --gate x --over method\n  retune sweep job.toml --gate x --shortest 1e-4 --values 10:50:2\n" +
			"  retune sweep job.toml --gate x --total --values 15:60:5",
		Args: arguments(1, 1),
	}
	flags.define(cmd, "the gate to sweep")
	cmd.Flags().StringVar(&over, "over", report.OverDuration, "the key to vary: harmonics, duration_ns or method")
	cmd.Flags().StringVar(&list, "values", "", "a list such as 3,5,8, or a range FROM:TO[:STEP] (default a range around the gate's own)")
	cmd.Flags().Float64Var(&shortest, "shortest", 0, "stop at the shortest duration that meets this infidelity")
	cmd.Flags().BoolVar(&total, "total", false, "compare by the infidelity with decoherence")
	cmd.Flags().StringVar(&plot, "plot", "", "draw the sweep into this .svg or .png file")
	complete(cmd, "over", report.OverHarmonics, report.OverDuration, report.OverMethod)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := flags.one(cmd, args[0])
		if err != nil {
			return err
		}
		if over == "duration" {
			over = report.OverDuration
		}
		ns := t.Gate.DurationNS
		values, err := report.ParseSweepValues(cmp.Or(list, map[string]string{
			report.OverHarmonics: "1:8", report.OverMethod: "fourier,cocoa,grape,crab", report.OverDuration: fmt.Sprintf("%g:%g:%g", 0.4*ns, 1.4*ns, ns/20),
		}[over]))
		switch {
		case err != nil:
			return err
		case cmd.Flags().Changed("shortest") && (over != report.OverDuration || !(shortest > 0 && shortest < 1)):
			return errors.New("--shortest takes an infidelity between 0 and 1, and varies only the duration")
		case total && !slices.ContainsFunc(slices.Collect(maps.Values(t.Device().Qubits)), func(q calibration.Qubit) bool { return q.T1US+q.T2US > 0 }):
			return errors.New("--total needs t1_us or t2_us in the calibration; add them")
		}

		var found bool
		solve := func(p *progress) (points []report.SweepPoint, err error) {
			if shortest == 0 {
				return report.Sweep(cmd.Context(), t, over, values, p.followSolves)
			}
			points, found, err = report.ShortestDuration(
				cmd.Context(), t, values, shortest, total, p.followSolves)
			return points, err
		}
		points, err := withProgress(cmd, len(values), solve)
		if err == nil && plot != "" {
			err = savePlot(plot, report.PlotSweep("Gate "+t.Name, over, points))
		}
		if err != nil {
			return err
		}
		solved := printPoints(cmd, over, points)
		switch {
		case found:
			say(cmd, "the shortest that meets %g is %s ns", shortest, points[len(points)-1].Value)
		case shortest > 0:
			return fmt.Errorf("no duration up to %s ns meets %g; try longer ones with --values, or more harmonics", points[len(points)-1].Value, shortest)
		case len(solved) < len(points):
			return fmt.Errorf("%d of %d values failed", len(points)-len(solved), len(points))
		default:
			best := slices.MinFunc(solved, func(a, b report.SweepPoint) int {
				return cmp.Compare(a.Infidelity(total), b.Infidelity(total))
			})
			say(cmd, "the lowest is %.2e, at %s = %s", best.Infidelity(total), over, best.Value)
		}
		return nil
	}
	return cmd
}

func printPoints(cmd *cobra.Command, key string, points []report.SweepPoint) (solved []report.SweepPoint) {
	var rows [][]string
	for _, p := range points {
		if p.Err != nil {
			complain(cmd, "error: %s = %s: %v", key, p.Value, p.Err)
			continue
		}
		solved, rows = append(solved, p), append(rows, append(pulseRow(p.Value, p.Pulse), p.Pulse.Stop, took(p.Took)))
	}
	printTable(cmd, append(pulseHeader(key), "stop", "time"), rows)
	return solved
}
