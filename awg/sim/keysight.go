package sim

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/awg/internal/wire"
)

// segments is what the M8190A and the M8195A have in common. Memory cannot change while they play.
func (s *state) segments(common bool) []command {
	each := func(c *call, do func(output int)) {
		for output := 1; output <= s.model.Outputs && c.err == ""; output++ {
			if common || output == c.output {
				do(output)
			}
		}
	}
	stopped := func(c *call) bool { return c.require(!s.running, errConflict) }
	return slices.Concat([]command{
		on("TRACe#:DEFine", func(c *call) {
			if stopped(c) && c.require(c.integer(0) > 0, errRange) {
				each(c, func(output int) { s.create(c, output, c.text(0), c.integer(1), s.model.MinSamples).name = "" })
			}
		}),
		on("TRACe#:NAME", func(c *call) {
			if s.find(c); c.require(len(c.text(1)) <= 32, errTooMuch) {
				each(c, func(output int) { s.waves[slot{output, c.text(0)}].name = c.text(1) })
			}
		}),
		on("TRACe#:NAME?", func(c *call) { c.say(wire.Quote(s.find(c).name)) }),
		on("TRACe#:DATA", func(c *call) {
			c.require(len(c.block)%(s.wordBytes*s.model.SampleStep) == 0 && c.integer(1)%s.model.SampleStep == 0, errBlock)
			if words := s.span(c, s.find(c), c.integer(1), len(c.block)/s.wordBytes); stopped(c) {
				copy(words, c.block)
			}
		}),
		on("TRACe#:DATA?", func(c *call) {
			var list []string
			for word := range slices.Chunk(s.span(c, s.find(c), c.integer(1), c.integer(2)), s.wordBytes) {
				// The last byte is the high one, and signed.
				list = append(list, strconv.Itoa(int(int8(word[len(word)-1]))<<(8*(len(word)-1))|int(word[0])*(len(word)-1)))
			}
			c.say(strings.Join(list, ","))
		}),
		on("TRACe#:CATalog?", func(c *call) {
			var list []string
			for _, id := range s.keys(c.output) {
				list = append(list, fmt.Sprint(id, ",", len(s.waves[slot{c.output, id}].words)/s.wordBytes))
			}
			c.say(cmp.Or(strings.Join(list, ","), "0,0"))
		}),
		on("TRACe#:DELete", func(c *call) {
			s.find(c)
			each(c, func(output int) { delete(s.waves, slot{output, c.text(0)}) })
		}),
		on("TRACe#:SELect", func(c *call) { each(c, func(output int) { s.assigned[output] = strconv.Itoa(c.integer(0)) }) }),
		on("TRACe#:SELect?", func(c *call) { c.say(cmp.Or(s.assigned[c.output], "1")) }),
		on("*OPT?", func(c *call) { c.say("002,SEQ") }),
		on("STATus:OPERation:RUN:CONDition?", func(c *call) { c.say(map[bool]int{true: 15}[s.running]) }),
		on("ABORt#", func(*call) { s.running = false }),
		on("INITiate:IMMediate#", func(*call) { s.running = true }),
	},
		s.setting("INITiate:CONTinuous#[:STATe]", 1, onOff),
		s.setting("[SOURce:]FUNCtion#:MODE", "ARB", among("ARB")),
		s.setting("[SOURce:]ROSCillator:SOURce", "INT", among("INT", "EXT", "AXI")),
		s.setting("[SOURce:]ROSCillator:FREQuency", 1e8, between(1e6, 2e8)),
		s.setting("[SOURce:]VOLTage#[:AMPLitude]", 0.5, between(0.075, 1)),
		s.setting("[SOURce:]VOLTage#:OFFSet", 0, between(-1, 1)),
	)
}

func (s *state) m8190a() []command {
	bits := s.model.Bits
	s.wordBytes, s.decode = 2, func(b []byte) float64 {
		return float64(int16(binary.LittleEndian.Uint16(b))>>(16-bits)) / float64(int(1)<<(bits-1)-1)
	}
	mode := map[int]string{14: "WPR", 12: "WSP"}[bits]
	return slices.Concat(s.segments(false),
		s.setting("INSTrument:COUPle:STATe#", 1, onOff),
		s.setting("TRACe#:DWIDth", mode, among(mode)),
		s.setting("[SOURce:]FREQuency:RASTer", 1e9*s.rateGSPS, s.rates()),
		s.setting("[SOURce:]FREQuency:RASTer:SOURce", "INT", among("INT", "EXT")),
		s.setting("[SOURce:]CARRier#:FREQuency", 0, between(0, 12e9)),
		s.setting("OUTPut#[:NORMal][:STATe]", 0, onOff),
		s.setting("OUTPut#:ROUTe[:SELect]", "DAC", among("DAC", "DC", "AC")),
		s.setting("DAC#:VOLTage:AMPLitude", 0.5, between(0.1, 0.7)),
	)
}

func (s *state) m8195a() []command {
	s.wordBytes, s.decode = 1, func(b []byte) float64 { return float64(int8(b[0])) / 127 }
	divider := max(int(65/s.rateGSPS), 1)
	return slices.Concat(s.segments(true),
		s.setting("TRACe#:MMODe", "EXT", among("INT", "EXT")),
		s.setting("INSTrument:DACMode", "FOUR", among("SING", "DUAL", "FOUR", "MARK", "DCD", "DCM")),
		s.setting("INSTrument:MEMory:EXTended:RDIVider", fmt.Sprint("DIV", divider), among("DIV1", "DIV2", "DIV4")),
		s.setting("[SOURce:]FREQuency:RASTer", 1e9*s.rateGSPS*float64(divider), between(53.76e9, 65e9)),
		s.setting("OUTPut#[:STATe]", 0, onOff),
	)
}

func (s *state) trueform() []command {
	const builtIn = `INT:\BUILTIN\EXP_RISE.ARB`
	s.wordBytes, s.decode = 2, func(b []byte) float64 { return float64(int16(binary.BigEndian.Uint16(b))) / 32767 }
	name := regexp.MustCompile(`^[A-Z]\w{0,11}$`)
	upper := func(run func(*call)) func(*call) {
		return func(c *call) {
			for i := range c.args {
				c.args[i] = strings.ToUpper(c.args[i])
			}
			run(c)
		}
	}
	return slices.Concat([]command{
		on("[SOURce#:]DATA:ARBitrary:DAC", upper(func(c *call) {
			if !c.require(name.MatchString(c.text(0)), errIllegal) || !c.require(len(c.block)%2 == 0, errBlock) {
				return
			}
			words := s.create(c, c.output, c.text(0), len(c.block)/2, s.model.MinSamples).words
			if copy(words, c.block); s.values["FORMat:BORDer1"] == "SWAP" {
				for word := range slices.Chunk(words, 2) {
					slices.Reverse(word)
				}
			}
		})),
		on("[SOURce#:]DATA:ATTRibute:POINts?", upper(func(c *call) { c.say(fmt.Sprintf("%+d", len(s.find(c).words)/2)) })),
		on("[SOURce#:]DATA:VOLatile:FREE?", func(c *call) { c.say(fmt.Sprintf("%+d", s.free(c.output))) }),
		on("[SOURce#:]DATA:VOLatile:CATalog?", func(c *call) { c.say(`"` + strings.Join(append(s.keys(c.output), builtIn), `","`) + `"`) }),
		on("[SOURce#:]DATA:VOLatile:CLEar", func(c *call) {
			maps.DeleteFunc(s.waves, func(at slot, _ *wave) bool { return at.output == c.output })
			delete(s.assigned, c.output)
		}),
		on("[SOURce#:]FUNCtion:ARBitrary:SYNChronize", func(*call) {}),
		on("[SOURce#:]FUNCtion:ARBitrary?", func(c *call) { c.say(wire.Quote(cmp.Or(s.assigned[c.output], builtIn))) }),
		on("[SOURce#:]FUNCtion:ARBitrary", upper(func(c *call) {
			if c.text(0) == builtIn {
				delete(s.assigned, c.output)
			} else {
				s.assign(c)
			}
		})),
	},
		s.setting("FORMat:BORDer", "NORM", among("NORM", "SWAP")),
		s.setting("[SOURce#:]FUNCtion", "SIN", among("SIN", "SQU", "TRI", "RAMP", "PULS", "PRBS", "NOIS", "ARB", "DC")),
		s.setting("[SOURce#:]FUNCtion:ARBitrary:SRATe", 4e4, s.rates()),
		s.setting("[SOURce#:]FUNCtion:ARBitrary:FILTer", "STEP", among("NORM", "STEP", "OFF")),
		s.setting("[SOURce#:]VOLTage", 0.1, between(0.01, 10)),
		s.setting("[SOURce#:]VOLTage:OFFSet", 0, between(-5, 5)),
		s.setting("OUTPut#", 0, onOff),
		s.setting("[SOURce#:]RATE:COUPle[:STATe]", 0, onOff),
		s.setting("[SOURce#:]VOLTage:COUPle[:STATe]", 0, onOff),
		s.setting("OUTPut#:LOAD", 50, between(1, 1e4)),
	)
}
