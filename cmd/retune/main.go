// Retune finds control pulses for superconducting qubits, delivers them to AWGs, and keeps them right while
// the hardware drifts. Run "retune help" for its commands.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := rootCommand().ExecuteContext(ctx)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "retune:", err)
		os.Exit(1)
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "retune",
		Short:         "Find, deliver and maintain control pulses for superconducting qubits",
		Example:       "  retune demo\n  retune optimize job.toml --out pulses",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.AddCommand(
	// one constructor a line, in alphabetical order
	)
	return root
}
