package job

import (
	"cmp"
	"errors"
	"slices"

	"gonum.org/v1/gonum/floats"

	"example.com/retune/calibration"
	"example.com/retune/simulator/probe"
)

// WireOf returns how a line is wired, by its own entry or by that for all others.
func (j *Job) WireOf(line string) (Wire, bool) {
	wire, wired := j.Wiring[line]
	if !wired {
		wire, wired = j.Wiring[otherLines]
	}
	return wire, wired
}

// probeSettleNS is how long after the window a change of a line is followed, unless the gate says.
const probeSettleNS = 150

// Probe returns one of the task's pulses as the package probe takes it.
func (t *Task) Probe(p *Pulse) probe.Gate {
	g := probe.Gate{
		Qubits:     slices.Clone(t.problem.Qubits),
		Spectators: slices.Clone(t.problem.Spectators),
		SettleNS:   cmp.Or(t.problem.SettleNS, probeSettleNS),
	}
	for i, d := range p.Drives {
		g.SampleRateGSPS = d.SampleRateGSPS
		g.Waveforms = append(g.Waveforms, &probe.Waveform{
			Line:    d.Line,
			LOGHz:   d.LOGHz,
			Samples: p.Samples[i][:min(cmp.Or(d.Samples, len(p.Samples[i])), len(p.Samples[i]))],
		})
	}
	return g
}

// uncertaintyInfidelity returns the infidelity that the calibration's uncertainty is expected to
// add to a pulse with its own virtual Z: Tr(H·Σ), for the error's curvature H and the covariance Σ.
func (t *Task) uncertaintyInfidelity(p *Pulse) (float64, error) {
	part := *t.problem.Device
	part.Uncertainty = t.chip.whole.Uncertainty
	changes, err := part.Perturbations()
	if err != nil || len(changes) == 0 {
		return 0, err
	}

	oneRate := !slices.ContainsFunc(p.Drives, func(d Drive) bool {
		return d.SampleRateGSPS != p.Drives[0].SampleRateGSPS
	})
	if !oneRate {
		return 0, errors.New("its lines have different sample rates")
	}

	if slices.ContainsFunc(p.Drives, func(d Drive) bool { return d.Synthesis == synthesisDirect }) {
		return 0, errors.New("it is not modelled for direct synthesis")
	}

	// Values that are strongly correlated only stay so near the estimate, so the changes are small.
	const share = 1e-3
	variants := make([]*calibration.Device, len(changes))
	for i, change := range changes {
		variants[i] = part.Moved(change, share)
	}
	deviations, err := probe.Deviations(&part, t.Probe(p), variants)
	if err != nil {
		return 0, err
	}

	var sum float64
	for _, deviation := range deviations {
		sum += floats.Dot(deviation, deviation)
	}
	return sum / (share * share), nil
}

// addUncertainty sets a pulse's UncertaintyInfidelity, or notes why it is unknown.
func (t *Task) addUncertainty(p *Pulse) {
	var err error
	if p.UncertaintyInfidelity, err = t.uncertaintyInfidelity(p); err != nil {
		note := "the error that the calibration's uncertainty adds is unknown: " + err.Error()
		p.Notes = append(slices.Clip(p.Notes), note)
	}
}
