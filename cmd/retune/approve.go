package main

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"example.com/retune/daemon/api"
)

func approveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "approve [GATE]",
		Short: "Approve what a daemon holds for review: jumps in the calibration, and new pulses",
		Long: "Approve what a daemon holds for review: jumps in the calibration, and new pulses.\n" +
			"With --review or --revision it approves just what retune status showed you, and is\n" +
			"refused if something newer has taken its place. Without, it approves whatever waits.",
		Example: "  retune approve --review 3\n  retune approve x --revision 7\n  retune approve\n" +
			"  retune approve --reject",
		Args: arguments(0, 1),
	}
	call := daemonFlags(cmd)
	reject := cmd.Flags().Bool("reject", false, "drop the held jumps instead")
	reviews := cmd.Flags().UintSlice("review", nil,
		"only the held value with this id; may be repeated")
	revision := cmd.Flags().Int64("revision", 0, "the gate's pulse, only if it is this revision")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		switch {
		case *reject && len(args) > 0:
			return errors.New(
				"--reject takes no gate; a pulse that is not approved never goes live")
		case len(*reviews) > 0 && len(args) > 0:
			return errors.New("--review is about a value of the calibration, so it takes no gate")
		case *revision != 0 && len(args) == 0:
			return errors.New(
				"--revision is about a gate; name it, as retune approve x --revision 7")
		case len(args) > 0:
			path := fmt.Sprintf("%s/approve?wait=true&revision=%d", gatePath(args[0]), *revision)
			return act(cmd, call, http.MethodPost, path)
		}

		path := "/v1/approve?wait=true"
		if *reject {
			path = "/v1/reject?wait=true"
		}
		separator := "&review="
		for _, id := range *reviews {
			path += fmt.Sprint(separator, id)
			separator = ","
		}
		return act(cmd, call, http.MethodPost, path)
	}
	return cmd
}

func gatePath(name string) string { return "/v1/gates/" + url.PathEscape(name) }

func act(cmd *cobra.Command, call caller, method, path string) error {
	var o api.Outcome
	if err := call(method, path, nil, &o); err != nil {
		return err
	}
	for _, moved := range o.Oscillators {
		sayMove(cmd, moved)
	}
	for _, name := range o.Dropped {
		say(cmd, "%s has lost its closed-loop correction", name)
	}
	return printOutcome(cmd, o)
}

func sayMove(cmd *cobra.Command, o api.Oscillator) {
	say(cmd, "set the oscillator of line %s to %.10g GHz; it was at %.10g GHz", o.Line, o.LOGHz,
		o.FromGHz)
}
