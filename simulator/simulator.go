package simulator

import (
	"cmp"
	"fmt"
	"slices"

	"example.com/retune/simulator/internal/model"
)

// A Simulator is a setup made ready: the model, the lines and the target. It is safe for
// concurrent use.
type Simulator struct {
	setup    Setup
	model    *model.Model
	windowNS float64
	channels []Channel
	terms    []term
	target   target
	notes    []string
}

// New checks a setup and builds its simulator.
func New(setup Setup) (*Simulator, error) {
	if err := setup.check(); err != nil {
		return nil, err
	}
	setup.UpTo = cmp.Or(setup.UpTo, UpToZ)
	setup.SettleNS = cmp.Or(setup.SettleNS, defaultSettleNS)
	setup.PulseNS = cmp.Or(setup.PulseNS, setup.WindowNS)
	setup.BandwidthGHz = cmp.Or(setup.BandwidthGHz, 1/setup.PulseNS)

	m, err := model.New(setup.Device, setup.allQubits(), len(setup.Qubits))
	if err != nil {
		return nil, err
	}
	s := &Simulator{setup: setup, model: m, notes: m.Notes}

	for _, d := range setup.Drives {
		if err := s.addChannel(d); err != nil {
			return nil, fmt.Errorf("line %q: %w", d.Line, err)
		}
	}
	if err := s.connect(); err != nil {
		return nil, err
	}

	s.target, err = newTarget(setup, m, s.windowNS)
	if err != nil {
		return nil, err
	}
	return s, nil
}

// WindowNS is the setup's, rounded up to whole samples.
func (s *Simulator) WindowNS() float64 { return s.windowNS }

// Channels returns the setup's drives, resolved.
func (s *Simulator) Channels() []Channel { return slices.Clone(s.channels) }

// Notes returns what the user should know about the model and the lines.
func (s *Simulator) Notes() []string { return slices.Clone(s.notes) }
