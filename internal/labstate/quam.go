package labstate

import (
	"cmp"
	"slices"
	"strings"

	"example.com/retune/internal/config"
)

// newQUAM merges documents by their top-level keys, and reads the state that they make.
func newQUAM(docs []*config.Document) *State {
	s := &State{Stack: QUAM, fileOfKey: map[string]string{}}
	merged := map[string]any{}
	for _, doc := range docs {
		s.Files = append(s.Files, doc.Name)
		if earlier := s.fileOfKey["qubits"]; earlier != "" && doc.Tree["qubits"] != nil {
			s.warn("%s and %s both hold qubits; the second is read, but QUAM may take either, so "+
				"move the copy out of the folder", earlier, doc.Name)
		}

		for key, value := range doc.Tree {
			merged[key] = value
			s.fileOfKey[key] = doc.Name
		}
	}
	s.Root = Node{Value: merged, root: merged}

	qubits := s.Root.Get("qubits")
	isActive := activeAmong(s.Root.Get("active_qubit_names"))
	for _, name := range qubits.Keys() {
		q := qubits.Get(name)
		s.Qubits = append(s.Qubits, Qubit{
			Name:   name,
			Active: isActive(name),
			Node:   q,
			Drive:  quamDrive(elementName(q, name, "xy"), name, q.Get("xy")),
			Flux:   quamChannel(elementName(q, name, "z"), name, "_flux", q.Get("z")),
		})
	}

	s.readQUAMPairs()
	return s
}

// activeAmong returns a test for being in a list. A lab that lists none uses all.
func activeAmong(list Node) func(name string) bool {
	names := list.Items()
	return func(name string) bool {
		listed := slices.ContainsFunc(names, func(n Node) bool { return n.label() == name })
		return listed || len(names) == 0
	}
}

// elementName is that of a qubit's channel in the QUA configuration. An id goes before a key.
func elementName(qubit Node, key, channel string) string {
	id := qubit.Get("id")
	if id.Text() == "" && id.IsNumber() {
		key = "q" + id.label()
	}
	return cmp.Or(qubit.Get(channel, "id").Text(), cmp.Or(id.Text(), key)+"."+channel)
}

func quamDrive(element, qubit string, xy Node) *Channel {
	c := quamChannel(element, qubit, "_drive", xy)
	if c == nil {
		return nil
	}

	// The configuration takes the oscillator from the port or the converter, whatever the
	// channel's own LO_frequency says, and adds the intermediate frequency to it.
	c.LOHz = cmp.Or(
		xy.Get("upconverter_frequency").Number(),
		xy.Get("frequency_converter_up", "LO_frequency").Number(),
		xy.Get("LO_frequency").Number(),
	)
	intermediate := xy.Get("intermediate_frequency")
	hasNone := xy.Raw("intermediate_frequency") == nil &&
		xy.Get("inferred_intermediate_frequency").IsNumber()
	unmixed := !xy.Has("opx_output_I") && (c.Port == LFFEM || c.Port == OPXPlus)

	switch {
	case c.LOHz != 0 && (intermediate.IsNumber() || hasNone):
		c.FrequencyHz = c.LOHz + intermediate.Number()
	case unmixed && intermediate.IsNumber():
		c.FrequencyHz = intermediate.Number()
	default:
		c.FrequencyHz = xy.Get("RF_frequency").Number()
	}
	return c
}

// quamChannel returns nil for a channel that is not there.
func quamChannel(name, owner, lineSuffix string, n Node) *Channel {
	if len(n.Keys()) == 0 {
		return nil
	}

	c := &Channel{Name: name, Owner: owner, Line: owner + lineSuffix, Node: n}
	for _, key := range []string{"opx_output", "opx_output_I", "opx_output_Q"} {
		if port := n.Get(key); port.Exists() {
			c.addPort(port)
		}
	}

	// Of the drives, only one with I and Q or one on a baseband port counts in volts.
	inVolts := lineSuffix != "_drive" || n.Has("opx_output_I") || c.Port == LFFEM ||
		c.Port == OPXPlus
	switch {
	case c.Port == MWFEM || !inVolts:
		c.Port = MWFEM
		c.FullScale = 1
	case c.PortNode.Get("output_mode").Text() == "amplified":
		c.FullScale = amplifiedVolts
	default:
		c.FullScale = directVolts
	}
	if c.Port != MWFEM && c.PortNode.Exists() {
		c.Volts = c.FullScale
	}
	c.RateGSPS = cmp.Or(c.PortNode.Get("sampling_rate").Number()/1e9, 1)

	c.Pulses = map[string]Pulse{}
	operations := n.Get("operations")
	for _, operation := range operations.Keys() {
		c.Pulses[operation] = quamPulse(operations.Get(operation), c)
	}
	return c
}

// addPort reads a port, which is an object or a list: [controller, port] on an OPX+, and
// [controller, slot, port] on an LF-FEM.
func (c *Channel) addPort(port Node) {
	address := port.Items()
	if len(address) == 0 {
		for _, key := range []string{"controller_id", "fem_id", "port_id"} {
			if part := port.Get(key); part.Exists() {
				address = append(address, part)
			}
		}
	}

	var controller []string
	if last := len(address) - 1; last > 0 {
		c.Outputs = append(c.Outputs, int(address[last].Number()))
		for _, part := range address[:last] {
			controller = append(controller, part.label())
		}
	}

	if !c.PortNode.Exists() {
		c.PortNode = port
		c.Controller = strings.Join(controller, "/")
		c.Port = portKind(port, len(address))
	}
}

func portKind(port Node, addressParts int) string {
	hasAny := func(keys ...string) bool { return slices.ContainsFunc(keys, port.Has) }
	class := port.Class()

	switch {
	case strings.HasPrefix(class, "MWFEM"),
		hasAny("band", "upconverter_frequency", "upconverters", "full_scale_power_dbm"):
		return MWFEM
	case strings.HasPrefix(class, "LFFEM"), addressParts == 3,
		hasAny("output_mode", "upsampling_mode", "exponential_filter"):
		return LFFEM
	case strings.HasPrefix(class, "OPXPlus"), addressParts == 2:
		return OPXPlus
	}
	return ""
}

func (s *State) readQUAMPairs() {
	pairs := s.Root.Get("qubit_pairs")
	entries := pairs.Items() // older states keep a list
	for _, name := range pairs.Keys() {
		entries = append(entries, pairs.Get(name))
	}

	isActive := activeAmong(s.Root.Get("active_qubit_pair_names"))
	for _, entry := range entries {
		control := s.qubitAt(entry.Get("qubit_control"))
		target := s.qubitAt(entry.Get("qubit_target"))
		if control == nil || target == nil {
			s.warn("the pair %q does not lead to two qubits, and is left out", entry.Name())
			continue
		}

		pair := Pair{Name: entry.Name(), Qubits: [2]string{control.Name, target.Name}, Node: entry}
		if len(pairs.Keys()) == 0 {
			pair.Name = cmp.Or(entry.Get("id").Text(), control.Name+"-"+target.Name)
		}
		pair.Active = isActive(pair.Name) && control.Active && target.Active

		coupler := entry.Get("coupler")
		owner := cmp.Or(coupler.Get("id").Text(), "coupler_"+control.Name+"_"+target.Name)
		pair.Coupler = quamChannel(owner, owner, "_flux", coupler)
		if pair.Coupler != nil {
			s.Couplers = append(s.Couplers, pair.Coupler)
		}

		pair.Gates = quamGates(entry, control.Flux, target.Flux, pair.Coupler)
		s.Pairs = append(s.Pairs, pair)
	}
}

func (s *State) qubitAt(n Node) *Qubit {
	for i, q := range s.Qubits {
		if slices.Equal(q.Node.Path, n.Path) || q.Name == n.Text() {
			return &s.Qubits[i]
		}
	}
	return nil
}

// quamGates reads a pair's macros. One holds each of its pulses, or names an operation of a
// channel.
func quamGates(pair Node, control, target, coupler *Channel) map[string][]Play {
	moving := control
	if pair.Get("moving_qubit").Text() == "target" {
		moving = target
	}

	channelOf := []struct {
		key     string
		channel *Channel
	}{
		{"flux_pulse_control", control}, {"flux_pulse_qubit", moving},
		{"flux_pulse_target", target}, {"coupler_flux_pulse", coupler},
	}

	gates := map[string][]Play{}
	for _, group := range []Node{pair.Get("gates"), pair.Get("macros")} {
		for _, name := range group.Keys() {
			gates[name] = nil
			for _, use := range channelOf {
				held := group.Get(name, use.key)
				if use.channel == nil || !held.Exists() {
					continue
				}

				pulse, named := use.channel.Pulses[held.Text()]
				if !named {
					pulse = quamPulse(held, use.channel)
				}
				gates[name] = append(gates[name], Play{use.channel, pulse})
			}
		}
	}
	return gates
}
