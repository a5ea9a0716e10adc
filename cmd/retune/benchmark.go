package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"example.com/retune/internal/atomicfile"
	"example.com/retune/internal/chart"
	"example.com/retune/job"
	"example.com/retune/report"
)

type benchmarkFlags struct {
	jobFlags
	job.BenchmarkOptions
	from, out, plot string
	circuits        bool
}

func benchmarkCommand() *cobra.Command {
	var f benchmarkFlags
	cmd := &cobra.Command{
		Use:   "benchmark JOB",
		Short: "Predict what randomized benchmarking of the job's gates will measure",
		Long: "Simulate randomized benchmarking of the job's Clifford gates, with T1 and T2:\n" +
			"each qubit alone, all at once, and every other gate interleaved.\n" +
			"Each qubit needs an sx.",
		Example: "  retune benchmark job.toml --plot rb.png\n" +
			"  retune benchmark job.toml --from pulses --out rb --circuits",
		Args: arguments(1, 1),
	}

	f.defineCalibration(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.from, "from", "",
		"the folder that optimize wrote the gates to (default: solve them)")
	flags.StringVar(&f.out, "out", "", "a folder that gets benchmark.json and benchmark.png")
	flags.StringVar(&f.plot, "plot", "", "draw the decays in this .svg or .png file")
	flags.BoolVar(&f.circuits, "circuits", false,
		"write each sequence into --out too, as OpenQASM 3")
	flags.StringSliceVar(&f.Qubits, "qubits", nil, "benchmark only the gates on these")
	flags.IntSliceVar(&f.Lengths, "lengths", nil,
		"the numbers of random Cliffords (default: eight that show each decay)")
	flags.IntVar(&f.Sequences, "sequences", 30, "how many sequences of each length")
	flags.Uint64Var(&f.Seed, "seed", 0, "the seed of the random sequences")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if f.circuits && f.out == "" {
			return errors.New("--circuits needs a folder to write to; give --out DIR")
		}
		trimEach(f.Qubits)

		b, err := f.run(cmd, args[0])
		if err != nil {
			return err
		}
		printBenchmark(cmd, b)
		return f.save(b)
	}
	return cmd
}

func (f *benchmarkFlags) run(cmd *cobra.Command, path string) (*job.Benchmark, error) {
	_, tasks, err := f.plan(cmd, path)
	if err != nil {
		return nil, err
	}

	return withProgress(cmd, len(tasks)+1, func(p *progress) (*job.Benchmark, error) {
		set := job.GateSet{Tasks: tasks, Pulse: func(t *job.Task) (*job.Pulse, error) {
			defer p.describe("simulating the sequences")
			defer p.step()
			if f.from != "" {
				return readSolved(f.from, t)
			}
			p.describe("solving " + t.Name)
			return t.Solve(cmd.Context(), job.Options{})
		}}
		return set.Benchmark(cmd.Context(), f.BenchmarkOptions)
	})
}

func printBenchmark(cmd *cobra.Command, b *job.Benchmark) {
	for _, note := range b.Notes {
		complain(cmd, "note: %s", note)
	}

	var rows [][]string
	for _, d := range b.Decays {
		rows = append(rows, []string{
			d.Kind, strings.Join(d.Qubits, " "), d.Gate,
			figureOf(&d.ErrorPerClifford), figure(d.ErrorPerGate),
			fmt.Sprintf("± %.0e", d.Uncertainty),
		})
	}
	printTable(cmd, []string{"experiment", "qubits", "gate", "per Clifford", "per gate", ""}, rows)
}

func (f *benchmarkFlags) save(b *job.Benchmark) error {
	plot, err := report.PlotBenchmark(b)
	if err != nil {
		return err
	}

	// The folder comes first: the plot may go into it, and a mistyped plot must not cost the run.
	if f.out != "" {
		if err := f.saveFolder(b, plot); err != nil {
			return err
		}
	}
	if f.plot == "" {
		return nil
	}
	return savePlot(f.plot, plot)
}

func (f *benchmarkFlags) saveFolder(b *job.Benchmark, plot chart.Figure) error {
	if err := os.MkdirAll(f.out, 0o755); err != nil {
		return err
	}
	if f.circuits {
		if err := writeCircuits(f.out, b); err != nil {
			return err
		}
	}
	if err := savePlot(filepath.Join(f.out, "benchmark.png"), plot); err != nil {
		return err
	}

	data, err := json.MarshalIndent(b, "", "  ")
	if err != nil {
		return err
	}
	return atomicfile.Write(filepath.Join(f.out, "benchmark.json"), append(data, '\n'))
}

// writeCircuits does not wait for the disk after each of its many files. benchmark.json, which is
// written last, says that they are whole.
func writeCircuits(folder string, b *job.Benchmark) error {
	for name, source := range b.Circuits() {
		path := filepath.Join(folder, filepath.FromSlash(name))
		if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
			return err
		}
		if err := os.WriteFile(path, source, 0o644); err != nil {
			return err
		}
	}
	return nil
}
