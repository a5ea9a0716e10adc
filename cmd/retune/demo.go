package main

import (
	"context"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"

	"example.com/retune/awg/sim"
	"example.com/retune/calibration"
	"example.com/retune/daemon"
	"example.com/retune/daemon/api"
	"example.com/retune/job"
	"example.com/retune/learn"
)

//go:embed demo
var demoFiles embed.FS

// demoShots end the demo's learning after two rounds.
const demoShots = 60_000

func demoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "demo",
		Short:   "Watch the daemon learn a simulated chip, push good pulses, and track a drift",
		Example: "  retune demo\n  retune demo --stay",
		Args:    arguments(0, 0),
	}
	stay := cmd.Flags().Bool("stay", false, "keep drifting and tracking until interrupted")

	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		instrument, err := sim.Start(sim.Options{Model: "awg5200"})
		if err != nil {
			return err
		}
		defer instrument.Close()

		d, err := newDemo(cmd, instrument.Address())
		if err != nil {
			return err
		}
		return d.serving(func() error {
			say(cmd, "A simulated Tektronix AWG5200 is at %s, and the daemon at %s.",
				instrument.Address(), d.client.URL)
			if err := d.tell(); err != nil {
				return err
			}

			if !*stay {
				say(cmd, "With --stay it keeps drifting, and you can watch its web page.")
				return nil
			}
			say(cmd, "Open %s to watch it. Ctrl-C ends it.", d.client.URL)
			d.keepDrifting()
			return nil
		})
	}
	return cmd
}

// A demo is a lab with a simulated chip, which only it knows, and a daemon.
type demo struct {
	cmd    *cobra.Command
	folder string
	job    *job.Job
	lab    *learn.Lab
	client api.Client
}

func newDemo(cmd *cobra.Command, address string) (*demo, error) {
	folder, err := os.MkdirTemp("", "retune-demo-")
	if err != nil {
		return nil, err
	}
	for _, name := range []string{"device.toml", "chip.toml", "job.toml"} {
		data, _ := demoFiles.ReadFile("demo/" + name) // it is embedded
		content := strings.ReplaceAll(string(data), "ADDRESS", address)
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o644); err != nil {
			return nil, err
		}
	}

	d := &demo{cmd: cmd, folder: folder}
	if d.job, err = job.Load(filepath.Join(folder, "job.toml")); err != nil {
		return nil, err
	}
	chip, err := calibration.Load(filepath.Join(folder, "chip.toml"))
	d.lab = learn.NewLab(chip, 0)
	return d, err
}

// serving runs a story while a daemon serves the demo's job.
func (d *demo) serving(story func() error) (err error) {
	server, err := daemon.Open(daemon.Options{
		Job:   filepath.Join(d.folder, "job.toml"),
		State: filepath.Join(d.folder, "state"),
		Out:   filepath.Join(d.folder, "pulses"),
		Log:   zerolog.Nop(),
	})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()

	listener, err := server.Listen("127.0.0.1:0")
	if err != nil {
		return err
	}
	d.client.URL = fmt.Sprint("http://", listener.Addr())

	ctx, stop := context.WithCancel(d.cmd.Context())
	served := make(chan error)
	go func() { served <- server.Serve(ctx, listener) }()
	err = story()
	stop()
	return errors.Join(err, <-served)
}

func (d *demo) tell() error {
	var first api.Outcome
	if err := d.call(http.MethodPatch, "/v1/calibration?wait=true", "{}", &first); err != nil {
		return err
	}
	if err := undelivered(&first); err != nil {
		return err
	}

	const wrong = "The calibration is 3% and 400 kHz off, and lacks an echo. The daemon cannot " +
		"know."
	if err := d.show(wrong); err != nil {
		return err
	}
	if err := d.learn("It learns the chip", demoShots); err != nil {
		return err
	}

	d.drift(1, 200)
	if err := d.show("The chip drifts by 1% and 200 kHz."); err != nil {
		return err
	}
	if err := d.learn("It tracks the drift", 0); err != nil {
		return err
	}

	say(
		d.cmd,
		"The AWG holds the new samples, checked by reading them back. The files are in %s",
		d.folder,
	)
	return nil
}

func (d *demo) call(method, path string, body, reply any) error {
	return d.client.Do(d.cmd.Context(), method, path, body, reply)
}

func undelivered(o *api.Outcome) error {
	if len(o.Failed)+len(o.Undelivered) > 0 {
		return fmt.Errorf(
			"some gates were not tuned (%v) or not pushed (%v)",
			o.Failed,
			o.Undelivered,
		)
	}
	return nil
}

func (d *demo) drift(gainPercent, frequencyKHz float64) {
	chip := d.lab.Chip()
	d.lab.Replace(chip.Moved(map[string]float64{
		"lines.d0.full_scale_mhz": chip.Lines["d0"].FullScaleMHz * gainPercent / 100,
		"qubits.q0.frequency_ghz": frequencyKHz / 1e6,
	}, 1))
}

// learn plays the rounds that the daemon asks for, as a lab's script would.
func (d *demo) learn(headline string, shots int) error {
	var run api.Learning
	err := d.call(
		http.MethodPost,
		"/v1/learning?wait=true",
		api.LearningSettings{Shots: shots},
		&run,
	)
	for err == nil && run.State == api.LearningWaiting {
		run, err = d.play(run)
	}
	if err != nil {
		return err
	}
	if run.State != api.LearningDone {
		return fmt.Errorf("learning has stopped: %s", run.Message)
	}
	if err := undelivered(run.Outcome); err != nil {
		return err
	}

	return d.show(fmt.Sprintf("%s, from %d experiments and %d shots, and pushes new pulses.",
		headline, run.Report.Experiments, run.Report.Shots))
}

func (d *demo) play(run api.Learning) (next api.Learning, err error) {
	round := fmt.Sprintf("/v1/learning/%d/rounds/%d", run.ID, run.Round)
	var experiments json.RawMessage
	if err := d.call(http.MethodGet, round, nil, &experiments); err != nil {
		return next, err
	}

	counts, err := d.lab.Play(experiments)
	if err != nil {
		return next, err
	}
	err = d.call(http.MethodPut, round+"/counts?wait=true", string(counts), &next)
	return next, err
}

// show prints what the daemon says of each live pulse, next to what the chip does with it.
func (d *demo) show(headline string) error {
	var rows [][]string
	for _, t := range d.job.Plan(d.lab.Chip()) {
		pulse, err := job.ReadPulse(filepath.Join(d.folder, "pulses", t.Name))
		if err != nil {
			return err
		}
		truth, err := t.Replay(pulse)
		if err != nil {
			return err
		}
		rows = append(rows, []string{
			t.Name,
			figureOf(&pulse.Infidelity),
			figure(pulse.UncertaintyInfidelity),
			figureOf(&truth.Infidelity),
		})
	}

	say(d.cmd, "")
	say(d.cmd, "%s", headline)
	printTable(
		d.cmd,
		[]string{"gate", "reported infidelity", "uncertainty adds", "on the chip"},
		rows,
	)
	return nil
}

func (d *demo) keepDrifting() {
	ctx := d.cmd.Context()
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(3 * time.Second):
		}

		gainPercent, frequencyKHz := 0.3*rand.NormFloat64(), 40*rand.NormFloat64()
		d.drift(gainPercent, frequencyKHz)
		headline := fmt.Sprintf(
			"It tracks a drift of %+.2f%% and %+.0f kHz",
			gainPercent,
			frequencyKHz,
		)

		// Someone may have pinned a gate from the page, which is no reason to stop.
		if err := d.learn(headline, 0); err != nil && ctx.Err() == nil {
			warn(d.cmd, err.Error())
		}
	}
}
