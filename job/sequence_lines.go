package job

import (
	"context"
	"fmt"
	"slices"

	"example.com/retune/calibration"
	"example.com/retune/job/internal/sequence"
	"example.com/retune/optimizer"
)

// prepare settles how each line is played, fits the gates to that, and returns the chip. With
// asSolved, no drive line is undone across gates.
func (d *draft) prepare(ctx context.Context, asSolved bool) (*sequence.Chip, error) {
	plan := d.gates[0].Task
	device := plan.chip.usable
	d.wiring = nil
	if err := d.wireGates(); err != nil {
		return nil, err
	}

	var played []string
	for _, drive := range d.wiring {
		played = append(played, drive.Line)
	}
	for _, victim := range sequence.Victims(device, played) {
		if why := d.wireVictim(plan, victim); why != "" {
			d.note("the crosstalk into %q is not cancelled: %s", victim, why)
		}
	}

	lines := make([]sequence.Line, len(d.wiring))
	for i, drive := range d.wiring {
		lines[i] = lineOf(drive)
		lines[i].AsSolved = asSolved && device.Lines[drive.Line].Kind != calibration.Flux
	}
	for _, g := range d.gates {
		if err := d.fit(ctx, g, lines); err != nil {
			return nil, err
		}
	}

	chip, err := sequence.NewChip(device, lines, d.steps)
	return chip, d.explain(err)
}

func lineOf(d Drive) sequence.Line {
	return sequence.Line{
		Name:       d.Line,
		CarrierGHz: d.CarrierGHz,
		LOGHz:      d.LOGHz,
		AWG:        d.AWG,
		Real:       len(d.Outputs) == 1,
		Direct:     d.Synthesis == synthesisDirect,
	}
}

// wireGates gives each line the carrier and the oscillator of a gate on it: the first that plays
// at the frequency of the line's own qubit, or else the first. An oscillator that the job's wiring
// fixes is where the lab has set it, whichever the gates were solved for.
func (d *draft) wireGates() error {
	resonant := map[string]bool{}
	for _, g := range d.gates {
		t := g.Task
		for i, solved := range g.Pulse.Drives {
			planned := t.problem.Drives[i]
			driven := t.problem.Device.Lines[solved.Line].Drives
			own := planned.CarrierGHz == 0 && t.follows(i) == driven

			k := slices.IndexFunc(d.wiring, func(w Drive) bool { return w.Line == solved.Line })
			if k < 0 {
				k = len(d.wiring)
				d.wiring = append(d.wiring, t.wired(i, k))
			} else if resonant[solved.Line] || !own {
				continue
			}
			resonant[solved.Line] = own
			d.wiring[k].CarrierGHz = solved.CarrierGHz
			d.wiring[k].LOGHz = solved.LOGHz
			d.wiring[k].DelayNS = solved.DelayNS
			if planned.LOGHz != 0 && planned.LOGHz == t.wireOf(solved.Line).LOGHz {
				d.wiring[k].LOGHz = planned.LOGHz
			}
		}
	}

	for i, drive := range d.wiring {
		if other := sharingOutputs(d.wiring[:i], drive); other != "" {
			return d.explain(fmt.Errorf("lines %q and %q share an output of %q; wire them apart",
				other, drive.Line, drive.Instrument))
		}
	}
	return nil
}

// follows returns the mode at whose frequency a drive plays, or "" for a flux line.
func (t *Task) follows(drive int) string {
	d := t.problem.Drives[drive]
	switch {
	case t.isFlux(d.Line):
		return ""
	case d.CarrierOf != "":
		return d.CarrierOf
	}
	return t.problem.Device.Lines[d.Line].Drives
}

// wired returns where one of a task's drives is played, as the sequence's line with some number.
func (t *Task) wired(drive, number int) Drive {
	r := t.routes[drive]
	d := Drive{
		Line:           t.problem.Drives[drive].Line,
		SampleRateGSPS: r.AWG.SampleRateGSPS,
		Instrument:     r.Instrument,
		AWG:            r.AWG,
		Outputs:        r.Outputs,
	}
	if r.direct() {
		d.Synthesis = synthesisDirect
	}
	if _, named := t.job.Wiring[d.Line]; !named {
		d.Outputs = []int{2*number + 1, 2*number + 2}[:len(r.Outputs)]
	}
	return d
}

// sharingOutputs returns a line that is on one of a drive's outputs, or "".
func sharingOutputs(others []Drive, d Drive) string {
	for _, other := range others {
		taken := func(output int) bool { return slices.Contains(other.Outputs, output) }
		if other.Instrument == d.Instrument && slices.ContainsFunc(d.Outputs, taken) {
			return other.Line
		}
	}
	return ""
}

// wireVictim adds a line that plays only to cancel crosstalk, or returns why it cannot.
func (d *draft) wireVictim(plan *Task, line string) string {
	wire := plan.wireOf(line)
	if wire.Instrument == "" {
		return "the line is not wired; add it under [wiring]"
	}
	qubits := sequence.Reached(plan.chip.usable, line)
	if len(qubits) == 0 {
		return "the line reaches no qubit"
	}

	// Planning an idle gate on the line finds its instrument, its carrier and its oscillator.
	idle := Gate{
		Target:          "i",
		Qubits:          qubits[:1],
		Lines:           []string{line},
		Spectators:      []string{},
		DurationNS:      100,
		Harmonics:       1,
		MaxAmplitudeMHz: 1,
		MaxFlux:         1,
	}
	if len(wire.Outputs) == 1 && !wire.direct() &&
		plan.chip.usable.Lines[line].Kind != calibration.Flux {
		idle.Quadratures = "i"
	}
	t := plan.With(idle)
	g, err := t.Graph(nil)
	if err != nil {
		return fmt.Sprintf("no gate could play on that line (%v)", err)
	}

	drive := t.wired(0, len(d.wiring))
	if other := sharingOutputs(d.wiring, drive); other != "" {
		return fmt.Sprintf("it shares an output with %q", other)
	}
	if err := drive.AWG.CheckOutputs(drive.Outputs); err != nil {
		return err.Error()
	}
	d.wiring = append(d.wiring, resolved(drive, g.Drives()[0]))
	return ""
}

func resolved(d Drive, c optimizer.Channel) Drive {
	d.CarrierGHz = c.CarrierGHz
	d.LOGHz = c.LOGHz
	d.DelayNS = c.DelayNS
	return d
}
