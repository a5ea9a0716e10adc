// Package stack writes gates into the state that a control stack reads: QUAM's, or a Qibolab
// platform's. The stack owns its instruments, so they are left alone. Start with [Deliver].
package stack

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"example.com/retune/internal/jsonedit"
	"example.com/retune/internal/labstate"
)

// Formats returns the names of the stacks whose state can be written.
func Formats() []string { return []string{labstate.QUAM, labstate.Qibolab} }

// A Gate is a solved pulse, in the terms that a stack needs.
type Gate struct {
	// Name is the job's. Operation is the stack's; if empty, it follows from the name or the
	// target.
	Name, Operation string
	// Target is the target's name, if it has one.
	Target string
	// AngleRad is 0 unless the gate turns one qubit about an axis in the equator. AxisRad is then
	// that axis, as a phase of I + iQ.
	AngleRad, AxisRad float64

	Plays              []Play
	Qubits, Spectators []Frame
}

// A Line finds a stack's channel: by the stack's name for it, by retune's, or by what it drives.
type Line struct {
	Name, Channel, Drives string
	Flux                  bool
	// Mirrored says that the stack takes the other sign of Q, and so of every phase.
	Mirrored bool
	// FullScale, unless it is 0, is a QUA configuration's number for a sample of 1 on the port that
	// the samples were made for.
	FullScale float64
	// PulseClass, if set, is the QUAM class that takes a length and the samples.
	PulseClass string
}

// A Play is what one line plays.
type Play struct {
	Line
	// Samples are in units of full scale, with retune's sign of Q.
	Samples                     []complex128
	RateGSPS, LOGHz, CarrierGHz float64
	// Skewed says that the samples undo a mixer's imbalance, and so suit only their own axis.
	Skewed bool
}

// A Frame is a qubit's drive line, and the virtual Z that follows the gate on it.
type Frame struct {
	Line
	VirtualZRad float64
}

// A Destination says which state gets the gates, and where the outcome goes.
type Destination struct {
	// Into is the lab's state: a folder, or a file of it. Format, if set, is the stack that it
	// must be of.
	Into, Format string
	// Out is the folder of the copy. With InPlace there is none, and the lab's own files change.
	Out     string
	InPlace bool
	// SetFrequency moves each channel of a copy to the frequency that its pulses were made for.
	SetFrequency bool
	// Partly writes the other gates although some are refused.
	Partly bool
	// Outdated names channels on which the pulses that were written earlier are no longer right.
	// Where QUAM still has the lab's own beside one of those, that is played instead.
	Outdated []string
	// Ledger, if set, is a file that remembers what was written into Out. With it the copy drops
	// the files that the lab's state has lost, and an edit that was made in the copy is set aside.
	Ledger string
}

// A Report says what a delivery did.
type Report struct {
	// Placed has an entry for each gate that the state now plays.
	Placed []Placement
	// Written lists the files that changed.
	Written  []string
	Warnings []string
}

// A Placement is where a gate went.
type Placement struct {
	// Owner is the qubit or the pair.
	Gate, Owner, Operation string
	// AreaRatio is the pulse's area over that of the lab's own, or 0 if there is none to compare.
	AreaRatio float64
}

// maxAttempts bounds how often a delivery starts anew because the lab saved its state meanwhile.
const maxAttempts = 3

// Deliver makes a state play some gates, and changes nothing else in it. It writes no file that
// is already right. The error names each gate that the stack cannot play as it was solved.
func Deliver(to Destination, gates []Gate) (*Report, error) {
	if to.InPlace && (to.SetFrequency || to.Out != "") || !to.InPlace && to.Out == "" {
		return &Report{}, errors.New("give a folder for the copy, or write in place; " +
			"a frequency is set only in a copy")
	}

	for attempt := 1; ; attempt++ {
		report, err := deliverOnce(to, gates)
		if !errors.Is(err, errChanged) || attempt == maxAttempts {
			return report, err
		}
	}
}

func deliverOnce(to Destination, gates []Gate) (*Report, error) {
	e, err := open(to)
	if err != nil {
		return &Report{}, err
	}

	var dialect dialect = &qibolab{editor: e}
	if e.state.Stack == labstate.QUAM {
		dialect = &quam{editor: e}
	}

	var refusals []error
	for _, gate := range gates {
		if err := e.place(dialect, gate); err != nil {
			refusals = append(refusals, fmt.Errorf("gate %s: %w", gate.Name, err))
		}
	}
	if refusals != nil && !to.Partly {
		return &Report{}, errors.Join(refusals...)
	}

	if err := errors.Join(e.setFrequencies(dialect), dialect.finish()); err != nil {
		return &Report{}, err
	}
	if to.InPlace {
		err = e.writeInPlace()
	} else {
		err = e.writeCopy()
	}
	return &e.report, errors.Join(append(refusals, err)...)
}

// A dialect is one stack's way to keep gates.
type dialect interface {
	// rotations lists the stack's operations that turn one qubit, the one by π about x first.
	rotations() []rotation
	// write returns where a gate went. It changes nothing if it refuses.
	write(g *boundGate) (Placement, error)
	// frequencies returns the stored numbers that move with a channel's frequency.
	frequencies(c *labstate.Channel) []labstate.Node
	// finish makes the changes that depend on all the gates.
	finish() error
}

// An editor holds a state as it was read, and the changes to it.
type editor struct {
	to    Destination
	state *labstate.State
	// contents holds each file as it was read, and documents those that are being changed.
	contents  map[string][]byte
	documents map[string]*jsonedit.Document
	// replaced is the new content of [labstate.ReplacedFile], if it needs one.
	replaced []byte
	ledger   *ledger

	// taken holds the gate that went to each operation, and frequencyHz what each channel is set
	// to.
	taken       map[[2]string]string
	frequencyHz map[*labstate.Channel]float64
	report      Report
}

func open(to Destination) (*editor, error) {
	reader := &labstate.Reader{Contents: map[string][]byte{}}
	state, err := reader.Read(to.Into)
	if err != nil {
		return nil, err
	}
	if to.Format != "" && to.Format != state.Stack {
		return nil, fmt.Errorf("%s is a state of %s, not of %s; write --format %[2]s",
			to.Into, state.Stack, to.Format)
	}

	e := &editor{
		to:          to,
		state:       state,
		contents:    reader.Contents,
		documents:   map[string]*jsonedit.Document{},
		taken:       map[[2]string]string{},
		frequencyHz: map[*labstate.Channel]float64{},
	}
	e.report.Warnings = state.Warnings
	return e, nil
}

func (e *editor) warn(format string, args ...any) {
	e.report.Warnings = append(e.report.Warnings, fmt.Sprintf(format, args...))
}

// document returns the file that holds a place of the state.
func (e *editor) document(path []string) (*jsonedit.Document, error) {
	file := e.state.FileOf(path[0])
	if e.documents[file] == nil {
		doc, err := jsonedit.Parse(e.contents[file])
		if err != nil {
			return nil, fmt.Errorf("%s: %w; save it with the stack's own software", file, err)
		}
		e.documents[file] = doc
	}
	return e.documents[file], nil
}

// set gives a value to a key of a table of the state.
func (e *editor) set(table labstate.Node, key string, value any) error {
	path := below(table.Path, key)
	doc, err := e.document(path)
	if err != nil {
		return err
	}

	if err := doc.Set(path, value); err != nil {
		return fmt.Errorf("%s: %w", filepath.Base(e.state.FileOf(path[0])), err)
	}
	return nil
}

func below(path []string, keys ...string) []string {
	return append(path[:len(path):len(path)], keys...)
}

func dotted(n labstate.Node) string { return strings.Join(n.Path, ".") }
