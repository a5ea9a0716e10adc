package main

import (
	"bufio"
	"errors"
	"fmt"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"example.com/retune/calibration"
	"example.com/retune/internal/text"
	"example.com/retune/report"
)

func inspectCommand() *cobra.Command {
	var selection calibration.Selection
	var asCSV bool
	var plot string
	cmd := &cobra.Command{
		Use:   "inspect FILE",
		Short: "Say what was read from a measurement or a calibration, and what was assumed",
		Example: "  retune inspect cable.s2p --plot cable.png\n" +
			"  retune inspect sweep.csv --columns ghz,db,deg --csv\n" +
			"  retune inspect props_manila.json",
		Args: arguments(1, 1),
	}
	selectionFlags(cmd, &selection)
	cmd.Flags().BoolVar(&asCSV, "csv", false,
		"print the data as frequency_hz,re,im or time_ns,value")
	cmd.Flags().StringVar(&plot, "plot", "", "draw the data into this .svg or .png file")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if isCalibration(args[0]) {
			if asCSV || plot != "" {
				return fmt.Errorf("%s is no sweep or trace, so it has no --csv or --plot; "+
					"for a Qibocal cryoscope, name its results.json", args[0])
			}
			return inspectCalibration(cmd, args[0])
		}
		m, err := calibration.ReadMeasurement(args[0], selection)
		if err == nil && plot != "" {
			err = savePlot(plot, report.PlotMeasurement(m))
		}
		if err != nil {
			return err
		}
		if asCSV {
			warn(cmd, m.Assumed...)
			if m.Sweep != nil && m.Sweep.Unmeasured() {
				warn(cmd, m.Facts[len(m.Facts)-1])
			}
			return printMeasurement(cmd, m)
		}
		describeMeasurement(cmd, m)
		return nil
	}
	return cmd
}

// isCalibration tells calibrations from measurements, which share .json and folders with Qibocal's
// cryoscope.
func isCalibration(path string) bool {
	info, err := os.Stat(path)
	switch extension := strings.ToLower(filepath.Ext(path)); {
	case err == nil && info.IsDir():
		_, err := os.Stat(filepath.Join(path, "results.json"))
		return errors.Is(err, os.ErrNotExist)
	case extension == ".json":
		data, _ := text.ReadFile(path)
		source, _ := text.Decode(data)
		return !strings.Contains(source, "step_response") &&
			!strings.Contains(source, "flux_pulse_amplitude")
	default:
		// YAML and Python are no calibrations, but loading them says what to name instead.
		isSettings := filepath.Base(path) == "action.yml"
		return !isSettings && slices.Contains([]string{".toml", ".yaml", ".yml", ".py"}, extension)
	}
}

func describeMeasurement(cmd *cobra.Command, m *calibration.Measurement) {
	say(cmd, "format   %s", m.Format)
	say(cmd, "path     %s", m.Path)
	if len(m.Paths) > 1 {
		say(cmd, "holds    %q", m.Paths)
	}
	if s := m.Sweep; s != nil {
		low, high := math.Inf(1), 0.0
		for _, g := range s.Gain {
			low, high = min(low, cmplx.Abs(g)), max(high, cmplx.Abs(g))
		}
		say(cmd, "points   %d, from %.9g to %.9g GHz",
			len(s.Gain), s.FrequencyHz[0]/1e9, s.FrequencyHz[len(s.Gain)-1]/1e9)
		say(cmd, "gain     %.4g to %.4g dB", 20*math.Log10(low), 20*math.Log10(high))
	} else {
		say(cmd, "points   %d, from %.9g to %.9g ns",
			len(m.Trace.Value), m.Trace.TimeNS[0], m.Trace.TimeNS[len(m.Trace.Value)-1])
		say(cmd, "values   %.4g to %.4g", slices.Min(m.Trace.Value), slices.Max(m.Trace.Value))
	}
	for _, fact := range m.Facts {
		say(cmd, "read     %s", fact)
	}
	for _, assumed := range m.Assumed {
		say(cmd, "assumed  %s", assumed)
	}
}

func printMeasurement(cmd *cobra.Command, m *calibration.Measurement) error {
	w := bufio.NewWriter(cmd.OutOrStdout())
	if m.Sweep != nil {
		fmt.Fprintln(w, "frequency_hz,re,im")
		for i, g := range m.Sweep.Gain {
			fmt.Fprintf(w, "%.15g,%v,%v\n", m.Sweep.FrequencyHz[i], real(g), imag(g))
		}
	} else {
		fmt.Fprintln(w, "time_ns,value")
		for i, v := range m.Trace.Value {
			fmt.Fprintf(w, "%.15g,%v\n", m.Trace.TimeNS[i], v)
		}
	}
	return w.Flush()
}
