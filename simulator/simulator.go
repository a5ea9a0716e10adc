package simulator

import (
	"fmt"
	"slices"

	"example.com/retune/calibration"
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

	// If the whole model is too large, model is that of the core, and these are the rest.
	around       []*Simulator
	pairs        []pairZZ
	held, parted []model.Collision
	// dressed then has the dressed frequencies of all the qubits.
	dressed *calibration.Device
	// resolved returns a cluster with a model that has the fast terms themselves.
	resolved func() (*Simulator, error)
}

// New checks a setup and builds its simulator.
func New(setup Setup) (*Simulator, error) { return newWith(setup, newClustered) }

// Channels is [Simulator.Channels], without the time that a lattice's clusters take to build.
func (s Setup) Channels() ([]Channel, error) {
	core, err := newWith(s, func(setup Setup) (*Simulator, error) {
		core, _, err := newCore(setup)
		return core, err
	})
	if err != nil {
		return nil, err
	}
	return core.channels, nil
}

// newWith is [New], with a way to build a model that is too large.
func newWith(setup Setup, inParts func(Setup) (*Simulator, error)) (*Simulator, error) {
	if err := setup.check(); err != nil {
		return nil, err
	}
	setup = setup.withDefaults()

	qubits, own := setup.allQubits(), len(setup.Qubits)
	if len(qubits) > MaxQubits || !model.Fits(setup.Device, qubits, own) {
		return inParts(setup)
	}

	m, err := model.New(setup.Device, qubits, own)
	if err != nil {
		return nil, err
	}
	return newOn(setup, m)
}

// newOn builds the simulator of one model.
func newOn(setup Setup, m *model.Model) (*Simulator, error) {
	s := &Simulator{setup: setup, model: m, notes: m.Notes}
	for _, d := range setup.Drives {
		if err := s.addChannel(d); err != nil {
			return nil, fmt.Errorf("line %q: %w", d.Line, err)
		}
	}
	s.noteVictims()
	return s, s.complete()
}

// noteVictims names the qubits that crosstalk reaches, and that the setup leaves out.
func (s *Simulator) noteVictims() {
	var lines []string
	for _, c := range s.channels {
		lines = append(lines, c.Line)
	}

	left := slices.DeleteFunc(Victims(s.setup.Device, lines), func(name string) bool {
		return slices.Contains(s.setup.allQubits(), name)
	})
	if len(left) > 0 {
		s.notes = append(s.notes,
			fmt.Sprintf("crosstalk also reaches %q, which the model leaves out", left))
	}
}

// complete adds the terms and the target to a simulator that has its model and its channels.
func (s *Simulator) complete() (err error) {
	if err := s.connect(); err != nil {
		return err
	}
	s.target, err = newTarget(s.setup, s.model, s.windowNS)
	return err
}

// Exact reports whether a [Reduced] model tends to the full one as its tolerance falls. On the
// circuit and with clusters it does not, and [Superposition.Corrected] makes up the difference.
func (s *Simulator) Exact() bool { return !s.model.Circuit && len(s.around) == 0 }

// WindowNS is the setup's, rounded up to whole samples.
func (s *Simulator) WindowNS() float64 { return s.windowNS }

// Channels returns the setup's drives, resolved.
func (s *Simulator) Channels() []Channel { return slices.Clone(s.channels) }

// Warning is that which [Figures] would have for a perfect pulse.
func (s *Simulator) Warning() string { return s.warningAt(0) }

// Notes returns what the user should know about the model and the lines.
func (s *Simulator) Notes() []string { return slices.Clone(s.notes) }
