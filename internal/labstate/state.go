// Package labstate reads the files in which a control stack keeps its state, QUAM's and Qibolab's,
// and says what the stack would play: on which port, at which frequency, with which samples.
// It draws no conclusion about the chip. Start with [Read].
package labstate

import "fmt"

// The control stacks.
const (
	QUAM    = "quam"
	Qibolab = "qibolab"
)

// The kinds of port. A port of which the files do not tell is "".
const (
	OPXPlus = "opx+"
	LFFEM   = "lf-fem"
	MWFEM   = "mw-fem"
	Qblox   = "qblox"
)

// The ranges of Quantum Machines' baseband outputs.
const (
	directVolts    = 0.5
	amplifiedVolts = 2.5
)

// A State is all that one stack's files hold.
type State struct {
	// Stack is [QUAM] or [Qibolab].
	Stack string
	// Files are those that were read, the overriding ones last.
	Files []string
	// Root is QUAM's merged state, or Qibolab's parameters.json.
	Root Node
	// Calibration is Qibocal's calibration.json. A platform may lack it.
	Calibration Node
	// Replaced is the platform's [ReplacedFile], if it has one.
	Replaced Node
	// Qubits are in natural order, or for Qibolab in that of the calibration, which is that of
	// the rows of its matrices.
	Qubits []Qubit
	Pairs  []Pair
	// Couplers holds those of the pairs, and any that no pair names.
	Couplers []*Channel
	// Warnings tell of files that were skipped or that contradict each other.
	Warnings []string

	fileOfKey map[string]string
}

// FileOf returns the file that holds a top-level key of Root.
func (s *State) FileOf(key string) string { return s.fileOfKey[key] }

// Channels returns those of the qubits and the couplers.
func (s *State) Channels() []*Channel {
	var channels []*Channel
	for _, q := range s.Qubits {
		for _, c := range []*Channel{q.Drive, q.Flux} {
			if c != nil {
				channels = append(channels, c)
			}
		}
	}
	return append(channels, s.Couplers...)
}

// QUAFullScale is the number in a QUA configuration for a channel's full scale, or 0 if its port
// is not known to be one of Quantum Machines'.
func (s *State) QUAFullScale(c *Channel) float64 {
	switch {
	case s.Stack == QUAM:
		return c.FullScale
	case c.Port == MWFEM:
		return directVolts // Qibolab's driver takes it for a baseband port
	}
	return c.Volts
}

func (s *State) warn(format string, args ...any) {
	s.Warnings = append(s.Warnings, fmt.Sprintf(format, args...))
}

// A Qubit is a qubit's entry and its channels, either of which may be nil.
type Qubit struct {
	Name   string
	Active bool
	// Node is the entry under QUAM's qubits, or under Qibocal's single_qubits.
	Node        Node
	Drive, Flux *Channel
}

// A Pair is two qubits that the stack keeps an entry for.
type Pair struct {
	Name string
	// Qubits has the control first.
	Qubits [2]string
	Active bool
	// Node is the entry under QUAM's qubit_pairs, or under Qibocal's two_qubits.
	Node Node
	// Coupler is nil if there is none.
	Coupler *Channel
	// Gates holds the pulses of each gate, by the stack's name for it. A gate whose pulses the
	// files do not tell has none.
	Gates map[string][]Play
}

// A Play is one pulse of a gate.
type Play struct {
	Channel *Channel
	Pulse   Pulse
}

// A Channel is a stack's way to one line.
type Channel struct {
	// Name is the stack's, as q1.xy or B1/drive. Owner is the qubit or the coupler that it
	// reaches, and Line is retune's name: OWNER_drive or OWNER_flux.
	Name, Owner, Line string
	// Node is QUAM's channel, or the entry under Qibolab's configs.
	Node Node

	// Port is the kind of port, and PortNode QUAM's entry for it (for I, if there are two).
	Port     string
	PortNode Node
	// Controller names the unit, with its slot if it has one, as con1/6. Outputs counts from 1.
	// Qibolab keeps neither in its files.
	Controller string
	Outputs    []int

	// FullScale is the amplitude, in the stack's own numbers, that fills the port's range.
	FullScale float64
	// Volts is what the full scale is at a baseband output, or 0 if that is not known.
	Volts    float64
	RateGSPS float64
	// FrequencyHz is the one that is played, and LOHz the oscillator's. Either is 0 if unknown.
	FrequencyHz, LOHz float64

	// Pulses holds QUAM's operations, or Qibolab's native gates on this channel.
	Pulses map[string]Pulse

	// replaced holds Qibolab's native gates whose place one of retune's has taken.
	replaced map[string]Pulse
}

// HasQ reports whether a channel plays I and Q, and not one real signal.
func (c *Channel) HasQ() bool {
	return c.Line == c.Owner+"_drive" && (c.Port == MWFEM || !c.Node.Has("opx_output"))
}

// Sampled is the shape of a pulse that is given as samples.
const Sampled = "samples"

// A Pulse is an envelope as the stack would play it.
type Pulse struct {
	Node Node
	// Shape is QUAM's class, Qibolab's kind of envelope, or [Sampled].
	Shape      string
	DurationNS float64
	// Samples are in units of full scale, at the channel's rate. They are nil if the shape is not
	// known, or if a value that it needs is missing.
	Samples []complex128
	// AxisRad is the phase of the pulse's area: the axis that it turns the qubit about.
	AxisRad float64

	areaNS float64
}

// Area is the size of the envelope's integral, in ns of full scale. It leaves out a detuning,
// which follows the driven qubit's Stark shift and so does not lessen the turn.
func (p Pulse) Area() float64 { return p.areaNS }
