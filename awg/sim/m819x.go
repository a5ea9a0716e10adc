package sim

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/awg/internal/wire"
)

const (
	functionMode = "[SOURce:]FUNCtion#:MODE"
	dacMode      = "INSTrument:DACMode"
)

// eachOutput does something for a call's output, or on the M8195A for all.
func (s *state) eachOutput(c *call, do func(output int)) {
	for output := 1; output <= s.model.Outputs && c.err == ""; output++ {
		if s.model.Driver == "m8195a" || output == c.output {
			do(output)
		}
	}
}

// stopped requires that nothing plays, since memory cannot change otherwise.
func (s *state) stopped(c *call) bool { return c.require(!s.running, errConflict) }

func (s *state) defineSegment(c *call) {
	highestID := 512 << 10
	if s.quirks.NoSequencer {
		highestID = 1
	}
	s.stopped(c)
	c.require(c.integer(0) > 0 && c.integer(0) <= highestID, errRange)
	s.eachOutput(c, func(output int) {
		s.create(c, output, c.text(0), c.integer(1), s.model.MinSamples).name = ""
	})
}

func (s *state) writeSegment(c *call) {
	data := c.block
	if s.model.Driver == "m8195a" {
		c.require(s.hasDAC(c.output), errConflict)
		data = s.withoutMarkers(c)
	}

	step := s.model.SampleStep
	c.require(len(data)%(s.wordBytes*step) == 0 && c.integer(1)%step == 0, errBlock)
	words := s.span(c, s.find(c), c.integer(1), len(data)/s.wordBytes)
	if s.stopped(c) {
		copy(words, data)
	}
}

func (s *state) readSegment(c *call) {
	var list []string
	for word := range slices.Chunk(s.span(c, s.find(c), c.integer(1), c.integer(2)), s.wordBytes) {
		code := int(int8(word[0]))
		if len(word) == 2 {
			code = int(int16(binary.LittleEndian.Uint16(word)))
		}
		list = append(list, strconv.Itoa(code))
	}
	c.say(strings.Join(list, ","))
}

func (s *state) listSegments(c *call) {
	var list []string
	for _, id := range s.keys(c.output) {
		list = append(list, fmt.Sprint(id, ",", s.length(s.waves[slot{c.output, id}])))
	}
	c.say(cmp.Or(strings.Join(list, ","), "0,0"))
}

// segments is what the M8190A and the M8195A have in common.
func (s *state) segments() []command {
	const longestName = 32
	return slices.Concat([]command{
		on("TRACe#:DEFine", s.defineSegment),
		on("TRACe#:DATA", s.writeSegment),
		on("TRACe#:DATA?", s.readSegment),
		on("TRACe#:CATalog?", s.listSegments),
		on("TRACe#:NAME", func(c *call) {
			s.find(c)
			c.require(len(c.text(1)) <= longestName, errTooMuch)
			s.eachOutput(c, func(output int) { s.waves[slot{output, c.text(0)}].name = c.text(1) })
		}),
		on("TRACe#:NAME?", func(c *call) { c.say(wire.Quote(s.find(c).name)) }),
		on("TRACe#:DELete", func(c *call) {
			s.find(c)
			s.stopped(c)
			s.eachOutput(c, func(output int) { delete(s.waves, slot{output, c.text(0)}) })
		}),
		on("TRACe#:SELect", func(c *call) {
			id := strconv.Itoa(c.integer(0))
			s.eachOutput(c, func(output int) { s.assigned[output] = id })
			c.loads = true
		}),
		on("TRACe#:SELect?", func(c *call) { c.say(s.selected(c.output)) }),
		on("ABORt#", func(*call) { s.running = false }),
		on("INITiate:IMMediate#", func(*call) { s.running = true }),
		on("STATus:OPERation:RUN:CONDition?", func(c *call) {
			c.say(map[bool]int{true: 1<<s.model.Outputs - 1}[s.running])
		}),
		on("*OPT?", func(c *call) {
			c.say(map[bool]string{false: "002,SEQ", true: "002"}[s.quirks.NoSequencer])
		}),
	},
		s.setting("INITiate:CONTinuous#[:STATe]", 1, onOff),
		s.setting(functionMode, "ARB", among("ARB", "STSC", "STS")),
		s.setting("[SOURce:]ROSCillator:SOURce", "INT", among("INT", "EXT", "AXI")),
		s.setting("[SOURce:]ROSCillator:FREQuency", 1e8, between(1e6, 2e8)),
		s.setting("[SOURce:]VOLTage#[:AMPLitude]", 0.5, between(0.075, 1)),
		s.setting("[SOURce:]VOLTage#:OFFSet", 0, between(-1, 1)),
	)
}

func (s *state) selected(output int) string { return cmp.Or(s.assigned[output], "1") }

func (s *state) m8190a() []command {
	bits := s.model.Bits
	s.wordBytes = 2
	s.decode = func(b []byte) float64 {
		code := int16(binary.LittleEndian.Uint16(b)) >> (16 - bits)
		return float64(code) / float64(int(1)<<(bits-1)-1)
	}

	// Another width empties the memory.
	widths := map[int]string{14: "WPR", 12: "WSP"}
	empty := func(c *call) {
		for _, id := range s.keys(c.output) {
			delete(s.waves, slot{c.output, id})
		}
	}
	return slices.Concat(s.segments(),
		s.setting("TRACe#:DWIDth", widths[bits], among("WPR", "WSP", "INTX"), empty),
		s.setting("INSTrument:COUPle:STATe#", 1, onOff),
		s.setting("[SOURce:]FREQuency:RASTer", 1e9*s.rateGSPS, s.rates()),
		s.setting("[SOURce:]FREQuency:RASTer:SOURce", "INT", among("INT", "EXT")),
		s.setting("[SOURce:]CARRier#:FREQuency", 0, between(0, 12e9)),
		s.setting("OUTPut#[:NORMal][:STATe]", 0, onOff),
		s.setting("OUTPut#:ROUTe[:SELect]", "DAC", among("DAC", "DC", "AC")),
		s.setting("DAC#:VOLTage:AMPLitude", 0.5, between(0.1, 0.7)),
	)
}

// dacOutputs are those of the M8195A that take samples, in each DAC mode.
var dacOutputs = map[string][]int{
	"SING": {1}, "MARK": {1}, "DUAL": {1, 4}, "DCD": {1, 2}, "DCM": {1, 2}, "FOUR": {1, 2, 3, 4},
}

func (s *state) hasDAC(output int) bool {
	return slices.Contains(dacOutputs[s.value(dacMode, 1)], output)
}

// withoutMarkers drops the marker byte that follows each sample of output 1 in two DAC modes.
func (s *state) withoutMarkers(c *call) (samples []byte) {
	if mode := s.value(dacMode, 1); c.output != 1 || mode != "MARK" && mode != "DCM" {
		return c.block
	}
	for pair := range slices.Chunk(c.block, 2) {
		samples = append(samples, pair[0])
	}
	return samples
}

func (s *state) m8195a() []command {
	const slowestHz, fastestHz = 53.76e9, 65e9
	s.wordBytes = 1
	s.decode = func(b []byte) float64 { return float64(int8(b[0])) / 127 }

	divider := max(int(fastestHz/1e9/s.rateGSPS), 1)
	rasterHz := 1e9 * s.rateGSPS * float64(divider)
	return slices.Concat(s.segments(),
		s.setting(dacMode, "FOUR", among("SING", "DUAL", "FOUR", "MARK", "DCD", "DCM")),
		s.setting("TRACe#:MMODe", "EXT", among("INT", "EXT")),
		s.setting("INSTrument:MEMory:EXTended:RDIVider", fmt.Sprint("DIV", divider),
			among("DIV1", "DIV2", "DIV4")),
		s.setting("[SOURce:]FREQuency:RASTer", rasterHz, clockRates(slowestHz, fastestHz)),
		s.setting(outputState, 0, onOff),
	)
}
