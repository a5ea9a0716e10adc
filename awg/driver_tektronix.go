package awg

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"

	"example.com/retune/awg/internal/wire"
)

// tektronix drives the AWG5200 and AWG70000, and the older AWG5014, through their waveform lists.
type tektronix struct {
	*session
	*record
	legacy bool
}

func (t *tektronix) check() {
	if t.legacy {
		return
	}
	shortest, step := int(t.number("WLIS:WAV:LMIN?")), int(t.number("WLIS:WAV:GRAN?"))
	if t.length < shortest || step > 1 && t.length%step != 0 {
		t.fail("it takes records of at least %d samples in steps of %d, not %d; set min_samples and sample_step in the job", shortest, step, t.length)
	}
}

func (t *tektronix) name(c channel, version string) (name, family string) {
	return t.family(c.id) + version, t.family(c.id)
}

func (t *tektronix) stored(int) (names []string) {
	if !t.legacy {
		return t.names("WLIS:LIST?")
	}
	for i := range min(int(t.number("WLIS:SIZE?")), 32000) {
		names = append(names, t.session.name("WLIS:NAME? %d", i))
	}
	return names
}

func (t *tektronix) words(c channel) (words []byte, bytesEach int) {
	if t.legacy {
		return c.appendAWG5014(nil), 2
	}
	return c.appendFloats(nil), 4
}

func (t *tektronix) store(name string, c channel) {
	if t.legacy {
		t.send("WLIS:WAV:NEW %s,%d,INT", wire.Quote(name), c.length)
	} else {
		t.send("WLIS:WAV:NEW %s,%d", wire.Quote(name), c.length)
	}
	words, size := t.words(c)
	chunks(words, size, func(piece []byte, first, count int) {
		t.sendBlock(piece, "WLIS:WAV:DATA %s,%d,%d,", wire.Quote(name), first, count)
	})
	if c.markerUntil > 0 && !t.legacy {
		// Over SCPI the AWG70000 has marker 1 in bit 6; the AWG5200's order is unconfirmed.
		chunks(c.appendMarkers(nil, 6), 1, func(piece []byte, first, count int) {
			t.sendBlock(piece, "WLIS:WAV:MARK:DATA %s,%d,%d,", wire.Quote(name), first, count)
		})
	}
	t.confirm("storing a waveform")
}

func (t *tektronix) holds(name string, c channel) bool {
	same := int(t.number("WLIS:WAV:LENG? %s", wire.Quote(name))) == c.length
	words, size := t.words(c)
	chunks(words, size, func(piece []byte, first, count int) {
		same = same && t.sameCodes(piece, t.query("WLIS:WAV:DATA? %s,%d,%d", wire.Quote(name), first, count).Block)
	})
	return same
}

// sameCodes lets an instrument that keeps floats give back others, so long as they round to the same codes.
func (t *tektronix) sameCodes(sent, read []byte) bool {
	if t.legacy || len(sent) != len(read) {
		return bytes.Equal(sent, read)
	}
	value := func(b []byte) float64 { return float64(math.Float32frombits(binary.LittleEndian.Uint32(b))) }
	for i, perUnit := 0, symmetric(t.Instrument.Bits).perUnit; i < len(sent); i += 4 {
		if !(math.Abs(value(sent[i:])-value(read[i:]))*perUnit <= 0.5) {
			return false
		}
	}
	return true
}

func (t *tektronix) remove(name string, _ int) { t.send("WLIS:WAV:DEL %s", wire.Quote(name)) }

func (t *tektronix) playing(output int) string {
	if t.legacy {
		return t.session.name("SOUR%d:WAV?", output)
	}
	return t.session.name("SOUR%d:CASS?", output)
}

func (t *tektronix) play(name string, output int) {
	switch {
	case t.legacy:
		t.send("SOUR%d:WAV %s", output, wire.Quote(name))
	case name == "":
		t.send("SOUR%d:CASS:CLE", output)
	default:
		t.send("SOUR%d:CASS:WAV %s", output, wire.Quote(name))
	}
}

func (t *tektronix) settings(output int) []setting {
	source := fmt.Sprint("SOUR", output)
	asked := t.asked(source+":VOLT", source+":VOLT:OFFS", fmt.Sprint("OUTP", output, ":STAT"))
	if t.legacy {
		return append([]setting{{"SOUR:FREQ", plain(t.rateHz())}}, asked...)
	}
	return append([]setting{{"CLOC:SRAT", plain(t.rateHz())}, {source + ":DAC:RES", strconv.Itoa(t.Instrument.Bits)}}, asked...)
}

func (t *tektronix) pause()  {}
func (t *tektronix) resume() { t.send("AWGC:RUN") }
