package sim

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"example.com/retune/awg/internal/wire"
	"example.com/retune/internal/text"
)

const (
	builtInArb = `INT:\BUILTIN\EXP_RISE.ARB`
	byteOrder  = "FORMat:BORDer"
	arbRate    = "[SOURce#:]FUNCtion:ARBitrary:SRATe"
	arbFilter  = "[SOURce#:]FUNCtion:ARBitrary:FILTer"
)

var arbName = text.Pattern(`^[A-Z]\w{0,11}$`)

// upper runs a command on its arguments in capitals, as these instruments keep names.
func upper(run func(*call)) func(*call) {
	return func(c *call) {
		for i := range c.args {
			c.args[i] = strings.ToUpper(c.args[i])
		}
		run(c)
	}
}

func (s *state) storeArb(c *call) {
	c.require(arbName().MatchString(c.text(0)), errIllegal)
	if !c.require(len(c.block)%2 == 0, errBlock) {
		return
	}

	words := s.create(c, c.output, c.text(0), len(c.block)/2, s.model.MinSamples).words
	copy(words, c.block)
	if s.value(byteOrder, 1) == "SWAP" {
		for word := range slices.Chunk(words, 2) {
			slices.Reverse(word)
		}
	}
}

// limitRate lowers the rate to a quarter of the highest while the filter is off, and says so.
func (s *state) limitRate(c *call) {
	limitHz := 1e9 * s.model.RatesGSPS[0][1] / 4
	rateHz, _ := strconv.ParseFloat(s.value(arbRate, c.output), 64)
	if !c.require(s.value(arbFilter, c.output) != "OFF" || rateHz <= limitHz, errConflict) {
		s.values[slot{c.output, arbRate}] = fmt.Sprint(limitHz)
	}
}

// trueform is the Keysight 33500 and 33600.
func (s *state) trueform() []command {
	s.wordBytes = 2
	s.decode = func(b []byte) float64 { return float64(int16(binary.BigEndian.Uint16(b))) / 32767 }

	functions := among("SIN", "SQU", "TRI", "RAMP", "PULS", "PRBS", "NOIS", "ARB", "DC")
	return slices.Concat([]command{
		on("[SOURce#:]DATA:ARBitrary:DAC", upper(s.storeArb)),
		on("[SOURce#:]DATA:ATTRibute:POINts?", upper(func(c *call) {
			c.say(fmt.Sprintf("%+d", s.length(s.find(c))))
		})),
		on("[SOURce#:]DATA:VOLatile:FREE?", func(c *call) {
			c.say(fmt.Sprintf("%+d", s.free(c.output)))
		}),
		on("[SOURce#:]DATA:VOLatile:CATalog?", func(c *call) {
			c.say(`"` + strings.Join(append(s.keys(c.output), builtInArb), `","`) + `"`)
		}),
		on("[SOURce#:]DATA:VOLatile:CLEar", func(c *call) {
			maps.DeleteFunc(s.waves, func(at slot, _ *wave) bool { return at.output == c.output })
			s.unload(c.output)
		}),
		on("[SOURce#:]FUNCtion:ARBitrary?", func(c *call) {
			c.say(wire.Quote(cmp.Or(s.assigned[c.output], builtInArb)))
		}),
		on("[SOURce#:]FUNCtion:ARBitrary", upper(func(c *call) {
			if c.text(0) == builtInArb && c.err == "" {
				s.unload(c.output)
			} else {
				s.assign(c)
			}
		})),
		on("[SOURce#:]FUNCtion:ARBitrary:SYNChronize", func(*call) {}),
	},
		s.setting(byteOrder, "NORM", among("NORM", "SWAP")),
		s.setting("[SOURce#:]FUNCtion", "SIN", functions),
		s.setting(arbRate, 4e4, s.rates(), s.limitRate),
		s.setting(arbFilter, "STEP", among("NORM", "STEP", "OFF"), s.limitRate),
		s.setting("[SOURce#:]RATE:COUPle[:STATe]", 0, onOff),
		s.setting("[SOURce#:]VOLTage:COUPle[:STATe]", 0, onOff),
		s.setting("[SOURce#:]VOLTage", 0.1, between(0.01, 10)),
		s.setting("[SOURce#:]VOLTage:OFFSet", 0, between(-5, 5)),
		s.setting("OUTPut#", 0, onOff),
		s.setting("OUTPut#:LOAD", 50, between(1, 1e4)),
	)
}
