package daemon

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"example.com/retune/awg/stack"
	"example.com/retune/internal/labstate"
	"example.com/retune/job"
)

// A stackState is a control stack's state as one file. It is text, since Python's JSON may hold
// NaN.
type stackState struct {
	Format string `json:"format" enum:"quam,qibolab"`
	State  string `json:"state" doc:"QUAM's whole state, or Qibolab's parameters, as JSON text."`
}

type patchedState struct {
	State    string   `json:"state"`
	Warnings []string `json:"warnings,omitempty"`
}

func (d *Daemon) stackRoutes(h huma.API) {
	patch := func(_ context.Context, in *struct{ Body stackState }) (patchedState, error) {
		live := d.snapshot().livePulses()
		if live == nil {
			return patchedState{}, unready{errors.New("no gate has a live pulse; see /v1/status")}
		}
		return patchState(in.Body, live)
	}

	route(h, "POST /v1/stack", "A control stack's state, with the live pulses in it", patch,
		func(op *huma.Operation) { op.MaxBodyBytes = maxBodyBytes })
}

// patchState takes a state through the same files as retune export, in a folder of its own.
func patchState(in stackState, pulses []*job.Pulse) (patchedState, error) {
	folder, err := os.MkdirTemp("", "retune-stack-")
	if err != nil {
		return patchedState{}, err
	}
	defer os.RemoveAll(folder)

	file := filepath.Join(folder, "state.json")
	if in.Format == labstate.Qibolab {
		file = filepath.Join(folder, labstate.ParametersFile)
	}
	if err := os.WriteFile(file, []byte(in.State), 0o600); err != nil {
		return patchedState{}, err
	}

	out := filepath.Join(folder, "patched")
	to := stack.Destination{Into: file, Format: in.Format, Out: out}
	report, err := job.ExportInto(to, pulses)
	if err != nil {
		return patchedState{}, errors.New(strings.ReplaceAll(err.Error(), file, "the state"))
	}

	data, err := os.ReadFile(filepath.Join(out, filepath.Base(file)))
	return patchedState{State: string(data), Warnings: report.Warnings}, err
}
