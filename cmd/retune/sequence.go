package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"example.com/retune/internal/text"
	"example.com/retune/job"
)

type sequenceFlags struct {
	jobFlags
	job.SequenceOptions
	qasm, from, out string
}

func sequenceCommand() *cobra.Command {
	var f sequenceFlags
	cmd := &cobra.Command{
		Use:   "sequence JOB GATE... --from DIR --out DIR",
		Short: "Join solved gates, or compile an OpenQASM circuit, into one waveform for each line",
		Long: "Join solved gates into one waveform for each line: the listed ones in turn, or\n" +
			"with --qasm those of a circuit, side by side. Virtual Z is carried along,\n" +
			"crosstalk is cancelled, and the lines are undone over the whole.\n" +
			"The result is a gate's folder like any other, which export and push take.",
		Example: "  retune sequence job.toml sx x sx --from pulses --out pulses --name echo\n" +
			"  retune sequence job.toml --qasm bell.qasm --from pulses --out pulses --name bell",
		Args: arguments(1, 1_000_000),
	}

	f.defineCalibration(cmd)
	required(cmd, &f.from, "from", "the folder that optimize wrote the gates to")
	required(cmd, &f.out, "out", "the folder that gets the sequence's folder")
	flags := cmd.Flags()
	flags.StringVar(&f.Name, "name", "sequence", "the sequence's name")
	flags.StringVar(&f.qasm, "qasm", "", "a circuit in OpenQASM 2 or 3, in place of a list")
	flags.StringSliceVar(&f.Qubits, "qubits", nil,
		"the qubits that the circuit's 0, 1, … stand for (default q0,q1,…)")
	flags.Float64Var(&f.MarkerNS, "marker-ns", 0,
		"hold marker 1 high for this long: at each measure, or without one from the start")
	flags.Float64Var(&f.MaxInfidelity, "max-infidelity", 0,
		"write nothing above this (default the sum of the gates' limits, up to 0.05 a qubit)")
	flags.BoolVar(&f.Explain, "explain", false, "list the gates and effects that cost the most")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		p, err := f.compile(cmd, args[0], args[1:])
		if err != nil {
			return err
		}
		if err := p.Publish(f.out); err != nil {
			return err
		}
		printSequence(cmd, p)
		return nil
	}
	return cmd
}

func (f *sequenceFlags) compile(
	cmd *cobra.Command, path string, gates []string,
) (*job.Pulse, error) {
	switch {
	case (f.qasm == "") == (len(gates) == 0):
		return nil, errors.New("give either a list of gates or --qasm FILE")
	case f.qasm == "" && f.Qubits != nil:
		return nil, errors.New("--qubits names those of a circuit; give --qasm too")
	}
	trimEach(f.Qubits)
	if err := f.checkReplaced(); err != nil {
		return nil, err
	}

	_, tasks, err := f.plan(cmd, path)
	if err != nil {
		return nil, err
	}
	set := job.GateSet{Tasks: tasks, Pulse: func(t *job.Task) (*job.Pulse, error) {
		if strings.EqualFold(t.Name, f.Name) {
			return nil, fmt.Errorf("the sequence would replace its gate %q; choose another --name",
				f.Name)
		}
		return readSolved(f.from, t)
	}}

	return withProgress(cmd, 1, func(p *progress) (*job.Pulse, error) {
		p.describe("compiling and simulating " + f.Name)
		if f.qasm == "" {
			return set.Join(cmd.Context(), gates, f.SequenceOptions)
		}
		source, err := text.ReadFile(f.qasm)
		if err != nil {
			return nil, err
		}
		return set.Compile(cmd.Context(), f.qasm, source, f.SequenceOptions)
	})
}

// checkReplaced keeps a sequence from taking the folder of a solved gate, played or not.
func (f *sequenceFlags) checkReplaced() error {
	folder := filepath.Join(f.out, f.Name)
	// The result alone tells, and an earlier sequence's samples may be many.
	data, err := os.ReadFile(filepath.Join(folder, "result.json"))
	var old job.Result
	if err == nil && json.Unmarshal(data, &old) == nil && old.Sequence == nil {
		return fmt.Errorf("the sequence would replace the solved gate in %s; choose another --name",
			folder)
	}
	return nil
}

// trimEach drops the spaces that are typed after the commas of a list.
func trimEach(names []string) {
	for i, name := range names {
		names[i] = strings.TrimSpace(name)
	}
}

// readSolved reads a gate's pulse from the folder that optimize wrote to.
func readSolved(folder string, t *job.Task) (*job.Pulse, error) {
	p, err := job.ReadPulse(filepath.Join(folder, t.Name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s has no whole pulse for gate %q; run retune optimize with "+
			"--gate %[2]s --out %[1]s", folder, t.Name)
	}
	return p, err
}

func printSequence(cmd *cobra.Command, p *job.Pulse) {
	for _, note := range p.Notes {
		complain(cmd, "note: %s", note)
	}

	row := append(pulseRow(p.Gate, p), fmt.Sprintf("%.6g ns", p.WindowNS), "")
	if p.Circuit.Estimate != "" {
		row[len(row)-1] = "an estimate"
	}
	printTable(cmd, append(pulseHeader("sequence"), "length", "note"), [][]string{row})

	var costs [][]string
	for _, c := range p.Circuit.Costs {
		costs = append(costs, []string{figure(c.Infidelity), fmt.Sprint(c.Count), c.String()})
	}
	if costs != nil {
		say(cmd, "")
		printTable(cmd, []string{"costs", "times", "cause"}, costs)
	}
}
