package awg

import (
	"crypto/sha256"
	"encoding/base32"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/awg/internal/wire"
)

// trueform drives the Keysight 33500 and 33600. They give no samples back, and delete only all
// waveforms at once, which would stop the live one; so old versions stay until the memory is
// cleared by hand.
type trueform struct {
	*session
	*record
}

// unfilteredGSPS is the highest rate with the output filter off, for the models that have one.
var unfilteredGSPS = map[string]float64{"33500b": 0.0625, "33600a": 0.25}

// needsFilter reports whether a resolved instrument cannot play at its rate with its filter off.
func (in Instrument) needsFilter() bool {
	limit, limited := unfilteredGSPS[in.Model]
	return limited && in.SampleRateGSPS > limit
}

// filter is off where it can be, since samples are made to be held. Of the others, STEP rings
// least.
func (in Instrument) filter() string {
	if in.needsFilter() {
		return "STEP"
	}
	return "OFF"
}

func (t *trueform) check() error {
	if t.MarkerSamples > 0 {
		return errors.New("a marker cannot be uploaded to it; load the .arb file, or use its " +
			"sync output")
	}
	return nil
}

// name has the 12 characters that these allow: a letter, the output, and in base 32 three for the
// family and seven for the version.
func (t *trueform) name(c channel, version string) (name, family string) {
	digits := func(text string) string {
		hash := sha256.Sum256([]byte(text))
		return base32.HexEncoding.EncodeToString(hash[:])
	}
	letter := "R"
	if t.experiment {
		letter = "X"
	}
	family = fmt.Sprint(letter, c.output, digits(t.family(c.id))[:3])
	return family + digits(version)[:7], family
}

func (t *trueform) stored(output int) []string { return t.names("SOUR%d:DATA:VOL:CAT?", output) }

func (t *trueform) store(name string, c channel) {
	if free := int(t.number("SOUR%d:DATA:VOL:FREE?", c.output)); free < c.length {
		t.fail("output %d has room for %d samples, not %d; clear it with SOUR%[1]d:DATA:VOL:CLE "+
			"when no experiment runs", c.output, free, c.length)
	}

	words := c.appendWords(nil, 16, 0, 0, 0)
	if !isKeyword(t.text("FORM:BORD?"), "SWAP") {
		for word := range slices.Chunk(words, 2) {
			slices.Reverse(word)
		}
	}
	t.sendBlock(words, "SOUR%d:DATA:ARB:DAC %s,", c.output, name)
	t.confirm("storing a waveform")
}

func (t *trueform) holds(name string, c channel) bool {
	return int(t.number("SOUR%d:DATA:ATTR:POIN? %s", c.output, name)) == c.length
}

func (t *trueform) inUse(name string, output int) bool { return t.selected(output) == name }

func (t *trueform) remove(string, int) {}

// neighbours is the other output while the lab has coupled the two's rates or amplitudes.
func (t *trueform) neighbours() []int {
	// A product with two outputs has an even number, as the 33522B.
	number, _ := strconv.Atoi(strings.TrimRight(t.product, "AB"))
	if number%2 == 1 || len(t.channels) == 2 {
		return nil
	}
	if t.coupled("RATE") || t.coupled("VOLT") {
		return t.unused(2)
	}
	return nil
}

func (t *trueform) coupled(quantity string) bool {
	reply, _ := t.ask("SOUR1:%s:COUP?", quantity)
	return isOn(reply)
}

func (t *trueform) selected(output int) string {
	return t.session.name("SOUR%d:FUNC:ARB?", output)
}

// loaded takes what is there at power-on for nothing, unless the output is on.
func (t *trueform) loaded(output int) load {
	held := load{functionLoad, t.text("SOUR%d:FUNC?", output)}
	if isKeyword(held.name, "ARB") {
		held = load{waveformLoad, t.selected(output)}
	}

	asAtPowerOn := held.kind == functionLoad && isKeyword(held.name, "SIN") ||
		strings.Contains(held.name, "EXP_RISE")
	if !asAtPowerOn {
		return held
	}
	if state, _ := t.ask("OUTP%d?", output); isOn(state) {
		return held
	}
	return load{}
}

func (t *trueform) play(name string, output int) (undo func()) {
	before := t.selected(output)
	if t.err != nil {
		return nil
	}
	t.send("SOUR%d:FUNC:ARB %s", output, wire.Quote(name))
	return func() { t.send("SOUR%d:FUNC:ARB %s", output, wire.Quote(before)) }
}

// align restarts both outputs at their first sample: each starts by itself when it is switched.
func (t *trueform) align() {
	if len(t.channels) == 2 {
		t.send("SOUR1:FUNC:ARB:SYNC")
		t.confirm("synchronizing the outputs")
	}
}

func (t *trueform) settings(output int) []setting {
	source := fmt.Sprint("SOUR", output)
	arb := source + ":FUNC:ARB"
	rate := setting{title: "the sample rate", header: arb + ":SRAT", value: plain(t.rateHz())}
	filter := setting{title: "the filter", header: arb + ":FILT", value: t.Instrument.filter()}
	function := setting{
		title:       "the function",
		header:      source + ":FUNC",
		value:       "ARB",
		afterSwitch: true,
	}

	// The rate may at no moment be above what the filter allows.
	settings := []setting{rate, filter, function}
	if t.Instrument.needsFilter() {
		settings = []setting{filter, rate, function}
	}
	asked := t.asked(source+":VOLT", source+":VOLT:OFFS", fmt.Sprint("OUTP", output))
	settings = append(settings, asked...)

	if t.neighbours() != nil {
		for i, s := range settings {
			settings[i].shared = s == rate && t.coupled("RATE") ||
				strings.HasPrefix(s.header, source+":VOLT") && t.coupled("VOLT")
		}
	}
	return settings
}

// These have no run and stop: they play whenever an output is on.
func (t *trueform) runState() runState { return runUnknown }
func (t *trueform) start()             {}
func (t *trueform) stop()              {}
