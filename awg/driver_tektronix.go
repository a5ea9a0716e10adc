package awg

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/awg/internal/wire"
	"example.com/retune/internal/text"
)

// tektronix drives the AWG5200 and AWG70000, and the older AWG5014, through their waveform lists.
type tektronix struct {
	*session
	*record
	legacy bool
	// list remembers the AWG5014's waveforms until they change, since each name costs a query.
	list []string
}

func (t *tektronix) check() error {
	if t.legacy {
		if t.inSequenceMode() {
			return errors.New("it is in sequence mode, in which an output takes no single " +
				"waveform; set its run mode to triggered or continuous")
		}
		return nil
	}

	shortest := int(t.number("WLIS:WAV:LMIN?"))
	step := int(t.number("WLIS:WAV:GRAN?"))
	if t.length < shortest || step > 1 && t.length%step != 0 {
		return fmt.Errorf("it takes records of at least %d samples in steps of %d, not %d; "+
			"set min_samples and sample_step in the job", shortest, step, t.length)
	}
	return nil
}

// inSequenceMode is for the AWG5014, whose one sequence plays on all outputs or on none.
func (t *tektronix) inSequenceMode() bool {
	mode, _ := t.ask("AWGC:RMOD?")
	return isKeyword(mode, "SEQ")
}

func (t *tektronix) name(c channel, version string) (name, family string) {
	return t.family(c.id) + version, t.family(c.id)
}

func (t *tektronix) stored(int) []string {
	const longestList = 32000
	if !t.legacy {
		return t.names("WLIS:LIST?")
	}

	if t.list == nil {
		var names []string
		for i := range min(int(t.number("WLIS:SIZE?")), longestList) {
			names = append(names, t.session.name("WLIS:NAME? %d", i))
		}
		if t.err == nil {
			t.list = names
		}
	}
	return slices.Clone(t.list)
}

func (t *tektronix) words(c channel) (words []byte, bytesEach int) {
	if t.legacy {
		return c.appendAWG5014(nil), 2
	}
	return c.appendFloats(nil), 4
}

func (t *tektronix) store(name string, c channel) {
	t.list = nil
	if t.legacy {
		t.send("WLIS:WAV:NEW %s,%d,INT", wire.Quote(name), c.length)
	} else {
		t.send("WLIS:WAV:NEW %s,%d", wire.Quote(name), c.length)
	}
	t.confirm("creating a waveform")

	words, size := t.words(c)
	chunks(words, size, func(piece []byte, first, count int) {
		t.sendBlock(piece, "WLIS:WAV:DATA %s,%d,%d,", wire.Quote(name), first, count)
	})
	if len(c.markers) > 0 && !t.legacy {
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
		if same {
			reply := t.query("WLIS:WAV:DATA? %s,%d,%d", wire.Quote(name), first, count)
			same = t.sameCodes(piece, reply.Block)
		}
	})
	return same
}

// sameCodes lets an instrument that keeps floats give back others that round to the same codes.
func (t *tektronix) sameCodes(sent, read []byte) bool {
	if t.legacy || len(sent) != len(read) {
		return bytes.Equal(sent, read)
	}
	value := func(word []byte) float64 {
		return float64(math.Float32frombits(binary.LittleEndian.Uint32(word)))
	}
	perUnit := symmetric(t.Instrument.Bits).perUnit
	for i := 0; i < len(sent); i += 4 {
		if !(math.Abs(value(sent[i:])-value(read[i:]))*perUnit <= 0.5) {
			return false
		}
	}
	return true
}

func (t *tektronix) remove(name string, _ int) {
	t.list = nil
	t.send("WLIS:WAV:DEL %s", wire.Quote(name))
}

// outputs is the count that the product's number ends in, as in AWG5204 or AWG70002B.
func (t *tektronix) outputs() int {
	number := strings.TrimRight(t.product, "ABC")
	count, _ := strconv.Atoi(number[max(len(number)-1, 0):])
	return cmp.Or(count, t.Instrument.model().Outputs)
}

func (t *tektronix) neighbours() []int { return t.unused(t.outputs()) }

// An asset is what an output is assigned: a waveform, a track of a sequence, or nothing.
type asset struct {
	name string
	// track counts from 1, and is 0 for a waveform.
	track int
}

// trackReply matches an output's answer for a sequence: its name, a comma and the track.
var trackReply = text.Pattern(`^(.*?)"?,\s*(\d+)$`)

func (t *tektronix) asset(output int) asset {
	if t.legacy {
		return asset{name: t.session.name("SOUR%d:WAV?", output)}
	}

	reply := t.session.name("SOUR%d:CASS?", output)
	match := trackReply().FindStringSubmatch(reply)
	// A waveform's name can look the same.
	if match == nil || strings.Contains(","+t.session.name("WLIS:LIST?")+",", ","+reply+",") {
		return asset{name: reply}
	}
	track, _ := strconv.Atoi(match[2])
	return asset{name: match[1], track: track}
}

func (t *tektronix) assign(a asset, output int) {
	switch {
	case t.legacy:
		t.send("SOUR%d:WAV %s", output, wire.Quote(a.name))
	case a.name == "":
		t.send("SOUR%d:CASS:CLE", output)
	case a.track > 0:
		t.send("SOUR%d:CASS:SEQ %s,%d", output, wire.Quote(a.name), a.track)
	default:
		t.send("SOUR%d:CASS:WAV %s", output, wire.Quote(a.name))
	}
}

func (t *tektronix) loaded(output int) load {
	if t.legacy && t.inSequenceMode() {
		return load{kind: sequenceLoad}
	}

	a := t.asset(output)
	switch {
	case a.name == "":
		return load{}
	case a.track > 0:
		return load{sequenceLoad, a.name}
	}
	return load{waveformLoad, a.name}
}

// inUse matters because deleting a loaded waveform stops the run and turns its output off.
func (t *tektronix) inUse(name string, _ int) bool {
	for output := 1; output <= t.outputs(); output++ {
		a := t.asset(output)
		if a.track == 0 && a.name == name || a.track > 0 && t.mayPlay(a, name) {
			return true
		}
	}
	return false
}

// mayPlay looks for a waveform in a sequence's track. In doubt, it may.
func (t *tektronix) mayPlay(sequence asset, name string) bool {
	// Each step costs a query, and to keep a waveform costs little.
	const mostSteps = 1000

	quoted := wire.Quote(sequence.name)
	reply, _ := t.ask("SLIS:SEQ:LENG? %s", quoted)
	steps, err := strconv.Atoi(reply)
	if err != nil || steps > mostSteps {
		return true
	}

	waveforms := t.stored(0)
	for step := 1; step <= steps; step++ {
		reply, answered := t.ask("SLIS:SEQ:STEP%d:TASS%d? %s", step, sequence.track, quoted)
		played := unquote(reply)
		subsequence := played != "" && !slices.Contains(waveforms, played)
		if !answered || played == name || subsequence {
			return true
		}
	}
	return false
}

func (t *tektronix) play(name string, output int) (undo func()) {
	before := t.asset(output)
	if t.err != nil {
		return nil
	}

	if before != (asset{name: name}) {
		t.assign(asset{name: name}, output)
	}
	return func() {
		if t.asset(output) != before {
			t.assign(before, output)
		}
	}
}

func (t *tektronix) align() {}

func (t *tektronix) settings(output int) []setting {
	source := fmt.Sprint("SOUR", output)
	asked := t.asked(source+":VOLT", source+":VOLT:OFFS", fmt.Sprint("OUTP", output, ":STAT"))
	if t.legacy {
		return append([]setting{clock("SOUR:FREQ", t.rateHz())}, asked...)
	}

	// The bits that the samples leave are markers, which may trigger what other outputs drive.
	resolution := setting{
		title:  "the resolution in bits",
		header: source + ":DAC:RES",
		value:  strconv.Itoa(t.Instrument.Bits),
		scope:  ofWaveform,
		shared: true,
	}
	return append([]setting{clock("CLOC:SRAT", t.rateHz()), resolution}, asked...)
}

func (t *tektronix) runState() runState {
	reply, _ := t.ask("AWGC:RST?")
	state, err := strconv.Atoi(reply)
	switch {
	case err != nil:
		return runUnknown
	case state == 0:
		return idle
	}
	return running
}

func (t *tektronix) start() { t.send("AWGC:RUN") }
func (t *tektronix) stop()  { t.send("AWGC:STOP") }
