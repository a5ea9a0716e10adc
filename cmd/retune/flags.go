package main

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/internal/text"
	"example.com/retune/job"
)

// arguments checks their count, and shows the usage if it is wrong.
func arguments(fewest, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < fewest || len(args) > most {
			return fmt.Errorf("%d argument(s) do not fit; write %s", len(args), strings.TrimSuffix(cmd.UseLine(), " [flags]"))
		}
		return nil
	}
}

// required defines a string flag that must be given.
func required(cmd *cobra.Command, value *string, name, usage string) {
	cmd.Flags().StringVar(value, name, "", usage+" (required)")
	_ = cmd.MarkFlagRequired(name) // it exists
}

func complete(cmd *cobra.Command, flag string, choices ...string) {
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)) // it exists
}

// jobFlags are those of every command that plans a job.
type jobFlags struct {
	calibration string
	gates       []string
}

func (f *jobFlags) defineCalibration(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.calibration, "calibration", "", "use this calibration instead of the job's")
}

func (f *jobFlags) define(cmd *cobra.Command, gateUsage string) {
	f.defineCalibration(cmd)
	cmd.Flags().StringArrayVar(&f.gates, "gate", nil, gateUsage)
}

func (f *jobFlags) load(cmd *cobra.Command, path string) (*job.Job, *calibration.Device, error) {
	j, err := job.Load(path)
	if err != nil {
		return nil, nil, err
	}
	source := j.Source()
	source.Path = cmp.Or(f.calibration, source.Path)
	device, _, err := source.Load()
	if err != nil {
		return nil, nil, err
	}
	warn(cmd, device.Warnings...)
	return j, device, nil
}

// plan returns the tasks that --gate names, in its order, or all.
func (f *jobFlags) plan(cmd *cobra.Command, path string) (*job.Job, []*job.Task, error) {
	j, device, err := f.load(cmd, path)
	if err != nil {
		return nil, nil, err
	}
	all := j.Plan(device)
	if len(all) == 0 {
		return nil, nil, fmt.Errorf("%s: its calibration has no qubit, so it has no gate; add a [qubits.NAME] table there", path)
	}
	if f.gates == nil {
		return j, all, nil
	}
	tasks := make([]*job.Task, len(f.gates))
	for i, name := range f.gates {
		if tasks[i], err = job.Find(all, name); err != nil {
			return nil, nil, fmt.Errorf("%s: %w", path, err)
		}
	}
	return j, tasks, nil
}

// one returns the only task that is meant.
func (f *jobFlags) one(cmd *cobra.Command, path string) (*job.Task, error) {
	_, tasks, err := f.plan(cmd, path)
	if err != nil {
		return nil, err
	}
	if len(tasks) != 1 {
		return nil, fmt.Errorf("this takes one gate, not %d; name it, as --gate %s", len(tasks), tasks[0].Name)
	}
	return tasks[0], tasks[0].Err
}

// withPulse reads a gate's folder, and returns the job's task for it: that of its own gate, unless --gate names another.
func (f *jobFlags) withPulse(cmd *cobra.Command, path, folder string) (*job.Task, *job.Pulse, error) {
	p, err := job.ReadPulse(folder)
	if err != nil {
		return nil, nil, err
	}
	if f.gates == nil {
		f.gates = []string{p.Gate}
	}
	t, err := f.one(cmd, path)
	return t, p, err
}

func selectionFlags(cmd *cobra.Command, s *calibration.Selection) {
	cmd.Flags().StringVar(&s.Path, "path", "", "the S-parameter (default S21), channel or qubit to take")
	cmd.Flags().StringVar(&s.Columns, "columns", "", `what the columns of a CSV hold, as "ghz,db,deg" or "ns,value"`)
}

const defaultListen = "127.0.0.1:8750"

func tokenFlag(cmd *cobra.Command) func() (string, error) {
	file := cmd.Flags().String("token-file", "", "read the API's token from this file instead of RETUNE_TOKEN")
	return func() (string, error) {
		if *file == "" {
			return os.Getenv("RETUNE_TOKEN"), nil
		}
		data, err := text.ReadFile(*file)
		if err != nil {
			return "", err
		}
		token, _ := text.Decode(data)
		if token = strings.TrimSpace(token); token == "" {
			return "", fmt.Errorf("%s holds no token; write one of 16 or more characters into it", *file)
		}
		return token, nil
	}
}

// A caller makes a request of the daemon that the command's flags name.
type caller func(method, path string, body, reply any) error

func daemonFlags(cmd *cobra.Command) caller {
	url := cmd.Flags().String("url", "", "the daemon's address (default RETUNE_URL, or http://"+defaultListen+")")
	token := tokenFlag(cmd)
	authority := cmd.Flags().String("ca-cert", "", "trust this PEM certificate for HTTPS (default RETUNE_CA_CERT)")
	return func(method, path string, body, reply any) (err error) {
		client := api.Client{URL: cmp.Or(*url, os.Getenv("RETUNE_URL"), defaultListen)}
		certificate := cmp.Or(*authority, os.Getenv("RETUNE_CA_CERT"))
		if !strings.Contains(client.URL, "://") && certificate != "" {
			client.URL = "https://" + client.URL
		} else if !strings.Contains(client.URL, "://") {
			client.URL = "http://" + client.URL
		}
		if client.Token, err = token(); err != nil {
			return err
		}
		via, err := trusting(certificate)
		if err != nil {
			return err
		}
		return client.DoVia(cmd.Context(), via, method, path, body, reply)
	}
}
