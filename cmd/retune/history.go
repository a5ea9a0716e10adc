package main

import (
	"fmt"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"example.com/retune/daemon/api"
)

func historyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "history [GATE]",
		Short:   "Show what a running daemon did, and why",
		Example: "  retune history\n  retune history x --limit 100",
		Args:    arguments(0, 1),
	}
	call, limit, asJSON := daemonFlags(cmd), cmd.Flags().Int(
		"limit",
		30,
		"show the last this many events",
	), cmd.Flags().Bool("json", false, "print the API's answer")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		var events []api.Event
		if err := call(http.MethodGet,
			fmt.Sprintf("/v1/history?limit=%d&gate=%s", *limit,
				url.QueryEscape(append(args, "")[0])),
			nil,
			&events,
		); err != nil {
			return err
		} else if *asJSON {
			return printJSON(cmd, events)
		}
		var rows [][]string
		for _, e := range events {
			rows = append(rows, []string{when(e.Time), e.Kind, e.Gate, e.Message})
		}
		printTable(cmd, []string{"time", "event", "gate", "why"}, rows)
		return nil
	}
	return cmd
}
