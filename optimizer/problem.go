package optimizer

import (
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/optimizer/internal/model"
)

// A Problem is one gate on one device, and the hardware that plays it.
type Problem struct {
	Device *calibration.Device
	// Qubits are the gate's own; the first is the most significant.
	Qubits []string
	// Spectators are the other qubits of the model, which must get the identity. See [Neighbours].
	Spectators []string
	Target     Target
	// UpTo is [UpToZ] (also when empty), [UpToLocal] or [UpToNothing].
	UpTo   string
	Drives []Drive

	DurationNS, LeadNS, TailNS float64
	// SettleNS is how long after the window the drive still counts against the gate: 150 when 0.
	SettleNS  float64
	Harmonics int
	Robust    Range
}

// The freedoms that a gate may be given.
const (
	UpToZ       = "z"       // a virtual Z on each qubit, after the pulse
	UpToLocal   = "local"   // any rotation of each of the gate's own qubits, before and after
	UpToNothing = "nothing" // the target as it stands
)

// A Drive is one line of a gate.
type Drive struct {
	Line string
	// The carrier is CarrierGHz, or when that is 0 the dressed frequency of the qubit CarrierOf, or when that is
	// empty the dressed frequency of the qubit that the line drives. A flux line has none.
	CarrierGHz float64
	CarrierOf  string
	// LOGHz is the fixed local oscillator, or 0 when the control stack modulates at the carrier.
	LOGHz          float64
	SampleRateGSPS float64
	// MaxAmplitude bounds I and Q each, in the unit of a [Series].
	MaxAmplitude float64
	// InPhaseOnly keeps Q at zero.
	InPhaseOnly bool
}

// A Range is the ± error, in each of the gate's lines and qubits, that a pulse must tolerate.
type Range struct {
	GainPercent  float64 `json:"gain_percent,omitempty" toml:"gain_percent,omitzero"`
	FrequencyKHz float64 `json:"frequency_khz,omitempty" toml:"frequency_khz,omitzero"`
}

// Drive that reaches the qubit this long before or after the window counts against the gate.
const (
	beforeNS        = 10
	defaultSettleNS = 150
)

// Neighbours returns the default spectators: the other qubits that are coupled to the given ones, directly or
// through a resonator, sorted by name.
func Neighbours(d *calibration.Device, qubits []string) []string { return model.Neighbours(d, qubits) }

// Part returns the part of the device that the gate depends on. A change elsewhere changes none of its figures.
func (p Problem) Part() *calibration.Device {
	part := model.Part(p.Device, p.modelQubits(), len(p.Qubits))
	part.Lines = p.lines(p.modelQubits())
	return part
}

func (p Problem) modelQubits() []string { return slices.Concat(p.Qubits, p.Spectators) }

// lines returns the gate's lines, and those to the given qubits that they leak into.
func (p Problem) lines(qubits []string) map[string]calibration.Line {
	lines := map[string]calibration.Line{}
	for name, line := range p.Device.Lines {
		for _, d := range p.Drives {
			if name == d.Line || crosstalk(line, d.Line) > 0 && slices.Contains(qubits, line.Drives) {
				lines[name] = line
			}
		}
	}
	return lines
}

// bandwidthGHz is about how far the pulse's spectrum reaches from its carrier.
func (p Problem) bandwidthGHz() float64 { return float64(p.Harmonics+1) / p.DurationNS }
