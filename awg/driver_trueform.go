package awg

import (
	"fmt"
	"slices"
	"strings"

	"example.com/retune/awg/internal/wire"
)

// trueform drives the Keysight 33500 and 33600. They give no samples back, and delete only all waveforms at once, which
// would stop the live one; so old versions stay until the memory is cleared by hand.
type trueform struct {
	*session
	*record
}

func (t *trueform) check() {
	if t.MarkerSamples > 0 {
		t.fail("a marker cannot be uploaded to it; load the .arb file, or use its sync output")
	}
}

// name has the 12 characters that these allow.
func (t *trueform) name(c channel, version string) (name, family string) {
	return strings.ToUpper(fmt.Sprint("R", c.output, version)), ""
}

func (t *trueform) stored(output int) []string { return t.names("SOUR%d:DATA:VOL:CAT?", output) }

func (t *trueform) store(name string, c channel) {
	if free := int(t.number("SOUR%d:DATA:VOL:FREE?", c.output)); free < c.length {
		t.fail("output %d has room for %d samples, not %d; clear it with SOUR%[1]d:DATA:VOL:CLE when no experiment runs", c.output, free, c.length)
	}
	words := c.appendWords(nil, 16, 0, 0, 0)
	if !strings.HasPrefix(strings.ToUpper(t.text("FORM:BORD?")), "SWAP") {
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

func (t *trueform) remove(string, int) {}

func (t *trueform) playing(output int) string { return t.session.name("SOUR%d:FUNC:ARB?", output) }

func (t *trueform) play(name string, output int) {
	t.send("SOUR%d:FUNC:ARB %s", output, wire.Quote(name))
}

func (t *trueform) settings(output int) []setting {
	source := fmt.Sprint("SOUR", output)
	return append([]setting{{source + ":FUNC:ARB:SRAT", plain(t.rateHz())}, {source + ":FUNC:ARB:FILT", "OFF"}, {source + ":FUNC", "ARB"}},
		t.asked(source+":VOLT", source+":VOLT:OFFS", fmt.Sprint("OUTP", output))...)
}

func (t *trueform) pause()  {}
func (t *trueform) resume() {}
