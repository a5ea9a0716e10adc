package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/atomicfile"
	"example.com/retune/internal/chart"
	"example.com/retune/internal/text"
)

// printable keeps users' text from steering the terminal or breaking a row.
func printable(s string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, s)
}

func say(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintln(cmd.OutOrStdout(), printable(fmt.Sprintf(format, args...)))
}

func complain(cmd *cobra.Command, format string, args ...any) {
	fmt.Fprintln(cmd.ErrOrStderr(), printable(fmt.Sprintf(format, args...)))
}

func warn(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		complain(cmd, "warning: %s", warning)
	}
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

// printTable leaves out the columns that no row fills.
func printTable(cmd *cobra.Command, header []string, rows [][]string) {
	var out strings.Builder
	w := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	for _, row := range append([][]string{header}, rows...) {
		for i, cell := range row {
			if slices.ContainsFunc(rows, func(row []string) bool { return i < len(row) && row[i] != "" }) {
				fmt.Fprint(w, printable(cell), "\t")
			}
		}
		fmt.Fprintln(w)
	}
	w.Flush()
	for line := range strings.Lines(out.String()) {
		if line = strings.TrimRight(line, " \n"); line != "" {
			fmt.Fprintln(cmd.OutOrStdout(), line)
		}
	}
}

// figure formats an infidelity, and 0 as nothing.
func figure(v float64) string {
	if v == 0 {
		return ""
	}
	return fmt.Sprintf("%.2e", v)
}

func figureOf(v *float64) string {
	if v == nil {
		return ""
	}
	return fmt.Sprintf("%.2e", *v)
}

func took(d time.Duration) string { return fmt.Sprintf("%.0f ms", d.Seconds()*1e3) }

func when(t time.Time) string { return t.Local().Format(time.DateTime) }

func printJSON(cmd *cobra.Command, v any) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetIndent("", "  ")
	return encoder.Encode(v)
}

// emit writes to a file, or to standard output if path is empty.
func emit(cmd *cobra.Command, path string, data []byte) error {
	if path != "" {
		return atomicfile.Write(path, data)
	}
	_, err := cmd.OutOrStdout().Write(data)
	return err
}

// savePlot takes the format from the file's extension.
func savePlot(path string, f chart.Figure) error {
	data, err := f.Render(strings.TrimPrefix(filepath.Ext(path), "."))
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return atomicfile.Write(path, data)
}

// printOutcome says what came of an action, and fails if a pulse did not reach its instrument.
func printOutcome(cmd *cobra.Command, o api.Outcome) error {
	say(cmd, "calibration %d is in force", o.Calibration)
	for _, name := range o.Retuned {
		say(cmd, "%s has a new live pulse", name)
	}
	for _, name := range o.Waiting {
		say(cmd, "%s has a pulse that waits", name)
	}
	warn(cmd, o.Warnings...)
	for _, name := range text.Keys(o.Failed) {
		warn(cmd, name+": "+o.Failed[name])
	}
	if names := text.Keys(o.Undelivered); len(names) > 0 {
		return fmt.Errorf("%q are not on their instruments yet, and the daemon keeps trying: %s", names, o.Undelivered[names[0]])
	}
	return nil
}
