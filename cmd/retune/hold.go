package main

import (
	"net/http"
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"example.com/retune/daemon/api"
)

func holdCommand() *cobra.Command {
	var request api.HoldRequest
	cmd := &cobra.Command{
		Use:     "hold",
		Short:   "Keep a daemon from changing pulses while an experiment runs, and print the hold's id",
		Example: "  retune hold --for 2h --reason \"overnight RB\"\n  retune hold --release ID",
		Args:    arguments(0, 0),
	}
	call := daemonFlags(cmd)
	duration, release := cmd.Flags().Duration("for", time.Hour,
		"how long, up to a week"), cmd.Flags().String(
		"release",
		"",
		"end the hold with this id instead",
	)
	cmd.Flags().StringVar(&request.Reason, "reason", "", "shown to others")
	cmd.Flags().StringArrayVar(&request.Gates, "gate", nil, "hold only this gate; may be repeated")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if cmd.Flags().Changed("release") {
			return act(cmd, call, http.MethodDelete,
				"/v1/holds/"+url.PathEscape(*release)+"?wait=true")
		}
		var h api.Hold
		request.DurationS = duration.Seconds()
		if err := call(http.MethodPost, "/v1/holds", request, &h); err != nil {
			return err
		}
		complain(cmd, "nothing changes until %s", when(h.Until))
		say(cmd, "%s", h.ID)
		return nil
	}
	return cmd
}
