package optimizer

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// Limits on a problem, far above what gates need, that keep a mistyped number from filling the memory.
const (
	maxSamples   = 1 << 20
	maxSpanNS    = 100_000
	maxHarmonics = 256
)

func (p Problem) check() error {
	if p.Device == nil {
		return errors.New("the problem has no device")
	}
	if err := p.checkQubits(); err != nil {
		return err
	}
	if !slices.Contains([]string{"", UpToZ, UpToLocal, UpToNothing}, p.UpTo) {
		return fmt.Errorf("up_to is %q; use %q, %q or %q", p.UpTo, UpToZ, UpToLocal, UpToNothing)
	}
	if !(p.DurationNS > 0) || !(min(p.LeadNS, p.TailNS, p.SettleNS) >= 0) {
		return errors.New("duration_ns must be above 0, and lead_ns, tail_ns and settle_ns at least 0")
	}
	if span := p.LeadNS + p.DurationNS + p.TailNS + p.SettleNS; span > maxSpanNS {
		return fmt.Errorf("the gate spans %g ns, over the limit of %d ns; are its times in ns?", span, maxSpanNS)
	}
	if p.Harmonics < 0 || p.Harmonics > maxHarmonics {
		return fmt.Errorf("harmonics is %d; it must be from 1 to %d", p.Harmonics, maxHarmonics)
	}
	if r := p.Robust; !(r.GainPercent >= 0 && r.GainPercent < 100 && r.FrequencyKHz >= 0 && r.FrequencyKHz <= 1e5) {
		return errors.New("robust needs a gain_percent from 0 to below 100, and a frequency_khz from 0 to 100000; both are ± errors")
	}
	if len(p.Drives) == 0 {
		return errors.New("the gate has no line; list one in lines")
	}
	for i, d := range p.Drives {
		if slices.ContainsFunc(p.Drives[:i], func(e Drive) bool { return e.Line == d.Line }) {
			return fmt.Errorf("line %q is listed twice; list it once", d.Line)
		}
		if err := p.checkDrive(d); err != nil {
			return fmt.Errorf("line %q: %w", d.Line, err)
		}
	}
	return nil
}

func (p Problem) checkQubits() error {
	if len(p.Qubits) == 0 {
		return errors.New("the gate has no qubit; list one in qubits")
	}
	names := p.modelQubits()
	if len(names) > maxQubits {
		return fmt.Errorf("the gate and its spectators are %d qubits, over the limit of %d; list the spectators that matter most", len(names), maxQubits)
	}
	for i, name := range names {
		if _, ok := p.Device.Qubits[name]; !ok {
			return fmt.Errorf("the calibration has no qubit %q; check the gate's qubits and spectators", name)
		}
		if slices.Contains(names[:i], name) {
			return fmt.Errorf("qubit %q is listed twice among the gate's qubits and spectators; list it once", name)
		}
	}
	return nil
}

func (p Problem) checkDrive(d Drive) error {
	if _, ok := p.Device.Lines[d.Line]; !ok {
		return errors.New("the calibration has no such line; check the gate's lines")
	}
	if !(d.SampleRateGSPS > 0) || !(min(d.CarrierGHz, d.LOGHz, d.MaxAmplitude) >= 0) || !finite(d.CarrierGHz+d.LOGHz+d.MaxAmplitude) {
		return errors.New("the sample rate must be above 0, and the carrier, the local oscillator and the amplitude bound finite and at least 0")
	}
	if samples := (p.LeadNS + p.DurationNS + p.TailNS) * d.SampleRateGSPS; samples > maxSamples {
		return fmt.Errorf("the window has %.3g samples, over the limit of %d; is sample_rate_gsps in GS/s?", samples, maxSamples)
	}
	if most := int(math.Floor((p.DurationNS*d.SampleRateGSPS - 1 + 1e-9) / 2)); p.Harmonics > max(most, 0) {
		return fmt.Errorf("%d harmonics are more than the sample rate allows: %g ns at %g GS/s carries at most %d; lower harmonics, or raise duration_ns or sample_rate_gsps",
			p.Harmonics, p.DurationNS, d.SampleRateGSPS, max(most, 0))
	}
	return nil
}
