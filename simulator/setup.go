package simulator

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/simulator/internal/model"
)

// A Setup is some qubits of a device, the lines that play on them, and what they should do.
type Setup struct {
	Device *calibration.Device
	// Qubits are those that Target acts on; the first is the most significant.
	Qubits []string
	// Spectators are the other qubits of the model, which must get the identity. See [Neighbours].
	Spectators []string
	Target     Target
	// UpTo is [UpToZ] (also when empty), [UpToLocal] or [UpToNothing].
	UpTo   string
	Drives []Drive

	// WindowNS is how long the samples last. Each line rounds it up to whole samples.
	WindowNS float64
	// SettleNS is how long after the window what arrives still counts: 150 when 0.
	SettleNS float64

	// PulseNS is how long the lines are driven, by default the window, and BandwidthGHz how far the
	// samples' spectrum reaches from the carrier, by default 1/PulseNS. They set the steps of the
	// integration, and the band that a measured line must cover.
	PulseNS, BandwidthGHz float64
}

// The freedoms that a target may be given.
const (
	UpToZ       = "z"       // a virtual Z on each qubit, after the pulse
	UpToLocal   = "local"   // any rotation of each of the target's qubits, before and after
	UpToNothing = "nothing" // the target as it stands
)

// A Drive is one line that plays.
type Drive struct {
	Line string
	// The carrier is CarrierGHz, or when that is 0 the dressed frequency of the qubit CarrierOf, or
	// when that is empty the dressed frequency of the qubit that the line drives. A flux line has
	// none.
	CarrierGHz float64
	CarrierOf  string
	// LOGHz is the fixed local oscillator, or 0 when the control stack modulates at the carrier.
	LOGHz          float64
	SampleRateGSPS float64
	// Direct says that one output plays the carrier itself, with no mixer and no oscillator. The
	// samples are then real. It needs the circuit Hamiltonian.
	Direct bool
	// CrosstalkOnly says that the line's own qubit is outside the model, so that it counts only by
	// what it leaks into other lines. A drive line then needs CarrierGHz.
	CrosstalkOnly bool
}

// What arrives this long before or after the window counts, as in section 2 of the conventions.
const (
	beforeNS        = 10
	defaultSettleNS = 150
)

// Limits, far above what gates need, that keep a mistyped number from filling the memory.
const (
	// MaxQubits bounds the qubits of one model. With more, the spectators are taken in clusters.
	MaxQubits     = 7
	maxSpectators = 200
	maxCarrierGHz = 200
	maxSamples    = 1 << 20
)

// Neighbours returns the default spectators: the other qubits that are coupled to the given ones,
// directly or through a resonator, sorted by name.
func Neighbours(d *calibration.Device, qubits []string) []string {
	if d == nil {
		return nil
	}
	return model.Neighbours(d, qubits)
}

// Victims returns the qubits that some lines reach through a declared crosstalk, sorted by name.
// They are spectators too, whether they are coupled or not.
func Victims(d *calibration.Device, lines []string) (qubits []string) {
	if d == nil {
		return nil
	}
	for _, victim := range d.Lines {
		_, isQubit := d.Qubits[victim.Drives]
		leaks := func(from string) bool { return crosstalk(victim, from) > 0 }
		if isQubit && slices.ContainsFunc(lines, leaks) {
			qubits = append(qubits, victim.Drives)
		}
	}
	slices.Sort(qubits)
	return slices.Compact(qubits)
}

// Part returns the part of the device that the setup depends on. A change elsewhere changes none
// of its figures. It is nil if there is no device.
func (s Setup) Part() *calibration.Device {
	if s.Device == nil {
		return nil
	}
	part := model.Part(s.Device, s.allQubits(), len(s.Qubits))
	part.Lines = s.lines(model.Modes(s.Device, s.allQubits(), len(s.Qubits)))

	// A fluxonium's lines also say what its couplings act on.
	for name, line := range s.Device.Lines {
		if _, inside := part.Qubits[line.Drives]; inside && line.Couples == calibration.CouplesFlux {
			part.Lines[name] = line
		}
	}
	return part
}

func (s Setup) withDefaults() Setup {
	s.UpTo = cmp.Or(s.UpTo, UpToZ)
	s.SettleNS = cmp.Or(s.SettleNS, defaultSettleNS)
	s.PulseNS = cmp.Or(s.PulseNS, s.WindowNS)
	s.BandwidthGHz = cmp.Or(s.BandwidthGHz, 1/s.PulseNS)
	return s
}

func (s Setup) allQubits() []string { return slices.Concat(s.Qubits, s.Spectators) }

// lines returns the lines that play, and those to the given modes that they leak into.
func (s Setup) lines(modes []string) map[string]calibration.Line {
	lines := map[string]calibration.Line{}
	for name, line := range s.Device.Lines {
		for _, d := range s.Drives {
			reached := crosstalk(line, d.Line) > 0 && slices.Contains(modes, line.Drives)
			if name == d.Line || reached {
				lines[name] = line
			}
		}
	}
	return lines
}

func (s Setup) check() error {
	if s.Device == nil {
		return errors.New("the problem has no device")
	}
	if err := checkDevice(s.Device); err != nil {
		return fmt.Errorf("the calibration: %w", err)
	}
	if err := s.checkQubits(); err != nil {
		return err
	}

	if !slices.Contains([]string{"", UpToZ, UpToLocal, UpToNothing}, s.UpTo) {
		return fmt.Errorf("up_to is %q; use %q, %q or %q", s.UpTo, UpToZ, UpToLocal, UpToNothing)
	}
	if !(s.WindowNS > 0) || !nonNegative(s.WindowNS, s.SettleNS, s.PulseNS, s.BandwidthGHz) {
		return errors.New("the window must be above 0, and the other times and the bandwidth " +
			"finite and at least 0")
	}
	return s.checkDrives()
}

// checkDevice validates a device that may be a part of one, whose lines can name others that it
// lacks as sources of crosstalk.
func checkDevice(d *calibration.Device) error {
	closed := *d
	closed.Lines = make(map[string]calibration.Line, len(d.Lines))
	for name, line := range d.Lines {
		line.Stages = slices.DeleteFunc(slices.Clone(line.Stages), func(s calibration.Stage) bool {
			_, known := d.Lines[s.From]
			return s.From != "" && !known
		})
		closed.Lines[name] = line
	}
	return closed.Validate()
}

func (s Setup) checkQubits() error {
	if len(s.Qubits) == 0 {
		return errors.New("the gate has no qubit; list one in qubits")
	}
	names := s.allQubits()
	if len(s.Qubits) > MaxQubits {
		return fmt.Errorf("the gate has %d qubits, over the limit of %d; split it into several gates",
			len(s.Qubits), MaxQubits)
	}
	if len(s.Spectators) > maxSpectators {
		return fmt.Errorf("the gate has %d spectators, over the limit of %d; "+
			"list those that matter most",
			len(s.Spectators), maxSpectators)
	}

	for i, name := range names {
		qubit, known := s.Device.Qubits[name]
		switch {
		case !known:
			return fmt.Errorf("the calibration has no qubit %q; "+
				"check the gate's qubits and spectators", name)
		case qubit.Unknown() != "":
			return fmt.Errorf("qubit %q cannot be modelled: %s; "+
				"measure it, and add it to the calibration", name, qubit.Unknown())
		case slices.Contains(names[:i], name):
			return fmt.Errorf("qubit %q is listed twice among the gate's qubits and spectators; "+
				"list it once", name)
		}
	}
	return nil
}

func (s Setup) checkDrives() error {
	if len(s.Drives) == 0 {
		return errors.New("the gate has no line; list one in lines")
	}

	for i, d := range s.Drives {
		if slices.ContainsFunc(s.Drives[:i], func(e Drive) bool { return e.Line == d.Line }) {
			return fmt.Errorf("line %q is listed twice; list it once", d.Line)
		}
		if err := s.checkDrive(d); err != nil {
			return fmt.Errorf("line %q: %w", d.Line, err)
		}
	}
	return nil
}

func (s Setup) checkDrive(d Drive) error {
	if _, known := s.Device.Lines[d.Line]; !known {
		return errors.New("the calibration has no such line; check the gate's lines")
	}
	if !(d.SampleRateGSPS > 0) || !nonNegative(d.CarrierGHz, d.LOGHz) {
		return errors.New("the sample rate must be above 0, and the carrier and the local " +
			"oscillator finite and at least 0")
	}
	if ghz := max(d.CarrierGHz, d.LOGHz); ghz > maxCarrierGHz {
		return fmt.Errorf("its carrier or oscillator is at %g, over the limit of %d; give it in GHz",
			ghz, maxCarrierGHz)
	}
	if samples := s.WindowNS * d.SampleRateGSPS; samples > maxSamples {
		return fmt.Errorf("the window has %.3g samples, over the limit of %d; "+
			"is sample_rate_gsps in GS/s?", samples, maxSamples)
	}
	return nil
}

// nonNegative reports whether every value is finite and at least 0.
func nonNegative(values ...float64) bool {
	return !slices.ContainsFunc(values, func(v float64) bool { return !(v >= 0) || math.IsInf(v, 0) })
}
