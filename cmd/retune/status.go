package main

import (
	"fmt"
	"net/http"

	"github.com/spf13/cobra"

	"example.com/retune/daemon/api"
	"example.com/retune/internal/text"
)

func statusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show a running daemon's gates, instruments, holds and problems",
		Example: "  retune status\n  retune status --url https://rack3:8750 --json",
		Args:    arguments(0, 0),
	}
	call, asJSON := daemonFlags(cmd), cmd.Flags().Bool("json", false, "print the API's answer")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		var s api.Status
		if err := call(http.MethodGet, "/v1/status", nil, &s); err != nil {
			return err
		} else if *asJSON {
			return printJSON(cmd, s)
		}
		say(cmd, "calibration %d, from %s, %s", s.Calibration.ID, s.Calibration.Trigger,
			when(s.Calibration.Time))
		for _, part := range text.Keys(s.Problems) {
			say(cmd, "problem with %s: %s", part, s.Problems[part])
		}
		for _, r := range s.Reviews {
			say(cmd, "held for review: %s (--review %d)", r.Reason, r.ID)
		}
		for _, o := range s.Oscillators {
			if o.FromGHz != 0 {
				sayMove(cmd, o)
			}
		}
		for _, h := range s.Holds {
			say(cmd, "hold %s until %s %s", h.ID, when(h.Until), h.Reason)
		}
		var gates, instruments [][]string
		for _, g := range s.Gates {
			if g.Pinned {
				g.Status += ", pinned"
			}
			if g.Playing {
				g.Status += ", playing"
			}
			if g.Corrected {
				g.Status += ", corrected"
			}
			gates = append(gates,
				[]string{
					g.Name,
					g.Status,
					fmt.Sprint(g.Revision),
					figureOf(g.Infidelity),
					figureOf(g.Total),
					fmt.Sprintf("%.13s", g.Delivery),
					g.Message,
				},
			)
		}
		for _, in := range s.Instruments {
			instruments = append(instruments, []string{in.Name, in.Status, in.Address, in.Message})
		}
		printTable(cmd,
			[]string{"gate", "status", "revision", "infidelity", "with T1, T2", "delivery", "why"},
			gates)
		printTable(cmd, []string{"instrument", "status", "address", "why"}, instruments)
		return nil
	}
	return cmd
}
