package job

import (
	"fmt"
	"slices"

	"example.com/retune/awg"
	"example.com/retune/calibration"
	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
	"example.com/retune/optimizer"
)

// A route is where one of a gate's lines is played.
type route struct {
	Wire
	AWG awg.Instrument
}

// planLines gives the task a route and a drive for each of the gate's lines.
func (t *Task) planLines() error {
	g, at := &t.Gate, config.Path{"lines"}
	if g.Lines == nil {
		for _, qubit := range g.Qubits {
			lines := t.chip.driveLines[qubit]
			if len(lines) != 1 {
				return at.Errorf("qubit %q has %d drive lines in the calibration; add one there, "+
					"or list the gate's lines", qubit, len(lines))
			}
			g.Lines = append(g.Lines, lines[0])
		}
	}

	if err := g.checkCarriers("carrier", text.Keys(g.Carrier)); err != nil {
		return err
	}
	if err := g.checkCarriers("carrier_ghz", text.Keys(g.CarrierGHz)); err != nil {
		return err
	}

	known := t.chip.usable.Lines
	for _, name := range g.Lines {
		line, ok := known[name]
		if !ok {
			return at.Errorf("the calibration has no line %s to a known qubit; %s",
				text.Excerpt(name), text.Suggest(name, text.Keys(known)))
		}
		if err := t.planLine(name, line.Kind == calibration.Flux); err != nil {
			return err
		}
	}
	return nil
}

// checkCarriers checks the lines that are listed under one of the two keys that give carriers.
func (g Gate) checkCarriers(key string, lines []string) error {
	for _, line := range lines {
		hasBoth := g.Carrier[line] != "" && g.CarrierGHz[line] != 0
		if hasBoth || !slices.Contains(g.Lines, line) {
			return config.Path{key, line}.Errorf(
				"it must be one of the gate's lines %q, and have one carrier", g.Lines)
		}
	}
	return nil
}

func (t *Task) planLine(name string, flux bool) error {
	g, at := t.Gate, config.Path{"lines"}
	r, err := t.nextRoute(name, flux)
	if err != nil {
		return at.Within(err)
	}

	d := optimizer.Drive{
		Line:           name,
		CarrierOf:      g.Carrier[name],
		CarrierGHz:     g.CarrierGHz[name],
		LOGHz:          r.LOGHz,
		SampleRateGSPS: r.AWG.SampleRateGSPS,
		MaxAmplitude:   g.MaxAmplitudeMHz,
		InPhaseOnly:    g.Quadratures == "i",
		Direct:         r.direct(),
	}
	boundKey := "max_amplitude_mhz"
	if flux {
		d.MaxAmplitude = g.MaxFlux
		boundKey = "max_flux"
	}

	needsQ := !flux && !d.Direct && (!d.InPhaseOnly || d.LOGHz != 0)
	_, tooLong := r.AWG.RecordLength(g.samplesAt(d.SampleRateGSPS))
	switch {
	case d.MaxAmplitude == 0:
		return config.Path{boundKey}.Errorf(
			"it is missing, and line %q needs a bound on its pulse", name)
	case flux && len(r.Outputs) != 1:
		return at.Errorf("line %q is a flux line, which takes one output; wire it with "+
			"outputs = [%d]", name, r.Outputs[0])
	case needsQ && len(r.Outputs) == 1:
		return at.Errorf("line %q has one output, so it can play no Q; wire two, or set "+
			`quadratures = "i" and no lo_ghz; %s`, name, directHint)
	case tooLong != nil:
		return config.Path{"duration_ns"}.Within(tooLong)
	}

	for i, other := range t.routes {
		line := t.problem.Drives[i].Line
		if line != name && r.sharesOutput(other) {
			return at.Errorf("lines %q and %q share an output of %q; wire them apart",
				line, name, r.Instrument)
		}
	}

	t.routes = append(t.routes, r)
	t.problem.Drives = append(t.problem.Drives, d)
	t.noteInstrument(r.AWG)
	t.noteZeroOscillator(name, r.Wire)
	return at.Within(r.AWG.CheckOutputs(r.Outputs))
}

// nextRoute returns the route of the gate's next line. One without an entry of its own gets the
// next pair of outputs.
func (t *Task) nextRoute(line string, flux bool) (route, error) {
	wire, wired := t.job.WireOf(line)
	if !wired {
		return route{}, fmt.Errorf("line %q is not wired; add "+
			`%[1]s = { instrument = "NAME", outputs = [1, 2] } under [wiring]`, line)
	}

	if _, own := t.job.Wiring[line]; !own {
		first := 2*len(t.routes) + 1
		wire.Outputs = []int{first, first + 1}
		if flux {
			wire.LOGHz = 0
			wire.Synthesis = ""
		}
		if flux || wire.direct() {
			wire.Outputs = wire.Outputs[:1]
		}
	}
	return route{wire, t.job.Instruments[wire.Instrument]}, nil
}

func (r route) sharesOutput(other route) bool {
	shared := func(output int) bool { return slices.Contains(r.Outputs, output) }
	return r.Instrument == other.Instrument && slices.ContainsFunc(other.Outputs, shared)
}

// samplesAt returns the length of the gate's window at a sample rate.
func (g Gate) samplesAt(rateGSPS float64) int {
	const (
		roundoff = 1e-6 // of a sample
		most     = 1e9  // which an int holds everywhere, and is more than any gate may have
	)
	return int(min((g.LeadNS+g.DurationNS+g.TailNS)*rateGSPS+1-roundoff, most))
}
