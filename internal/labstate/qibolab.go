package labstate

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"example.com/retune/internal/config"
)

// qibolab reads a platform, given either of its two files.
func (r *Reader) qibolab(given *config.Document) (*State, error) {
	folder := filepath.Dir(given.Name)
	parameters := given
	calibration := &config.Document{}

	var err error
	if given.Tree["native_gates"] == nil {
		calibration = given
		parameters, err = r.Document(filepath.Join(folder, ParametersFile))
	} else if beside := filepath.Join(folder, CalibrationFile); r.Found(beside) {
		calibration, err = r.Document(beside)
	}
	if err != nil {
		return nil, err
	}
	if parameters.Tree["characterization"] != nil && parameters.Tree["configs"] == nil {
		return nil, fmt.Errorf("%s is a runcard of Qibolab 0.1, and only platforms of 0.2 are "+
			"read; convert it, or write a calibration of retune's own", parameters.Name)
	}

	s := &State{
		Stack:     Qibolab,
		Files:     []string{parameters.Name},
		Root:      Plain(parameters.Tree),
		fileOfKey: map[string]string{},
	}
	for key := range parameters.Tree {
		s.fileOfKey[key] = parameters.Name
	}

	var names []string
	if calibration.Tree != nil {
		s.Files = append(s.Files, calibration.Name)
		s.Calibration = Plain(calibration.Tree)
		names = calibration.KeysAsWritten(config.Path{"single_qubits"})
	}
	for _, name := range s.Root.Get("native_gates", "single_qubit").Keys() {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}

	p := platform{State: s, configs: s.Root.Get("configs"), channels: map[string]*Channel{}}
	p.readCouplers()
	for _, name := range names {
		p.readQubit(name)
	}
	p.readPairs()
	return s, r.readReplaced(s, folder)
}

// A platform is a Qibolab state being read. Its wiring is in Python, which is not read: channels
// are known by the gates that play on them, and by Qibolab's customary names.
type platform struct {
	*State
	configs  Node
	channels map[string]*Channel
}

func (p *platform) readCouplers() {
	natives := p.Root.Get("native_gates", "coupler")
	add := func(name, owner string) {
		if p.channels[name] == nil {
			c := p.addChannel(name, owner, "_flux")
			p.readNatives(c, natives.Get(owner))
			p.Couplers = append(p.Couplers, c)
		}
	}

	for _, owner := range natives.Keys() {
		if name := natives.Get(owner, "CP", "0", "0").Text(); name != "" {
			add(name, owner)
		}
	}
	for _, name := range p.configs.Keys() {
		stem, isFlux := strings.CutSuffix(name, "/flux")
		if isFlux && (strings.HasPrefix(stem, "coupler") ||
			natives.Has(stem) && !p.isDriven(stem)) {
			add(name, stem)
		}
	}

	// Qibolab numbers couplers apart from qubits, and retune has one set of names for both.
	for _, c := range p.Couplers {
		if stem, _, _ := strings.Cut(c.Name, "/"); p.isDriven(c.Owner) {
			c.Owner = stem
			c.Line = stem + "_flux"
		}
	}
}

func (p *platform) isDriven(name string) bool {
	natives := p.Root.Get("native_gates", "single_qubit", name)
	return natives.Has("RX") || natives.Has("RX90") || p.configs.Has(name+"/drive")
}

func (p *platform) readQubit(name string) {
	natives := p.Root.Get("native_gates", "single_qubit", name)
	q := Qubit{Name: name, Node: p.Calibration.Get("single_qubits", name)}

	drive := name + "/drive"
	for _, event := range slices.Concat(natives.Get("RX90").Items(), natives.Get("RX").Items()) {
		if isPulse(event.Get("1")) {
			drive = event.Get("0").Text()
			q.Active = true
		}
	}
	if q.Active || p.configs.Has(drive) {
		q.Drive = p.addChannel(drive, name, "_drive")
		q.Drive.FrequencyHz = q.Drive.Node.Get("frequency").Number()
		q.Drive.LOHz = p.configs.Get(drive+"_lo", "frequency").Number()
		p.readNatives(q.Drive, natives)
	}

	for _, flux := range []string{strings.Replace(drive, "drive", "flux", 1), name + "/flux"} {
		if q.Flux == nil && p.configs.Has(flux) && p.channels[flux] == nil {
			q.Flux = p.addChannel(flux, name, "_flux")
		}
	}
	p.Qubits = append(p.Qubits, q)
}

func (p *platform) addChannel(name, owner, lineSuffix string) *Channel {
	n := p.configs.Get(name)
	c := &Channel{
		Name:      name,
		Owner:     owner,
		Line:      owner + lineSuffix,
		Node:      n,
		Port:      p.portOf(lineSuffix == "_drive"),
		FullScale: 1,
		RateGSPS:  cmp.Or(n.Get("sampling_rate").Number()/1e9, 1),
		Pulses:    map[string]Pulse{},
	}

	switch {
	case n.Get("output_mode").Text() == "amplified":
		c.Volts = amplifiedVolts
	case c.Port == OPXPlus || c.Port == LFFEM:
		c.Volts = directVolts
	}
	p.channels[name] = c
	return c
}

// portOf tells the instruments from the configurations that only their drivers have.
func (p *platform) portOf(isDrive bool) string {
	var quantumMachines, microwave, modular, qblox bool
	for _, name := range p.configs.Keys() {
		n := p.configs.Get(name)
		kind := n.Get("kind").Text()

		quantumMachines = quantumMachines ||
			slices.Contains([]string{"opx-output", "qm-acquisition", "octave-oscillator"}, kind)
		microwave = microwave || kind == "mw-fem-oscillator"
		modular = modular || n.Get("output_mode").Text() == "amplified" ||
			kind == "opx-output" && n.Get("sampling_rate").Number() > 1e9
		qblox = qblox || strings.Contains(name, "qcm") || strings.Contains(name, "qrm")
	}

	switch {
	case microwave && isDrive:
		return MWFEM
	case microwave || modular:
		return LFFEM
	case quantumMachines:
		return OPXPlus
	case qblox:
		return Qblox
	}
	return ""
}

func isPulse(event Node) bool { return event.Has("envelope") }

// readNatives keeps what each gate plays on a channel, as one pulse.
func (p *platform) readNatives(c *Channel, natives Node) {
	for _, gate := range natives.Keys() {
		var parts []Pulse
		for _, event := range natives.Get(gate).Items() {
			if event.Get("0").Text() == c.Name && isPulse(event.Get("1")) {
				parts = append(parts, qibolabPulse(event.Get("1"), c.RateGSPS))
			}
		}
		if len(parts) > 0 {
			c.Pulses[gate] = joined(parts, c.RateGSPS)
		}
	}
}

// joined returns pulses back to back. Unless they share an axis, their areas do not add up to a
// turn, and the result has no samples.
func joined(parts []Pulse, rateGSPS float64) Pulse {
	const sameAxisRad = 1e-6

	whole := Pulse{Node: parts[0].Node, Shape: parts[0].Shape}
	var samples []complex128
	adds := true
	for _, part := range parts {
		whole.DurationNS += part.DurationNS
		samples = append(samples, part.Samples...)
		adds = adds && part.Samples != nil && math.Abs(part.AxisRad-parts[0].AxisRad) < sameAxisRad
	}

	if adds {
		whole.setSamples(samples, 1, rateGSPS)
	}
	return whole
}

func (p *platform) readPairs() {
	natives := p.Root.Get("native_gates", "two_qubit")
	measured := p.Calibration.Get("two_qubits")

	names := natives.Keys()
	for _, name := range measured.Keys() {
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}

	for _, name := range names {
		qubits, ok := p.split(name)
		if !ok {
			p.warn("the pair %q does not name two of the qubits, and is left out", name)
			continue
		}

		pair := Pair{
			Name:   name,
			Qubits: qubits,
			Node:   measured.Get(name),
			Gates:  map[string][]Play{},
		}
		for _, gate := range natives.Get(name).Keys() {
			p.readGate(&pair, gate, natives.Get(name, gate))
		}
		pair.Active = len(pair.Gates) > 0
		p.Pairs = append(p.Pairs, pair)
	}
}

func (p *platform) readGate(pair *Pair, gate string, events Node) {
	for _, event := range events.Items() {
		plays := pair.Gates[gate]
		if c := p.channels[event.Get("0").Text()]; c != nil && isPulse(event.Get("1")) {
			plays = append(plays, Play{c, qibolabPulse(event.Get("1"), c.RateGSPS)})
			if slices.Contains(p.Couplers, c) {
				pair.Coupler = c
			}
		}
		pair.Gates[gate] = plays
	}
}

// split parts a pair's name at the hyphen that leaves two qubits' names, which may hold others.
func (p *platform) split(pair string) (qubits [2]string, ok bool) {
	for _, first := range p.Qubits {
		second, starts := strings.CutPrefix(pair, first.Name+"-")
		isQubit := func(q Qubit) bool { return q.Name == second }
		if starts && second != first.Name && slices.ContainsFunc(p.Qubits, isQubit) {
			return [2]string{first.Name, second}, true
		}
	}
	return qubits, false
}
