package job

import (
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"sync"

	"example.com/retune/calibration"
	"example.com/retune/internal/text"
	"example.com/retune/optimizer"
	"example.com/retune/simulator"
)

// A chip is a calibration with what every gate looks up in it.
type chip struct {
	whole, usable           *calibration.Device
	wholeIndex, usableIndex *index
	driveLines              map[string][]string // by qubit
	lab                     labChannels
	checksums               sync.Map // of the files, by name
	// err says what is wrong with a calibration that was built by hand.
	err error
}

func newChip(d *calibration.Device) *chip {
	if d == nil {
		return &chip{err: errNoCalibration}
	}
	if err := d.Validate(); err != nil {
		return &chip{whole: d, err: fmt.Errorf("the calibration: %w", err)}
	}

	c := &chip{
		whole:      d,
		usable:     d.Usable(),
		wholeIndex: newIndex(d),
		driveLines: map[string][]string{},
	}
	c.usableIndex = c.wholeIndex
	if c.usable != c.whole {
		c.usableIndex = newIndex(c.usable)
	}

	for _, name := range text.Keys(d.Lines) {
		if line := d.Lines[name]; line.Kind != calibration.Flux {
			c.driveLines[line.Drives] = append(c.driveLines[line.Drives], name)
		}
	}
	return c
}

// checksum returns the SHA-256 of one of the calibration's files, which many gates may share.
func (c *chip) checksum(file string) [sha256.Size]byte {
	sum, known := c.checksums.Load(file)
	if !known {
		sum, _ = c.checksums.LoadOrStore(file, sha256.Sum256(c.whole.Files[file]))
	}
	return sum.([sha256.Size]byte)
}

// An index finds what is near some modes of a device. The simulator searches all of the device that
// it is given, so it gets only that much, and planning a gate takes as long on any chip.
type index struct {
	device *calibration.Device
	// couplingsOf and linesTo are by mode. The first holds places in the device's couplings.
	couplingsOf map[string][]int
	linesTo     map[string][]string
	// leaksInto holds, by line, those that its crosstalk reaches.
	leaksInto map[string][]string
}

func newIndex(d *calibration.Device) *index {
	x := &index{
		device:      d,
		couplingsOf: map[string][]int{},
		linesTo:     map[string][]string{},
		leaksInto:   map[string][]string{},
	}
	for i, c := range d.Couplings {
		for _, mode := range c.Between {
			x.couplingsOf[mode] = append(x.couplingsOf[mode], i)
		}
	}
	for name, line := range d.Lines {
		x.linesTo[line.Drives] = append(x.linesTo[line.Drives], name)
		for _, s := range line.Stages {
			if s.From != "" {
				x.leaksInto[s.From] = append(x.leaksInto[s.From], name)
			}
		}
	}
	return x
}

// neighbours is [simulator.Neighbours] on the whole device.
func (x *index) neighbours(qubits []string) []string {
	return simulator.Neighbours(x.excerpt(x.withCoupled(qubits), nil), qubits)
}

// victims is [simulator.Victims] on the whole device.
func (x *index) victims(lines []string) []string {
	return simulator.Victims(x.excerpt(nil, lines), lines)
}

// leaks reports whether any of some lines has crosstalk into another.
func (x *index) leaks(lines []string) bool {
	return slices.ContainsFunc(lines, func(name string) bool { return x.leaksInto[name] != nil })
}

// part is [optimizer.Problem.Part] on the whole device. A part is made by following the couplings
// of its own modes, so the excerpt is widened until it has all of those.
func (x *index) part(p optimizer.Problem) *calibration.Device {
	var lines []string
	for _, d := range p.Drives {
		lines = append(lines, d.Line)
	}

	inner := x.withCoupled(slices.Concat(p.Qubits, p.Spectators))
	for {
		p.Device = x.excerpt(inner, lines)
		part := p.Part()

		wider := slices.AppendSeq(slices.Clone(inner), maps.Keys(part.Qubits))
		wider = distinct(slices.AppendSeq(wider, maps.Keys(part.Resonators)))
		if len(wider) == len(inner) {
			return part
		}
		inner = wider
	}
}

// withCoupled returns some modes and those that are coupled to them, each once.
func (x *index) withCoupled(modes []string) []string {
	all := slices.Clone(modes)
	for _, mode := range modes {
		for _, i := range x.couplingsOf[mode] {
			all = append(all, x.device.Couplings[i].Between...)
		}
	}
	return distinct(all)
}

// excerpt returns the device with only some modes, all their couplings and their lines, some more
// lines and those that these leak into, and the modes that any of that names.
func (x *index) excerpt(modes, lines []string) *calibration.Device {
	d := *x.device
	d.Qubits = make(map[string]calibration.Qubit, len(modes))
	d.Resonators = make(map[string]calibration.Resonator, len(modes))
	d.Couplings = nil
	d.Lines = make(map[string]calibration.Line, len(modes)+len(lines))

	addModes := func(names ...string) {
		for _, name := range names {
			if q, ok := x.device.Qubits[name]; ok {
				d.Qubits[name] = q
			} else if r, ok := x.device.Resonators[name]; ok {
				d.Resonators[name] = r
			}
		}
	}
	addLines := func(names ...string) {
		for _, name := range names {
			if line, ok := x.device.Lines[name]; ok {
				d.Lines[name] = line
				addModes(line.Drives)
			}
		}
	}

	var couplings []int
	for _, mode := range modes {
		couplings = append(couplings, x.couplingsOf[mode]...)
		addModes(mode)
		addLines(x.linesTo[mode]...)
	}
	for _, name := range lines {
		addLines(name)
		addLines(x.leaksInto[name]...)
	}

	// The couplings keep their order, on which a gate's digest depends.
	for _, i := range distinct(couplings) {
		d.Couplings = append(d.Couplings, x.device.Couplings[i])
		addModes(x.device.Couplings[i].Between...)
	}
	return &d
}

// distinct sorts a list in place, and returns it without repeats.
func distinct[T string | int](list []T) []T {
	slices.Sort(list)
	return slices.Compact(list)
}
