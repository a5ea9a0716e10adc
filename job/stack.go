package job

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"example.com/retune/awg/stack"
	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
	"example.com/retune/optimizer"
)

// A StackDelivery is the job's [stack] table: the control stack's state that the daemon keeps its
// live pulses in.
type StackDelivery struct {
	// Into is the lab's state. It is the job's calibration when empty.
	Into string `toml:"into"`
	// Out is the folder of the copy. InPlace writes into the lab's own files instead.
	Out     string `toml:"out"`
	InPlace bool   `toml:"in_place"`
	// SetFrequency moves the copy's channels to the frequencies that the pulses were made for.
	SetFrequency bool `toml:"set_frequency"`
}

func (s StackDelivery) validate() error {
	var at config.Path
	switch {
	case s == StackDelivery{}:
	case s.InPlace && s.Out != "":
		return at.To("out").Errorf("in_place is set too; keep one")
	case s.InPlace && s.SetFrequency:
		return at.To("set_frequency").Errorf("it would overwrite what the lab has measured; " +
			"use it with out, not with in_place")
	case !s.InPlace && s.Out == "":
		return at.To("out").Errorf("it is missing; name the folder for the copy, or set in_place")
	}
	return nil
}

// DeliverStack writes pulses into the state that the job's [stack] table names, if it has one, and
// returns the files that changed. A pulse that the stack cannot play is named in the error, and
// does not hold the others back.
func (j *Job) DeliverStack(pulses []*Pulse) (written []string, err error) {
	if j.Stack == (StackDelivery{}) {
		return nil, nil
	}

	to := stack.Destination{
		Into:         j.resolve(j.Stack.Into),
		Out:          j.resolve(j.Stack.Out),
		InPlace:      j.Stack.InPlace,
		SetFrequency: j.Stack.SetFrequency,
		Partly:       true,
	}
	if to.Into == "" {
		to.Into = j.Source().Path
	}
	if to.Out != "" {
		// It lies beside the copy, which has nothing but the lab's files.
		out, _ := filepath.Abs(to.Out)
		to.Ledger = filepath.Join(filepath.Dir(out), "."+filepath.Base(out)+".retune-ledger")
	}

	var outdated error
	if filepath.Clean(to.Into) == filepath.Clean(j.Source().Path) {
		pulses, to.Outdated, outdated = j.madeForStrengthsOnFile(pulses)
	}

	report, err := ExportInto(to, pulses)
	return report.Written, errors.Join(outdated, err)
}

// madeForStrengthsOnFile leaves out the pulses whose line the lab has given another gain, such as
// by a port's power. The daemon holds such a jump for review, but the state has it at once.
// It also returns the channels of those lines.
func (j *Job) madeForStrengthsOnFile(pulses []*Pulse) ([]*Pulse, []string, error) {
	// Drift, and what is learned of a calibrated line, stay well within this factor.
	const widestFactor = 1.2

	device, _, err := j.Source().Load()
	if err != nil {
		return pulses, nil, nil // the daemon tells why a calibration cannot be read
	}

	var channels []string
	var refusals []error
	isOutdated := func(p *Pulse) bool {
		for _, d := range p.Drives {
			madeMHz := p.stackLines()[d.Line].FullScaleMHz
			nowMHz := device.Lines[d.Line].FullScaleMHz
			lowMHz := min(madeMHz, nowMHz)
			if lowMHz > 0 && max(madeMHz, nowMHz) > widestFactor*lowMHz {
				refusals = append(refusals, fmt.Errorf("gate %s: it was made for %.4g MHz at the "+
					"full scale of %s, and the lab's files now give %.4g, so it is not written; "+
					"approve that value if it is held, or correct the files",
					p.Gate, madeMHz, d.Line, nowMHz))
				channels = append(channels, p.stackLines()[d.Line].Channel)
				return true
			}
		}
		return false
	}

	pulses = slices.DeleteFunc(slices.Clone(pulses), isOutdated)
	return pulses, channels, errors.Join(refusals...)
}

// ExportInto makes a control stack's state play some pulses. Sequences are left out, since the
// stack joins gates by itself. The report is never nil.
func ExportInto(to stack.Destination, pulses []*Pulse) (*stack.Report, error) {
	var gates []stack.Gate
	var refusals []error
	var warnings []string
	for _, p := range pulses {
		if p.Sequence != nil {
			warnings = append(warnings, fmt.Sprintf("%s is a sequence, and is left out", p.Gate))
			continue
		}

		gate, err := p.stackGate()
		if err != nil {
			refusals = append(refusals, fmt.Errorf("gate %s: %w", p.Gate, err))
			continue
		}
		gates = append(gates, gate)
		warnings = append(warnings, p.stackWarnings()...)
	}
	if refusals != nil && !to.Partly {
		return &stack.Report{}, errors.Join(refusals...)
	}

	report, err := stack.Deliver(to, gates)
	report.Warnings = append(warnings, report.Warnings...)
	return report, errors.Join(append(refusals, err)...)
}

func (p *Pulse) stackGate() (stack.Gate, error) {
	switch {
	case p.Stack == nil:
		return stack.Gate{}, errors.New("its result is of an earlier release, and does not say " +
			"which gate it is; optimize again")
	case p.UpTo == optimizer.UpToLocal:
		return stack.Gate{}, errors.New(`it needs rotations around it, which a stack's gate ` +
			`cannot hold; set up_to = "z" or "nothing", and optimize again`)
	}

	gate := stack.Gate{Name: p.Gate, Operation: p.Stack.Operation, Target: p.Stack.Target}
	if r := p.Stack.Rotation; r != nil {
		gate.AngleRad = r.AngleRad
		gate.AxisRad = r.AxisRad
	}

	for i, d := range p.Drives {
		gate.Plays = append(gate.Plays, stack.Play{
			Line:       p.Stack.line(d.Line),
			Samples:    p.Samples[i],
			RateGSPS:   d.SampleRateGSPS,
			LOGHz:      d.LOGHz,
			CarrierGHz: d.CarrierGHz,
			Skewed:     p.Stack.Lines[d.Line].Mixer,
		})
	}
	for _, qubit := range p.Qubits {
		gate.Qubits = append(gate.Qubits, p.stackFrame(qubit))
	}
	for _, qubit := range p.Spectators {
		gate.Spectators = append(gate.Spectators, p.stackFrame(qubit))
	}
	return gate, nil
}

func (h *Handover) line(name string) stack.Line {
	line := h.Lines[name]
	return stack.Line{
		Name:       name,
		Channel:    line.Channel,
		Drives:     line.Drives,
		Flux:       line.Flux,
		Mirrored:   line.QSign < 0,
		FullScale:  line.FullScale,
		PulseClass: line.PulseClass,
	}
}

// stackFrame returns a qubit's virtual Z, on its own drive line.
func (p *Pulse) stackFrame(qubit string) stack.Frame {
	frame := stack.Frame{Line: stack.Line{Drives: qubit}, VirtualZRad: p.VirtualZRad[qubit]}
	for _, name := range text.Keys(p.Stack.Lines) {
		line := p.Stack.Lines[name]
		isPlayed := slices.ContainsFunc(p.Drives, func(d Drive) bool { return d.Line == name })
		if line.Drives == qubit && !line.Flux && (frame.Name == "" || isPlayed) {
			frame.Line = p.Stack.line(name)
		}
	}
	return frame
}

// stackWarnings names what a state cannot be told.
func (p *Pulse) stackWarnings() []string {
	for _, d := range p.Drives {
		if first := p.Drives[0]; d.DelayNS != first.DelayNS {
			return []string{fmt.Sprintf("gate %s: its lines %s and %s differ in delay by %.3g ns, "+
				"which the stack's own port delays must make up for",
				p.Gate, first.Line, d.Line, d.DelayNS-first.DelayNS)}
		}
	}
	return nil
}

// ReadPulses reads a gate's folder, or every gate's below a folder.
func ReadPulses(folder string) ([]*Pulse, error) {
	hasResult := func(folder string) bool {
		_, err := os.Stat(filepath.Join(folder, resultFile))
		return err == nil
	}
	if hasResult(folder) || filepath.Base(folder) == resultFile {
		p, err := ReadPulse(folder)
		return []*Pulse{p}, err
	}

	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, fmt.Errorf("%w; name the folder that retune optimize wrote", err)
	}

	var pulses []*Pulse
	for _, entry := range entries {
		if gate := filepath.Join(folder, entry.Name()); hasResult(gate) {
			p, err := ReadPulse(gate)
			if err != nil {
				return nil, err
			}
			pulses = append(pulses, p)
		}
	}
	if pulses == nil {
		return nil, fmt.Errorf("%s holds no gate; name the folder that retune optimize wrote",
			folder)
	}
	return pulses, nil
}
