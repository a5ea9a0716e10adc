package starter

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/retune/calibration"
	"example.com/retune/internal/labstate"
)

// ErrNoStack says that a calibration is not the state of a control stack.
var ErrNoStack = errors.New("it is not the state of a control stack")

// ForStack returns the job that a lab would write for its QUAM state or Qibolab platform: the
// gates that it has, as long as it has them, on its active qubits and its own instruments.
//
// The device is what was loaded from path, and source is how the job names that. A model, if given,
// takes the place of the lab's instruments. The notes name what is left out.
func ForStack(
	path string, d *calibration.Device, source calibration.Source, model string,
) (job string, notes []string, err error) {
	state, err := labstate.Read(path)
	if err != nil {
		return "", nil, fmt.Errorf("%w: %w", ErrNoStack, err)
	}

	l := &lab{state: state, device: d.Usable()}
	if err := l.chooseQubits(d); err != nil {
		return "", nil, err
	}
	if err := l.wire(model); err != nil {
		return "", nil, err
	}

	l.writeHead(source)
	l.writeWiring()
	l.writeRotations()
	l.writePairs()

	l.line("\n# Have the daemon keep a copy of the state current, with the live pulses in it:")
	l.line("# [stack]\n# out = %s", quoted(state.Stack+"-retuned"))
	return l.String(), l.notes, nil
}

// A lab is a state, and the job that is being written for it.
type lab struct {
	state  *labstate.State
	device *calibration.Device

	// qubits are those that get gates.
	qubits      []labstate.Qubit
	instruments []*instrument
	wires       []wire

	page
	notes []string
}

// chooseQubits takes those that the lab uses and that can be modelled.
func (l *lab) chooseQubits(whole *calibration.Device) error {
	var reasons []string
	for _, q := range l.state.Qubits {
		unknown := whole.Qubits[q.Name].Unknown()
		switch {
		case !q.Active:
		case unknown != "":
			reasons = append(reasons, fmt.Sprintf("%s keeps the lab's gates: %s", q.Name, unknown))
		case q.Drive == nil || l.device.Lines[q.Drive.Line].FullScaleMHz == 0:
			reasons = append(reasons,
				q.Name+" keeps the lab's gates: its drive's strength is not known")
		default:
			l.qubits = append(l.qubits, q)
		}
	}

	if len(l.qubits) == 0 {
		reasons = append(reasons,
			"add what is missing in an --overlay, or make other qubits active")
		return fmt.Errorf("no active qubit can be modelled; %s", strings.Join(reasons, "; "))
	}
	l.notes = append(l.notes, reasons...)
	return nil
}

func (l *lab) hasQubit(name string) bool {
	return slices.ContainsFunc(l.qubits, func(q labstate.Qubit) bool { return q.Name == name })
}

func (l *lab) writeHead(source calibration.Source) {
	l.line("# Paths are relative to this file. Solve the job, and hand the pulses back, with")
	l.line("#   retune optimize THIS_FILE --out pulses")
	l.line("#   retune export pulses --format %s --into STATE --out NEW_STATE", l.state.Stack)
	l.source(source)

	var idle []string
	for _, q := range l.state.Qubits {
		if !q.Active {
			idle = append(idle, q.Name)
		}
	}
	if idle != nil {
		l.line("%s",
			comment("Not active in the state, and so without gates: %s", strings.Join(idle, ", ")))
	}
	for _, note := range l.notes {
		l.line("%s", comment("%s", note))
	}
}
