package optimizer

import (
	"errors"
	"fmt"
	"math"

	"example.com/retune/calibration"
	"example.com/retune/simulator"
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
	// NetZero keeps the area of each flux line's pulse at zero.
	NetZero bool
}

// A Drive is one line of a gate.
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
	// MaxAmplitude bounds I and Q each, in the unit of a [Series].
	MaxAmplitude float64
	// InPhaseOnly keeps Q at zero.
	InPhaseOnly bool
	// Direct says that one output plays the carrier itself, with no mixer and no oscillator.
	Direct bool
}

// A Range is the ± error, in each of the gate's lines and qubits, that a pulse must tolerate.
type Range struct {
	GainPercent  float64 `json:"gain_percent,omitempty" toml:"gain_percent,omitzero"`
	FrequencyKHz float64 `json:"frequency_khz,omitempty" toml:"frequency_khz,omitzero"`
}

// Part returns the part of the device that the gate depends on. A change elsewhere changes none of
// its figures.
func (p Problem) Part() *calibration.Device { return p.setup().Part() }

// OscillatorsGHz returns the LOGHz of each of [Graph.Drives], without building all of the graph.
func (p Problem) OscillatorsGHz() (ghz []float64, err error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	channels, err := p.setup().Channels()
	for _, c := range channels {
		ghz = append(ghz, c.LOGHz)
	}
	return ghz, err
}

// setup returns what the simulator needs to know of the problem.
func (p Problem) setup() simulator.Setup {
	s := simulator.Setup{
		Device:       p.Device,
		Qubits:       p.Qubits,
		Spectators:   p.Spectators,
		Target:       p.Target,
		UpTo:         p.UpTo,
		WindowNS:     p.LeadNS + p.DurationNS + p.TailNS,
		SettleNS:     p.SettleNS,
		PulseNS:      p.DurationNS,
		BandwidthGHz: p.bandwidthGHz(),
	}
	for _, d := range p.Drives {
		s.Drives = append(s.Drives, simulator.Drive{
			Line:           d.Line,
			CarrierGHz:     d.CarrierGHz,
			CarrierOf:      d.CarrierOf,
			LOGHz:          d.LOGHz,
			SampleRateGSPS: d.SampleRateGSPS,
			Direct:         d.Direct,
		})
	}
	return s
}

// bandwidthGHz is about how far the pulse's spectrum reaches from its carrier.
func (p Problem) bandwidthGHz() float64 { return float64(p.Harmonics+1) / p.DurationNS }

// Limits on a problem, far above what gates need, that catch a number in the wrong unit.
const (
	maxSpanNS       = 100_000
	maxHarmonics    = 256
	maxFrequencyKHz = 100_000
)

// check covers what the simulator does not.
func (p Problem) check() error {
	if !(p.DurationNS > 0) || !(min(p.LeadNS, p.TailNS, p.SettleNS) >= 0) {
		return errors.New("duration_ns must be above 0, and lead_ns, tail_ns and settle_ns at least 0")
	}
	if span := p.LeadNS + p.DurationNS + p.TailNS + p.SettleNS; span > maxSpanNS {
		return fmt.Errorf("the gate spans %g ns, over the limit of %d ns; are its times in ns?",
			span, maxSpanNS)
	}
	if p.Harmonics < 0 || p.Harmonics > maxHarmonics {
		return fmt.Errorf("harmonics is %d; it must be from 1 to %d", p.Harmonics, maxHarmonics)
	}

	gainFits := p.Robust.GainPercent >= 0 && p.Robust.GainPercent < 100
	frequencyFits := p.Robust.FrequencyKHz >= 0 && p.Robust.FrequencyKHz <= maxFrequencyKHz
	if !gainFits || !frequencyFits {
		return fmt.Errorf("robust needs a gain_percent from 0 to below 100, and a frequency_khz "+
			"from 0 to %d; both are ± errors", maxFrequencyKHz)
	}

	for _, d := range p.Drives {
		if err := p.checkDrive(d); err != nil {
			return fmt.Errorf("line %q: %w", d.Line, err)
		}
	}
	return nil
}

func (p Problem) checkDrive(d Drive) error {
	if !(d.SampleRateGSPS > 0) || !(d.MaxAmplitude >= 0) || math.IsInf(d.MaxAmplitude, 0) {
		return errors.New("the sample rate must be above 0, and the amplitude bound finite and " +
			"at least 0")
	}

	// A series of n harmonics has 2n + 1 coefficients, and needs a sample for each.
	const roundoff = 1e-9
	most := max(0, math.Floor((p.DurationNS*d.SampleRateGSPS-1+roundoff)/2))
	if float64(p.Harmonics) > most {
		return fmt.Errorf("%d harmonics are more than the sample rate allows: %g ns at %g GS/s "+
			"carries at most %.0f; lower harmonics, or raise duration_ns or sample_rate_gsps",
			p.Harmonics, p.DurationNS, d.SampleRateGSPS, most)
	}
	return nil
}
