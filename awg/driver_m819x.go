package awg

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// m819x drives the M8190A and the M8195A, whose waveforms are numbered segments. This file has
// their modes and settings, and driver_segments.go their memory.
type m819x struct {
	*session
	*record
	// common marks the M8195A, which has one set of segments for all outputs, and selects one for
	// all at once.
	common bool
	// segmentNames remembers the names that were asked for, since a lab may have thousands.
	segmentNames map[place]string
	// defining holds the name of a segment that was defined and may not have it yet.
	defining map[place]string
	// aside holds the outputs whose selected segment is to stay as it is, even if undefined.
	aside map[int]bool
	// waiting holds, by output, a segment that has room only in the place of the one that plays.
	waiting map[int]segment
}

func newM819x(s *session, r *record) *m819x {
	return &m819x{
		session:      s,
		record:       r,
		common:       r.Instrument.Model == "m8195a",
		segmentNames: map[place]string{},
		defining:     map[place]string{},
		aside:        map[int]bool{},
		waiting:      map[int]segment{},
	}
}

// check changes no mode: that would empty the memory, or end the lab's sequence.
func (m *m819x) check() error {
	checkModel := m.checkM8190A
	if m.common {
		checkModel = m.checkM8195A
	}
	if err := checkModel(); err != nil {
		return err
	}

	for _, c := range m.channels {
		if m.inSequenceMode(c.output) {
			return fmt.Errorf("output %d is in sequence mode, in which it does not play the "+
				"selected segment; set its function mode to arbitrary", c.output)
		}
	}
	return nil
}

func (m *m819x) checkM8190A() error {
	want := map[int]string{14: "WPR", 12: "WSP"}[m.Instrument.Bits]
	for _, c := range m.channels {
		if mode := m.text("TRAC%d:DWID?", c.output); !isKeyword(mode, want) {
			return fmt.Errorf("output %d is in mode %.20q, and the job's model needs %s; "+
				"set it on the instrument, or change the model", c.output, mode, want)
		}
	}

	if len(m.channels) == 2 {
		if reply, answered := m.ask("INST:COUP:STAT?"); answered && !isOn(reply) {
			return errors.New("its two outputs are not coupled, so they would not start " +
				"together; couple them on the instrument")
		}
	}
	return nil
}

func (m *m819x) checkM8195A() error {
	want := fmt.Sprint("DIV", m.divider())
	if divider := m.text("INST:MEM:EXT:RDIV?"); !strings.EqualFold(divider, want) {
		return fmt.Errorf("its memory divider is %.20q, and %g GS/s needs %s; "+
			"set it on the instrument", divider, m.Instrument.SampleRateGSPS, want)
	}

	mode, outputs := m.dacMode()
	for _, c := range m.channels {
		if !slices.Contains(outputs, c.output) {
			return fmt.Errorf("in DAC mode %.20q output %d takes no plain samples of its own; "+
				"set the mode SINGle (output 1), DUAL (1 and 4) or FOUR on the instrument, "+
				"or change the wiring", mode, c.output)
		}
		if memory, _ := m.ask("TRAC%d:MMOD?", c.output); isKeyword(memory, "INT") {
			return fmt.Errorf("output %d plays from internal memory, which has no segments to "+
				"switch between; give it extended memory on the instrument", c.output)
		}
	}
	return nil
}

// dacMode returns the M8195A's mode, and the outputs that play one byte a sample and nothing else
// in it. In the other modes a marker byte follows each sample, or outputs copy each other.
func (m *m819x) dacMode() (mode string, outputs []int) {
	mode, answered := m.ask("INST:DACM?")
	switch {
	case !answered || isKeyword(mode, "FOUR"):
		return mode, []int{1, 2, 3, 4}
	case isKeyword(mode, "DUAL"):
		return mode, []int{1, 4}
	case isKeyword(mode, "SING"):
		return mode, []int{1}
	}
	return mode, nil
}

func (m *m819x) inSequenceMode(output int) bool {
	suffix := strconv.Itoa(output)
	if m.common {
		suffix = ""
	}
	mode, answered := m.ask("FUNC%s:MODE?", suffix)
	return answered && !isKeyword(mode, "ARB")
}

func (m *m819x) divider() int {
	const fastestGSPS = 65
	if m.common {
		return int(fastestGSPS / m.Instrument.SampleRateGSPS)
	}
	return 1
}

func (m *m819x) keepAside(output int) { m.aside[output] = true }

func (m *m819x) selectsForAll() bool { return m.common }

func (m *m819x) neighbours() []int {
	if !m.common {
		return m.unused(2)
	}
	_, outputs := m.dacMode()
	return slices.DeleteFunc(outputs, m.uses)
}

func (m *m819x) loaded(output int) load {
	if m.common && !m.uses(output) {
		return m.share(output)
	}

	// An M8190A may have no second output to answer for.
	if !m.uses(output) {
		if _, answered := m.ask("TRAC%d:SEL?", output); !answered {
			return load{}
		}
	}
	if m.inSequenceMode(output) {
		return load{kind: sequenceLoad}
	}

	id := m.selected(output)
	if _, defined := m.catalog(output)[id]; !defined {
		return load{}
	}
	delete(m.segmentNames, place{output, id})
	if name := m.nameAt(place{output, id}); name != "" {
		return load{waveformLoad, name}
	}
	return load{waveformLoad, fmt.Sprint("segment ", id)}
}

// share returns what another output of the M8195A plays of the segment that all have selected.
func (m *m819x) share(output int) load {
	held := m.loaded(m.channels[0].output)
	if strings.HasPrefix(held.name, m.family(m.id)) {
		return load{}
	}

	// A push leaves zeros for the outputs that it does not use. The lab's segment is not read,
	// since it may have gigabytes.
	if pushedSegment().MatchString(held.name) {
		words := m.read(place{output, m.selected(output)}).words
		if bytes.Count(words, []byte{0}) == len(words) {
			return load{}
		}
	}
	return held
}

func (m *m819x) selected(output int) int { return int(m.number("TRAC%d:SEL?", output)) }

func (m *m819x) inUse(name string, output int) bool {
	return m.inSequenceMode(output) || m.idOf(name, output) == m.selected(output)
}

func (m *m819x) play(name string, output int) (undo func()) {
	if next, ok := m.waiting[output]; ok {
		return m.overwrite(next)
	}

	before := m.selected(output)
	if m.err != nil {
		return nil
	}
	m.send("TRAC%d:SEL %d", output, m.idOf(name, output))
	return func() { m.send("TRAC%d:SEL %d", output, before) }
}

func (m *m819x) align() {}

func (m *m819x) settings(output int) []setting {
	volts := fmt.Sprint("VOLT", output)
	state := fmt.Sprint("OUTP", output)
	if !m.common {
		state += ":NORM"
	}
	raster := clock("FREQ:RAST", m.rateHz()*float64(m.divider()))
	return append([]setting{raster}, m.asked(volts, volts+":OFFS", state)...)
}

func (m *m819x) runState() runState {
	reply, _ := m.ask("STAT:OPER:RUN:COND?")
	bitPerOutput, err := strconv.Atoi(reply)
	if err != nil {
		return runUnknown
	}
	for _, c := range m.channels {
		if bitPerOutput>>(c.output-1)&1 == 1 {
			return running
		}
	}
	return idle
}

// runSuffix addresses an M8190A's second output, which runs by itself unless they are coupled.
func (m *m819x) runSuffix() string {
	if m.common || m.uses(1) {
		return ""
	}
	return "2"
}

func (m *m819x) start() { m.send("INIT:IMM%s", m.runSuffix()) }
func (m *m819x) stop()  { m.send("ABOR%s", m.runSuffix()) }
