package starter

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/retune/awg"
	"example.com/retune/internal/labstate"
	"example.com/retune/internal/text"
)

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
	known := isOwn && c.Controller != "" && len(outputs) == count &&
		checked.CheckOutputs(outputs) == nil

	controller := ""
	if known {
		controller = c.Controller
	}
	i := slices.IndexFunc(l.instruments, func(in *instrument) bool {
		hasRoom := known || m.Outputs == 0 || in.used+count <= m.Outputs
		sameKind := in.model.Name == m.Name && in.rateGSPS == rate
		return in.controller == controller && sameKind && hasRoom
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
	hasName := func(in *instrument) bool { return in.name == name }
	for n := 2; slices.ContainsFunc(l.instruments, hasName); n++ {
		name = fmt.Sprint(stem, "_", n)
	}
	return name
}

func (l *lab) writeWiring() {
	for i, in := range l.instruments {
		l.line("\n[instruments.%s]\nmodel = %q\nsample_rate_gsps = %g", in.name, in.model.Name,
			in.rateGSPS)
		l.address(in.model, i)
	}

	l.line("\n# The stack mixes each pulse up by itself and keeps its phase, so no line " +
		"has an lo_ghz.")
	l.line("# Add q_sign = -1 to a line whose mixer is cabled with I and Q the other way round.")
	isUnknown := func(in *instrument) bool { return in.controller == "" }
	if slices.ContainsFunc(l.instruments, isUnknown) {
		l.line("# Outputs that the state does not tell are placeholders, which " +
			"export --into does not use.")
	}

	l.line("[wiring]")
	for _, w := range l.wires {
		c := w.channel
		outputs := strings.ReplaceAll(fmt.Sprint(w.outputs), " ", ", ")
		l.line("%s = { instrument = %q, outputs = %s }  %s",
			key(c.Line), w.instrument.name, outputs, comment("%s%s", c.Name, oscillators(c)))

		if l.state.Stack == labstate.QUAM && c.RateGSPS != 1 {
			l.notes = append(l.notes, fmt.Sprintf("%s plays at %g GS/s, at which no class of "+
				"QUAM's takes samples; for export --into, give its wiring pulse_class = %q, "+
				"and install retune_client wherever the state is loaded",
				c.Name, c.RateGSPS, labstate.SampledClass))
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
