package job

import (
	"fmt"
	"math"
	"slices"

	"example.com/retune/internal/config"
	"example.com/retune/internal/text"
	"example.com/retune/optimizer"
)

// The ways in which a drive line gets its carrier.
const (
	// synthesisMixer is I and Q on two outputs, and an oscillator.
	synthesisMixer = "mixer"
	// synthesisDirect is one output that plays the carrier itself.
	synthesisDirect = "direct"
)

const directHint = `for one output with no mixer, write synthesis = "direct"`

func (w Wire) direct() bool { return w.Synthesis == synthesisDirect }

func (w Wire) validateSynthesis(at config.Path) error {
	choices := []string{synthesisMixer, synthesisDirect}
	switch {
	case w.Synthesis != "" && !slices.Contains(choices, w.Synthesis):
		return at.To("synthesis").Errorf("%s is unknown; %s",
			text.Excerpt(w.Synthesis), text.Suggest(w.Synthesis, choices))
	case w.direct() && w.LOGHz != 0:
		return at.To("lo_ghz").Errorf("direct synthesis has no oscillator; remove it")
	case w.direct() && len(w.Outputs) > 1:
		return at.To("outputs").Errorf("direct synthesis takes one output; write [%d]", w.Outputs[0])
	}
	return nil
}

// noteZeroOscillator explains a lo_ghz = 0 in the job file, which does not mean what it seems to.
func (t *Task) noteZeroOscillator(line string, w Wire) {
	wiring, _ := t.job.file().Tree["wiring"].(map[string]any)
	keys, wired := wiring[line].(map[string]any)
	if !wired {
		keys, _ = wiring[otherLines].(map[string]any)
	}

	if _, given := keys["lo_ghz"]; given && w.LOGHz == 0 && !w.direct() && !t.isFlux(line) {
		t.notes = append(t.notes, fmt.Sprintf("line %q has lo_ghz = 0, which is taken as no fixed "+
			"oscillator, so the control stack must modulate; %s", line, directHint))
	}
}

// noteNyquistZones says what a carrier above half the sample rate assumes of its output.
func noteNyquistZones(r *Result, g *optimizer.Graph) {
	for _, c := range g.Simulator().Channels() {
		zone := 1 + int(2*c.CarrierGHz/c.SampleRateGSPS)
		if !c.Direct || zone == 1 {
			continue
		}
		r.Notes = append(r.Notes, fmt.Sprintf("line %q plays its carrier in Nyquist zone %d; the "+
			"infidelity is for an output that holds each sample flat, which leaves %.0f%% of the "+
			"amplitude, and not for one in mix mode, or with its own filter or up-converter",
			c.Line, zone, 100*math.Abs(c.HoldGain())))
	}
}

// A rise of less than this is below what any lab can measure.
const leastPhaseRise = 1e-6

// noteCarrierPhase says in a result if its error depends on the carrier's phase at the start.
func noteCarrierPhase(r *Result, g *optimizer.Graph, envelopes optimizer.Pulse) error {
	worst, err := g.AtOtherCarrierPhases(envelopes, *r.frame())
	if err != nil || worst < r.Infidelity+leastPhaseRise {
		return err
	}

	r.CarrierPhaseInfidelity = worst
	r.Notes = append(r.Notes, fmt.Sprintf("the error depends on the carrier's phase at the start, and "+
		"reaches %.2g at other phases than 0; start the gate a whole number of the carrier's half "+
		"periods after the phase is reset, or lengthen it", worst))
	return nil
}
