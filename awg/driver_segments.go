package awg

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/awg/internal/wire"
)

// A place is a segment's id in one output's memory.
type place struct{ output, id int }

// A segment is the content of a place.
type segment struct {
	place
	name  string
	words []byte
}

func (m *m819x) name(c channel, version string) (name, family string) {
	// A segment's name has at most 32 characters, of which the family takes 25.
	const versionLength = 7
	if m.common {
		c.id = m.id
	}
	family = m.family(c.id)
	return family + version[:min(len(version), versionLength)], family
}

func (m *m819x) wordBytes() int {
	if m.common {
		return 1
	}
	return 2
}

func (m *m819x) words(c channel) []byte {
	if m.common {
		return c.appendM8195A(nil)
	}
	return c.appendM8190A(nil, m.Instrument.Bits)
}

// catalog returns the lengths of an output's segments, by id.
func (m *m819x) catalog(output int) map[int]int {
	lengths := map[int]int{}
	for pair := range slices.Chunk(m.names("TRAC%d:CAT?", output), 2) {
		id, _ := strconv.Atoi(strings.TrimSpace(pair[0]))
		if id > 0 {
			lengths[id], _ = strconv.Atoi(strings.TrimSpace(pair[len(pair)-1]))
		}
	}
	return lengths
}

func (m *m819x) nameAt(at place) string {
	name, known := m.segmentNames[at]
	if !known {
		name = m.session.name("TRAC%d:NAME? %d", at.output, at.id)
	}
	if m.err == nil {
		m.segmentNames[at] = name
	}
	return cmp.Or(name, m.defining[at])
}

// forget drops what is remembered of an id, on every output since they may have it in common.
func (m *m819x) forget(id int) {
	maps.DeleteFunc(m.segmentNames, func(at place, _ string) bool { return at.id == id })
}

// idOf returns 0 if no segment has the name.
func (m *m819x) idOf(name string, output int) int {
	for id := range m.catalog(output) {
		if m.nameAt(place{output, id}) == name {
			return id
		}
	}
	return 0
}

func (m *m819x) stored(output int) (names []string) {
	for _, id := range slices.Sorted(maps.Keys(m.catalog(output))) {
		names = append(names, m.nameAt(place{output, id}))
	}
	return names
}

func (m *m819x) store(name string, c channel) {
	// On the M8195A, storing another output may have defined it.
	id := m.idOf(name, c.output)
	if id == 0 {
		used := m.catalog(c.output)
		if m.aside[c.output] {
			used[m.selected(c.output)] = 1
		}
		for id = 1; used[id] > 0; {
			id++
		}
	}
	next := segment{place{c.output, id}, name, m.words(c)}
	if id == 1 {
		m.write(next)
		return
	}

	// Without the sequencer option there is only segment 1.
	options, listed := m.ask("*OPT?")
	if listed && !strings.Contains(strings.ToUpper(options), "SEQ") {
		m.awaitSwitch(next)
		return
	}
	m.write(next)
	if !listed && id == 2 && hasCode(m.err, codeOutOfRange) {
		m.err = nil
		m.awaitSwitch(next)
	}
}

// awaitSwitch keeps a segment until it can overwrite the only one, if that may be done.
func (m *m819x) awaitSwitch(next segment) {
	const only = "it has no sequencer option, and so one segment for output %d"

	next.id = 1
	switch {
	case m.aside[next.output]:
		m.fail(only+", so it cannot store a gate that is not to play; keep one gate on those "+
			"outputs", next.output)
	case !pushedSegment().MatchString(m.nameAt(next.place)):
		m.fail(only+", whose samples are the lab's and would be lost; delete them when they are "+
			"no longer needed", next.output)
	case !m.Instrument.Run && m.runState() != idle:
		m.fail(only+", which cannot be rewritten while it plays; stop it, or set run = true",
			next.output)
	default:
		m.waiting[next.output] = next
	}
}

// overwrite replaces the only segment, and returns what puts the old one back.
func (m *m819x) overwrite(next segment) (undo func()) {
	old := m.read(next.place)
	if m.err != nil {
		return nil
	}

	m.write(next)
	if !bytes.Equal(m.read(next.place).words, next.words) {
		m.fail(readBackDiffers)
	}
	return func() { m.write(old) }
}

// write gives a place a segment, whatever it held.
func (m *m819x) write(s segment) {
	length := len(s.words) / m.wordBytes()
	had, defined := m.catalog(s.output)[s.id]
	if defined && had != length {
		m.send("TRAC%d:DEL %d", s.output, s.id)
	}
	if had != length && m.err == nil {
		m.defining[s.place] = s.name
		m.send("TRAC%d:DEF %d,%d", s.output, s.id, length)
		m.confirm("defining a segment")
		if isRefusal(m.err) {
			delete(m.defining, s.place)
		}
	}

	m.forget(s.id)
	m.send("TRAC%d:NAME %d,%s", s.output, s.id, wire.Quote(s.name))
	chunks(s.words, m.wordBytes(), func(piece []byte, first, _ int) {
		m.sendBlock(piece, "TRAC%d:DATA %d,%d,", s.output, s.id, first)
	})
	m.confirm("storing a segment")
}

// read takes the reply as a block or as a list, since which it is is unconfirmed.
func (m *m819x) read(at place) segment {
	s := segment{place: at, name: m.nameAt(at)}
	length := m.catalog(at.output)[at.id]
	for first := 0; first < length; first += chunkSamples {
		count := min(chunkSamples, length-first)
		reply := m.query("TRAC%d:DATA? %d,%d,%d", at.output, at.id, first, count)

		s.words = append(s.words, reply.Block...)
		for _, field := range splitList(reply.Text) {
			code, _ := strconv.Atoi(strings.TrimSpace(field))
			end := len(s.words) + m.wordBytes()
			s.words = binary.LittleEndian.AppendUint16(s.words, uint16(code))[:end]
		}
	}
	return s
}

func (m *m819x) holds(name string, c channel) bool {
	if _, ok := m.waiting[c.output]; ok {
		return true // it is read back when it is written
	}
	id := m.idOf(name, c.output)
	return id > 0 && bytes.Equal(m.read(place{c.output, id}).words, m.words(c))
}

func (m *m819x) backUp(name string, output int) (restore func()) {
	old := m.read(place{output, m.idOf(name, output)})
	return func() { m.write(old) }
}

func (m *m819x) remove(name string, output int) {
	if id := m.idOf(name, output); id > 0 {
		m.send("TRAC%d:DEL %d", output, id)
		m.forget(id)
	}
}
