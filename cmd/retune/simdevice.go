package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"example.com/retune/calibration"
	"example.com/retune/daemon/api"
	"example.com/retune/internal/atomicfile"
	"example.com/retune/internal/text"
	"example.com/retune/job"
	"example.com/retune/learn"
	"example.com/retune/learn/tuneup"
)

type simDeviceFlags struct {
	jobFlags
	hidden      tuneup.Hidden
	chip, round string
	shots, port int
	seed        uint64
}

func simDeviceCommand() *cobra.Command {
	var f simDeviceFlags
	cmd := &cobra.Command{
		Use:   "sim-device JOB",
		Short: "Simulate a chip with hidden errors and shot noise, to try learning or a tune-up on",
		Long: "Simulate a chip with hidden errors, decoherence and shot noise on loopback, and " +
			"print its URL.\nPOST a round's experiments.json to /rounds for its counts.csv, and " +
			"PATCH /chip to let it drift.\n" +
			`For the tune-up of one gate, POST {"pulse": …, "sequences": …} to /, as the daemon gives them,` +
			"\n" + `for {"score", "error", "true_infidelity"}. With --round it plays one round, and ends.`,
		Example: "  retune sim-device job.toml --round learned/round-1\n" +
			"  retune sim-device job.toml --gate x --gain-percent 3 --detuning-khz 300",
		Args: arguments(1, 1),
	}

	f.define(cmd, "the gate whose qubit to simulate for a tune-up")
	flags := cmd.Flags()
	flags.Float64Var(
		&f.hidden.GainPercent,
		"gain-percent",
		3,
		"the error in each drive line's gain",
	)
	flags.Float64Var(
		&f.hidden.DetuningKHz,
		"detuning-khz",
		300,
		"the error in each qubit's frequency",
	)
	flags.Float64Var(
		&f.hidden.EchoAmplitude,
		"echo-amplitude",
		0.05,
		"an echo that the calibration lacks",
	)
	flags.Float64Var(&f.hidden.EchoDelayNS, "echo-delay-ns", 3, "its delay")
	flags.StringVar(&f.chip, "chip", "", "play rounds on exactly this calibration instead")
	flags.StringVar(&f.round, "round", "", "play this round's folder, write its counts, and end")
	flags.IntVar(&f.shots, "shots", 1000, "shots for each sequence of a tune-up")
	flags.Uint64Var(&f.seed, "seed", 0, "seeds the shot noise")
	flags.IntVar(&f.port, "port", 0, "the port on 127.0.0.1 (default any free one)")

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		_, tasks, err := f.plan(cmd, args[0])
		if err != nil {
			return err
		}
		chip, err := f.hiddenChip(tasks[0].Calibration())
		if err != nil {
			return err
		}

		if f.round != "" {
			return playRound(chip, f.round, f.seed)
		}
		return f.serve(cmd, tasks, learn.NewLab(chip, f.seed))
	}
	return cmd
}

// A hidden qubit has these lifetimes, unless the calibration gives its own.
const hiddenT1US, hiddenT2US = 80, 60

func (f *simDeviceFlags) hiddenChip(known *calibration.Device) (*calibration.Device, error) {
	if f.chip != "" {
		return calibration.Load(f.chip)
	}

	chip := known.Usable().WithValues(nil)
	for name, q := range chip.Qubits {
		q.FrequencyGHz += f.hidden.DetuningKHz / 1e6
		q.T1US = cmp.Or(q.T1US, hiddenT1US)
		q.T2US = cmp.Or(q.T2US, min(hiddenT2US, 2*q.T1US))
		chip.Qubits[name] = q
	}
	for name, line := range chip.Lines {
		line.FullScaleMHz *= 1 + f.hidden.GainPercent/100
		if line.Kind != calibration.Flux && f.hidden.EchoAmplitude != 0 {
			line.Stages = append(line.Stages, calibration.Stage{
				Kind:      calibration.Reflection,
				Amplitude: f.hidden.EchoAmplitude,
				DelayNS:   f.hidden.EchoDelayNS,
			})
		}
		chip.Lines[name] = line
	}

	if err := chip.Validate(); err != nil {
		return nil, fmt.Errorf("with its hidden errors the device is invalid: %w", err)
	}
	return chip, nil
}

func playRound(chip *calibration.Device, folder string, seed uint64) error {
	experiments, err := text.ReadFile(filepath.Join(folder, learn.ExperimentsFile))
	if err != nil {
		return err
	}

	// Each round gets noise of its own.
	counts, err := learn.NewLab(
		chip,
		seed+uint64(crc32.ChecksumIEEE(experiments)),
	).Play(
		experiments,
	)
	if err != nil {
		return fmt.Errorf("%s: %w", folder, err)
	}
	return atomicfile.Write(filepath.Join(folder, learn.CountsFile), counts)
}

func (f *simDeviceFlags) serve(cmd *cobra.Command, tasks []*job.Task, lab *learn.Lab) error {
	mux := http.NewServeMux()
	mux.Handle("POST /rounds", transformer("text/csv", lab.Play))
	mux.Handle("PATCH /chip", transformer("application/toml", func(patch []byte) ([]byte, error) {
		return patchChip(lab, patch)
	}))

	if len(tasks) == 1 && len(tasks[0].Gate.Qubits) == 1 {
		device, err := tuneup.NewDevice(tasks[0], f.hidden, f.shots, f.seed)
		if err != nil {
			return err
		}
		mux.Handle("/", api.DeviceHandler(device))
	} else {
		mux.Handle("/", transformer("", func([]byte) ([]byte, error) {
			return nil, errors.New("a tune-up takes one gate on one qubit; name it with --gate")
		}))
	}

	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", f.port))
	if err != nil {
		return err
	}
	server := &http.Server{Handler: mux, ReadTimeout: time.Minute}
	context.AfterFunc(cmd.Context(), func() { server.Close() })
	say(cmd, "http://%s", listener.Addr())
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// patchChip applies a merge patch to a lab's chip, and returns the new one.
func patchChip(lab *learn.Lab, patch []byte) ([]byte, error) {
	old := lab.Chip()
	chip, err := old.Patch("the patch", patch, func(file string) ([]byte, error) {
		if content, known := old.Files[file]; known {
			return content, nil
		}
		return nil, fmt.Errorf("the chip has no file %s", text.Excerpt(file))
	})
	if err != nil {
		return nil, err
	}
	lab.Replace(chip)
	return chip.TOML()
}

// transformer answers each request with what a function makes of its body.
func transformer(contentType string, transform func([]byte) ([]byte, error)) http.Handler {
	const mostBytes = 32 << 20
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, mostBytes))
		if err == nil {
			body, err = transform(body)
		}
		if err != nil {
			http.Error(w, err.Error(), http.StatusUnprocessableEntity)
			return
		}

		w.Header().Set("Content-Type", contentType)
		_, _ = w.Write(body) // a client that has gone needs no answer
	})
}
