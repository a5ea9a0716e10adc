package main

import (
	"bufio"
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/spf13/cobra"

	"example.com/retune/internal/testenv"
)

// loggedCommand is a command whose standard error is no terminal.
func loggedCommand(ctx context.Context) (*cobra.Command, *strings.Builder) {
	var log strings.Builder
	cmd := &cobra.Command{}
	cmd.SetErr(&log)
	cmd.SetContext(ctx)
	return cmd, &log
}

func TestProgressInALogIsAFewPlainLines(t *testing.T) {
	const first = "progress: 0 of 3 done after 2s; x [2J\n"
	for length, want := range map[time.Duration]string{
		time.Second:     "",
		5 * time.Second: first,
		70 * time.Second: first +
			"progress: 1 of 3 done after 6s; x [2J\n" +
			"progress: 1 of 3 done after 14s; x [2J\n" +
			"progress: 1 of 3 done after 30s; x [2J\n" +
			"progress: 1 of 3 done after 1m0s; x [2J\n",
	} {
		synctest.Test(t, func(t *testing.T) {
			cmd, log := loggedCommand(t.Context())
			p := newProgress(cmd, 3)
			p.describe("x\x1b[2J")
			time.AfterFunc(3*time.Second, p.step)
			time.Sleep(length)
			p.finish()

			time.Sleep(time.Hour)
			if log.String() != want {
				t.Errorf("a run of %s printed %q, want %q", length, log, want)
			}
		})
	}
}

func TestAnInterruptDoesNotWaitForTheWork(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		cmd, _ := loggedCommand(ctx)

		began := time.Now()
		_, err := withProgress(cmd, 1, func(*progress) (int, error) {
			time.Sleep(time.Minute)
			return 1, nil
		})
		if !errors.Is(err, errInterrupted) || time.Since(began) != time.Second {
			t.Errorf("got %v after %s", err, time.Since(began))
		}
		time.Sleep(time.Minute) // the work must end before the test does
	})
}

// Steps this small would take hours to reach the goal.
const endlessJob = `
calibration = "device.toml"
instruments.awg = { model = "generic", sample_rate_gsps = 2.4, bits = 16 }
wiring."*" = { instrument = "awg" }

[gates.x]
target = "x"
qubits = ["q"]
duration_ns = 40
harmonics = 3
max_amplitude_mhz = 30
method = "cocoa"
step = "sgd"
start = "random"
learning_rate = 1e-7
gradient_tolerance = 1e-30
max_iterations = 1000000
starts = 1000
`

const loneDevice = `
hamiltonian = "circuit"
qubits.q = { frequency_ghz = 5, anharmonicity_mhz = -200 }
lines.d = { drives = "q", full_scale_mhz = 60 }
`

func TestALongSolveReportsAndEndsOnCtrlC(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows cannot send Ctrl-C to one process")
	}
	for _, command := range []string{
		"optimize job.toml --out out",
		"sweep job.toml --values 40 --plot out/sweep.svg",
	} {
		t.Run(strings.Fields(command)[0], func(t *testing.T) {
			t.Parallel()
			cmd := exec.CommandContext(t.Context(), "retune", strings.Fields(command)...)
			cmd.Dir = t.TempDir()
			cmd.Env = append(os.Environ(), "GOMAXPROCS=1")
			testenv.Write(t, cmd.Dir, "job.toml", endlessJob)
			testenv.Write(t, cmd.Dir, "device.toml", loneDevice)
			pipe, err := cmd.StderrPipe()
			if err != nil || cmd.Start() != nil {
				t.Fatal("it did not start: ", err)
			}

			log := bufio.NewReader(pipe)
			if line, _ := log.ReadString('\n'); !strings.HasPrefix(line, "progress: 0 of 1") {
				t.Errorf("it first printed %q", line)
			}
			if err := cmd.Process.Signal(os.Interrupt); err != nil {
				t.Fatal(err)
			}

			rest, _ := io.ReadAll(log)
			err = cmd.Wait()
			if cmd.ProcessState.ExitCode() != 1 || !strings.Contains(string(rest), "interrupted") {
				t.Errorf("it ended with %v and %q", err, rest)
			}
			if _, err := os.Stat(filepath.Join(cmd.Dir, "out")); err == nil {
				t.Error("it wrote its output")
			}
		})
	}
}
