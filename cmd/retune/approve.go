package main

import (
	"errors"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"example.com/retune/daemon/api"
)

func approveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "approve [GATE]",
		Short:   "Approve what a daemon holds for review: jumps in the calibration, and new pulses",
		Example: "  retune approve\n  retune approve x\n  retune approve --reject",
		Args:    arguments(0, 1),
	}
	call, reject := daemonFlags(cmd), cmd.Flags().Bool("reject", false, "drop the held jumps instead")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		path := "/v1/approve"
		switch {
		case *reject && len(args) > 0:
			return errors.New("--reject takes no gate; a pulse that is not approved never goes live")
		case *reject:
			path = "/v1/reject"
		case len(args) > 0:
			path = gatePath(args[0]) + "/approve"
		}
		return act(cmd, call, http.MethodPost, path+"?wait=true")
	}
	return cmd
}

func gatePath(name string) string { return "/v1/gates/" + url.PathEscape(name) }

func act(cmd *cobra.Command, call caller, method, path string) error {
	var o api.Outcome
	if err := call(method, path, nil, &o); err != nil {
		return err
	}
	return printOutcome(cmd, o)
}
