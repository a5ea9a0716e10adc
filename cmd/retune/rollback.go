package main

import (
	"fmt"
	"net/http"

	"github.com/spf13/cobra"
)

func rollbackCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "rollback GATE",
		Short:   "Make an earlier pulse of a daemon live again, and pin it",
		Example: "  retune rollback x\n  retune rollback x --to 3\n  retune rollback x --unpin",
		Args:    arguments(1, 1),
	}
	call := daemonFlags(cmd)
	to, unpin := cmd.Flags().Int64("to", 0,
		"the revision (default the one that was live before)"), cmd.Flags().Bool(
		"unpin",
		false,
		"let the gate be re-tuned again instead",
	)
	cmd.MarkFlagsMutuallyExclusive("to", "unpin")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *unpin {
			return act(cmd, call, http.MethodDelete, gatePath(args[0])+"/pin?wait=true")
		}
		return act(cmd, call, http.MethodPost,
			fmt.Sprintf("%s/rollback?wait=true&revision=%d", gatePath(args[0]), *to))
	}
	return cmd
}
