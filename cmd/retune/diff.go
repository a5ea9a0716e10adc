package main

import (
	"fmt"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"example.com/retune/daemon/api"
)

func diffCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "diff [GATE]",
		Short:   "Compare two of a daemon's calibrations, or two revisions of a gate",
		Long:    "Compare two of a daemon's calibrations, or two revisions of a gate with their calibrations.\nBy default it shows what waits for approval, or else the last change.",
		Example: "  retune diff\n  retune diff x --from 3 --to 5",
		Args:    arguments(0, 1),
	}
	call := daemonFlags(cmd)
	from, to := cmd.Flags().Int64("from", 0,
		"the earlier calibration or revision"), cmd.Flags().Int64(
		"to",
		0,
		"the later one",
	)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var differences []api.Difference
		if err := call(http.MethodGet,
			fmt.Sprintf("/v1/diff?from=%d&to=%d&gate=%s", *from, *to,
				url.QueryEscape(append(args, "")[0])),
			nil,
			&differences,
		); err != nil {
			return err
		}
		cell := func(v any) string {
			if number, ok := v.(float64); ok {
				return fmt.Sprintf("%.9g", number)
			} else if v == nil {
				return "-"
			}
			return fmt.Sprintf("%.40v", v)
		}
		var rows [][]string
		for _, d := range differences {
			rows = append(rows, []string{d.Key, cell(d.From), cell(d.To)})
		}
		if printTable(cmd, []string{"key", "from", "to"}, rows); rows == nil {
			say(cmd, "nothing differs")
		}
		return nil
	}
	return cmd
}
