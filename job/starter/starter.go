// Package starter writes a first job for a calibration.
package starter

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode"

	"example.com/retune/awg"
	"example.com/retune/calibration"
	"example.com/retune/internal/text"
)

// usualRateGSPS is taken where neither a state nor the model settles the rate.
const usualRateGSPS = 2.4

// Job returns a commented job with an X gate on each qubit that has one drive line.
func Job(d *calibration.Device, source calibration.Source, m awg.Model) (string, error) {
	usable := d.Usable()
	byQubit := map[string][]string{}
	for _, name := range text.Keys(usable.Lines) {
		if line := usable.Lines[name]; line.Kind != calibration.Flux && line.FullScaleMHz > 0 {
			byQubit[line.Drives] = append(byQubit[line.Drives], name)
		}
	}

	qubits := slices.DeleteFunc(text.Keys(usable.Qubits), func(q string) bool {
		return len(byQubit[q]) != 1
	})
	if len(qubits) == 0 {
		return "", errors.New("no known qubit has exactly one drive line; add [lines.NAME] with " +
			"drives and full_scale_mhz, in an --overlay for a vendor's file")
	}

	var lines []string
	for _, qubit := range qubits {
		lines = append(lines, byQubit[qubit][0])
	}

	var p page
	p.line(`# Paths are relative to this file. "retune check" validates it, ` +
		`and "retune optimize" solves it.`)
	p.source(source)
	p.placeholderWiring(usable, lines, m)

	p.line("\n# One gate for each qubit, named x_QUBIT. Its neighbours are its spectators.")
	p.line("[gates.x]\ntarget = \"x\"\nfor_each = \"qubit\"")
	if len(qubits) < len(d.Qubits) {
		p.line("qubits = %s  # the others are unknown, or lack one drive line", quoted(qubits))
	}
	p.xSettings(usable, lines, m)
	return p.String(), nil
}

// A page is the text of a job.
type page struct{ strings.Builder }

func (p *page) line(format string, args ...any) { fmt.Fprintf(p, format+"\n", args...) }

func (p *page) source(source calibration.Source) {
	p.line("calibration = %s", quoted(source.Path))
	if source.Overlay != "" {
		p.line("overlay = %s", quoted(source.Overlay))
	} else {
		p.line(`# overlay = "lines.toml"  # adds what the calibration lacks: ` +
			`lines' stages, couplings`)
	}
}

// address suggests one for an instrument that can be pushed to, from a range kept for examples.
func (p *page) address(m awg.Model, index int) {
	if m.Driver != "" {
		p.line(`# address = "TCPIP::192.0.2.%d::INSTR"  # to push pulses to it`, index%200+10)
	}
}

// placeholderWiring puts lines on the outputs of as many instruments of a model as they need.
func (p *page) placeholderWiring(d *calibration.Device, lines []string, m awg.Model) {
	perInstrument := max(cmp.Or(m.Outputs, 2*len(lines))/2, 1)
	for i := 0; i*perInstrument < len(lines); i++ {
		p.line("\n[instruments.awg%d]", i+1)
		p.line(`model = %q  # "retune models" lists the others`, m.Name)
		p.line("sample_rate_gsps = %g", rateOn(m, usualRateGSPS))
		p.address(m, i)
	}

	p.line("\n# These outputs are placeholders: set them as the lines are cabled.")
	p.line(`# Add lo_ghz for a fixed local oscillator, or synthesis = "direct" for ` +
		`one output and no mixer.`)
	p.line("[wiring]")
	for i, name := range lines {
		first := 2*(i%perInstrument) + 1
		outputs := fmt.Sprint(first, ", ", first+1)
		if m.Outputs == 1 {
			outputs = "1"
		}

		// A fluxonium lies below the band of a mixer.
		synthesis := ""
		if d.Qubits[d.Lines[name].Drives].IsFluxonium() {
			outputs = fmt.Sprint(first)
			synthesis = `, synthesis = "direct"`
		}
		p.line(`%s = { instrument = "awg%d", outputs = [%s]%s }`, quoted(name), i/perInstrument+1,
			outputs, synthesis)
	}
}

// xSettings writes those of an X gate that the weakest of some lines can play.
func (p *page) xSettings(d *calibration.Device, lines []string, m awg.Model) {
	const (
		usualBoundMHz = 40
		// A shaped pulse peaks at about three times its mean, and needs a dozen samples.
		shapedPeakOverMean = 3
		fewestSamples      = 12
	)

	weakestMHz := math.Inf(1)
	filtered := false
	for _, name := range lines {
		weakestMHz = min(weakestMHz, d.Lines[name].FullScaleMHz)
		filtered = filtered || len(d.Lines[name].Stages) > 0
	}

	boundMHz := min(usualBoundMHz, math.Floor(9*weakestMHz)/10)
	durationNS := wholeSteps(max(
		usualNS, shapedPeakOverMean*xAreaMHzNS/boundMHz, fewestSamples/rateOn(m, usualRateGSPS)))

	p.line("duration_ns = %g", durationNS)
	p.line("harmonics = 5  # more give a lower error and a wider spectrum")
	p.line("max_amplitude_mhz = %g  # bounds I and Q; half the Rabi frequency", boundMHz)
	if m.Outputs == 1 {
		p.line(`quadratures = "i"  # the instrument has one output`)
	}
	if filtered {
		p.line("%s", roomKeys())
	}
	p.line("goal_infidelity = 1e-5  # stop once below this")
	p.line("max_infidelity = 1e-3  # deliver nothing above this")
	p.line("# robust = { gain_percent = 1, frequency_khz = 100 }  # tolerate this much drift")
}

// rateOn returns a wanted rate if a model has it, and else the nearest in the model's first range.
func rateOn(m awg.Model, wantedGSPS float64) float64 {
	holds := func(r [2]float64) bool { return wantedGSPS >= r[0] && wantedGSPS <= r[1] }
	if m.RatesGSPS == nil || slices.ContainsFunc(m.RatesGSPS, holds) {
		return wantedGSPS
	}
	return min(max(wantedGSPS, m.RatesGSPS[0][0]), m.RatesGSPS[0][1])
}

// quoted writes a string, or a list of them, as TOML, whose escapes include JSON's.
func quoted(v any) string {
	data, _ := json.Marshal(v)
	return strings.ReplaceAll(string(data), `","`, `", "`)
}

// key writes a TOML key, which needs quotes unless it is of letters, digits, - and _.
func key(name string) string {
	const bare = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
	if name != "" && strings.Trim(name, bare) == "" {
		return name
	}
	return quoted(name)
}

// comment keeps a lab's names from ending the line.
func comment(format string, args ...any) string {
	words := strings.FieldsFunc(fmt.Sprintf(format, args...), unicode.IsControl)
	return "# " + strings.Join(words, " ")
}
