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
	collectLessOften()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal ends the process at once
	if err := rootCommand().ExecuteContext(ctx); err != nil {
		if ctx.Err() != nil {
			err = asInterrupt(err)
		}
		fmt.Fprintln(os.Stderr, "retune:", printable(err.Error()))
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
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fmt.Errorf("%w; see %s --help", err, cmd.CommandPath())
	})
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	group("Make pulses", demoCommand(), initCommand(), checkCommand(), optimizeCommand(), sequenceCommand())
	group("Study them", simulateCommand(), sweepCommand(), benchmarkCommand(), plotCommand(), simDeviceCommand())
	group("Read a lab's files", inspectCommand(), importCommand(), learnCommand(), fitCommand(), predistortCommand())
	group("Deliver", modelsCommand(), exportCommand(), pushCommand(), simAWGCommand())
	group("Keep them right", serveCommand(), statusCommand(), historyCommand(), diffCommand(), approveCommand(), rollbackCommand(), holdCommand())
	root.AddCommand(versionCommand())
	root.InitDefaultCompletionCmd()
	root.InitDefaultHelpCmd()
	for _, cmd := range root.Commands() {
		switch cmd.Name() {
		case "help":
			cmd.Example = "  retune help optimize"
		case "completion":
			cmd.Example = "  source <(retune completion bash)"
			for _, shell := range cmd.Commands() {
				shell.Example = "  retune completion " + shell.Name()
			}
		}
	}
	return root
}
