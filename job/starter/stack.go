package starter

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"example.com/retune/awg"
	"example.com/retune/calibration"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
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
	return l.job.String(), l.notes, nil
}

// A lab is a state, and the job that is being written for it.
type lab struct {
	state  *labstate.State
	device *calibration.Device

	// qubits are those that get gates.
	qubits      []labstate.Qubit
	instruments []*instrument
	wires       []wire

	job   strings.Builder
	notes []string
}

func (l *lab) line(format string, args ...any) { fmt.Fprintf(&l.job, format+"\n", args...) }

// comment keeps a lab's names from ending the line.
func comment(format string, args ...any) string {
	return "# " + strings.Join(strings.Fields(strings.Map(printableOrBlank, fmt.Sprintf(format, args...))), " ")
}

func printableOrBlank(r rune) rune {
	if r < ' ' || r == '\x7f' {
		return ' '
	}
	return r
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
			reasons = append(reasons, q.Name+" keeps the lab's gates: its drive's strength is not known")
		default:
			l.qubits = append(l.qubits, q)
		}
	}

	if len(l.qubits) == 0 {
		reasons = append(reasons, "add what is missing in an --overlay, or make other qubits active")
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
	writeSource(l.line, source)

	var idle []string
	for _, q := range l.state.Qubits {
		if !q.Active {
			idle = append(idle, q.Name)
		}
	}
	if idle != nil {
		l.line("%s", comment("Not active in the state, and so without gates: %s", strings.Join(idle, ", ")))
	}
	for _, note := range l.notes {
		l.line("%s", comment("%s", note))
	}
}

// An instrument is one controller or module.
type instrument struct {
	name, controller string
	model            awg.Model
	rateGSPS         float64
	// used is the highest output that was given out, where the state tells none.
	used int
}

type wire struct {
	channel    *labstate.Channel
	instrument *instrument
	outputs    []int
}

// wire gives outputs to the lines of the chosen qubits, and of the couplers between them.
func (l *lab) wire(model string) error {
	var channels []*labstate.Channel
	for _, q := range l.qubits {
		channels = append(channels, q.Drive)
	}
	for _, q := range l.qubits {
		channels = append(channels, q.Flux)
	}
	for _, pair := range l.pairs() {
		channels = append(channels, pair.Coupler)
	}

	for _, c := range channels {
		if c == nil || l.wireOf(c) != nil {
			continue
		}

		m, err := awg.FindModel(cmp.Or(model, modelOf(c)))
		if err != nil {
			return err
		}
		l.wires = append(l.wires, l.connect(c, m, model == ""))
	}
	return nil
}

func (l *lab) wireOf(c *labstate.Channel) *wire {
	for i, w := range l.wires {
		if w.channel == c {
			return &l.wires[i]
		}
	}
	return nil
}

func modelOf(c *labstate.Channel) string {
	switch c.Port {
	case labstate.OPXPlus:
		return "opx"
	case labstate.LFFEM, labstate.MWFEM:
		return "opx1000"
	case labstate.Qblox:
		if c.HasQ() {
			return "qcm-rf"
		}
		return "qcm"
	}
	return "generic"
}

// connect puts a channel on its own outputs if those are known, and else on the next free ones.
func (l *lab) connect(c *labstate.Channel, m awg.Model, isOwn bool) wire {
	count := 1
	if c.HasQ() && m.Outputs != 1 {
		count = 2
	}

	outputs := c.Outputs
	if c.Port == labstate.MWFEM && len(outputs) == 1 {
		outputs = []int{2*outputs[0] - 1, 2 * outputs[0]}
	}
	rate := rateOn(m, c.RateGSPS)
	checked := awg.Instrument{Model: m.Name, SampleRateGSPS: rate}
	known := isOwn && c.Controller != "" && len(outputs) == count && checked.CheckOutputs(outputs) == nil

	controller := ""
	if known {
		controller = c.Controller
	}
	i := slices.IndexFunc(l.instruments, func(in *instrument) bool {
		hasRoom := known || m.Outputs == 0 || in.used+count <= m.Outputs
		return in.controller == controller && in.model.Name == m.Name && in.rateGSPS == rate && hasRoom
	})
	if i < 0 {
		i = len(l.instruments)
		l.instruments = append(l.instruments, &instrument{
			name:       l.freeName(text.Identifier(cmp.Or(controller, m.Name))),
			controller: controller,
			model:      m,
			rateGSPS:   rate,
		})
	}

	in := l.instruments[i]
	if !known {
		outputs = []int{in.used + 1, in.used + 2}[:count]
		in.used += count
	}
	return wire{c, in, outputs}
}

func (l *lab) freeName(stem string) string {
	name := stem
	for n := 2; slices.ContainsFunc(l.instruments, func(in *instrument) bool { return in.name == name }); n++ {
		name = fmt.Sprint(stem, "_", n)
	}
	return name
}

// rateOn returns the rate of a model that is nearest to a wanted one, within its first range.
func rateOn(m awg.Model, wantedGSPS float64) float64 {
	for _, r := range m.RatesGSPS {
		if wantedGSPS >= r[0] && wantedGSPS <= r[1] {
			return wantedGSPS
		}
	}
	if m.RatesGSPS == nil {
		return wantedGSPS
	}
	return min(max(wantedGSPS, m.RatesGSPS[0][0]), m.RatesGSPS[0][1])
}

func (l *lab) writeWiring() {
	for i, in := range l.instruments {
		l.line("\n[instruments.%s]\nmodel = %q\nsample_rate_gsps = %g", in.name, in.model.Name, in.rateGSPS)
		if in.model.Driver != "" {
			l.line(`# address = "TCPIP::192.0.2.%d::INSTR"  # to push pulses to it`, i%200+10)
		}
	}

	l.line("\n# The stack mixes each pulse up by itself and keeps its phase, so no line has an lo_ghz.")
	l.line("# Add q_sign = -1 to a line whose mixer is cabled with I and Q the other way round.")
	if slices.ContainsFunc(l.instruments, func(in *instrument) bool { return in.controller == "" }) {
		l.line("# Outputs that the state does not tell are placeholders, which export --into does not use.")
	}

	l.line("[wiring]")
	for _, w := range l.wires {
		c := w.channel
		outputs := strings.ReplaceAll(fmt.Sprint(w.outputs), " ", ", ")
		l.line("%s = { instrument = %q, outputs = %s }  %s",
			key(c.Line), w.instrument.name, outputs, comment("%s%s", c.Name, oscillators(c)))

		if l.state.Stack == labstate.QUAM && c.HasQ() && c.RateGSPS != 1 {
			l.notes = append(l.notes, fmt.Sprintf("%s plays at %g GS/s, at which QUAM takes no samples, "+
				"so its pulses can be exported only with --format qm", c.Name, c.RateGSPS))
		}
	}
}

func oscillators(c *labstate.Channel) string {
	switch {
	case c.FrequencyHz == 0:
		return ""
	case c.LOHz == 0:
		return fmt.Sprintf(" at %.6f GHz", c.FrequencyHz/1e9)
	}
	return fmt.Sprintf(": LO %.9g GHz, IF %.3f MHz", c.LOHz/1e9, (c.FrequencyHz-c.LOHz)/1e6)
}

// key writes a TOML key, which needs quotes unless it is of letters, digits, - and _.
func key(name string) string {
	const bare = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
	if name != "" && strings.Trim(name, bare) == "" {
		return name
	}
	return quoted(name)
}
