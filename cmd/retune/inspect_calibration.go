package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"example.com/retune/calibration"
	"example.com/retune/internal/text"
)

func inspectCalibration(cmd *cobra.Command, path string) error {
	d, err := calibration.Load(path)
	if err != nil {
		return err
	}

	var couplings [][]string
	for _, c := range d.Couplings {
		couplings = append(couplings,
			[]string{strings.Join(c.Between, " - "), fmt.Sprintf("%.5g", c.StrengthMHz)})
	}

	if len(d.Qubits) > 0 {
		say(cmd, "hamiltonian  %s", cmp.Or(d.Hamiltonian, calibration.Kerr))
	}
	modes := []string{"qubit", "frequency_ghz", "anharmonicity_mhz", "levels", "t1_us", "t2_us"}
	lines := []string{"line", "drives", "kind", "full_scale_mhz", "flux map", "stages"}
	printTable(cmd, modes, modeRows(d))
	printTable(cmd, []string{"coupling", "strength_mhz"}, couplings)
	printTable(cmd, lines, lineRows(d))
	for _, warning := range d.Warnings {
		say(cmd, "assumed  %s", warning)
	}
	return nil
}

// ifKnown formats a value, and 0 as nothing.
func ifKnown(format string, v float64) string {
	if v == 0 {
		return ""
	}
	return fmt.Sprintf(format, v)
}

func modeRows(d *calibration.Device) (rows [][]string) {
	levels := func(given int) string {
		if d.Hamiltonian == calibration.Circuit {
			return "as needed"
		}
		return fmt.Sprint(cmp.Or(given, calibration.DefaultLevels))
	}

	for _, name := range text.Keys(d.Qubits) {
		q := d.Qubits[name]
		if q.IsFluxonium() {
			name += " (fluxonium)"
		}
		rows = append(rows, []string{
			name, ifKnown("%.6f", q.FrequencyGHz), ifKnown("%.2f", q.AnharmonicityMHz),
			levels(q.Levels), ifKnown("%.4g", q.T1US), ifKnown("%.4g", q.T2US),
		})
	}

	for _, name := range text.Keys(d.Resonators) {
		r := d.Resonators[name]
		rows = append(rows, []string{
			name + " (resonator)", ifKnown("%.6f", r.FrequencyGHz),
			ifKnown("%.2f", r.AnharmonicityMHz), levels(r.Levels),
		})
	}
	return rows
}

func lineRows(d *calibration.Device) (rows [][]string) {
	for _, name := range text.Keys(d.Lines) {
		line := d.Lines[name]

		var fluxMap string
		switch {
		case line.HasArc():
			fluxMap = fmt.Sprintf("arc %.4g Φ0 from %.3g",
				line.FluxArc.FullScalePhi0, line.FluxArc.IdlePhi0)
		case line.FluxCurveMHz != nil:
			fluxMap = fmt.Sprintf("curve %.6g MHz", line.FluxCurveMHz)
		}

		rows = append(rows, []string{
			name, line.Drives, line.Kind, ifKnown("%.5g", line.FullScaleMHz), fluxMap,
			listStages(line.Stages),
		})
	}
	return rows
}

// listStages gives the kinds of a line's stages, and then of those that the instrument runs.
func listStages(stages []calibration.Stage) string {
	var own, run []string
	for _, stage := range stages {
		switch {
		case stage.Role == calibration.RoleInstrument:
			run = append(run, stage.Kind)
		case stage.Kind == calibration.Crosstalk:
			own = append(own, fmt.Sprintf("crosstalk %.3g from %s", stage.Amplitude, stage.From))
		default:
			own = append(own, stage.Kind)
		}
	}

	list := strings.Join(own, ", ")
	if len(run) > 0 {
		list += "; the instrument runs " + strings.Join(run, ", ")
	}
	return strings.TrimPrefix(list, "; ")
}
