package awg

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"strconv"
	"strings"

	"example.com/retune/awg/internal/wire"
)

// m819x drives the M8190A and the M8195A, whose waveforms are numbered segments. The M8195A has one set of segments
// for all outputs, and selects one for all at once.
type m819x struct {
	*session
	*record
	common bool
}

// check changes neither the resolution nor the divider, since that would empty the memory.
func (m *m819x) check() {
	if m.common {
		if want, divider := fmt.Sprint("DIV", m.divider()), m.text("INST:MEM:EXT:RDIV?"); !strings.EqualFold(divider, want) {
			m.fail("its memory divider is %.20q, and %g GS/s needs %s; set it on the instrument", divider, m.Instrument.SampleRateGSPS, want)
		}
		return
	}
	want := map[int]string{14: "WPR", 12: "WSP"}[m.Instrument.Bits]
	for _, c := range m.channels {
		if mode := m.text("TRAC%d:DWID?", c.output); !strings.HasPrefix(strings.ToUpper(mode), want) {
			m.fail("output %d is in mode %.20q, and the job's model needs %s; set it on the instrument, or change the model", c.output, mode, want)
		}
	}
}

func (m *m819x) divider() int {
	if m.common {
		return int(65 / m.Instrument.SampleRateGSPS)
	}
	return 1
}

func (m *m819x) name(c channel, version string) (name, family string) {
	if m.common {
		c.id = m.id
	}
	// A segment's name has at most 32 characters.
	return m.family(c.id) + version[:min(len(version), 7)], m.family(c.id)
}

// segments returns the ids of an output's segments by name, and the lowest id that is free.
func (m *m819x) segments(output int) (ids map[string]int, free int) {
	ids, free = map[string]int{}, 1
	used, catalog := map[int]bool{}, m.names("TRAC%d:CAT?", output)
	for i := 0; i < len(catalog); i += 2 {
		if id, _ := strconv.Atoi(strings.TrimSpace(catalog[i])); id > 0 {
			ids[m.session.name("TRAC%d:NAME? %d", output, id)], used[id] = id, true
		}
	}
	for used[free] {
		free++
	}
	return ids, free
}

func (m *m819x) segment(name string, output int) int {
	ids, _ := m.segments(output)
	return ids[name]
}

func (m *m819x) stored(output int) (names []string) {
	ids, _ := m.segments(output)
	for name := range ids {
		names = append(names, name)
	}
	return names
}

func (m *m819x) words(c channel) (words []byte, bytesEach int) {
	if m.common {
		return c.appendM8195A(nil), 1
	}
	return c.appendM8190A(nil, m.Instrument.Bits), 2
}

func (m *m819x) store(name string, c channel) {
	ids, id := m.segments(c.output)
	if ids[name] == 0 {
		m.send("TRAC%d:DEF %d,%d", c.output, id, c.length)
		m.send("TRAC%d:NAME %d,%s", c.output, id, wire.Quote(name))
		m.confirm("defining a segment (if it is playing, stop it or set run = true)")
	} else {
		id = ids[name]
	}
	words, size := m.words(c)
	chunks(words, size, func(piece []byte, first, _ int) { m.sendBlock(piece, "TRAC%d:DATA %d,%d,", c.output, id, first) })
	m.confirm("storing a segment")
}

// holds takes the reply as a block or as a list, since which it is is unconfirmed.
func (m *m819x) holds(name string, c channel) bool {
	id, same := m.segment(name, c.output), true
	words, size := m.words(c)
	chunks(words, size, func(piece []byte, first, count int) {
		reply := m.query("TRAC%d:DATA? %d,%d,%d", c.output, id, first, count)
		for field := range strings.FieldsFuncSeq(reply.Text, func(r rune) bool { return r == ',' || r == ' ' }) {
			word, _ := strconv.Atoi(field)
			reply.Block = binary.LittleEndian.AppendUint16(reply.Block, uint16(word))[:len(reply.Block)+size]
		}
		same = same && bytes.Equal(piece, reply.Block)
	})
	return same
}

func (m *m819x) remove(name string, output int) {
	if id := m.segment(name, output); id > 0 {
		m.send("TRAC%d:DEL %d", output, id)
	}
}

// playing returns # and an id, since the lab's own segments need have no name.
func (m *m819x) playing(output int) string {
	return fmt.Sprint("#", int(m.number("TRAC%d:SEL?", output)))
}

func (m *m819x) play(name string, output int) {
	id, err := strconv.Atoi(strings.TrimPrefix(name, "#"))
	if err != nil {
		id = m.segment(name, output)
	}
	m.send("TRAC%d:SEL %d", output, id)
}

func (m *m819x) settings(output int) []setting {
	volts, state := fmt.Sprint("VOLT", output), fmt.Sprint("OUTP", output)
	if !m.common {
		state += ":NORM"
	}
	return append([]setting{{"FREQ:RAST", plain(m.rateHz() * float64(m.divider()))}}, m.asked(volts, volts+":OFFS", state)...)
}

func (m *m819x) pause()  { m.send("ABOR") }
func (m *m819x) resume() { m.send("INIT:IMM") }
