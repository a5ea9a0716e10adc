package sim

import (
	"bytes"
	"encoding/binary"
	"encoding/xml"
	"maps"
	"math"
	"slices"
	"strings"

	"example.com/retune/awg/internal/wire"
)

// waveformList is what the AWG5014 and its successors have in common.
func (s *state) waveformList(shortest int) []command {
	// The first sample and the count may be left out.
	window := func(c *call, w *wave) []byte {
		first, count := 0, len(c.block)/s.wordBytes
		if len(c.args) > 1 {
			first = c.integer(1)
		}
		if len(c.args) > 2 {
			count = c.integer(2)
		} else if c.block == nil {
			count = max(len(w.words)/s.wordBytes-first, 0)
		}
		return s.span(c, w, first, count)
	}
	return slices.Concat([]command{
		on("WLISt:WAVeform:NEW", func(c *call) {
			if c.require(s.wordBytes == 4 || strings.HasPrefix(strings.ToUpper(c.text(2)), "INT"), errIllegal) {
				s.create(c, 0, c.text(0), c.integer(1), shortest)
			}
		}),
		on("WLISt:WAVeform:DATA", func(c *call) {
			words := window(c, s.find(c))
			if c.require(len(words) == len(c.block), errBlock) && c.require(s.inRange(c.block), errRange) {
				copy(words, c.block)
			}
		}),
		on("WLISt:WAVeform:DATA?", func(c *call) { c.reply = wire.Message{Block: window(c, s.find(c)), HasBlock: true} }),
		on("WLISt:WAVeform:LENGth?", func(c *call) { c.say(len(s.find(c).words) / s.wordBytes) }),
		on("WLISt:WAVeform:DELete", func(c *call) {
			if len(c.args) > 0 && strings.EqualFold(c.args[0], "ALL") {
				clear(s.waves)
			} else if s.find(c); c.err == "" {
				delete(s.waves, slot{0, c.text(0)})
			}
			maps.DeleteFunc(s.assigned, func(_ int, name string) bool { return s.waves[slot{0, name}] == nil })
		}),
		on("WLISt:SIZE?", func(c *call) { c.say(len(s.waves)) }),
		on("AWGControl:RUN[:IMMediate]", func(c *call) { s.running = c.require(len(s.assigned) > 0, errConflict) }),
		on("AWGControl:STOP[:IMMediate]", func(*call) { s.running = false }),
		on("AWGControl:RSTate?", func(c *call) { c.say(map[bool]int{true: 2}[s.running]) }),
	},
		s.setting("OUTPut#[:STATe]", 0, onOff),
		s.setting("[SOURce#:]VOLTage[:LEVel][:IMMediate][:AMPLitude]", 0.5, between(0.02, 5)),
		s.setting("[SOURce#:]VOLTage[:LEVel][:IMMediate]:OFFSet", 0, between(-2.25, 2.25)),
	)
}

func (s *state) inRange(words []byte) bool {
	for word := range slices.Chunk(words, s.wordBytes) {
		if s.wordBytes == 4 && !(math.Abs(s.decode(word)) <= 1) {
			return false
		}
	}
	return true
}

func (s *state) assign(c *call) {
	if s.find(c); c.err == "" {
		s.assigned[c.output] = c.text(0)
	}
}

func (s *state) awg5014() []command {
	s.wordBytes, s.decode = 2, func(b []byte) float64 { return float64(int(binary.LittleEndian.Uint16(b)&0x3FFF)-8191) / 8191 }
	return slices.Concat(s.waveformList(1), s.setting("[SOURce#:]FREQuency", 1e9*s.rateGSPS, s.rates()), s.setting("AWGControl:RMODe", "CONT", among("CONT", "TRIG", "GAT", "SEQ")), s.setting("TRIGger:IMPedance", 1000, between(50, 1000)), []command{
		on("WLISt:NAME?", func(c *call) {
			if keys, i := s.keys(0), c.integer(0); c.require(i < len(keys), errRange) {
				c.say(wire.Quote(keys[i]))
			}
		}),
		on("[SOURce#:]WAVeform?", func(c *call) { c.say(wire.Quote(s.assigned[c.output])) }),
		on("[SOURce#:]WAVeform", func(c *call) {
			if c.text(0) == "" && c.err == "" {
				delete(s.assigned, c.output)
			} else {
				s.assign(c)
			}
		}),
	})
}

func (s *state) awg5200() []command {
	s.wordBytes, s.decode = 4, func(b []byte) float64 { return float64(math.Float32frombits(binary.LittleEndian.Uint32(b))) }
	file := func(c *call) string { return c.text(0)[strings.LastIndex(c.text(0), `\`)+1:] }
	return slices.Concat(s.waveformList(s.model.MinSamples),
		s.setting("CLOCk:SRATe", 1e9*s.rateGSPS, s.rates()),
		s.setting("CLOCk:SOURce", "INT", among("INT", "EFIX", "EVAR", "EXT")),
		s.setting("[SOURce#:]DAC:RESolution", s.model.Bits, between(float64(s.model.FewestBits), float64(s.model.Bits))),
		s.setting("MMEMory:CDIRectory", `"C:\"`, func(folder string) (string, bool) { return wire.Quote(folder), true }),
		[]command{
			on("WLISt:LIST?", func(c *call) { c.say(wire.Quote(strings.Join(s.keys(0), ","))) }),
			on("WLISt:WAVeform:LMINimum?", func(c *call) { c.say(s.model.MinSamples) }),
			on("WLISt:WAVeform:GRANularity?", func(c *call) { c.say(s.model.SampleStep) }),
			on("WLISt:WAVeform:MARKer:DATA", func(c *call) {
				c.require(len(s.span(c, s.find(c), c.integer(1), c.integer(2))) == 4*len(c.block), errBlock)
			}),
			on("[SOURce#:]CASSet?", func(c *call) { c.say(wire.Quote(s.assigned[c.output])) }),
			on("[SOURce#:]CASSet:WAVeform", s.assign),
			on("[SOURce#:]CASSet:CLEar", func(c *call) { delete(s.assigned, c.output) }),
			on("MMEMory:DATA", func(c *call) {
				if c.require(s.files[file(c)] == nil && len(s.files) < 64, errConflict) {
					s.files[file(c)] = c.block
				}
			}),
			on("MMEMory:DELete", func(c *call) {
				c.require(s.files[file(c)] != nil, errNoFile)
				delete(s.files, file(c))
			}),
			on("MMEMory:OPEN", func(c *call) {
				if c.require(s.files[file(c)] != nil, errNoFile) {
					s.openWFMX(c, strings.TrimSuffix(file(c), ".wfmx"), s.files[file(c)])
				}
			}),
		})
}

func (s *state) openWFMX(c *call, name string, data []byte) {
	const end = "</DataFile>"
	header, samples, _ := bytes.Cut(data, []byte(end))
	var file struct {
		Samples int `xml:"DataSetsCollection>DataSets>DataDescription>NumberSamples"`
	}
	if c.require(xml.Unmarshal([]byte(string(header)+end), &file) == nil && file.Samples <= len(samples)/4, errExecution) {
		copy(s.create(c, 0, name, file.Samples, s.model.MinSamples).words, samples)
	}
}
