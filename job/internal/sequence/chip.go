package sequence

import (
	"maps"
	"math"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/internal/text"
	"example.com/retune/predistort"
	"example.com/retune/simulator"
)

// A Chip is the part of a device that a sequence involves.
type Chip struct {
	Device *calibration.Device
	// Qubits are those of the steps, and then their spectators and the victims of crosstalk.
	Qubits []string
	Lines  []Line

	// frequencyGHz is dressed, with the other qubits in their ground state.
	frequencyGHz map[string]float64
	// zzGHz holds, by qubit and then by neighbour, the shift when that is excited. A patch keeps
	// that of the whole chip.
	zzGHz map[string]map[string]float64
}

// NewChip returns the chip for some steps. The lines are those of their gates, and those on which
// crosstalk is to be cancelled.
func NewChip(d *calibration.Device, lines []Line, steps []Step) (*Chip, error) {
	c := &Chip{Device: d, Lines: lines}
	for _, s := range steps {
		if s.Gate != nil {
			c.Qubits = Union(c.Qubits, s.Gate.Qubits...)
		} else if s.ZRad != 0 {
			c.Qubits = Union(c.Qubits, s.Qubits...)
		}
	}

	gates, _ := gatesOf(steps)
	var played []string
	for _, g := range gates {
		c.Qubits = Union(c.Qubits, g.Spectators...)
		for _, drive := range g.Drives {
			played = Union(played, drive.Line)
		}
	}
	for _, line := range slices.Concat(played, Victims(d, played)) {
		c.Qubits = Union(c.Qubits, Reached(c.Device, line)...)
	}

	if err := c.findZZ(); err != nil {
		return nil, err
	}
	return c, c.findFrequencies()
}

// Victims returns the other lines that some leak into: directly, or noticeably through the tones
// that cancel a leak.
func Victims(d *calibration.Device, played []string) []string {
	// Even on resonance, this share of an X gate costs 1e-6.
	const noticeable = 1e-3

	strength := map[string]float64{}
	for _, line := range played {
		strength[line] = 1
	}
	for grew := true; grew; {
		grew = false
		for name, line := range d.Lines {
			for _, s := range line.Stages {
				through := strength[s.From] * math.Abs(s.Amplitude)
				if through > strength[name] && (through >= noticeable || strength[s.From] == 1) {
					strength[name] = through
					grew = true
				}
			}
		}
	}
	return slices.DeleteFunc(text.Keys(strength), func(name string) bool {
		return strength[name] == 1
	})
}

// Reached returns the qubit that a line drives, or those on the resonator that it drives.
func Reached(d *calibration.Device, line string) (qubits []string) {
	mode := d.Lines[line].Drives
	if _, isQubit := d.Qubits[mode]; isQubit {
		return []string{mode}
	}
	for _, coupling := range d.Couplings {
		for _, end := range coupling.Between {
			if _, isQubit := d.Qubits[end]; isQubit && slices.Contains(coupling.Between, mode) {
				qubits = Union(qubits, end)
			}
		}
	}
	return qubits
}

// Needs returns the qubits without which a gate cannot be simulated.
func (c *Chip) Needs(g *Gate) []string {
	qubits := g.Qubits
	for _, d := range g.Drives {
		qubits = Union(qubits, Reached(c.Device, d.Line)...)
		if _, isQubit := c.Device.Qubits[d.Follows]; isQubit {
			qubits = Union(qubits, d.Follows)
		}
	}
	return qubits
}

func (c *Chip) line(name string) int { return FindLine(c.Lines, name) }

// FindLine returns the place of the line with a name, or −1.
func FindLine(lines []Line, name string) int {
	return slices.IndexFunc(lines, func(l Line) bool { return l.Name == name })
}

func (c *Chip) findZZ() error {
	c.zzGHz = map[string]map[string]float64{}
	for _, qubit := range c.Qubits {
		c.zzGHz[qubit] = map[string]float64{}
	}

	for i, a := range c.Qubits {
		for _, b := range simulator.Neighbours(c.Device, []string{a}) {
			if !slices.Contains(c.Qubits[:i], b) {
				continue
			}
			energies, err := simulator.IdleEnergiesGHz(c.Device, []string{a, b})
			if err != nil {
				return err
			}
			c.zzGHz[a][b] = energies[3] - energies[2] - energies[1]
			c.zzGHz[b][a] = c.zzGHz[a][b]
		}
	}
	return nil
}

func (c *Chip) findFrequencies() error {
	const smallChip = 3 // qubits, whose model is made at once
	c.frequencyGHz = map[string]float64{}
	for _, qubit := range c.Qubits {
		if c.Device.Frequencies != calibration.Bare {
			c.frequencyGHz[qubit] = c.Device.Qubits[qubit].FrequencyGHz
			continue
		}

		around := Union([]string{qubit}, text.Keys(c.zzGHz[qubit])...)
		if len(c.Qubits) <= smallChip {
			around = Union([]string{qubit}, c.Qubits...)
		}
		energies, err := simulator.IdleEnergiesGHz(c.Device, around)
		if err != nil {
			// The neighbours are too many, and then count by their shift alone.
			energies, err = simulator.IdleEnergiesGHz(c.Device, around[:1])
		}
		if err != nil {
			return err
		}
		c.frequencyGHz[qubit] = energies[len(energies)/2]
	}
	return nil
}

// meanShiftGHz is how far some neighbours, each excited half of the time, move a qubit.
func (c *Chip) meanShiftGHz(qubit string, neighbours []string) (shift float64) {
	for _, other := range neighbours {
		shift += c.zzGHz[qubit][other] / 2
	}
	return shift
}

// frameGHz is how quickly a qubit's frame turns: at its mean frequency.
func (c *Chip) frameGHz(qubit string) float64 {
	return c.frequencyGHz[qubit] + c.meanShiftGHz(qubit, text.Keys(c.zzGHz[qubit]))
}

// Linked returns the pairs of the chip's qubits that a coupling, a gate or crosstalk joins.
func (c *Chip) Linked(gates []*Gate) (pairs [][]string) {
	joined := map[[2]string]bool{}
	join := func(qubits []string) {
		for _, a := range qubits {
			for _, b := range qubits {
				joined[[2]string{a, b}] = true
			}
		}
	}
	for _, g := range gates {
		join(c.Needs(g))
	}
	for name, line := range c.Device.Lines {
		join(Reached(c.Device, name))
		for _, s := range line.Stages {
			if c.line(s.From) >= 0 {
				join(slices.Concat(Reached(c.Device, name), Reached(c.Device, s.From)))
			}
		}
	}

	for i, a := range c.Qubits {
		for _, b := range c.Qubits[i+1:] {
			if _, coupled := c.zzGHz[a][b]; coupled || joined[[2]string{a, b}] {
				pairs = append(pairs, []string{a, b})
			}
		}
	}
	return pairs
}

// clusters parts the qubits into sets that nothing links, each in the chip's order.
func (c *Chip) clusters(gates []*Gate) (sets [][]string) {
	label := map[string]int{}
	for i, qubit := range c.Qubits {
		label[qubit] = i
	}
	for _, pair := range c.Linked(gates) {
		kept, merged := label[pair[0]], label[pair[1]]
		for qubit, old := range label {
			if old == merged {
				label[qubit] = kept
			}
		}
	}

	sets = make([][]string, len(c.Qubits))
	for _, qubit := range c.Qubits {
		sets[label[qubit]] = append(sets[label[qubit]], qubit)
	}
	return slices.DeleteFunc(sets, func(set []string) bool { return set == nil })
}

// Outside says what the qubits outside a patch do.
type Outside int

const (
	// Resting qubits stay in their ground state.
	Resting Outside = iota
	// Busy ones are excited half of the time, which shifts their neighbours in the patch.
	Busy
)

// Patch returns some of the chip's qubits, with their lines. Their frames turn as on the whole
// chip.
func (c *Chip) Patch(qubits []string, others Outside) (*Chip, error) {
	device := *c.Device
	patch := &Chip{Device: &device, Qubits: qubits, zzGHz: c.zzGHz}
	for _, l := range c.Lines {
		if Within(Reached(c.Device, l.Name), qubits) {
			patch.Lines = append(patch.Lines, l)
		}
	}

	patch.frequencyGHz = map[string]float64{}
	for i, qubit := range qubits {
		patch.frequencyGHz[qubit] = c.frequencyGHz[qubit]
		if device.Frequencies == calibration.Bare {
			energies, err := simulator.IdleEnergiesGHz(c.Device, qubits)
			if err != nil {
				return nil, err
			}
			patch.frequencyGHz[qubit] = energies[len(energies)>>(i+1)]
		}
	}

	if others == Busy {
		device.Qubits = maps.Clone(device.Qubits)
		for _, name := range qubits {
			q := device.Qubits[name]
			q.FrequencyGHz += c.meanShiftGHz(name, c.Qubits) - c.meanShiftGHz(name, qubits)
			device.Qubits[name] = q
		}
	}
	return patch, nil
}

// Settled returns the chip as a gate in the middle of a long sequence finds it: with the long
// stages of its lines undone exactly.
func (c *Chip) Settled() *Chip {
	settled, device := *c, *c.Device
	settled.Device = &device
	device.Lines = maps.Clone(device.Lines)
	for _, l := range c.Lines {
		_, device.Lines[l.Name] = l.Split(c.Device)
	}
	return &settled
}

// Split is [predistort.Split] of the line, unless that is played as solved.
func (l Line) Split(d *calibration.Device) (whole, brief calibration.Line) {
	line := d.Lines[l.Name]
	if !l.AsSolved {
		return predistort.Split(line)
	}

	mixer := slices.IndexFunc(line.Stages, func(s calibration.Stage) bool {
		return s.Kind == calibration.Mixer
	})
	ahead := line
	ahead.Stages = line.Stages[:mixer+1]
	whole, brief = predistort.Split(ahead)
	brief.Stages = append(brief.Stages, line.Stages[mixer+1:]...)
	return whole, brief
}
