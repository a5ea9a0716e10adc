package sim

import (
	"bytes"
	"encoding/binary"
	"encoding/xml"
	"math"
	"slices"
	"strings"

	"example.com/retune/awg/internal/wire"
)

const (
	outputState = "OUTPut#[:STATe]"
	runMode     = "AWGControl:RMODe"
)

// waveformList is what the AWG5014 and its successors have in common.
func (s *state) waveformList(shortest int) []command {
	const level = "[SOURce#:]VOLTage[:LEVel][:IMMediate]"
	return slices.Concat([]command{
		on("WLISt:WAVeform:NEW", func(c *call) {
			takesType := s.wordBytes == 4 || strings.HasPrefix(strings.ToUpper(c.text(2)), "INT")
			if c.require(takesType, errIllegal) {
				s.create(c, 0, c.text(0), c.integer(1), shortest)
			}
		}),
		on("WLISt:WAVeform:DATA", func(c *call) {
			words := s.window(c)
			c.require(len(words) == len(c.block), errBlock)
			if c.err == "" && c.require(s.inRange(c.block), errRange) {
				copy(words, c.block)
			}
		}),
		on("WLISt:WAVeform:DATA?", func(c *call) {
			c.reply = &wire.Message{Block: s.window(c), HasBlock: true}
		}),
		on("WLISt:WAVeform:LENGth?", func(c *call) { c.say(s.length(s.find(c))) }),
		on("WLISt:WAVeform:DELete", s.deleteWaveforms),
		on("WLISt:SIZE?", func(c *call) { c.say(len(s.waves)) }),
		on("AWGControl:RUN[:IMMediate]", func(c *call) {
			s.running = c.require(len(s.assigned)+len(s.tracks) > 0, errConflict)
		}),
		on("AWGControl:STOP[:IMMediate]", func(*call) { s.running = false }),
		on("AWGControl:RSTate?", func(c *call) { c.say(map[bool]int{true: 2}[s.running]) }),
	},
		s.setting(outputState, 0, onOff),
		s.setting(level+"[:AMPLitude]", 0.5, between(0.02, 5)),
		s.setting(level+":OFFSet", 0, between(-2.25, 2.25)),
	)
}

// window returns the words that a call names. The first sample and the count may be left out.
func (s *state) window(c *call) []byte {
	w := s.find(c)
	first := 0
	if len(c.args) > 1 {
		first = c.integer(1)
	}

	count := len(c.block) / s.wordBytes
	if len(c.args) > 2 {
		count = c.integer(2)
	} else if c.block == nil {
		count = max(s.length(w)-first, 0)
	}
	return s.span(c, w, first, count)
}

func (s *state) inRange(words []byte) bool {
	for word := range slices.Chunk(words, s.wordBytes) {
		if s.wordBytes == 4 && !(math.Abs(s.decode(word)) <= 1) {
			return false
		}
	}
	return true
}

// deleteWaveforms stops the run, and turns an output off, if that had one of them loaded.
func (s *state) deleteWaveforms(c *call) {
	names := []string{c.text(0)}
	if c.err == "" && strings.EqualFold(c.args[0], "ALL") {
		names = s.keys(0)
	} else {
		s.find(c)
	}
	if c.err != "" {
		return
	}

	for _, name := range names {
		delete(s.waves, slot{0, name})
		for output := 1; output <= s.model.Outputs; output++ {
			if s.assigned[output] == name || s.trackPlays(output, name) {
				s.unload(output)
				s.values[slot{output, outputState}] = "0"
				s.running = false
			}
		}
	}
}

func (s *state) awg5014() []command {
	const sampleBits, zero = 0x3FFF, 8191
	s.wordBytes = 2
	s.decode = func(b []byte) float64 {
		return float64(int(binary.LittleEndian.Uint16(b)&sampleBits)-zero) / zero
	}

	return slices.Concat(s.waveformList(1), []command{
		on("WLISt:NAME?", func(c *call) {
			keys := s.keys(0)
			if i := c.integer(0); c.require(i < len(keys), errRange) {
				c.say(wire.Quote(keys[i]))
			}
		}),
		on("[SOURce#:]WAVeform?", func(c *call) { c.say(wire.Quote(s.assigned[c.output])) }),
		on("[SOURce#:]WAVeform", func(c *call) {
			c.require(s.playsWaveforms(c.output), errConflict)
			if c.text(0) == "" && c.err == "" {
				s.unload(c.output)
			} else {
				s.assign(c)
			}
		}),
	},
		s.setting("[SOURce#:]FREQuency", 1e9*s.rateGSPS, s.rates()),
		s.setting(runMode, "CONT", among("CONT", "TRIG", "GAT", "SEQ")),
		s.setting("TRIGger:IMPedance", 1000, between(50, 1000)),
	)
}

func (s *state) awg5200() []command {
	s.wordBytes = 4
	s.decode = func(b []byte) float64 {
		return float64(math.Float32frombits(binary.LittleEndian.Uint32(b)))
	}

	resolutions := between(float64(s.model.FewestBits), float64(s.model.Bits))
	return slices.Concat(s.waveformList(s.model.MinSamples), s.sequenceList(), s.disk(), []command{
		on("WLISt:LIST?", func(c *call) {
			// An empty list is an empty line, with no quotes.
			c.say("")
			if len(s.waves) > 0 {
				c.say(wire.Quote(strings.Join(s.keys(0), ",")))
			}
		}),
		on("WLISt:WAVeform:LMINimum?", func(c *call) { c.say(s.model.MinSamples) }),
		on("WLISt:WAVeform:GRANularity?", func(c *call) { c.say(s.model.SampleStep) }),
		on("WLISt:WAVeform:MARKer:DATA", func(c *call) {
			words := s.span(c, s.find(c), c.integer(1), c.integer(2))
			c.require(len(words) == s.wordBytes*len(c.block), errBlock)
		}),
		on("[SOURce#:]CASSet?", func(c *call) { c.say(wire.Quote(s.asset(c.output))) }),
		on("[SOURce#:]CASSet:WAVeform", s.assign),
		on("[SOURce#:]CASSet:CLEar", func(c *call) { s.unload(c.output) }),
	},
		s.setting("CLOCk:SRATe", 1e9*s.rateGSPS, s.rates()),
		s.setting("CLOCk:SOURce", "INT", among("INT", "EFIX", "EVAR", "EXT")),
		s.setting("[SOURce#:]DAC:RESolution", s.model.Bits, resolutions),
	)
}

// disk has the commands that send a file and open it.
func (s *state) disk() []command {
	const mostFiles = 64
	file := func(c *call) string { return c.text(0)[strings.LastIndex(c.text(0), `\`)+1:] }
	anyFolder := func(folder string) (string, bool) { return wire.Quote(folder), true }

	return append(s.setting("MMEMory:CDIRectory", `"C:\"`, anyFolder),
		on("MMEMory:DATA", func(c *call) {
			if c.require(s.files[file(c)] == nil && len(s.files) < mostFiles, errConflict) {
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
	)
}

func (s *state) openWFMX(c *call, name string, data []byte) {
	const end = "</DataFile>"
	header, samples, _ := bytes.Cut(data, []byte(end))
	var file struct {
		Samples int `xml:"DataSetsCollection>DataSets>DataDescription>NumberSamples"`
	}
	err := xml.Unmarshal([]byte(string(header)+end), &file)
	if c.require(err == nil && file.Samples <= len(samples)/s.wordBytes, errExecution) {
		copy(s.create(c, 0, name, file.Samples, s.model.MinSamples).words, samples)
	}
}
